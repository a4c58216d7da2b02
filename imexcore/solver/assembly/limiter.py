"""A limiter that keeps states admissible. It is local, and it conserves.

Each level holds Q, all that has passed each face so far, which the scheme advances as it does u. So
any step or stage is u_new = u_last - ∂(Q_new - Q_last) and its sources. Where the new state breaks
a constraint, that flux at the cell's faces is moved towards Rusanov's first-order flux of the
last level, and no further than is needed. The neighbours are then looked at again. This is the
parametrised limiter of Xu (2014), applied after the step.
"""

from __future__ import annotations

from collections.abc import Sequence

from imexcore.codegen.loops import FACES, ONCE, Loop, only_when, past, scalar, shift
from imexcore.equations import speeds
from imexcore.equations.admissible import DRY
from imexcore.equations.derivatives import outermost
from imexcore.solver.assembly.transport import Transport
from imexcore.solver.core import state
from imexcore.solver.core.memory import DURATION, DX, FRONTS, GIVEN, H
from imexcore.solver.core.settings import LIMITER
from imexcore.solver.parts.space.boundaries import Boundary
from imexcore.solver.parts.space.dissipation import faster
from imexcore.solver.parts.space.stencils import between
from imexcore.solver.parts.time.algebra import advanced
from imexcore.symbolic.evaluation import FUNCTION, axis_of
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    clip,
    equal,
    largest,
    rarely,
    smallest,
    sqrt,
    substitute,
    symbol,
    total,
    where,
)

LIMITING, DUE, ROUND, UNFIT, BROKEN, LINEAR_SAVES = map(
    scalar, (state.LIMITING, state.DUE, state.ROUND, state.UNFIT, state.BROKEN, state.LINEAR_SAVES)
)
GENTLE_ROUNDS = 3  # after which a cell that is still unfit takes the first-order fluxes whole
#: A factor on the speed of the first-order flux. Near a vacuum all waves move with the flow, and
#: without this margin the upstream flux would cancel to round-off.
SPEED_MARGIN = 1 + 1e-6
FILM = 1e-8  # the share of its largest value under which a divisor counts as beside a vacuum
FINE, UNFIT_CELL, EXHAUSTED = 0.0, 1.0, 2.0  # what a cell may be
Stores = dict[Expr, Expr]
LAPSE = clip(scalar(state.TIMES) - scalar(state.TIMES + 1), 0, H)  # for a stage it may be 0


