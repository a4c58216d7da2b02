"""Find Newton's updates for an implicit operator, with the linear solvers of a registry.

On a line, a solver's factors are those of the Jacobian itself. On a plane, or with Fourier's
derivatives, they only precondition GMRES. A vector lies on (unknown, y, x).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from imexcore.solver.core.settings import NEWTON
from imexcore.solver.parts.linear.form import Lattice, Product
from imexcore.solver.parts.linear.matrices import FREE, Bordered, check_regular
from imexcore.solver.parts.linear.preconditioners import Factors, Fourier, Multigrid

FORCING = 1e-4  # GMRES's relative tolerance within a nonlinear iteration
# The least scale of an unknown, relative to the largest; below it lies the others' round-off.
LEAST_SCALE = 1e-4
KEPT_FACTORS = 8  # of a matrix that changes with hγ alone


class Solver(NamedTuple):
    title: str
    suits: Callable[[Lattice], bool]
    make: Callable[[Lattice, Product], Product]
    #: As a preconditioner, whether it takes the operator at second order, and how many of GMRES's
    #: iterations it gets before a better one is made.
    coarse: bool = True
    patience: int = 50


#: A run starts with the first that suits it, and turns to the next if GMRES is too slow.
SOLVERS = (
    Solver("FFTs", lambda q: q.has_modes, Fourier, coarse=False),
    Solver(
        "no preconditioner",
        lambda q: q.form.diffusion and not (q.has_modes or q.is_a_line),
        lambda *_: np.array,
        coarse=False,
        patience=12,
    ),
    Solver("SuperLU", lambda q: q.is_a_line, Bordered),
    Solver("multigrid", lambda q: not q.is_a_line and q.form.diffusion, Multigrid),
    Solver("SuperLU", lambda q: not q.is_a_line and not q.form.diffusion, Factors),
)


class Update(NamedTuple):
    values: np.ndarray
    unsolved: float = 0.0  # the share of it that may be missing; 1 if the solver gave up
    final: bool = False


@dataclass
class _Inverse:
    solver: Solver
    apply: Product
    h_gamma: float
    exact: bool = False  # whether it inverts a linear operator that never changes
    new: bool = True  # whether it was made for the present iterate


class Updates:
    def __init__(
        self,
        lattice: Lattice,
        iterate: Callable[[], np.ndarray],
        product: Callable[[str, np.ndarray], np.ndarray],
        volumes: np.ndarray | None = None,
    ) -> None:
        """`product` applies the Jacobian `tangent`, or the one at second order, `coarse`.

        `volumes` are those of the cells, if they differ. They weigh the mean, which is kept at 0
        for an unknown that is fixed only up to a constant.
        """
        self.volumes = volumes
        self.lattice, self.form, self.iterate, self.product = (
            lattice,
            lattice.form,
            iterate,
            product,
        )
        self.tangent = partial(product, "tangent")
        self.solvers = [solver for solver in SOLVERS if solver.suits(lattice)]
        self.kept: dict[tuple[float, ...], _Inverse] = {}
        self.checked: set[tuple[float, ...]] = set()  # the forms of the ends
        self.free: dict[float, list[int]] = {}
        self.threads = 1

    def __str__(self) -> str:
        titles = [solver.title for solver in self.solvers]
        return titles[0] if self.lattice.is_direct else f"GMRES with {', or else '.join(titles)}"

    def forget(self) -> None:
        """Discard inexact factors, so that a restarted run matches an uninterrupted one."""
        if (
            self.form.moving
            if self.lattice.is_direct
            else not all(q.exact for q in self.kept.values())
        ):
            self.kept.clear()

    def __call__(
        self, mismatch: np.ndarray, key: tuple[float, ...], tolerance: float, contraction: float
    ) -> Update:
        """Return Newton's update for the residual `mismatch`.

        `key` holds hγ and which ends are smooth. `contraction` is the ratio of the last two
        updates.
        """
        update = self._find(mismatch, key, tolerance, contraction)
        levelled = self.volumes is not None and update.unsolved < 1
        for k in self._free(key[0]) if levelled else ():
            update.values[k] += np.average(self.iterate()[k] - update.values[k], None, self.volumes)
        return update

    def _free(self, h_gamma: float) -> list[int]:
        """The unknowns that are fixed only up to a constant, at a level with this hγ."""
        if h_gamma not in self.free:
            self.free, rows = {h_gamma: []}, list(self.form.constraints)
            for k, _ in self.form.floating:
                level, noise = np.zeros((2, *self.lattice.shape))
                level[k], noise[k] = 1, np.random.default_rng(0).random(level[k].shape)
                changes = [np.abs(self.tangent(q)[rows]).max() for q in (level, noise)]
                self.free[h_gamma] += [k] * bool(changes[0] <= FREE * changes[1])
        return self.free[h_gamma]

    def _find(
        self, mismatch: np.ndarray, key: tuple[float, ...], tolerance: float, contraction: float
    ) -> Update:
        if (inverse := self.kept.get(key)) and inverse.exact:
            return Update(inverse.apply(mismatch), final=True)
        if not np.isfinite(mismatch.sum()):
            return Update(mismatch, np.inf)
        find = self._directly if self.lattice.is_direct else self._by_gmres
        return find(mismatch, key, tolerance, contraction)

    def _make(self, solver: Solver, key: tuple[float, ...]) -> _Inverse:
        form, direct = self.form, self.lattice.is_direct
        if not self.lattice.is_a_line:  # a pair may alternate between hγ = 0 and one other value
            self.kept = {old: q for old, q in self.kept.items() if bool(old[0]) != bool(key[0])}
        elif form.moving or len(self.kept) >= KEPT_FACTORS:
            self.kept.clear()
        coarse = solver.coarse and not direct
        product = partial(self.product, "coarse" if coarse else "tangent")
        apply = solver.make(self.lattice.coarsened() if coarse else self.lattice, product)
        if isinstance(apply, Fourier):
            apply.threads = self.threads
        if form.constraints and (direct or coarse) and key[1:] not in self.checked:
            check_regular(apply, product, self.lattice)
            self.checked.add(key[1:])
        exact = form.linear and not form.moving
        if exact and not direct:
            exact = not form.varying and isinstance(apply, Fourier) and self._inverts(apply)
        self.kept[key] = _Inverse(solver, apply, key[0], exact)
        return self.kept[key]

    def _inverts(self, apply: Product) -> bool:
        trial = apply(self.tangent(np.random.default_rng(0).random(self.lattice.shape)))
        missed = _largest(apply(self.tangent(trial)) - trial)
        return bool((missed <= 1e-10 * _largest(trial)).all())

    def _directly(
        self, mismatch: np.ndarray, key: tuple[float, ...], tolerance: float, contraction: float
    ) -> Update:
        """Solve with the Jacobian's factors, reusing old ones while Newton converges quickly."""
        if inverse := self.kept.get(key):
            if contraction > 0.5 and self._is_rounding(
                old := inverse.apply(mismatch), inverse, tolerance
            ):
                return Update(old, final=True)
            good = 10 * NEWTON.good_contraction if inverse.new else NEWTON.good_contraction
            inverse.new = False
            inverse = inverse if contraction <= good else None
        inverse = inverse or self._make(self.solvers[0], key)
        return Update(inverse.apply(mismatch), final=self.form.linear and inverse.new)

    def _is_rounding(self, update: np.ndarray, inverse: _Inverse, tolerance: float) -> bool:
        """Whether rounding in the terms alone could cause such an update."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, *update.shape))
        noise = inverse.apply(signs[0] * self.tangent(1e-15 * signs[1] * self.iterate()))
        allowed = 10 * _largest(noise) + tolerance * _largest(self.iterate())
        return bool((_largest(update) <= allowed).all())

    def _by_gmres(
        self, mismatch: np.ndarray, key: tuple[float, ...], tolerance: float, contraction: float
    ) -> Update:
        inverse = self._preconditioner(key)
        if inverse.exact:
            return Update(inverse.apply(mismatch), final=True)
        while (found := self._gmres(inverse, mismatch, tolerance)).unsolved == 1:
            if inverse.solver is self.solvers[-1] and inverse.new:
                return found
            inverse = self._make(self.solvers[-1], key)
        rounding = contraction > 0.5 and self._is_rounding(found.values, inverse, tolerance)
        self._conserve(found.values, mismatch)
        return found._replace(final=self.form.linear or rounding)

    def _preconditioner(self, key: tuple[float, ...]) -> _Inverse:
        """Return a preconditioner for `key`, reusing one that was made for a similar hγ."""
        alike = (q for q in reversed(self.kept.values()) if bool(q.h_gamma) == bool(key[0]))
        if not (old := self.kept.get(key) or next(alike, None)):
            return self._make(self.solvers[0], key)
        old.new, ratio = False, key[0] / old.h_gamma if old.h_gamma else 1.0
        near = ratio == 1 or (0.6 <= ratio <= 1.7 and old.solver.make is not Fourier)
        return old if near else self._make(old.solver, key)

    def _gmres(self, inverse: _Inverse, mismatch: np.ndarray, tolerance: float) -> Update:
        """Solve by left-preconditioned GMRES, whose residual then approximates the error."""
        first = inverse.apply(mismatch)
        sizes = np.maximum(_largest(self.iterate()), _largest(first))
        scales = np.maximum(sizes, LEAST_SCALE * sizes.max() + 1e-100)[:, None, None]

        def product(vector: np.ndarray) -> np.ndarray:
            return (
                inverse.apply(self.tangent(vector.reshape(first.shape) * scales)) / scales
            ).ravel()

        last_resort = inverse.solver is self.solvers[-1] and inverse.new
        iterations = inverse.solver.patience * (6 if last_resort else 1)
        forcing = 1e-12 if self.form.linear else FORCING
        found, failed = gmres(
            LinearOperator((first.size, first.size), product, dtype=float),
            (first / scales).ravel(),
            rtol=forcing,
            atol=0.1 * tolerance * first.size**0.25,
            restart=min(iterations, 25),
            maxiter=-(-iterations // 25),
        )
        return Update(found.reshape(first.shape) * scales, 1.0 if failed else forcing)

    def _conserve(self, update: np.ndarray, mismatch: np.ndarray) -> None:
        """Restore the conserved totals, by spreading GMRES's defect in proportion to |unknown|."""
        if self.form.conserving:
            left, iterate = mismatch - self.tangent(update), self.iterate()
            for k in self.form.conserving:
                shares = np.abs(iterate[k] - update[k])
                update[k] += shares * (left[k].sum() / (shares.sum() + 1e-300))


def _largest(vector: np.ndarray) -> np.ndarray:
    """Return the maximum norm of each unknown."""
    return np.asarray(np.abs(vector).max(axis=(1, 2)))
