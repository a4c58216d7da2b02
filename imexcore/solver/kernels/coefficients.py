"""The coefficients of a step: with γ = c₋₁, d = 1/(eτ + hγ(1 + μ)) and θ = eτ·d.

μ is zero in the paper's method. It is -f_v where the source is linearised in v.
"""

from __future__ import annotations

import math
from typing import Any

from imexcore.solver.kernels.boundaries import LIKE_COEFFICIENT, fill_ghosts
from imexcore.solver.kernels.evaluate import evaluate_tau
from imexcore.solver.kernels.jit import inline, kernel
from imexcore.solver.kernels.state import (
    D_FACE,
    DELTA,
    E_FACE,
    F_V,
    KAPPA,
    MU,
    NU_FACE,
    TAU,
    THETA,
    THETA_FACE,
    D,
    E,
    State,
    U,
    work,
)
from imexcore.solver.kernels.sums import dot

MIN_MU = -0.9


@inline
def rusanov_speed(drift: float, acoustic_squared: float, cap: float) -> float:
    """Θ: the paper's larger wave speed, capped. drift is (1 - θ)|f'|; acoustic is θ·√(νp'/eτ)."""
    speed = 0.5 * (drift + math.sqrt(drift**2 + 4 * max(acoustic_squared, 0.0)))
    return min(speed, max(drift, cap))


@kernel
def freeze_model(s: State, stage: Any) -> None:
    """Set τ and μ for the coming step. τ is taken at u extrapolated by the explicit weights."""
    if s.tau_of_u:
        dot(s, work(s, DELTA), stage.mean, stage.levels, U, 0, s.n, False)
        evaluate_tau(s, work(s, DELTA))
    if s.linearized:
        mu, f_v = work(s, MU), work(s, F_V)
        for i in range(s.n):
            mu[i] = max(-f_v[i], MIN_MU)
        fill_ghosts(s, mu, LIKE_COEFFICIENT)


@kernel
def prepare(s: State, h: float, gamma: float) -> None:
    """d and θ at the nodes and faces, and the implicit solve's κ = (hγ/Δx)² ν d."""
    n, tau, mu, h_gamma = s.n, work(s, TAU), work(s, MU), h * gamma
    e, d, theta = work(s, E), work(s, D), work(s, THETA)
    for i in range(n):
        e_tau = e[i] * max(tau[i], 0.0)
        d[i] = 1 / (e_tau + h_gamma * (1 + mu[i]))
        theta[i] = e_tau * d[i]
    e, d, theta = work(s, E_FACE), work(s, D_FACE), work(s, THETA_FACE)
    for i in range(n + 1):
        e_tau = e[i] * 0.5 * (max(tau[i - 1], 0.0) + max(tau[i], 0.0))
        d[i] = 1 / (e_tau + h_gamma * (1 + 0.5 * (mu[i - 1] + mu[i])))
        theta[i] = e_tau * d[i]
    if s.implicit:
        kappa, nu, scale = work(s, KAPPA), work(s, NU_FACE), (h_gamma / s.dx) ** 2
        for i in range(n + 1):
            kappa[i] = scale * nu[i] * d[i]
    s.prepared = h_gamma
