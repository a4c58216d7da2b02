"""The mismatch of the implicit equations that hold derivatives in x, and its derivative.

Fluxes are central, with no dissipation. Each has the form a + Σ D p_x, where the second part takes
the compact stencil. Where an unknown v relaxes to -D p_x and is itself a flux, that part is taken
out of v. Without this the shortest wave would feel no diffusion (Rhie and Chow, 1983). Where D
jumps, the flux has two points and the mean of their D, so that a front can enter a cold medium.

At an open end, the values at the end itself are unknowns too, whose equations are the conditions.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from imexcore.codegen.loops import CELL, FACES, Loop, shift
from imexcore.codegen.tangent import tangent
from imexcore.equations.admissible import divisors
from imexcore.equations.derivatives import outermost, parity, without_slopes
from imexcore.equations.system import Equation
from imexcore.exceptions import InputError
from imexcore.solver.assembly.coefficients import smoothness
from imexcore.solver.implicit.additive import RATE_ONLY, Stage, Stores
from imexcore.solver.implicit.settings import NEWTON
from imexcore.solver.machine.memory import DX, GIVEN, TINY
from imexcore.solver.space.boundaries import Open, fill_coefficients
from imexcore.solver.space.settings import ENDS
from imexcore.solver.space.stencils import across, between
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    largest,
    smallest,
    sqrt,
    substitute,
    unmarked,
    where,
)


@dataclass(frozen=True)
class Form:
    """What a compiled operator is like."""

    rows: tuple[
        int, int, int, int
    ]  # the first of the iterate, the mismatch, the direction, the product
    unknowns: int
    open_ends: tuple[int, ...]
    linear: bool
    moving: bool  # whether its Jacobian changes during a run
    varying: bool  # or from point to point
    floating: tuple[tuple[int, int], ...]
    constraints: tuple[int, ...]
    smooth: tuple[int, ...]  # the scalars that say how the ends are treated


@dataclass
class _Flux:
    """An equation has `coefficient` times the derivative of this. All but `at_end` are lowered."""

    coefficient: Expr
    plain: Expr
    parity: int
    diffusive: list[tuple[Expr, Expr]] = field(default_factory=list)  # each D, and the row of its p
    at_end: Expr | None = None  # the whole flux, if the end's own values give it


class Operator:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.parts, self.memory = stage, stage.parts, stage.memory
        self.equations, memory = stage.partition.spatial, stage.memory
        self.ends = [side for side in self.parts.open_sides if side.end.kind == "open"]
        #: Four sets of consecutive rows: the iterate, the mismatch, a change, and what that
        #: changes.
        self.iterate, self.mismatch, self.direction, self.product = (
            {e.unknown: memory.row(f"{what} {e.name}") for e in self.equations}
            for what in ("iterate of", "mismatch of", "change in", "change in the mismatch of")
        )
        self._pressures: dict[Expr, tuple[Expr, int]] = {}  # each p, with its row and parity
        self._fluxes = {e: self._fluxes_of(e) for e in self.equations}
        self._rows: Stores = {}
        self._coefficients: list[Loop] = []  # those of the loops that give D
        self._fade: Stores = {}
        self.loops = self._loops()

    def lower(self, formula: Expr) -> Expr:
        return self.stage.lower(formula, self.iterate)

    def _pressure(self, formula: Expr) -> Expr:
        if formula not in self._pressures:
            own = parity(unmarked(formula), self.parts.fields.parity)
            self._pressures[formula] = self.memory.row("implicit pressure"), own
        return self._pressures[formula][0]

    def _viscous(self, owner: Equation, coefficient: Expr, formula: Expr) -> _Flux:
        sign = -self.parts.fields.parity[owner.unknown] * parity(
            unmarked(coefficient), self.parts.fields.parity
        )
        flux = _Flux(self.lower(coefficient), self.lower(without_slopes(formula)), sign)
        for slope in outermost(formula):
            flux.diffusive.append(
                (self.lower(_factor(owner, formula, slope)), self._pressure(slope.args[0]))
            )
        return flux

    def _fluxes_of(self, e: Equation) -> list[_Flux]:
        found = [self._viscous(e, -_factor(e, e.source, q), q.args[0]) for q in outermost(e.source)]
        if e.flux is ZERO:
            return found
        flux = self._viscous(e, e.factor, e.flux)
        flux.at_end = None if flux.diffusive else flux.plain
        for v in self._carriers(e):
            if (damping := self._damping(v)) is not ZERO and self._is_a_flux(v, e):
                d = 1 / (self.stage.inertia(v, self.iterate) + damping)
                share = (
                    self.lower(derivative(self.stage.resolved(e.flux), v.unknown))
                    * d
                    * (damping * d)
                )
                flux.plain -= share * self._local(v)
                D = share * self.stage.weight(v) * self.lower(v.factor)
                flux.diffusive.append((-D, self._pressure(v.flux)))
        return [*found, flux]

    def _carriers(self, e: Equation) -> list[Equation]:
        """The other unknowns in a flux that are driven by the slope of something else."""
        return [
            v
            for v in self.equations
            if v is not e and e.flux.uses(v.name) and v.flux is not ZERO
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

    def _local(self, e: Equation, weight: Expr | None = None) -> Expr:
        """The mismatch, but for its derivatives."""
        weight = self.stage.weight(e) if weight is None else weight
        return self.stage.change(e, self.iterate) - weight * self.lower(without_slopes(e.source))

    def _face(self, flux: _Flux, plain: Expr) -> Expr:
        central, memory = self.parts.method.central, self.memory
        high, low, rows = central.value(plain), between(plain), []
        for D, p in flux.diffusive:
            rows.append(row := memory.hold("implicit D", D, self._rows))
            high += central.gradient(central.diffusion_weights(row), p) / DX
            low += between(row) * (p - shift(p, -1)) / DX
        fade = memory.hold("implicit fade", smoothness([(row, False) for row in rows]), self._fade)
        return high if fade is ONE else low + fade * (high - low)

    def _loops(self) -> list[Loop]:
        memory, sides, faces, nodes, parities = self.memory, self.parts.sides, {}, {}, {}
        own: Stores = {}  # the part of each row that the values at an end give
        forced: list[Stores] = [{} for _ in self.ends]
        for e, fluxes in self._fluxes.items():
            weight = self.stage.weight(e) + (ZERO if e.inertia is ZERO else RATE_ONLY)
            nodes[self.mismatch[e.unknown]] = self._local(e, weight)
            for flux in fluxes:
                plain, face = ZERO, memory.row("implicit flux at faces")
                if flux.plain is not ZERO:
                    plain = memory.row("implicit flux")
                    parities[plain] = flux.plain, flux.parity
                    own[plain] = flux.plain if flux.at_end is None else flux.at_end
                faces[face] = self._face(flux, plain)
                nodes[self.mismatch[e.unknown]] += weight * flux.coefficient * across(face) / DX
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
        return [*loops, Loop(nodes), *(side.loop(self._conditions(side)) for side in self.ends)]

    def _conditions(self, side: Open) -> Stores:
        """Each unknown obeys its own equation at the end, with the derivatives in it extrapolated.

        A flux has a one-sided slope instead. A condition takes the place of one equation, which
        then gives the others the derivative of the flux that they share with it.
        """
        end, there = self.stage.partition.whole.ends[side.index], side.value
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
        undriven = side.extrapolated(row - d * self._local(v))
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
        """The first guess, and where D is smooth in it."""
        rows = {self.iterate[q]: self.memory.unknowns[q] for q in self.iterate}
        loops = [Loop(rows)]
        for side in self.ends:
            stores = {
                side.value(own): where(GIVEN, row, side.value(own)) for own, row in rows.items()
            }
            for q, value in self.stage.partition.whole.ends[side.index].given:
                if q in self.iterate:
                    stores[side.value(self.iterate[q])] = side.value(self.memory.lower(value))
            stores |= {side.value(row): row for row in self.stage.extrapolated.values()}
            loops.append(side.loop(stores))
        return [*loops, *self._coefficients, Loop(self._fade, FACES)] if self._fade else loops

    def tangent(self) -> list[Loop]:
        changes = {self.iterate[q]: row for q, row in self.direction.items()}
        changes |= {self.mismatch[q]: row for q, row in self.product.items()}
        return tangent(self.loops, changes, lambda _: self.memory.row("change"))

    def advance(self) -> list[Loop]:
        """Take the direction from the iterate, but at each point only as far as keeps the divisors
        near.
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
        there = [
            side.loop({side.value(row): side.value(q) for row, q in stores.items()})
            for side in self.ends
        ]
        return [Loop(stores), *there]

    def adopt(self) -> list[Loop]:
        return [Loop({self.memory.unknowns[q]: row for q, row in self.iterate.items()})]

    @property
    def formulas(self) -> list[Expr]:
        return [q for e in self.equations for q in (e.flux, e.source, e.inertia, e.factor)]

    @property
    def is_linear(self) -> bool:
        names, whole = [e.name for e in self.equations], self.stage.partition.whole
        terms = [self.stage.resolved(q) for e in self.equations for q in (e.flux, e.source)]
        conditions = [q for end in whole.ends for q in end.conditions]
        scales = [q for e in self.equations for q in (e.inertia, e.factor)]
        return is_affine_in([*terms, *conditions], names) and not any(
            q.uses(*names) for q in scales
        )

    def varies(self) -> tuple[bool, bool]:
        """Whether the Jacobian changes during a run, and whether it differs from point to point."""
        found = [q for e in self.equations for q in (e.inertia, e.factor)]
        for e in self.equations:
            for formula in map(self.stage.resolved, (e.flux, e.source)):
                found += _slopes(formula, list(self.iterate))
        ends = [q for end in self.stage.partition.whole.ends for q in end.conditions]
        found += [slope for q in ends for slope in _slopes(q, list(self.iterate))]
        moving = any(self.memory.system.moves(q) or CELL in q.names for q in found)
        return moving, moving or any(q.uses("x") for q in found)


