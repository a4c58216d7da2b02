"""Steady states of c h′ = δ(⟨h⟩ − h) + q between two ends, exact in x for given ordinates.

The solution is a parabola plus exponentials, whose amplitudes follow from what flows in.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from imexcore.reference.fourier import Fields, Profile

#: At these x, h on (ordinate, point) and its mean.
Solution = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _steady(
    c: np.ndarray, weights: np.ndarray, length: float, delta: float, q: float, inflow: np.ndarray
) -> Solution:
    """`inflow` has each ordinate's value at the end where it enters."""
    weights = weights / weights.sum()
    rates, vectors = np.linalg.eig(delta * (weights - np.eye(len(c))) / c[:, None])
    decaying = np.argsort(np.abs(rates))[2:]  # the other two are the constant and the linear mode
    rates, vectors = rates[decaying].real, vectors[:, decaying].real

    def modes(x: float) -> np.ndarray:
        layers = vectors * np.exp(rates * (x - length * (rates > 0)))
        return np.column_stack([1 + 0 * c, x - c / delta, layers])

    def driven(x: float | np.ndarray) -> np.ndarray:
        parabola = x**2 - 2 * x * c / delta + 2 * (c / delta) ** 2
        return np.asarray(-q * delta / (2 * weights @ c**2) * parabola)

    rows = np.where(c[:, None] > 0, modes(0), modes(length))
    amplitudes = np.linalg.solve(rows, inflow - driven(length * (c < 0)))

    def at(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        h = np.array([modes(own) @ amplitudes + driven(own) for own in x]).T
        return h, weights @ h

    return at


def _named(solution: Solution, distribution: str, mean: str) -> Profile:
    def at(x: np.ndarray) -> Fields:
        return dict(zip((distribution, mean), solution(x), strict=True))

    return at


def couette(c: np.ndarray, weights: np.ndarray, delta: float) -> Profile:
    solution = _steady(c, weights * np.exp(-(c**2)), 1, delta, 0, -np.sign(c) / 2)
    return _named(solution, "h", "velocity")


def poiseuille(c: np.ndarray, weights: np.ndarray, delta: float) -> Profile:
    return _named(_steady(c, weights * np.exp(-(c**2)), 1, delta, 0.5, 0 * c), "h", "velocity")


def milne(mu: np.ndarray, weights: np.ndarray) -> Profile:
    return _named(_steady(mu, weights, 6, 1, 0, (6.7 - mu) * (mu < 0)), "psi", "phi")
