"""Slab transport in a periodic medium, by the exponential of its matrix in Fourier space.

    ρ_t + ⟨μg⟩_x = Q − σ_a ρ
    ε² g_t + (μρ + ε(μg − ⟨μg⟩))_x = −(σ_s + ε² σ_a) g

The coefficients have three modes each, so the matrix is sparse.
"""

from __future__ import annotations

from math import comb, perm
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from imexcore.reference.fourier import Fields, Profile

MODES = 32
#: The exponential is this power of Padé's (4, 5) approximant, which has ninth order. Unlike the
#: diagonal approximants of `expm`, it is L-stable, and so stays accurate as ε goes to 0.
POWER = 32


def _exponential(inertia: np.ndarray, matrix: Any, y: np.ndarray) -> np.ndarray:
    """exp(matrix/inertia) y, without dividing by the inertia."""
    zeros, poles = (
        np.roots([sign**j * comb(degree, j) / perm(9, j) for j in range(degree, -1, -1)])
        for degree, sign in ((4, 1), (5, -1))
    )
    step = matrix / POWER
    factors = [splu(sparse.csc_matrix(sparse.diags(inertia) - step / pole)) for pole in poles]
    for _ in range(POWER):
        y = factors[0].solve(inertia * y)
        for zero, factor in zip(zeros, factors[1:], strict=True):
            y = factor.solve(inertia * y - step @ y / zero)
    return y


def transport(epsilon: float, t: float, ordinates: int) -> Profile:
    mu, weights = np.polynomial.legendre.leggauss(ordinates)
    k = np.arange(-MODES, MODES + 1)
    one, up = sparse.identity(len(k)), sparse.eye(len(k), k=-1)  # `up` multiplies by exp(iπx)
    sin, cos, slope = (up - up.T) / 2j, (up + up.T) / 2, sparse.diags(1j * np.pi * k)
    scattering, absorption = one + sin / 2, (one + cos) / 2
    constant = (k == 0).astype(complex)
    emission = (one + 2 * sin @ cos) @ constant

    current = (weights * mu / 2)[None, :]
    streaming = sparse.kron(epsilon * (np.diag(mu) - current), slope)
    losses = sparse.kron(sparse.identity(ordinates), scattering + epsilon**2 * absorption)
    matrix = sparse.bmat(  # on ρ, g and the number 1
        [
            [-absorption, -sparse.kron(current, slope), emission[:, None]],
            [-sparse.kron(mu[:, None], slope), -streaming - losses, None],
            [None, None, sparse.csr_matrix((1, 1))],
        ],
        format="csr",
    )
    g = np.zeros(ordinates * len(k))
    inertia = np.concatenate([np.ones(len(k)), g + epsilon**2, [1]])
    y = _exponential(inertia, t * matrix, np.concatenate([(one + cos / 2) @ constant, g, [1]]))

    def at(x: np.ndarray) -> Fields:
        rows = (y[:-1].reshape(-1, len(k)) @ np.exp(1j * np.pi * np.outer(k, x))).real
        return {"rho": rows[0], "g": rows[1:], "current": current[0] @ rows[1:]}

    return at