class _Faces:
    """The limiter's fluxes along one axis."""

    def __init__(self, transport: Transport, names: list[str]) -> None:
        self.parts, self.transport, memory = transport.parts, transport, transport.parts.memory
        self.passed = [memory.row(f"Q of {name}", history=True) for name in names]
        self.low, self.excess = (
            [memory.row(f"{what} flux of {name}") for name in names]
            for what in ("first-order", "excess")
        )

    def ghosts(self, row: Expr) -> list[Loop]:
        return [side.loop({shift(row, side.out): side.neighbour(row)}) for side in self.parts.sides]

    def first_order(self, pending: Expr) -> list[Loop]:
        """Return the loops that split the step's flux into Rusanov's flux and an excess.

        With `positive`, Rusanov's flux omits what the relaxing unknowns carry, so that positivity
        always holds. Otherwise it includes that part, so that a solution which truly leaves the
        admissible states is detected.
        """
        parts, stores = self.parts, {}
        speed = SPEED_MARGIN * faster(parts.drift * parts.volume)
        fluxes = self.transport.flux
        if not parts.method.positive:
            fluxes = self.transport.whole_flux
            speed += sqrt(faster(parts.sound_squared * parts.volume * parts.volume))
        for i, (u, flux) in enumerate(zip(self.transport.u, fluxes, strict=True)):
            last = past(u, 1)
            own = between(_at_last_level(flux)) - 0.5 * speed * (last - shift(last, -1))
            stores[self.low[i]] = own = LAPSE / DX * own
            stores[self.excess[i]] = self.passed[i] - past(self.passed[i], 1) - own
        ends = (
            side.loop(self._at_end(side)) for side in parts.sides if side.end.kind != "periodic"
        )
        return [Loop(stores, FACES, where=faster(pending)), *ends]

    def _at_end(self, side: Boundary) -> Stores:
        """Return the stores of the first-order and the excess flux at an end.

        Prescribed inflow is never limited, and outflow only as a last resort. Beside a vacuum the
        ratios of the unknowns must not change, so the density decides for all of them.
        """
        stores: Stores = {}
        if side.end.kind == "wall":
            return stores
        wholes = [side.face(q - past(q, 1)) for q in self.passed]
        plain = [LAPSE / DX * _at_last_level(flux) for flux in self.transport.flux]
        strict = [q.formula for q in self.parts.constraints if q.strict]
        densities = [i for i, u in enumerate(self.parts.split.u) if u in strict]
        for i, whole in enumerate(wholes):
            k = densities[0] if densities else i
            enters = side.out * (wholes[k] - plain[k]) < 0
            own = where((ROUND < GENTLE_ROUNDS) * (not densities) + enters, whole, plain[i])
            own = plain[i] if densities and side.end.kind == "outflow" else own
            stores |= {side.face(self.low[i]): own, side.face(self.excess[i]): whole - own}
        return stores

    def cut(self, keep: Expr) -> tuple[Loop, list[Expr]]:
        """Return the loop that cuts the excess fluxes, and what each cell gains from the cuts.

        The loop subtracts the cut parts from Q, and leaves them in `excess`.
        """
        cut = 1 - smallest(shift(keep, -1), keep)
        removed = {row: cut * row for row in self.excess} | {
            passed: passed - cut * row for passed, row in zip(self.passed, self.excess, strict=True)
        }
        gains = [
            self.parts.whole(self.parts.divergence(where(cut > 0, row, 0))) for row in self.excess
        ]
        return Loop(removed, FACES, where=cut > 0), gains


def _at_last_level(q: Expr) -> Expr:
    return substitute(past(q, 1), {scalar(state.TIMES): scalar(state.TIMES + 1)})


