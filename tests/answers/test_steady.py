"""`final_time: steady` and `points: 1`, against exact solutions and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import imexcore
from imexcore import InputError, RunError, read_errors, solve, stored_case
from imexcore.case.reading import read_case
from imexcore.cli import main
from imexcore.reference.catalogue import known_solution

BALL = {
    "geometry": "spherical",
    "parameters": {"D": 1},
    "conserved": {"u": {"flux": "-D*diff(u, x)", "source": "D", "initial": 0}},
    "boundary": {"dirichlet": 0},
    "points": 16,
    "final_time": "steady",
}
LOGISTIC = {
    "conserved": {"u": {"flux": "u^2", "source": "u*(1 - u) + diff(u, x, 2)", "initial": 1e-12}}
}


@pytest.mark.parametrize("diffusivity", [1e-12, 1, 1e8])
def test_the_steady_state_is_found_in_any_unit_of_time(diffusivity):
    run = solve(problem=BALL, D=diffusivity)
    assert np.abs(run.u[-1] - (1 - run.x**2) / 6).max() < 1e-9
    assert run.attrs["residual"] <= 1e-8
    assert run.time[-1] == run.attrs["final_time"] > 1 / diffusivity
    assert run.attrs["steps"] < 3000


@pytest.mark.parametrize(("supply", "initial"), [(1e-6, 1e6), (1, 1e9)])
def test_a_steady_state_far_below_the_data_is_found(supply, initial):
    problem = {"relaxing": {"a": {"source": "supply - a^2", "initial": "first"}}}
    problem["parameters"] = {"supply": supply, "first": initial}
    run = solve(problem=problem, points=1, final_time="steady")
    assert run.a[-1].item() == pytest.approx(supply**0.5, rel=2e-6)


def test_the_only_unknown_needs_no_name_at_an_end_though_it_relaxes():
    u = {"inertia": "1 - x^2", "flux": "-diff(u, x)", "source": 1, "initial": 0}
    problem = {"geometry": "cylindrical", "relaxing": {"u": u}, "boundary": {"dirichlet": 0}}
    run = solve(problem=problem, points=16, final_time="steady")
    assert np.abs(run.u[-1] - (1 - run.x**2) / 4).max() < 5e-4


def test_a_first_span_that_holds_the_whole_way_ends_the_run():
    u = {"flux": "-2000*diff(u, x)", "source": "2000*(1 - u)", "initial": 0}
    run = solve(problem={"conserved": {"u": u}, "boundary": "wall"}, points=8, final_time="steady")
    assert run.u[-1].values == pytest.approx(1, abs=1e-8)
    assert run.attrs["steps"] < 20_000


def test_a_steady_run_repeats_and_is_described():
    run = solve(problem=BALL, residual=1e-4)
    assert stored_case(run)["final_time"] == "steady"
    assert solve(**stored_case(run)).identical(run)
    assert run.attrs["steps"] < solve(problem=BALL).attrs["steps"]
    assert "steady state" in imexcore.describe(run)
    later = solve(restart=run, final_time=run.attrs["final_time"] + 0.01)
    assert np.abs(later.u[-1] - run.u[-1]).max() < 1e-6


@pytest.mark.parametrize(("epsilon", "allowed"), [(1, 2e-6), (1e-8, 1e-8)])
def test_a_relaxation_system_settles(epsilon, allowed):
    """At ε = 1 the waves are damped, and a run to t = 60 has the same error."""
    problem = {"u0": 0, "source": "sin(pi*x)", "boundary": {"dirichlet": 0}}
    run = solve(problem=problem, epsilon=epsilon, points=40, final_time="steady")
    assert np.abs(run.u[-1] - np.sin(np.pi * run.x) / np.pi**2).max() < allowed


def test_a_slow_beginning_is_not_taken_for_the_end():
    assert solve(problem=LOGISTIC, points=1, final_time="steady").u[-1] == pytest.approx(1)


def test_a_slow_process_beside_a_fast_one_is_not_missed():
    pair = {"a": {"source": "1 - a", "initial": 0}, "b": {"source": "1e-10*(2 - b)", "initial": 1}}
    assert solve(problem={"relaxing": pair}, points=1, final_time="steady").b[-1] == pytest.approx(
        2
    )
    slow = {"conserved": {"c": {"flux": "-1e-11*diff(c, x)", "initial": 1}}}
    run = solve(problem=BALL, **slow, boundary={"dirichlet": {"u": 0, "c": 2}})
    assert run.c[-1].values == pytest.approx(2)


def test_a_slow_leak_behind_a_fast_decay_is_not_missed():
    u = {"flux": "-diff(u, x)", "source": "1e-9*(2 - u)", "initial": "1 + cos(pi*x)/2"}
    run = solve(problem={"conserved": {"u": u}, "boundary": "wall"}, points=16, final_time="steady")
    assert run.u[-1].values == pytest.approx(2)


def test_a_change_that_begins_under_the_round_off_is_not_missed():
    """The Earth is heated from within, in SI units."""
    u = {"flux": "-1e-6*diff(u, x)", "source": 1e-15, "initial": 300}
    run = solve(problem=BALL, conserved={"u": u}, domain=[0, 6.4e6], boundary={"dirichlet": 300})
    np.testing.assert_allclose(run.u[-1], 300 + 1e-9 * (6.4e6**2 - run.x**2) / 6, rtol=1e-9)


def test_a_slow_part_of_one_unknown_is_not_missed():
    u = {"source": "where(x < 0.5, 1, 1e-10)*(2 - u)", "initial": 1}
    run = solve(problem={"relaxing": {"u": u}}, points=8, final_time="steady")
    assert run.u[-1].values == pytest.approx(2)


def test_verify_sees_the_error_that_an_oscillator_magnifies():
    """Lotka and Volterra's equations, against SciPy."""
    sources = {"a": ("1.5*a - a*b", 10), "b": ("a*b - 3*b", 5)}
    unknowns = {name: {"source": q, "initial": first} for name, (q, first) in sources.items()}
    run = solve(problem={"conserved": unknowns}, points=1, final_time=15, verify=True)
    true = solve_ivp(
        lambda _, q: [q[0] * (1.5 - q[1]), q[1] * (q[0] - 3)],
        *((0, 15), [10, 5], "DOP853", run.time.values),
        rtol=1e-13,
        atol=1e-13,
    )
    error = np.abs(run.a[:, 0] - true.y[0]).max()
    assert error < run.attrs["error_a"] < 5 * error


