"""The implicit stage of an additive splitting: e (q - q*) = hγ I(q), for the implicit terms I.

q* is what the explicit step has left, plus h c·K. Each level keeps its rate K = I/e, which is
(q - q*)/hγ once the stage is solved. An equation without inertia is I(q) = 0 at every level.
operator.py has the equations with derivatives in space, and pointwise.py the others.
"""

from __future__ import annotations

from imexcore.codegen.loops import Loop, past, scalar
from imexcore.equations.partition import Partition
from imexcore.equations.system import VANISHING, Equation, multipliers_of
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core import state
from imexcore.solver.core.memory import DIAGONAL, DURATION, GIVEN, H, flushed
from imexcore.solver.core.settings import TOLERANCE
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, rewrite, sqrt, total, unmarked, where
from imexcore.symbolic.operators import operators_in

RATE_ONLY = scalar(state.RATE_ONLY)
Stores = dict[Expr, Expr]


class Stage:
    """The parts of an implicit stage that the spatial and the pointwise equations share."""

    def __init__(self, parts: Discretization, partition: Partition) -> None:
        self.parts, self.memory, self.partition = parts, parts.memory, partition
        memory, moving = self.memory, [e for e in partition.implicit if e.inertia is not ZERO]
        self.star = {e.unknown: memory.row(f"{e.name} predicted", e.unknown.wide) for e in moving}
        self.rates = {
            e.unknown: memory.row(f"implicit rate of {e.name}", e.unknown.wide, history=True)
            for e in (moving if parts.method.past_rates else ())
        }
        self.multipliers = [e.unknown for e in multipliers_of(partition.whole)]
        #: The row of each factor that is marked `explicit`, and what fills those rows.
        self.extrapolated: Stores = {}
        self._ahead: Stores = {}

    def resolved(self, formula: Expr) -> Expr:
        """Replace each factor that is marked `explicit` by its extrapolation from past levels.

        In a Runge-Kutta scheme that would cost the order, so there the factor stays implicit.
        """

        def change(node: Expr) -> Expr | None:
            if node.op != "explicit" or not self.parts.method.multistep:
                return None
            memory, inner = self.memory, unmarked(node)
            if inner not in self.extrapolated:
                row = self.extrapolated[inner] = memory.row("extrapolated factor", node.wide)
                levels = enumerate(memory.weights(state.MEAN), start=1)
                ahead = sum((w * memory.lower(inner, j) for j, w in levels), ZERO)
                self._ahead[row] = where(GIVEN, memory.lower(inner), ahead)
            return self.extrapolated[inner]

        return unmarked(rewrite(formula, change))

    def lower(self, formula: Expr, states: Stores | None = None) -> Expr:
        return self.memory.lower(self.resolved(formula), states=states)

    def inertia(self, equation: Equation, states: Stores | None = None) -> Expr:
        if equation.inertia is ZERO or equation.inertia is ONE:
            return equation.inertia
        return largest(self.lower(equation.inertia, states), VANISHING)

    def weight(self, equation: Equation) -> Expr:
        """Return the factor on an equation's implicit terms: hγ, or 1 if it has no inertia."""
        return ONE if equation.inertia is ZERO else DIAGONAL

    def weight_in_mismatch(self, equation: Equation) -> Expr:
        """Return `weight`, or 1 while the terms are only evaluated and not solved for."""
        return ONE if equation.inertia is ZERO else DIAGONAL + RATE_ONLY

    def change(self, equation: Equation, states: Stores | None = None) -> Expr:
        """Return e (q - q*), the left side of the stage equation."""
        if (q := equation.unknown) not in self.star:
            return ZERO
        return self.inertia(equation, states) * (self.lower(q, states) - self.star[q])

    def begin(self) -> Loop:
        """Return the loop that stores q*, and the last level as Newton's first guess."""
        memory, stores = self.memory, dict(self._ahead)
        for q, star in self.star.items():
            row = memory.unknowns[q]
            earlier = H * memory.combine(state.C, self.rates.get(q, ZERO))
            stores[star] = where(GIVEN, row, row + earlier)
            stores[row] = where(DIAGONAL, past(row, 1), stores[star])
        for e in self.partition.implicit:
            if e.inertia is ZERO:
                row = memory.unknowns[e.unknown]
                kept = GIVEN if e.unknown in self.multipliers else ZERO
                stores[row] = where(kept, row, past(row, 1))
        return Loop(stores)

    def finish(self, evaluated: Stores) -> Loop:
        """Return the loop that stores the rates K.

        `evaluated` holds I, for a level without a solve.
        """
        stores = {}
        for e in self.partition.implicit:
            row = self.memory.unknowns[q := e.unknown]
            stores[row] = flushed(row)
            if q in self.rates:
                solved = (row - self.star[q]) * (1 / DIAGONAL)
                stores[self.rates[q]] = where(DIAGONAL, solved, evaluated[q] / self.inertia(e))
        return Loop(stores)

    def kept(self) -> Stores:
        """Return the fraction of an error in each relaxing unknown that survives a stage.

        Unknowns whose sources are coupled only pass an error among themselves, so it survives
        whole. The exception is an oscillatory coupling within the spatial operator, which is a
        stiff wave that the steps are not meant to follow.
        """
        found, relaxing = {}, [e for e in self.partition.implicit if e.relaxing]
        relaxing = [e for e in relaxing if not operators_in([e.source])]

        def slope(e: Equation, by: Equation) -> Expr:
            return self.memory.lower(derivative(unmarked(e.source), by.unknown))

        for e in relaxing:
            damping, inertia = DIAGONAL * abs(slope(e, e)), self.inertia(e)
            if others := [
                m for m in relaxing if m is not e and ZERO not in (slope(e, m), slope(m, e))
            ]:
                turning = total(
                    sqrt(largest(-slope(e, m) * slope(m, e) / self.inertia(m), 0) * inertia)
                    for m in others
                    if m.inertia is not ZERO
                )
                damping = (
                    TOLERANCE.wave_time * DURATION * turning
                    if e in self.partition.spatial
                    else ZERO
                )
            found[e.unknown] = ZERO if inertia is ZERO else inertia / (inertia + damping)
        return found
