import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import imexcore
from imexcore.study.reading import read_studies
from imexcore.tables.measures import rate
from imexcore.tables.orders import expected_order

SMOOTH = "scheme: BDF4\nepsilon: 0.5\nweno: linear\n"


def test_columns_and_norms(errors):
    table = errors("problem: linear-wave\ngamma: [0]\nepsilon: 0\npoints: [16, 32]\ndt: 0.001")
    assert list(table.columns[:9]) == [
        "scheme",
        "formulation",
        "epsilon",
        "points",
        "gamma",
        "variable",
        "l1_error",
        "rate",
        "status",
    ]
    run = imexcore.solve(problem="linear-wave", gamma=0, epsilon=0, points=16, dt=0.001)
    difference = np.abs(run.u[-1] - np.exp(-0.4 * np.pi**2) * np.sin(2 * np.pi * run.x)).values
    expected = [difference.mean(), np.sqrt((difference**2).mean()), difference.max()]
    assert table.loc[0, ["l1_error", "l2_error", "linf_error"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    "reference",
    [
        "exact",
        "successive",
        "finest",
        "{points: 400, dt: 0.02*dx}",
        "{scheme: spectral, points: 16}",
    ],
)
def test_every_reference_gives_the_order_on_grids_that_do_not_double(errors, reference):
    table = errors(
        "problem: linear-wave\nscheme: BDF2\npoints: [40, 50, 80, 400]\n"
        f"dt: 0.2*dx\nepsilon: 1e-6\nreference: {reference}"
    )
    assert table.query("points == 50").rate.tolist() == pytest.approx([2, 2], abs=0.1)


def test_cell_centred_grids_are_compared_at_full_order(errors):
    table = errors(
        f"problem: {{boundary: wall, u0: cos(2*pi*x), v0: 0}}\n"
        f"final_time: 0.1\npoints: [30, 45, 60, 100]\ndt: 0.02*dx\n{SMOOTH}"
    )
    assert table.rate.dropna().between(4.7, 5.5).all()
    assert table.rate.count() == 4


def test_refining_in_time_alone(errors):
    table = errors(
        "problem: linear-wave\nscheme: BDF3\nepsilon: 1e-6\npoints: 256\ndt: [0.0025, 0.01, 0.005]"
    )
    assert table.dt.tolist() == [0.01, 0.01, 0.005, 0.005, 0.0025, 0.0025]
    assert table.rate.dropna().tolist()[-2:] == pytest.approx([3, 3], abs=0.3)


def test_a_ladder_has_one_step_rule_even_across_the_unstable_band(errors):
    table = errors(
        "problem: linear-wave\nscheme: BDF5\nepsilon: 0.03\npoints: [16, 32, 64, 256]\nweno: linear"
    )
    assert (table.step * table.points).round(12).nunique() == 1
    assert (table.rate.dropna() > 4).all()


def test_no_rate_comes_from_round_off(errors):
    table = errors(
        "problem: linear-wave\npoints: [32, 64, 2048, 4096]\n"
        f"final_time: 1e-3\ndt: 0.01*dx\n{SMOOTH}"
    )
    fine = table.query("points >= 2048")
    assert set(fine.status) == {"round-off"}
    assert fine.rate.isna().all()
    assert table.query("points == 64").rate.notna().all()


def test_no_rate_is_taken_across_a_failure(errors):
    table = errors("""
        problem: linear-wave
        formulation: explicit
        epsilon: 0
        points: [16, 24, 32, 48]
        dt: 0.05*dx^2
        override: {where: {points: 24}, set: {dt: dx^2}}
    """).query("variable == 'u'")
    assert table.status.tolist() == ["ok", "failed", "ok", "ok"]
    assert table.rate.notna().tolist() == [False, False, False, True]
    assert "blew up" in table.reason.iloc[1]
    assert np.isnan(table.l1_error.iloc[1])


def test_a_study_opens_as_a_dataset(errors, tmp_path):
    table = errors(
        "problem: linear-wave\nscheme: [BDF2, BDF3]\ngamma: [0, 1]\n"
        "points: [16, 32]\nexclude: {scheme: BDF2, gamma: 0}"
    )
    study = imexcore.open_study(tmp_path / "results" / "s")
    assert study.l1_error.dims == (
        "scheme",
        "formulation",
        "epsilon",
        "points",
        "gamma",
        "variable",
    )
    assert (
        study.l1_error.sel(scheme="BDF3", gamma=1, points=32, variable="v").item()
        == table.l1_error.iloc[-1]
    )
    assert study.l1_error.sel(scheme="BDF2", gamma=0).isnull().all()


@given(st.floats(0.5, 6), st.floats(1.2, 3), st.floats(1.2, 3))
def test_the_rate_of_successive_differences_is_exact_for_a_power_law(order, first, second):
    h = np.array([1, 1 / first, 1 / first / second])
    assert rate(tuple(-np.diff(h**order)), tuple(h)) == pytest.approx(order, rel=1e-6)


def test_steps_that_turn_back_give_no_rate():
    assert np.isnan(rate((1e-3, 1e-4), (0.1, 0.02, 0.05)))


def test_a_system_has_a_row_for_each_unknown_and_moment(errors, systems):
    table = errors("problem: gas\npoints: [64, 128, 256, 512]\nscheme: BDF2", systems)
    finest = table.query("points == 256")
    assert finest.variable.tolist() == ["rho", "m", "z", "speed"]
    assert finest.rate.tolist() == pytest.approx([2] * 4, abs=0.3)


def test_norms_over_the_velocities_use_the_quadrature(errors, systems, problems):
    table = errors("problem: slab\ndt: 0.005\nreference: {dt: 0.001}", systems)
    one, other = (imexcore.solve(problem=problems["slab"], dt=dt) for dt in (0.005, 0.001))
    gap, weights = abs(one.g - other.g)[-1].values, np.polynomial.legendre.leggauss(4)[1]
    expected = [(weights @ gap).mean(), np.sqrt((weights @ gap**2).mean()), gap.max()]
    row = table.set_index("variable").loc["g"]
    assert row[["l1_error", "l2_error", "linf_error"]].tolist() == pytest.approx(expected)
    assert 0.5 < row.time_error / row.l1_error < 3


def test_other_velocities_are_compared_by_their_moments_alone(errors, systems):
    table = errors("problem: slab\nvelocities: [2, 4]\nreference: {velocities: 16}", systems)
    assert set(table.query("variable == 'g'").reason) == {"its reference has other velocities"}
    coarse, fine = table.query("variable == 'rho'").l1_error
    assert fine < coarse / 100


@pytest.mark.parametrize("problem", ["linear-wave", "rw-smooth"])
def test_refining_a_tolerance(errors, problem):
    table = errors(f"problem: {problem}\npoints: 128\ntolerance: [1e-6, 1e-4, 1e-5, 1e-8]")
    u = table.query("variable == 'u'")
    assert u.tolerance.tolist() == [1e-4, 1e-5, 1e-6, 1e-8][: 4 if problem == "linear-wave" else 3]
    assert (u.l1_error < 10 * u.tolerance).all()
    assert u.evaluations.is_monotonic_increasing
    assert u.rate.notna().tolist()[:3] == [False, True, True]


def test_the_time_error_bounds_the_true_one(errors):
    table = errors("problem: linear-wave\npoints: 256\ndt: [1e-3, 5e-4]")
    assert (table.time_error / table.l1_error).between(1, 10).all()


def test_the_warnings_of_the_finest_run_are_kept(errors):
    table = errors("""
        problem: linear-wave
        points: [16, 32]
        reference: successive
        epsilon: 0
        formulation: explicit
        dt: 0.05*dx^2
        final_time: 0.008
        override: {where: {points: 32}, set: {dt: 0.3*dx^2}}
    """)
    assert table.points.tolist() == [16, 16]
    assert table.warnings.str.match("its reference: dt = .* is linearly unstable").all()


def test_an_older_table_opens_without_time_errors(root):
    table = imexcore.read_errors(root / "tests" / "data" / "format-1")
    assert table[["time_error", "evaluations"]].isna().all(axis=None)
    assert table.l1_error.count() == 8


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ("tau: 2 + sin(2*pi*x)", 5),
        ("alpha: 0.5 + tanh(50*sin(2*pi*x))/2\nf: cos(2*pi*x - t)*u", 5),
        ("tau: where(x < 0.3, 1, 2)", 2),
        ("f: abs(x - 0.5)*u", 2),
        ("alpha: 1 - x/5", 2),
        ("alpha: 1 - x/5\nboundary: dirichlet", 3),
        ("boundary: wall", 2),
        ("boundary: [[dirichlet, {flux: 0}]]", 3),
        ("boundary: outflow", 2),
        ("boundary: dirichlet\ndt: [1e-3, 5e-4]", 5),
        ("tau: 1 + t\nscheme: ARS(4,4,3)", 1),
        ("tolerance: [1e-3, 1e-4]", 0),
    ],
)
def test_expected_orders(config, keys, order):
    scheme = "" if "scheme" in keys else "\nscheme: BDF5"
    study = read_studies(config(f"problem: linear-wave\nepsilon: 0.5\n{keys}{scheme}"))["s"]
    assert expected_order(study, study.cells[-1]) == order


def test_round_off_covers_the_rounding_of_a_stiff_matrix(errors):
    """The last digits of ε change nothing but how the implicit matrix is rounded."""
    table = errors(f"""
        problem: linear-wave
        scheme: TVB(4,4)
        epsilon: {[1e-3 * (1 + k * 1e-11) for k in range(8)]}
        points: 2048
        dt: 0.25*dx
        final_time: 0.02
        start: exact
    """)
    u = table.query("variable == 'u'")
    assert len(u) == 8
    assert 0.03 < np.ptp(u.l1_error) / u.round_off.max() < 1
