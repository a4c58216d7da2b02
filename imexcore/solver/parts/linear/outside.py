"""Newton's method for the implicit operator. The compiled time loop calls it at each stage.

It lies outside that loop so that it can use LAPACK, SuperLU and FFTs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from imexcore.solver.core.settings import NEWTON
from imexcore.solver.parts.linear.form import Form
from imexcore.solver.parts.linear.matrices import (
    Banded,
    Bordered,
    Factors,
    Fourier,
    Product,
    Shape,
    check_regular,
)

ITERATIONS = 60  # after which it has failed
KEPT_FACTORS = 8  # of a matrix that changes with hγ alone


class Outside:
    threads = 1  # a line has no use for more

    def __init__(
        self,
        form: Form,
        shape: Shape,
        vectors: list[Callable[..., np.ndarray]],
        functions: Mapping[str, Callable[[], None]],
    ) -> None:
        """Each of the four `vectors` reads its rows, or writes them if it is given values.

        What it returns may be a view, which the next call of a function changes.
        """
        self.form, self.shape, self.run = form, shape, functions
        self.iterate, self.mismatch, self.direction, self.changed = vectors
        self.make: Callable[[Shape, Product], Factors] = (
            Fourier
            if shape.periodic and not form.varying
            else Bordered
            if form.floating
            else Banded
        )
        self.factors: dict[tuple[float, ...], Factors] = {}
        self.checked: set[tuple[float, ...]] = set()  # the forms of the ends

    def forget(self) -> None:
        """Factors that depend on the past would keep a resumed run from ending as an
        unbroken one.
        """
        if self.form.moving:
            self.factors.clear()

    def _product(self, vector: np.ndarray) -> np.ndarray:
        self.direction(vector)
        self.run["tangent"]()
        return self.changed()

    def _factor(self, key: tuple[float, ...]) -> Factors:
        if self.form.moving or len(self.factors) >= KEPT_FACTORS:
            self.factors.clear()
        factors = self.make(self.shape, self._product)
        if self.form.constraints and (ends := key[1:]) not in self.checked:
            trials = np.eye(self.shape.unknowns)[list(self.form.constraints), None]
            check_regular(factors, self._product, trials * np.ones((self.shape.nodes, 1)))
            self.checked.add(ends)
        self.factors[key] = factors
        return factors

    def solve(self, key: tuple[float, ...], tolerance: float) -> bool:
        """`key` is all that a linear operator's matrix depends on. Returns whether it converged."""
        factors, previous = self.factors.get(key), np.inf
        for iteration in range(ITERATIONS):
            self.run["mismatch"]()
            mismatch, fresh = self.mismatch(), factors is None
            if (fresh or self.form.moving) and not np.isfinite(mismatch).all():
                return False
            factors = factors or self._factor(key)
            update = factors(mismatch)
            self.direction(update)
            self.run["advance"]()
            if self.form.linear and (fresh or not self.form.moving):
                break
            sizes = _largest(self.iterate()) + 1e-100
            size = (_largest(update) / sizes).max()
            contraction = min(size / previous, 1.0) if iteration else 1.0
            if size * min(10 * contraction, 1.0) <= tolerance:
                break
            if iteration and contraction > NEWTON.good_contraction:
                if contraction > 0.5 and self._is_rounding(update, factors, tolerance * sizes):
                    break
                factors = None if contraction > 0.2 or not fresh else factors
            previous = size
        else:
            return False
        self.run["adopt"]()
        return True

    def _is_rounding(self, update: np.ndarray, factors: Factors, allowed: np.ndarray) -> bool:
        """Whether rounding in the terms alone could cause such an update."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, *update.shape))
        noise = factors(signs[0] * self._product(1e-15 * signs[1] * self.iterate()))
        return bool((np.abs(update).max(axis=0) <= 10 * np.abs(noise).max(axis=0) + allowed).all())


def _largest(vector: np.ndarray) -> np.ndarray:
    """Of each unknown. NumPy reduces much faster along contiguous rows."""
    return np.asarray(np.abs(vector.T, order="C").max(axis=1))
