"""Fifth-order WENO values and sixth-order gradients. Face i lies to the left of node i."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import prod

from imexcore.equations.expr import Expr, dot, total
from imexcore.equations.loops import shift

#: WENO's ε, in units of the square of half the range of what is reconstructed.
EPSILON = {"js": 1e-8, "z": 1e-20}
NODES = range(-3, 3)  # that a face's stencils read
#: The mean of the two linear fifth-order values.
LINEAR = tuple(Fraction(k, 60) for k in (1, -8, 37, 37, -8, 1))
TWO_POINT = (0, 0, 1, 0, 0)  # on the five steps between those nodes


def edges(q: Expr, kind: str, per_scale_squared: Expr) -> tuple[Expr, Expr]:
    """The values at the left and right edges of a cell.

    Each is the central stencil's value, corrected by the third differences on either side. Working
    in differences keeps round-off small.
    """
    a, b, c, d = (shift(q, k) - shift(q, k - 1) for k in (-1, 0, 1, 2))
    if kind == "linear":
        return q - dot((-3, 24, 11, -2), (a, b, c, d)) * (1 / 60), q + dot(
            (-2, 11, 24, -3), (a, b, c, d)
        ) * (1 / 60)
    right_bend, bend, left_bend = d - c, c - b, b - a
    slopes = 2 * c - right_bend, b + c, 2 * b + left_bend
    # 4(ε + β_r), with Jiang and Shu's β for the right, central and left stencils
    b0, b1, b2 = (
        (slope * slope + (13 / 3 * second) * second) * per_scale_squared + 4 * EPSILON[kind]
        for slope, second in zip(slopes, (right_bend, bend, left_bend), strict=True)
    )
    # The weights 1/β² and 1 + ((β₀ - β₂)/β)², multiplied through by all three denominators
    w0, w1, w2 = (b1 * b2) ** 2, (b0 * b2) ** 2, (b0 * b1) ** 2
    if kind == "z":
        common, gap = w0 * b0**2, (b0 - b2) ** 2
        w0, w1, w2 = (gap * w + common for w in (w0, w1, w2))
    ahead, behind = w0 * (right_bend - bend), w2 * (bend - left_bend)
    middle = 6 * w1 + w0 + w2
    for_left, for_right = 2 * w2 + middle, 2 * w0 + middle
    both = 2 * (ahead + behind)
    left = slopes[1] + b - (both + behind) / for_left
    right = slopes[1] + c - (both + ahead) / for_right
    return q - left * (1 / 6), q + right * (1 / 6)


def linear(q: Expr) -> Expr:
    """The value at a face, with the linear weights."""
    return total(float(LINEAR[k]) * (shift(q, k - 3) + shift(q, 2 - k)) for k in range(3))


def between(q: Expr) -> Expr:
    """The mean of a face's two neighbours."""
    return q if (left := shift(q, -1)) is q else 0.5 * (left + q)


def across(q: Expr) -> Expr:
    """The difference of a cell's two faces."""
    return shift(q, 1) - q


def lagrange(
    nodes: Sequence[Fraction | int], x: Fraction | int, slope: bool = False
) -> list[Fraction]:
    """The weights of the values at `nodes` in their polynomial at x, or in its slope."""

    def basis(j: int, skipped: int) -> Fraction:
        others = [m for m in range(len(nodes)) if m != j]
        top = prod((x - nodes[m] for m in others if m != skipped), start=Fraction(1))
        return Fraction(top, prod(nodes[j] - nodes[m] for m in others))

    count = range(len(nodes))
    if slope:
        return [sum((basis(j, m) for m in count if m != j), Fraction(0)) for j in count]
    return [basis(j, j) for j in count]


@cache
def _slope_weights() -> list[list[Fraction]]:
    """[m][l]: the part that step l has in node m's slope, times node m's weight at the face."""
    rows = [lagrange(NODES, node, slope=True) for node in NODES]
    return [
        [rho * sum(row[k + 1 :]) for k in range(5)] for rho, row in zip(LINEAR, rows, strict=True)
    ]


def diffusion_weights(D: Expr) -> list[Expr]:
    """The weights of a face's five steps in Δx·D p_x, at sixth order.

    It is the linear value of D p_x, with the slopes of the polynomial through the six nodes. For a
    constant D, its difference is the paper's sixth-order ∂xx.
    """
    weights = _slope_weights()
    if shift(D, 1) is D:
        return [D * float(sum(row[k] for row in weights)) for k in range(5)]
    values = [shift(D, node) for node in NODES]
    return [dot([float(row[k]) for row in weights], values) for k in range(5)]


def gradient(weights: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    """Those weights, applied to the values at a face's six nodes."""
    if weights[0] is weights[4] and weights[1] is weights[3]:
        parts = [weights[0], weights[1] - weights[0], weights[2] - weights[1]]
        return dot(parts, [values[5 - k] - values[k] for k in range(3)])
    return dot(weights, [values[k + 1] - values[k] for k in range(5)])


def around(q: Expr) -> list[Expr]:
    return [shift(q, node) for node in NODES]


def fourth_difference(values: Sequence[Expr]) -> Expr:
    return dot((1, -4, 6, -4, 1), values[:5])
