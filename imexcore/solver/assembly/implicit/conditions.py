"""The equations for the values at an open end, which are unknowns of the implicit operator too.

Unknowns that only waves move take from the conditions what enters with those waves, as they do when
they are explicit. Any other unknown obeys its own equation at the end, unless a condition takes
that equation's place.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from imexcore.equations.characteristics import block, moving_groups
from imexcore.equations.derivatives import without_slopes
from imexcore.equations.system import Equation
from imexcore.equations.waves import undamped, wave_matrix
from imexcore.exceptions import InputError
from imexcore.solver.assembly.implicit.additive import Stores
from imexcore.solver.core.memory import DX, GIVEN, TINY
from imexcore.solver.core.settings import ENDS
from imexcore.solver.parts.space import riemann
from imexcore.solver.parts.space.boundaries import Open
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ZERO, Expr, sqrt, substitute, unmarked, where

if TYPE_CHECKING:
    from imexcore.solver.assembly.implicit.derivatives import Derivatives

#: The factor by which a boundary value that no condition sets enters the exterior state. Below 1,
#: the equations always have a solution.
FEEDBACK = 0.999


class Conditions:
    def __init__(self, owner: Derivatives, side: Open) -> None:
        self.owner, self.stage, self.side, self.lower = owner, owner.stage, side, owner.lower
        self.end, self.iterate = owner.whole.ends[side.index], owner.iterate
        self.own = {e.unknown: e for e in owner.equations}
        given = [q - value for q, value in self.end.given]
        names = owner.whole.names
        #: The conditions, sorted so that those with the fewest unknowns pick theirs first.
        self.conditions = sorted(
            [*given, *self.end.conditions], key=lambda q: len(q.names.intersection(names))
        )
        self._frozen: Stores = {}
        self.rows = self._rows()

    def begin(self) -> list[Stores]:
        """Return the stores of the first guess at the end, and then of the waves' Jacobian.

        The first also sets the boundary values of the unknowns that are not solved for.
        """
        side, memory, stores = self.side, self.owner.memory, {}
        given = {q: side.value(memory.lower(value)) for q, value in self.end.given}
        for q, row in memory.unknowns.items():
            if q in self.iterate:
                last = side.value(self.iterate[q])
                stores[last] = given.get(q, where(GIVEN, row, last))
            elif not q.wide:
                stores[side.value(row)] = given.get(q, side.coefficient(row))
        stores |= {side.value(row): row for row in self.stage.extrapolated.values()}
        return [stores, self._frozen]

    def _rows(self) -> Stores:
        rows = {q: self._departure(e) for q, e in self.own.items()}
        by_waves = self._by_waves()
        conditions = [q for q in self.conditions if q.uses(*(p.data for p in rows))]
        conditions = [q for q in conditions if not q.uses(*(p.data for p in by_waves))]
        return self._replaced(rows, conditions) | by_waves

    def _by_waves(self) -> Stores:
        """Return the residuals of: boundary value = extrapolated value + incoming waves."""
        side, whole, rows = self.side, self.owner.whole, Stores()
        unknowns, matrix = wave_matrix(whole)
        for members in moving_groups(matrix):
            group = [unknowns[k] for k in members]
            if not (self.own.keys() & group and undamped(whole).issuperset(group)):
                continue
            there = [side.value(self.lower(q)) for q in group]
            inner = list(map(self._extrapolated, group))
            beyond = self._beyond(group, there, inner)
            states = {
                self.lower(q): 0.5 * (side.value(self.lower(q)) + self.lower(q)) for q in group
            }
            jacobian = [
                [self._freeze(self._between(q, states)) for q in row]
                for row in block(matrix, members)
            ]
            jump = list(map(Expr.__sub__, beyond, inner))
            changes = riemann.entering_linearly(jacobian, jump, side.out)
            rows |= {
                q: end - extrapolated - change
                for q, end, extrapolated, change in zip(group, there, inner, changes, strict=True)
                if q in self.own
            }
        return rows

    def _extrapolated(self, q: Expr) -> Expr:
        """Extrapolate q to the end.

        A rough end uses the last level's limited slope, to avoid a kink.
        """
        side, last = self.side, self.owner.parts.lower_whole(unmarked(q), 1)
        return side.extrapolated(self.lower(q)) + (side.limited(last) - side.extrapolated(last))

    def _between(self, q: Expr, states: Stores) -> Expr:
        return substitute(self.lower(q), states)

    def _freeze(self, q: Expr) -> Expr:
        if q.op == "constant":
            return q
        name = f"wave {len(self._frozen)} of axis {self.owner.parts.axis}"
        self._frozen[held := self.owner.memory.for_an_end(name, self.side.index)] = q
        return held

    def _beyond(self, group: list[Expr], there: list[Expr], inner: list[Expr]) -> list[Expr]:
        """Return the exterior state.

        Each condition sets the last of its unknowns that is still free.
        """
        free = {q: a + FEEDBACK * (b - a) for q, a, b in zip(group, inner, there, strict=True)}
        found: Stores = {}
        for condition in self.conditions:
            if not (used := [q for q in group if condition.uses(q.data)]):
                continue
            if not (options := [q for q in used if q not in found]):
                raise _too_many(used[0])
            q = options[-1]
            states = {there[group.index(p)]: value for p, value in found.items()}
            step = self.side.value(self.lower(condition / derivative(condition, q)))
            found[q] = there[group.index(q)] - substitute(step, states)
        return list((free | found).values())

    def _replaced(self, rows: Stores, conditions: list[Expr]) -> Stores:
        """Return the residuals at the end, with each condition in place of one equation.

        An unknown that is a flux gets a one-sided slope, and a condition on it determines the
        unknown that drives it. A replaced equation is still used to eliminate the derivative of a
        flux that other equations share with it.
        """
        plain, free, drivers = dict(rows), list(rows), {}
        for e in self.own.values():
            for v in self.owner.carriers(e):
                if self.owner.is_a_flux(v, e) and self._is_driven(v, e):
                    drivers[v.unknown] = [q for q in rows if v.flux.uses(q.data)]
                    rows[v.unknown] = self._flux_at_end(v)

        def chain(q: Expr, seen: tuple[Expr, ...] = ()) -> list[Expr]:
            """Return the unknowns whose slopes drive q, directly or through others."""
            near = [p for p in drivers.get(q, ()) if p not in seen]
            return [*near, *(far for p in near for far in chain(p, (*seen, q)))]

        def depth(condition: Expr) -> int:
            return max(len(chain(q)) for q in rows if condition.uses(q.data))

        for condition in sorted(conditions, key=depth):
            used = [q for q in rows if condition.uses(q.data)]
            roots = [*used, *(p for q in used for p in chain(q))]
            options = [
                *(q for q in roots if q not in drivers),
                *(p for q in used for p in drivers.get(q, ())),
                *used,
            ]
            if not (options := [q for q in options if q in free]):
                raise _too_many(used[0])
            free.remove(taken := options[0])
            rows[taken] = self.side.value(self.lower(condition))
            for q in (q for q in free if q not in drivers):
                for shared in drivers:
                    if all(self.own[p].flux.uses(shared.data) for p in (q, taken)):
                        a, b = (
                            e.factor * derivative(unmarked(e.flux), shared)
                            for e in (self.own[q], self.own[taken])
                        )
                        rows[q] -= self.lower(a / b) * plain[taken]
        return rows

    def _is_driven(self, v: Equation, owner: Equation) -> bool:
        """Whether v is the flux that a slope drives, as in Fick's law, and not the potential."""
        return self.owner.damping(v) is not ZERO or (v.relaxing and not owner.relaxing)

    def _departure(self, e: Equation) -> Expr:
        """Return an equation's derivative-free terms at the end, minus their extrapolation."""
        side = self.side
        departure = side.value(self.iterate[e.unknown]) - self._extrapolated(e.unknown)
        if e.inertia is ZERO:
            return departure
        source = self.lower(without_slopes(e.source))
        change = self.stage.inertia(e, self.iterate) * departure
        return change - self.stage.weight(e) * (side.value(source) - side.extrapolated(source))

    def _flux_at_end(self, v: Equation) -> Expr:
        """Return the residual of v's equation at the end, with a one-sided slope as in ends.py."""
        stage, side, row, p = self.stage, self.side, self.iterate[v.unknown], self.lower(v.flux)
        inertia = stage.inertia(v, self.iterate)
        d = 1 / (inertia + self.owner.damping(v) + TINY)
        D = d * stage.weight(v) * self.lower(v.factor)
        undriven = side.extrapolated(row - d * self.owner.local(v))
        undriven += d * inertia * (self._extrapolated(v.unknown) - side.extrapolated(row))
        D_there = where(side.smooth, side.value(D), 0.5 * (side.value(D) + D))
        admittance = ZERO
        for e in self.own.values():
            if v in self.owner.carriers(e) and v.flux.uses(e.name):
                slopes = (
                    derivative(unmarked(v.flux), e.unknown),
                    derivative(unmarked(e.flux), v.unknown),
                )
                ratio = self.lower(v.factor / (e.factor * slopes[0] * slopes[1] + TINY))
                admittance = d * sqrt(abs(ratio * stage.inertia(e, self.iterate) * inertia) + TINY)
                break
        excess = side.value(p) - self._extrapolated(v.flux)
        slope = side.slope(p, side.value(p)) / DX
        return (
            side.value(row)
            - undriven
            + D_there * slope
            + side.out * ENDS.dirichlet_share * admittance * excess
        )


def _too_many(q: Expr) -> InputError:
    return InputError(f"boundary: there are too many conditions on {q.data} at one end")