def test_data_that_are_steady_stay():
    run = solve(problem=LOGISTIC, conserved={"u": {"initial": 1}}, points=1, final_time="steady")
    assert (run.u[-1], run.attrs["residual"]) == (1, 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problem": BALL, "boundary": "wall"}, "u still drifts by"),
        ({"problem": "van-der-pol", "epsilon": 1, "final_time": "steady"}, "still oscillates by"),
    ],
)
def test_what_never_settles_fails(keys, message):
    with pytest.raises(RunError, match=message):
        solve(**keys)


def test_a_flow_that_only_rings_warns_and_is_right():
    """Supersonic shallow water with friction has a slope at its outflow end."""
    m = {"flux": "m^2/h + h^2/2", "source": "-0.02*m/h", "initial": 2.4}
    problem = {"conserved": {"h": {"flux": "m", "initial": 1}, "m": m}}
    problem["boundary"] = [{"dirichlet": {"h": 1, "m": 2.4}}, "outflow"]
    with pytest.warns(imexcore.NumericsWarning, match="keeps oscillating by"):
        run = solve(problem=problem, points=80, final_time="steady")
    assert 1e-8 < run.attrs["residual"] < 1e-5
    h = run.h[-1]
    assert np.abs((h**3 - 1) / 3 - 2.4**2 * np.log(h) + 0.048 * run.x).max() < 3e-4


def test_a_layer_converges_in_a_study_and_has_an_error_bar(config, compute, tmp_path):
    body = """
        problem: boundary-layer
        nu: 0.01
        stretch: sinh(3*s)/sinh(3)
        points: [48, 96]
        verify: true
    """
    compute(config(body), tmp_path)
    row = read_errors(tmp_path / "results" / "s").iloc[-1]
    assert row.rate > row.expected_order == 3
    assert row.l1_error < row["estimated-error"] < 30 * row.l1_error


@pytest.mark.slow
def test_a_stretched_layer_needs_a_tenth_of_the_points():
    stretched = solve(problem="boundary-layer")
    uniform = solve(problem="boundary-layer", stretch="s", points=500)
    errors = [np.abs(q.u[-1] - np.exp(-q.x / 0.002)).max() for q in (stretched, uniform)]
    assert errors[0] < errors[1] / 5


def test_the_knudsen_layers_of_couette_flow():
    keys = {"problem": "couette", "delta": 10, "velocities": 16, "points": 24}
    exact = known_solution(read_case(keys))
    errors = [
        np.abs(run.velocity[-1] - exact(run.x.values)["velocity"]).max()
        for run in (solve(**keys), solve(**keys, stretch="s"))
    ]
    assert errors[0] < min(errors[1] / 2, 6e-3)


@pytest.mark.parametrize("name", ["pareschi-russo", "van-der-pol"])
@pytest.mark.parametrize("epsilon", [1, 1e-6])
def test_an_ode_has_the_order_of_its_scheme(name, epsilon):
    keys = {"problem": name, "epsilon": epsilon}
    exact = known_solution(read_case(keys))(np.zeros(1))

    def error(**more):
        run = solve(**keys, **more)
        return max(abs(run[name].values[-1] - value).item() for name, value in exact.items())

    assert error() < 1e-6
    assert error(scheme="BDF3", dt=0.004) / error(scheme="BDF3", dt=0.002) > 2**2.7


def test_an_ode_is_plotted_over_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "problem=van-der-pol", "-o", "run.nc"]) == 0
    assert main(["plot", "run.nc"]) == 0
    assert (tmp_path / "run.png").stat().st_size > 5000
    assert main(["plot", "run.nc", "--map"]) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problem": BALL, "snapshots": 5}, "leave out `snapshots`"),
        ({"problem": BALL, "boundary": {"dirichlet": "sin(t)"}}, "do not use t"),
        ({"problem": BALL, "final_time": 1, "residual": 1e-3}, "belongs beside"),
        ({"problem": "linear-wave", "points": 1}, "nothing may depend on x"),
        ({"problem": BALL, "points": 1}, "a flat and periodic line"),
        ({"problem": "van-der-pol", "scheme": "ARS(2,2,2)"}, "give `dt`"),
        ({"problem": "van-der-pol", "accuracy": 1e-3}, "refines a grid"),
        ({"problem": "van-der-pol", "points": 2}, "points"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        solve(**keys)
