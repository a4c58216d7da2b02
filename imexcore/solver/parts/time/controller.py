"""Choose each step's length, and the order, so that the time error stays near a tolerance.

A scheme keeps its coefficients. When the step changes, the history is resampled instead, so one
controller serves every multistep scheme. It starts with IMEX Euler, and climbs through the BDF
schemes to the one that was asked for.
"""

from __future__ import annotations

import math
from typing import Any

from imexcore.solver.core.history import (
    clock_of,
    drop,
    move_origin,
    resample,
    show_levels,
    time_of,
)
from imexcore.solver.core.jit import call, kernel, pointer
from imexcore.solver.core.state import (
    CHANGE,
    COURANT_SQUARED,
    DAMPING,
    DRIFT,
    DRIVEN,
    DX,
    FIRST_STEPS,
    FRONT_RATE,
    FRONT_SPEED,
    FRONTS,
    GRID_ERROR,
    KEPT,
    LEAST_SIZE,
    LOST,
    NOISE,
    ROUNDING,
    RUNNING,
    SHARE,
    SIZE,
    STALLED,
    STEPS_AN_OCTAVE,
    WANTS_ANALYSIS,
    H,
    State,
)
from imexcore.solver.parts.time.amplification import grows
from imexcore.solver.parts.time.watch import difference, weight

OVERHEAD = 200  # of a step, in values
STALLING = 1e-60  # the share of the run below which a step counts as nothing


@kernel
def time_left(s: State, c: Any) -> float:
    return c.target - s.origin - clock_of(s, 0)


@kernel
def end_of_step(s: State, c: Any) -> float:
    """Move the origin to the present, and return the time after it at which the next step ends."""
    move_origin(s)
    return clock_of(s, 0) + (time_left(s, c) if c.left == 1 else c.h)


@kernel
def set_step(s: State, c: Any, h: float) -> None:
    """Choose a step of at most h that lands on the target."""
    c.left = math.ceil(min(time_left(s, c) / h, 1e18) * (1 - 1e-12))
    c.h = time_left(s, c) / c.left if c.left < 1e15 else h


@kernel
def share(s: State, c: Any) -> float:
    """The part of the tolerance that the step may use."""
    h, even = c.h, 1 / (s.steps + c.settings.head_start)
    return even + c.settings.decay * max(
        h / (time_of(s, 0) + c.settings.head_start * h) - even, 0.0
    )


@kernel
def newton_tolerance(s: State, c: Any) -> float:
    return max(1e-14, 1e-3 * c.tolerance * share(s, c))


@kernel
def size_of(s: State, c: Any, q: int) -> float:
    """Return the size that unknown q's error is measured against: its largest L1 norm so far.

    One that grows from nothing has no size to measure its first errors by. So it is credited with
    a tenth of what it would reach before it relaxes or the run ends: at its present rate, or as a
    power of t if that is less. A source that has just been switched on shows only in the error.
    A repeated pass is never credited with more than the first one reached.

    One that may grow again from however little is left is measured against its present size.
    """
    scalars, t = pointer(s.scalars), time_of(s, 0)
    present = max(scalars[SIZE + q], c.least_size[q])
    if present < s.largest[q]:
        return present
    size = max(s.largest[q], scalars[SIZE + q], LEAST_SIZE)
    so_far = size
    gain = max(scalars[SIZE + q] - s.largest[q], 0.0)
    if scalars[CHANGE + q] > size:
        size = gain = scalars[CHANGE + q]
    power = gain / size * t / c.h
    horizon = min(s.duration, t + c.h / (1 - scalars[KEPT + q] + 1e-100))
    credit = size * max(0.1 * (horizon / t * max(power, 1.0)) ** min(power, 1.0), 1.0)
    return max(so_far, min(credit, c.most_credit[q]))


@kernel
def loosened(s: State, c: Any, allowed: float, size: float) -> float:
    """Return the allowed error, raised where a shorter step would not lower the estimate.

    That is so below the `shortest` step, and at fronts, where no step resolves a flux's switching.
    There it grows as the Courant number falls below `least_courant`, up to the error that a flux
    which flips in every step would show.
    """
    allowed *= max(c.shortest / c.h, 1.0) ** 6
    scalars = pointer(s.scalars)
    if not (scalars[FRONTS] and scalars[FRONT_SPEED] > 0):
        return allowed
    below = min(c.settings.least_courant * scalars[DX] / (scalars[FRONT_SPEED] * c.h), 1e9)
    return max(allowed, min(allowed * below**6, 4 * scalars[FRONT_RATE] * c.h * size))


