"""Time schemes as exact fractions, with the properties that follow from them.

For y' = E(y) + I(y), with E explicit and I implicit, a multistep scheme is

    y[n+1] = -Σ a_j y[n-j] + Δt Σ b_j E[n-j] + Δt (c₋₁ I[n+1] + Σ c_j I[n-j]),   j = 0 … s-1

as in Appendix A of Albi, Dimarco and Pareschi. The built-in schemes are in catalogue.py.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count, product
from typing import Any

import numpy as np

from imexcore.memo import cached_property

Row = tuple[Fraction, ...]
ROUNDING = 1e-13  # admits coefficients that are typed as long decimals
HIGHEST_ORDER = 5  # whose conditions are tested for a Runge-Kutta pair


def _root_condition(polynomial: Sequence[float]) -> bool:
    """Test Dahlquist's root condition: all roots have |ζ| ≤ 1, and are simple if |ζ| = 1."""
    roots = np.roots(polynomial)
    outer = roots[abs(roots) > 1 - 1e-5]
    repeated = (abs(outer[:, None] - outer) < 1e-4).sum() > len(outer)
    return bool(max(abs(roots)) <= 1 + 1e-9 and not repeated)


@dataclass(frozen=True)
class Multistep:
    """An IMEX linear multistep scheme. `c` starts with c₋₁, so it is one longer than `a`."""

    name: str
    a: Row = field(hash=False)
    b: Row = field(hash=False)
    c: Row = field(hash=False)

    span = 1.0

    @property
    def levels(self) -> int:
        """s, the number of past time levels that a step reads."""
        return len(self.a)

    def defect(self, q: int) -> Fraction:
        return max(self.defects(q))

    def defects(self, q: int) -> tuple[Fraction, Fraction]:
        """Return the residuals of the explicit and the implicit order condition for y = t^q."""
        change = 1 + sum(a * (-j) ** q for j, a in enumerate(self.a))
        if q == 0:
            return abs(Fraction(change)), abs(Fraction(change))
        explicit = q * sum(b * (-j) ** (q - 1) for j, b in enumerate(self.b))
        implicit = q * sum(c * (-j) ** (q - 1) for j, c in enumerate(self.c, start=-1))
        return abs(Fraction(change - explicit)), abs(Fraction(change - implicit))

    @cached_property
    def order(self) -> int:
        """The order of accuracy: the highest degree up to which all order conditions hold."""
        first_missed = next(
            q for q in count() if self.defect(q) > ROUNDING * self.levels**q or q > 20
        )
        return max(first_missed - 1, 0)

    @cached_property
    def stiff_damping(self) -> float:
        """The factor by which a step shrinks an infinitely stiff mode: 0 for BDF, 1 for CNAB."""
        return float(max(abs(np.roots([float(c) for c in self.c])), default=0.0))

    @cached_property
    def parasitic_root(self) -> float:
        """The largest modulus of a parasitic root of the scheme, in the limit Δt → 0."""
        return float([0.0, *sorted(abs(np.roots([1.0, *map(float, self.a)])))][-2])

    @cached_property
    def zero_stable(self) -> bool:
        return _root_condition([1.0, *map(float, self.a)])

    def lacks_a_limit(self, additive: bool) -> str:
        """Return the reason why the scheme has no limit as ε → 0, or "" if it has one."""
        return "" if _root_condition([*map(float, self.c)]) else "it amplifies a stiff mode"

    def spec(self) -> dict[str, Any]:
        return {"name": self.name} | {key: list(map(str, getattr(self, key))) for key in "abc"}


@dataclass(frozen=True)
class Tableau:
    """Butcher's matrix and weights, and the weights of an embedded scheme if there is one."""

    a: tuple[Row, ...]
    b: Row
    embedded: Row = ()

    @cached_property
    def matrix(self) -> np.ndarray:
        return np.array(self.a, float)

    @property
    def stiffly_accurate(self) -> bool:
        """Whether the weights are the last row, so that the last stage is the result."""
        return all(abs(p - q) < ROUNDING for p, q in zip(self.a[-1], self.b, strict=True))

    def spec(self) -> dict[str, Any]:
        spec = {"a": [list(map(str, row)) for row in self.a], "b": list(map(str, self.b))}
        return spec | ({"embedded": list(map(str, self.embedded))} if self.embedded else {})


