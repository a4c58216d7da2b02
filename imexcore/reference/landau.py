"""Landau damping: the rate of linear theory, and the rate that a run shows."""

from __future__ import annotations

import numpy as np
from scipy.optimize import newton
from scipy.special import wofz


def frequency(k: float = 0.5) -> complex:
    """The least damped root of the dispersion relation of a Maxwellian plasma."""

    def dielectric(omega: complex) -> complex:
        z = omega / (k * np.sqrt(2))
        return complex(1 + (1 + 1j * np.sqrt(np.pi) * z * wofz(z)) / k**2)

    return complex(newton(dielectric, np.sqrt(1 + 3 * k * k) - 0.1j))


def measured_rate(t: np.ndarray, field: np.ndarray, after: float = 5) -> float:
    """The slope through the peaks of log(field), once the other roots have decayed."""
    y = np.log(field)
    k = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] > y[2:]) & (t[1:-1] > after)) + 1
    if len(k) < 2:
        return float("nan")
    slope, bend = (y[k + 1] - y[k - 1]) / 2, y[k + 1] - 2 * y[k] + y[k - 1]
    return float(np.polyfit(t[k] - slope / bend * (t[1] - t[0]), y[k] - slope**2 / bend / 2, 1)[0])
