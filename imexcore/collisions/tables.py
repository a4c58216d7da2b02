"""The Fourier multipliers of Boltzmann's operator, for the kernel |g|^γ over the unit sphere.

The velocities lie in a periodic box of half-width L, and g is the relative velocity. The gain is a
sum of products of two filtered copies of f. Both copies are real, so one complex transform gives
them as its real and imaginary part. Their product is then half the imaginary part of its square.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

#: The longest relative velocity that collides, over L. Longer ones would alias.
CARLEMAN_RADIUS, RADIUS = 0.7, 0.9


class Group(NamedTuple):
    """It adds Im(factor · Σ (filtered f)²) to the gain, after the filter `after` if it has one."""

    filters: np.ndarray  # on (term, modes…)
    factor: complex
    after: np.ndarray | None  # on the modes of a real transform


class Tables(NamedTuple):
    groups: list[Group]
    loss: np.ndarray  # turns f into its collision frequency, on the modes of a real transform


def is_separable(dimensions: int, gamma: float) -> bool:
    """Whether Carleman's form of the kernel is constant, so that no sum over radii is needed."""
    return gamma == dimensions - 2


def default_directions(count: int, dimensions: int, gamma: float) -> int:
    """On the whole circle or sphere. They grow with the velocities, so `verify` refines them."""
    if dimensions == 2:
        return 4 * max(math.ceil(count / 8), 4)
    if is_separable(dimensions, gamma):
        return 2 * (2 * max(count // 10, 2)) ** 2
    return 12 if count <= 32 else 32 if count <= 48 else 72


def _radii(count: int) -> int:
    return count // 8 + 5


def table_bytes(count: int, dimensions: int, gamma: float, directions: int) -> int:
    each = 2 if is_separable(dimensions, gamma) else _radii(count)
    return int(8 * each * (directions // 2 + 1) * count**dimensions)


@lru_cache(maxsize=4)
def tables(count: int, length: float, dimensions: int, gamma: float, directions: int) -> Tables:
    """For `count` nodes on a side of this `length`."""
    line = 2 * np.pi * np.fft.fftfreq(count, length / count)
    k = np.stack(np.meshgrid(*[line] * dimensions, indexing="ij"), axis=-1)
    kept = (np.abs(k) < np.pi * count / length * (1 - 1e-9)).all(axis=-1)  # all but Nyquist's
    rule = half_of_the_directions(dimensions, directions)
    if is_separable(dimensions, gamma):
        return _carleman(k, kept, *rule, CARLEMAN_RADIUS * length / 2)
    return _by_radii(k, kept, *rule, RADIUS * length / 2, gamma)


def half_of_the_directions(dimensions: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """One of each opposite pair, on (direction, component), and weights that add up to 1.

    On the sphere, 12 and 32 are the corners of an icosahedron and then its faces too, which are
    exact up to degree 5 and 9. Any other number is 2n², for n Gauss nodes times 2n equal angles.
    """
    if dimensions == 2:
        angles = 2 * np.pi * (np.arange(count // 2) + 0.5) / count
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1), np.full(len(angles), 2 / count)
    if count in (12, 32):
        golden, turns = (1 + 5**0.5) / 2, list(product((1, -1), range(3)))
        points = [np.roll([0, sign, golden], k) for sign, k in turns]
        if count == 32:
            points += [np.roll([0, golden, sign / golden], k) for sign, k in turns]
            points += [np.array([1, *signs]) for signs in product((1, -1), repeat=2)]
        weights = np.array([25.0] * 6 + [27.0] * (len(points) - 6))
        return points / np.linalg.norm(points, axis=1, keepdims=True), weights / weights.sum()
    n = math.isqrt(count // 2)
    heights, weights = np.polynomial.legendre.leggauss(n)
    z, angles = np.repeat(heights, n), np.tile(np.pi * (np.arange(n) + 0.5) / n, n)
    around = np.sqrt(1 - z**2) * np.array([np.cos(angles), np.sin(angles)])
    return np.vstack([around, z]).T, np.repeat(weights, n) / (2 * n)


def _real_modes(q: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(q[..., : q.shape[-1] // 2 + 1])


def _carleman(
    k: np.ndarray, kept: np.ndarray, directions: np.ndarray, weights: np.ndarray, radius: float
) -> Tables:
    """Mouhot and Pareschi (2006). One copy is averaged along a direction, the other across it."""
    if is_flat := k.shape[-1] == 2:  # a direction and the one across it give the same product
        directions, weights = directions[: len(weights) // 2], 2 * weights[: len(weights) // 2]
    along = radius * np.moveaxis(k @ directions.T, -1, 0)
    across = np.sqrt(np.maximum(radius**2 * (k**2).sum(axis=-1) - along**2, 1e-30))
    if is_flat:
        first, second = (2 * radius * np.sinc(q / np.pi) for q in (along, across))
    else:
        first = 2 * radius**2 * (2 * np.sinc(along / np.pi) - np.sinc(along / (2 * np.pi)) ** 2)
        second = 2 * np.pi * radius**2 * special.j1(across) / across
    first *= weights.reshape(-1, *[1] * k.shape[-1])
    balance = np.sqrt(np.abs(second).max() / np.abs(first).max())  # keeps the rounding small
    filters = kept * (balance * first + 1j * second / balance)
    return Tables([Group(filters, 0.5, None)], _real_modes(kept * (first * second).sum(axis=0)))


def _by_radii(
    k: np.ndarray,
    kept: np.ndarray,
    directions: np.ndarray,
    weights: np.ndarray,
    radius: float,
    gamma: float,
) -> Tables:
    """Gamba, Haack, Hauck and Hu (2017). The two copies are shifted by ±g/2.

    Their filters cos θ ± i sin θ combine to (1 + i)(cos θ + sin θ), so the table is real.
    """
    dimensions, size = k.shape[-1], _real_modes(np.sqrt((k**2).sum(axis=-1)))
    along = np.moveaxis(k @ directions.T, -1, 0)
    roots = kept * np.sqrt(weights).reshape(-1, *[1] * dimensions)

    def shells(count: int) -> list[tuple[float, float]]:
        """Each radius, with the weight of the kernel on its shell."""
        power = dimensions - 1 + gamma
        nodes, shares = special.roots_sh_jacobi(count, power + 1, power + 1)
        shares *= 2 * np.pi * (dimensions - 1) * radius ** (power + 1)
        return list(zip(radius * nodes, shares, strict=True))

    def mean_of_a_wave(r: float) -> np.ndarray:
        return np.asarray(special.j0(r * size) if dimensions == 2 else np.sinc(r * size / np.pi))

    groups = [
        Group(roots * 2**0.5 * np.sin(r / 2 * along + np.pi / 4), 1j, w * mean_of_a_wave(r / 2))
        for r, w in shells(_radii(len(k)))
    ]
    loss = sum(w * mean_of_a_wave(r) for r, w in shells(2 * len(k)))
    return Tables(groups, _real_modes(kept) * loss)
