"""Time schemes as exact fractions, with the properties that follow from them.

For y' = E(y) + I(y), with E explicit and I implicit, a multistep scheme is

    y[n+1] = -Σ a_j y[n-j] + Δt Σ b_j E[n-j] + Δt (c₋₁ I[n+1] + Σ c_j I[n-j]),   j = 0 … s-1

as in Appendix A of Albi, Dimarco and Pareschi. The built-in schemes are in catalogue.py.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import count, product
from typing import Any

import numpy as np

Row = tuple[Fraction, ...]


@dataclass(frozen=True)
class Multistep:
    """An IMEX linear multistep scheme. `c` starts with c₋₁, so it is one longer than `a`."""

    name: str
    a: Row = field(hash=False)
    b: Row = field(hash=False)
    c: Row = field(hash=False)

    @property
    def levels(self) -> int:
        """s, the number of past time levels that a step reads."""
        return len(self.a)

    def defect(self, q: int) -> Fraction:
        """How far the explicit or the implicit part is from exact on y = t^q."""
        change = 1 + sum(a * (-j) ** q for j, a in enumerate(self.a))
        if q == 0:
            return abs(Fraction(change))
        explicit = q * sum(b * (-j) ** (q - 1) for j, b in enumerate(self.b))
        implicit = q * sum(c * (-j) ** (q - 1) for j, c in enumerate(self.c, start=-1))
        return Fraction(max(abs(change - explicit), abs(change - implicit)))

    @cached_property
    def order(self) -> int:
        """The order conditions met. The tolerance admits coefficients typed as long decimals."""
        first_missed = next(q for q in count() if self.defect(q) > 1e-13 * self.levels**q or q > 20)
        return max(first_missed - 1, 0)

    @cached_property
    def stiff_damping(self) -> float:
        """The factor by which a step shrinks an infinitely stiff mode: 0 for BDF, 1 for CNAB."""
        return float(max(abs(np.roots([float(c) for c in self.c])), default=0.0))

    @cached_property
    def zero_stable(self) -> bool:
        """Dahlquist's root condition."""
        roots = np.roots([1.0, *map(float, self.a)])
        outer = roots[abs(roots) > 1 - 1e-5]
        repeated = (abs(outer[:, None] - outer) < 1e-4).sum() > len(outer)
        return bool(max(abs(roots)) <= 1 + 1e-9 and not repeated)

    def spec(self) -> dict[str, Any]:
        return {"name": self.name} | {key: list(map(str, getattr(self, key))) for key in "abc"}


@dataclass(frozen=True)
class RungeKutta:
    """An IMEX Runge-Kutta scheme whose weights are its last rows. Row 0 is the old level."""

    name: str
    explicit: tuple[Row, ...] = field(hash=False)
    implicit: tuple[Row, ...] = field(hash=False)
    levels = 1

    def _square(self, rows: tuple[Row, ...]) -> np.ndarray:
        return np.array([[*row, *[Fraction(0)] * (len(rows) - len(row))] for row in rows])

    @cached_property
    def order(self) -> int:
        """The order conditions met, coupling conditions included, up to the fourth order."""
        parts = [self._square(self.explicit), self._square(self.implicit)]
        weights, nodes = [part[-1] for part in parts], [part.sum(axis=1) for part in parts]
        conditions = [
            [sum(b) - 1 for b in weights],
            [2 * b @ c - 1 for b, c in product(weights, nodes)],
            [3 * b @ (c * d) - 1 for b, c, d in product(weights, nodes, nodes)]
            + [6 * b @ A @ c - 1 for b, A, c in product(weights, parts, nodes)],
            [4 * b @ c**3 - 1 for b, c in product(weights, nodes)]
            + [8 * (b * c) @ A @ c - 1 for b, A, c in product(weights, parts, nodes)]
            + [12 * b @ A @ c**2 - 1 for b, A, c in product(weights, parts, nodes)]
            + [24 * b @ A @ B @ c - 1 for b, A, B, c in product(weights, parts, parts, nodes)],
        ]
        return next((order for order, defects in enumerate(conditions) if any(defects)), 4)

    @cached_property
    def stiff_damping(self) -> float:
        """|R(∞)| of the implicit part."""
        stages = [Fraction(1)]
        for row in self.implicit[1:]:
            stages.append(-sum(a * y for a, y in zip(row[:-1], stages, strict=True)) / row[-1])
        return float(abs(stages[-1]))


@dataclass(frozen=True)
class Spectral:
    """Not an IMEX scheme: Fourier collocation with SciPy's Radau, for independent references."""

    name: str = "spectral"
    levels = 1


Scheme = Multistep | RungeKutta
