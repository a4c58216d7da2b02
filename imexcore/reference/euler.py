"""The exact solution of a Riemann problem for Euler's equations of an ideal gas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from imexcore.exceptions import InputError
from imexcore.reference.blasts import gas
from imexcore.reference.fourier import Fields, Profile


class State(NamedTuple):
    rho: float
    u: float
    p: float


#: The two sides of Sod's tube, which meet at x = 1/2.
SOD = State(1, 0, 1), State(0.125, 0, 0.1)


def _velocity_lost(side: State, p: float, gamma: float) -> float:
    """Across the shock or rarefaction that runs left into `side`, and leaves the pressure p."""
    if p > side.p:
        return (p - side.p) * (2 / (side.rho * ((gamma + 1) * p + (gamma - 1) * side.p))) ** 0.5
    sound = (gamma * side.p / side.rho) ** 0.5
    return 2 * sound / (gamma - 1) * ((p / side.p) ** ((gamma - 1) / (2 * gamma)) - 1)


def middle(left: State, right: State, gamma: float) -> tuple[float, float]:
    """The velocity and the pressure at the contact."""

    def mismatch(p: float) -> float:
        return _velocity_lost(left, p, gamma) + _velocity_lost(right, p, gamma) + right.u - left.u

    if mismatch(0) >= 0:
        raise InputError("reference: these states leave a vacuum, which the exact solution lacks")
    p = brentq(mismatch, 0, 1e6 * max(left.p, right.p), xtol=1e-300)
    return left.u - _velocity_lost(left, p, gamma), p


def _left_wave(side: State, u: float, p: float, gamma: float, speed: np.ndarray) -> np.ndarray:
    """ρ, u and p on the rays x/t = speed, to the left of the contact."""
    if p > side.p:
        k = (gamma - 1) / (gamma + 1)
        rho = side.rho * (p + k * side.p) / (k * p + side.p)
        ahead = speed < (rho * u - side.rho * side.u) / (rho - side.rho)
        return np.where(ahead, np.array(side)[:, None], np.array([[rho], [u], [p]]))
    first = (gamma * side.p / side.rho) ** 0.5
    last = first * (p / side.p) ** ((gamma - 1) / (2 * gamma))
    sound = np.clip((2 * first + (gamma - 1) * (side.u - speed)) / (gamma + 1), last, first)
    ratio = (sound / first) ** (2 / (gamma - 1))
    velocity = side.u + 2 * (first - sound) / (gamma - 1)
    return np.array([side.rho * ratio, velocity, side.p * ratio**gamma])


def sample(
    left: Sequence[float], right: Sequence[float], gamma: float, speed: np.ndarray
) -> np.ndarray:
    """ρ, u and p on the rays x/t = speed, for two states (ρ, u, p) that leave no vacuum."""
    one, two = State(*left), State(*right)
    u, p = middle(one, two, gamma)
    mirrored = _left_wave(two._replace(u=-two.u), -u, p, gamma, -speed) * [[1], [-1], [1]]
    return np.where(speed < u, _left_wave(one, u, p, gamma, speed), mirrored)


def shock_tube(t: float, gamma: float) -> Profile:
    def at(x: np.ndarray) -> Fields:
        rho, velocity, pressure = sample(*SOD, gamma, (x - 0.5) / t)
        m, energy = rho * velocity, pressure / (gamma - 1) + rho * velocity**2 / 2
        return {
            **{"rho": rho, "m": m, "E": energy, "velocity": velocity, "pressure": pressure},
            **{"j_rho": m, "j_m": m * velocity + pressure, "j_E": (energy + pressure) * velocity},
        }

    return at


def riemann(t: float, gamma: float, jump: float, **sides: float) -> Profile:
    left, right = ([sides[f"{name}_{side}"] for name in State._fields] for side in "lr")

    def at(x: np.ndarray) -> Fields:
        rho, u, p = sample(left, right, gamma, (x - jump) / t)
        return gas(rho, u, p, gamma)

    return at
