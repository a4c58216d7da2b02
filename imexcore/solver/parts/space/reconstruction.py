"""Reconstructions: from point values, the values at the two edges of each cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from imexcore.codegen.loops import shift
from imexcore.solver.parts.space.stencils import face_weights
from imexcore.symbolic.expr import Expr, dot


class Reconstruction(Protocol):
    @property
    def order(self) -> int:
        """It is odd, and the stencil has as many nodes."""

    @property
    def linearized(self) -> Reconstruction:
        """What it tends to on smooth data. The stability analysis takes the symbol of that."""

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        """From a cell's left edge to its centre, and on to its right edge.

        `steps` are the differences between its stencil's nodes, so a constant stays exact.
        Nonlinear weights measure them against a scale.
        """


def edges(reconstruction: Reconstruction, q: Expr, per_scale_squared: Expr) -> tuple[Expr, Expr]:
    """q at the left and the right edge of its cell."""
    half = reconstruction.order // 2
    steps = [shift(q, k + 1) - shift(q, k) for k in range(-half, half)]
    left, right = reconstruction.rises(steps, per_scale_squared)
    return q - left, q + right


@dataclass(frozen=True)
class LinearUpwind:
    """The polynomial on a stencil that is centred on the cell (Shu, 1998)."""

    order: int

    @property
    def linearized(self) -> Reconstruction:
        return self

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        half = self.order // 2
        weights = face_weights(range(-half - 1, half))
        right = [float(sum(weights[k + 1 :]) - (k < half)) for k in range(2 * half)]
        return dot(right[::-1], steps), dot(right, steps)

    def __str__(self) -> str:
        return f"linear upwind, of order {self.order}"


@dataclass(frozen=True)
class Weno:
    """With the weights of Jiang and Shu (1996), or the `improved` ones of Borges et al. (2008)."""

    name: str
    improved: bool
    power: int  # of the smoothness indicators in the weights
    epsilon: float  # in units of the square of the scale
    order = 5

    @property
    def linearized(self) -> Reconstruction:
        return LinearUpwind(self.order)

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        """Each is the central stencil's, corrected by the third differences on either side."""
        a, b, c, d = steps
        right_bend, bend, left_bend = d - c, c - b, b - a
        slopes = 2 * c - right_bend, b + c, 2 * b + left_bend
        # 4(ε + β_r), with Jiang and Shu's β for the right, central and left stencils
        b0, b1, b2 = (
            (slope * slope + (13 / 3 * second) * second) * per_scale_squared + 4 * self.epsilon
            for slope, second in zip(slopes, (right_bend, bend, left_bend), strict=True)
        )
        # The weights 1/β^p and 1 + (|β₀ - β₂|/β)^p, multiplied through by all three denominators
        w0, w1, w2 = ((q * r) ** self.power for q, r in ((b1, b2), (b0, b2), (b0, b1)))
        if self.improved:
            common, gap = w0 * b0**self.power, abs(b0 - b2) ** self.power
            w0, w1, w2 = (gap * w + common for w in (w0, w1, w2))
        ahead, behind = w0 * (right_bend - bend), w2 * (bend - left_bend)
        middle = 6 * w1 + w0 + w2
        for_left, for_right = 2 * w2 + middle, 2 * w0 + middle
        both = 2 * (ahead + behind)
        left = slopes[1] + b - (both + behind) / for_left
        right = slopes[1] + c - (both + ahead) / for_right
        return left * (1 / 6), right * (1 / 6)

    def __str__(self) -> str:
        return f"{self.name}, of order {self.order}"


_WENO = {"js": Weno("WENO-JS", False, 2, 1e-8), "z": Weno("WENO-Z", True, 2, 1e-20)}
#: The power 1 is sharper at a front, and of fourth order at a smooth extremum.
AT_FRONTS = Weno("WENO-Z with the power 1", True, 1, 1e-20)


def reconstruction(weno: str, order: int) -> Reconstruction:
    """For the keys `weno` and `space_order`."""
    return LinearUpwind(order) if weno == "linear" else _WENO[weno]
