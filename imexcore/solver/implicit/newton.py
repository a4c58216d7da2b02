"""Newton's method for the implicit diffusion, in the compiled time loop."""

from __future__ import annotations

from imexcore.solver.machine.jit import address_of, call, kernel, pointer
from imexcore.solver.machine.state import ITERATE, UPDATE, State

ITERATIONS = 100  # after which it has failed


@kernel
def solve_diffusion(s: State) -> bool:
    """Improve the guess in the newest level by Newton's method; False if it does not converge.

    Each unknown has its own matrix, so cross-diffusion is solved by the iteration.
    """
    scalars, previous, fresh = pointer(s.scalars), 0.0, False
    if not s.linear and s.patience > 0:
        s.factored, s.patience = False, s.patience - 1
    for iteration in range(ITERATIONS):
        call(s.residual, s.table, s.scalars)
        if not s.factored:
            call(s.assemble, s.table, s.scalars)
            for k in range(s.solves):
                call(s.factor, address_of(s), s.solve_rows[k])
            s.factored = fresh = True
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
            s.factored, s.patience = False, s.patience if fresh else int(s.newton.patience)
        previous = size
    return False
