"""The part of the conserved fluxes that a step takes explicitly, and its waves.

It is the flux after one step of relaxation, so it tends to the flux of the equilibrium. What a
relaxing unknown carries by its own sound or velocities is left out, since the step upwinds that.
The flux at fronts, the Riemann problem at an end and the limiter all work on it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from imexcore.codegen.loops import CELL, shift
from imexcore.equations.admissible import divisors
from imexcore.equations.characteristics import block, moving_groups
from imexcore.equations.speeds import Rows, times
from imexcore.equations.split import is_curved, joined
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core.interfaces import Law, Vector
from imexcore.solver.core.memory import DURATION
from imexcore.solver.parts.space import riemann
from imexcore.solver.parts.space.stencils import between
from imexcore.solver.parts.time.algebra import Frozen, History, relaxed_flux
from imexcore.symbolic.expr import ONE, ZERO, Expr, rewrite, smallest, substitute, symbol, where

#: Maps each cell that a formula reads to its value at the place of evaluation.
Placing = Callable[[Expr], Expr]


def _here(cell: Expr) -> Expr:
    return cell


class Transport:
    def __init__(self, parts: Discretization) -> None:
        self.parts, split, memory = parts, parts.split, parts.memory
        self.u = [memory.unknowns[u] for u in split.u]
        values = [memory.unknowns[v] for v in split.v]
        sources = [memory.lower(joined(f)) for f in split.f]
        relaxed = self.relaxed(parts.coefficients.node, values, sources)
        #: The explicit flux, at the nodes of the newest level.
        self.flux = [memory.lower(joined(F)) + q for F, q in zip(split.F, relaxed, strict=True)]
        whole = relaxed_flux(parts.coefficients.node, History(values, values, sources))
        #: That flux including what the relaxing unknowns carry by their own waves.
        self.whole_flux = [memory.lower(joined(F)) + q for F, q in zip(split.F, whole, strict=True)]
        #: The flux's Jacobian, and the matrix of non-conservative products, both times the volume.
        self.matrix, self.products = (
            [[memory.lower(q) * parts.volume for q in row] for row in rows]
            for rows in (parts.drift_matrix, split.products[: len(split.u)])
        )
        self.uses_x = any(q.uses("x") for q in split.system.formulas)
        self.groups = moving_groups(self.matrix)

    def relaxed(self, frozen: Frozen, values: list[Expr], sources: list[Expr]) -> list[Expr]:
        """Return the relaxing unknowns' part of each flux, from their values and sources f."""
        split = self.parts.split
        rows = zip(values, split.v, split.p, strict=True)
        kept = [ZERO if v.wide or p else q for q, v, p in rows]
        return relaxed_flux(frozen, History(kept, values, sources))

    def is_curved(self, i: int) -> bool:
        return is_curved(self.parts.drift_matrix[i][i], self.parts.split.u[i])

    def at(self, q: Expr, states: Mapping[int, Expr], placing: Placing = _here) -> Expr:
        """Return a lowered formula with `states` substituted for some conserved unknowns."""
        given = {self.u[i]: state for i, state in states.items()}

        def change(node: Expr) -> Expr | None:
            if node.op == "cell":
                return given[node] if node in given else placing(node)
            return None if CELL in node.names else node

        return rewrite(q, change)

    def jacobian(
        self, group: Sequence[int], states: Mapping[int, Expr], placing: Placing = _here
    ) -> Rows:
        return [[self.at(q, states, placing) for q in row] for row in block(self.matrix, group)]

    def at_a_face(self, q: Expr, group: list[int], state: Vector) -> Expr:
        """Evaluate a lowered formula at a face in `state`, averaging its other rows.

        If the system depends on x, the formula itself is averaged over the two nodes instead, since
        x jumps across a periodic end.
        """
        given = dict(zip(group, state, strict=True))
        if not self.uses_x:
            return self.at(q, given, between)
        left, right = self.at(q, given, lambda cell: shift(cell, -1)), self.at(q, given)
        return left if left is right else 0.5 * (left + right)

    def law(self, group: list[int]) -> Law:
        def flux(state: Vector) -> Vector:
            return [self.at_a_face(self.flux[i], group, state) for i in group]

        def jacobian(state: Vector, matrix: Rows = self.matrix) -> Rows:
            return [[self.at_a_face(q, group, state) for q in row] for row in block(matrix, group)]

        def jump(left: Vector, right: Vector) -> Vector:
            B = jacobian([0.5 * (a + b) for a, b in zip(left, right, strict=True)], self.products)
            products = times(B, list(map(Expr.__sub__, right, left)))
            return [b - a - q for a, b, q in zip(flux(left), flux(right), products, strict=True)]

        return Law(flux, jacobian, jump)

    def fits(self, group: list[int], state: Vector, known: Vector) -> Expr:
        """Whether every constraint has the same sign in a state as in one that is known."""
        found = ONE
        for constraint in self.parts.constraints:
            q = self.parts.memory.lower(
                substitute(constraint.formula, {symbol("<duration>"): DURATION})
            )
            a, b = (self.at_a_face(q, group, own) for own in (state, known))
            found *= ONE if a is b else a * b > 0
        return found

    def entering(
        self,
        group: list[int],
        inner: Mapping[int, Expr],
        outside: Callable[[Mapping[int, Expr]], Mapping[int, Expr]],
        outward: int,
    ) -> riemann.Entering:
        """Solve the Riemann problem at an end, and return the incoming waves.

        `outside` maps an interior state to the exterior one. A jump towards a vacuum is shortened,
        which leaves the steady states unchanged. The result belongs in a loop at that end.
        """
        a, dividing = [inner[i] for i in group], divisors(self.parts.split.system.formulas)

        def beyond(states: list[Expr]) -> list[Expr]:
            outer, share = outside({**inner, **dict(zip(group, states, strict=True))}), ONE
            for i in (i for i in group if self.parts.split.u[i] in dividing):
                share = smallest(
                    share,
                    where(outer[i] < 0.2 * inner[i], 0.8 * inner[i] / (inner[i] - outer[i]), 1),
                )
            return [inner[i] + share * (outer[i] - inner[i]) for i in group]

        if len(group) > 1:
            return riemann.entering(
                lambda states: self.jacobian(group, dict(zip(group, states, strict=True))),
                a,
                beyond,
                outward,
            )
        (i,) = group
        product = self.products[i][i]

        def flux(state: Expr) -> Expr:
            mean = 0.5 * (self.at(product, {i: a[0]}) + self.at(product, {i: state}))
            return self.at(self.flux[i], {i: state}) - mean * (state - a[0])

        return riemann.entering_a_law(
            flux,
            lambda state: self.at(self.matrix[i][i], {i: state}),
            a[0],
            outside(inner)[i],
            outward,
        )
