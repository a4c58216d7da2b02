"""Read the keys `stretch` and `geometry`, and refuse what a radial geometry cannot support."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from imexcore.case.boundary import Boundary
from imexcore.case.unknowns import Unknown, by_axis
from imexcore.case.velocities import Velocities
from imexcore.config import values
from imexcore.config.formula import Formula, parse_formula
from imexcore.exceptions import InputError, located

#: Each geometry, with the power of the radius in the area of a face.
POWERS = {"flat": 0, "cylindrical": 1, "spherical": 2}


def read_stretches(spec: Any, axes: int, parameters: Sequence[str]) -> tuple[Formula | None, ...]:
    """Read the stretching map of each axis, None if it is uniform. Return () if all are uniform."""
    if (given := by_axis(spec, axes)) is None:
        if axes > 1 and spec not in (None, "none", "s"):
            raise InputError("on a plane it needs its axis, as in {x: sinh(3*s)/sinh(3)}")
        given = {0: spec}
    found: list[Formula | None] = [None] * axes
    for axis, text in given.items():
        if text not in (None, "none"):
            formula = parse_formula(text, ["s", *parameters])
            found[axis] = None if formula.text == "s" else formula
    return tuple(found) if any(found) else ()


def read_geometry(spec: Any, domains: Sequence[tuple[float, float]]) -> str:
    name = values.choice(spec, list(POWERS))
    if name == "spherical" and len(domains) > 1:
        raise InputError("a sphere has only its radius; on a plane, use `cylindrical`")
    if name != "flat" and domains[0][0] < 0:
        raise InputError(f"x is the radius, so the domain cannot begin at {domains[0][0]:g}")
    return name


def with_a_centre(ends: tuple[Boundary, Boundary], left: float) -> tuple[Boundary, Boundary]:
    """Check the conditions along a radius, and put a symmetry (wall) condition at r = 0."""
    if ends[0].kind == "periodic":
        raise InputError(
            "a radius cannot be periodic; beside `geometry`, give the condition at its outer end, "
            "as in `boundary: wall`"
        )
    if left > 0:
        return ends
    if ends[0].kind != "wall" and ends[0] != ends[1]:
        raise InputError("the centre takes no condition; give only that of the outer end")
    return Boundary("wall"), ends[1]


def check_round(
    geometry: str,
    unknowns: Sequence[Unknown],
    ends: Sequence[Boundary],
    velocities: Velocities | None,
    parameters: Mapping[str, float],
) -> None:
    pushed = {q.name for q in unknowns if q.gradient and q.gradient.text != "0"}
    with located("boundary"):
        for end in ends:
            if both := pushed & dict(dict(end.conditions).get("flux", ())).keys():
                raise InputError(
                    f"flux: {min(both)} has a `gradient`, which is no flux in a {geometry} "
                    "geometry; give its value with `dirichlet`"
                )
    if velocities is None:
        return
    nodes, _, _, span = velocities.quadrature(parameters)
    whole = velocities.rule == "gauss" and not velocities.halves and len(nodes) % 2 == 0
    whole &= len(nodes) >= 4  # two directions would be unstable at the centre
    if not (geometry == "spherical" and whole and span == 2 and abs(nodes.sum()) < 1e-9):
        raise InputError(
            "geometry: velocities need a sphere, and must be the cosines of an even number of "
            "directions, at least 4, as in {mu: {gauss: 16}}"
        )
    if wide := [q.name for q in unknowns if q.over and q.name in pushed]:
        raise InputError(f"{wide[0]}: gradient: an unknown over the velocities has only a `flux`")
