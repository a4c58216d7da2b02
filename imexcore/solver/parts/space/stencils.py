"""Differences and means, and the central stencils. Face i lies to the left of node i."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from imexcore.codegen.loops import CELL, shift
from imexcore.memo import cached_property
from imexcore.symbolic.expr import Expr, clip, dot, largest, rewrite, smallest, total, where
from imexcore.symbolic.polynomials import lagrange


def between(q: Expr) -> Expr:
    """The mean of a face's two neighbours."""
    return q if (left := shift(q, -1)) is q else 0.5 * (left + q)


def midway(q: Expr) -> Expr:
    """A formula at a face, from the mean of each row that it reads."""
    return rewrite(
        q, lambda node: between(node) if node.op == "cell" else None if CELL in node.names else node
    )


def harmonic(a: Expr, b: Expr) -> Expr:
    """Return the harmonic mean of a and b, or 0 if their signs differ."""
    return where(a * b > 0, 2 * a * b / (a + b), 0)


def across(q: Expr) -> Expr:
    """The difference of a cell's two faces."""
    return shift(q, 1) - q


def minmod(a: Expr, b: Expr) -> Expr:
    """Return whichever of a and b is smaller in magnitude, or 0 if their signs differ."""
    return clip(a, smallest(b, 0), largest(b, 0))


def face_weights(nodes: range) -> list[Fraction]:
    """The weights of these nodes in the value at face 0, for a conservative difference.

    It is the slope of the polynomial through their running sums (Shu, 1998).
    """
    slopes = lagrange(
        [Fraction(2 * k - 1, 2) for k in range(nodes.start, nodes.stop + 1)], Fraction(-1, 2), True
    )
    return [sum(slopes[k + 1 :], Fraction(0)) for k in range(len(nodes))]


def around(q: Expr, reach: int = 3) -> list[Expr]:
    """Return q at the `reach` nodes on each side of a face, from left to right."""
    return [shift(q, node) for node in range(-reach, reach)]


def steps_round(q: Expr, reach: int = 3) -> list[Expr]:
    """The differences between the successive nodes of `around`."""
    return [shift(q, k) - shift(q, k - 1) for k in range(1 - reach, reach)]


def bend(q: Expr) -> Expr:
    """The larger of the two fourth differences round a face."""
    steps = steps_round(q)
    return largest(*(abs(dot((1, -3, 3, -1), steps[k : k + 4])) for k in range(2)))


def fourth_difference(values: Sequence[Expr]) -> Expr:
    return dot((1, -4, 6, -4, 1), values[:5])


@dataclass(frozen=True)
class Central:
    """Central stencils of order 2·`reach` for values and diffusive fluxes at a face."""

    reach: int

    @cached_property
    def _linear(self) -> list[Fraction]:
        return face_weights(range(-self.reach, self.reach))

    @cached_property
    def _slopes(self) -> list[list[Fraction]]:
        """[m][k]: the part that step k has in node m's slope, times node m's weight at the face."""
        nodes = range(-self.reach, self.reach)
        rows = [lagrange(nodes, node, slope=True) for node in nodes]
        return [
            [rho * sum(row[k + 1 :]) for k in range(len(nodes) - 1)]
            for rho, row in zip(self._linear, rows, strict=True)
        ]

    @property
    def two_point(self) -> list[int]:
        """The `diffusion_weights` of the second-order flux, for D = 1."""
        return [int(k == 0) for k in range(1 - self.reach, self.reach)]

    def value(self, q: Expr) -> Expr:
        nodes = around(q, self.reach)
        return total(float(self._linear[k]) * (nodes[k] + nodes[-1 - k]) for k in range(self.reach))

    def diffusion_weights(self, D: Expr) -> list[Expr]:
        """The weights of the steps between a face's nodes in Δx·D p_x.

        It is the `value` of D p_x, with the slopes of the polynomial through the nodes. For a
        constant D and a reach of 3, its difference is the paper's sixth-order ∂xx.
        """
        steps = list(zip(*self._slopes, strict=True))
        if shift(D, 1) is D:
            return [D * float(sum(own)) for own in steps]
        return [dot(map(float, own), around(D, self.reach)) for own in steps]

    def gradient(self, weights: Sequence[Expr], p: Expr) -> Expr:
        """Return Δx·D p_x at a face, from the `diffusion_weights` of D."""
        nodes, r = around(p, self.reach), self.reach
        if all(weights[k] is weights[-1 - k] for k in range(r)):
            parts = [weights[0], *(weights[k] - weights[k - 1] for k in range(1, r))]
            return dot(parts, [nodes[-1 - k] - nodes[k] for k in range(r)])
        return dot(weights, [nodes[k + 1] - nodes[k] for k in range(2 * r - 1)])
