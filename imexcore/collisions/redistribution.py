"""The turning of directions in a sphere, as a kernel for `scatter`."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre


def redistribution(nodes: np.ndarray) -> np.ndarray:
    """On (incoming, outgoing), the kernel that takes G to the derivative of (1 - μ²) G.

    It is Galerkin's method with Legendre's polynomials, on Gauss's nodes. So it conserves the
    particles, and the discrete ordinates are equivalent to the spherical harmonics.
    """
    return _kernel(nodes.size)


@lru_cache(maxsize=8)
def _kernel(count: int) -> np.ndarray:
    nodes, weights = legendre.leggauss(count)
    values = legendre.legvander(nodes, count - 1)
    slopes = legendre.legval(nodes, legendre.legder(np.eye(count))).T
    return np.asarray(-(1 - nodes[:, None] ** 2) * slopes / (weights @ values**2) @ values.T)
