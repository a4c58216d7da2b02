"""Reduce the 2D stability analysis to 1D model pairs (see symbol.py) with the spacing Δx.

A mode along one axis sees that axis's pair. A mode along the diagonal has the same phase in both,
so it sees the sum of their speeds, and the sum of their diffusivities.
"""

from __future__ import annotations

import numpy as np

_SPEEDS, _DIFFUSIVITIES = ("f_u", "carry", "drift"), ("pressure", "push", "viscosity")


def on_the_plane(in_x: np.ndarray, in_y: np.ndarray, ratio: float, duration: float) -> np.ndarray:
    """Return the frozen pairs for modes along x, along y and the diagonal. `ratio` is Δx/Δy."""
    in_y = _scaled(in_y, dict.fromkeys(_SPEEDS, ratio) | dict.fromkeys(_DIFFUSIVITIES, ratio**2))
    found, strengths = [in_x, in_y], [_strengths(q, duration) for q in (in_x, in_y)]
    for pairs, own, other in zip((in_x, in_y), strengths, strengths[::-1], strict=True):
        # The stronger axis's pairs cover what a far weaker one would be scaled up to.
        factors = {name: 1 + min(other[name] / (q + 1e-300), 2) for name, q in own.items()}
        diagonal = _scaled(pairs, factors)
        diagonal["dissipation"] *= np.where(pairs["pressure"] > 0, factors["pressure"] ** 0.5, 1)
        found.append(diagonal)
    return np.concatenate(found).astype(in_x.dtype)


def _scaled(pairs: np.ndarray, factors: dict[str, float]) -> np.ndarray:
    pairs = pairs.copy()
    for name, factor in factors.items():
        pairs[name] *= factor
    return pairs


def _strengths(pairs: np.ndarray, duration: float) -> dict[str, float]:
    """The largest speed or diffusivity that each coefficient stands for."""
    damping = np.abs(pairs["sigma"]) + pairs["e"] / duration + 1e-300
    found = {name: np.abs(pairs[name]) / damping for name in ("carry", "pressure", "push")}
    wind = np.abs(pairs["f_u"]) / damping + np.abs(pairs["drift"])
    found |= {"f_u": wind, "drift": wind, "viscosity": pairs["viscosity"]}
    return {name: float(q.max()) for name, q in found.items()}
