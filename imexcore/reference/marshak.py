"""The self-similar Marshak wave: capacity·T_t = K (T⁷)_xx on a half line, with T = 1 at its end."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from imexcore.reference.fourier import Fields, Profile


def wave(t: float, a: float, c: float, capacity: float, opacity: float, cold: float) -> Profile:
    """ξ = x/√t and the flux F√t are integrated over T, from the front to the end."""
    K, first = 4 * a * c / (21 * opacity), cold + 1e-7

    def inwards(front: float) -> Any:
        def slopes(T: float, y: np.ndarray) -> list[float]:
            return [-7 * K * T**6 / y[1], capacity * y[0] / 2]

        start = [front, capacity * front * (first - cold) / 2]
        return solve_ivp(slopes, (first, 1), start, rtol=1e-10, atol=1e-14, dense_output=True)

    scale = np.sqrt(K / capacity)
    front = brentq(lambda front: inwards(front).y[0, -1], 1.3 * scale, 5 * scale)
    T = np.linspace(1, first, 4000)
    xi, flux = inwards(front).sol(T)

    def at(x: np.ndarray) -> Fields:
        return {
            "T": np.interp(x / np.sqrt(t), xi, T, right=cold),
            "F": np.interp(x / np.sqrt(t), xi, flux, right=0) / np.sqrt(t),
        }

    return at
