"""Watch a run through the differences of its history, which estimate its error in time."""

from __future__ import annotations

import math
from typing import Any

from imexcore.codegen.loops import MAX_LEVELS
from imexcore.solver.core.history import age_of, show_levels, time_of
from imexcore.solver.core.jit import call, kernel, pointer
from imexcore.solver.core.state import (
    CHANGE,
    CROSSED,
    CROSSED_ZERO,
    DIFFERENCE,
    FRONT_SPEED,
    HIGH,
    KEPT,
    MINUS_LOW,
    NEGLECTED,
    OUT_OF_DOMAIN,
    OUT_OF_RANGE,
    OUTSIDE,
    RUNNING,
    SHARE,
    SIZE,
    TOO_STIFF,
    State,
)


@kernel
def difference(s: State, table: Any, order: int, h: float) -> None:
    """Put Σ|hᵐ q⁽ᵐ⁾| of each unknown into CHANGE, by a divided difference, for m = `order`."""
    scalars = pointer(s.scalars)
    for j in range(MAX_LEVELS):
        weight = 1.0 if j <= order else 0.0
        for m in range(order + 1 if j <= order else 0):
            weight *= max(m, 1) * (1.0 if m == j else h / (age_of(s, m) - age_of(s, j)))
        scalars[DIFFERENCE + j] = weight
    show_levels(s, table, order + 1)
    call(s.estimate, s.table, s.scalars)


@kernel
def weight(s: State, q: int) -> float:
    """Return the discount that the estimate has applied to CHANGE, where errors decay slowest."""
    scalars = pointer(s.scalars)
    return scalars[SHARE] / max(scalars[SHARE], 1 - scalars[KEPT + q])


@kernel
def add_error(s: State, constant: float, steps: int) -> None:
    """Add the error of `steps` steps to each unknown's accumulated time error.

    An error in a conserved unknown stays. One in a relaxing unknown decays by θ in each step.
    """
    scalars = pointer(s.scalars)
    for q in range(s.unknowns):
        kept = scalars[KEPT + q]
        s.time_error[q] = s.time_error[q] * kept**steps + (
            constant * scalars[CHANGE + q] / weight(s, q) * min(steps, 1 / (1 - kept + 1e-12))
        )


@kernel
def sample(s: State, table: Any, stage: Any, h: float, starting: bool) -> None:
    """Account for the steps since the last sample, and look for a sawtooth in time."""
    scalars = pointer(s.scalars)
    difference(s, table, stage.order + 1, h)
    add_error(s, stage.constant, s.steps - s.watched)
    s.watched, worst, share = s.steps, 0, 0.0
    for q in range(s.unknowns):
        if scalars[CHANGE + q] > share * s.largest[q]:
            worst, share = q, scalars[CHANGE + q] / s.largest[q]
    if starting:
        s.sawtooth_size = share
    elif share > max(s.watch.least_difference, s.watch.regrowth * s.sawtooth_size):
        higher = scalars[CHANGE + worst]
        difference(s, table, 1, h)
        if higher > s.watch.sawtooth**stage.order * scalars[CHANGE + worst]:
            s.sawteeth_since = s.sawteeth_since if s.sawteeth else time_of(s, 0)
            s.sawteeth, s.last_sawtooth = s.sawteeth + 1, s.steps


@kernel
def inspect(s: State) -> int:
    """Return a status: RUNNING if the newest level is finite, in bounds and in its domain."""
    scalars, status = pointer(s.scalars), RUNNING
    for q in range(s.unknowns):
        size = scalars[SIZE + q]
        inside = -scalars[MINUS_LOW + q] >= s.low[q] and scalars[HIGH + q] <= s.high[q]
        if not ((inside or scalars[FRONT_SPEED] <= s.fastest) and math.isfinite(size)):
            status = OUT_OF_RANGE
        s.largest[q] = max(s.largest[q], size)
    if scalars[CROSSED]:
        return CROSSED_ZERO
    if scalars[NEGLECTED] > 1:
        return TOO_STIFF
    return OUT_OF_DOMAIN if scalars[OUTSIDE] > s.watch.undershoot else status
