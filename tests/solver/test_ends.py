"""Ends that take values, on solutions that are not symmetric about them."""

import numpy as np
import pytest
from scipy.special import erfc

from imexcore import solve

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
ROBIN = [{"robin": {"u": 1, "v": 2}}, {"robin": {"u": 1, "v": -0.5}}]
SOLUTION = {"u": "2 + sin(3*x + 2*t + 0.4)", "v": "cos(2*x - t + 0.3)"}
FORMULATIONS = ["explicit", "implicit"]


@pytest.mark.parametrize("ends", ["dirichlet", "flux", ROBIN], ids=["dirichlet", "flux", "robin"])
@pytest.mark.parametrize(("scheme", "formulation"), [("BDF3", "implicit"), ("BDF5", "explicit")])
def test_third_order_or_more_at_the_automatic_step(exact_error, ends, scheme, formulation):
    keys = {"problem": {"boundary": ends, "f": "u/2", "manufactured": SOLUTION}, "final_time": 0.3}
    grids = [64, 256] if formulation == "implicit" else [32, 64]  # on 16, an end counts as rough
    keys |= {"scheme": scheme, "formulation": formulation, "ladder": grids}
    for epsilon in (1, 0.1, 1e-2, 1e-4, 0):
        coarse, fine = (exact_error(points=n, epsilon=epsilon, **keys) for n in grids)
        assert np.log(coarse / fine) / np.log(grids[1] / grids[0]) > 2.9, epsilon
        assert fine < 3 / grids[1] ** 3, epsilon


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_automatic_step_damps_noise(formulation):
    noise = np.random.default_rng(0).normal(size=24)
    ends = [{"dirichlet": 0}, {"robin": {"u": 1, "v": -1, "value": 0}}]
    for epsilon in np.geomspace(1, 1e-3, 10):
        problem = {"boundary": ends, "u0": noise, "v0": 0}
        run = solve(problem=problem, epsilon=epsilon, final_time=20, formulation=formulation)
        assert float(abs(run.u[-1]).max()) < 1e-13, epsilon


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("epsilon", [1, 0.02, 0])
def test_the_mass_changes_by_the_flux_put_in(formulation, epsilon):
    """The grid's sum is the midpoint rule, so it differs from the mass by Δx²/24 of [u_x]."""
    problem = {"boundary": [{"flux": "1 + cos(3*t)"}, {"flux": "t"}], "u0": 0, "v0": 0}
    run = solve(problem=problem, epsilon=epsilon, final_time=1, formulation=formulation, points=100)
    assert float(run.u[-1].mean()) == pytest.approx(0.5 + np.sin(3) / 3, abs=1e-4)


def test_a_closed_end_holds_a_drift_through_layers():
    problem = {"boundary": {"flux": 0}, "f": "u + (x > 0.5)*v/2", "u0": "x < 0.3"}
    u = solve(problem=problem, epsilon=0, final_time=0.1).u
    assert float(u[-1].mean()) == pytest.approx(0.3, abs=1e-5)


def test_a_flux_is_put_in_whole_where_its_coefficient_varies():
    problem = {
        "conserved": {"u": {"flux": "(1 + 5*x)*v", "initial": 0}},
        "relaxing": {"v": {"flux": "u", "source": "-v", "initial": 0}},
        "boundary": [{"flux": 1}, {"flux": 0}],
    }
    run = solve(problem=problem, points=50, final_time=1)
    assert float(run.u[-1].mean()) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_cold_bar_heated_through_a_robin_end(formulation):
    """The data do not fit the end. Carslaw and Jaeger give the solution on a half line."""
    problem = {"boundary": [{"robin": {"u": 1, "v": 0.25, "value": 1}}, "wall"], "u0": 0}
    run = solve(
        problem=problem, epsilon=1e-5, final_time=0.01, formulation=formulation, dt="auto/4"
    )
    x = run.x.values
    exact = erfc(x / 0.2) - np.exp(4 * x + 0.16) * erfc(x / 0.2 + 0.4)
    assert np.abs(run.u.values[-1] - exact).max() < 6e-5


def test_a_dirichlet_steady_state_with_nonlinear_p():
    problem = {"boundary": "dirichlet", "p": "u^2", "u0": "1 + x"}
    run = solve(problem=problem, epsilon=1e-6, final_time=3, points=40)
    assert np.abs(run.u.values[-1] - np.sqrt(1 + 3 * run.x.values)).max() < 4e-12


def test_inflow_follows_the_speed_and_not_the_velocity():
    def density(sign):
        flux = "mu*c*rho + epsilon*(mu*c*g - mean(mu*c*g))"
        problem = {
            "velocities": {"mu": {"gauss": 8}},
            "parameters": {"c": sign},
            "conserved": {"rho": {"flux": "mean(mu*c*g)", "initial": 0}},
            "relaxing": {"g": {"over": "mu", "inertia": "epsilon^2", "flux": flux, "source": "-g"}},
            "distribution": "rho + epsilon*g",
            "boundary": [{"inflow": 1}, "vacuum"],
        }
        return solve(problem=problem, epsilon=0.3, points=50, final_time=0.3).rho.values[-1]

    assert 0.5 < density(1)[0] < 1
    np.testing.assert_allclose(density(-1), density(1), atol=1e-14, rtol=0)


@pytest.mark.parametrize("formulation", ["implicit", "explicit"])
def test_a_flux_passes_an_end_where_there_is_no_inertia(formulation):
    problem = {
        "conserved": {"c": {"flux": "j", "initial": 1}},
        "relaxing": {"j": {"inertia": 0, "flux": "c", "source": "-j", "odd": True}},
        "boundary": ["wall", {"flux": 1}],
    }
    run = solve(problem=problem, final_time=0.1, points=50, formulation=formulation)
    assert float(run.c[-1].mean()) == pytest.approx(0.9, abs=3e-5)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_an_end_that_has_had_a_front_keeps_no_kink(formulation):
    """A spike of v in the last cell makes the end fall back. p = 3 - x is steady, with v = 1."""
    problem = {
        "boundary": [{"dirichlet": 1.5}, {"flux": 1}],
        "p": "(2 + sin(6*x))*u",
        "u0": "(3 - x)/(2 + sin(6*x))",
        "v0": "1 + (x > 0.99)",
    }
    run = solve(
        problem=problem, epsilon=2e-3, points=128, formulation=formulation, dt=2e-6, final_time=0.02
    )
    error = abs(run.v[-1] - 1).max()
    assert error < 0.03


def test_smooth_data_do_not_start_an_inflow_end_as_a_front():
    flux = "mu*rho + epsilon*(mu*g - mean(mu*g))"
    problem = {
        "velocities": {"mu": {"gauss": 6}},
        "conserved": {"rho": {"flux": "mean(mu*g)"}},
        "relaxing": {"g": {"over": "mu", "inertia": "epsilon^2", "flux": flux, "source": "-g"}},
        "distribution": "rho + epsilon*g",
        "boundary": "inflow",
        "manufactured": {"rho": "1 + sin(5*x + 3*t)/4", "g": "mu*sin(5*x - t + 2)/4"},
    }
    run = solve(problem=problem, epsilon=0.03, points=64, final_time=0.05)
    error = abs(run.g[-1] - run.mu * np.sin(5 * run.x + 1.95) / 4).max()
    assert error < 3e-5
