"""Newton's method for the implicit part of a step, in the compiled time loop."""

from __future__ import annotations

import math

from imexcore.solver.core.jit import address_of, call, kernel, pointer
from imexcore.solver.core.state import DIAGONAL, ITERATE, RATE_ONLY, UNSOLVED, UPDATE, State

ITERATIONS = 100  # after which it has failed


@kernel
def solve_diffusion(s: State) -> bool:
    """Improve the guess in the newest level by Newton's method; False if it does not converge.

    Each unknown has its own matrix, so cross-diffusion is solved by the iteration.
    """
    scalars, previous = pointer(s.scalars), 0.0
    for iteration in range(ITERATIONS):
        call(s.residual, s.table, s.scalars)
        if not s.factored:
            call(s.assemble, s.table, s.scalars)
            for k in range(s.solves):
                call(s.factor, address_of(s), s.solve_rows[k])
            s.factored = True
        for k in range(s.solves):
            call(s.solve, address_of(s), s.solve_rows[k])
        call(s.update, s.table, s.scalars)
        if s.linear:
            return True
        size = 0.0
        for k in range(s.solves):
            size = max(size, scalars[UPDATE + k] / (scalars[ITERATE + k] + 1e-100))
        contraction = min(size / previous, 1.0) if iteration else 1.0
        if size * min(s.newton.steps_added_up * contraction, 1.0) <= s.newton_tolerance:
            return True
        if iteration > 0 and contraction > s.newton.good_contraction:
            s.factored = False
        previous = size
    return False


@kernel
def solve_operator(s: State) -> bool:
    scalars = pointer(s.scalars)
    scalars[UNSOLVED] = math.inf if s.outside else 0.0
    if s.outside:
        call(s.outside, s.table, s.scalars)
    return bool(scalars[UNSOLVED] == 0)


@kernel
def solve_sources(s: State) -> bool:
    scalars = pointer(s.scalars)
    for _ in range(ITERATIONS):
        scalars[UNSOLVED] = 0.0
        call(s.relax, s.table, s.scalars)
        if scalars[UNSOLVED] <= 1:
            return True
    return False


@kernel
def solve_additive(s: State) -> bool:
    """The stage of additive.py: the operator, then the sources at each point, and then
    the rates.
    """
    scalars, converged = pointer(s.scalars), True
    call(s.begin, s.table, s.scalars)
    if scalars[DIAGONAL] or s.constrained:
        if s.sources_first:
            converged = solve_sources(s) and solve_operator(s)
        else:
            converged = solve_operator(s) and solve_sources(s)
    if s.keeps_rates and not scalars[DIAGONAL]:
        scalars[RATE_ONLY] = 1.0
        call(s.mismatch, s.table, s.scalars)
        scalars[RATE_ONLY] = 0.0
    call(s.rates, s.table, s.scalars)
    return converged
