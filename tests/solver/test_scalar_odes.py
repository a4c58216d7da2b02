"""Scalar equations with exact solutions and round numbers, at every saved time.

Round numbers make a step equal to a time scale, and so find the zeros of an error estimate.
"""

import warnings

import numpy as np
import pytest

from imexcore import NumericsWarning, RunError, solve
from tests.hunt.draws import pick

#: Each solution starts from 1, and is a function of kt.
SOLUTIONS = {
    "-k*a": lambda s: np.exp(-s),
    "-k*a^2": lambda s: 1 / (1 + s),
    "k*a*(1 - a/2)": lambda s: 2 / (1 + np.exp(-s)),
}
PLACES = {
    "explicit": ("conserved", ""),
    "implicit": ("conserved", "implicit"),
    "relaxing": ("relaxing", ""),
    "marked explicit": ("relaxing", "explicit"),
}


def problem_of(source, place="explicit", initial=1):
    group, mark = PLACES[place]
    return {
        group: {"a": {"source": f"{mark}({source})", "initial": initial}},
        "parameters": {"k": 1},
    }


def silent_error(source, place, k, **keys):
    """The largest error at any saved time, or 0 if the run warns or fails."""
    keys |= {"points": 8, "final_time": 1, "times": [min(1 / k, 0.5), min(3 / k, 0.6), 0.77]}
    try:
        with warnings.catch_warnings(action="error", category=NumericsWarning):
            run = solve(problem=problem_of(source, place), k=k, **keys)
    except (RunError, NumericsWarning):
        return 0.0
    return np.abs(run.a[:, 0] - SOLUTIONS[source](k * run.time)).max().item()


@pytest.mark.parametrize("source", ["-k*a", "-k*a^2"])
def test_a_first_step_that_lands_on_the_equilibrium_is_taken_back(source):
    keys = {"scheme": "auto", "tolerance": 1e-6, "points": 8, "final_time": 1e5, "times": [5, 10]}
    run = solve(problem=problem_of(source), **keys)
    assert np.abs(run.a[:, 0] - SOLUTIONS[source](run.time)).max() < 3e-6


def test_a_saved_time_within_a_thin_initial_layer_is_right():
    assert 0 < silent_error("-k*a", "relaxing", 2e7, scheme="BDF3", tolerance=1e-4) < 1e-3


@pytest.mark.parametrize("place", ["explicit", "marked explicit"])
def test_a_run_that_its_start_covers_is_not_checked_against_itself(place):
    """It grows to 1e38, and half of this dt would give the very same steps."""
    with pytest.raises(RunError, match="halving the step"):
        solve(problem=problem_of("k*a*(1 - a/2)", place), k=100, points=8, final_time=1, dt=0.1)


def test_a_step_at_the_limit_of_stability_does_not_pass_for_a_steady_state():
    assert silent_error("-k*a", "explicit", 200, scheme="ARS(2,2,2)", dt=0.01) == 0


@pytest.mark.parametrize("scheme", ["ARS(4,4,3)", "ARK4(3)6L"])
def test_interpolating_across_a_layer_warns_and_the_advice_works(scheme):
    keys = {"problem": problem_of("k*(1 - a)", "relaxing", 0), "k": 1e6, "scheme": scheme}
    keys |= {"points": 8, "final_time": 10, "dt": 0.1, "formulation": "classical"}
    with pytest.warns(NumericsWarning, match=r"too abruptly near t = 0.05 .* `start: graded`"):
        solve(times=[0.05], **keys)
    for other in ({"times": [0.05], "start": "graded"}, {"times": [0.3, 0.75]}):
        run = solve(**keys, **other)
        assert run.warnings == "none"
        assert np.abs(run.a[1:] - 1).max() < 1e-9


@pytest.mark.parametrize("scheme", ["ARK3(2)4L", "ARK4(3)6L", "ARK5(4)8L"])
def test_a_pair_meets_its_tolerance_at_switches(scheme):
    problem = problem_of("100*(mod(t, 24) < 0.1) - a", initial=0)
    run = solve(problem=problem, points=1, final_time=240, scheme=scheme, tolerance=1e-6)
    age = run.time.values[:, None] - 24 * np.arange(10)
    doses = 100 * (np.exp(-np.maximum(age - 0.1, 0)) - np.exp(-np.maximum(age, 0)))
    assert np.abs(run.a[:, 0] - doses.sum(axis=1)).max() < 5e-5  # the peak is 9.5


def test_a_pair_passes_a_switch_from_a_state_that_is_only_nearly_zero():
    problem = problem_of("100*(5 < t < 5.01)", initial=1e-35)
    run = solve(problem=problem, points=8, final_time=10, scheme="ARK4(3)6L", tolerance=1e-8)
    assert run.a[-1].values == pytest.approx(1, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("source", SOLUTIONS)
def test_no_draw_of_round_numbers_is_silently_wrong(source, place):
    random, silent = np.random.default_rng(7), 0
    for _ in range(150):
        k = pick(random, 0.5, 1, 2) * 10.0 ** random.integers(0, 4 if "explicit" in place else 8)
        if random.random() < 0.5:
            keys = {"scheme": pick(random, "auto", "BDF3"), "tolerance": pick(random, 1e-4, 1e-6)}
        else:
            keys = {"scheme": pick(random, "BDF3", "ARS(2,2,2)"), "dt": pick(random, 0.1, 0.01)}
        error = silent_error(source, place, k, **keys)
        assert error <= (20 * keys["tolerance"] if "tolerance" in keys else 0.15), (k, keys)
        silent += error > 0
    assert silent > 75
