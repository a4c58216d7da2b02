"""A diffuse wall absorbs the particles that reach it, and emits as many in a shape of its own."""

from __future__ import annotations

from imexcore.codegen.loops import CELL, Loop, flipped
from imexcore.equations.ends import heading
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.parts.space.boundaries import Open
from imexcore.symbolic.evaluation import WEIGHT
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply, largest, substitute, where


def values(parts: Discretization, side: Open) -> dict[Expr, Expr]:
    """Return each distribution at the wall. An `inflow` there may use the emitted ones."""
    split, memory, end, found = parts.split, parts.memory, side.end, {}

    def there(q: Expr) -> Expr:
        return side.value(memory.lower(q))

    def outwards(q: Expr) -> Expr:
        return side.out * there(heading(split, q))

    weight = there(WEIGHT)
    for q, shape in end.diffuse:
        speed, arriving = outwards(q), side.limited(memory.unknowns[q])
        absorbed = apply("sum", weight * largest(speed, 0) * arriving)
        emitted = there(shape) * absorbed / apply("sum", weight * largest(-speed, 0) * there(shape))
        if end.accommodation is not ONE:
            emitted += (1 - there(end.accommodation)) * (flipped(arriving) - emitted)
        found[q] = where(speed < 0, emitted, arriving)
    slots = {side.value(memory.unknowns[q]): value for q, value in found.items()}
    for q, _, inflow in end.inflow:
        arriving = side.limited(memory.unknowns[q])
        found[q] = where(outwards(q) < 0, substitute(there(inflow), slots), arriving)
    return found


def faces(parts: Discretization, side: Open) -> Loop:
    """Return the loop that copies the wall's values to the outermost face, so no mass passes."""
    stores: dict[Expr, Expr] = {}
    for j, v in enumerate(parts.split.v):
        atoms = [v, *(atom for _, atom in parts.split.G[j])] if v.wide else []
        for field in (parts.fields.of[atom] for atom in atoms):
            for row, q in ((field.face, side.value(field.node)), (field.jump, ZERO)):
                if CELL in row.names:
                    stores[side.face(row)] = q
    return side.loop(stores)
