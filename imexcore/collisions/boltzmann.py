"""Boltzmann's collision operator, by the fast spectral method.

The plain spectral operator Q is only nearly conservative, and only nearly zero at a Maxwellian. A
stiff run divides those small errors by ε. So, with M for the Maxwellian of f, this one is

    Q(f) - Q(M) - (the collision frequency that the truncation has dropped) (f - M),

less the multiples of M, vM and |v|²M that leave it without mass, momentum and energy.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from imexcore.collisions.maxwellian import Maxwellian
from imexcore.collisions.tables import tables

#: The tails keep this share of their collision frequency. More would disturb the bulk.
RESTORED = 0.5
VALUES = 40_000  # that are transformed at a time for each thread, so that they stay in the cache


class Boltzmann:
    def __init__(self, maxwellian: Maxwellian, gamma: float, directions: int) -> None:
        count, dimensions = len(maxwellian.nodes), maxwellian.dimensions
        self.maxwellian, self.gamma = maxwellian, gamma
        self.shape, self.axes = (count,) * dimensions, tuple(range(-dimensions, 0))
        self.keys = count, float(maxwellian.weights.sum()), dimensions, gamma, directions

    def __call__(self, f: np.ndarray) -> np.ndarray:
        equilibrium, result = self.maxwellian(f), np.empty(f.shape)
        step = max(VALUES * fft.get_workers() // (2 * f.shape[1]), 1)
        for some in (slice(first, first + step) for first in range(0, len(f), step)):
            result[some] = self._difference(f[some], equilibrium[some])
        return self._conserving(result, equilibrium)

    def _difference(self, f: np.ndarray, equilibrium: np.ndarray) -> np.ndarray:
        own, both = tables(*self.keys), np.stack([f, equilibrium]).reshape(2, -1, *self.shape)
        modes = fft.fftn(both, axes=self.axes)
        gain, filtered = np.zeros(both.shape[1:]), np.zeros((len(f), *own.loss.shape), complex)
        work, squares = np.empty_like(modes), np.empty_like(modes[0])
        for group in own.groups:
            squares[:] = 0
            for factors in group.filters:
                copies = fft.ifftn(np.multiply(modes, factors, work), None, self.axes, None, True)
                copies *= copies
                squares += copies[0]
                squares -= copies[1]
            products = (group.factor * squares).imag
            if group.after is None:
                gain += products
            else:
                filtered += group.after * fft.rfftn(products, axes=self.axes)
        if own.groups[0].after is not None:
            gain += fft.irfftn(filtered, self.shape, self.axes)
        halved = own.loss * modes[..., : own.loss.shape[-1]]
        frequency, at_rest = fft.irfftn(halved, self.shape, self.axes).reshape(2, *f.shape)
        dropped = np.maximum(RESTORED * self._least_frequency(f) - frequency, 0)
        loss = frequency * f - at_rest * equilibrium + dropped * (f - equilibrium)
        return np.asarray(gain.reshape(f.shape) - loss)

    def _least_frequency(self, f: np.ndarray) -> np.ndarray:
        """ρ|v - u|^γ, which the true frequency approaches in the tails."""
        density, velocity, _ = self.maxwellian.gas(f)
        if not self.gamma:
            return density[:, None]
        relative = self.maxwellian.components - np.nan_to_num(velocity)[..., None]
        return np.asarray(density[:, None] * (relative**2).sum(axis=1) ** (self.gamma / 2))

    def _conserving(self, collisions: np.ndarray, equilibrium: np.ndarray) -> np.ndarray:
        invariants, moments = self.maxwellian.invariants, self.maxwellian.moments
        weight = np.abs(equilibrium)
        weight = weight / (weight.max(axis=1, keepdims=True) + 1e-300) + 1e-30
        gram = (weight[:, None, :] * invariants) @ moments
        multiples = np.linalg.solve(gram, (collisions @ moments)[..., None])[..., 0]
        return np.asarray(collisions - weight * (multiples @ invariants))
