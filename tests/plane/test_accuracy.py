"""Runs on a plane, against exact and manufactured solutions."""

import numpy as np
import pytest

from imexcore import solve
from imexcore.case.reading import read_case
from imexcore.reference.exact import exact_solution

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")
PLANE = {"domain": {"x": [0, 1], "y": [0, 1.5]}, "final_time": 0.1, "epsilon": 1}
WAVY = "sin(2*pi*x + t)*cos(4*pi*y/3 - 1)"
UNEVEN = "sin(1 + 2*x + t)*cos(y - t)"
EVEN = "cos(pi*x)*cos(2*pi*y/3)*cos(t)"


def diffusing(u, v, w, along_x="u", along_y="u", damping="1", **keys):
    return (
        PLANE
        | keys
        | {
            "conserved": {"u": {"flux": {"x": "v", "y": "w"}}},
            "relaxing": {
                "v": {
                    "inertia": "epsilon^2",
                    "flux": {"x": along_x},
                    "source": f"-({damping})*v",
                    "odd": "x",
                },
                "w": {"inertia": "epsilon^2", "flux": {"y": along_y}, "source": "-w", "odd": "y"},
            },
            "manufactured": {"u": u, "v": v, "w": w},
        }
    )


def with_fluxes(u, **keys):
    return diffusing(u, f"-diff({u}, x)", f"-diff({u}, y)", **keys)


def rates(errors_of, grids=(16, 32), **keys):
    coarse, fine = (errors_of(points=n, ladder=list(grids), **keys) for n in grids)
    return {name: round(float(np.log2(coarse[name] / q)), 2) for name, q in fine.items()}


def errors(**keys):
    run, case = solve(**keys), read_case(keys)
    exact = exact_solution(case)(case.final_time)
    return {
        name: np.abs(run[name].values[-1].ravel() - q.T.ravel()).mean() for name, q in exact.items()
    }


@pytest.mark.parametrize("epsilon", [1, 0.01, 1e-8])
@pytest.mark.parametrize(("scheme", "order"), [("BDF2", 2), ("BDF3", 3), ("BDF4", 4)])
def test_an_oblique_wave_has_the_design_order(scheme, order, epsilon):
    keys = {"problem": "oblique-wave", "scheme": scheme, "epsilon": epsilon, "space_order": 7}
    assert min(rates(errors, (32, 64), **keys).values()) > order - 0.3


def test_the_diffusive_limit_takes_steps_in_proportion_to_the_spacing():
    steps = [solve(problem="oblique-wave", epsilon=1e-8, points=n).steps for n in (20, 40)]
    assert steps == [4, 8]


@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": "CNAB", "formulation": "explicit"},
        {"scheme": "TVB(3,3)", "epsilon": 0.01},
        {"scheme": "BPR(3,5,3)", "epsilon": 1e-8},
        {"scheme": "SSP3(4,3,3)", "formulation": "classical"},
        {"scheme": "ARS(4,4,3)", "formulation": "coupled", "epsilon": 1e-8},
        {"scheme": "ARK4(3)6L", "formulation": "coupled", "tolerance": 1e-5},
        {"scheme": "auto", "tolerance": 1e-6, "epsilon": 1e-4},
        {"start": "exact", "points": {"x": 32, "y": 20}},
    ],
    ids=str,
)
def test_every_kind_of_scheme_serves(keys):
    assert errors(**{"problem": "oblique-wave", "points": 32} | keys)["u"] < 2e-4


CASES = {
    "walls": (with_fluxes(EVEN, boundary="wall"), 2.7),
    "given values": (with_fluxes(UNEVEN, boundary="dirichlet"), 2.7),
    "given fluxes": (with_fluxes(UNEVEN, boundary={"x": "flux", "y": ["dirichlet", "flux"]}), 2.7),
    "nonlinear, in a medium": (
        with_fluxes(
            WAVY, along_x="u + u^3/3", along_y="u + u^3/3", damping="2 + sin(2*pi*x + 4*pi*y/3)"
        ),
        2.7,
    ),
}


@pytest.mark.parametrize(
    "keys",
    [{"epsilon": 1}, {"epsilon": 1e-6}, {"epsilon": 1e-6, "formulation": "coupled"}],
    ids=str,
)
@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_ends_and_coefficients_keep_third_order(name, keys):
    problem, least = CASES[name]
    assert rates(errors, problem=problem, **keys)["u"] > least


@pytest.mark.parametrize(
    "keys", [{"epsilon": 1e-6}, {"scheme": "TVB(3,3)"}, {"formulation": "explicit"}], ids=str
)
def test_diffusion_across_the_axes_keeps_it_too(keys):
    problem = with_fluxes(WAVY)
    problem["relaxing"]["v"]["flux"]["y"] = problem["relaxing"]["w"]["flux"]["x"] = "u/2"
    problem["manufactured"] |= {"v": f"cos(t)*{WAVY}", "w": f"1 + {WAVY}"}
    assert min(rates(errors, problem=problem, **keys).values()) > 2.7


def test_viscous_terms_and_products_keep_it():
    source = "0.01*(diff(u, x, 2) + diff(diff(u, x), y) + diff(u*diff(u, y), y)) - u*diff(u, y)"
    problem = {"conserved": {"u": {"flux": {"x": "u^2/2"}, "source": source}}}
    problem |= PLANE | {"manufactured": {"u": f"2 + {WAVY}"}}
    assert rates(errors, problem=problem)["u"] > 2.7


@pytest.mark.parametrize("boundary", ["periodic", "wall", {"dirichlet": {"phi": None}}], ids=str)
@pytest.mark.slow
def test_poissons_equation_is_a_constraint(boundary):
    phi = {"periodic": WAVY, "wall": EVEN}.get(str(boundary), UNEVEN)
    problem = PLANE | {
        "boundary": boundary,
        "conserved": {"u": {"source": "phi"}},
        "relaxing": {"phi": {"inertia": 0, "source": "diff(a, x) + diff(b, y)"}}
        | {
            name: {"inertia": 0, "flux": {axis: "phi"}, "source": name, "odd": axis}
            for name, axis in ("ax", "by")
        },
        "manufactured": {"u": phi, "phi": phi, "a": f"diff({phi}, x)", "b": f"diff({phi}, y)"},
    }
    problem["relaxing"]["phi"] = {"inertia": 0, "flux": {"x": "a", "y": "b"}}
    assert rates(errors, problem=problem)["phi"] > 2.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("boundary", "epsilon", "least"),
    [("periodic", 1, 2.7), ("periodic", 1e-6, 2.7), ("inflow", 1, 1.7), ("inflow", 1e-6, 1.7)],
)
def test_transport_with_ordinates(boundary, epsilon, least):
    phi = WAVY if boundary == "periodic" else UNEVEN
    solution = {"phi": phi, "g": f"-omega_x*diff({phi}, x) - omega_y*diff({phi}, y)"}
    keys = {"domain": PLANE["domain"], "final_time": 0.1, "velocities": 2, "manufactured": solution}
    found = rates(errors, problem="line-source", boundary=boundary, epsilon=epsilon, **keys)
    assert found["phi"] > least


def test_the_vortex_has_fifth_order_in_space():
    keys = {"problem": "vortex", "scheme": "BDF4", "weno": "linear", "final_time": 0.1}
    assert min(rates(errors, (96, 192), **keys).values()) > 4.7
