"""Choose each step of a Runge-Kutta pair by the distance to its embedded result.

That distance is of the order of the scheme's error over the whole run, so each step may use the
whole tolerance. With E the distance over what is allowed, and q the embedded order, the next step
is

    h · (aim/E)^(0.7/(q + 1)) · (E_before/aim)^(0.4/(q + 1))

which is Gustafsson's rule (1991).
"""

from __future__ import annotations

import math
from typing import Any

from imexcore.solver.core.history import drop, show_levels, time_of
from imexcore.solver.core.jit import call, kernel, pointer
from imexcore.solver.core.state import (
    CHANGE,
    DRIFT,
    KEPT,
    LEAST_SIZE,
    RUNNING,
    SHARE,
    SIZE,
    STALLED,
    State,
)
from imexcore.solver.parts.linear.newton import solve_derivatives
from imexcore.solver.parts.time import watch
from imexcore.solver.parts.time.controller import loosened, size_of
from imexcore.solver.runtime.saver import save
from imexcore.solver.runtime.step import push, set_weights, take_stages


@kernel
def distance(s: State, table: Any, c: Any, stage: Any, t: float) -> float:
    """Return the distance to the embedded solution, divided by the allowed error.

    The embedded solution is computed in a temporary level.
    """
    scalars, worst = pointer(s.scalars), 0.0
    push(s, t)
    show_levels(s, table, stage.levels + 1)
    set_weights(s, stage, c.h)
    call(s.prepare, s.table, s.scalars)
    call(s.predict, s.table, s.scalars)
    if s.additive:
        call(s.begin, s.table, s.scalars)
    elif s.solves or s.operands:
        s.factored = False
        solve_derivatives(s)
        call(s.complete, s.table, s.scalars)
    call(s.gap, s.table, s.scalars)
    drop(s, 0)
    s.prepared = 0.0
    for q in range(s.unknowns):
        c.size[q] = max(s.largest[q], scalars[SIZE + q], LEAST_SIZE)
        if s.largest[q] <= LEAST_SIZE or c.may_regrow[q]:
            c.size[q] = size_of(s, c, q)
        share = scalars[CHANGE + q] / c.size[q]
        allowed = loosened(s, c, c.tolerance, 1.0)
        worst = max(worst, share / allowed) if share < math.inf else math.inf
    return worst


@kernel
def ratio_to_interpolate(s: State, table: Any, c: Any, order: int) -> float:
    """Return the factor on the step with which stiff unknowns could be interpolated in time.

    The embedded result says nothing about them, since they keep no error from step to step.
    """
    scalars, worst = pointer(s.scalars), 1e-300
    scalars[SHARE] = 0.5
    watch.difference(s, table, order, c.h)
    scalars[SHARE] = 1.0
    for q in range(s.unknowns):
        if scalars[KEPT + q] < c.settings.interpolation / 4:
            allowed = loosened(s, c, c.tolerance, 1.0) * c.size[q]
            worst = max(worst, scalars[CHANGE + q] / allowed)
    return float(worst ** (-1 / order))


@kernel
def step(s: State, table: Any, c: Any, stages: Any) -> int:
    """Attempt one step, choose the next, and return a status.

    The last stage is the embedded one.
    """
    count, now, embedded = len(stages) - 1, time_of(s, 0), stages[-1]
    t = s.duration if c.left == 1 else now + c.h
    s.newton_tolerance = max(1e-14, 1e-3 * c.tolerance)
    converged = take_stages(s, table, stages, 0, count, c.h, t)
    error = max(distance(s, table, c, embedded, t), 1e-10) if converged else math.inf
    for _ in range(count - 1):
        drop(s, 1)
    scalars, status, power = pointer(s.scalars), RUNNING, 1 / (embedded.order + 1)
    if error <= 1:
        s.steps += 1
        for q in range(s.unknowns):
            s.time_error[q] += scalars[CHANGE + q]
            c.credited[q] = max(c.credited[q], c.size[q])
        status = watch.inspect(s)
        save(s, stages[0].order, c.left == 1)
        if c.left == 1:
            c.left = 0
            return status
        ratio = (c.settings.aim / error) ** (0.7 * power) * (c.recent / c.settings.aim) ** (
            0.4 * power
        )
        c.recent = error
        if s.additive and s.known > stages[0].order + 1 and s.steps > stages[0].order + 1:
            ratio = min(ratio, ratio_to_interpolate(s, table, c, stages[0].order + 1))
    else:
        drop(s, 0)
        scalars[DRIFT], ratio = 1.0, (c.settings.aim / error) ** power
    h, remaining = min(c.h * min(max(ratio, 0.1), 3.0), c.longest), s.duration - time_of(s, 0)
    if h < max(4e-16 * now, 1e-60 * s.duration):
        return STALLED
    if error > 1 or not c.h <= h < c.settings.worthwhile * c.h:
        c.left = math.ceil(min(remaining / h, 1e18) * (1 - 1e-12))
        c.h = remaining / c.left if c.left < 1e15 else h
    else:  # a step that stays as it is keeps its factors
        c.left -= 1
    return status
