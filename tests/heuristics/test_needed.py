"""Cases that each need one heuristic, where no test of a larger matter does."""

import re

import numpy as np
import pytest

from imexcore import RunError, solve
from imexcore.case.reading import read_case
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.core.state import FRONTS
from imexcore.solver.planning import integrate
from tests.heuristics.switches import HEURISTICS, NEEDED_BY

pytestmark = pytest.mark.filterwarnings("ignore::imexcore.NumericsWarning")


def law(final_time=1, **u):
    return {"conserved": {"u": u}, "final_time": final_time}


def diffusion(source, **keys):
    relaxing = {"v": {"inertia": 0, "flux": "u", "source": source}}
    return {"conserved": {"u": {"flux": "v", "initial": 0}}, "relaxing": relaxing} | keys


@pytest.fixture
def calls(monkeypatch):
    def watch(owner, name):
        seen, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: seen.append(a) or function(*a))
        return seen

    return watch


def test_each_heuristic_names_a_test_that_exists(root):
    assert NEEDED_BY.keys() == HEURISTICS.keys()
    for file, test in (name.split("::") for name in NEEDED_BY.values()):
        assert re.search(rf"^def {test}\(", (root / "tests" / file).read_text(), re.M), test


def test_a_steep_but_smooth_coefficient_is_no_jump():
    sigma = "exp(5*sin(2*pi*x))"
    exact = {"u": "sin(2*pi*x + t)", "v": f"-2*pi*cos(2*pi*x + t)/{sigma}"}
    run = solve(
        problem=diffusion(f"-{sigma}*v", manufactured=exact), points=64, dt=1e-3, final_time=0.1
    )
    assert abs(run.u[-1] - np.sin(2 * np.pi * run.x + 0.1)).mean() < 1e-4


def test_a_driven_flux_is_the_same_in_two_layers():
    problem = diffusion("1 - where(x < 0.5, 1, 9)*v", boundary="dirichlet")
    assert abs(solve(problem=problem, points=20, final_time=20).v[-1] - 0.2).mean() < 1e-8


def test_the_faint_tail_of_a_pulse_at_an_end_is_no_front(calls):
    passes = calls(integrate, "make_pass")
    problem = law(0.1, flux="u^2/2", initial="1 + exp(-100*(x - 0.4)^2)/10")
    solve(problem=problem | {"boundary": "dirichlet"}, points=64)
    assert not passes[-1][0].stepper.scalars[FRONTS]


def test_given_ends_stay_accurate_at_a_courant_number_of_one():
    exact = {"u": "2 + sin(1 + 2*x + t)", "v": "cos(x - t)"}
    problem = {"boundary": "dirichlet", "manufactured": exact, "final_time": 0.5}
    run = solve(problem=problem, epsilon=1, points=64, scheme="ARS(4,4,3)")
    assert abs(run.u[-1] - 2 - np.sin(1.5 + 2 * run.x)).mean() < 2e-6


def test_an_oblique_shock_meets_an_outflow_end_without_a_false_wave():
    oblique = {"passed": "2*(x + y/2 > 1.1)"}
    assert solve(problem="quadrants", points=40, final_time=0.5, define=oblique).rho.min() > 0.13


def test_the_limiter_stands_by_before_anything_is_negative():
    problem = law(flux="u", initial="1e-3 + sin(pi*x)^8")
    assert solve(problem=problem, positive="u", points=16, snapshots=200).u.min() >= 0


def test_a_slow_relaxation_stays_explicit():
    assert solve(problem="rw-smooth", epsilon=1).linearize == "never"


def test_a_damping_with_a_flat_tangent_reaches_its_limit_with_bdf5():
    problem = {"f": "v - v^3", "u0": "sin(2*pi*x)", "v0": 0, "final_time": 0.1}
    run = solve(problem=problem, points=64, epsilon=1e-6, scheme="BDF5")
    fine = solve(problem=problem, points=64, epsilon=1e-6, scheme="BDF2", dt=5e-4)
    assert abs(run.u[-1] - fine.u[-1]).max() < 3e-3


def test_a_growing_source_drives_each_point_to_its_nearer_equilibrium():
    u = {"inertia": 1e-5, "flux": "1e-5*u", "source": "u*(1 - u)*(u - 0.5)"}
    problem = {"relaxing": {"u": u | {"initial": "0.5 + 0.4*sin(2*pi*x + 0.1)"}}}
    keys = {"formulation": "classical", "scheme": "Euler", "start": "rk3"}
    run = solve(problem=problem, points=64, final_time=0.05, **keys)
    assert np.abs(np.diff(run.u[-1])).sum() < 2.1


def test_a_front_of_sound_that_decays_at_once_sets_no_step():
    case = read_case({"problem": "rw-riemann", "epsilon": 1e-3})
    assert integrate.first_plan(case).steps < 200


def test_a_relaxing_unknown_that_grows_a_little_needs_no_new_analysis(calls):
    analyses = calls(Analysis, "including")
    solve(problem="rw-smooth", epsilon=0.5, v0=0)
    assert len(analyses) < 5


def test_implicit_terms_alone_get_enough_steps():
    problem = law(0.05, source="implicit(diff(u*diff(u, x), x))", initial="2 + sin(2*pi*x)")
    run, fine = (solve(problem=problem, points=32, dt=dt) for dt in ("auto", 2e-4))
    assert abs(run.u[-1] - fine.u[-1]).max() < 2e-6


