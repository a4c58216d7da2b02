"""A system's whole step, compiled. machine/step.py calls its functions in this order:

setup      once, for what depends on x alone
freeze     σ and A, when they have drifted
prepare    d and the weights of the diffusion, when those or hγ have changed
predict    the explicit part
residual, assemble, update      Newton's method, for AP-implicit
check, limit, settle            the limiter, once it stands by
begin, mismatch, tangent, advance, adopt, relax, rates      the implicit stage of an additive
splitting complete   what later steps will read of the new level estimate   a difference in time,
for the watch and the controller gap        the distance to an embedded result
grid_error the error of the grid, for the controller
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from imexcore.codegen.cache import Library, compiled
from imexcore.codegen.loops import CELL, FACES, ONCE, Loop
from imexcore.equations.partition import Partition
from imexcore.equations.split import split
from imexcore.equations.system import System
from imexcore.solver.assembly.complete import complete
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.predict import Prediction
from imexcore.solver.control import differences
from imexcore.solver.implicit.additive import Stage
from imexcore.solver.implicit.diffusion import Diffusion
from imexcore.solver.implicit.operator import Form, Operator, form_of
from imexcore.solver.implicit.pointwise import relax
from imexcore.solver.machine.memory import Memory
from imexcore.solver.method import Method
from imexcore.solver.space.boundaries import Boundary
from imexcore.solver.space.ends import end_values
from imexcore.solver.space.fronts import Fronts
from imexcore.solver.space.limiter import Limiter
from imexcore.solver.space.transport import Transport
from imexcore.symbolic.expr import ACROSS, Expr, rewrite


@dataclass(frozen=True, eq=False)
class Program:
    method: Method
    functions: dict[str, list[Loop]]
    library: Library
    memory: Memory
    sides: list[Boundary]
    solves: tuple[int, ...]  # the first row of each implicit solve
    linear: bool
    moving_inertia: bool
    partition: Partition | None
    operator: Form | None


@lru_cache(maxsize=256)
def compile_step(system: System, method: Method, partition: Partition | None = None) -> Program:
    parts = Discretization(split(system), method, partition)
    additive, operator = _additive(parts, partition)
    transport = Transport(parts)
    ends = end_values(parts, transport)
    fronts, limiter = Fronts(parts, transport, ends), Limiter(parts, transport)
    prediction, diffusion = Prediction(parts, ends, fronts.laws), Diffusion(parts, ends)
    whole_fluxes = diffusion.add_to(prediction.fluxes) if limiter.constraints else []
    functions = {
        "setup": [Loop(parts.setup, FACES)],
        "freeze": parts.coefficients.freeze,
        "prepare": parts.coefficients.prepare,
        "predict": prediction.loops,
        "residual": diffusion.residual(),
        "assemble": diffusion.assemble(),
        "update": diffusion.update(),
        "check": [*whole_fluxes, *limiter.check(prediction.fluxes)],
        "limit": limiter.limit(),
        "settle": limiter.finish(),
        "complete": [*complete(parts, ends, fronts), *limiter.watch()],
        **additive,
        "estimate": differences.estimate(parts),
        "gap": [] if method.multistep else differences.gap(parts),
        "grid_error": differences.grid_error(parts),
    }
    if system.velocity is not None:
        functions = {
            name: [q for loop in own for q in _hoisted(loop, parts.memory)]
            for name, own in functions.items()
        }
    return Program(
        method,
        functions,
        compiled(functions),
        parts.memory,
        parts.sides,
        tuple(rows[0].data.row for rows in diffusion.rows.values()),
        diffusion.linear,
        parts.coefficients.moving_inertia,
        partition,
        operator,
    )


def _additive(
    parts: Discretization, partition: Partition | None
) -> tuple[dict[str, list[Loop]], Form | None]:
    if partition is None:
        return {}, None
    stage = Stage(parts, partition)
    operator = Operator(stage)
    parts.solved_rows, parts.kept = operator.iterate, stage.kept()
    terms = {e.unknown: stage.lower(e.source) for e in partition.pointwise}
    terms |= {q: -row for q, row in operator.mismatch.items()}
    functions = {
        "relax": relax(stage),
        "mismatch": operator.loops,
        "tangent": operator.tangent(),
        "advance": operator.advance(),
        "adopt": operator.adopt(),
        "rates": [stage.finish(terms)],
        "begin": [stage.begin(), *operator.begin()],
    }
    return functions, form_of(operator) if partition.spatial else None


def _hoisted(loop: Loop, memory: Memory) -> list[Loop]:
    """A sum over the velocities that is the same at every point is taken once, before its loop."""
    taken: dict[Expr, Expr] = {}

    def change(node: Expr) -> Expr | None:
        if node.op in ACROSS and CELL not in node.names and node not in taken:
            taken[node] = memory.scalar("moment")
        return taken.get(node)

    loop = loop if loop.at_edge else loop.changed(lambda _, q: rewrite(q, change))
    return [Loop({target: q for q, target in taken.items()}, ONCE, when=loop.when), loop]
