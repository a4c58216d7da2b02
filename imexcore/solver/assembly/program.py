"""A system's whole step, compiled. runtime/step.py calls its functions in this order:

setup       once, for what depends on x alone
supply      the fields that change in time, at a new level
freeze      σ and A, when they have drifted
prepare     d and the weights of the diffusion, when those or hγ have changed
predict     the explicit part
mismatch, assemble, advance, adopt
            the pieces of Newton's method, for the implicit terms with derivatives
tangent, coarse
            the Jacobian's products with a vector, for a linear solver in Python
check, limit, settle
            the limiter, once it stands by
begin, relax, rates
            the rest of an additive splitting's implicit stage
complete    what later steps will read of the new level
estimate    a difference in time, for the watch and the controller
gap         the distance to an embedded result
grid_error  the error of the grid, for the controller
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from imexcore.codegen.cache import Library, compiled
from imexcore.codegen.loops import CELL, FACES, ONCE, Call, Loop
from imexcore.equations.partition import Partition
from imexcore.equations.split import split
from imexcore.equations.system import System
from imexcore.solver.assembly import differences, poles
from imexcore.solver.assembly.complete import complete, pieces
from imexcore.solver.assembly.discretization import Discretization, discretize
from imexcore.solver.assembly.functions import FunctionCall, Supply
from imexcore.solver.assembly.implicit.additive import Stage
from imexcore.solver.assembly.implicit.collisions import CollisionCall, collision_calls
from imexcore.solver.assembly.implicit.diffusion import Diffusion, implicit_fluxes, is_linear
from imexcore.solver.assembly.implicit.operator import Operator, form_of
from imexcore.solver.assembly.implicit.plane import diffusion_operator
from imexcore.solver.assembly.implicit.pointwise import relax
from imexcore.solver.assembly.limiter import Limiter
from imexcore.solver.assembly.method import Method
from imexcore.solver.assembly.predict import Prediction, predict
from imexcore.solver.core.memory import Memory
from imexcore.solver.parts.linear.form import Form
from imexcore.solver.parts.linear.lanes import LaneSolve
from imexcore.solver.parts.space.boundaries import Boundary
from imexcore.solver.parts.space.spectral import Transform, hoisted
from imexcore.symbolic.expr import ACROSS, ZERO, Expr, rewrite

Request = list[Transform] | LaneSolve | FunctionCall | Supply | CollisionCall


@dataclass(frozen=True, eq=False)
class Program:
    method: Method
    functions: Mapping[str, Sequence[Loop | Call]]
    calls: list[Request]  # what each Call asks for
    library: Library
    memory: Memory
    sides: list[list[Boundary]]  # along each axis
    solves: tuple[int, ...]  # the first row of each implicit solve
    linear: bool
    moving_inertia: bool
    partition: Partition | None
    operator: Form | None
    #: Whether the system has only the face flux, so that its wave speed alone limits the step.
    waves_alone: bool
    #: Whether the face flux, once it is in use, leaves nothing to the reconstruction by components.
    alone: bool


@lru_cache(maxsize=256)
def compile_step(system: System, method: Method, partition: Partition | None = None) -> Program:
    grid = discretize(split(system), method, partition)
    parts = grid[0]
    calls: list[Request] = []
    functions, operator = _additive(parts, partition, calls)
    axes = list(map(pieces, grid))
    limiter = Limiter([along.transport for along in axes])
    diffusing, implicit = implicit_fluxes(axes)
    solves: tuple[int, ...] = ()
    if parts.solved and not (parts.others or method.is_spectral):
        diffusion = Diffusion(axes[0])
        solves = tuple(rows[0].data.row for rows in diffusion.rows.values())
        functions = {
            name: getattr(diffusion, name)() for name in ("mismatch", "assemble", "advance")
        }
        functions["adopt"] = []
    elif parts.solved:
        of_operator, operator = diffusion_operator(axes, diffusing, implicit)
        functions = {**of_operator}
    functions = {
        "freeze": [q for own in grid for q in own.placed(own.coefficients.freeze)],
        "prepare": [q for own in grid for q in own.placed(own.coefficients.prepare)],
        "predict": predict(
            [Prediction(own.parts, own.ends, own.fronts.laws, own.fronts.damping) for own in axes]
        ),
        **functions,
        "check": [*diffusing, *limiter.check(implicit)] if limiter.constraints else [],
        "limit": limiter.limit(),
        "settle": parts.placed(limiter.finish()),
        "complete": [
            *complete(axes, calls),
            *parts.placed([*limiter.watch(), *poles.watch(parts)]),
        ],
        "estimate": differences.estimate(parts),
        "gap": [] if method.multistep else parts.placed(differences.gap(parts)),
        "grid_error": parts.placed(differences.grid_error(parts)),
        # This comes last, since the others add to it.
        "setup": [
            q
            for own in grid
            for q in own.placed(
                [Loop(own.setup, FACES), *(side.begin() for side in own.open_sides)]
            )
        ],
    }
    if parts.memory.supplied:
        calls.append(Supply(parts.memory.supplied))
        functions["supply"] = [Call(len(calls) - 1)]
    if system.velocity is not None:
        for name, loops in functions.items():
            functions[name] = [q for loop in loops for q in _hoisted(loop, parts.memory)]
    code = {
        name: [q for loop in own for q in hoisted(loop, parts.memory, calls)]
        if method.is_spectral
        else own
        for name, own in functions.items()
    }
    return Program(
        method,
        code,
        calls,
        compiled(code),
        parts.memory,
        [own.sides for own in grid],
        solves,
        is_linear(parts),
        any(own.coefficients.moving_inertia for own in grid),
        partition,
        operator,
        all(own.fronts.alone for own in axes)
        and all(g is ZERO for own in grid for g in own.split.g)
        and not (partition or parts.memory.gradients or parts.memory.calls),
        all(own.fronts.alone for own in axes)
        and not (parts.memory.gradients or parts.memory.calls),
    )


def _additive(
    parts: Discretization, partition: Partition | None, calls: list[Any]
) -> tuple[dict[str, Sequence[Loop | Call]], Form | None]:
    if partition is None:
        return {}, None
    stage = Stage(parts, partition)
    operator = Operator(stage)
    for own in parts.axes:
        own.solved_rows, own.kept = operator.iterate, stage.kept()
    if parts.method.collisions_in_numpy:
        solve, finish, terms = collision_calls(stage, calls)
        relaxing: list[Loop | Call] = [solve]
        finishing, terms = [finish], dict(terms)
    else:
        terms = {e.unknown: stage.lower(e.source) for e in partition.pointwise}
        relaxing, finishing = relax(stage, calls), []
    terms |= {q: -row for q, row in operator.mismatch.items()}
    functions: dict[str, Sequence[Loop | Call]] = {
        "relax": relaxing,
        "mismatch": operator.loops,
        "tangent": operator.tangent(),
        "coarse": operator.tangent(coarse=True) if parts.others or parts.method.is_spectral else [],
        "advance": operator.advance(),
        "adopt": operator.adopt(),
        "rates": [*finishing, *parts.placed([stage.finish(terms)])],
        "begin": [*parts.placed([stage.begin()]), *operator.begin()],
    }
    return functions, form_of(operator) if partition.spatial else None


def _hoisted(loop: Loop | Call, memory: Memory) -> list[Loop | Call]:
    """A sum over the velocities that is the same at every point is taken once, before its loop."""
    if isinstance(loop, Call):
        return [loop]
    taken: dict[Expr, Expr] = {}

    def change(node: Expr) -> Expr | None:
        if node.op in ACROSS and CELL not in node.names and node not in taken:
            taken[node] = memory.scalar("moment")
        return taken.get(node)

    loop = loop if loop.at_edge else loop.changed(lambda _, q: rewrite(q, change))
    return [Loop({target: q for q, target in taken.items()}, ONCE, when=loop.when), loop]
