"""Grids, and moving point values between them without losing order."""

from __future__ import annotations

from typing import Protocol

import numpy as np

STENCIL = 10  # points in the interpolation, twice the order of the solver


class Domain(Protocol):
    """What a grid needs to know of a problem."""

    @property
    def domain(self) -> tuple[float, float]: ...
    @property
    def length(self) -> float: ...
    @property
    def periodic(self) -> bool: ...


def grid(problem: Domain, points: int) -> np.ndarray:
    """x_i = a + i·Δx when periodic, else the cell centres."""
    first = 0.0 if problem.periodic else 0.5
    return problem.domain[0] + np.arange(first, points) * problem.length / points


def interpolate(q: np.ndarray, x: np.ndarray, onto: np.ndarray, period: float | None) -> np.ndarray:
    """Local Lagrange interpolation from increasing x. Shared points are copied exactly."""
    width = min(STENCIL, len(x))
    if period is not None:
        x = np.concatenate([x[-width:] - period, x, x[:width] + period])
        q = np.concatenate([q[-width:], q, q[:width]])
    first = np.clip(np.searchsorted(x, onto) - width // 2, 0, len(x) - width)
    centre = q[first + width // 2]
    result = np.zeros(len(onto))
    for j in range(width):
        term = q[first + j] - centre
        for k in range(width):
            if k != j:
                term *= (onto - x[first + k]) / (x[first + j] - x[first + k])
        result += term
    nearest = np.minimum(np.searchsorted(x, onto), len(x) - 1)
    return np.where(x[nearest] == onto, q[nearest], centre + result)


def transfer(q: np.ndarray, problem: Domain, points: int, *, spectral: bool = False) -> np.ndarray:
    """Values on one of the problem's grids, at the points of another."""
    if len(q) == points or (problem.periodic and len(q) % points == 0):
        return q[:: len(q) // points]
    if spectral:
        finer = -(-(len(q) + 1) // points)
        modes = np.fft.rfft(q, norm="forward")
        modes[-1] /= 1 + (len(q) % 2 == 0)
        return np.fft.irfft(modes, finer * points, norm="forward")[::finer]
    period = problem.length if problem.periodic else None
    return interpolate(q, grid(problem, len(q)), grid(problem, points), period)


def slope(q: np.ndarray, dx: float, periodic: bool, axis: int = -2) -> np.ndarray:
    """Along an axis: sixth order, and second order in the three cells at an end."""
    q = np.moveaxis(q, axis, 0)
    near, middle, far = (np.roll(q, -k, 0) - np.roll(q, k, 0) for k in (1, 2, 3))
    result = (45 * near - 9 * middle + far) / (60 * dx)
    if not periodic:
        ends = [0, 1, 2, -3, -2, -1]
        result[ends] = np.gradient(q, dx, axis=0, edge_order=2)[ends]
    return np.moveaxis(result, 0, axis)
