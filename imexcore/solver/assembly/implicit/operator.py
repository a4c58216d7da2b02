"""The mismatch of the implicit equations that hold derivatives in space, and its derivative."""

from __future__ import annotations

from functools import cache

from imexcore.codegen.loops import CELL, Loop
from imexcore.codegen.tangent import tangent
from imexcore.equations.admissible import divisors
from imexcore.equations.derivatives import outermost, without_slopes
from imexcore.solver.assembly.implicit.additive import Stage
from imexcore.solver.assembly.implicit.derivatives import Derivatives
from imexcore.solver.assembly.implicit.diffusion import updated
from imexcore.solver.assembly.implicit.plane import of_second_order
from imexcore.solver.core.memory import DIAGONAL
from imexcore.solver.core.settings import NEWTON
from imexcore.solver.parts.linear.form import Form, Mirrors
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    smallest,
    total,
    unmarked,
    where,
)


class Operator:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.parts, self.memory = stage, stage.parts, stage.memory
        self.equations, memory = stage.partition.spatial, stage.memory
        #: Four sets of consecutive rows: the iterate, the residual, a direction, and the Jacobian's
        #: product with that direction.
        self.iterate, self.mismatch, self.direction, self.product = (
            {e.unknown: memory.row(f"{what} {e.name}") for e in self.equations}
            for what in ("iterate of", "mismatch of", "change in", "change in the mismatch of")
        )
        self.axes = [
            Derivatives(stage, own, self.iterate, self.mismatch) for own in self.parts.axes
        ]
        nodes = {
            self.mismatch[e.unknown]: self.axes[0].local(e, stage.weight_in_mismatch(e))
            + total(own.parts.whole(own.terms[e.unknown]) for own in self.axes)
            for e in self.equations
        }
        for q in stage.multipliers:  # a level without an implicit part keeps their values
            row, change = self.mismatch[q], self.iterate[q] - memory.unknowns[q]
            nodes[row] = where(DIAGONAL, nodes[row], change)
        self.loops = [
            *(loop for own in self.axes for loop in own.parts.placed(own.loops)),
            *self.parts.placed([Loop(nodes)]),
            *(loop for own in self.axes for loop in own.parts.placed(own.conditions)),
        ]
        self._change_in = cache(lambda row: memory.row("change"))

    def lower(self, formula: Expr) -> Expr:
        return self.stage.lower(formula, self.iterate)

    def begin(self) -> list[Loop]:
        """Return the loops that set Newton's first guess."""
        rows = {self.iterate[q]: self.memory.unknowns[q] for q in self.iterate}
        rest = (loop for own in self.axes for loop in own.parts.placed(own.begin()))
        return [*self.parts.placed([Loop(rows)]), *rest]

    def tangent(self, coarse: bool = False) -> list[Loop]:
        """Return the loops of the Jacobian-vector product, at second order if `coarse`."""
        changes = {self.iterate[q]: row for q, row in self.direction.items()}
        changes |= {self.mismatch[q]: row for q, row in self.product.items()}
        low = {row: own.parts.whole(q) for own in self.axes for row, q in own.two_point.items()}
        loops = of_second_order(self.parts, self.loops, low) if coarse else self.loops
        return tangent(loops, changes, self._change_in)

    def advance(self) -> list[Loop]:
        """Return the loops that subtract Newton's update from the iterate.

        At each point it is shortened so that no denominator changes by more than a fixed factor.
        """
        full = {q: self.iterate[q] - row for q, row in self.direction.items()}
        length, most = ONE, NEWTON.largest_factor
        for divisor in divisors([unmarked(q) for q in self.formulas]):
            if divisor.uses(*(e.name for e in self.equations)):
                now = self.lower(divisor)
                growth = self.stage.lower(divisor, full) / now - 1
                limit = where(
                    growth > most - 1,
                    (most - 1) / growth,
                    where(growth < 1 / most - 1, (1 / most - 1) / growth, 1),
                )
                length = smallest(limit, length)
        stores = {
            self.iterate[q]: self.iterate[q] - length * row for q, row in self.direction.items()
        }
        changes = {self.iterate[q]: row for q, row in self.direction.items()}
        loops = self.parts.placed([updated(stores, changes)])
        for own in self.axes:
            loops += own.parts.placed(
                side.loop({side.value(row): side.value(q) for row, q in stores.items()})
                for side in own.ends
            )
        return loops

    def adopt(self) -> list[Loop]:
        stores = {self.memory.unknowns[q]: row for q, row in self.iterate.items()}
        return self.parts.placed([Loop(stores)])

    @property
    def formulas(self) -> list[Expr]:
        return [q for e in self.equations for q in (*e.fluxes, e.source, e.inertia, e.factor)]

    @property
    def is_linear(self) -> bool:
        names, whole = [e.name for e in self.equations], self.stage.partition.whole
        terms = [self.stage.resolved(q) for e in self.equations for q in (*e.fluxes, e.source)]
        conditions = [q for end in whole.all_ends for q in end.conditions]
        scales = [q for e in self.equations for q in (e.inertia, e.factor)]
        return is_affine_in([*terms, *conditions], names) and not any(
            q.uses(*names) for q in scales
        )

    def varies(self) -> tuple[bool, bool]:
        """Whether the Jacobian changes during a run, and whether it differs from point to point."""
        found = [q for e in self.equations for q in (e.inertia, e.factor)]
        for e in self.equations:
            for formula in map(self.stage.resolved, (*e.fluxes, e.source)):
                found += _slopes(formula, list(self.iterate))
        ends = [q for end in self.stage.partition.whole.all_ends for q in end.conditions]
        found += [slope for q in ends for slope in _slopes(q, list(self.iterate))]
        moving = any(self.memory.system.moves(q) or CELL in q.names for q in found)
        return moving, moving or any(q.uses("x") for q in found)


