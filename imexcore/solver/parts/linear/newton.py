"""Newton's method, for every implicit equation of a step. It runs in the compiled time loop."""

from __future__ import annotations

import math

from imexcore.solver.core.jit import address_of, call, kernel, pointer
from imexcore.solver.core.state import (
    CONTRACTION,
    DIAGONAL,
    FINAL,
    ITERATE,
    RATE_ONLY,
    UNSOLVED,
    UPDATE,
    State,
)

ITERATIONS = 100  # after which it has failed
#: What is solved for: the diffusion on a line, which banded.py solves; an operator, for direct.py
#: or a linear solver in Python; or the sources, whose loop solves each point's own system.
DIFFUSION, OPERATOR, SOURCES = range(3)


@kernel
def take_update(s: State, kind: int) -> None:
    """Take one Newton iteration, and leave the sizes of update and iterate in the scalars.

    UNSOLVED becomes the share of the update that the linear solver may have missed, which is
    infinite if it has found none. FINAL says that no further iteration could gain anything.
    """
    scalars = pointer(s.scalars)
    scalars[UNSOLVED], scalars[FINAL] = 0.0, s.linear and kind == DIFFUSION
    if kind == SOURCES:
        scalars[UPDATE], scalars[ITERATE] = 0.0, 1.0
        call(s.relax, s.table, s.scalars)
        return
    call(s.mismatch, s.table, s.scalars)
    if kind == OPERATOR:
        scalars[UNSOLVED] = math.inf
        if s.direct:
            call(s.direct, address_of(s), s.factors)
        else:
            call(s.outside, s.table, s.scalars)
    else:
        if not s.factored or scalars[CONTRACTION] > s.newton.good_contraction:
            call(s.assemble, s.table, s.scalars)
            for k in range(s.solves):
                call(s.factor, address_of(s), s.solve_rows[k])
            s.factored = True
        for k in range(s.solves):
            call(s.solve, address_of(s), s.solve_rows[k])
    if scalars[UNSOLVED] < math.inf:
        call(s.advance, s.table, s.scalars)


@kernel
def newton(s: State, kind: int) -> bool:
    """Improve the guess in the newest level. Returns whether the iteration has converged.

    The error that an update leaves is about its size times the contraction, which is the ratio of
    two successive updates. It is counted many times if it has the same sign in every step.
    """
    scalars, previous = pointer(s.scalars), 0.0
    count = 1 if kind == SOURCES else s.solves + s.operands
    caution = s.newton.steps_added_up if kind == DIFFUSION else 10.0
    # The error left is about its square.
    tolerance = 1e-9 if kind == SOURCES else s.newton_tolerance
    scalars[CONTRACTION] = 0.0
    for iteration in range(ITERATIONS):
        take_update(s, kind)
        if scalars[FINAL] or not scalars[UNSOLVED] < math.inf:
            return bool(scalars[UNSOLVED] < 1)
        size = 0.0
        for k in range(count):
            size = max(size, scalars[UPDATE + k] / (scalars[ITERATE + k] + 1e-100))
        contraction = min(size / previous, 1.0) if iteration and kind != SOURCES else 1.0
        left = size * min(caution * max(contraction, scalars[UNSOLVED]), 1.0)
        if left <= tolerance and scalars[UNSOLVED] < 1:
            return True
        scalars[CONTRACTION], previous = contraction if iteration else 0.0, size
    return False


@kernel
def solve_derivatives(s: State) -> bool:
    """Solve for the implicit terms with spatial derivatives. Returns whether Newton converged."""
    if not (s.solves or s.operands):
        return True
    converged = newton(s, DIFFUSION if s.solves else OPERATOR)
    if converged:
        call(s.adopt, s.table, s.scalars)
    return converged


@kernel
def solve_additive(s: State) -> bool:
    """Solve an additive splitting's stage and store its rates. Returns whether Newton converged."""
    scalars, converged = pointer(s.scalars), True
    call(s.begin, s.table, s.scalars)
    if scalars[DIAGONAL] or s.constrained:
        if s.sources_first:
            converged = newton(s, SOURCES) and solve_derivatives(s)
        else:
            converged = solve_derivatives(s) and newton(s, SOURCES)
    if s.keeps_rates and not scalars[DIAGONAL]:
        scalars[RATE_ONLY] = 1.0
        call(s.mismatch, s.table, s.scalars)
        scalars[RATE_ONLY] = 0.0
    call(s.rates, s.table, s.scalars)
    return converged
