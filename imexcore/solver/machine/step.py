"""One step of any scheme: the order in which a system's compiled functions are called."""

from __future__ import annotations

from typing import Any

from imexcore.codegen.loops import MAX_LEVELS
from imexcore.solver.implicit.newton import solve_diffusion
from imexcore.solver.machine.history import drop, move_slot, show_levels, time_of
from imexcore.solver.machine.jit import call, kernel, pointer
from imexcore.solver.machine.state import (
    DRIFT,
    GAMMA,
    GIVEN,
    MEAN,
    MINUS_A,
    REFACTOR,
    SLOPES,
    B,
    C,
    H,
    State,
    W,
)


@kernel
def push(s: State, t: float) -> None:
    """Make the oldest slot the newest level."""
    move_slot(s, s.ring - 1, 0)
    s.times[s.slots[0]], s.known = t, min(s.known + 1, s.ring)


@kernel
def take_given(s: State, table: Any, t: float) -> None:
    """Complete a level whose values the caller has put in the oldest slot."""
    scalars = pointer(s.scalars)
    push(s, t)
    show_levels(s, table, 1)
    if s.known == 1:
        call(s.setup, s.table, s.scalars)
    scalars[GIVEN] = 1.0
    for _ in range(1 if s.periodic else 2):  # these find the ghosts, and which ends are smooth
        call(s.complete, s.table, s.scalars)
    call(s.freeze, s.table, s.scalars)
    call(s.prepare, s.table, s.scalars)
    call(s.complete, s.table, s.scalars)
    scalars[GIVEN], scalars[DRIFT], s.prepared = 0.0, 1.0, -1.0


@kernel
def take_step(s: State, table: Any, stages: Any, first: int, last: int, h: float, t: float) -> bool:
    """Step to time t through these stages. Returns whether every implicit solve converged."""
    scalars, start, converged = pointer(s.scalars), time_of(s, 0), True
    for k in range(first, last):
        stage = stages[k]
        push(s, t if k == last - 1 else start + h * stage.time)
        show_levels(s, table, max(stage.levels + 1, min(s.known, 3)))
        scalars[H], scalars[GAMMA], scalars[SLOPES] = h, stage.gamma, stage.slopes
        for j in range(MAX_LEVELS):
            scalars[MINUS_A + j], scalars[MEAN + j] = stage.minus_a[j], stage.mean[j]
            scalars[B + j], scalars[C + j], scalars[W + j] = stage.b[j], stage.c[j], stage.w[j]
        if refreeze := k == first and not scalars[DRIFT] <= s.relaxation.largest_drift:
            call(s.freeze, s.table, s.scalars)
        if refreeze or s.moving_inertia or h * stage.gamma != s.prepared:
            call(s.prepare, s.table, s.scalars)
            s.factored &= not s.linear and h * stage.gamma == s.prepared
            s.prepared = h * stage.gamma
        if scalars[REFACTOR]:
            s.factored, scalars[REFACTOR] = False, 0.0
        scalars[DRIFT] = 0.0
        call(s.predict, s.table, s.scalars)
        if s.solves:
            converged &= solve_diffusion(s)
        call(s.complete, s.table, s.scalars)
        s.evaluations += 1
    for _ in range(last - first - 1):
        drop(s, 1)
    return converged
