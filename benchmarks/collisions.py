"""The time and the error of Boltzmann's operator, on the solution of Bobylev, Krook and Wu."""

from __future__ import annotations

from functools import partial

import numpy as np

from benchmarks.timing import best_of, seconds
from imexcore.collisions.operators import Operators

HALF_WIDTH, TIME = 7.5, 6.5


def bkw(squared: np.ndarray, t: complex) -> np.ndarray:
    """With three velocities, at these squares of the speed."""
    K = 1 - np.exp(-t / 6)
    shape = (5 * K - 3) / K + (1 - K) * squared / K**2
    return np.asarray(np.exp(-squared / (2 * K)) * shape / (2 * (2 * np.pi * K) ** 1.5))


if __name__ == "__main__":
    print("Q on one thread with 12 directions: velocities, seconds, and the largest error")
    for count in (16, 24, 32):
        h = 2 * HALF_WIDTH / count
        own = Operators(h * (np.arange(count) + 0.5) - HALF_WIDTH, np.full(count, h), 3)
        squared = (own.equilibrium.components**2).sum(axis=0)
        collide = partial(own.boltzmann, bkw(squared, TIME)[None], 0, 12)
        exact = bkw(squared, TIME + 1e-20j).imag / 1e-20
        time = best_of({count: partial(seconds, collide)})[count]
        print(f"  {count}³{time:9.3f}{np.abs(collide() - exact).max():10.1e}")
