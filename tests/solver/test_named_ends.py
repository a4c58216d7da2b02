"""A Dirichlet value for a nonlinear name under `define`, against the same value for the unknown."""

import numpy as np
import pytest

from imexcore import InputError, NumericsWarning, solve
from tests.hunt.draws import pick

pytestmark = pytest.mark.filterwarnings("error::imexcore.NumericsWarning")

#: Each formula comes with the range of initial values, and the range of values at the end.
NAMES = {
    "5.67e-8*u^4": ((0, 3000), (10, 3000)),
    "u^2": ((-2, -0.1), (-3, -0.1)),
    "exp(u)": ((-5, 5), (-20, 20)),
    "1/u": ((0.1, 5), (0.01, 50)),
    "u/(2*(5 - u))": ((0, 4), (4.1, 4.99)),
    "max(u - 1, 0)": ((0, 3), (1.1, 3)),
    "min(u, 0)/2e6 + max(u - 3.34e8, 0)/4e6": ((0, 4e8), (-3e7, -1)),
}


def bar(name, end, initial, **more):
    u = {"flux": "-diff(u, x)", "initial": "first"}
    numbers = {"parameters": {"first": initial, "wall": more.pop("wall", 0)}}
    ends = ["wall", {"dirichlet": end}]
    return {"conserved": {"u": u}, "define": {"T": name}, "boundary": ends} | numbers | more


@pytest.mark.parametrize("name", NAMES)
def test_a_constant_value_is_the_same_as_that_of_the_unknown(name):
    random = np.random.default_rng(len(name))
    more = pick(random, {}, {"geometry": "spherical"}, {"stretch": "sinh(s)/sinh(1)"})
    for _ in range(8):
        initial, wall = (random.uniform(*own) for own in NAMES[name])
        ends = {"T": name.replace("u", "wall")}, {"u": "wall"}
        named, plain = (
            solve(problem=bar(name, end, initial, wall=wall, **more), points=16, final_time=0.05).u
            for end in ends
        )
        assert np.abs(named - plain).max() <= 1e-12 * np.abs(plain).max(), (initial, wall)


def test_a_value_that_the_data_already_meet_to_round_off_is_kept():
    for initial in np.linspace(250, 350, 21).tolist():
        problem = bar("5.67e-8*u^4", {"T": "wall"}, initial, wall=5.67e-8 * initial**2 * initial**2)
        run = solve(problem=problem, points=16, final_time=0.01)
        assert run.u[-1].values == pytest.approx(initial, rel=1e-13)


def test_on_a_plane_the_value_may_vary_along_the_end():
    def plate(end):
        u = {"flux": {"x": "-diff(u, x)", "y": "-diff(u, y)"}, "initial": 0}
        problem = {"domain": {"x": [0, 1], "y": [0, 1]}, "conserved": {"u": u}}
        problem |= {"define": {"T": "u^2"}, "boundary": {"x": {"dirichlet": end}, "y": "wall"}}
        return solve(problem=problem, points=12, final_time=0.02).u

    assert np.abs(plate({"T": "(2 + y)^2"}) - plate({"u": "2 + y"})).max() < 1e-12


def test_water_freezes_from_a_wall_as_neumann_found():
    problem = {
        "conserved": {"H": {"flux": "-2*diff(T, x)", "initial": 3.34e8}},
        "define": {"T": "min(H, 0)/2e6 + max(H - 3.34e8, 0)/4e6"},
        "domain": [0, 0.1],
        "boundary": [{"dirichlet": {"T": -10}}, "wall"],
        "quantities": {"ice": "total(1 - clip(H/3.34e8, 0, 1))"},
    }
    run = solve(problem=problem, points=50, final_time=36000)
    assert run.ice[-1].item() == pytest.approx(0.0650, rel=5e-3)


def test_a_value_that_no_state_has_is_refused():
    with pytest.raises(InputError, match="no value of u makes"):
        solve(problem=bar("u^2", {"T": -1}, 1), points=16, final_time=0.05)


@pytest.mark.parametrize("value", ["300 + 3000*t", "1200 - 900*exp(-300*t)"])
def test_a_value_that_changes_smoothly_is_followed(value):
    named, plain = (
        solve(problem=bar("u^4", end, 300), points=32, final_time=0.2).u
        for end in ({"T": f"({value})^4"}, {"u": value})
    )
    assert np.abs(named - plain).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "value"), [("u^4", "1 + 1e4*(t > 0.01)"), ("min(u, 0) + max(u - 9, 0)", "-t")]
)
def test_a_value_that_newtons_method_could_lose_warns(name, value):
    with pytest.raises(NumericsWarning, match="give u itself"):
        solve(problem=bar(name, {"T": value}, 1), points=16, final_time=0.05)


@pytest.mark.parametrize("time", [1, "steady"])
def test_conditions_that_end_on_another_root_warn(time):
    def salt(initial):
        unknowns = {q: {"flux": f"-diff({q}, x)", "initial": "first"} for q in "ub"}
        problem = {"conserved": unknowns, "define": {"K": "u*b", "d": "u - b"}}
        problem |= {"boundary": {"dirichlet": {"K": 4, "d": 0}}, "parameters": {"first": initial}}
        return solve(problem=problem | {"geometry": "spherical"}, points=50, final_time=time)

    assert salt(1.5).u[-1].values == pytest.approx(2, abs=2e-4)
    with pytest.raises(NumericsWarning, match="u and b may have moved to another root"):
        salt(0.1)


def test_a_constraint_that_leaps_to_another_root_warns():
    def titrated(source):
        problem = {"conserved": {"d": {"source": 1e-4, "initial": -1e-3}}}
        problem["relaxing"] = {"u": {"inertia": 0, "source": source, "initial": 1e-11}}
        return solve(problem=problem, points=1, final_time=20)

    assert titrated("d - u + 1e-14/u").u[-1].item() == pytest.approx(1e-3, rel=1e-6)
    with pytest.raises(NumericsWarning, match="another root of the equations without inertia"):
        titrated("d*u - u^2 + 1e-14")
