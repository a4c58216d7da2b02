"""The modes exp(st + κx) of a system without velocities, when it is frozen at one state.

They solve (sE - S - κB - κ²V) q = 0. For a large s, each mode that decays away from an end needs
one condition there (Kreiss, 1970). That count holds for waves, diffusion, dispersion and
constraints alike.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from imexcore.equations.derivatives import (
    first_order,
    gradients,
    second_order,
    with_viscous_sources,
    without_slopes,
)
from imexcore.equations.system import Equation
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import evaluate
from imexcore.symbolic.expr import ZERO, Expr, substitute, unmarked
from imexcore.symbolic.polynomials import interpolant


class Pencil(NamedTuple):
    E: np.ndarray
    S: np.ndarray
    B: np.ndarray
    V: np.ndarray

    def wavenumbers(self, s: float) -> np.ndarray | None:
        """Every κ for this s; or None if the equations leave an unknown free.

        The determinant is taken in exact arithmetic, since its degree must not depend on rounding.
        """
        E, S, B, V = ([[*map(Fraction, row)] for row in q.tolist()] for q in self)
        size, rate = range(len(E)), Fraction(s)
        values = [
            _determinant(
                [
                    [rate * E[i][j] - S[i][j] - k * (B[i][j] + k * V[i][j]) for j in size]
                    for i in size
                ]
            )
            for k in range(2 * len(E) + 1)
        ]
        if not (largest := max(map(abs, powers := interpolant(values)))):
            return None
        return np.roots([float(q / largest) for q in powers[::-1]])

    def rates(self, k: float) -> np.ndarray:
        """Every finite s for κ = ik."""
        from scipy.linalg import eigvals  # slow to import, and rarely needed

        matrix = self.S + 1j * k * self.B - k * k * self.V
        scales = 1 / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
        found = eigvals(scales * matrix, scales * self.E)
        return np.asarray(found[np.isfinite(found)])


def _determinant(rows: list[list[Fraction]]) -> Fraction:
    found = Fraction(1)
    while rows:
        if (k := next((k for k, row in enumerate(rows) if row[0]), None)) is None:
            return Fraction(0)
        pivot = rows.pop(k)
        found *= (-1) ** k * pivot[0]
        rows = [
            [a - row[0] / pivot[0] * b for a, b in zip(row[1:], pivot[1:], strict=True)]
            if row[0]
            else row[1:]
            for row in rows
        ]
    return found


@lru_cache(maxsize=256)
def _entries(equations: tuple[Equation, ...], axis: int) -> tuple[Expr, ...]:
    unknowns, found = [e.unknown for e in equations], []
    for e in (with_viscous_sources(e.with_terms(unmarked)) for e in equations):
        slopes = zip(first_order(e.source, unknowns, axis), unknowns, strict=True)
        found += [
            *(e.inertia if q is e.unknown else ZERO for q in unknowns),
            *(derivative(without_slopes(e.source), q) for q in unknowns),
            *(B - e.factor * derivative(e.fluxes[axis], q) for B, q in slopes),
            *second_order(e.source, unknowns, axis),
        ]
    return tuple(substitute(q, dict.fromkeys(gradients(found), ZERO)) for q in found)


def pencil(equations: Sequence[Equation], axis: int, at: Mapping[str, Any]) -> Pencil | None:
    """Of these equations in their own unknowns, at the first point. None if it is not finite."""
    n, entries = len(equations), evaluate(_entries(tuple(equations), axis), at)
    table = np.array([np.ravel(q)[0] for q in entries], float).reshape(n, 4, n)
    return Pencil(*table.swapaxes(0, 1)) if np.isfinite(table).all() else None
