"""LU factors of a matrix with seven diagonals, cyclic or not, in O(N) and in place.

diagonal(s, k)[i] is A[i, i + k], with the column taken modulo N when periodic. There is no
pivoting, since the matrices are the identity plus a discrete diffusion. A cyclic matrix is
split into a plain banded block and a border of three rows and columns.
"""

from __future__ import annotations

from imexcore.solver.kernels.jit import Pointer, inline, kernel
from imexcore.solver.kernels.state import BAND, BORDER, PERIODIC, State, scratch, work

TINY = 1e-100  # added in the substitutions, so that a decaying tail never becomes denormal
SCHUR = 11  # the scratch row that holds the factors of the 3×3 Schur complement


@inline
def diagonal(s: State, k: int) -> Pointer:
    return work(s, BAND + 3 + k)


@inline
def triangle(s: State, side: int) -> tuple[Pointer, Pointer, Pointer]:
    return diagonal(s, side), diagonal(s, 2 * side), diagonal(s, 3 * side)


@kernel
def factor_block(s: State, m: int) -> None:
    """A = L·D·U with unit triangles; the main diagonal ends as 1/D. Rows above 0 hold zeros."""
    (l1, l2, l3), (u1, u2, u3), d = triangle(s, -1), triangle(s, 1), diagonal(s, 0)
    for i in range(m):
        a3 = l3[i]
        a2 = l2[i] - a3 * u1[i - 3]
        a1 = l1[i] - a3 * u2[i - 3] - a2 * u1[i - 2]
        inverse = 1 / (d[i] - a3 * u3[i - 3] - a2 * u2[i - 2] - a1 * u1[i - 1])
        u1[i] = (u1[i] - a2 * u3[i - 2] - a1 * u2[i - 1]) * inverse
        u2[i] = (u2[i] - a1 * u3[i - 1]) * inverse
        u3[i] *= inverse
        l1[i], l2[i], l3[i], d[i] = a1 * d[i - 1], a2 * d[i - 2], a3 * d[i - 3], inverse


@kernel
def solve_block(s: State, x: Pointer, m: int) -> None:
    """The newest unknown comes last in each sum, so a row waits for one multiply-add only."""
    (l1, l2, l3), (u1, u2, u3), d = triangle(s, -1), triangle(s, 1), diagonal(s, 0)
    x1 = x2 = x3 = 0.0
    for i in range(m):
        x1, x2, x3 = x[i] + TINY - l3[i] * x3 - l2[i] * x2 - l1[i] * x1, x1, x2
        x[i] = x1
    x1 = x2 = x3 = 0.0
    for i in range(m - 1, -1, -1):
        x1, x2, x3 = x[i] * d[i] - u3[i] * x3 - u2[i] * x2 - u1[i] * x1, x1, x2
        x[i] = x1


@kernel
def border_row(s: State, r: int, x: Pointer) -> float:
    """Row r of the border, times the part of x that belongs to the block."""
    m, total = s.n - 3, 0.0
    for k in range(-3, 4):
        column = m + r + k
        if not m <= column < s.n:
            total += diagonal(s, k)[m + r] * x[column if column < m else column - s.n]
    return total


@kernel
def detach_border(s: State) -> None:
    """Move the block's entries in the last three columns out into the border columns."""
    m = s.n - 3
    for c in range(3):
        z = work(s, BORDER + c)
        for i in range(m):
            z[i] = 0.0
        for k in range(1, 4):
            if c - k < 0:  # above the corner
                z[m + c - k] += diagonal(s, k)[m + c - k]
                diagonal(s, k)[m + c - k] = 0.0
            if c + k >= 3:  # wrapped round from the first rows
                z[c + k - 3] += diagonal(s, -k)[c + k - 3]
                diagonal(s, -k)[c + k - 3] = 0.0


@kernel
def factor(s: State) -> None:
    if s.left != PERIODIC:
        factor_block(s, s.n)
        return
    m, schur = s.n - 3, scratch(s, SCHUR)
    s.reach = 0
    detach_border(s)
    factor_block(s, m)
    for c in range(3):
        z = work(s, BORDER + c)
        solve_block(s, z, m)
        for i in range((m + 1) // 2, s.reach, -1):
            if abs(z[i - 1]) + abs(z[m - i]) > 1e-40:
                s.reach = i
                break
        for r in range(3):
            schur[3 * r + c] = diagonal(s, c - r)[m + r] - border_row(s, r, z)
    for k in range(2):
        for r in range(k + 1, 3):
            schur[3 * r + k] /= schur[4 * k]
            for c in range(k + 1, 3):
                schur[3 * r + c] -= schur[3 * r + k] * schur[3 * k + c]


@kernel
def solve(s: State, x: Pointer) -> None:
    """Overwrite x with A⁻¹x."""
    if s.left != PERIODIC:
        solve_block(s, x, s.n)
        return
    m, lu = s.n - 3, scratch(s, SCHUR)
    solve_block(s, x, m)
    y0 = x[m] - border_row(s, 0, x)
    y1 = x[m + 1] - border_row(s, 1, x) - lu[3] * y0
    y2 = (x[m + 2] - border_row(s, 2, x) - lu[6] * y0 - lu[7] * y1) / lu[8]
    y1 = (y1 - lu[5] * y2) / lu[4]
    y0 = (y0 - lu[1] * y1 - lu[2] * y2) / lu[0]
    x[m], x[m + 1], x[m + 2] = y0, y1, y2
    z0, z1, z2 = work(s, BORDER), work(s, BORDER + 1), work(s, BORDER + 2)
    for first, last in ((0, s.reach), (max(m - s.reach, s.reach), m)):
        for i in range(first, last):
            x[i] -= z0[i] * y0 + z1[i] * y1 + z2[i] * y2
