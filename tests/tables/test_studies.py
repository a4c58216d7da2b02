"""Rates along any key, quantities, references from files and statistics, against closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import imexcore
from imexcore.tables.richardson import extrapolate

#: At ε = 0 this is the heat equation, and u = exp(−4π²Kt) sin(2πx).
HEAT = (
    "problems: {heat: {parameters: {K: 1}, p: K*u, u0: sin(2*pi*x), epsilon: 0, final_time: 0.02}}"
)
DECAY = 4 * np.pi**2 * 0.02


@pytest.fixture
def study(compute, config, tmp_path):
    """The folder of a study of the heat problem, with these of its outputs."""

    def make(body, *outputs):
        for product in compute(config(f"problem: heat\n{body}", HEAT), tmp_path).products["s"]:
            if product.name in outputs:
                product.build()
        return tmp_path / "results" / "s"

    return make


def test_the_distance_from_the_limit_is_that_of_the_telegraph_equation(study):
    body = "epsilon: [1e-2, 1e-3, 1e-4]\nrefine: epsilon\nreference: {epsilon: 0}\npoints: 64"
    rows = imexcore.read_errors(study(f"{body}\ndt: 1e-4")).query("variable == 'u'")
    # The slow root of ε²λ² + λ + k² = 0 is −k² − ε²k⁴, and its mode has the amplitude 1 + O(ε⁴).
    expected = rows.epsilon**2 * 4 * np.pi**2 * DECAY * np.exp(-DECAY) * 2 / np.pi
    np.testing.assert_allclose(rows.l1_error, expected, rtol=0.02)
    np.testing.assert_allclose(rows.rate[1:], 2, atol=0.01)
    assert set(rows.expected_order) == {2}


def test_rates_towards_a_value_that_is_not_zero(study):
    table = imexcore.read_errors(
        study("K: [2.01, 2.1, 2.001]\nrefine: K\nreference: {K: 2}\ndt: 1e-3")
    )
    rows = table.query("variable == 'u'")
    assert rows.K.tolist() == [2.1, 2.01, 2.001]
    np.testing.assert_allclose(rows.rate[1:], 1, atol=0.03)


def test_the_check_gates_the_approach_to_the_limit(cli, config):
    body = (
        "problem: heat\nepsilon: [1e-3, 1e-4]\nrefine: epsilon\nreference: {epsilon: 0}\ndt: 1e-3"
    )
    assert cli("check", config(body, HEAT), "--update")[0] == 0
    status, output = cli("check", config(f"{body}\nalpha: 0.5\nexpected_order: 2", HEAT))
    assert (status, "a rate of at least 1.70 (order 2), observed 0.50" in output) == (1, True)


def test_quantities_have_histories_without_snapshots():
    formulas = {"energy": "total(u^2)", "top": "highest(u)", "probe": "at(u, 0.3)"}
    formulas["span"] = "top - lowest(u)"
    problem = {"u0": "sin(2*pi*x)", "quantities": formulas}
    run = imexcore.solve(problem=problem, epsilon=0, final_time=0.02, points=64, dt=1e-4)
    decay = np.exp(-4 * np.pi**2 * run.history_time)
    expected = {
        "energy": decay**2 / 2,
        "top": decay,
        "probe": np.sin(0.6 * np.pi) * decay,
        "span": 2 * decay,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(run[f"{name}_history"], values, atol=3e-7)
        np.testing.assert_allclose(run[name], values[[0, -1]], atol=3e-7)
    assert (run.sizes["time"], run.attrs["format_version"]) == (2, 3)
    del problem["quantities"]
    plain = imexcore.solve(problem=problem, epsilon=0, final_time=0.02, points=64, dt=1e-4)
    np.testing.assert_array_equal(plain.u, run.u)


def test_a_quantity_is_measured_and_extrapolated(study):
    body = "scheme: BDF2\npoints: 64\ndt: [2e-3, 1e-3, 5e-4]\nquantities: {energy: total(u^2)}"
    folder = study(body, "quantities")
    rows = imexcore.read_errors(folder).query("variable == 'energy'")
    last, exact = pd.read_csv(folder / "richardson.csv").iloc[-1], np.exp(-2 * DECAY) / 2
    error = abs(last["final-value"] - exact)
    assert rows.l1_error.iloc[-1] == pytest.approx(error, rel=1e-6)
    assert last["observed-order"] == pytest.approx(2, abs=0.1)
    assert abs(last["richardson-value"] - exact) < 0.1 * error
    assert error < last["gci-share"] * exact < 1.5 * error


def test_no_order_is_expected_of_an_extreme_between_grid_points(study):
    table = imexcore.read_errors(
        study("points: [16, 32]\nquantities: {a: at(u, 0), b: a*highest(u)}")
    )
    assert dict(zip(table.variable, table.expected_order, strict=True)) == {
        "u": 3,
        "v": 3,
        "a": 3,
        "b": 0,
    }


def test_richardson_is_exact_for_a_power_and_refuses_an_oscillation():
    found = extrapolate([(h, 3 + 2 * h**2.5) for h in (0.3, 0.2, 0.05)], 0, 1e-14)
    assert (found["observed-order"], found["richardson-value"]) == pytest.approx((2.5, 3))
    assert found["gci-share"] == pytest.approx(1.25 * 2 * 0.05**2.5 / (3 + 2 * 0.05**2.5))
    assert extrapolate([(4, 1), (2, 2), (1, 1.5)], 2, 1e-14) == {"reason": "the values oscillate"}


@pytest.mark.parametrize("points", [7, 500])
def test_a_file_is_a_reference_for_what_it_holds(study, tmp_path, points):
    x = (np.arange(points) + 0.5) / points
    data = pd.DataFrame({"x": x, "u": np.exp(-DECAY) * np.sin(2 * np.pi * x)})
    data.to_csv(tmp_path / "ref.csv", index=False)
    body = "scheme: BDF2\npoints: [32, 64]\ndt: 0.1*dx"
    exact = imexcore.read_errors(study(body)).query("variable == 'u'")
    table = imexcore.read_errors(study(f"{body}\nreference: {{file: ref.csv}}"))
    np.testing.assert_allclose(table.query("variable == 'u'").l1_error, exact.l1_error, rtol=0.04)
    assert set(table.query("variable == 'v'").status) == {"no-reference"}


def statistical_errors(folder):
    """For K uniform on [1, 2], E[exp(−cK)] = (exp(−c) − exp(−2c))/c."""
    found = xr.load_dataset(folder / "statistics.nc").isel(time=-1)
    mean, square = ((np.exp(-c) - np.exp(-2 * c)) / c for c in (DECAY, 2 * DECAY))
    shape = np.sin(2 * np.pi * found.x)
    apart = found.u_mean - mean * shape, found.u_std - np.sqrt(square - mean**2) * abs(shape)
    return [float(abs(q).max()) for q in apart]


def test_gauss_nodes_converge_spectrally(study):
    body = "scheme: BDF5\npoints: 128\ndt: 2e-5\nK: {uniform: [1, 2], gauss: %d}"
    means, deviations = np.array(
        [statistical_errors(study(body % n, "statistics")) for n in (2, 3, 4, 6)]
    ).T
    assert (means[1:3] < means[:2] / 100).all()
    assert (deviations[1:3] < deviations[:2] / 100).all()
    assert max(means[-1], deviations[-1]) < 1e-10


def test_samples_converge_as_one_over_their_root(compute, config, tmp_path):
    from imexcore.tables.statistics import statistics

    def spread(count):
        errors = []
        for seed in range(8):
            body = "problem: heat\npoints: 16\ndt: 1e-3\nreference: none\n"
            body += f"K: {{uniform: [1, 2], samples: {count}, seed: {seed}}}"
            sweep = compute(config(body, HEAT), tmp_path)
            folder = sweep.results / "s"
            statistics(sweep.studies["s"], folder).to_netcdf(
                folder / "statistics.nc", engine="scipy"
            )
            errors.append(statistical_errors(folder))
        return np.sqrt(np.mean(np.square(errors), axis=0))

    # The mean errs by σ/√n, and for this nearly uniform value the deviation by 0.45 of that.
    for count in (9, 64):
        assert spread(count) * np.sqrt(count) / 0.0709 == pytest.approx([1, 0.45], rel=0.5)


def test_statistics_with_a_missing_run_are_no_numbers(study):
    body = "points: 16\nscheme: [BDF2, BDF3]\nK: {uniform: [1, 2], gauss: 3}"
    body += "\nexclude: {scheme: BDF2, K: 1.5}"
    found = xr.load_dataset(study(body, "statistics") / "statistics.nc")
    assert found.complete.values.tolist() == [0, 1]
    assert found.u_mean.notnull().any(["time", "x"]).values.tolist() == [False, True]
