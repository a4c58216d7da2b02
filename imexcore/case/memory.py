"""Refuse a kinetic case that cannot fit in the machine's memory, before anything is allocated."""

from __future__ import annotations

import math

from imexcore.case.case import Case
from imexcore.exceptions import InputError
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.operators import operators_in

ROWS = 30  # copies of the unknowns, that even a scheme with one level keeps
SPARE = 24  # cells round a line
SMALL = 1e9  # bytes, which any machine is taken to have


def _least_bytes(case: Case) -> float:
    grid = case.problem.velocities
    assert grid is not None
    found = 8.0 * ROWS * case.width * math.prod(n + SPARE for n in case.grid.shape)
    for node in operators_in(case.model.system.formulas, "boltzmann"):
        from imexcore.collisions.tables import default_directions, table_bytes  # imports SciPy

        gamma, directions = (float(value(q, case.constants)) for q in node.args[1:3])
        keys = grid.number(case.constants), len(grid.components), gamma
        found += 3 * table_bytes(*keys, int(directions) or default_directions(*keys))
    return found


def check_memory(case: Case) -> None:
    if case.problem.velocities is None or (needed := _least_bytes(case)) < SMALL:
        return
    import psutil

    if needed > (there := psutil.virtual_memory().total):
        raise InputError(
            f"velocities: {case.width:,} values at each of {case.grid.size:,} points need at least "
            f"{needed / 1e9:,.0f} GB, and this machine has {there / 1e9:,.0f} GB; take fewer "
            "velocities or points"
        )
