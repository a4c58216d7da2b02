"""One iteration of Newton's method for implicit sources, at each point by itself.

Over the velocities the Jacobian is diagonal but for the moments. Each moment is therefore an
unknown beside those without velocities, and the others are eliminated. The cost stays in proportion
to the number of velocities.
"""

from __future__ import annotations

from imexcore.codegen.loops import Loop, scalar
from imexcore.equations.speeds import inverse, product, times
from imexcore.equations.split import summed
from imexcore.equations.system import Equation
from imexcore.solver.assembly.implicit.additive import Stage, Stores
from imexcore.solver.core import state
from imexcore.solver.core.memory import TINY
from imexcore.solver.core.settings import NEWTON
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    largest,
    rewrite,
    substitute,
    symbol,
    total,
    walk,
)


def relax(stage: Stage) -> list[Loop]:
    """Unless one iteration is exact, it leaves the largest relative update in UPDATE."""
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
        """The inertia is not differentiated.

        A source that feeds itself must not make a pivot vanish.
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
    eliminated = inverse(rows(wide, w))
    free, followers = (
        times(eliminated, mismatch(wide)),
        product(eliminated, rows(wide, z)) if w and z else [],
    )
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
    stores = {
        memory.unknowns[e.unknown]: memory.unknowns[e.unknown] + updates[e.unknown]
        for e in equations
    }
    if is_affine_in([*sources.values()], names) and not any(
        e.inertia.uses(*names) for e in equations
    ):
        return [Loop(stores)]
    worst = ZERO
    for e in equations:
        field, new = stage.parts.fields.of[e.unknown], stores[memory.unknowns[e.unknown]]
        size = abs(new) + 1e-3 * field.size + TINY
        worst = largest(worst, apply("top", abs(updates[e.unknown]) / size))
    return [Loop(stores, maxima={scalar(state.UPDATE): worst})]
