"""Choose each step of a Runge-Kutta pair by the distance to its embedded result.

That distance is about the scheme's error over one time scale of the solution, so each step may use
the whole tolerance. With E the distance over what is allowed, and q the embedded order, the next
step is

    h · (aim/E)^(0.7/(q + 1)) · (E_before/aim)^(0.4/(q + 1))

which is Gustafsson's rule (1991).
"""

from __future__ import annotations

import math
from typing import Any

from imexcore.solver.core.history import drop, show_levels
from imexcore.solver.core.jit import call, kernel, pointer
from imexcore.solver.core.state import (
    CHANGE,
    DIAGONAL,
    DRIFT,
    FRONTS,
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
from imexcore.solver.parts.time.controller import (
    STALLING,
    allowed_change,
    end_of_step,
    estimate,
    loosened,
    set_step,
    size_of,
)
from imexcore.solver.runtime import landing
from imexcore.solver.runtime.saver import save
from imexcore.solver.runtime.step import push, set_weights, take_stages

NEGLIGIBLE = 1e-6  # the share of its new size under which an unknown's past counts as nothing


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
    elif s.relaxes or s.solves or s.operands:
        s.factored = False
        solve_derivatives(s)
        call(s.complete, s.table, s.scalars)
    call(s.gap, s.table, s.scalars)
    drop(s, 0)
    s.prepared = 0.0
    for q in range(s.unknowns):
        c.size[q] = max(s.largest[q], scalars[SIZE + q], LEAST_SIZE)
        from_nothing = s.largest[q] <= LEAST_SIZE + NEGLIGIBLE * scalars[SIZE + q]
        if from_nothing or c.least_size[q] < c.size[q]:
            c.size[q] = size_of(s, c, q)
        share = scalars[CHANGE + q] / c.size[q]
        allowed = loosened(s, c, c.tolerance, 1.0)
        worst = max(worst, share / allowed) if share < math.inf else math.inf
    return worst


@kernel
def ratio_for_a_long_run(s: State, table: Any, c: Any, stage: Any) -> float:
    """Return the factor on the step that keeps the sum of the local errors near the tolerance.

    Once an unknown's errors have used it up, each step gets only its share, as in a multistep
    scheme. That does not hold with a front, where the local errors cancel.
    """
    scalars, worst = pointer(s.scalars), 1e-300
    if scalars[FRONTS] or min(s.known, s.steps) <= stage.order + 1:
        return math.inf
    scalars[DIAGONAL] = c.h * s.additive  # which decides the θ of a whole step
    estimate(s, table, c, stage)
    for q in range(s.unknowns):
        error = scalars[CHANGE + q] / allowed_change(s, c, stage, q)
        c.spent[q] = (c.spent[q] + error * scalars[SHARE] / watch.weight(s, q)) * scalars[KEPT + q]
        if c.spent[q] > c.settings.reject:
            worst = max(worst, error)
    return float(worst ** (-1 / (stage.order + 1)))


@kernel
def step(s: State, table: Any, c: Any, stages: Any) -> int:
    """Attempt one step, choose the next, and return a status.

    The last stage is the embedded one.
    """
    count, embedded, t = len(stages) - 1, stages[-1], end_of_step(s, c)
    s.newton_tolerance = max(1e-14, 1e-3 * c.tolerance)
    converged = take_stages(s, table, stages, 0, count, c.h, t)
    error = max(distance(s, table, c, embedded, t), 1e-10) if converged else math.inf
    for _ in range(count - 1):
        drop(s, 1)
    scalars, status, power = pointer(s.scalars), RUNNING, 1 / (embedded.order + 1)
    arrived = c.left == 1
    for q in range(s.unknowns if error <= 1 else 0):
        s.time_error[q] += scalars[CHANGE + q]
        c.credited[q] = max(c.credited[q], c.size[q])
    if error > 1:
        drop(s, 0)
        scalars[DRIFT], ratio = 1.0, (c.settings.aim / error) ** power
    elif landing.takes_back(s, table, c, stages[0].order):
        ratio = 1.0
    else:
        s.steps += 1
        status = watch.inspect(s)
        save(s, stages[0].order, arrived and c.target == s.duration)
        if s.next_save == s.saves and arrived:
            c.left = 0
            return status
        ratio = (c.settings.aim / error) ** (0.7 * power) * (c.recent / c.settings.aim) ** (
            0.4 * power
        )
        c.recent, ratio = error, min(ratio, ratio_for_a_long_run(s, table, c, stages[0]))
        if not arrived and c.h <= min(ratio * c.h, c.longest) < c.settings.worthwhile * c.h:
            c.left -= 1  # a step that stays as it is keeps its factors
            return status
    h = min(c.h * min(max(ratio, 0.1), 3.0), c.longest)
    if h < STALLING * s.duration:
        return STALLED
    landing.aim(s, c)
    set_step(s, c, h)
    return status
