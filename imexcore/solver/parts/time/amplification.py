"""Von Neumann analysis of the fully discrete step, for two equations with frozen coefficients.

symbol.py gives the 2×2 matrix by which each past level of a mode enters a stage. The determinant of
a whole step is a polynomial of degree 2s, whose roots are the eigenvalues of the amplification
matrix. The Schur-Cohn test places those in a disc without computing them.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from numba import carray, float64, int64

from imexcore.codegen.loops import MAX_LEVELS, OFFSETS, POINTS, WORK
from imexcore.solver.core.jit import address_of, call, kernel, pointer, scratch
from imexcore.solver.core.state import FROZEN, PAIR, STAGE, SYMBOL_INPUTS

ROUND_OFF = 2e-7  # nearly double roots on the unit circle cannot be placed more finely
BLOCK = 8  # modes whose symbols are taken at a time
_ROOM, _TERMS = 2 * BLOCK * (MAX_LEVELS + 1) * 4, 2 * MAX_LEVELS + 1
_ROWS, _TABLE, _SCALARS = 9 * BLOCK, OFFSETS + 9, len(PAIR) + len(SYMBOL_INPUTS)
_PAIR = len(PAIR)


@kernel
def stage_matrices(z: Any, stage: Any, xi: Any, h: float, dx: float, out: Any) -> None:
    """out[k, j] maps level n - j of mode k to its share of the new level."""
    table, scalars, rows = scratch(_TABLE, 0), scratch(_SCALARS, 0.0), scratch(_ROWS, 0.0)
    table[POINTS], table[WORK] = BLOCK, address_of(rows)
    for k in range(9):
        table[OFFSETS + k] = k * BLOCK
    for k in range(BLOCK):
        rows[k] = xi[min(k, len(xi) - 1)]
    for k in range(_PAIR):
        scalars[k] = pointer(address_of(z))[k]
    for j in range(stage.levels):
        inputs = h, stage.gamma, dx, stage.minus_a[j], stage.b[j], stage.c[j], stage.w[j]
        for k, value in enumerate(inputs):
            scalars[_PAIR + k] = value
        call(z.symbol, address_of(table), address_of(scalars))
        for k in range(len(xi)):
            for e in range(4):
                out[k, j, e] = complex(rows[(2 * e + 1) * BLOCK + k], rows[(2 * e + 2) * BLOCK + k])


@kernel
def step_matrices(z: Any, stages: Any, xi: Any, h: float, dx: float, room: Any) -> None:
    """Put each mode's matrices for a whole step into room[0], composing Runge-Kutta stages."""
    stage_matrices(z, stages[0], xi, h, dx, room[0])
    for k in range(1, len(stages)):
        for mode in range(len(xi)):
            m, done = room[0, mode], room[1, mode]  # done[j] maps the old level to stage j
            for e in range(4):
                done[0, e], done[k, e], m[MAX_LEVELS, e] = 1.0 if e % 3 == 0 else 0.0, m[0, e], 0.0
        stage_matrices(z, stages[k], xi, h, dx, room[0])
        for mode in range(len(xi)):
            m, done = room[0, mode], room[1, mode]
            for j in range(k + 1):
                for e in range(4):
                    r, c = e & 2, e & 1
                    m[MAX_LEVELS, e] += m[j, r] * done[k - j, c] + m[j, r + 1] * done[k - j, 2 + c]
            for e in range(4):
                m[0, e] = m[MAX_LEVELS, e]


@kernel
def characteristic(m: Any, s: int, poly: Any) -> int:
    """det(ζ^s - Σ M_j ζ^(s-1-j)), highest power first. Returns its degree."""
    for k in range(2 * s + 1):
        poly[k] = 1.0 if k == 0 else -m[k - 1, 0] - m[k - 1, 3] if k <= s else 0.0
    for i in range(s):
        for j in range(s):
            poly[i + j + 2] += m[i, 0] * m[j, 3] - m[i, 1] * m[j, 2]
    return 2 * s


