"""Derivatives over a uniform grid of velocities, written out in the neighbouring velocities.

All are central and of sixth order. Beyond each end of the range, they take a mirror image.
"""

from __future__ import annotations

from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import SPAN, WEIGHT
from imexcore.symbolic.expr import (
    ACROSS,
    OVER_VELOCITIES,
    ZERO,
    Expr,
    apply,
    rewrite,
    substitute,
    symbol,
    total,
    walk,
    where,
)

LOWEST = symbol("<lowest velocity>")  # the lower end of the range
COUNT = symbol("<velocities>")
_SPACING = SPAN / COUNT
#: The weight of each neighbour on one side, by its distance in cells.
_CENTRAL: dict[float, float] = {1: 45 / 60, 2: -9 / 60, 3: 1 / 60}
_STAGGERED = {0.5: 2250 / 1920, 1.5: -125 / 1920, 2.5: 9 / 1920}
#: A slope of q is where(_ALWAYS, its value, q), so that a derivative of it can still find q.
_ALWAYS = COUNT > 0


def in_velocity(q: Expr, velocity: Expr) -> Expr:
    """The slope of q. A q that holds slopes is a diffusive flux, and none passes the ends."""
    factors = {slope: derivative(q, slope) for slope in _slopes(q)}
    if not factors or any(map(_slopes, factors.values())):
        return where(_ALWAYS, _slope(q, velocity, 1), q)
    rest = substitute(q, dict.fromkeys(factors, ZERO))
    terms = (_diffusion(D, slope.args[2], velocity) for slope, D in factors.items())
    return where(COUNT, _slope(rest, velocity, -1) + total(terms), ZERO)


def conserving(source: Expr, velocity: Expr) -> Expr:
    """In a source, a slope whose factor is the same at all velocities is that of a flux.

    Nothing of that flux passes the ends of the range.
    """
    factors = {slope: derivative(source, slope) for slope in _slopes(source)}
    return substitute(
        source,
        {
            slope: where(COUNT, _slope(slope.args[2], velocity, -1), ZERO)
            for slope, factor in factors.items()
            if factor is not ZERO and not factor.wide
        },
    )


def diffuses(q: Expr) -> bool:
    """Whether it holds a second derivative, whose stencil is wider than that of a slope."""
    return any(node.op == "lane" and abs(node.args[1].data) > max(_CENTRAL) for node in walk([q]))


def _slopes(q: Expr) -> list[Expr]:
    def is_slope(node: Expr) -> bool:
        return node.op == "where" and node.args[0] is _ALWAYS

    return list(filter(is_slope, walk([q], lambda node: is_slope(node) or node.op in ACROSS)))


def _weights(
    side: dict[float, float], centre: float, velocity: Expr, parity: int
) -> dict[float, Expr]:
    """Of a slope at `centre`, by the distance in cells. Images count where their originals lie."""
    stencil = {centre + way * k: way * w for k, w in side.items() for way in (1, -1)}
    place, found = (velocity - LOWEST) / _SPACING, {}
    for k in sorted({*stencil, *([] if 0.5 in side else [centre])}):
        images = total(
            parity * w * (abs(2 * (place - end) + k + m) < 0.25)
            for m, w in stencil.items()
            for end in (0, COUNT)
        )
        inside = (place + k > 0.25) * (place + k < COUNT - 0.25)
        found[k] = inside * (stencil.get(k, 0) + images) / _SPACING
    return found


def _further(q: Expr, velocity: Expr, cells: float) -> Expr:
    """Between two velocities, each unknown has the mean of its values there."""

    def change(node: Expr) -> Expr | None:
        if node is velocity:
            return velocity + cells * _SPACING
        if node.op in ACROSS or node is WEIGHT or not node.wide:
            return node
        if node.op not in ("lane", "symbol", *OVER_VELOCITIES):
            return None
        own, offset = node.args if node.op == "lane" else (node, ZERO)
        if cells % 1:
            return 0.5 * total(apply("lane", own, offset + (cells + k)) for k in (-0.5, 0.5))
        return apply("lane", own, offset + cells)

    return rewrite(q, change)


def _sum(weights: dict[float, Expr], q: Expr, velocity: Expr) -> Expr:
    return total(where(w, w * _further(q, velocity, k), ZERO) for k, w in weights.items())


def _slope(q: Expr, velocity: Expr, parity: int) -> Expr:
    return ZERO if q is ZERO else _sum(_weights(_CENTRAL, 0, velocity, parity), q, velocity)


def _diffusion(D: Expr, p: Expr, velocity: Expr) -> Expr:
    """(D p′)′ as -GᵀDG for a staggered slope G. That is symmetric, and never amplifies if D ≥ 0."""
    weights: dict[float, Expr] = {}
    for face, outer in _weights(_STAGGERED, 0, velocity, -1).items():
        factor = where(outer, outer * _further(D, velocity, face), ZERO)
        for k, inner in _weights(_STAGGERED, face, velocity, 1).items():
            weights[k] = weights.get(k, ZERO) + factor * inner
    place = (velocity - LOWEST) / _SPACING
    return total(
        where((place + k > 0) * (place + k < COUNT), w * _further(p, velocity, k), ZERO)
        for k, w in weights.items()
    )
