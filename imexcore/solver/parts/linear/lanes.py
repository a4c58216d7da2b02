"""The banded systems over the velocities that an implicit derivative along them gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from imexcore.symbolic.expr import Expr


@dataclass(frozen=True, eq=False)
class LaneSolve:
    #: The row of each entry, by equation, unknown, and distance in velocities.
    entries: dict[tuple[int, int, int], Expr]
    #: For each right side, a row for each equation. The solution takes its place.
    sides: list[list[Expr]]

    def server(self, view: Callable[[Expr], np.ndarray]) -> Callable[[], None]:
        """Return a function that solves all points' systems as one banded system.

        `view` returns a row as an array whose last axis is the velocity.
        """
        from scipy.linalg import lapack  # slow to import, and rarely needed

        count = len(self.sides[0])
        entries = [(i, j, count * k + j - i, view(q)) for (i, j, k), q in self.entries.items()]
        sides = [[view(q) for q in own] for own in self.sides]
        width, size = max(abs(entry[2]) for entry in entries), count * sides[0][0].size

        def solve() -> None:
            band = np.zeros((size + 2 * width, 3 * width + 1))
            for i, _, offset, values in entries:
                band[width + i + offset :: count, 2 * width - offset][: values.size] = (
                    values.ravel()
                )
            right = np.array([np.stack(own, axis=-1).ravel() for own in sides]).T
            *_, found, singular = lapack.dgbsv(width, width, band[width:-width].T, right, 1, 1)
            for own, values in zip(sides, found.T, strict=True):
                for i, row in enumerate(own):
                    row[:] = np.nan if singular else values[i::count].reshape(row.shape)

        return solve
