"""The Maxwellian that has a given mass, momentum and energy on a grid of velocities.

It is the product of one factor exp(a ξ + c ξ²) for each component, where ξ = (v - u)/√T, and all
share c. Newton's method finds the coefficients from those of the continuous Maxwellian, as in
Mieussens (2000).
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

ITERATIONS = 30
TOLERANCE = 4e-15  # on the mean and the variance of ξ
VACUUM = 1e-6  # the share of the largest density, under which a point need have no Maxwellian


class Gas(NamedTuple):
    """Each is on (point), and `velocity` on (point, component)."""

    density: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray


class Maxwellian:
    """On the product of so many copies of one rule. The first component runs fastest."""

    def __init__(self, nodes: np.ndarray, weights: np.ndarray, dimensions: int) -> None:
        self.nodes, self.weights, self.dimensions = nodes, weights, dimensions
        grids = np.meshgrid(*[nodes] * dimensions, indexing="ij")
        self.components = np.array([q.ravel() for q in grids[::-1]])
        #: 1, each component, and |v|², on (invariant, velocity).
        self.invariants = np.vstack(
            [np.ones(grids[0].size), self.components, (self.components**2).sum(axis=0)]
        )
        self.measure = reduce(np.multiply.outer, [weights] * dimensions).ravel()
        self.moments = (self.invariants * self.measure).T.copy()

    def gas(self, f: np.ndarray) -> Gas:
        moments = f @ self.moments
        velocity = moments[:, 1:-1] / moments[:, :1]
        spread = moments[:, -1] / moments[:, 0] - (velocity**2).sum(axis=1)
        return Gas(moments[:, 0], velocity, spread / self.dimensions)

    def __call__(self, f: np.ndarray) -> np.ndarray:
        """It is NaN where the grid has no such Maxwellian, and f itself in a vacuum."""
        gas = self.gas(f)
        factors, found = self._factors(gas)
        result = gas.density[:, None]
        for k in reversed(range(self.dimensions)):
            result = (result[:, :, None] * factors[:, k, None, :]).reshape(len(f), -1)
        if not (found := found & (gas.density > 0)).all():
            is_empty = np.abs(gas.density) <= VACUUM * gas.density.max()
            result[~found] = np.where(is_empty[~found, None], f[~found], np.nan)
        return result

    def standardized(self, gas: Gas) -> np.ndarray:
        """ξ, on (point, component, node)."""
        return (self.nodes - gas.velocity[..., None]) / np.sqrt(gas.temperature)[:, None, None]

    def _factors(self, gas: Gas) -> tuple[np.ndarray, np.ndarray]:
        """Each has the integral 1. With them comes whether Newton's method has converged."""
        xi = self.standardized(gas)
        square = xi * xi
        exponent = -0.5 * square
        for _ in range(ITERATIONS):
            factors = np.exp(exponent - exponent.max(axis=-1, keepdims=True))
            factors /= (factors @ self.weights)[..., None]
            odd, even = factors * xi, factors * square
            first, second = odd @ self.weights, even @ self.weights
            excess = (second - 1).sum(axis=1)
            misfit = np.maximum(np.abs(first).max(axis=1), np.abs(excess))
            if not (misfit > TOLERANCE).any():
                break
            variance = second - first**2
            skew = (even * xi) @ self.weights - first * second
            pivot = ((even * square) @ self.weights - second**2 - skew**2 / variance).sum(axis=1)
            dc = (((skew * first / variance).sum(axis=1) - excess) / pivot)[:, None]
            da = -(first + skew * dc) / variance
            length = (misfit > TOLERANCE)[:, None] / np.maximum(1, 2 * np.abs(dc))
            exponent += (length * da)[..., None] * xi + (length * dc)[..., None] * square
        return factors, misfit <= 1e3 * TOLERANCE