class Limiter:
    """Builds the limiter's loops. Those of `check` and `limit` are already placed on the grid."""

    def __init__(self, axes: Sequence[Transport]) -> None:
        self.parts = parts = axes[0].parts
        self.memory, self.constraints, self.u = parts.memory, parts.constraints, axes[0].u
        memory, count = self.memory, len(self.constraints)
        #: For each constraint, the sign that it must keep; or 0 while it does not bind.
        self.signs = [memory.scalar("sign") for _ in range(count)]
        names = [u.data for u in parts.split.u] if count else []
        self.axes = [_Faces(transport, names) for transport in axes]
        self.status, self.keep = (
            memory.row(name) if count else ZERO for name in ("status", "keep")
        )

    def _value(self, k: int, level: int = 0, states: list[Expr] | None = None) -> Expr:
        """Constraint k, with the sign that makes it positive."""
        formula = substitute(self.constraints[k].formula, {symbol("<duration>"): DURATION})
        given = dict(zip(self.parts.split.u, states, strict=True)) if states else None
        return self.signs[k] * self.memory.lower(formula, level, given)

    def watch(self) -> list[Loop]:
        """Return the loops that find which constraints bind, and whether to turn the limiter on."""
        memory, stores = self.memory, {}
        maxima: Stores = {}
        limiting, linear = largest(LIMITING, FRONTS), largest(LINEAR_SAVES, FRONTS)
        for k, constraint in enumerate(self.constraints):
            q = substitute(self._value(k), {self.signs[k]: ONE})
            high, minus_low = memory.scalar("max constraint"), memory.scalar("max -constraint")
            maxima |= {high: q, minus_low: -q}
            asked = constraint.formula in self.parts.method.positive
            sign = where(minus_low > 0, where(high > 0, 0, -1 * constraint.strict), 1)
            if constraint.required:
                sign = ONE if asked else largest(sign, 0)
            stores[self.signs[k]] = sign = where(GIVEN, sign, self.signs[k])
            least, most = (
                where(sign > 0, *pair) for pair in ((-minus_low, -high), (high, minus_low))
            )
            near = abs(sign) * (1 - (least > LIMITER.near * most))
            limiting, linear = largest(limiting, near), largest(linear, near * float(asked))
        if not stores:
            return []
        loops = [
            Loop(maxima=maxima),
            Loop(stores | {LIMITING: limiting, LINEAR_SAVES: linear}, ONCE),
        ]
        return [
            *only_when(largest(GIVEN, DUE * (1 - LIMITING * LINEAR_SAVES)), loops),
            Loop({LIMITING: largest(LIMITING, FRONTS)}, ONCE),
        ]

    def _floor(self, k: int) -> Expr:
        """Return the least allowed value of constraint k: 0, or above round-off if it is strict."""
        return 1e-14 * largest(self._value(k, 1), 0) if self.constraints[k].strict else ZERO

    def _too_fast(self) -> Expr:
        """Return whether a cell near a vacuum is faster than it and its neighbours were.

        There, a small error in two unknowns is a large one in their ratio, such as a velocity.
        """
        axes, steep, faster = self.parts.axes, ZERO, ZERO
        for k, constraint in enumerate(self.constraints):
            if constraint.strict and constraint.formula in self.parts.split.u:
                last = self._value(k, 1)
                near = [shift(last, j, own.axis) for own in axes for j in range(-2, 3)]
                near.append(self._value(k))
                thin = FILM * self.parts.fields.of[constraint.formula].size
                steep = largest(steep, largest(thin, *near) > LIMITER.steep * smallest(*near))
        for parts in axes:
            last = parts.whole(parts.drift)
            before = largest(*(shift(last, j, own.axis) for own in axes for j in (-1, 0, 1)))
            speed = self.memory.lower(speeds.radius(parts.drift_matrix))
            faster = largest(faster, 1 - apply("le", speed, before))
        return rarely(steep, steep * faster, ZERO)

    def _unfit(self) -> Expr:
        fit = ONE
        for k, sign in enumerate(self.signs):
            fit *= where(sign, apply("le", self._floor(k), self._value(k)), 1)
        return largest(1 - fit, self._too_fast())

    def check(self, implicit: Sequence[dict[int, Expr]]) -> list[Loop]:
        """Advance Q by each unknown's whole flux in this step, and find the cells that are unfit.

        `implicit` has the fluxes of the solve, along each axis.
        """
        if not self.constraints:
            return []
        loops = []
        for faces, solved in zip(self.axes, implicit, strict=True):
            fluxes = [
                faces.parts.fluxes.get(i, ZERO) + solved.get(i, ZERO) for i in range(len(self.u))
            ]
            rows = zip(faces.passed, fluxes, strict=True)
            passed = {row: advanced(self.memory, row, H / DX * flux) for row, flux in rows}
            loops += faces.parts.placed([Loop(passed, FACES)])
        unfit = self._unfit()
        return loops + self.parts.placed([Loop({self.status: unfit}, maxima={UNFIT: unfit})])

    def limit(self) -> list[Loop]:
        """Return the loops of one round of limiting, which ends by testing the cells again."""
        if not self.constraints:
            return []
        status, keep, placed = self.status, self.keep, self.parts.placed
        pending, moved = equal(status, UNFIT_CELL), {q: q for q in self.u}
        loops = placed([Loop({keep: ONE})])
        for faces in self.axes:
            loops += faces.parts.placed([*faces.ghosts(status), *faces.first_order(pending)])
        loops += placed([Loop({keep: self._kept()}, where=pending)])
        for faces in self.axes:
            cutting, gains = faces.cut(keep)
            loops += faces.parts.placed([*faces.ghosts(keep), cutting])
            moved = {q: moved[q] + gain for q, gain in zip(self.u, gains, strict=True)}
        near = (shift(keep, k, axis) for axis in range(len(self.axes)) for k in (-1, 1))
        touched = smallest(keep, *near) < 1
        again = where(equal(keep, 0), EXHAUSTED, where(status > UNFIT_CELL, status, self._unfit()))
        hopeless = largest(equal(keep, 0), touched * (status > UNFIT_CELL))
        return loops + placed(
            [
                Loop(moved, where=touched),
                Loop(self._last_resort(), where=hopeless),
                Loop({status: again}, where=touched),
                Loop(maxima={UNFIT: pending}),
            ]
        )

    def finish(self) -> list[Loop]:
        """Return the loops that flag the constraints still broken after the last round."""
        broken = [self._value(k) < 0 for k, q in enumerate(self.constraints) if q.required]
        maxima = {BROKEN: largest(*broken)} if broken else {}
        return [Loop(maxima=maxima), Loop({LINEAR_SAVES: ONE}, ONCE)] if self.constraints else []

    def _kept(self) -> Expr:
        """Return the fraction of its excess fluxes that an inadmissible cell may keep.

        It comes from linear interpolation of each constraint.
        """
        safe = [
            q
            + total(
                faces.parts.whole(faces.parts.divergence(faces.excess[i])) for faces in self.axes
            )
            for i, q in enumerate(self.u)
        ]
        cut = self._too_fast()
        for k in range(len(self.constraints)):
            now, aim = self._value(k), 2 * self._floor(k)
            gain = self._value(k, states=safe) - now
            cut = largest(cut, where(now < aim, where(gain > 0, 1.01 * (aim - now) / gain, 1), 0))
        return where(ROUND < GENTLE_ROUNDS, 1 - clip(cut, 1e-14, 1), 0)

    def _gain(self, i: int) -> Expr:
        """Return the source of u_i at the last level, with three-point central slopes.

        That is the stencil of the first-order flux, so a pressure accelerates no cell that its
        energy cannot reach.
        """
        parts, memory, central = self.parts, self.memory, {}
        for slope in outermost(source := parts.split.g[i]):
            if not (outermost(slope.args[0]) or slope.wide or slope.uses(FUNCTION)):
                q, own = memory.lower(slope.args[0], 1), parts.axes[axis_of(slope)]
                change = shift(q, 1, own.axis) - shift(q, -1, own.axis)
                central[memory.with_guards(slope)] = change / own.whole(2 * DX)
        return memory.lower(source, 1, central) if central else past(parts.gains[i], 1)

    def _last_resort(self) -> Stores:
        """Return the stores for cells that are inadmissible even with first-order fluxes.

        Only round-off or a source can cause that. The cell takes a forward Euler step from its last
        state. An unknown that is itself a constraint is then raised to zero if it is `positive`, or
        is negative by round-off alone.
        """
        parts, stores = self.parts, {}
        for i, (u, row) in enumerate(zip(parts.split.u, self.u, strict=True)):
            faces = [(own.low[i], shift(own.low[i], 1, own.parts.axis)) for own in self.axes]
            outflow = total(b - a for a, b in faces) * parts.per_volume
            value = where(self._unfit(), past(row, 1) - outflow + LAPSE * self._gain(i), row)
            for sign, constraint in zip(self.signs, self.constraints, strict=True):
                if constraint.formula is u:
                    rounding = (
                        1e-12 * parts.per_volume * total(abs(a) + abs(b) for a, b in faces) + DRY
                    )
                    raised = ONE if u in parts.method.positive else sign * value > -rounding
                    value = where(
                        (sign > 0) * raised, largest(value, DRY * constraint.strict), value
                    )
            stores[row] = value
        return stores
