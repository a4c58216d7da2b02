"""Fourier collocation on a periodic interval, with SciPy's integrators in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from imexcore.exceptions import InputError

Fields = dict[str, np.ndarray]  # each variable on (x), or on (velocity, x)
Profile = Callable[[np.ndarray], Fields]  # the variables at any positions
#: Takes the unknowns, with x as their last axis, and returns their time derivatives.
Rates = Callable[..., Sequence[np.ndarray] | np.ndarray]
#: The shortest waves may have this share of the largest amplitude.
RESOLVED = 1e-9


class Circle:
    """An odd number of points, so that every mode has a derivative."""

    def __init__(self, left: float, right: float, modes: int) -> None:
        n = 2 * modes + 1
        self.left, self.x = left, left + (right - left) * np.arange(n) / n
        self.wavenumbers = 2 * np.pi / (right - left) * np.fft.fftfreq(n, 1 / n)
        self._derivative = np.fft.ifft(1j * self.wavenumbers * np.fft.fft(np.eye(n))).real

    def slope(self, q: np.ndarray) -> np.ndarray:
        return q @ self._derivative

    def profile(self, fields: Fields) -> Profile:
        """The trigonometric interpolants of values on this grid."""
        modes = {name: np.fft.fft(q, norm="forward") for name, q in fields.items()}
        shortest = np.abs(self.wavenumbers) > 0.9 * self.wavenumbers.max()
        for name, q in modes.items():
            if not np.abs(q[..., shortest]).max() <= RESOLVED * np.abs(q).max():
                raise InputError(
                    f"reference: the independent solution does not resolve {name}, which may have "
                    "steepened into a shock; try an earlier final_time or another reference"
                )

        def at(x: np.ndarray) -> Fields:
            waves = np.exp(1j * np.outer(self.wavenumbers, x - self.left))
            return {name: (q @ waves).real for name, q in modes.items()}

        return at


def evolve(
    rates: Rates, start: Sequence[np.ndarray], t: float, stiff: bool, max_step: float = np.inf
) -> np.ndarray:
    """The unknowns at time t. If `stiff`, `rates` must take complex values and a leading axis."""
    first = np.array(start)

    def flat(_: float, y: np.ndarray) -> np.ndarray:
        return np.ravel(rates(*y.reshape(first.shape)))

    def jacobian(_: float, y: np.ndarray) -> np.ndarray:
        """By a complex step, which is exact to round-off."""
        nudged = (y + 1e-30j * np.eye(len(y))).reshape(len(y), *first.shape).swapaxes(0, 1)
        return np.concatenate(rates(*nudged), axis=1).imag.T * 1e30

    options: dict[str, Any] = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14}
    if stiff:  # Radau's error estimate has third order and its result fifth, so 1e-9 gives 1e-12
        options = {"method": "Radau", "rtol": 1e-9, "atol": 1e-10, "jac": jacobian}
    result = solve_ivp(flat, (0, t), first.ravel(), max_step=max_step, **options)
    if not result.success:
        raise InputError(f"reference: the independent solution failed: {result.message}")
    return result.y[:, -1].reshape(first.shape)
