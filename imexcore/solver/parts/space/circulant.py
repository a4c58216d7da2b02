"""Fourier's transforms on a short line, as products with circulant matrices.

On a few dozen points these cost far less than the call of an FFT in Python.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64

from imexcore.codegen.loops import CIRCULANTS, POINTS
from imexcore.solver.core.jit import integers, kernel, pointer, scratch
from imexcore.solver.core.state import LONGEST_CIRCULANT


@kernel
def convolve(first: int, matrix: int, n: int, ghosts: int) -> None:
    """Multiply the row that starts at the address `first` in place, and fill its ghosts.

    `matrix` holds the first column twice over. Differences from one value keep a constant exact.
    """
    row, weights = pointer(first), pointer(matrix)
    found, base = scratch(LONGEST_CIRCULANT, 0.0), row[0]
    for i in range(n):
        found[i] = weights[2 * n] * base
    for j in range(1, n):
        value, column = row[j] - base, pointer(matrix + 8 * (n - j))
        for i in range(n):
            found[i] += value * column[i]
    for i in range(n):
        row[i] = found[i]
    for i in range(ghosts):
        row[n + i], row[-1 - i] = row[i], row[n - 1 - i]


def transform(number: int, table: Any) -> int:
    """Serve the call with this number.

    The list at the table's entry CIRCULANTS starts with the count of ghosts, and then says where
    each call's part begins. A part has the addresses of a row and its matrix for each transform.
    """
    listed = integers(table[CIRCULANTS])
    for k in range(listed[1 + number], listed[2 + number], 2):
        convolve(listed[k], listed[k + 1], table[POINTS], listed[0])
    return 0


def entry(_: str) -> tuple[Any, ...]:
    return transform, int64, np.dtype("i8")