@kernel
def estimate(s: State, table: Any, c: Any, stage: Any) -> None:
    """Put the time differences that estimate this scheme's error into CHANGE.

    Only BDF damps a stiff unknown's error at once. In other schemes a change of step excites it,
    which DAMPING accounts for.
    """
    scalars = pointer(s.scalars)
    scalars[SHARE], scalars[DAMPING] = share(s, c), stage.damping
    difference(s, table, stage.order + 1, c.h)


@kernel
def allowed_change(s: State, c: Any, stage: Any, q: int) -> float:
    """Return the CHANGE in unknown q that would use up the step's share of the tolerance."""
    scalars = pointer(s.scalars)
    rounding = ROUNDING * 2.0 ** (stage.order + 2) * (c.size[q] + 5 * scalars[NOISE + q])
    allowed = c.tolerance * scalars[SHARE] / stage.constant * c.size[q] + rounding
    if scalars[LOST + q] > 0:
        allowed *= max(c.settings.thinnest * time_of(s, 0) / c.h, 1.0) ** 6
    return loosened(s, c, allowed, c.size[q])


@kernel
def error_of(s: State, c: Any, stage: Any) -> float:
    """Return the ratio of this scheme's error, from the last `estimate`, to the allowed one."""
    scalars, worst, c.discounted = pointer(s.scalars), 0.0, 0.0
    for q in range(s.unknowns):
        if stage.undamped and scalars[LOST + q] > 0.5:
            s.uncontrolled = True  # its error is a sawtooth, which no shorter step removes
            continue
        allowed = allowed_change(s, c, stage, q)
        worst = max(worst, scalars[CHANGE + q] / allowed)
        transient = c.transient * scalars[GRID_ERROR + q] * weight(s, q)
        c.discounted = max(
            c.discounted, (scalars[CHANGE + q] - transient) / allowed, scalars[DRIVEN + q] / allowed
        )
    return worst


@kernel
def judge(s: State, table: Any, c: Any, stage: Any, converged: bool) -> float:
    """Return the ratio of the last step's error, less any transient, to the allowed one."""
    scalars = pointer(s.scalars)
    for q in range(s.unknowns):
        if not (converged and scalars[SIZE + q] < 1e200):
            return math.inf
        scalars[CHANGE + q] = 0.0
    if s.known <= stage.order + 1:
        return 0.0
    estimate(s, table, c, stage)
    for q in range(s.unknowns):
        c.size[q] = size_of(s, c, q)
    c.recent = max(error_of(s, c, stage), c.recent / 3)  # the estimate may oscillate
    return c.discounted / (10 if s.steps < c.changed_at + stage.ringing else 1)


@kernel
def change(s: State, table: Any, c: Any, stages: Any, scheme: int, h: float) -> None:
    """Go on with this scheme, and with a step of at most h that lands on the final time."""
    set_step(s, c, h)
    c.scheme = scheme
    count = min(max(stages[scheme].levels, stages[scheme].order + 1), s.known)
    if count > 1:
        resample(s, count, c.h)
        c.changes += 1
    scalars, strength = pointer(s.scalars), 0.0
    for q in range(s.unknowns):
        if scalars[LOST + q] * s.duration > c.settings.stiff * min(c.h, scalars[H]):
            strength = max(strength, scalars[LOST + q])
    scalars[H] = c.h
    show_levels(s, table, 1)
    call(s.grid_error, s.table, s.scalars)
    strength = max(strength, min(scalars[COURANT_SQUARED], 1.0))
    c.transient = strength * 2.0 ** (stages[scheme].order + 1) if count > 1 else 0.0
    c.wait, c.recent = max(stages[scheme].levels, stages[scheme].order) + 1, 0.0
    c.wait, c.changed_at = c.wait + stages[scheme].ringing, s.steps
    if c.free_order and scheme < len(stages) - 1:
        c.wait += 1  # the next order's estimate reads one level more


