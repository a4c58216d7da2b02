"""The front of u_t + v_x = u(1 − u), ε² v_t + u_x = −v, for ε < 1.

Ahead of the front u is small, and exp(ωt − λx) solves the equations if (ω − 1)(ε²ω + 1) = λ².
Steep data select the slowest of those waves.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import solve_ivp


def final_speed(epsilon: float) -> float:
    """The least value of ω/λ."""
    return 2 / (1 + epsilon**2)


def speed(epsilon: float, t: float) -> float:
    """The speed at a late time, with an error of order 1/t².

    This is the expansion of Ebert and van Saarloos (2000), whose first term is Bramson's.
    """
    tau, c = epsilon**2, final_speed(epsilon)
    decay = (1 + tau) / (1 - tau)  # λ
    spreading = (1 - tau * c**2) / (2 * tau * c * decay + 1 - tau)  # ω″(λ)/2
    return c - 1.5 / (decay * t) * (1 - math.sqrt(math.pi / (spreading * t)) / decay)


def measured_speed(x: np.ndarray, u: np.ndarray) -> float:
    """Between walls, ∫u is the front's position. It grows at the rate ∫u(1 − u)."""
    return float(np.sum(u * (1 - u)) * (x[1] - x[0]))


def travelling_wave(epsilon: float, x: np.ndarray) -> np.ndarray:
    """u in the wave of the final speed, with u = 1/2 at x = 0."""
    tau, c = epsilon**2, final_speed(epsilon)
    inverse = np.linalg.inv([[-c, 1], [1, -tau * c]])
    path = solve_ivp(
        lambda _, y: inverse @ [y[0] * (1 - y[0]), -y[1]],
        (0, 150),
        [1 - 1e-8, 0],  # just off the state behind the front, which repels
        method="LSODA",
        events=lambda _, y: y[0] - 0.5,
        dense_output=True,
        rtol=1e-10,
        atol=1e-14,
    )
    return path.sol(np.clip(x + path.t_events[0][0], 0, 150))[0]
