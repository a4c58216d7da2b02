"""Reconstructions: from point values, the values at the two edges of each cell."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from imexcore.case.spatial import limiter_of, order_of
from imexcore.codegen.loops import scalar, shift
from imexcore.config.formula import expression
from imexcore.solver.core import state
from imexcore.solver.core.interfaces import Reconstruction
from imexcore.solver.parts.space.spectral import Spectral
from imexcore.solver.parts.space.stencils import face_weights, minmod
from imexcore.symbolic.expr import Expr, dot, where


def edges(reconstruction: Reconstruction, q: Expr, per_scale_squared: Expr) -> tuple[Expr, Expr]:
    """q at the left and the right edge of its cell."""
    if reconstruction is FOURIER:
        return Spectral().value(q), shift(Spectral().value(q), 1)
    left, right = reconstruction.rises(_steps(q, reconstruction.reach), per_scale_squared)
    return q - left, q + right


def guided_edges(weno: Weno, q: Expr, guide: Expr, per_scale_squared: Expr) -> tuple[Expr, Expr]:
    """Return q at its cell's two edges, with WENO weights from the smoothness of `guide`."""
    left, right = weno.rises(_steps(q, weno.reach), per_scale_squared, _steps(guide, weno.reach))
    return q - left, q + right


def _steps(q: Expr, reach: int) -> list[Expr]:
    return [shift(q, k + 1) - shift(q, k) for k in range(1 - reach, reach - 1)]


@dataclass(frozen=True)
class LinearUpwind:
    """The polynomial on a stencil that is centred on the cell (Shu, 1998)."""

    order: int

    @property
    def reach(self) -> int:
        return (self.order + 1) // 2

    @property
    def linearized(self) -> Reconstruction:
        return self

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        half = self.order // 2
        weights = face_weights(range(-half - 1, half))
        right = [float(sum(weights[k + 1 :]) - (k < half)) for k in range(2 * half)]
        return dot(right[::-1], steps), dot(right, steps)


@dataclass(frozen=True)
class LinearSlope:
    """A slope that is a fixed mixture of the steps behind and ahead of the cell."""

    behind: float
    ahead: float
    order: int = 2
    reach = 2

    @property
    def linearized(self) -> Reconstruction:
        return self

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        weights = 0.5 * self.behind, 0.5 * self.ahead
        return dot(weights[::-1], steps), dot(weights, steps)


@dataclass(frozen=True)
class Limited:
    """A line in each cell, whose slope a limiter takes from the steps behind and ahead of it.

    A limiter with a kink at r = 1 has two linear forms. The one that leans further upwind needs the
    shorter step, so it is the one that is analysed.
    """

    slope: Callable[[Expr, Expr], Expr]
    linearized: LinearSlope = LinearSlope(0.5, 0.5)
    reach = 2

    @property
    def order(self) -> int:
        return self.linearized.order

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        return 0.5 * self.slope(steps[1], steps[0]), 0.5 * self.slope(steps[0], steps[1])


def _monotonized_central(a: Expr, b: Expr) -> Expr:
    return minmod(0.5 * (a + b), 2 * minmod(a, b))


@cache
def _typed(name: str) -> Limited:
    """Return the reconstruction for a limiter φ(r) that is given as a formula.

    The slope is φ(r) times the forward difference, where r is the backward difference over the
    forward one.
    """
    limiter = limiter_of(name)
    assert limiter is not None

    def slope(behind: Expr, ahead: Expr) -> Expr:
        least = 1e-30 * abs(behind) + 1e-200  # which keeps r finite
        ahead = where(abs(ahead) > least, ahead, least)
        return expression(limiter, {"r": behind / ahead}) * ahead

    below, level, above = (float(limiter(r=r)) for r in (0.99999, 1.0, 1.00001))
    rise = round(max(above - level, level - below) / 1e-5, 3)
    return Limited(slope, LinearSlope(rise, level - rise, int(order_of(name))))


@dataclass(frozen=True)
class Weno3:
    """Third-order WENO, with the weights of Jiang and Shu (1996).

    Their small constant is proportional to Δx², which keeps the order at an extremum (Aràndiga et
    al., 2011). It is the square of the largest step of the domain's longest sine wave.
    """

    order, reach, linearized = 3, 2, LinearUpwind(3)

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        a, b = steps
        least = (2 * math.pi * scalar(state.DX) / scalar(state.LENGTH)) ** 2
        for_a, for_b = ((q * q * per_scale_squared + least) ** 2 for q in (b, a))
        left = (2 * for_a * a + for_b * b) / (2 * for_a + for_b)
        right = (for_a * a + 2 * for_b * b) / (for_a + 2 * for_b)
        return 0.5 * left, 0.5 * right


@dataclass(frozen=True)
class Weno:
    """Fifth-order WENO, with the weights of Jiang and Shu (1996).

    If `improved`, it has the WENO-Z weights of Borges et al. (2008).
    """

    improved: bool
    power: int  # of the smoothness indicators in the weights
    epsilon: float  # in units of the square of the scale
    order, reach = 5, 3

    @property
    def linearized(self) -> Reconstruction:
        return LinearUpwind(self.order)

    def rises(
        self, steps: Sequence[Expr], per_scale_squared: Expr, guide: Sequence[Expr] = ()
    ) -> tuple[Expr, Expr]:
        """Return q minus its left edge value, and the right edge value minus q.

        Each is the central stencil's value, corrected by the third differences on either side. The
        weights come from the differences in `guide`, if that is given.
        """
        a, b, c, d = guide or steps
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
        a, b, c, d = steps
        ahead, behind = w0 * (d - c - (c - b)), w2 * (c - b - (b - a))
        middle = 6 * w1 + w0 + w2
        for_left, for_right = 2 * w2 + middle, 2 * w0 + middle
        both = 2 * (ahead + behind)
        left = b + c + b - (both + behind) / for_left
        right = b + c + c - (both + ahead) / for_right
        return left * (1 / 6), right * (1 / 6)


@dataclass(frozen=True)
class Fourier:
    """The trigonometric interpolant. It has no stencil, so `edges` takes it from spectral.py."""

    order, reach = 100, 1

    @property
    def linearized(self) -> Reconstruction:
        return self

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        raise TypeError("Fourier's values depend on the whole line")


#: WENO-Z with the power 1 is sharper at a front, and of fourth order at a smooth extremum. In a
#: face flux it measures the steps against their own sum, which suits a state near a vacuum.
SHARP = Weno(True, 1, 1e-20)
FOURIER = Fourier()
_NAMED: dict[str, Reconstruction] = {
    "fourier": FOURIER,
    "first-order": LinearUpwind(1),
    "minmod": Limited(minmod, LinearSlope(1, 0)),
    "mc": Limited(_monotonized_central),
    "weno3": Weno3(),
    "weno5-js": Weno(False, 2, 1e-8),
    "weno5-z": Weno(True, 2, 1e-20),
    "weno5-z1": SHARP,
    **{f"linear{order}": LinearUpwind(order) for order in (5, 7, 9)},
}


def reconstruction(name: str) -> Reconstruction:
    """Return the reconstruction for a name of case/spatial.py, or for a limiter's formula."""
    return _NAMED.get(name) or _typed(name)
