"""Watch whether a denominator changes its sign at any point of the grid.

A step can leap over a pole without any error estimate noticing. In S/(K + S) with a small K, the
rate is nearly 1 on both sides of S = -K. analysis/poles.py decides what a change of sign means.
"""

from __future__ import annotations

from imexcore.codegen.loops import ONCE, Loop, only_when, scalar
from imexcore.equations.admissible import denominators
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core import state
from imexcore.solver.core.memory import GIVEN
from imexcore.symbolic.expr import ONE, largest, where

CROSSED, LOOK, ROUND, INNER_STAGE = map(
    scalar, (state.CROSSED, state.LOOK, state.ROUND, state.INNER_STAGE)
)
#: The shares of its largest initial value by which round-off, or the wiggles beside a jump, may
#: take a denominator past zero. The second does not apply where the limiter keeps the sign.
UNDERSHOOT, WIGGLES = 1e-6, 0.02


def watch(parts: Discretization) -> list[Loop]:
    """Return the loops that set CROSSED. A known pole is watched in every step, with no margin."""
    memory, method, loops = parts.memory, parts.method, []
    limited = [q.formula for q in parts.constraints]
    for formula in denominators(parts.split.system, parts.partition):
        if formula in method.removable:
            continue
        q, known = memory.lower(formula), formula in method.poles
        size, beyond = map(memory.scalar, ("size of a denominator", "crossing of a denominator"))
        sign = memory.row("sign of a denominator")
        first = where(abs(q) > UNDERSHOOT * size, where(q > 0, 1, -1), 0)
        loops += only_when(GIVEN, [Loop(maxima={size: abs(q)}), Loop({sign: first})])
        margin = 0 if known else WIGGLES if method.jumps and formula not in limited else UNDERSHOOT
        found = (beyond > margin * size) * (state.AT_A_POLE if known else 1)
        look = [Loop(maxima={beyond: -sign * q}), Loop({CROSSED: largest(CROSSED, found)}, ONCE)]
        loops += only_when((ONE if known else largest(LOOK, ROUND)) * (1 - INNER_STAGE), look)
    return loops
