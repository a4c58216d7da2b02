"""Extrapolation of a collision term minus its penalty, and the stability limit that follows.

In a stiff step, extrapolation above first degree is unstable unless the penalty nearly equals the
true rate. So a scheme that reads three or more levels fades to linear extrapolation there.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.case.schemes import Scheme
from imexcore.solver.parts.time.stages import stages_of

#: The true rates of Boltzmann's operator lie between these shares of its penalty.
SHARES = np.linspace(0.05, 1.05, 21)
_STIFFNESSES = 2.0 ** np.arange(-2, 40)


def rest_weights(minus_a: Any, b: Any, c: Any, gamma: float, z: Any) -> list[Any]:
    """Return the weight of each past level's rest, for z = step times the penalty's rate."""
    if np.count_nonzero(minus_a) < 3:
        return list(b)
    linear, theta = np.array(c, float), 1 / (1 + z * z)
    linear[:2] += 2 * gamma, -gamma
    return [theta * own + (1 - theta) * low for own, low in zip(b, linear, strict=True)]


@lru_cache(maxsize=256)
def stiffest_stable(scheme: Scheme) -> float:
    """The z up to which no mode of y′ = -μy + (1 - share)μy grows. It may be infinite."""
    stages, z = stages_of(scheme), _STIFFNESSES[:, None, None]
    rest = z * (1 - SHARES[:, None])
    history = [row + 0 * rest for row in np.eye(stages["levels"][0])]
    for stage in stages:
        minus_a, c, gamma = stage["minus_a"], stage["c"], stage["gamma"]
        weights = rest_weights(minus_a, stage["b"], c, gamma, z)
        levels = range(stage["levels"])
        star = sum((minus_a[j] - z * c[j] + rest * weights[j]) * history[j] for j in levels)
        history.insert(0, star / (1 + z * gamma))
    step = np.stack([history[0], *history[len(stages) : -1]], axis=2)
    stable = (np.abs(np.linalg.eigvals(step)) <= 1 + 1e-9).all(axis=(1, 2))
    return np.inf if stable.all() else float(_STIFFNESSES[np.argmin(stable)] / 2)