def _slopes(formula: Expr, unknowns: list[Expr]) -> list[Expr]:
    """The coefficients of a linear formula."""
    found = [derivative(formula, q) for q in unknowns]
    for slope in outermost(formula):
        found += [derivative(formula, slope), *_slopes(slope.args[0], unknowns)]
    return found


def _factor(owner: Equation, formula: Expr, slope: Expr) -> Expr:
    factor = derivative(formula, slope)
    if outermost(factor):
        raise InputError(
            f"{owner.name}: an implicit term must be linear in each `diff`; mark it `explicit`, or "
            "make the derivative a relaxing unknown with `inertia: 0`"
        )
    return factor


def form_of(operator: Operator) -> Form:
    equations, (moving, varying) = operator.equations, operator.varies()
    constraints = [k for k, e in enumerate(equations) if e.inertia is ZERO]
    names = [equations[k].name for k in constraints]
    floating = [
        k
        for k in constraints
        if not any(equations[m].source.uses(equations[k].name) for m in constraints)
    ]
    redundant = [k for k in constraints if not equations[k].source.uses(*names)]
    first = [
        next(iter(rows.values())).data.row
        for rows in (operator.iterate, operator.mismatch, operator.direction, operator.product)
    ]
    return Form(
        (first[0], first[1], first[2], first[3]),
        len(equations),
        tuple(side.index for side in operator.ends),
        operator.is_linear,
        moving,
        varying,
        tuple(zip(floating, redundant, strict=False)),
        tuple(constraints),
        tuple(side.smooth.data for side in operator.ends),
    )
