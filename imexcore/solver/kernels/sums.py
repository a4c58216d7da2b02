"""Weighted sums over the time levels, such as b·G, for one block of cells."""

from __future__ import annotations

from typing import Any

from imexcore.solver.kernels.jit import Pointer, inline, kernel, shift
from imexcore.solver.kernels.state import State, level


@inline
def term(s: State, field: int, lo: int, weights: Any, j: int, levels: int) -> tuple[float, Pointer]:
    """A missing or unused level stands in as level n with weight 0, which is in cache anyway."""
    weight = weights[j] if j < levels else 0.0
    return weight, shift(level(s, j if weight != 0 else 0, field), lo)


@kernel
def dot(
    s: State, out: Pointer, weights: Any, levels: int, field: int, lo: int, count: int, add: bool
) -> None:
    """out = weights·field, or with `add`, out += weights·field. A pass takes five levels."""
    for j in range(0, levels, 5):
        w0, q0 = term(s, field, lo, weights, j, levels)
        w1, q1 = term(s, field, lo, weights, j + 1, levels)
        w2, q2 = term(s, field, lo, weights, j + 2, levels)
        w3, q3 = term(s, field, lo, weights, j + 3, levels)
        w4, q4 = term(s, field, lo, weights, j + 4, levels)
        for i in range(count):
            total = w0 * q0[i] + w1 * q1[i] + w2 * q2[i] + w3 * q3[i] + w4 * q4[i]
            out[i] = out[i] + total if add or j > 0 else total


@kernel
def lead(
    s: State, out: Pointer, weights: Any, levels: int, field: int, lo: int, count: int
) -> None:
    """out = weights·field - (field at level n), for weights that sum to 1.

    Summing differences keeps constants and mass exact, however the weights were rounded.
    """
    q0 = shift(level(s, 0, field), lo)
    for j in range(1, max(levels, 2), 4):
        w1, q1 = term(s, field, lo, weights, j, levels)
        w2, q2 = term(s, field, lo, weights, j + 1, levels)
        w3, q3 = term(s, field, lo, weights, j + 2, levels)
        w4, q4 = term(s, field, lo, weights, j + 3, levels)
        for i in range(count):
            q = q0[i]
            total = w1 * (q1[i] - q) + w2 * (q2[i] - q) + w3 * (q3[i] - q) + w4 * (q4[i] - q)
            out[i] = out[i] + total if j > 1 else total
