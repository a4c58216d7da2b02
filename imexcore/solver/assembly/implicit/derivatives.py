"""The derivatives along one axis in the implicit equations, and the conditions at its ends.

Fluxes are central, with no dissipation. Each has the form a + Σ D p_x, where the second part takes
the compact stencil. Where an unknown v relaxes to -D p_x and is itself a flux, that part is taken
out of v. Without this the shortest wave would feel no diffusion (Rhie and Chow, 1983). Where D
jumps, the flux has two points and the mean of their D, so that a front can enter a cold medium.

At an open end, the values at the end itself are unknowns too, whose equations are the conditions.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field

from imexcore.codegen.loops import FACES, Loop, shift
from imexcore.equations.derivatives import inner_parity, outermost, parity, without_slopes
from imexcore.equations.system import Equation
from imexcore.exceptions import InputError
from imexcore.solver.assembly.coefficients import smoothness
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.implicit.additive import Stage, Stores
from imexcore.solver.core.memory import DX, GIVEN, TINY
from imexcore.solver.core.settings import ENDS
from imexcore.solver.parts.space.boundaries import DEPTH, Open, fill_coefficients
from imexcore.solver.parts.space.stencils import Central, across, between
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    largest,
    sqrt,
    substitute,
    unmarked,
    where,
)


@dataclass
class _Flux:
    """An equation has `coefficient` times the derivative of this. All but `at_end` are lowered."""

    coefficient: Expr
    plain: Expr
    parity: int
    diffusive: list[tuple[Expr, Expr]] = field(default_factory=list)  # each D, and the row of its p
    at_end: Expr | None = None  # the whole flux, if the end's own values give it


class Derivatives:
    """`loops` find the fluxes, `terms` are what those add at a node, and `conditions` follow."""

    def __init__(
        self, stage: Stage, parts: Discretization, iterate: Stores, mismatch: Stores
    ) -> None:
        self.stage, self.parts, self.memory = stage, parts, stage.memory
        self.iterate, self.mismatch = iterate, mismatch
        self.whole = stage.partition.whole.axes[parts.axis]
        self.equations = [e.turned if parts.axis else e for e in stage.partition.spatial]
        self.sides, self.central = [*map(copy, parts.sides)], parts.method.central
        self.ends = [q for q in self.sides if isinstance(q, Open) and q.end.kind == "open"]
        for side in self.ends:  # at a lower order, an end would excite the shortest wave
            side.depth, self.central = DEPTH, Central(3)
        self._pressures: dict[Expr, tuple[Expr, int]] = {}  # each p, with its row and parity
        self._fluxes = {e: self._fluxes_of(e) for e in self.equations}
        self._rows: Stores = {}
        self._coefficients: list[Loop] = []  # those of the loops that give D
        self._fade: Stores = {}
        self.terms = dict.fromkeys(iterate, ZERO)
        self.two_point: Stores = {}  # each flux at second order, by its row
        self.loops = self._loops()
        self.conditions = [side.loop(self._conditions(side)) for side in self.ends]

    def _parity(self, formula: Expr) -> int:
        return parity(unmarked(formula), self.parts.fields.parity, self.parts.axis)

    def lower(self, formula: Expr) -> Expr:
        return self.stage.lower(formula, self.iterate)

    def _pressure(self, formula: Expr) -> Expr:
        if formula not in self._pressures:
            self._pressures[formula] = self.memory.row("implicit pressure"), self._parity(formula)
        return self._pressures[formula][0]

    def _viscous(self, owner: Equation, coefficient: Expr, formula: Expr, sign: int) -> _Flux:
        if outermost(formula, 1 - self.parts.axis):
            raise InputError(
                f"{owner.name}: an implicit term cannot hold a mixed derivative in x and y; mark "
                "that term `explicit`"
            )
        flux = _Flux(self.lower(coefficient), self.lower(without_slopes(formula)), sign)
        for slope in outermost(formula):
            flux.diffusive.append(
                (self.lower(_factor(owner, formula, slope)), self._pressure(slope.args[0]))
            )
        return flux

    def _fluxes_of(self, e: Equation) -> list[_Flux]:
        slopes = outermost(e.source, self.parts.axis)
        signs, axis = self.parts.fields.parity, self.parts.axis
        found = [
            self._viscous(e, -_factor(e, e.source, q), q.args[0], inner_parity(q, e, signs, axis))
            for q in slopes
        ]
        if e.flux is ZERO:
            return found
        flux = self._viscous(e, e.factor, e.flux, -signs[e.unknown] * self._parity(e.factor))
        flux.at_end = None if flux.diffusive else flux.plain
        for v in self._carriers(e):
            if (damping := self._damping(v)) is not ZERO and self._is_a_flux(v, e):
                d = 1 / (self.stage.inertia(v, self.iterate) + damping)
                share = (
                    self.lower(derivative(self.stage.resolved(e.flux), v.unknown))
                    * d
                    * (damping * d)
                )
                flux.plain -= share * self.local(v)
                D = share * self.stage.weight(v) * self.lower(v.factor)
                flux.diffusive.append((-D, self._pressure(v.flux)))
        return [*found, flux]

    def _carriers(self, e: Equation) -> list[Equation]:
        """The other unknowns in a flux that are driven by the slope of something else."""
        return [
            v
            for v in self.equations
            if v is not e and e.flux.uses(v.name) and v.flux is not ZERO and v.cross_flux is ZERO
            if not (v.flux.uses(v.name) or outermost(v.flux) or outermost(v.source))
        ]

    @staticmethod
    def _is_a_flux(v: Equation, of: Equation) -> bool:
        return not of.relaxing or substitute(unmarked(v.source), {v.unknown: ZERO}) is ZERO

    def _damping(self, v: Equation) -> Expr:
        """hγσ. Without inertia, the sign of an equation is the user's choice."""
        sigma = -self.lower(derivative(self.stage.resolved(v.source), v.unknown))
        if sigma is ZERO or v.inertia is ZERO:
            return sigma
        return self.stage.weight(v) * largest(sigma, 0)

    def local(self, e: Equation, weight: Expr | None = None) -> Expr:
        """The mismatch, but for its derivatives."""
        weight = self.stage.weight(e) if weight is None else weight
        return self.stage.change(e, self.iterate) - weight * self.lower(without_slopes(e.source))

    def _face(self, flux: _Flux, plain: Expr) -> tuple[Expr, Expr]:
        """At the full order where D is smooth, and at second order."""
        central, memory = self.central, self.memory
        high, low, rows = central.value(plain), between(plain), []
        for D, p in flux.diffusive:
            rows.append(row := memory.hold("implicit D", D, self._rows))
            high += central.gradient(central.diffusion_weights(row), p) / DX
            low += between(row) * (p - shift(p, -1)) / DX
        fade = memory.hold(
            "implicit fade",
            smoothness(self.parts.method, [(row, False) for row in rows]),
            self._fade,
        )
        return high if fade is ONE else low + fade * (high - low), low

    def _loops(self) -> list[Loop]:
        memory, sides, faces, parities = self.memory, self.sides, {}, {}
        own: Stores = {}  # the part of each row that the values at an end give
        forced: list[Stores] = [{} for _ in self.ends]
        for e, fluxes in self._fluxes.items():
            weight = self.stage.weight_in_mismatch(e)
            for flux in fluxes:
                plain, face = ZERO, memory.row("implicit flux at faces")
                if flux.plain is not ZERO:
                    plain = memory.row("implicit flux")
                    parities[plain] = flux.plain, flux.parity
                    own[plain] = flux.plain if flux.at_end is None else flux.at_end
                faces[face], self.two_point[face] = self._face(flux, plain)
                self.terms[e.unknown] += weight * flux.coefficient * across(face) / DX
                for side, stores in zip(self.ends, forced, strict=True):
                    if flux.at_end is not None:
                        stores[side.face(face)] = where(
                            side.smooth, side.face(face), side.value(flux.at_end)
                        )
        pressures = {row: (self.lower(q), sign) for q, (row, sign) in self._pressures.items()}
        values = {row: q for row, (q, _) in (parities | pressures).items()}
        loops = [Loop(values | self._rows), *fill_coefficients(sides, list(self._rows))]
        for end in sides:
            ghosts: Stores = {}
            for row, (q, sign) in (parities | pressures).items():
                edge = None
                if isinstance(end, Open) and end in self.ends:
                    known = own.get(row, q)
                    edge = end.value(known) + end.extrapolated(q - known)
                ghosts |= end.fill(row, end.ghosts(row, sign, edge))
            loops.append(end.loop(ghosts))
        self._coefficients = list(loops)
        loops += [
            Loop(faces, FACES),
            *(side.loop(q) for side, q in zip(self.ends, forced, strict=True)),
        ]
        return loops

    def _conditions(self, side: Open) -> Stores:
        """Each unknown obeys its own equation at the end, with the derivatives in it extrapolated.

        A flux has a one-sided slope instead. A condition takes the place of one equation, which
        then gives the others the derivative of the flux that they share with it.
        """
        end, there = self.whole.ends[side.index], side.value
        names, own = [e.name for e in self.equations], {e.unknown: e for e in self.equations}
        rows = {q: self._departure(side, e) for q, e in own.items()}
        plain, free, carried = dict(rows), list(rows), {}
        for v in dict.fromkeys(
            v for e in self.equations for v in self._carriers(e) if self._is_a_flux(v, e)
        ):
            carried[v.unknown] = [q for q in rows if v.flux.uses(q.data)]
            rows[v.unknown] = self._flux_at_end(side, v)
        conditions = [*(q - value for q, value in end.given), *end.conditions]
        for condition in sorted(conditions, key=lambda q: q.uses(*(v.data for v in carried))):
            if not condition.uses(*names):
                continue
            used = [q for q in rows if condition.uses(q.data)]
            options = [
                *(q for q in used if q not in carried),
                *(q for v in used for q in carried.get(v, ())),
                *used,
            ]
            if not (options := [q for q in options if q in free]):
                raise InputError(
                    f"boundary: there are too many conditions on {used[0].data} at one end"
                )
            free.remove(taken := options[0])
            rows[taken] = there(self.lower(condition))
            for q in (q for q in free if q not in carried):
                for shared in (
                    shared
                    for shared in carried
                    if own[q].flux.uses(shared.data) and own[taken].flux.uses(shared.data)
                ):
                    a, b = (
                        own[k].factor * derivative(unmarked(own[k].flux), shared)
                        for k in (q, taken)
                    )
                    rows[q] -= self.lower(a / b) * plain[taken]
        return {there(self.mismatch[q]): mismatch for q, mismatch in rows.items()}

    def _departure(self, side: Open, e: Equation) -> Expr:
        """The equation's terms without derivatives at the end, less their extrapolation."""
        row, source = self.iterate[e.unknown], self.lower(without_slopes(e.source))
        if e.inertia is ZERO:
            return side.value(row) - side.extrapolated(row)
        change = self.stage.inertia(e, self.iterate) * (side.value(row) - side.extrapolated(row))
        return change - self.stage.weight(e) * (side.value(source) - side.extrapolated(source))

    def _flux_at_end(self, side: Open, v: Equation) -> Expr:
        """v's own equation with a one-sided slope, as in space/ends.py."""
        stage, row, p = self.stage, self.iterate[v.unknown], self.lower(v.flux)
        inertia = stage.inertia(v, self.iterate)
        d = 1 / (inertia + self._damping(v) + TINY)
        D = d * stage.weight(v) * self.lower(v.factor)
        undriven = side.extrapolated(row - d * self.local(v))
        D_there = where(side.smooth, side.value(D), 0.5 * (side.value(D) + D))
        admittance = ZERO
        for e in self.equations:
            if v in self._carriers(e) and v.flux.uses(e.name):
                slopes = (
                    derivative(unmarked(v.flux), e.unknown),
                    derivative(unmarked(e.flux), v.unknown),
                )
                ratio = self.lower(v.factor / (e.factor * slopes[0] * slopes[1] + TINY))
                admittance = d * sqrt(abs(ratio * stage.inertia(e, self.iterate) * inertia) + TINY)
                break
        excess = side.value(p) - side.extrapolated(p)
        slope = side.slope(p, side.value(p)) / DX
        return (
            side.value(row)
            - undriven
            + D_there * slope
            + side.out * ENDS.dirichlet_share * admittance * excess
        )

    def begin(self) -> list[Loop]:
        """The first guess at the ends, and where D is smooth in it."""
        loops = []
        for side in self.ends:
            stores = {
                side.value(own): where(GIVEN, self.memory.unknowns[q], side.value(own))
                for q, own in self.iterate.items()
            }
            for q, value in self.whole.ends[side.index].given:
                if q in self.iterate:
                    stores[side.value(self.iterate[q])] = side.value(self.memory.lower(value))
            stores |= {side.value(row): row for row in self.stage.extrapolated.values()}
            loops.append(side.loop(stores))
        return [*loops, *self._coefficients, Loop(self._fade, FACES)] if self._fade else loops


def _factor(owner: Equation, formula: Expr, slope: Expr) -> Expr:
    factor = derivative(formula, slope)
    if outermost(factor):
        raise InputError(
            f"{owner.name}: an implicit term must be linear in each `diff`; mark it `explicit`, or "
            "make the derivative a relaxing unknown with `inertia: 0`"
        )
    return factor
