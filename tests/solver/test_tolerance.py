"""Steps chosen by a tolerance, `scheme: auto`, and saving that leaves the steps alone."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from imexcore import NumericsWarning, RunError, solve
from imexcore.case.catalogue import SCHEMES
from imexcore.solver.runtime import adaptive

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")


@pytest.mark.parametrize("scheme", ["auto", "BDF3", "BDF5", "TVB(4,4)", "SG(3,2)", "Shu(6,4)"])
def test_the_time_error_is_within_ten_tolerances(exact_error, scheme):
    """On this grid the error in space is 1e-12."""
    keys = {"problem": "linear-wave", "weno": "z", "points": 512, "scheme": scheme}
    for epsilon in (1, 0.1, 1e-3, 1e-8):
        tolerances = (1e-3, 1e-5) if scheme == "SG(3,2)" else (1e-3, 1e-6, 1e-9)
        shares = [exact_error(epsilon=epsilon, tolerance=t, **keys) / t / 0.64 for t in tolerances]
        assert max(shares) < 5, epsilon


def test_a_scheme_that_cannot_meet_it_in_a_stiff_unknown_says_so():
    with pytest.warns(NumericsWarning, match="CNAB does not damp"):
        solve(problem="linear-wave", scheme="CNAB", epsilon=1e-5, tolerance=1e-4)


def test_a_sawtooth_that_the_scheme_keeps_does_not_hold_the_steps_down():
    wave = {"u": "1 + sin(2*pi*x + 3*t)/2", "v": "sin(2*pi*x - 4*t + 1)"}
    problem = {"f": "-v^3/9", "manufactured": wave, "final_time": 0.3}
    with pytest.warns(NumericsWarning, match="CNAB does not damp"):
        run = solve(problem=problem, epsilon=0, points=64, scheme="CNAB", tolerance=1e-5)
    assert run.attrs["steps"] < 300
    assert np.abs(run.u[-1] - 1 - np.sin(2 * np.pi * run.x + 0.9) / 2).mean() < 3e-5


def test_a_run_that_crawls_fails_long_before_the_limit_of_steps(monkeypatch):
    """Its 80,000 oscillations need millions of steps, and the first call shows that pace."""
    monkeypatch.setattr("imexcore.config.limits.MAX_STEPS", 10**6)
    keys = {"problem": "linear-wave", "epsilon": 1, "gamma": 0, "points": 16, "final_time": 8e4}
    with pytest.raises(RunError, match="too short to finish within 1,000,000"):
        solve(**keys, tau=1e12, p="1e12*u", scheme="auto", tolerance=1e-8)


def test_it_holds_through_an_initial_layer():
    keys = {"problem": "rw-smooth", "v0": 0, "epsilon": 0.01, "times": [2e-5, 1e-4, 1e-3]}
    reference = solve(**keys, scheme="spectral", points=32)
    run = solve(**keys, scheme="auto", tolerance=1e-6, points=256).isel(x=slice(None, None, 8))
    for q in "uv":
        assert abs(run[q].values - reference[q].values).mean(axis=1).max() < 1e-6


@pytest.mark.parametrize("epsilon", [0.01, 1e-5, 1e-8])
def test_it_holds_in_a_stiff_unknown_that_no_conserved_one_shows(epsilon):
    v = {"inertia": "epsilon", "source": "2 + sin(6*t) - v - v^3", "initial": 0.3}
    keys = {"problem": {"relaxing": {"v": v}}, "epsilon": epsilon, "final_time": 1, "points": 16}

    def slope(t, v):
        return (2 + np.sin(6 * t) - v - v**3) / epsilon

    exact = solve_ivp(slope, (0, 1), [0.3], "LSODA", rtol=1e-11, atol=1e-12).y[0, -1]
    run = solve(**keys, scheme="auto", tolerance=1e-6)
    assert run.attrs["steps"] < 1000
    assert float(abs(run.v[-1] - exact).max()) < 1e-6
    run = solve(**keys, scheme="BDF3")
    assert 0.1 < run.attrs["time_error"] / float(abs(run.v[-1] - exact).max()) < 10


def test_units_change_neither_the_steps_nor_the_error(exact_error):
    found = []
    for length in (1, 1000):
        problem = {"domain": [0, length], "parameters": {"L": length}, "u0": "sin(2*pi*x/L)"}
        keys = {"problem": problem, "epsilon": 0, "final_time": length**2 / 100, "tolerance": 1e-6}
        found.append((solve(**keys).attrs["steps"], exact_error(**keys)))
    assert found[1] == pytest.approx(found[0], rel=1e-4)


@pytest.mark.parametrize(("u0", "tolerance"), [("1 - x + sin(pi*x)", 1e-8), (0, 1e-5)])
def test_a_steady_state_on_a_fine_grid_takes_few_steps(u0, tolerance):
    problem = {"boundary": [{"dirichlet": 1}, {"dirichlet": 0}], "u0": u0}
    keys = {"epsilon": 0, "final_time": 10, "points": 10_000, "scheme": "auto"}
    run = solve(problem=problem, tolerance=tolerance, **keys)
    assert run.attrs["steps"] < 500
    assert float(abs(run.u[-1] - 1 + run.x).max()) < 1e-10


def test_the_order_falls_to_pass_the_band_of_unstable_steps():
    keys = {"problem": "rw-riemann", "epsilon": 0.01, "points": 2000}
    free, fixed = solve(scheme="auto", tolerance=1e-4, **keys), solve(scheme="BDF5", **keys)
    assert free.attrs["steps"] < fixed.attrs["steps"] / 10
    assert float(abs(free.u[-1] - fixed.u[-1]).mean()) < 3e-4


def test_a_tolerance_below_the_error_of_the_grid_does_not_stall():
    keys = {"problem": "linear-wave", "points": 32, "scheme": "auto", "tolerance": 1e-11}
    assert solve(epsilon=1e-5, **keys).attrs["steps"] < 5000


@pytest.mark.parametrize(
    ("source", "mass"),
    [("t", 0.5), ("t > 0.4", 0.6), ("exp(-((t - 0.43)/0.01)^2)", np.sqrt(np.pi) / 100)],
)
def test_growth_from_nothing(source, mass):
    problem = {"u0": 0, "source": source}
    run = solve(problem=problem, epsilon=0.1, points=16, final_time=1, tolerance=1e-6)
    np.testing.assert_allclose(run.u[-1], mass, rtol=2e-6)


def test_a_blow_up_is_found_where_it_happens():
    with pytest.raises(RunError, match=r"shrank to nothing.* at t = (1|0\.999\d),"):
        solve(problem={"u0": 1, "source": "u^2"}, epsilon=0, final_time=2, tolerance=1e-6, points=8)


@pytest.mark.parametrize("keys", [{}, {"tolerance": 1e-4, "scheme": "auto"}])
def test_saving_changes_no_step(keys):
    plain = solve(problem="rw-riemann", **keys)
    saving = solve(problem="rw-riemann", snapshots=11, times=[1e-4, 0.123], **keys)
    assert len(saving.time) == 13
    assert saving.attrs["steps"] == plain.attrs["steps"]
    assert (saving.u[-1] == plain.u[-1]).all()


@pytest.mark.parametrize(("scheme", "order"), [("BDF2", 2), ("BDF4", 4)])
def test_saved_times_have_the_order_of_the_scheme(scheme, order):
    keys = {"problem": "linear-wave", "epsilon": 1e-6, "v0": "equilibrium", "times": [0.0537]}
    exact = solve(scheme="spectral", points=16, **keys).u.values[1]
    runs = (solve(scheme=scheme, points=512, dt=h, **keys) for h in (1e-3, 5e-4))
    coarse, fine = (np.abs(run.u.values[1, ::32] - exact).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)


def test_a_solution_that_is_nearly_linear_in_time_does_not_trap_it_at_first_order():
    problem = {
        "conserved": {
            "h": {"initial": "1 + 0.1*sin(2*pi*x)", "flux": "v"},
            "m": {"initial": 0, "flux": "w"},
        },
        "relaxing": {
            "v": {"initial": "m", "flux": "4*h", "source": "(m - v)/epsilon"},
            "w": {"initial": "h^2/2", "flux": "4*m", "source": "(m^2/h + h^2/2 - w)/epsilon"},
        },
    }
    run = solve(problem=problem, epsilon=1e-6, final_time=0.3, scheme="auto", tolerance=1e-6)
    assert run.attrs["steps"] < 1000


def test_the_noise_of_an_unstable_step_is_not_excused_as_an_error_of_the_grid():
    m = {"initial": "2*h", "flux": "m^2/h + 4.9*h^2", "source": "(h - m*abs(m)/h^2/4)/epsilon"}
    h = {"initial": "1 + 0.1*sin(2*pi*x)", "flux": "m"}
    problem = {"conserved": {"h": h}, "relaxing": {"m": m}}
    keys = {"problem": problem, "epsilon": 1e-6, "points": 64, "final_time": 0.1}
    run = solve(scheme="auto", tolerance=1e-5, **keys)
    assert float(abs(run.h[-1] - solve(**keys).h[-1]).mean()) < 1e-5


@pytest.mark.parametrize("epsilon", [0, 1e-4, 1e-3])
def test_a_strongly_driven_nonlinear_damping_stays_free_of_noise(epsilon):
    """Noise in v that enters the frozen σ would grow, and the steps would shrink to follow it."""
    wave = {"u": "1 + sin(2*pi*x + 3*t)/2", "v": "sin(2*pi*x - 4*t + 1)"}
    problem = {"p": "u + u^3", "f": "-v^3/5", "manufactured": wave, "final_time": 0.3}
    run = solve(problem=problem, epsilon=epsilon, points=64, scheme="auto", tolerance=3e-5)
    error = np.abs(run.u[-1] - 1 - np.sin(2 * np.pi * run.x + 0.9) / 2).mean()
    assert run.attrs["steps"] < 500
    assert error < 1e-6


@pytest.mark.parametrize("scheme", ["TVB(5,5)", "Shu(4,3)", "Shu(5,3)", "Shu(6,4)"])
def test_growing_steps_leave_no_noise_in_a_stiff_unknown(scheme):
    """From a jump, the step grows a millionfold."""
    problem = {"boundary": "dirichlet", "u0": "0.3 < x < 0.7", "f": "-2*u"}
    keys = {"problem": problem, "epsilon": 0, "points": 400, "final_time": 0.01}
    run, reference = (solve(**keys, scheme=q, tolerance=1e-5) for q in (scheme, "BDF3"))
    assert abs(run.v[-1] - reference.v[-1]).max() < 1e-3 * abs(reference.v[-1]).max()


@pytest.mark.parametrize("scheme", ["SG(3,2)", "TVB(3,3)", "Adams3", "Shu(3,2)", "Shu(6,4)"])
def test_a_stiff_unknown_does_not_ring_on_the_way(scheme):
    """u never feels that mode, and it may have died out by the final time."""
    wave = {"u": "1 + sin(2*pi*x - 3*t + 1)/2", "v": "sin(2*pi*x + 2*t)"}
    problem = {"f": "-u/4 - 1.5*(1 + sin(2*pi*x))*v", "manufactured": wave, "final_time": 0.3}
    run = solve(problem=problem, epsilon=0, points=64, scheme=scheme, tolerance=5e-6, snapshots=41)
    error = abs(run.v - np.sin(2 * np.pi * run.x + 2 * run.time)).mean("x").max()
    assert error < 2e-4


def test_noise_that_escapes_the_controller_is_reported(monkeypatch):
    """The planted fault lets the step grow too soon, and hides the noise from the controller."""
    stages = adaptive._ladder_to(SCHEMES["Shu(4,3)"]).copy()
    stages["settling"], stages["growth"], stages["damping"] = 0, 5, 0
    monkeypatch.setattr(adaptive, "_ladder_to", lambda _: stages)
    problem = {"boundary": "dirichlet", "u0": "0.3 < x < 0.7", "f": "-2*u", "final_time": 0.02}
    with pytest.warns(NumericsWarning, match="add up to the size|has grown to") as said:
        solve(problem=problem, epsilon=0, points=400, scheme="Shu(4,3)", tolerance=3e-5)
    assert len(said) == 2


@pytest.mark.parametrize("height", [1e9, 10])
def test_a_peak_that_dwarfs_the_saved_values_is_reported(height):
    """The exact solution returns to 1, but a tolerance is a share of the peak."""
    problem = {"conserved": {"u": {"source": f"{height}*sin(2*pi*t)", "initial": 1}}}
    keys = {"problem": problem, "points": 8, "final_time": 1, "scheme": "BDF2", "tolerance": 1e-5}
    if height > 10:
        with pytest.warns(NumericsWarning, match="passed through values"):
            imprecise = solve(**keys)
        assert abs(imprecise.u[-1] - 1).min() > 1
    else:
        assert abs(solve(**keys).u[-1] - 1).max() < 1e-3


@pytest.mark.parametrize("scheme", ["ARK3(2)4L", "ARK4(3)6L", "ARK5(4)8L"])
def test_a_pair_keeps_to_stable_steps(scheme):
    problem = {"conserved": {"u": {"flux": "u", "initial": "cos(2*pi*x)"}}}
    run = solve(problem=problem, points=400, final_time=3, scheme=scheme, tolerance=1e-5)
    assert abs(run.u[-1] - np.cos(2 * np.pi * run.x)).max() < 1e-5


@pytest.mark.parametrize(("seed", "keys"), [(1e-9, {}), (1e-6, {"tolerance": 1e-5})])
def test_a_flame_ignites_on_time(seed, keys):
    """Its errors are measured against its size so far, which is far below its final one.

    The value at the very moment of ignition is too sensitive to be right.
    """
    problem = {"relaxing": {"u": {"source": "u^2 - u^3", "initial": seed}}}
    with pytest.warns(NumericsWarning, match="magnify small errors"):
        run = solve(problem=problem, points=1, final_time=2 / seed, **keys)
    np.testing.assert_allclose(run.u[[50, -1], 0], [2 * seed, 1], rtol=2e-5)


@pytest.mark.parametrize("scheme", ["auto", "ARK4(3)6L"])
def test_a_late_switch_is_passed_though_time_has_few_digits_left(scheme):
    source = "100*(8 < mod(t, 24) < 8.05) - c/10"
    problem = {"conserved": {"c": {"source": source, "initial": 0}}}
    keys = {"scheme": scheme, "tolerance": 1e-10, "formulation": "classical"}
    run = solve(problem=problem, points=1, final_time=720, **keys)
    ages = 720 - np.arange(8, 720, 24)
    assert run.c[-1].item() == pytest.approx(
        1000 * np.expm1(0.005) * np.exp(-ages / 10).sum(), 1e-7
    )


@pytest.mark.parametrize("epsilon", [5e-8, 1e-14, 1e-20])
@pytest.mark.parametrize("scheme", ["BDF4", "ARK4(3)6L"])
def test_a_layer_thinner_than_the_round_off_of_time_is_passed(scheme, epsilon):
    z = {"source": "implicit(((t > 0.313) - z)/epsilon)", "initial": 0.01}
    problem = {"conserved": {"y": {"source": "z - y", "initial": 1}, "z": z}}
    keys = {"scheme": scheme, "tolerance": 1e-6, "epsilon": epsilon}
    run = solve(problem=problem, points=1, final_time=0.6, **keys)
    assert run.y[-1].item() == pytest.approx(np.exp(-0.6) - np.expm1(-0.287), abs=3e-7)


@pytest.mark.parametrize("mark", ["", "implicit"])
@pytest.mark.parametrize("scheme", ["ARK3(2)4L", "ARK4(3)6L", "ARK5(4)8L"])
def test_a_pair_meets_its_tolerance_over_many_periods(scheme, mark):
    a, b = {"source": f"{mark}(b)", "initial": 1}, {"source": f"{mark}(-a)", "initial": 0}
    keys = {"scheme": scheme, "tolerance": 1e-5, "points": 1, "final_time": 1000}
    run = solve(problem={"conserved": {"a": a, "b": b}}, **keys)
    assert abs(run.a - np.cos(run.time)).max() < 2.5e-4


def test_the_end_of_a_flash_is_not_excused_as_an_error_of_the_grid():
    v = {"inertia": 1e-12, "flux": "u", "source": "-v", "odd": True, "initial": 0}
    problem = {"conserved": {"u": {"flux": "v", "initial": 0}}, "relaxing": {"v": v}}
    problem["boundary"] = ["wall", {"flux": {"u": "-(0.06 < t < 0.1)/0.04"}}]
    keys = {"points": 48, "final_time": 1.5, "scheme": "auto", "reconstruction": "minmod"}
    for tolerance in np.geomspace(3e-4, 1e-5, 6):
        run = solve(problem=problem, tolerance=tolerance, **keys)
        assert run.u[-1].mean().item() == pytest.approx(1, abs=1e-4)


def test_the_two_ends_of_a_flash_do_not_cancel_in_the_estimate():
    """If they did, the steps would bring up to 23% too much at one tolerance in eight."""
    ends = [{"flux": "(0.171 < t < 0.17159)/5.9e-4"}, {"flux": 0}]
    problem = {"conserved": {"T": {"flux": "-0.1*diff(T, x)", "initial": 0}}, "boundary": ends}
    for tolerance in np.geomspace(1e-3, 1e-6, 25):
        run = solve(problem=problem, points=16, final_time=0.6, scheme="auto", tolerance=tolerance)
        assert run["T"][-1].mean().item() == pytest.approx(1, abs=1.5e-3)


@pytest.mark.parametrize("keys", [{}, {"scheme": "ARK4(3)6L", "tolerance": 1e-8}])
def test_an_unknown_that_all_but_dies_out_recovers(keys):
    """It falls to 2e-22, and is back at 1 at the end."""
    problem = {"conserved": {"u": {"source": "(t - 10)*u", "initial": 1}}}
    run = solve(problem=problem, points=1, final_time=20, formulation="classical", **keys)
    assert run.u[-1].item() == pytest.approx(1, rel=3e-6)


def test_one_that_falls_too_far_to_recover_warns():
    problem = {"conserved": {"u": {"source": "(t - 25)*u", "initial": 1}}}
    with pytest.warns(NumericsWarning, match="recovery may be lost"):
        solve(problem=problem, points=1, final_time=50)


@pytest.mark.parametrize("inertia", [0, 1e-8])
@pytest.mark.parametrize("scheme", ["auto", "ARK4(3)6L"])
def test_an_algebraic_unknown_is_right_at_the_saved_times(scheme, inertia):
    """The other unknown is linear in time, so it would allow steps of any length."""
    problem = {"conserved": {"b": {"source": 1, "initial": 0}}}
    problem["relaxing"] = {"y": {"inertia": inertia, "source": "sin(b) - y", "initial": 0}}
    run = solve(problem=problem, points=1, final_time=20, scheme=scheme, tolerance=1e-6)
    assert abs(run.y - np.sin(run.time)).max() < 6e-6


def test_a_titration_stays_on_its_branch():
    """Past the equivalence point, the equation also has a negative root close by."""
    H = {"inertia": 0, "source": "1e-14/H + 1.8e-6/(1.8e-5 + H) - H - b", "initial": 1.33e-3}
    problem = {"conserved": {"b": {"source": 1e-3, "initial": 0}}, "relaxing": {"H": H}}
    run = solve(problem=problem, points=1, final_time=200)
    assert run.H[-1].item() == pytest.approx(1e-13, rel=1e-6, abs=0)


@pytest.mark.parametrize("diffusion", ["explicit", "implicit"])
def test_a_flash_through_a_flux_end_brings_all_its_heat(diffusion):
    problem = {"conserved": {"T": {"flux": "-2.5*diff(T, x)", "initial": 0}}}
    problem["boundary"] = [{"flux": "1000*(0.01 < t < 0.011)"}, {"flux": 0}]
    keys = {"scheme": "auto", "tolerance": 1e-5, "second_derivatives": diffusion}
    run = solve(problem=problem, points=50, final_time=0.11, **keys)
    assert run["T"][-1].mean() == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize("scheme", ["auto", "ARK4(3)6L"])
def test_an_algebraic_unknown_that_is_only_round_off_does_not_shorten_the_steps(scheme):
    problem = {"conserved": {"a": {"source": "cos(t)", "initial": 0}}}
    problem["relaxing"] = {"y": {"inertia": 0, "source": "sin(a)^2 + cos(a)^2 - 1 - y"}}
    run = solve(problem=problem, points=1, final_time=2, scheme=scheme, tolerance=1e-6)
    assert run.steps < 3 * len(run.time)  # it may land on each saved time


@pytest.mark.parametrize(("time", "warns"), [(3, False), (40, True)])
def test_an_ode_that_magnifies_its_errors_warns(time, warns):
    sources = {"a": "10*(b - a)", "b": "a*(28 - c) - b", "c": "a*b - 8/3*c"}
    lorenz = {"conserved": {name: {"source": q, "initial": 1} for name, q in sources.items()}}
    with warnings.catch_warnings(action="ignore"):
        run = solve(problem=lorenz, points=1, final_time=time)
    assert ("magnify small errors" in run.warnings) == warns


def test_a_trickle_of_immigrants_decides_a_recovery():
    problem = {"conserved": {"u": {"source": "(t - 10)*u + 1e-15", "initial": 1}}}
    run = solve(problem=problem, points=8, final_time=20, scheme="auto", tolerance=1e-8)
    assert run.u[-1].values == pytest.approx(1 + 1e-15 * np.sqrt(2 * np.pi) * np.exp(50), rel=3e-5)
