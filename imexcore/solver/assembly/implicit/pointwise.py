"""One iteration of Newton's method for implicit sources, at each point by itself.

Over the velocities the Jacobian is diagonal but for the moments. Each moment is therefore an
unknown beside those without velocities, and the others are eliminated. The cost stays in proportion
to the number of velocities. A derivative along them makes their part of the Jacobian banded.
"""

from __future__ import annotations

from imexcore.codegen.loops import Call, Loop, scalar
from imexcore.equations.admissible import divisors
from imexcore.equations.speeds import inverse, times
from imexcore.equations.split import summed
from imexcore.equations.system import Equation
from imexcore.solver.assembly.implicit.additive import Stage, Stores
from imexcore.solver.core import state
from imexcore.solver.core.memory import TINY
from imexcore.solver.core.settings import NEWTON
from imexcore.solver.parts.linear.lanes import LaneSolve
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    largest,
    rewrite,
    smallest,
    substitute,
    symbol,
    total,
    walk,
    where,
)


def relax(stage: Stage, calls: list[LaneSolve]) -> list[Loop | Call]:
    """Return the loops of one Newton iteration for the implicit sources.

    Unless one iteration is exact, they leave the largest relative update in UPDATE. A banded solve,
    if one is needed, is added to `calls`.
    """
    equations, memory = stage.partition.pointwise, stage.memory
    if not equations:
        return []
    names = [e.name for e in equations]
    wide, narrow = ([e for e in equations if e.unknown.wide == kind] for kind in (True, False))
    sources = {e: stage.resolved(e.source) for e in equations}
    sums = (q for q in walk(sources.values()) if q.op == "sum" and q.uses(*(e.name for e in wide)))
    moments = {q: symbol(f"<moment {k}>") for k, q in enumerate(sums)}
    back = {name: q for q, name in moments.items()}

    def apart(q: Expr) -> Expr:
        return rewrite(q, moments.get)

    def rows(own: list[Equation], by: list[Expr]) -> list[list[Expr]]:
        """Return the Jacobian of the equations `own` with respect to `by`, at fixed inertia.

        Its diagonal is bounded below, so that a growth term cannot make a pivot vanish.
        """
        found = []
        for e in own:
            slopes = [stage.lower(substitute(derivative(apart(sources[e]), q), back)) for q in by]
            found.append([-stage.weight(e) * slope for slope in slopes])
            if e.unknown in by:
                k, inertia = by.index(e.unknown), stage.inertia(e)
                found[-1][k] += inertia
                if inertia is not ZERO:
                    found[-1][k] = largest(found[-1][k], NEWTON.least_pivot * inertia)
        return found

    def mismatch(own: list[Equation]) -> list[Expr]:
        return [stage.weight(e) * stage.lower(sources[e]) - stage.change(e) for e in own]

    w, z = [e.unknown for e in wide], [*(e.unknown for e in narrow), *back]
    sides = [mismatch(wide), *map(list, zip(*rows(wide, z), strict=True))]
    lanes = [q for q in walk(apart(sources[e]) for e in wide) if q.op == "lane" and q.args[0] in w]
    loops: list[Loop | Call] = []
    if lanes:
        entries = {
            (i, w.index(own), int(k.data)): entry
            for i, row in enumerate(rows(wide, [*w, *lanes]))
            for q, entry in zip([*w, *lanes], row, strict=True)
            for own, k in [q.args or (q, ZERO)]
            if entry is not ZERO
        }
        loop, solve = _banded(stage, entries, sides)
        loops, sides = [*stage.parts.placed([loop]), Call(len(calls))], solve.sides
        calls.append(solve)
    else:
        eliminated = inverse(rows(wide, w))
        sides = [times(eliminated, side) for side in sides]
    free, followers = sides[0], list(zip(*sides[1:], strict=True))
    matrix, right = rows(narrow, z), mismatch(narrow)
    for moment, name in moments.items():
        inner = apart(moment.args[0])
        on_w, on_z = (
            [stage.lower(substitute(derivative(inner, q), back)) for q in by] for by in (w, z)
        )
        matrix.append(
            [
                ONE * float(q is name)
                + summed(
                    total(a * row[k] for a, row in zip(on_w, followers, strict=True)) - on_z[k]
                )
                for k, q in enumerate(z)
            ]
        )
        right.append(summed(times([on_w], free)[0]))
    changes = times(inverse(matrix), right)
    updates: Stores = dict(zip(z, changes, strict=True))
    updates |= zip(
        w, map(Expr.__sub__, free, times(followers, changes)) if z else free, strict=True
    )
    stores = _short_of_poles(stage, {e.unknown: updates[e.unknown] for e in equations}, sources)
    exact = is_affine_in([*sources.values()], names) and not any(
        node.op == "lane" for node in walk(moments)
    )
    if exact and not any(e.inertia.uses(*names) for e in equations):
        return [*loops, *stage.parts.placed([Loop(stores)])]
    worst = ZERO
    for e in equations:
        field, new = stage.parts.fields.of[e.unknown], stores[memory.unknowns[e.unknown]]
        size = abs(new) + 1e-3 * field.size + TINY
        worst = largest(worst, apply("top", abs(updates[e.unknown]) / size))
    return [*loops, *stage.parts.placed([Loop(stores, maxima={scalar(state.UPDATE): worst})])]


def _short_of_poles(stage: Stage, updates: Stores, sources: dict[Equation, Expr]) -> Stores:
    """Return the next iterate, which goes at most nine tenths of the way to any pole.

    A root beyond a pole belongs to another branch. The poles are those that an earlier pass has
    crossed, and those of terms such as 1/q.
    """
    rows, poles = stage.memory.unknowns, list(stage.parts.method.poles)
    for e, source in sources.items():
        q, quotients = e.unknown, (node for node in walk([source]) if node.op == "div")
        if any(q in divisors([node]) and not node.args[0].uses(q.data) for node in quotients):
            poles += [q] * (not q.wide)
    whole = {q: rows[q] + update for q, update in updates.items()}
    shares = dict.fromkeys(updates, ONE)
    for pole in dict.fromkeys(poles):
        ratio = stage.lower(pole, whole) / stage.lower(pole)
        for q in (q for q in updates if pole.uses(q.data)):
            shares[q] = smallest(shares[q], where(ratio < 0.1, 0.9 / (1 - ratio), 1))
    return {rows[q]: rows[q] + shares[q] * update for q, update in updates.items()}


def _banded(
    stage: Stage, entries: dict[tuple[int, int, int], Expr], sides: list[list[Expr]]
) -> tuple[Loop, LaneSolve]:
    """Return the loop that stores a banded system in rows, and the request to solve it."""
    stores: Stores = {}

    def held(q: Expr) -> Expr:
        stores[row := stage.memory.row("banded system", wide=True)] = q
        return row

    solve = LaneSolve(
        {key: held(q) for key, q in entries.items()}, [[*map(held, q)] for q in sides]
    )
    return Loop(stores), solve
