"""A problem that varies along one axis of a plane is the run on a line, along x and along y."""

import re

import pytest

from imexcore import solve
from imexcore.case.problem import read_problem

RELAXATION = {
    "conserved": {"u": {"flux": "v", "initial": "1 + exp(-40*(x - 0.4)^2)"}},
    "relaxing": {
        "v": {"inertia": "epsilon^2", "flux": "u", "source": "-v", "odd": True, "initial": 0}
    },
    "epsilon": 0.3,
    "final_time": 0.3,
}
NONLINEAR = RELAXATION | {
    "relaxing": {
        "v": {
            "inertia": "epsilon^2*(1 + x)",
            "flux": "u + u^3/3",
            "source": "u^2/4 - (1 + u^2)*v",
            "odd": True,
        }
    },
    "final_time": 0.05,
}
GIVEN = [{"dirichlet": {"u": "1 + t"}}, {"flux": {"u": "t"}}]
#: A problem, its ends along the other axis, and further keys.
CASES = {
    "waves that leave": (RELAXATION | {"boundary": "outflow"}, "outflow", {}),
    "explicit": (RELAXATION | {"boundary": "outflow"}, "outflow", {"formulation": "explicit"}),
    "diffusion": (RELAXATION | {"boundary": GIVEN}, "wall", {"epsilon": 1e-6, "scheme": "CNAB"}),
    "nonlinear": (NONLINEAR | {"boundary": GIVEN}, "periodic", {"epsilon": 0.01}),
    "coupled": (RELAXATION | {"boundary": GIVEN}, "wall", {"formulation": "coupled"}),
    "broadwell": ("broadwell", "outflow", {"epsilon": 1e-4, "scheme": "ARS(4,4,3)"}),
    "shock-tube": ("shock-tube", "outflow", {}),
    "dam-break": ("dam-break", "wall", {}),
    "lake": ("lake", "periodic", {}),
    "blood-flow": ("blood-flow", "periodic", {}),
    "low-mach": ("low-mach", "periodic", {"scheme": "BDF2", "epsilon": 0.01, "final_time": 0.1}),
    "slab-transport": ("slab-transport", "wall", {"epsilon": 0.1, "velocities": 4}),
    "reed": ("reed", "periodic", {"final_time": 0.5}),
}


def lifted(problem, along, ends):
    """The same problem on a strip. Along y, each x in a formula becomes y."""

    def renamed(entry):
        if isinstance(entry, dict):
            return {key: q if key == "over" else renamed(q) for key, q in entry.items()}
        if isinstance(entry, list):
            return list(map(renamed, entry))
        return re.sub(r"\bx\b", along, entry) if isinstance(entry, str) else entry

    spec, across = renamed(problem.spec | dict(problem.defaults)), "xy".replace(along, "")
    for unknown in (*spec.get("conserved", {}).values(), *spec.get("relaxing", {}).values()):
        unknown |= {"flux": {along: unknown["flux"]}, "odd": [along] * unknown.get("odd", 0)}
    spec["domain"] = {along: spec["domain"], across: [0, 0.7]}
    return spec | {"boundary": {along: spec["boundary"], across: ends}}


@pytest.mark.parametrize("along", "xy")
@pytest.mark.parametrize("name", CASES)
def test_it_is_the_run_on_a_line(name, along):
    problem, ends, keys = CASES[name]
    problem = read_problem(problem)
    keys = keys | {"dt": solve(problem=problem, points=40, **keys).dt / 2}
    line = solve(problem=problem, points=40, **keys)
    points = {"x": 9, "y": 9} | {along: 40}
    plane = solve(problem=lifted(problem, along, ends), points=points, **keys)
    assert plane.evaluations == line.evaluations
    for q in problem.unknowns:
        difference = plane[q.name] - line[q.name].rename(x=along)
        assert abs(difference.values).max() <= 1e-10 * abs(line[q.name].values).max(), q.name
