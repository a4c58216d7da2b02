"""The BGK equation f_t + v f_x = (M − f)/ε, where the Maxwellian M has the moments of f."""

from __future__ import annotations

import numpy as np
from scipy.special import erfc

from imexcore.reference import euler
from imexcore.reference.fourier import Circle, Fields, Profile, evolve

GAMMA = 3  # of a gas with one degree of freedom


def _gas(rho: np.ndarray, m: np.ndarray, energy: np.ndarray) -> Fields:
    u = m / rho
    return {"rho": rho, "m": m, "E": energy, "velocity": u, "temperature": 2 * energy / rho - u**2}


def _maxwellian(gas: Fields, v: np.ndarray) -> np.ndarray:
    rho, u, T = gas["rho"], gas["velocity"], gas["temperature"]
    return rho / np.sqrt(2 * np.pi * T) * np.exp(-((v[:, None] - u) ** 2) / (2 * T))


def _start() -> tuple[Circle, list[np.ndarray]]:
    grid = Circle(-1, 1, 32)
    rho, T = 1 + np.sin(np.pi * grid.x) / 5, 1 + np.cos(np.pi * grid.x) / 5
    return grid, [rho, rho / 4, rho * (1 / 16 + T) / 2]


def wave(epsilon: float, t: float, v: np.ndarray, weights: np.ndarray) -> Profile:
    """f is the only unknown here. The steps are explicit, so the cost grows like 1/ε."""
    grid, start = _start()
    moments = weights * np.array([v**0, v, v**2 / 2])

    def rates(*rows: np.ndarray) -> np.ndarray:
        f = np.array(rows)
        return (_maxwellian(_gas(*moments @ f), v) - f) / epsilon - v[:, None] * grid.slope(f)

    f = evolve(rates, list(_maxwellian(_gas(*start), v)), t, stiff=False, max_step=4 * epsilon)
    return grid.profile({**_gas(*moments @ f), "f": f})


def fluid_wave(t: float, v: np.ndarray) -> Profile:
    """The limit ε → 0 of `wave`: Euler's equations."""
    grid, start = _start()

    def rates(rho: np.ndarray, m: np.ndarray, energy: np.ndarray) -> np.ndarray:
        return -grid.slope(np.array([m, 2 * energy, (3 * energy - m**2 / rho) * m / rho]))

    gas = _gas(*evolve(rates, start, t, stiff=False))
    return grid.profile({**gas, "f": _maxwellian(gas, v)})


def fluid_tube(t: float, v: np.ndarray) -> Profile:
    """The shock tube as ε → 0."""
    exact = euler.shock_tube(t, GAMMA)

    def at(x: np.ndarray) -> Fields:
        fields = exact(x)
        gas = _gas(fields["rho"], fields["m"], fields["E"])
        return {**gas, "f": _maxwellian(gas, v)}

    return at


def free_flight(t: float) -> Profile:
    """The shock tube as ε → ∞, for a continuum of velocities.

    The particles at x that are faster than (x − 1/2)/t have come from the left, and the rest from
    the right.
    """

    def at(x: np.ndarray) -> Fields:
        total = np.zeros((3, len(x)))
        for side, sign in zip(euler.SOD, (1, -1), strict=True):
            T = side.p / side.rho
            s = sign * (x - 0.5) / (t * np.sqrt(T))
            share, bell = erfc(s / np.sqrt(2)) / 2, np.exp(-(s**2) / 2) / np.sqrt(2 * np.pi)
            total += side.rho * np.array([share, sign * T**0.5 * bell, T * (share + s * bell) / 2])
        return _gas(*total)

    return at
