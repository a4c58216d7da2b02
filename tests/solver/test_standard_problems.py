"""Textbook problems, typed as a newcomer would, against their known solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf, erfc

from imexcore import InputError, RunError, solve
from imexcore.case.initial import initial_data
from imexcore.case.reading import read_case
from imexcore.solver.analysis.inflows import undetermined_end

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
MARKS = pytest.mark.parametrize("mark", ["", "implicit"])
TORUS = {"x": [0, "2*pi"], "y": [0, "2*pi"]}


@MARKS
def test_heat_enters_by_a_given_flux(mark):
    u = {"flux": f"{mark}(-diff(u, x))", "initial": "(1 - x)^2/2"}
    problem = {"boundary": [{"flux": 1}, "wall"], "conserved": {"u": u}}
    run = solve(problem=problem, final_time=0.2, points=32)
    assert abs(run.u[-1] - run.u[0] - 0.2).max() < 1e-11


@MARKS
def test_poiseuilles_flow_is_a_parabola(mark):
    u = {"flux": f"{mark}(-diff(u, x))", "source": 2, "initial": 0}
    run = solve(problem={"boundary": "dirichlet", "conserved": {"u": u}}, final_time=2, points=24)
    assert abs(run.u[-1] - run.x * (1 - run.x)).max() < 1e-6


@MARKS
def test_a_gas_between_a_resting_and_a_moving_wall_has_a_linear_speed(mark):
    problem = {
        "boundary": [{"dirichlet": {"u": 0, "w": w, "T": 1}} for w in (0, 0.5)],
        "define": {"u": "m/rho", "w": "n/rho", "T": "0.4*(E/rho - (u^2 + w^2)/2)", "P": "rho*T"},
        "parameters": {"mu": 0.2},
        "conserved": {
            "rho": {"flux": "m", "initial": 1},
            "m": {"flux": f"m*u + P - {mark}(mu*diff(u, x))", "initial": 0},
            "n": {"flux": f"n*u - {mark}(mu*diff(w, x))", "initial": "x^2/2"},
            "E": {
                "flux": f"(E + P)*u - {mark}(mu*(u*diff(u, x) + w*diff(w, x) + 5*diff(T, x)))",
                "initial": "2.5 + x^4/8",
            },
        },
    }
    last = solve(problem=problem, final_time=6, points=20).isel(time=-1)
    assert abs(last.n / last.rho - last.x / 2).max() < 1e-3
    temperature = 0.4 * (last.E - last.n**2 / last.rho / 2) / last.rho
    assert abs(temperature - 1 - last.x * (1 - last.x) / 40).max() < 1e-3


def water(h, p, q, bed=0):
    return {
        "define": {"b": bed},
        "conserved": {
            "h": {"flux": {"x": "p", "y": "q"}, "initial": h},
            "p": {
                "flux": {"x": "p^2/h + h^2/2", "y": "p*q/h"},
                "source": "-h*diff(b, x)",
                "initial": p,
            },
            "q": {
                "flux": {"x": "p*q/h", "y": "q^2/h + h^2/2"},
                "source": "-h*diff(b, y)",
                "initial": q,
            },
        },
    }


def test_thackers_lens_circles_in_its_bowl():
    problem = water("max(0, (1 - (x - 0.5)^2 - y^2)/2)", 0, "h/2", "(x^2 + y^2)/2")
    problem |= {"domain": {"x": [-2, 2], "y": [-2, 2]}, "boundary": "outflow"}
    run = solve(problem=problem, points=48, final_time=np.pi / 2)
    exact = np.maximum(0, (1 - run.x**2 - (run.y - 0.5) ** 2) / 2)
    assert abs(run.h[-1] - exact).sum() < 0.03 * exact.sum()


def test_a_speed_along_the_shore_costs_a_dam_break_few_steps():
    shared = {"domain": {"x": [0, 1], "y": [0, 1]}, "boundary": {"x": "outflow", "y": "periodic"}}
    still, moving = (
        solve(problem=shared | water("x < 0.5", 0, q), points={"x": 64, "y": 8}, final_time=0.15)
        for q in (0, "h/2")
    )
    assert moving.steps < 1.5 * still.steps
    assert abs(moving.h[-1] - still.h[-1]).mean() < 2e-3


def test_van_der_pols_oscillator_passes_its_jumps():
    z = {"inertia": "epsilon", "source": "(1 - w^2)*z - w", "initial": -0.66}
    problem = {"conserved": {"w": {"source": "z", "initial": 2}}, "relaxing": {"z": z}}
    run = solve(
        problem=problem, epsilon=1e-6, scheme="auto", tolerance=1e-6, final_time=2, points=8
    )
    assert float(run.w[-1, 0]) == pytest.approx(1.70617, abs=1e-4)


def incompressible(viscosity=0, **more):
    def viscous(q, axis):
        return f" - {viscosity}*diff({q}, {axis})" * bool(viscosity)

    u = {"x": "u^2 + p" + viscous("u", "x"), "y": "u*v" + viscous("u", "y")}
    v = {"x": "u*v" + viscous("v", "x"), "y": "v^2 + p" + viscous("v", "y")}
    return {
        "domain": TORUS,
        "conserved": {
            "u": {"flux": u, "initial": "drift + sin(x)*cos(y)", "odd": "x"},
            "v": {"flux": v, "initial": "-cos(x)*sin(y)", "odd": "y"},
        },
        "relaxing": {"p": {"inertia": 0, "flux": {"x": "u", "y": "v"}}},
        **more,
    }


@pytest.mark.parametrize(
    ("scheme", "boundary", "drift", "viscosity"),
    [
        ("BDF3", "periodic", 1, 0),
        ("ARK4(3)6L", "periodic", 1, 0),
        ("CNAB", "periodic", 0, 0.05),
        ("ARS(4,4,3)", "wall", 0, 0.05),
    ],
)
def test_taylor_and_greens_vortex_with_a_pressure(scheme, boundary, drift, viscosity):
    problem = incompressible(viscosity, boundary=boundary, parameters={"drift": drift})
    run = solve(problem=problem, scheme=scheme, points=32, final_time=1)
    x, decay = run.x - drift * run.time, np.exp(-2 * viscosity * run.time)
    assert abs(run.u - drift - decay * np.sin(x) * np.cos(run.y)).max() < 4e-3
    assert abs(run.p - decay**2 * (np.cos(2 * x) + np.cos(2 * run.y)) / 4).max() < 1e-2


def test_a_pressure_with_an_open_end_is_refused():
    with pytest.raises(InputError, match="p is the multiplier of a constraint"):
        solve(problem=incompressible(boundary="outflow", parameters={"drift": 0}), final_time=1)


def test_taylor_and_greens_vortex_with_a_stream_function():
    flux = {"x": "w*(1 + diff(psi, y))", "y": "-w*diff(psi, x)"}
    problem = {
        "domain": TORUS,
        "conserved": {"w": {"flux": flux, "initial": "2*sin(x)*sin(y)"}},
        "relaxing": {"psi": {"inertia": 0, "source": "diff(psi, x, 2) + diff(psi, y, 2) + w"}},
    }
    run = solve(problem=problem, points=32, final_time=1)
    assert abs(run.psi - np.sin(run.x - run.time) * np.sin(run.y)).max() < 1e-3


def test_a_stage_before_the_first_time_is_named_and_the_advice_works():
    def run(source):
        problem = {"conserved": {"u": {"flux": "u", "source": source, "initial": 0}}}
        return solve(problem=problem, scheme="AGSA(3,4,2)", final_time=1, points=64)

    with pytest.raises(RunError, match=r"stage outside its step; type clip\(t, 0, 1\) for t"):
        run("t^1.5")
    np.testing.assert_allclose(run("clip(t, 0, 1)^1.5").u[-1], 0.4, atol=1e-3)


def test_a_formula_that_loses_its_value_is_named():
    problem = {"conserved": {"u": {"flux": "u", "source": "sqrt(0.5 - t)", "initial": 0}}}
    with pytest.raises(RunError, match=r"The equation of u is NaN or infinite at t = 0\.5"):
        solve(problem=problem, final_time=1, points=16)


def test_a_refusal_advises_no_key_that_is_in_use():
    problem = {"conserved": {"u": {"flux": "-1e9*diff(u, x)", "initial": "sin(2*pi*x)"}}}
    with pytest.raises(InputError, match="try marking each term") as refusal:
        solve(problem=problem, final_time=1, scheme="BDF2")
    assert "formulation" not in str(refusal.value)
    assert "BDF2" not in str(refusal.value)


def duct(mark=""):
    define = {"u": "m/rho", "P": "0.4*(E - m*u/2)", "T0": "P/rho + u^2/7"}
    return {
        "boundary": [{"dirichlet": {"P0": 1, "T0": 1}}, {"dirichlet": {"P": 0.9}}],
        "define": define | {"P0": "P*(T0*rho/P)^3.5"},
        "conserved": {
            "rho": {"flux": "m", "initial": 1},
            "m": {"flux": f"m*u + {mark}(P)", "initial": 0.1},
            "E": {"flux": "(E + P)*u", "initial": 2.3},
        },
    }


@MARKS
def test_a_reservoir_drives_the_isentropic_flow_through_a_duct(mark):
    last = solve(problem=duct(mark), points=16, final_time=30).isel(time=-1)
    np.testing.assert_allclose(last.m / last.rho, np.sqrt(7 * (1 - 0.9 ** (2 / 7))), atol=1e-3)


def test_values_that_an_end_has_not_met_are_reported():
    case = read_case({"problem": duct(), "points": 16, "final_time": 1})
    assert "does not meet the values at x = 0" in undetermined_end(case, initial_data(case).at)


def test_the_heat_equation_with_a_capacity_and_a_flux_without_inertia():
    parts = {
        "u": {"inertia": 2, "flux": "q", "initial": "sin(2*pi*x)"},
        "q": {"inertia": 0, "flux": "u", "source": "-q"},
    }
    run = solve(problem={"relaxing": parts}, points=32, final_time=0.05)
    assert abs(run.u[-1] - np.exp(-0.1 * np.pi**2) * run.u[0]).max() < 2e-6


def test_ice_melts_as_neumann_found():
    problem = {
        "domain": [0, 2],
        "boundary": [{"dirichlet": {"T": 1}}, "wall"],
        "define": {"T": "min(H, 0) + max(H - 1, 0)"},
        "conserved": {"H": {"flux": "-diff(T, x)", "initial": -0.5}},
    }
    H = solve(problem=problem, points=100, final_time=0.1).H[-1]
    rate = brentq(lambda q: np.exp(-q * q) * (1 / erf(q) - 0.5 / erfc(q)) - q * np.pi**0.5, 0.01, 2)
    assert float(2 * H.clip(0, 1).mean()) == pytest.approx(2 * rate * 0.1**0.5, rel=0.02)


def test_a_constraint_is_the_same_in_a_source_as_in_a_flux():
    problem = incompressible(parameters={"drift": 1})
    typed = problem | {"relaxing": {"p": {"inertia": 0, "source": "-diff(u, x) - diff(v, y)"}}}
    one, two = (solve(problem=q, points=16, final_time=0.2) for q in (problem, typed))
    np.testing.assert_allclose(one.p, two.p, atol=1e-9)