def _slopes(formula: Expr, unknowns: list[Expr]) -> list[Expr]:
    """The coefficients of a linear formula."""
    found = [derivative(formula, q) for q in unknowns]
    for slope in outermost(formula):
        found += [derivative(formula, slope), *_slopes(slope.args[0], unknowns)]
    return found


def _mirrors(operator: Operator) -> tuple[Mirrors, ...] | None:
    """Return each unknown's parity at the walls, or None if an end is open or an outflow."""
    if any(end.kind not in ("periodic", "wall") for end in operator.parts.split.system.all_ends):
        return None
    return tuple(
        ()
        if own.split.system.periodic
        else tuple((sign := own.fields.parity[q], sign) for q in operator.iterate)
        for own in operator.parts.axes
    )


def form_of(operator: Operator) -> Form:
    equations, (moving, varying) = operator.equations, operator.varies()
    constraints = [k for k, e in enumerate(equations) if e.inertia is ZERO]
    names = [equations[k].name for k in constraints]
    sources = {k: without_slopes(equations[k].source) for k in constraints}
    floating = [
        k for k in constraints if not any(q.uses(equations[k].name) for q in sources.values())
    ]
    redundant = [k for k in constraints if not sources[k].uses(*names)]
    rows = operator.iterate, operator.mismatch, operator.direction, operator.product
    ends = [side for own in operator.axes for side in own.ends]
    conserving = [
        k
        for k, e in enumerate(equations)
        if e.inertia is ONE
        and not e.factor.uses("x")
        and without_slopes(e.source) is ZERO
        and not ends
    ]
    return Form(
        tuple(next(iter(own.values())).data.row for own in rows),
        len(equations),
        operator.is_linear,
        moving,
        varying,
        tuple(tuple(side.index for side in own.ends) for own in operator.axes),
        tuple(zip(floating, redundant, strict=False)),
        tuple(constraints),
        tuple(side.smooth.data for side in ends if side.smooth.op == "scalar"),
        _mirrors(operator),
        tuple(conserving),
    )
