"""The built-in ordinary differential equations, solved by SciPy's Radau method."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import solve_ivp

from imexcore.reference.fourier import Profile


def _solved(slopes: Callable[..., list[float]], start: Sequence[float], t: float) -> np.ndarray:
    found = solve_ivp(lambda _, q: slopes(*q), (0, t), start, "Radau", rtol=1e-13, atol=1e-14)
    return np.asarray(found.y[:, -1])


def pareschi_russo(epsilon: float, t: float, offset: float) -> Profile:
    u, v = _solved(lambda u, v: [-v, u + (np.sin(u) - v) / epsilon], [np.pi / 2, 1 + offset], t)
    return lambda x: {"u": u + 0 * x, "v": v + 0 * x}


def van_der_pol(epsilon: float, t: float) -> Profile:
    first = np.polyval([-1814 / 19683, -292 / 2187, 10 / 81, -2 / 3], epsilon)
    y, z = _solved(lambda y, z: [z, ((1 - y * y) * z - y) / epsilon], [2, float(first)], t)
    return lambda x: {"y": y + 0 * x, "z": z + 0 * x}
