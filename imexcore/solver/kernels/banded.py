"""LU factors of a matrix with seven diagonals, cyclic or not, in O(N) and in place.

Row k + 3 of a solve's rows holds A[i, i + k], with the column taken modulo N when periodic. There
is no pivoting, since the matrices are the identity plus a discrete diffusion. A cyclic matrix is
split into a plain banded block and a border of three rows and columns.
"""

from __future__ import annotations

from imexcore.solver.kernels.jit import Pointer, kernel, pointer
from imexcore.solver.kernels.state import BORDER, DELTA, State

TINY = 1e-150  # added in the substitutions, so that a decaying tail never becomes denormal
#: The index, after the border's 3×3 Schur complement, of how far from an end its columns matter.
REACH = 9


@kernel
def row(s: State, rows: int, k: int) -> Pointer:
    return pointer(rows + 8 * k * s.stride)


@kernel
def corner(s: State, rows: int) -> Pointer:
    """Spare room behind the first border column."""
    return pointer(rows + 8 * (BORDER * s.stride + s.n))


@kernel
def factor_block(s: State, rows: int, m: int) -> None:
    """A = L·D·U with unit triangles; the main diagonal ends as 1/D. Rows above 0 hold zeros."""
    l3, l2, l1, d = row(s, rows, 0), row(s, rows, 1), row(s, rows, 2), row(s, rows, 3)
    u1, u2, u3 = row(s, rows, 4), row(s, rows, 5), row(s, rows, 6)
    d1 = d2 = d3 = p1 = p2 = p3 = 0.0  # 1/D and U's first diagonal, one to three rows up
    for i in range(m):
        a3 = l3[i]
        a2 = l2[i] - a3 * p3
        a1 = l1[i] - a3 * u2[i - 3] - a2 * p2
        inverse = 1 / (d[i] - a3 * u3[i - 3] - a2 * u2[i - 2] - a1 * p1)
        p1, p2, p3 = (u1[i] - a2 * u3[i - 2] - a1 * u2[i - 1]) * inverse, p1, p2
        u1[i], u2[i] = p1, (u2[i] - a1 * u3[i - 1]) * inverse
        u3[i] *= inverse
        l1[i], l2[i], l3[i], d[i] = a1 * d1, a2 * d2, a3 * d3, inverse
        d1, d2, d3 = inverse, d1, d2


@kernel
def solve_block(s: State, rows: int, x: Pointer, m: int) -> None:
    """The newest unknown comes last in each sum, so a row waits for one multiply-add only."""
    l3, l2, l1, d = row(s, rows, 0), row(s, rows, 1), row(s, rows, 2), row(s, rows, 3)
    u1, u2, u3 = row(s, rows, 4), row(s, rows, 5), row(s, rows, 6)
    x1 = x2 = x3 = 0.0
    for i in range(m):
        x1, x2, x3 = x[i] + TINY - l3[i] * x3 - l2[i] * x2 - l1[i] * x1, x1, x2
        x[i] = x1
    x1 = x2 = x3 = 0.0
    for i in range(m - 1, -1, -1):
        x1, x2, x3 = x[i] * d[i] - u3[i] * x3 - u2[i] * x2 - u1[i] * x1, x1, x2
        x[i] = x1


@kernel
def border_row(s: State, rows: int, r: int, x: Pointer) -> float:
    """Row r of the border, times the part of x that belongs to the block."""
    m, total = s.n - 3, 0.0
    for k in range(7):
        column = m + r + k - 3
        if not m <= column < s.n:
            total += row(s, rows, k)[m + r] * x[column if column < m else column - s.n]
    return total


@kernel
def factor(s: State, rows: int) -> None:
    m, schur = s.n - 3, corner(s, rows)
    for c in range(3 if s.periodic else 0):  # move the last three columns out into the border
        z = row(s, rows, BORDER + c)
        for i in range(m):
            z[i] = 0.0
        for k in range(1, 4):
            if c < k:  # above the corner
                z[m + c - k] += row(s, rows, 3 + k)[m + c - k]
                row(s, rows, 3 + k)[m + c - k] = 0.0
            if c + k >= 3:  # wrapped round from the first rows
                z[c + k - 3] += row(s, rows, 3 - k)[c + k - 3]
                row(s, rows, 3 - k)[c + k - 3] = 0.0
    factor_block(s, rows, m if s.periodic else s.n)
    if not s.periodic:
        return
    reach = 0
    for c in range(3):
        z = row(s, rows, BORDER + c)
        solve_block(s, rows, z, m)
        for i in range((m + 1) // 2, reach, -1):
            if abs(z[i - 1]) + abs(z[m - i]) > 1e-40:
                reach = i
                break
        for r in range(3):
            schur[3 * r + c] = row(s, rows, 3 + c - r)[m + r] - border_row(s, rows, r, z)
    schur[REACH] = reach
    for k in range(2):
        for r in range(k + 1, 3):
            schur[3 * r + k] /= schur[4 * k]
            for c in range(k + 1, 3):
                schur[3 * r + c] -= schur[3 * r + k] * schur[3 * k + c]


@kernel
def solve(s: State, rows: int) -> None:
    """Overwrite the right-hand side x with A⁻¹x."""
    m, x, lu = s.n - 3, row(s, rows, DELTA), corner(s, rows)
    solve_block(s, rows, x, m if s.periodic else s.n)
    if not s.periodic:
        return
    for r in range(3):
        x[m + r] -= border_row(s, rows, r, x)
    y0 = x[m]
    y1 = x[m + 1] - lu[3] * y0
    y2 = (x[m + 2] - lu[6] * y0 - lu[7] * y1) / lu[8]
    y1 = (y1 - lu[5] * y2) / lu[4]
    y0 = (y0 - lu[1] * y1 - lu[2] * y2) / lu[0]
    x[m], x[m + 1], x[m + 2] = y0, y1, y2
    z0, z1, z2 = row(s, rows, BORDER), row(s, rows, BORDER + 1), row(s, rows, BORDER + 2)
    reach = int(lu[REACH])
    for first, last in ((0, reach), (max(m - reach, reach), m)):
        for i in range(first, last):
            x[i] -= z0[i] * y0 + z1[i] * y1 + z2[i] * y2