@kernel
def roots_within(poly: Any, degree: int, radius: float, p: Any) -> bool:
    """Whether all roots of the polynomial lie within `radius`, by the Schur-Cohn test."""
    scale, shrink = 1.0, 1 / radius
    for k in range(degree + 1):
        p[k] = poly[k] * scale
        scale *= shrink
    for n in range(degree, 0, -1):
        reflection = p[n]
        margin = 1 - (reflection.real**2 + reflection.imag**2)
        if not margin > 0:
            return False
        scale = 1 / margin
        for k in range(1, n // 2 + 1):
            low, high = p[k], p[n - k]
            p[k] = (low - reflection * high.conjugate()) * scale
            p[n - k] = (high - reflection * low.conjugate()) * scale
    return True


@kernel
def true_growth(z: Any, k: float) -> float:
    """Return the exact growth rate at wavenumber k, at least 0, from e·λ² + b·λ + c = 0."""
    own, relaxing = complex(-z.growth, z.drift * k), complex(z.sigma - z.f_v, z.carry * k)
    b, c = z.e * own + relaxing, own * relaxing + complex((z.pressure + z.push) * k**2, z.f_u * k)
    root = cmath.sqrt(b * b - 4 * z.e * c)
    large = b + root if abs(b + root) > abs(b - root) else b - root
    if large == 0:
        return 0.0
    return max((-2 * c / large).real, -large.real / (2 * z.e) if z.e else 0.0, 0.0)


@kernel
def is_tiny(z: Any, h: float, dx: float) -> bool:
    """Whether the step is so short that the principal roots are too near 1 to be tested."""
    speeds = (
        math.sqrt(z.pressure * z.e) + abs(z.carry) + z.e * (abs(z.drift) + z.viscosity / dx)
    ) / dx
    return h * (speeds + abs(z.sigma) + abs(z.f_v) + z.e * abs(z.growth)) < 1e-3 * z.e


@kernel
def grows(
    frozen: Any, stages: Any, xi: Any, h: float, dx: float, slack: float, digits: int, growth: Any
) -> bool:
    """Whether any mode grows by more than 1 + slack in a step, beyond what the equations ask.

    With digits > 0, growth[k] also gets the logarithm of mode k's excess, by bisection.
    """
    room = carray(scratch(_ROOM, 0j), (2, BLOCK, MAX_LEVELS + 1, 4))
    poly, spare, found = scratch(_TERMS, 0j), scratch(_TERMS, 0j), False
    for first in range(0, len(xi), BLOCK):
        for z in frozen:
            if is_tiny(z, h, dx):
                continue
            step_matrices(z, stages, xi[first : first + BLOCK], h, dx, room)
            for k in range(first, min(first + BLOCK, len(xi))):
                degree = characteristic(room[0, k - first], stages[0].levels, poly)
                radius = 1 + max(slack, ROUND_OFF)
                if roots_within(poly, degree, radius, spare):
                    continue
                radius += min(2 * h * true_growth(z, xi[k] / dx), 0.1)
                if roots_within(poly, degree, radius, spare):
                    continue
                if digits == 0:
                    return True
                found, low, high = True, 0.0, 4.0
                for _ in range(digits):
                    middle = (low + high) / 2
                    inside = roots_within(poly, degree, radius * math.exp(middle), spare)
                    low, high = (low, middle) if inside else (middle, high)
                growth[k] = max(growth[k], high)
    return found


def find_growth(
    frozen: Any,
    pairs: int,
    stages: Any,
    stage_count: int,
    xi: Any,
    modes: int,
    h: float,
    dx: float,
    slack: float,
    digits: int,
    growth: Any,
) -> int:
    arrays = carray(frozen, pairs), carray(stages, stage_count), carray(xi, modes)
    return int(grows(*arrays, h, dx, slack, digits, carray(growth, modes)))


def entry(_: str) -> tuple[Any, ...]:
    """`find_growth` with the types of its arguments, for core/kernels.py."""
    numbers = np.dtype("f8")
    arrays = FROZEN, int64, STAGE, int64, numbers, int64
    return find_growth, *arrays, float64, float64, float64, int64, numbers
