"""The rows that hold each `diff` of the unknowns. All of them are explicit.

Each is a difference of values at the faces, so a viscous flux conserves. A first derivative takes
those from the reconstruction. A second one takes the central stencil, with the inner slope in its
compact form, since the shortest wave would otherwise feel no viscosity.
"""

from __future__ import annotations

from collections.abc import Callable

from imexcore.codegen.loops import FACES, Loop, shift
from imexcore.equations.derivatives import inner_parity, outermost, parity
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.fields import Field
from imexcore.solver.core.memory import DX
from imexcore.solver.parts.space.boundaries import fill
from imexcore.solver.parts.space.stencils import across, between, midway
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import axis_of
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply
from imexcore.symbolic.text import text

#: Gives the loops that reconstruct a field, and its mean at the faces.
Reconstructing = Callable[[Field], tuple[list[Loop], Expr]]


def _ghosts(parts: Discretization, slope: Expr) -> list[Loop]:
    row, sign = parts.memory.gradients[slope], parity(slope, parts.fields.parity, parts.axis)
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

    def loops(self, slope: Expr, reconstruct: Reconstructing) -> list[Loop]:
        """Those of a `diff` along this axis, placed on the grid, with its ghosts along all."""
        parts, memory, field = self.parts, self.parts.memory, self.arguments[slope]
        inner = {own for outer in self.arguments for own in outermost(outer.args[0])}
        q, row = memory.lower(field.formula), memory.gradients[slope]
        ranges = {field.high: apply("top", q), field.minus_low: apply("top", -q)}
        loops = [Loop({field.node: q}, maxima=ranges)]
        loops += [side.loop({side.value(field.node): side.value(q)}) for side in parts.open_sides]
        within = outermost(field.formula)
        loops += fill(parts.sides, {field.node: field.parity}, edged=not within)
        face = parts.method.central.value(field.node)
        for own in outermost(field.formula, parts.axis):
            face += between(memory.lower(derivative(field.formula, own))) * self._compacting(own)
        if not (within or slope in inner):
            more, face = reconstruct(field)
            loops += more
        loops += [Loop({field.face: face}, FACES), Loop({row: across(field.face) / DX})]
        return [*parts.placed(loops), *(q for own in parts.axes for q in _ghosts(own, slope))]

    def _compacting(self, slope: Expr) -> Expr:
        """The compact slope at a face, less that from the nodes' slopes."""
        central = self.parts.method.central
        compact = central.gradient(central.diffusion_weights(ONE), self.arguments[slope].node) / DX
        return compact - central.value(self.parts.memory.gradients[slope])

    def product(self, source: Expr) -> tuple[Expr, Expr, list[Field]]:
        """The terms B q_x of a source at the nodes, their integral up to a node from the last, and
        those q.

        The integral follows the straight line between the two states, by Simpson's rule.
        """
        memory, nodal, integral, fields = self.parts.memory, ZERO, ZERO, []
        for slope in outermost(source, self.parts.axis):
            field, B = self.arguments[slope], derivative(source, slope)
            if not (outermost(field.formula) or outermost(B) or slope.wide):
                nodal += memory.lower(B) * memory.gradients[slope]
                (B0, B1, B2), (q0, q1, q2) = (
                    (shift(q, -1), midway(q), q) for q in map(memory.lower, (B, field.formula))
                )
                first, second = q1 - q0, q2 - q1
                integral += (
                    B0 * (3 * first - second)
                    + 4 * B1 * (first + second)
                    + B2 * (3 * second - first)
                ) / 6
                fields.append(field)
        return nodal, integral, fields
