"""LU factors of a banded matrix, cyclic or not, in O(N) and in place.

With b diagonals to each side, row b + k holds A[i, i + k], with the column taken modulo N when
periodic. There is no pivoting, since the matrices are the identity plus a discrete diffusion. A
cyclic matrix is split into a plain banded block, and a border of b rows and columns. The next b
rows hold the border's columns, the one after them its Schur complement, and the last the right-hand
side.
"""

from __future__ import annotations

from typing import Any

from numba import carray, int64

from imexcore.solver.core.jit import Pointer, kernel, pointer, scratch
from imexcore.solver.core.state import STATE, State

TINY = 1e-150  # added in the substitutions, so that a decaying tail never becomes denormal
NEGLIGIBLE = 1e-40  # entries of the border's columns below this are skipped


@kernel
def row(s: State, rows: int, k: int) -> Pointer:
    return pointer(rows + 8 * k * s.stride)


def entry(name: str, b: int) -> tuple[Any, ...]:
    """The kernels are compiled for one b, so that their short loops unroll into registers."""
    border, corner, right_side, square = 2 * b + 1, 3 * b + 1, 3 * b + 2, b * b

    @kernel
    def factor_block(s: State, rows: int, m: int) -> None:
        """A = L·D·U with unit triangles; the main diagonal ends as 1/D. Rows above 0 hold zeros."""
        a, inverse, first = scratch(border, 0.0), scratch(b, 0.0), scratch(b, 0.0)
        for k in range(b):
            inverse[k] = first[k] = 0.0  # 1/D and U's first diagonal, k + 1 rows up
        for i in range(m):
            for k in range(2 * b + 1):
                a[k] = row(s, rows, k)[i]
            for k in range(b):
                a[k + 1] -= a[k] * first[b - k - 1]
                for j in range(2, b + 1):
                    a[k + j] -= a[k] * row(s, rows, b + j)[i - b + k]
                row(s, rows, k)[i] = a[k] * inverse[b - k - 1]
            for k in range(b - 1, 0, -1):
                inverse[k], first[k] = inverse[k - 1], first[k - 1]
            row(s, rows, b)[i] = inverse[0] = 1 / a[b]
            first[0] = a[b + 1] * inverse[0]
            for j in range(1, b + 1):
                row(s, rows, b + j)[i] = a[b + j] * inverse[0]

    @kernel
    def solve_block(s: State, rows: int, x: Pointer, m: int) -> None:
        """Solve with the block's factors, overwriting x.

        The newest unknown comes last in each sum, so a row waits for one multiply-add only.
        """
        last, stride, a = scratch(b, 0.0), s.stride, pointer(rows)
        for k in range(b):
            last[k] = 0.0
        for i in range(m):
            value = x[i] + TINY
            for k in range(b):
                value -= a[k * stride + i] * last[k]
                last[k] = last[k + 1] if k + 1 < b else value
            x[i] = value
        for k in range(b):
            last[k] = 0.0
        for i in range(m - 1, -1, -1):
            value = x[i] * a[b * stride + i]
            for k in range(b):
                value -= a[(2 * b - k) * stride + i] * last[k]
                last[k] = last[k + 1] if k + 1 < b else value
            x[i] = value

    @kernel
    def border_row(s: State, rows: int, r: int, x: Pointer) -> float:
        """Row r of the border, times the part of x that belongs to the block."""
        m, total = s.n - b, 0.0
        for k in range(2 * b + 1):
            column = m + r + k - b
            if not m <= column < s.n:
                total += row(s, rows, k)[m + r] * x[column if column < m else column - s.n]
        return total

    def factor(states: Any, rows: int) -> int:
        s = carray(states, 1)[0]
        m, schur = s.n - b, row(s, rows, corner)
        for c in range(b if s.periodic else 0):  # move the last columns out into the border
            z = row(s, rows, border + c)
            for i in range(m):
                z[i] = 0.0
            for k in range(1, b + 1):
                if c < k:  # above the corner
                    z[m + c - k] += row(s, rows, b + k)[m + c - k]
                    row(s, rows, b + k)[m + c - k] = 0.0
                if c + k >= b:  # wrapped round from the first rows
                    z[c + k - b] += row(s, rows, b - k)[c + k - b]
                    row(s, rows, b - k)[c + k - b] = 0.0
        factor_block(s, rows, m if s.periodic else s.n)
        if not s.periodic:
            return 0
        reach = 0  # how far from an end the border's columns matter
        for c in range(b):
            z = row(s, rows, border + c)
            solve_block(s, rows, z, m)
            for i in range((m + 1) // 2, reach, -1):
                if abs(z[i - 1]) + abs(z[m - i]) > NEGLIGIBLE:
                    reach = i
                    break
            for r in range(b):
                schur[b * r + c] = row(s, rows, b + c - r)[m + r] - border_row(s, rows, r, z)
        schur[square] = reach
        for k in range(b - 1):
            for r in range(k + 1, b):
                schur[b * r + k] /= schur[b * k + k]
                for c in range(k + 1, b):
                    schur[b * r + c] -= schur[b * r + k] * schur[b * k + c]
        return 0

    def solve(states: Any, rows: int) -> int:
        s = carray(states, 1)[0]
        m, x, lu, y = s.n - b, row(s, rows, right_side), row(s, rows, corner), scratch(b, 0.0)
        solve_block(s, rows, x, m if s.periodic else s.n)
        if not s.periodic:
            return 0
        for r in range(b):
            y[r] = x[m + r] - border_row(s, rows, r, x)
            for c in range(r):
                y[r] -= lu[b * r + c] * y[c]
        for r in range(b - 1, -1, -1):
            for c in range(r + 1, b):
                y[r] -= lu[b * r + c] * y[c]
            x[m + r] = y[r] = y[r] / lu[b * r + r]
        reach = int(lu[square])
        for first, last in ((0, reach), (max(m - reach, reach), m)):
            for c in range(b):
                z, weight = row(s, rows, border + c), y[c]
                for i in range(first, last):
                    x[i] -= z[i] * weight
        return 0

    return {"factor": factor, "solve": solve}[name], STATE, int64
