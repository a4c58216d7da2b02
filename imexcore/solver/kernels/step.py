"""One step of any scheme: the order in which a system's compiled functions are called."""

from __future__ import annotations

from typing import Any

from imexcore.equations.loops import MAX_LEVELS
from imexcore.solver.kernels import banded
from imexcore.solver.kernels.history import drop, move_slot, show_levels, time_of
from imexcore.solver.kernels.jit import call, kernel, pointer
from imexcore.solver.kernels.state import (
    DRIFT,
    GAMMA,
    GIVEN,
    ITERATE,
    MEAN,
    MINUS_A,
    REFACTOR,
    SLOPES,
    UPDATE,
    B,
    C,
    H,
    State,
    W,
)

NEWTON_ITERATIONS = 100
#: Factors serve for as long as each of Newton's updates is this share of the last.
GOOD_CONTRACTION = 0.02
#: What Newton's method leaves has the same sign in every step, so it is counted this many times.
STEPS_ADDED_UP = 300
PATIENCE = 8  # steps that start from new factors, after old ones have served badly
#: σ and A are frozen anew once they have moved this much. What they miss is explicit, and BDF5
#: bears a share of 1/31 of that.
LARGEST_DRIFT = 0.01


@kernel
def solve_diffusion(s: State) -> bool:
    """Improve the guess in the newest level by Newton's method; False if it does not converge.

    Each unknown has its own banded matrix, so cross-diffusion is solved by the iteration.
    """
    scalars, previous, fresh = pointer(s.scalars), 0.0, False
    if not s.linear and s.patience > 0:
        s.factored, s.patience = False, s.patience - 1
    for iteration in range(NEWTON_ITERATIONS):
        call(s.residual, s.table, s.scalars)
        if not s.factored:
            call(s.assemble, s.table, s.scalars)
            for k in range(s.solves):
                banded.factor(s, s.solve_rows[k])
            s.factored = fresh = True
        for k in range(s.solves):
            banded.solve(s, s.solve_rows[k])
        call(s.update, s.table, s.scalars)
        if s.linear:
            return True
        size = 0.0
        for k in range(s.solves):
            size = max(size, scalars[UPDATE + k] / (scalars[ITERATE + k] + 1e-100))
        contraction = min(size / previous, 1.0) if iteration else 1.0
        if size * min(STEPS_ADDED_UP * contraction, 1.0) <= s.newton_tolerance:
            return True
        if iteration > 0 and contraction > GOOD_CONTRACTION:
            s.factored, s.patience = False, s.patience if fresh else PATIENCE
        previous = size
    return False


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
        if thaws := k == first and not scalars[DRIFT] <= LARGEST_DRIFT:
            call(s.freeze, s.table, s.scalars)
        if thaws or s.moving_inertia or h * stage.gamma != s.prepared:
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
