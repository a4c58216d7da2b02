"""Pulses and switches in time are neither leapt over nor crawled through."""

import numpy as np
import pytest

from imexcore import NumericsWarning, solve

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")

either_way = pytest.mark.parametrize(
    "keys", [{"scheme": "auto", "tolerance": 1e-6}, {"scheme": "BDF3"}], ids=["tolerance", "auto"]
)


def heat(source=0, relaxation="-v", **keys):
    u = {"initial": "1 + 0.3*sin(2*pi*x)", "flux": "v", "source": source}
    v = {"initial": 0, "inertia": "epsilon^2", "flux": "0.01*u", "source": relaxation}
    problem = {"conserved": {"u": u}, "relaxing": {"v": v}}
    return solve(problem=problem, **({"epsilon": 1e-4, "points": 64, "final_time": 0.2} | keys))


def decay_error(run, effective_time):
    exact = 1 + 0.3 * np.sin(2 * np.pi * run.x) * np.exp(-0.04 * np.pi**2 * effective_time)
    return float(abs(run.u[-1] - exact).max())


@either_way
def test_a_pulse_at_one_point_is_found(keys):
    source = "64*(abs(x - 35/64) < 0.005)*exp(-((t - 0.07)/0.002)^2)/(0.002*sqrt(pi))"
    assert float(heat(source, **keys).u[-1].mean()) == pytest.approx(2, abs=1e-5)


@either_way
def test_a_pulse_in_a_rate_is_found_although_v_starts_at_zero(keys):
    run = heat(relaxation="-v/(1 + 200*exp(-((t - 0.13)/0.002)^2))", **keys)
    assert decay_error(run, 0.2 + 0.4 * np.sqrt(np.pi)) < 6e-5


def test_a_tolerance_finds_a_very_short_pulse():
    run = heat("exp(-((t - 0.1337)/1e-5)^2)/(1e-5*sqrt(pi))", scheme="auto", tolerance=1e-6)
    assert float(run.u[-1].mean()) == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("epsilon", [0.001, 1e-4, 1e-6, 0])
@pytest.mark.parametrize(("before", "after"), [(10, 1), (1, 10)])
def test_a_tolerance_passes_a_switch_in_a_stiff_rate(epsilon, before, after):
    keys = {"epsilon": epsilon, "scheme": "auto", "tolerance": 1e-6}
    run = heat(relaxation=f"-v*where(t < 0.1, {before}, {after})", **keys)
    assert run.attrs["steps"] < 2000
    assert decay_error(run, 0.11) < 3e-7


def test_a_barely_resolved_pulse_from_an_end_does_not_stall_a_tolerance():
    ends = [{"dirichlet": "exp(-((t - 0.1)/0.02)^2)"}, "wall"]
    keys = {"epsilon": 1, "points": 200, "final_time": 0.5}
    problem = {"p": "u", "u0": 0, "v0": 0, "boundary": ends}
    run = solve(problem=problem, scheme="auto", tolerance=1e-5, **keys)
    assert run.attrs["steps"] < 10_000
    assert float(abs(run.u - solve(problem=problem, dt="auto/64", **keys).u).mean()) < 2e-4


@pytest.mark.parametrize("keys", [{}, {"scheme": "auto", "tolerance": 1e-4}])
@pytest.mark.parametrize(
    ("source", "gain"),
    [
        ("where(abs(t - 0.4317) < 0.001, 1500, 0)*mu^2", 1),
        ("where(hypot(x - 17/64, t - 0.4317) < 0.001, 32000, 0)", 1),  # it covers one point
        ("exp(-((t - 0.43171)/2e-5)^2)/(2e-5*sqrt(pi))*(1 + mu)", 1),
    ],
)
def test_no_pulse_hides_between_the_samples(source, gain, keys):
    unknown = {"over": "mu", "source": source, "initial": 1}
    problem = {
        "velocities": {"mu": {"gauss": 4}},
        "relaxing": {"f": unknown},
        "moments": {"m": "mean(f)"},
    }
    run = solve(problem=problem, final_time=1, points=64 if "hypot" in source else 8, **keys)
    assert float(run.m[-1].mean()) == pytest.approx(1 + gain, abs=0.005)


def test_the_rounding_of_terms_that_cancel_sets_no_step():
    u = "sin(1 + 2*x + t)*cos(x - t)"
    problem = {"boundary": "dirichlet", "source": f"cos(t)*(0.1*{u} + 0.2*{u} - 0.3*{u})", "u0": 1}
    assert solve(problem=problem, epsilon=1e-6, points=16, final_time=0.1).steps < 40


def test_a_tolerance_finds_a_brief_pulse_wherever_it_lies():
    unknown = {"source": "(abs(t - t0) < w)/(2*w)", "initial": 0}
    problem = {"conserved": {"u": unknown}, "parameters": {"t0": 0, "w": 0}, "final_time": 1}
    draws = np.random.default_rng(0).uniform((0.1, 5e-5), (0.8, 1.2e-4), (20, 2))
    for t0, w in [(0.7288674545856038, 9.912323646136624e-05), *draws]:
        run = solve(problem=problem, t0=t0, w=w, points=8, scheme="auto", tolerance=1e-4)
        assert float(run.u[-1, 0]) == pytest.approx(1, abs=3e-3), (t0, w)


@pytest.mark.parametrize("width", [0.001, 0.01, 0.05])
def test_a_given_step_that_leaps_over_a_pulse_warns(width):
    problem = {"conserved": {"u": {"source": f"0.31 < t < {0.31 + width}", "initial": 0}}}
    with pytest.warns(NumericsWarning, match="too long to follow"):
        solve(problem=problem, final_time=1, dt=0.1, points=8, scheme="ARS(2,2,2)")


def test_equal_steps_own_up_to_the_error_of_a_switch():
    unknown = {"source": "(abs(t - t0) < w)/(2*w)", "initial": 0}
    problem = {"conserved": {"u": unknown}, "parameters": {"t0": 0, "w": 0}, "final_time": 1}
    for t0, w in np.random.default_rng(0).uniform((0.1, 5e-4), (0.8, 1.5e-3), (5, 2)):
        run = solve(problem=problem, t0=t0, w=w, points=8)
        assert abs(float(run.u[-1, 0]) - 1) < run.attrs["time_error_u"] < 0.2, (t0, w)
    with pytest.warns(NumericsWarning, match="too long to follow a formula that switches"):
        solve(problem=problem, t0=0.505, w=1e-3, points=8, dt=0.01)
