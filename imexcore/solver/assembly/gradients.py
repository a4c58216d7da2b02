"""The rows that hold each `diff` of the unknowns. All of them are explicit.

Each is a difference of values at the faces, so a viscous flux conserves. A first derivative takes
those from the reconstruction, and a second one from diffusive.py.
"""

from __future__ import annotations

from collections.abc import Callable

from imexcore.codegen.loops import FACES, Loop, shift
from imexcore.equations.derivatives import inner_parity, outermost, parity
from imexcore.solver.assembly.cross import share_in_one_medium
from imexcore.solver.assembly.diffusive import DiffusiveFluxes, Term
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.fields import Field
from imexcore.solver.core.memory import DX
from imexcore.solver.parts.space.boundaries import fill
from imexcore.solver.parts.space.stencils import across, midway
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import axis_of
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply, substitute, total
from imexcore.symbolic.text import text

#: Gives the loops that reconstruct a field, and its mean at the faces.
Reconstructing = Callable[[Field], tuple[list[Loop], Expr]]


def with_ghosts(parts: Discretization, formula: Expr, row: Expr) -> list[Loop]:
    """Return the loops that fill a row's ghosts along one axis, from its nodal values alone."""
    sign = parity(formula, parts.fields.parity, parts.axis)
    at_ends = [side.loop({side.value(row): side.extrapolated(row)}) for side in parts.open_sides]
    return parts.placed([*at_ends, *fill(parts.sides, {row: sign}, edged=False)])


class Gradients:
    def __init__(self, parts: Discretization) -> None:
        self.parts, memory = parts, parts.memory
        signs = {
            slope: inner_parity(slope, e, parts.fields.parity, parts.axis)
            for e in parts.split.system.equations
            for slope in outermost(e.source, parts.axis)
        }
        #: What each `diff` is taken of.
        self.arguments = {
            slope: Field(
                q := slope.args[0],
                signs.get(slope) or parity(q, parts.fields.parity, parts.axis),
                memory.row(text(q), q.wide),
                memory.row(f"{text(q)} at faces", q.wide),
                ZERO,
                memory.scalar("max"),
                memory.scalar("max -"),
            )
            for slope in memory.gradients
            if axis_of(slope) == parts.axis
        }
        self._viscous = {
            slope: self._flux(slope) for slope in self.arguments if outermost(slope.args[0])
        }

    def _flux(self, slope: Expr) -> tuple[Expr, DiffusiveFluxes, Expr]:
        """Split the argument of a nested `diff` into a + Σ D p_x.

        Returns the formula a, the builder of the diffusive fluxes, and the face value of the whole.
        """
        parts, field = self.parts, self.arguments[slope]
        owners = [e.name for e in parts.split.system.equations if slope in outermost(e.source)]
        factors = {q: derivative(field.formula, q) for q in outermost(field.formula, parts.axis)}
        rest, terms = substitute(field.formula, dict.fromkeys(factors, ZERO)), []
        if any(map(outermost, factors.values())):  # it is not linear in its slopes
            rest = field.formula - total(D * inner for inner, D in factors.items())
        for inner, D in factors.items():
            p = self.arguments[inner]
            own = p.formula.uses(*owners)
            terms.append(Term(parts.memory.lower(D), p.node, -field.parity * p.parity, own))
        fluxes = DiffusiveFluxes(parts, parts.method.central, parts.sides)
        return rest, fluxes, fluxes.at_faces(ZERO if rest is ZERO else field.node, terms).flux

    def loops(self, slope: Expr, reconstruct: Reconstructing) -> list[Loop]:
        """Return the loops that compute a `diff` along this axis, and its ghosts along all axes."""
        parts, field = self.parts, self.arguments[slope]
        loops = self._second(slope) if slope in self._viscous else self._first(slope, reconstruct)
        loops.append(Loop({(row := parts.memory.gradients[slope]): across(field.face) / DX}))
        ghosts = (q for own in parts.axes for q in with_ghosts(own, slope, row))
        return [*parts.placed(loops), *ghosts]

    def _first(self, slope: Expr, reconstruct: Reconstructing) -> list[Loop]:
        parts, field = self.parts, self.arguments[slope]
        q, face = parts.memory.lower(field.formula), parts.method.central.value(field.node)
        ranges = {field.high: apply("top", q), field.minus_low: apply("top", -q)}
        loops = [Loop({field.node: q}, maxima=ranges)]
        loops += [side.loop({side.value(field.node): side.value(q)}) for side in parts.open_sides]
        loops += fill(parts.sides, {field.node: field.parity}, edged=True)
        # A slope in a wave that is partly implicit takes the stencil of the implicit part.
        shared = field.formula.uses(*(q.data for q in parts.damped))
        if not (shared or any(slope in outermost(outer.args[0]) for outer in self.arguments)):
            more, face = reconstruct(field)
            loops += more
        return [*loops, Loop({field.face: face}, FACES)]

    def _second(self, slope: Expr) -> list[Loop]:
        parts, field, (rest, fluxes, face) = self.parts, self.arguments[slope], self._viscous[slope]
        loops = [*fluxes.coefficients, *fluxes.fades]
        if rest is not ZERO:
            loops.append(Loop({field.node: self._with_mixed_terms(rest)}))
            loops += fill(parts.sides, {field.node: field.parity}, edged=False)
        loops.append(Loop({field.face: face}, FACES))
        sources = {e.unknown: e.source for e in parts.split.system.equations}
        for side in parts.open_sides:
            if any(slope in outermost(sources[q]) for q, _ in side.end.fluxes):
                loops.append(side.loop(side.passing(field.face, ZERO)))
        return loops

    def _with_mixed_terms(self, formula: Expr) -> Expr:
        """Lower a formula, with its cross derivatives scaled down near jumps in the medium."""
        parts, memory = self.parts, self.parts.memory
        mixed = [memory.gradients[q] for q in outermost(formula, 1 - parts.axis)]
        fluxes = [q.args[0] for q in memory.gradients if mixed]
        factors = (memory.lower(derivative(q, slope)) for q in fluxes for slope in outermost(q))
        share = share_in_one_medium(parts, factors)
        return substitute(memory.lower(formula), {row: share * row for row in mixed})

    def product(self, source: Expr, volume: Expr = ONE) -> tuple[Expr, Expr, list[Field]]:
        """Return the non-conservative products B q_x in a source, in three forms.

        These are their value at the nodes times `volume`, their integral from the previous node to
        this one, and the fields q. The integral follows the straight line between the two states,
        by Simpson's rule.
        """
        memory, nodal, integral, fields = self.parts.memory, ZERO, ZERO, []
        for slope in outermost(source, self.parts.axis):
            field, B = self.arguments[slope], derivative(source, slope)
            if not (outermost(field.formula) or outermost(B) or slope.wide):
                factor = memory.lower(B) * volume
                nodal += factor * memory.gradients[slope]
                (B0, B1, B2), (q0, q1, q2) = (
                    (shift(q, -1), midway(q), q) for q in (factor, memory.lower(field.formula))
                )
                first, second = q1 - q0, q2 - q1
                integral += (
                    B0 * (3 * first - second)
                    + 4 * B1 * (first + second)
                    + B2 * (3 * second - first)
                ) / 6
                fields.append(field)
        return nodal, integral, fields
