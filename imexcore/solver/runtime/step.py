"""One step of any scheme: the order in which a system's compiled functions are called."""

from __future__ import annotations

from typing import Any

from imexcore.codegen.loops import MAX_LEVELS
from imexcore.solver.core.history import clock_of, drop, move_slot, show_levels
from imexcore.solver.core.jit import call, kernel, pointer
from imexcore.solver.core.state import (
    AT_A_POLE,
    BROKEN,
    CROSSED,
    DIAGONAL,
    DRIFT,
    DUE,
    GAMMA,
    GIVEN,
    INNER_STAGE,
    LIMITING,
    LOOK,
    MEAN,
    MINUS_A,
    REFACTOR,
    ROUND,
    SLOPES,
    UNFIT,
    B,
    C,
    H,
    State,
    W,
)
from imexcore.solver.parts.linear.newton import solve_additive, solve_derivatives

LOOK_EVERY = 8  # steps, for a state that comes near to the edge of what is admissible


@kernel
def push(s: State, t: float) -> None:
    """Make the oldest slot the newest level, at the time t after the origin."""
    move_slot(s, s.ring - 1, 0)
    s.times[s.slots[0]], s.known = t, min(s.known + 1, s.ring)


@kernel
def take_given(s: State, table: Any, t: float) -> None:
    """Complete a level whose values the caller has put in the oldest slot."""
    scalars = pointer(s.scalars)
    push(s, t)
    show_levels(s, table, 1)
    if s.supply:
        call(s.supply, s.table, s.scalars)
    if s.known == 1:
        call(s.setup, s.table, s.scalars)
    scalars[GIVEN], scalars[DIAGONAL] = 1.0, 0.0
    if s.additive:
        solve_additive(s)
    for _ in range(1 if s.periodic else 2):  # these find the ghosts, and which ends are smooth
        call(s.complete, s.table, s.scalars)
    call(s.freeze, s.table, s.scalars)
    call(s.prepare, s.table, s.scalars)
    call(s.complete, s.table, s.scalars)
    scalars[GIVEN], scalars[DRIFT], s.prepared = 0.0, 1.0, -1.0


@kernel
def set_weights(s: State, stage: Any, h: float) -> None:
    """Copy a stage's weights into the scalars.

    An additive splitting gets γ = 0 and w = b, which makes the step of time/algebra.py explicit.
    """
    scalars = pointer(s.scalars)
    scalars[H], scalars[SLOPES] = h, stage.slopes
    scalars[GAMMA], scalars[DIAGONAL] = (0.0, h * stage.gamma) if s.additive else (stage.gamma, 0.0)
    for j in range(MAX_LEVELS):
        scalars[MINUS_A + j], scalars[MEAN + j] = stage.minus_a[j], stage.mean[j]
        scalars[B + j], scalars[C + j] = stage.b[j], stage.c[j]
        scalars[W + j] = stage.b[j] if s.additive else stage.w[j]


@kernel
def keep_admissible(s: State) -> bool:
    """Run the rounds of assembly/limiter.py. Returns whether the required constraints hold."""
    scalars = pointer(s.scalars)
    scalars[ROUND] = 0.0
    call(s.check, s.table, s.scalars)
    while scalars[UNFIT] and scalars[ROUND] < s.n:
        call(s.limit, s.table, s.scalars)
        scalars[ROUND] += 1
    if scalars[ROUND]:
        call(s.settle, s.table, s.scalars)
    return not scalars[BROKEN]


@kernel
def take_stages(
    s: State, table: Any, stages: Any, first: int, last: int, h: float, t: float
) -> bool:
    """Step to time t through these stages. Returns whether each could be completed."""
    scalars, start, converged = pointer(s.scalars), clock_of(s, 0), True
    scalars[BROKEN], scalars[CROSSED] = 0.0, 0.0
    scalars[LOOK] = s.steps % LOOK_EVERY == 0 or s.origin + t + h / 2 > s.duration
    for k in range(first, last):
        stage = stages[k]
        push(s, t if k == last - 1 else start + h * stage.time)
        show_levels(s, table, max(stage.levels + 1, min(s.known, 3)))
        set_weights(s, stage, h)
        if s.supply:
            call(s.supply, s.table, s.scalars)
        h_gamma = h * scalars[GAMMA]
        if refreeze := k == first and not scalars[DRIFT] <= s.relaxation.largest_drift:
            call(s.freeze, s.table, s.scalars)
        if refreeze or s.moving_inertia or h_gamma != s.prepared:
            call(s.prepare, s.table, s.scalars)
            s.factored &= not s.linear and h_gamma == s.prepared
            s.prepared = h_gamma
        if scalars[REFACTOR]:
            s.factored, scalars[REFACTOR] = False, 0.0
        scalars[DRIFT] = 0.0
        call(s.predict, s.table, s.scalars)
        if not s.additive:
            converged &= solve_derivatives(s)
        if scalars[LIMITING] and converged:
            converged &= keep_admissible(s)
        if s.additive and converged:
            converged &= solve_additive(s)
        scalars[DUE], scalars[INNER_STAGE] = s.evaluations % LOOK_EVERY == 0, k < last - 1
        call(s.complete, s.table, s.scalars)
        s.evaluations += 1
    return converged and scalars[CROSSED] < AT_A_POLE


@kernel
def take_step(s: State, table: Any, stages: Any, first: int, last: int, h: float, t: float) -> bool:
    """Take the stages, and keep only the last one's level. Returns whether all were completed."""
    converged = take_stages(s, table, stages, first, last, h, t)
    for _ in range(last - first - 1):
        drop(s, 1)
    return converged
