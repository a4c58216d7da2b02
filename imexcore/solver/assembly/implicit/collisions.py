"""Hand the implicit sources to NumPy, through the same calls that serve a user's functions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from imexcore.codegen.loops import Call
from imexcore.equations.collisions import penalised
from imexcore.equations.system import Equation
from imexcore.exceptions import InputError
from imexcore.solver.assembly.implicit.additive import Stage, Stores
from imexcore.symbolic.expr import ZERO


@dataclass(frozen=True, eq=False)
class Collisions:
    """The rows that runtime/collisions.py reads and fills. Each dictionary is by unknown."""

    equations: tuple[Equation, ...]
    star: Stores
    evaluated: Stores  # the implicit terms, at a level that needed no solve
    rests: Stores  # Boltzmann's operator minus its penalty, at each level
    #: For each factor that is marked `explicit`, the row of its extrapolated value.
    extrapolated: Stores


class CollisionCall(NamedTuple):
    rows: Collisions
    solves: bool  # whether the call solves a stage, rather than finishes a level


def collision_calls(stage: Stage, calls: list[Any]) -> tuple[Call, Call, Stores]:
    """The call that solves a stage, the call that finishes it, and the rows of the terms."""
    equations, memory = stage.partition.pointwise, stage.memory
    for e in equations:
        if e.inertia is ZERO:
            raise InputError(
                f"{e.name}: an unknown without inertia cannot stand beside a collision operator; "
                "give its formula under `define`"
            )
        stage.resolved(e.source)
    rows = Collisions(
        equations,
        {e.unknown: stage.star[e.unknown] for e in equations},
        {
            e.unknown: memory.row(f"implicit terms of {e.name}", e.unknown.wide)
            for e in equations
            if e.unknown in stage.rates
        },
        {
            e.unknown: memory.row(f"rest of the collisions of {e.name}", True, history=True)
            for e in equations
            if penalised(e)[1] is not ZERO
        },
        dict(stage.extrapolated),
    )
    calls += [CollisionCall(rows, True), CollisionCall(rows, False)]
    return Call(len(calls) - 2), Call(len(calls) - 1), rows.evaluated