@kernel
def reject(s: State, table: Any, c: Any, stages: Any, error: float) -> int:
    """Take back the last step, or all of the first few, and shorten it."""
    drop(s, 0)
    c.failures += 1
    pointer(s.scalars)[DRIFT], s.factored = 1.0, False
    scheme, starting = c.scheme, s.steps < FIRST_STEPS
    ratio = (
        (c.settings.aim / error) ** (1 / (stages[scheme].order + 1)) if error < math.inf else 0.1
    )
    if starting:
        while s.known > 1:
            drop(s, 0)
        s.staged = max(s.staged - (s.next_save - 1), 0)
        s.steps, s.next_save = 0, 1
        for q in range(s.unknowns):
            s.time_error[q], s.largest[q], c.credited[q] = 0.0, c.first_size[q], 0.0
            c.size[q] = 0.0
    elif c.lowered:
        # The estimate had not shown the lag of that order's explicit terms, which is steady. For a
        # while, only stability may lower the order again.
        c.distrusted = 2 * s.steps
    elif c.failures > 4:  # a kink, which a scheme of lower order passes better
        scheme = max(scheme - 1, 0)
    h = c.h * min(max(ratio, 1e-3 if starting else 0.2), 0.7)
    if h < STALLING * s.duration:
        return STALLED
    change(s, table, c, stages, scheme, h)
    c.wait = FIRST_STEPS if starting else c.wait
    return RUNNING


@kernel
def stable_step(
    s: State, stages: Any, scheme: int, h: float, frozen: Any, modes: Any, verdicts: Any
) -> float:
    """The longest step up to h that is linearly stable, with a margin."""
    k = max(math.floor(STEPS_AN_OCTAVE * math.log2(s.duration / h)) - 2, 0)
    run = 0  # of stable points on the lattice, down to k
    while k < verdicts.shape[1]:
        step = s.duration * 2.0 ** (-k / STEPS_AN_OCTAVE)
        if verdicts[scheme, k] == 0:
            slack, dx = min(2 * step / s.duration, 0.01), pointer(s.scalars)[DX]
            unstable = grows(frozen, stages[scheme : scheme + 1], modes, step, dx, slack, 0, modes)
            verdicts[scheme, k] = -1 if unstable else 1
        run = run + 1 if verdicts[scheme, k] > 0 else 0
        if run == 3:
            return min(h, step)
        k += 1
    return h


@kernel
def plan(
    s: State, table: Any, c: Any, stages: Any, error: float, frozen: Any, modes: Any, verdicts: Any
) -> int:
    """Every few accepted steps, switch to the order that allows the longest step."""
    for q in range(s.unknowns):
        c.credited[q] = max(c.credited[q], c.size[q])
    c.wait -= 1
    if c.wait > 0 or c.left == 0:
        return RUNNING
    c.transient *= c.settings.fading
    if error < c.settings.aim < c.recent and c.transient > 1e-6:
        return RUNNING
    c.failures, c.wait = 0, 2
    present, top = c.scheme, len(stages) - 1
    rising = present < top and s.known >= max(
        stages[present + 1].order + 2, stages[present + 1].levels
    )
    lowest = max(present - (3 if len(frozen) else 1), 0) if c.free_order else present + rising
    best, longest, accurate = present, 0.0, math.inf
    for scheme in range(present + rising, lowest - 1, -1):
        stage = stages[scheme]
        own = c.recent
        if scheme != present:
            estimate(s, table, c, stage)
            own = error_of(s, c, stage)
        h = min(
            c.h * (c.settings.aim / (own + 1e-300)) ** (1 / (stage.order + 1)),
            c.longest,
            s.duration,
        )
        if s.steps < c.distrusted:
            h = min(h, accurate)
            accurate = h if scheme <= present else accurate
        if len(frozen) and h > longest:
            h = stable_step(s, stages, scheme, h, frozen, modes, verdicts)
        if h > longest * (1.1 if scheme < present else 1.0):
            best, longest = scheme, h
    settled = min(s.steps - c.changed_at, c.left // 2) >= stages[present].settling
    growth = stages[best].growth if settled else 1.0
    longest = min(longest, c.h * growth)  # on the way up, it may be unstable for a while
    c.lowered = best < present
    if (
        best != present
        or longest <= 0.85 * c.h
        or (longest >= c.settings.worthwhile * c.h and c.left > 2)
    ):
        change(s, table, c, stages, best, longest)
    work = OVERHEAD
    for q in range(s.unknowns):
        work += s.count[q]
    if s.steps > 2 * c.analysed + 100 and min(c.left, s.steps) * work > c.settings.worth_analysing:
        c.analysed = s.steps
        return WANTS_ANALYSIS
    return RUNNING
