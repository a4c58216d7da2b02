"""The operators as a formula calls them, on arrays whose last axis holds the velocities."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from imexcore.collisions.maxwellian import Maxwellian
from imexcore.memo import cached_property


class Operators:
    """For the product of so many copies of one rule."""

    def __init__(self, nodes: np.ndarray, weights: np.ndarray, dimensions: int) -> None:
        self.rule, self.size = (nodes, weights, dimensions), len(nodes) ** dimensions

    @cached_property
    def equilibrium(self) -> Maxwellian:
        return Maxwellian(*self.rule)

    def maxwellian(self, f: Any) -> np.ndarray:
        return self._at_each_point(self.equilibrium, f)

    def boltzmann(self, f: Any, gamma: Any, directions: Any) -> np.ndarray:
        """With no `directions`, their number follows from that of the velocities."""
        from imexcore.collisions.boltzmann import Boltzmann  # which imports SciPy
        from imexcore.collisions.tables import default_directions

        (nodes, _, dimensions), gamma = self.rule, float(gamma)
        directions = int(directions) or default_directions(len(nodes), dimensions, gamma)
        return self._at_each_point(Boltzmann(self.equilibrium, gamma, directions), f)

    def _at_each_point(self, operator: Callable[[np.ndarray], np.ndarray], f: Any) -> np.ndarray:
        """Spare lanes beyond the last velocity repeat it."""
        width = max(np.shape(np.atleast_1d(f))[-1], self.size)
        f = np.broadcast_to(f, (*np.shape(f)[:-1], width))
        found = operator(f[..., : self.size].reshape(-1, self.size))
        if width > self.size:
            found = np.pad(found, ((0, 0), (0, width - self.size)), "edge")
        return found.reshape(f.shape)
