"""An epidemic in which each group q has a flux j with ε² j_t + D q_x = −j."""

from __future__ import annotations

import numpy as np

from imexcore.reference.fourier import Circle, Profile, evolve

GROUPS = ("S", "I", "R")


def _reactions(
    susceptible: np.ndarray, infected: np.ndarray, beta: float, gamma: float
) -> np.ndarray:
    infections, recoveries = beta * susceptible * infected, gamma * infected
    return np.array([-infections, infections - recoveries, recoveries])


def epidemic(epsilon: float, t: float, beta: float, gamma: float, **D: float) -> Profile:
    """With ε = 0 this solves the limit, a system of reaction and diffusion."""
    grid = Circle(-5, 5, 80)
    diffusivity = np.array([[D[f"D_{name}"]] for name in GROUPS])
    infected = np.exp(-(grid.x**2)) / 10
    start = [1 - infected, infected, 0 * infected]

    def diffusing(*q: np.ndarray) -> np.ndarray:
        spread = diffusivity * grid.slope(grid.slope(np.array(q)))
        return _reactions(q[0], q[1], beta, gamma) + spread

    def relaxing(*rows: np.ndarray) -> list[np.ndarray]:
        q, j = np.array(rows[:3]), np.array(rows[3:])
        pull = -(diffusivity * grid.slope(q) + j) / epsilon**2
        return [*(_reactions(q[0], q[1], beta, gamma) - grid.slope(j)), *pull]

    if epsilon:
        rows = evolve(relaxing, [*start, *np.zeros_like(start)], t, stiff=False)
    else:
        q = evolve(diffusing, start, t, stiff=False)
        rows = np.concatenate([q, -diffusivity * grid.slope(q)])
    return grid.profile(dict(zip([*GROUPS, *(f"j_{q}" for q in GROUPS)], rows, strict=True)))
