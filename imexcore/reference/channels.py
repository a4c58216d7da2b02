"""Waves in channels: blood in a viscoelastic artery, and a small wave that meets a step
in a lake.
"""

from __future__ import annotations

import numpy as np

from imexcore.reference.fourier import Circle, Fields, Profile, evolve


def artery(epsilon: float, t: float, stiffness: float, instant: float) -> Profile:
    """With ε = 0 the wall is elastic."""
    grid = Circle(0, 1, 32)

    def elastic(A: np.ndarray) -> np.ndarray:
        return np.asarray(stiffness * (np.sqrt(A) - 1))

    def flow(A: np.ndarray, q: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
        return [-grid.slope(q), -grid.slope(q**2 / A) - A * grid.slope(p)]

    def rates(A: np.ndarray, q: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
        wall = (elastic(A) - p) / epsilon - instant / (2 * np.sqrt(A)) * grid.slope(q)
        return [*flow(A, q, p), wall]

    A = 1 + np.cos(2 * np.pi * grid.x) / 10
    if epsilon:
        A, q, p = evolve(rates, [A, 0 * A, elastic(A)], t, stiff=t > 1000 * epsilon)
    else:
        A, q = evolve(lambda A, q: flow(A, q, elastic(A)), [A, 0 * A], t, stiff=False)
        p = elastic(A)
    return grid.profile({"A": A, "q": q, "p": p})


def lake(t: float, g: float, height: float, step: float) -> Profile:
    """Linear theory, in which the surface and the discharge are continuous at the step (Lamb)."""
    deep, shallow = np.sqrt(g), np.sqrt(g * (1 - step))
    reflected = (deep - shallow) / (deep + shallow)

    def half(x: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(-1000 * (x - 0.3) ** 2) / 2)

    def at(x: np.ndarray) -> Fields:
        right = np.where(
            x < 0.5,
            half(x - deep * t),
            (1 + reflected) * half(0.5 + (x - 0.5) * deep / shallow - deep * t),
        )
        left = (x < 0.5) * (half(x + deep * t) + reflected * half(1 - x - deep * t))
        return {
            "wave": right + left,
            "q": height * (shallow + (x < 0.5) * (deep - shallow)) * (right - left),
        }

    return at
