"""Rewrite the equations of a stretched or a round domain for a uniform grid.

Let x = X(s) with the slope J, let A = xᵏ be the area of a face, and W = A J a volume. Then

    x⁻ᵏ (xᵏ F)_x = (A F)_s / W,        P_x = P_s / J.

The unknowns stay as they are. So a uniform state has no differences to damp, a wall mirrors it, and
the sum of W u is conserved. docs/method/geometry.md has the details.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

from imexcore.equations.admissible import divisors
from imexcore.equations.derivatives import outermost
from imexcore.equations.split import Splitter
from imexcore.equations.system import End, Equation, System
from imexcore.exceptions import InputError
from imexcore.memo import cached_property
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import COORDINATES, SPACINGS, WEIGHT, X, axis_of, diff
from imexcore.symbolic.expr import (
    MARKS,
    ONE,
    ZERO,
    Expr,
    apply,
    rewrite,
    substitute,
    symbol,
    total,
    unmarked,
    walk,
)
from imexcore.symbolic.metric import metric

#: A function of the nodes μ. It gives the kernel that takes G to the derivative of (1 - μ²) G.
REDISTRIBUTION = symbol("<redistribution>")
#: For each end of the radius, 1 if the initial data have no flow there, and else 0.
AT_REST = symbol("<inner end at rest>"), symbol("<outer end at rest>")


@dataclass(frozen=True)
class Radial:
    """An equation as it was typed for a round domain. Its flux along x leaves out the gradient."""

    typed: Equation
    gradient: Expr


def termwise(q: Expr, factor: Expr) -> Expr:
    """factor·q, in which each term stays a term of its own and keeps its mark."""
    if factor is ONE or q is ZERO:
        return q
    if q.op in ("add", "sub", "neg", *MARKS):
        return apply(q.op, *(termwise(arg, factor) for arg in q.args))
    if q.op in ("mul", "div"):
        sums = [any(n.op in ("add", "sub", *MARKS) for n in walk([arg])) for arg in q.args]
        if sums[0]:
            return apply(q.op, termwise(q.args[0], factor), q.args[1])
        if sums[1] and q.op == "mul":
            return q.args[0] * termwise(q.args[1], factor)
    return factor * q


def with_redistribution(e: Equation, velocity: Expr) -> Equation:
    """A particle that flies straight through a sphere turns away from the centre."""
    kernel = apply("call", velocity, REDISTRIBUTION)
    turning = apply("scatter", kernel, unmarked(e.flux) / velocity, WEIGHT)
    return replace(e, source=e.source - e.factor / X * turning)


def as_if_flat(radial: Radial, power: int) -> Equation:
    """The same equation on a flat domain, where its geometry is a source."""
    e = radial.typed
    source = e.source - termwise(e.flux, e.factor * power / X) if power else e.source
    return replace(e, flux=e.flux + radial.gradient, source=source)


@dataclass(frozen=True)
class Rewriting:
    #: Along each axis, the true position as a formula in the uniform one.
    positions: tuple[Expr, ...]
    power: int

    def _factor(self, kind: str, axis: int) -> Expr:
        stretched, round_ = self.positions[axis] is not COORDINATES[axis], self.power and not axis
        varies = {"stretching": stretched, "area": round_, "volume": stretched or round_}[kind]
        return metric(kind, axis) if varies else ONE

    def _across(self, axis: int) -> Expr:
        """The size of a face, as far as it does not change along its own axis."""
        others = (self._factor("volume", k) for k in range(len(self.positions)) if k != axis)
        return reduce(Expr.__mul__, others, ONE)

    def _face(self, axis: int) -> Expr:
        return self._factor("area", axis) * self._across(axis)

    @cached_property
    def per_volume(self) -> Expr:
        return 1 / (self._factor("volume", 0) * self._across(0))

    @cached_property
    def _places(self) -> dict[Expr, Expr]:
        """A slope across a jump reads a formula at the two neighbours, so those move too."""
        found: dict[Expr, Expr] = {}
        for x, dx, position in zip(COORDINATES, SPACINGS, self.positions, strict=False):
            found |= {x: position, dx: dx * derivative(position, x)}
            for beside in (x + -1 * dx, x + dx):
                found[beside] = rewrite(position, {x: beside}.get)
        return found

    def formula(self, q: Expr, exactly: bool = False) -> Expr:
        """q in the uniform coordinates. If `exactly`, it can be differentiated again."""

        def change(node: Expr) -> Expr | None:
            if node.op != "diff":
                return self._places.get(node)
            inner, axis = rewrite(node.args[0], change), axis_of(node)
            if exactly:
                return diff(inner, axis) / derivative(self.positions[axis], COORDINATES[axis])
            conserves = outermost(inner) and self._factor("area", axis) is ONE
            return diff(inner, axis) / self._factor("volume" if conserves else "stretching", axis)

        return rewrite(q, change)

    def system(self, flat: System, radial: Mapping[str, Radial]) -> System:
        """`flat` has each equation `as_if_flat`, and `radial` has them as they were typed."""
        for e in flat.conserved if self.power else ():
            if 2 in (_order(flat, q) for q in (radial[e.name].typed.flux, radial[e.name].gradient)):
                raise InputError(
                    f"{e.name}: a round domain cannot have a third derivative, since its geometry "
                    "would add a diffusion that may run backwards; leave out `geometry`, and type "
                    "the terms in 1/x yourself"
                )
        equations = tuple(self._equation(flat, e, radial[e.name]) for e in flat.equations)
        pairs = list(zip(flat.equations, equations, strict=True))
        ends = [self._end(end, k // 2, pairs) for k, end in enumerate(flat.all_ends)]
        return replace(
            flat,
            equations=equations,
            ends=(ends[0], ends[1]),
            cross_ends=(ends[2], ends[3]) if flat.cross_ends else None,
            per_volume=self.per_volume,
        )

    def _equation(self, flat: System, e: Equation, radial: Radial) -> Equation:
        """A relaxing unknown with a gradient keeps its geometry as a source, since the step
        eliminates it by the plain slope of its flux. A conserved one has its gradient as a source.
        """
        factor, faces = self.per_volume, [self._face(k) for k in range(len(self.positions))]
        if self.power and e.relaxing and e.flux is not radial.typed.flux:
            stretching = self._factor("stretching", 0)
            factor, faces = 1 / (stretching * self._across(0)), [self._across(0), stretching]
        elif self.power:
            slopes = _slope_of(flat, e.name, radial.gradient)
            e = replace(radial.typed, source=radial.typed.source - slopes)
        e = replace(e.with_terms(self.formula), gradient=radial.gradient if self.power else ZERO)
        flux, cross_flux = map(termwise, e.fluxes, [*faces, ONE])
        factor = self.formula(e.factor) * factor
        return replace(
            e, flux=flux, cross_flux=cross_flux, inertia=self.formula(e.inertia), factor=factor
        )

    def _end(self, end: End, axis: int, pairs: list[tuple[Equation, Equation]]) -> End:
        """A given flux is multiplied by the size of the face, as the flux itself is."""
        moved, face = self.formula, self._face(axis)
        fluxes = {
            unmarked(old.fluxes[axis]): unmarked(new.fluxes[axis])
            for old, new in pairs
            if not old.relaxing
        }

        def condition(q: Expr) -> Expr:
            if q.op == "sub" and q.args[0] in fluxes:
                return fluxes[q.args[0]] - face * moved(q.args[1])
            return fluxes[q] if q in fluxes else moved(q)

        return End(
            end.kind,
            tuple((q, moved(value)) for q, value in end.given),
            tuple(map(condition, end.conditions)),
            tuple((q, moved(whole), moved(value)) for q, whole, value in end.inflow),
            tuple((q, face * moved(value)) for q, value in end.fluxes),
            tuple((q, moved(shape)) for q, shape in end.diffuse),
            moved(end.accommodation),
        )


def power_of_the_area(system: System, formula: Expr, side: int) -> Expr:
    """Return the power of the area A with which a formula grows beyond an outflow end.

    The unknowns have no gradient there, except for the velocity of a wave, which falls as 1/√A.
    That is the radiation condition of Bayliss and Turkel (1980), to first order. It does not hold
    for a stream, so it needs an end that is AT_REST.
    """
    if system.area is ONE:
        return ZERO
    power = ONE * float(system.area.names <= formula.names)
    for q in (e.unknown for e in system.spreading):
        slope = unmarked(formula)
        for _ in range(2):
            if slope is not ZERO and substitute(slope, {q: ZERO}) is ZERO:
                power, slope = power - 0.5 * AT_REST[side], derivative(slope, q)
    return power


def _order(system: System, formula: Expr, within: tuple[Expr, ...] = ()) -> float:
    """The highest derivative in a formula, with those that unknowns without inertia stand for.

    It is infinite for an unknown that is found by integration, as a potential is.
    """
    if formula in within:
        return math.inf
    for e in system.relaxing:
        if formula is e.unknown and e.inertia is ZERO:
            parts = diff(e.flux), substitute(e.source, {formula: ZERO})
            return max(_order(system, q, (*within, formula)) for q in parts)
    inner = max((_order(system, q, within) for q in formula.args), default=0)
    return inner + (formula.op == "diff")


def _slope_of(system: System, name: str, gradient: Expr) -> Expr:
    """The derivative of the gradient in this unknown's equation, term by term.

    In a divergence such as v_x + v/x, the last term must not be upwinded as a wave. So the two
    share one stencil, and are implicit.
    """
    terms = Splitter(system).terms(gradient)
    viscous = [q for q in terms if outermost(q)]
    over_x = [q for q in terms if X in divisors([unmarked(q)])]
    shared = [q for q in terms if viscous and over_x and q in (*viscous, *over_x)]
    if any(q.op == "explicit" for q in shared):
        raise InputError(f"{name}: gradient: a divergence such as v_x + v/x cannot be `explicit`")
    slopes = (
        c * (apply(q.op, diff(q.args[0])) if q.op in MARKS else diff(q))
        for q, c in terms.items()
        if q not in shared
    )
    whole = total(terms[q] * unmarked(q) for q in shared)
    # A mirror would give x v the wrong sign at the centre, so the product rule takes it apart.
    for slope in outermost(whole, 0):
        if (inner := slope.args[0]).uses("x") and not outermost(inner):
            chain = total(derivative(inner, e.unknown) * diff(e.unknown) for e in system.equations)
            whole = substitute(whole, {slope: derivative(inner, X) + chain})
    return total(slopes) + (apply("implicit", diff(whole)) if shared else ZERO)
