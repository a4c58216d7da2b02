"""The derivatives along one axis in the implicit equations.

Fluxes are central, and damping.py adds their dissipation. Each has the form a + Σ D p_x of
diffusive.py. Where an unknown v relaxes to -D p_x and is itself a flux, that part is taken out of
v. Without this the shortest wave would feel no diffusion (Rhie and Chow, 1983).
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field
from typing import cast

from imexcore.codegen.loops import FACES, Loop
from imexcore.equations.derivatives import inner_parity, outermost, parity, without_slopes
from imexcore.equations.system import Equation
from imexcore.exceptions import InputError
from imexcore.solver.assembly.diffusive import DiffusiveFluxes, Term
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.implicit.additive import Stage, Stores
from imexcore.solver.assembly.implicit.conditions import Conditions
from imexcore.solver.core.memory import DX, TINY
from imexcore.solver.parts.space.boundaries import DEPTH, Open
from imexcore.solver.parts.space.stencils import Central, across
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import (
    ZERO,
    Expr,
    largest,
    substitute,
    unmarked,
    where,
)


@dataclass
class _Flux:
    """One term `coefficient` · ∂x(`plain` + Σ D p_x) of an implicit equation."""

    coefficient: Expr
    plain: Expr
    parity: int
    diffusive: list[Term] = field(default_factory=list)
    #: If it is the pressure of a flux that relaxes, the diffusivity whose jumps give it a kink.
    medium: Term | None = None
    relaxed: Expr = ZERO  # the share of that flux which a stage relaxes
    at_end: Expr | None = None  # the whole flux, if the end's own values give it
    edge: Expr | None = None  # what the end's values give of `plain`, if that is not `at_end`


class Derivatives:
    """The implicit derivatives along one axis.

    `loops` compute the fluxes, `terms` holds their contribution to each residual at a node, and the
    loops in `conditions` compute the residuals at the ends.
    """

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
        self._diffusive = DiffusiveFluxes(parts, self.central, self.sides)
        self.terms = dict.fromkeys(iterate, ZERO)
        self.two_point: Stores = {}  # each flux at second order, by its row
        self.loops = self._loops()
        self._ends = [Conditions(self, side) for side in self.ends]
        self.conditions = [
            end.side.loop({end.side.value(mismatch[q]): row for q, row in end.rows.items()})
            for end in self._ends
        ]

    def _parity(self, formula: Expr) -> int:
        return parity(unmarked(formula), self.parts.fields.parity, self.parts.axis)

    def lower(self, formula: Expr) -> Expr:
        return self.stage.lower(formula, self.iterate)

    def _pressure(self, formula: Expr) -> Expr:
        if formula not in self._pressures:
            self._pressures[formula] = self.memory.row("implicit pressure"), self._parity(formula)
            self.parts.declare_area(self._pressures[formula][0], formula)
        return self._pressures[formula][0]

    def _viscous(self, owner: Equation, coefficient: Expr, formula: Expr, sign: int) -> _Flux:
        if outermost(formula, 1 - self.parts.axis):
            raise InputError(
                f"{owner.name}: an implicit term cannot hold a mixed derivative in x and y; move "
                "that term out of any implicit(…), and mark it `explicit`"
            )
        flux = _Flux(self.lower(coefficient), self.lower(without_slopes(formula)), sign)
        for slope in outermost(formula):
            D, p = self.lower(_factor(owner, formula, slope)), slope.args[0]
            term = Term(D, self._pressure(p), -sign * self._parity(p), p.uses(owner.name))
            flux.diffusive.append(term)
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
        if e.unknown in self.stage.multipliers:
            return [*found, self._projected(e, flux)]
        for v in self.carriers(e):
            if (damping := self.damping(v)) is not ZERO and self.is_a_flux(v, e):
                d = 1 / (self.stage.inertia(v, self.iterate) + damping)
                share = (
                    self.lower(derivative(self.stage.resolved(e.flux), v.unknown))
                    * d
                    * (damping * d)
                )
                flux.plain -= share * self.local(v)
                if any(self.damping(w) is not ZERO for w in self.carriers(v)):
                    # Above second order, v's own value at an end would feed back unstably.
                    flux.edge = flux.plain
                D = share * self.stage.weight(v) * self.lower(v.factor)
                flux.diffusive.append(Term(-D, self._pressure(v.flux), 1))
        if any(e in self.carriers(owner) and self.is_a_flux(e, owner) for owner in self.equations):
            D = self.lower(e.factor) / (
                self.stage.inertia(e, self.iterate) + self.damping(e) + TINY
            )
            if self.damping(e) is not ZERO and (e.factor + e.source).uses("x"):
                flux.medium = Term(D, ZERO, 1)
                flux.relaxed = self.damping(e) * D / (self.lower(e.factor) + TINY)
        return [*found, flux]

    def _projected(self, e: Equation, flux: _Flux) -> _Flux:
        """Return the flux of a constraint, with the multiplier's gradient split off from it.

        That gives Poisson's equation for the multiplier, on the compact stencil.
        """
        driven = [v for v in self.equations if e.flux.uses(v.name)]
        if any(v not in self.carriers(e) for v in driven) or not driven:
            raise InputError(
                f"{e.name}: the flux of each unknown in this constraint must hold {e.name} along "
                "that unknown's own axis as its only implicit term; use `formulation: coupled`, "
                "and mark the other terms `explicit`"
            )
        for v in driven:
            share = self.lower(derivative(e.flux, v.unknown)) / self.stage.inertia(v, self.iterate)
            flux.plain -= share * self.local(v)
            D = share * self.stage.weight(v) * self.lower(v.factor)
            flux.diffusive.append(Term(-D, self._pressure(v.flux), 1))
        return flux

    def carriers(self, e: Equation) -> list[Equation]:
        """Return the equations of the other unknowns in e's flux that a slope drives.

        An unknown that appears in its own flux counts only if it relaxes and the axis has an
        outflow end. Only as a carrier does it vanish there together with the driving slope.
        """
        has_outflow = any(end.kind == "outflow" for end in self.whole.ends)
        return [
            v
            for v in self.equations
            if v is not e and e.flux.uses(v.name) and v.flux is not ZERO and v.cross_flux is ZERO
            if not (outermost(v.flux) or outermost(v.source))
            if not v.flux.uses(v.name) or (has_outflow and self._is_pushed(v, e))
        ]

    def _is_pushed(self, v: Equation, by: Equation) -> bool:
        at_rest = substitute(unmarked(v.flux), {v.unknown: ZERO})
        return at_rest.uses(by.name) and self.damping(v) is not ZERO

    @staticmethod
    def is_a_flux(v: Equation, of: Equation) -> bool:
        return not of.relaxing or substitute(unmarked(v.source), {v.unknown: ZERO}) is ZERO

    def damping(self, v: Equation) -> Expr:
        """Return hγσ for v, at least 0.

        Without inertia, return σ with the sign that the user gave it.
        """
        sigma = -self.lower(derivative(self.stage.resolved(v.source), v.unknown))
        if sigma is ZERO or v.inertia is ZERO:
            return sigma
        return self.stage.weight(v) * largest(sigma, 0)

    def local(self, e: Equation, weight: Expr | None = None) -> Expr:
        """Return an equation's residual without its derivative terms."""
        weight = self.stage.weight(e) if weight is None else weight
        return self.stage.change(e, self.iterate) - weight * self.lower(without_slopes(e.source))

    def _face(self, flux: _Flux, plain: Expr) -> tuple[Expr, Expr]:
        """Return the flux at the faces twice: at the highest safe order, and at second order."""
        found = self._diffusive.at_faces(plain, flux.diffusive)
        if flux.medium is None or flux.diffusive:
            return found.flux, found.two_point
        kink, fade = self._diffusive.weighted(flux.medium, plain)
        # In a wave that lasts, only the plain mean keeps the energy.
        relaxed = self._diffusive.least(flux.relaxed)
        kink = found.two_point + relaxed * relaxed * (kink - found.two_point)
        fade = largest(fade, 1 - relaxed)
        return kink + fade * (found.flux - kink), kink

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
                    self.parts.declare_area(plain, e.flux if flux is fluxes[-1] else ZERO)
                    own[plain] = next(
                        q for q in (flux.edge, flux.at_end, flux.plain) if q is not None
                    )
                faces[face], self.two_point[face] = self._face(flux, plain)
                self.terms[e.unknown] += weight * flux.coefficient * across(face) / DX
                for side, stores in zip(self.ends, forced, strict=True):
                    typed = self.whole.ends[side.index]
                    if e.unknown in dict(typed.fluxes):  # at the order of the explicit terms
                        stores |= cast(Open, self.parts.sides[side.index]).passing(face, ZERO)
                    elif flux.at_end is not None and typed.value_of(unmarked(e.flux)) is not None:
                        stores |= side.passing(face, side.value(flux.at_end))
                    elif flux.at_end is not None:
                        stores[side.face(face)] = where(
                            side.smooth, side.face(face), side.value(flux.at_end)
                        )
        pressures = {row: (self.lower(q), sign) for q, (row, sign) in self._pressures.items()}
        values = {row: q for row, (q, _) in (parities | pressures).items()}
        loops = [Loop(values), *self._diffusive.coefficients]
        for end in sides:
            ghosts: Stores = {}
            for row, (q, sign) in (parities | pressures).items():
                edge = None
                if isinstance(end, Open) and end in self.ends:
                    known = own.get(row, q)
                    edge = end.value(known) + end.extrapolated(q - known)
                ghosts |= end.fill(row, end.ghosts(row, sign, edge))
            loops.append(end.loop(ghosts))
        loops += [
            Loop(faces, FACES),
            *(side.loop(q) for side, q in zip(self.ends, forced, strict=True)),
        ]
        return loops

    def begin(self) -> list[Loop]:
        """Return the loops that set the first guess at the ends, and find where D is smooth."""
        loops = [end.side.loop(stores) for end in self._ends for stores in end.begin()]
        fades = self._diffusive.fades
        return [*loops, *self._diffusive.coefficients, *fades] if fades else loops


def _factor(owner: Equation, formula: Expr, slope: Expr) -> Expr:
    factor = derivative(formula, slope)
    if outermost(factor):
        raise InputError(
            f"{owner.name}: an implicit term must be linear in each `diff`; mark it `explicit`, or "
            "make the derivative a relaxing unknown, as in `p: {inertia: 0, flux: -u, source: -p}` "
            "for p = u_x"
        )
    return factor
