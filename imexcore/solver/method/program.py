"""A system's whole step, compiled. kernels/step.py calls its functions in this order:

setup      once, for what depends on x alone
freeze     σ and A, when they have drifted
prepare    d and the weights of the diffusion, when those or hγ have changed
predict    the explicit part
residual, assemble, update      Newton's method, for AP-implicit
complete   what later steps will read of the new level
estimate   a difference in time, for the watch and the controller
jolt       the error of the grid, for the controller
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

from imexcore.equations.expr import ACROSS, Expr, rewrite
from imexcore.equations.loops import CELL, Loop
from imexcore.equations.split import split
from imexcore.equations.system import System
from imexcore.solver.kernels import native
from imexcore.solver.kernels.cache import Library, link
from imexcore.solver.method import estimates, levels, predictor
from imexcore.solver.method.ends import End
from imexcore.solver.method.implicit import Solve
from imexcore.solver.method.memory import Memory
from imexcore.solver.method.options import Options
from imexcore.solver.method.parts import Parts


@dataclass(frozen=True, eq=False)
class Program:
    library: Library
    memory: Memory
    solves: tuple[int, ...]  # the first row of each implicit solve
    linear: bool
    moving_inertia: bool
    linearized: bool


@lru_cache(maxsize=256)
def compile_step(system: System, options: Options) -> Program:
    parts = Parts(split(system), options)
    ends = [End(parts, side) for side in parts.sides if side.has_values]
    solve = Solve(parts, ends, predictor.is_linear(parts))
    functions = {
        "setup": [Loop(parts.setup, last=1)],
        "freeze": parts.coefficients.freeze,
        "prepare": parts.coefficients.prepare,
        "predict": predictor.predict(parts, ends),
        "residual": solve.residual(),
        "assemble": solve.assemble(),
        "update": solve.update(),
        "complete": levels.complete(parts, ends),
        "estimate": estimates.estimate(parts),
        "jolt": estimates.jolt(parts),
    }
    hoisted = {name: _hoisted(loops, parts.memory) for name, loops in functions.items()}
    return Program(
        link(native.compiled(hoisted), functions),
        parts.memory,
        tuple(rows[0].data.row for rows in solve.rows.values()),
        solve.linear,
        parts.coefficients.moving_inertia,
        options.linearize == "always",
    )


def _hoisted(loops: list[Loop], memory: Memory) -> list[Loop]:
    """A sum over the velocities that is the same at every point is taken once, before its loop."""
    result = []
    for loop in loops:
        taken: dict[Expr, Expr] = {}

        def change(node: Expr, taken: dict[Expr, Expr] = taken) -> Expr | None:
            if node.op in ACROSS and CELL not in node.names:
                return taken.get(node) or taken.setdefault(node, memory.scalar())
            return None

        if memory.system.velocity is not None and loop.side is None:
            groups = {
                name: {target: rewrite(q, change) for target, q in getattr(loop, name).items()}
                for name in ("stores", "sums", "maxima")
            }
            loop = replace(loop, **groups)  # type: ignore[arg-type]
        result += [Loop({target: q for q, target in taken.items()}, side=0), loop]
    return result