def unstable(height, final_time=0.02, dt="1.9*auto"):
    problem = {"u0": f"1 + {height}*(x < 0.5)", "final_time": final_time}
    keys = {"formulation": "explicit", "epsilon": 1e-6, "scheme": "BDF3", "points": 32}
    return solve(problem=problem, dt=dt, **keys)


def test_a_small_sawtooth_is_called_an_instability():
    assert "went unstable" in unstable(1e-3).warnings


def test_one_far_under_the_size_of_the_solution_is_not():
    assert "went unstable" not in unstable(1e-5).warnings


def test_nor_is_a_source_that_is_switched_on():
    run = solve(problem=law(source="t > 0.52", initial=1), dt=0.01, points=8, scheme="BDF4")
    assert run.warnings == "none"


def test_a_root_of_what_has_truly_turned_negative_fails():
    with pytest.raises(RunError, match="turned negative"):
        solve(problem=law(2, flux="u^1.5", source=-1, initial="1 + sin(2*pi*x)/2"), points=32)


def test_growth_that_the_data_cannot_give_is_a_blow_up():
    with pytest.raises(RunError, match="blew up"):
        solve(
            problem={"f": "3*u", "u0": "sin(2*pi*x)"}, epsilon=1, points=16, final_time=20, dt=0.005
        )


def test_an_error_as_large_as_the_solution_is_no_result():
    with pytest.raises(RunError, match="halving the step changes"):
        solve(problem="fisher-kpp", dt=2, points=200)


def test_a_scheme_that_rings_is_left_to_settle(monkeypatch):
    """Each change of step, and above all a large growth, excites its parasitic modes."""
    monkeypatch.setattr("imexcore.config.limits.MAX_STEPS", 10**7)
    problem = {"u0": "sin(2*pi*x)", "source": "(t > 0.3)*cos(2*pi*x)", "final_time": 1}
    run = solve(problem=problem, epsilon=1e-4, points=64, scheme="Shu(5,3)", tolerance=1e-7)
    assert run.attrs["evaluations"] < 5000
    run = solve(problem="broadwell", epsilon=1e-6, points=128, scheme="Shu(6,4)", tolerance=1e-4)
    assert run.attrs["evaluations"] < 3300


def test_a_step_does_not_leap_ahead_at_a_young_shock():
    run, reference = (
        solve(problem="sod", points=100, scheme="auto", tolerance=q) for q in (1e-7, 1e-9)
    )
    assert abs(run.rho[-1] - reference.rho[-1]).mean() < 5e-6


def test_an_end_that_flips_between_its_two_forms_would_lose_mass():
    problem = {"boundary": [{"flux": "1 + cos(3*t)"}, {"flux": "t"}], "u0": 0, "v0": 0}
    run = solve(problem=problem, epsilon=2e-3, points=50, formulation="explicit", final_time=0.7)
    assert float(run.u[-1].mean()) == pytest.approx(0.455 + np.sin(2.1) / 3, abs=1e-4)


def test_a_step_is_not_changed_for_a_small_gain(calls):
    passes = calls(integrate, "make_pass")
    run = solve(problem="rw-riemann", scheme="auto", tolerance=1e-5)
    assert passes[-1][0].control["changes"] < run.steps / 10


def test_a_small_run_is_not_analysed_again(calls):
    analyses = calls(Analysis, "including")
    solve(problem="rw-riemann", scheme="auto", tolerance=1e-7, points=16)
    assert not analyses


def test_a_tolerance_holds_where_the_solution_stays_smaller_than_it_began_to_grow():
    problem = law(source="1000*exp(-1000*t)*sin(2*pi*x)", initial=0)
    run = solve(problem=problem, scheme="auto", tolerance=1e-5, points=16)
    assert abs(run.u[-1] - np.sin(2 * np.pi * run.x)).mean() < 3e-5


def test_a_tolerance_finds_a_flux_that_is_switched_on():
    problem = law(flux="(t > 0.33)*sin(2*pi*x)", initial=1)
    run = solve(problem=problem, scheme="auto", tolerance=1e-6, points=128)
    assert abs(run.u[-1] - 1 + 0.67 * 2 * np.pi * np.cos(2 * np.pi * run.x)).mean() < 1e-6


def test_cross_diffusion_near_its_limit_takes_the_usual_step():
    problem = {
        "conserved": {
            "a": {"flux": "p", "initial": "sin(2*pi*x)"},
            "b": {"flux": "q", "initial": 0},
        },
        "relaxing": {
            "p": {"inertia": "epsilon^2", "flux": "a + 0.99*b", "source": "-p"},
            "q": {"inertia": "epsilon^2", "flux": "b + 0.99*a", "source": "-q"},
        },
    }
    assert solve(problem=problem, epsilon=1e-6, points=128, final_time=0.1).steps < 40


def test_a_thin_layer_at_a_closed_end_keeps_its_mass():
    problem = {"p": "0.0185*u", "f": "u^2", "u0": "0.25 + exp(-100*(x - 0.48)^2)/2"}
    problem["boundary"] = {"flux": 0}
    run = solve(problem=problem, epsilon=1e-7, points=160, final_time=0.39, scheme="BDF2")
    assert abs(run.u[-1].mean() - run.u[0].mean()) < 1e-4
