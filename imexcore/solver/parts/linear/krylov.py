"""Newton's method for an implicit operator on a plane, with SciPy's GMRES for each update.

It starts with the cheapest preconditioner that the operator admits, which is an FFT or none at all.
If that is too slow, it turns to the matrix of the operator at second order.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from imexcore.solver.parts.linear.matrices import Product, check_regular
from imexcore.solver.parts.linear.preconditioners import Factors, Fourier, Multigrid, Plane

ITERATIONS = 60  # of Newton's method, after which it has failed
FORCING = 1e-4  # the share of a nonlinear update that GMRES may leave
LEAST_SCALE = 1e-4  # of an unknown, beside the largest; under that, it holds the others' rounding
#: GMRES's iterations in a cycle, and its cycles, before a better preconditioner is made.
_PATIENCE = {"none": (12, 1), "fourier": (25, 2), "old matrix": (25, 2), "matrix": (25, 12)}


@dataclass
class _Preconditioner:
    kind: str
    apply: Product
    h_gamma: float
    exact: bool = False
    new: bool = True  # whether it was made for the present iterate


class Krylov:
    def __init__(
        self,
        plane: Plane,
        vectors: list[Callable[..., np.ndarray]],
        functions: Mapping[str, Callable[[], None]],
    ) -> None:
        """The arguments are as for `Outside`."""
        self.plane, self.form, self.run, self.threads = plane, plane.form, functions, 1
        self.iterate, self.mismatch, self.direction, self.changed = vectors
        self.first = "fourier" if plane.has_modes else "none" if self.form.diffusion else "matrix"
        self.current: _Preconditioner | None = None
        self.unchecked = list(self.form.constraints)

    def forget(self) -> None:
        """One that depends on the past would keep a resumed run from ending as an unbroken one."""
        if self.current and not self.current.exact:
            self.current = None

    def _product(self, function: str, vector: np.ndarray) -> np.ndarray:
        self.direction(vector)
        self.run[function]()
        return self.changed()

    def _make(self, kind: str, h_gamma: float) -> _Preconditioner:
        self.current, form, product = None, self.form, partial(self._product, "tangent")
        if kind == "fourier":
            found = _Preconditioner(kind, inverse := Fourier(self.plane, product), h_gamma)
            inverse.threads = self.threads
            if form.linear and not (form.moving or form.varying):
                trial = inverse(product(np.random.default_rng(0).random(self.plane.shape)))
                missed = _largest(inverse(product(trial)) - trial)
                found.exact = bool((missed <= 1e-10 * _largest(trial)).all())
        elif kind == "matrix":
            coarse = partial(self._product, "coarse")
            make = Multigrid if form.diffusion else Factors
            found = _Preconditioner(kind, solver := make(self.plane, coarse), h_gamma)
            if self.unchecked:
                trials = np.eye(form.unknowns)[self.unchecked, :, None, None]
                check_regular(solver, coarse, trials * np.ones(self.plane.shape))
                self.unchecked = []
        else:
            found = _Preconditioner(kind, np.array, h_gamma)
        self.current = found
        return found

    def _preconditioner(self, h_gamma: float) -> _Preconditioner:
        if (old := self.current) is None:
            return self._make(self.first, h_gamma)
        near = old.kind != "fourier" and 0.6 * old.h_gamma <= h_gamma <= 1.7 * old.h_gamma
        old.new = False
        return old if near or h_gamma == old.h_gamma else self._make(old.kind, h_gamma)

    def solve(self, key: tuple[float, ...], tolerance: float) -> bool:
        """`key` holds hγ. Returns whether it converged."""
        previous = math.inf
        for iteration in range(ITERATIONS):
            self.run["mismatch"]()
            if not math.isfinite((mismatch := self.mismatch()).sum()):
                return False
            if (inverse := self._preconditioner(key[0])).exact:
                self._advance(inverse.apply(mismatch))
                break
            update, scales, solved = self._update(inverse, mismatch, tolerance)
            self._advance(update)
            size = (_largest(update) / scales).max()
            contraction = min(max(size / previous, FORCING), 1.0) if iteration else 1.0
            rounding = iteration and contraction > 0.5 and size < tolerance / LEAST_SCALE
            small = size * min(10 * contraction, 1.0) <= tolerance
            if rounding or (solved and (self.form.linear or small)):
                self._conserve()
                break
            previous = size
        else:
            return False
        self.run["adopt"]()
        return True

    def _advance(self, update: np.ndarray) -> None:
        self.direction(update)
        self.run["advance"]()

    def _update(
        self, inverse: _Preconditioner, mismatch: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Newton's update, the size of each unknown, and whether GMRES has converged.

        It is preconditioned from the left, so its residual is about the error in the unknowns.
        """
        first = inverse.apply(mismatch)
        sizes = np.maximum(_largest(self.iterate()), _largest(first))
        sizes = np.maximum(sizes, LEAST_SCALE * sizes.max() + 1e-100)
        scales = sizes[:, None, None]

        def product(vector: np.ndarray) -> np.ndarray:
            changed = self._product("tangent", vector.reshape(first.shape) * scales)
            return (inverse.apply(changed) / scales).ravel()

        stale = inverse.kind == "matrix" and not inverse.new
        restart, cycles = _PATIENCE["old matrix" if stale else inverse.kind]
        found, failed = gmres(
            LinearOperator((first.size, first.size), product, dtype=float),
            (first / scales).ravel(),
            rtol=1e-12 if self.form.linear else FORCING,
            atol=0.1 * tolerance * first.size**0.25,
            restart=restart,
            maxiter=cycles,
        )
        if failed and (inverse.kind != "matrix" or stale):
            return self._update(self._make("matrix", inverse.h_gamma), mismatch, tolerance)
        return found.reshape(first.shape) * scales, sizes, not failed

    def _conserve(self) -> None:
        """What the iteration has left of a total is spread in proportion to the unknown's size."""
        if self.form.conserving:
            self.run["mismatch"]()
            update, iterate, mismatch = np.zeros(self.plane.shape), self.iterate(), self.mismatch()
            for k in self.form.conserving:
                shares = np.abs(iterate[k])
                update[k] = shares * (mismatch[k].sum() / (shares.sum() + 1e-300))
            self._advance(update)


def _largest(vector: np.ndarray) -> np.ndarray:
    """Of each unknown."""
    return np.asarray(np.abs(vector).max(axis=(1, 2)))
