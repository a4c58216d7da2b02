"""Serve the Fourier transforms that the compiled loops ask for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from imexcore.solver.core.kernels import address, library
from imexcore.solver.core.memory import GHOSTS
from imexcore.solver.parts.space.spectral import Transform, factors_of


def by_fft(
    transforms: Sequence[Transform], rows: Sequence[np.ndarray], shape: tuple[int, ...]
) -> Callable[[], None]:
    """Return a function that transforms these rows in place. They include their ghosts."""
    inner = (slice(GHOSTS, -GHOSTS),) * len(shape)
    wrapped = np.ix_(*(np.arange(-GHOSTS, n + GHOSTS) % n for n in shape[::-1]))
    work = [
        (row, factors_of(q.kind, shape[q.axis]).reshape(-1, *[1] * (1 + q.axis)), q.axis)
        for q, row in zip(transforms, rows, strict=True)
    ]

    def transform() -> None:
        for row, factors, axis in work:
            modes = factors * np.fft.rfft(row[inner], axis=-2 - axis)
            row[:] = np.fft.irfft(modes, shape[axis], -2 - axis)[wrapped]

    return transform


@lru_cache(maxsize=64)
def _matrix(kind: int, points: int) -> np.ndarray:
    """The first column of the circulant matrix twice over, and then its factor on a constant."""
    factors = factors_of(kind, points)
    column = np.fft.irfft(factors, points)
    return np.concatenate([column, column, factors[:1].real])


class Circulants:
    """The memory of the compiled transforms in parts/space/circulant.py."""

    def __init__(
        self,
        calls: Sequence[Sequence[Transform]],
        start_of: Callable[[Transform], int],
        points: int,
    ) -> None:
        """`start_of` gives the address of the first node in a transform's row."""
        self.matrices = {q.kind: _matrix(q.kind, points) for call in calls for q in call}
        places, pairs = [len(calls) + 2], []
        for call in calls:
            pairs += [n for q in call for n in (start_of(q), address(self.matrices[q.kind]))]
            places.append(places[0] + len(pairs))
        self.listed = np.array([GHOSTS, *places, *pairs], np.int64)
        kernel = library("transform", "imexcore.solver.parts.space.circulant")
        #: The addresses of the function that serves the calls, and of the list that it reads.
        self.addresses = kernel.addresses["transform"], address(self.listed)
