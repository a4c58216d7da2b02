"""Sources that couple the velocities at a point: by moments, by derivatives, or by an operator."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from imexcore.equations.split import Splitter, summed
from imexcore.equations.system import Equation, System, constraints_of
from imexcore.symbolic.calculus import derivative, through_moments
from imexcore.symbolic.evaluation import D_DX, integral
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    total,
    unmarked,
    walk,
)
from imexcore.symbolic.operators import REACH, operand, operator, operators_in
from imexcore.symbolic.velocities import diffuses

MOST_TERMS = 12  # into which a source is multiplied out


@lru_cache(maxsize=256)
def moving_operators(system: System) -> list[Expr]:
    """The operators in the sources whose values change during a run."""
    return [q for q in operators_in(e.source for e in system.equations) if system.moves(q)]


def has_lanes(q: Expr) -> bool:
    """Whether it holds a derivative along the velocity."""
    return any(node.op == "lane" for node in walk([q]))


def followed_rate(system: System, e: Equation) -> Expr:
    """The rate of the moments and velocity derivatives in a source, if those are explicit."""
    source, wide = unmarked(e.source), [q.unknown for q in system.equations if q.unknown.wide]
    rate = total(summed(abs(through_moments(source, q))) for q in wide)
    if diffuses(source):
        rate += total(abs(derivative(source, q)) for q in walk([source]) if q.op == "lane")
    return rate / unmarked(e.inertia)


@lru_cache(maxsize=256)
def with_implicit_lanes(system: System) -> System:
    """Mark the velocity derivatives of each equation that diffuses in the velocity.

    A field that a constraint gives, such as Poisson's, becomes an explicit factor in them.
    """
    splitter = Splitter(system)
    fields = {e.unknown: apply("explicit", e.unknown) for e in constraints_of(system)}

    def marked(q: Expr) -> Expr:
        chosen = has_lanes(q) and unmarked(q) is q and not q.uses(D_DX.data)
        return apply("implicit", substitute(q, fields)) if chosen else q

    def changed(e: Equation) -> Equation:
        if not diffuses(e.source):
            return e
        return replace(e, source=total(c * marked(q) for q, c in splitter.terms(e.source).items()))

    return replace(system, equations=tuple(map(changed, system.equations)))


def boltzmann_factor(e: Equation, node: Expr) -> Expr | None:
    """The factor on this call of boltzmann, if the source holds it as a term that has a penalty."""
    stand_in = symbol("<Q>", wide=True)
    factor = derivative(substitute(unmarked(e.source), {unmarked(node): stand_in}), stand_in)
    is_plain = unmarked(operand(node)) is e.unknown and not factor.wide and factor is not ZERO
    return factor if is_plain else None


def penalised(e: Equation) -> tuple[Expr, Expr, Expr]:
    """The source with μ(M - f) in place of Boltzmann's Q; the rest Q - μ(M - f); and the rate μ.

    This is the penalty of Filbet and Jin (2010). μ is a bound on the collision frequency within
    the box of velocities, and it is as smooth as the density. The last two hold Q's factor.
    """
    source, rest, rate = unmarked(e.source), ZERO, ZERO
    for node in operators_in([source], "boltzmann"):
        if (factor := boltzmann_factor(e, node)) is not None:
            mu = integral(e.unknown) * REACH ** node.args[1]
            penalty = mu * (operator("maxwellian", [e.unknown]) - e.unknown)
            source = substitute(source, {node: penalty})
            rest, rate = rest + factor * (node - penalty), rate + factor * mu
    return source, rest, rate


def multiplied_out(q: Expr, names: tuple[str, ...]) -> list[Expr]:
    """Terms that add up to q. A sum of moments, such as a temperature, stays whole."""
    if q.op == "neg":
        return [-term for term in multiplied_out(q.args[0], names)]
    if q.op not in ("add", "sub", "mul", "div") or (q.uses(*names) and not q.wide):
        return [q]
    a = multiplied_out(q.args[0], names)
    b = [q.args[1]] if q.op == "div" else multiplied_out(q.args[1], names)
    if q.op in ("add", "sub"):
        sign = ONE if q.op == "add" else -ONE
        return [*a, *(sign * term for term in b)]
    terms = [apply(q.op, left, right) for left in a for right in b]
    return terms if len(terms) <= MOST_TERMS else [q]