def order_of(matrices: Sequence[np.ndarray], weights: Sequence[Row]) -> int:
    """Return the order of an additive Runge-Kutta scheme, up to HIGHEST_ORDER.

    There is one condition for each rooted tree with a part's colour at each vertex (Kennedy and
    Carpenter, 2003). A tree is held as its vector of stages, and the product of its subtrees'
    sizes.
    """
    trees = {1: [(np.ones(len(matrices[0])), 1)]}
    for order in range(1, HIGHEST_ORDER + 1):
        trees[order] = trees.get(order) or [
            (trunk * (matrix @ branch), below * size * above)
            for size in range(1, order)
            for (trunk, below), (branch, above) in product(trees[order - size], trees[size])
            for matrix in matrices
        ]
        for (stages, below), b in product(trees[order], np.array(weights, float)):
            if abs(b @ stages - 1 / (order * below)) > 10 * ROUNDING * (1 + abs(b) @ abs(stages)):
                return order - 1
    return HIGHEST_ORDER


@dataclass(frozen=True)
class RungeKutta:
    """A pair of an explicit and a diagonally implicit Runge-Kutta scheme, with the same stages."""

    name: str
    explicit: Tableau = field(hash=False)
    implicit: Tableau = field(hash=False)
    levels = 1

    @property
    def stages(self) -> int:
        return len(self.explicit.b)

    @cached_property
    def order(self) -> int:
        """The order of accuracy of the pair, including the coupling conditions."""
        parts = self.explicit, self.implicit
        return order_of([part.matrix for part in parts], [part.b for part in parts])

    @cached_property
    def embedded_order(self) -> int:
        """The order of the embedded scheme, or 0 if there is none."""
        parts = self.explicit, self.implicit
        if not self.explicit.embedded:
            return 0
        return order_of([part.matrix for part in parts], [part.embedded for part in parts])

    @property
    def kind(self) -> str:
        """The pair's type in Boscarino's classification: A, CK, ARS, or else `none`.

        Type A has an invertible implicit matrix. Type CK has an explicit first stage, and the rest
        of the matrix is invertible. Type ARS is CK with a zero first column and weight.
        """
        A = self.implicit.matrix
        if not np.diag(A)[1:].all():
            return "none"
        return "A" if A[0, 0] else "CK" if A[:, 0].any() or self.implicit.b[0] else "ARS"

    @cached_property
    def abscissae(self) -> np.ndarray:
        """The stage times c, as fractions of the step: row 0 is explicit, and row 1 implicit."""
        return np.array([part.matrix.sum(axis=1) for part in (self.explicit, self.implicit)])

    @cached_property
    def shares_abscissae(self) -> bool:
        return np.allclose(*self.abscissae)

    @cached_property
    def span(self) -> float:
        """The time that the stages cover, in steps: 1 unless some lie outside the step."""
        return round(max(self.abscissae.max(), 1) - min(self.abscissae.min(), 0), 6)

    @property
    def globally_stiffly_accurate(self) -> bool:
        return self.explicit.stiffly_accurate and self.implicit.stiffly_accurate

    @cached_property
    def stability_function(self) -> tuple[np.ndarray, np.ndarray]:
        """The implicit part's R(z), as a numerator and a denominator with the lowest
        power first.
        """
        A = self.implicit.matrix
        both = (np.poly(matrix).real for matrix in (A - np.array(self.implicit.b, float), A))
        top, bottom = (np.trim_zeros(np.where(abs(q) > 1e3 * ROUNDING, q, 0), "b") for q in both)
        return top, bottom

    @property
    def stiff_damping(self) -> float:
        """|R(∞)|, the factor by which a step multiplies an infinitely stiff mode."""
        top, bottom = self.stability_function
        if len(top) != len(bottom):
            return 0.0 if len(top) < len(bottom) else math.inf
        return float(abs(top[-1] / bottom[-1]))

    def lacks_a_limit(self, additive: bool) -> str:
        """Return the reason why the pair has no limit as ε → 0, or "" if it has one.

        Unless the splitting is `additive`, a stiff term stays explicit, so the pair must be
        globally stiffly accurate.
        """
        if self.kind == "none":
            return "a stage after the first is explicit"
        if not (additive or self.globally_stiffly_accurate):
            return "its last stage is not its result"
        return "" if self.stiff_damping < math.inf else "it amplifies a stiff mode without bound"

    def spec(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "explicit": self.explicit.spec(),
            "implicit": self.implicit.spec(),
        }


@dataclass(frozen=True)
class Spectral:
    """Not an IMEX scheme: Fourier collocation with SciPy's Radau, for independent references."""

    name: str = "spectral"
    levels = 1


Scheme = Multistep | RungeKutta
