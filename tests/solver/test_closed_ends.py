"""Derivatives and constraints at walls."""

import numpy as np
import pytest

from imexcore import InputError, solve

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
SQUARE = {"x": [0, 1], "y": [0, 1]}


def poisson(boundary, source, u, **keys):
    relaxing = {"phi": {"inertia": 0, "source": source}}
    problem = {"boundary": boundary, "conserved": {"u": {"initial": u}}, "relaxing": relaxing}
    return solve(problem=problem | keys, points=32, final_time=0.05)


def test_poissons_equation_in_a_disc():
    run = poisson(["wall", {"dirichlet": {"phi": 0}}], "diff(phi, x, 2) + diff(phi, x)/x + u", 4)
    assert abs(run.phi - (1 - run.x**2)).max() < 1e-12


def test_a_sphere_cools_through_an_implicit_first_derivative():
    u = {"initial": "sin(pi*x)/x", "source": "implicit(0.1*(diff(u, x, 2) + 2/x*diff(u, x)))"}
    problem = {"boundary": ["wall", {"dirichlet": 0}], "conserved": {"u": u}}
    run = solve(problem=problem, points=32, final_time=0.5)
    exact = np.sin(np.pi * run.x) / run.x * np.exp(-0.1 * np.pi**2 * run.time)
    assert abs(run.u - exact).max() < 5e-8


@pytest.mark.parametrize(
    "flux",
    [
        "u - diff(u, x)/2",
        "-diff(u, x)/2 + u",
        "u - implicit(diff(u, x)/2)",
        "implicit(u) - diff(u, x)/2",
    ],
)
def test_a_wall_holds_a_drift_against_diffusion(flux):
    problem = {"boundary": "wall", "conserved": {"u": {"flux": flux, "initial": "exp(2*x)"}}}
    u = solve(problem=problem, points=32, final_time=1).u
    assert float(u[-1].mean()) == pytest.approx(float(u[0].mean()), abs=1e-12)
    assert abs(u[-1] - u[0]).mean() < 8e-3


def test_walls_hold_a_flux_with_a_slope_along_them():
    flux = {
        "x": "-implicit(diff(u, x)) - diff(u, y)/2",
        "y": "-implicit(diff(u, y)) - diff(u, x)/2",
    }
    u = {"flux": flux, "initial": "exp(-20*((x - 0.2)^2 + (y - 0.3)^2))"}
    problem = {"domain": SQUARE, "boundary": "wall", "conserved": {"u": u}}
    u = solve(problem=problem, points=16, final_time=0.1).u
    assert float(u[-1].mean()) == pytest.approx(float(u[0].mean()), abs=1e-13)


def test_the_automatic_step_counts_an_explicit_mixed_derivative():
    flux = {
        "x": "-implicit(0.1*diff(u, x)) - 0.05*diff(u, y)",
        "y": "-implicit(0.05*diff(u, y)) - 0.05*diff(u, x)",
    }
    problem = {
        "domain": SQUARE,
        "boundary": {"dirichlet": "exp(-0.65*t)*sin(2*x + y)"},
        "conserved": {"u": {"flux": flux, "initial": "sin(2*x + y)"}},
    }
    run = solve(problem=problem, points=32, final_time=1)
    assert abs(run.u - np.exp(-0.65 * run.time) * np.sin(2 * run.x + run.y)).max() < 5e-8


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
@pytest.mark.parametrize("axes", ["x", "xy"])
def test_a_potential_that_is_fixed_up_to_a_constant_has_the_mean_zero(boundary, axes):
    source = " + ".join(["u", *(f"diff(phi, {axis}, 2)" for axis in axes)])
    run = poisson(boundary, source, "1 + cos(2*pi*x)", domain={axis: [0, 1] for axis in axes})
    assert abs(run.phi - np.cos(2 * np.pi * run.x) / (2 * np.pi) ** 2).max() < 2e-8


def test_an_outflow_end_counts_as_a_condition_of_poissons_equation():
    problem = {
        "boundary": [{"dirichlet": {"phi": 0, "E": 1}}, "outflow"],
        "conserved": {"u": {"initial": 1}},
        "relaxing": {
            "phi": {"inertia": 0, "flux": "E", "source": "u"},
            "E": {"inertia": 0, "flux": "phi", "source": "-E"},
        },
    }
    with pytest.raises(InputError, match=r"of order 2 in x, and need 0 to 1 condition at .* 2 are"):
        solve(problem=problem, points=32, final_time=1)
