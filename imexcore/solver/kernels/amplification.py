"""Von Neumann analysis of the fully discrete step, with frozen coefficients and linear weights.

It is made for the pair of equations

    u_t + (v + drift·u)_x = growth·u
    e v_t + (pressure·u + push·u + carry·v)_x = f_u·u + f_v·v - sigma·v

in which `sigma` and, for AP-implicit, `pressure` are implicit. A mode exp(iξx/Δx) turns each stage
into 2×2 matrices on (û, v̂). Their determinant is a polynomial of degree 2s, whose roots are the
eigenvalues of the amplification matrix. The Schur-Cohn test places those in a disc without
computing them.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

from numba import carray

from imexcore.equations.loops import MAX_LEVELS
from imexcore.solver.kernels.jit import kernel, scratch

ROUND_OFF = 2e-7  # nearly double roots on the unit circle cannot be placed more finely
_ROOM, _TERMS = 2 * (MAX_LEVELS + 1) * 4, 2 * MAX_LEVELS + 1


@kernel
def symbols(xi: float, dx: float, weno_diffusion: bool) -> tuple[complex, float, float, float]:
    """The symbols of ∂x, of ∂xx on p and on G, and of the dissipation -∂x([q]/2)."""
    sigma = 4 * math.sin(xi / 2) ** 2
    first = math.sin(xi) * (1 + sigma / 6 + sigma**2 / 30) / dx
    second = -sigma * (1 + sigma / 12 + sigma**2 / 90) / dx**2
    return 1j * first, -(first**2) if weno_diffusion else second, second, sigma**3 / (60 * dx)


@kernel
def stage_matrices(z: Any, stage: Any, h: float, dx: float, symbol: Any, out: Any) -> None:
    """out[j] maps level n - j to its share of the new level. This mirrors method/predictor.py."""
    d1, d2, d2_explicit, damping = symbol
    h_gamma = h * stage.gamma
    d = 1 / (z.e + h_gamma * z.sigma)
    theta, drift, carry = z.e * d, abs(z.drift + h_gamma * d * z.f_u), abs(d * z.carry)
    speed = 0.5 * (drift + math.sqrt(drift**2 + 4 * theta * d * z.pressure))
    speed = min(speed, max(drift, z.acoustic_courant * dx / h))
    damping *= z.dissipation * h
    damp_u = damping * (theta * speed + drift if z.weighted else speed)
    if z.shares_carry:
        damp_u += damping * carry
    damp_v = damping * (theta * speed + carry)
    new = h_gamma * d * z.pressure if z.implicit else 0.0
    inverse = 1 / (1 - h_gamma * new * d2)
    for j in range(stage.levels):
        a, b, w = stage.minus_a[j], stage.b[j], stage.w[j]
        q = z.pressure * (stage.c[j] if z.implicit else b)
        uu = a + b * (h * (z.growth - z.drift * d1) - damp_u)
        uu = (uu - h * h_gamma * d * (b * (z.f_u * d1 - z.push * d2_explicit) - q * d2)) * inverse
        uv = (
            -h * (d1 * theta * w + h_gamma * d * b * (z.f_v * d1 - z.carry * d2_explicit)) * inverse
        )
        vu = h * d * (b * (z.f_u - z.push * d1) - q * d1) - new * d1 * uu
        vv = a + h * d * (b * (z.f_v - z.carry * d1) - z.sigma * w) - b * damp_v - new * d1 * uv
        out[j, 0], out[j, 1], out[j, 2], out[j, 3] = uu, uv, vu, vv


@kernel
def characteristic(
    z: Any, stages: Any, h: float, dx: float, symbol: Any, room: Any, poly: Any
) -> int:
    """det(ζ^s - Σ M_j ζ^(s-1-j)), highest power first. Returns its degree."""
    m, s = room[0], stages[0].levels
    stage_matrices(z, stages[0], h, dx, symbol, m)
    for k in range(1, len(stages)):  # Runge-Kutta: compose the stages into one matrix
        done = room[1]  # done[j] maps the old level to stage j
        for e in range(4):
            done[0, e], done[k, e], m[MAX_LEVELS, e] = 1.0 if e % 3 == 0 else 0.0, m[0, e], 0.0
        stage_matrices(z, stages[k], h, dx, symbol, m)
        for j in range(k + 1):
            for e in range(4):
                r, c = e & 2, e & 1
                m[MAX_LEVELS, e] += m[j, r] * done[k - j, c] + m[j, r + 1] * done[k - j, 2 + c]
        for e in range(4):
            m[0, e] = m[MAX_LEVELS, e]
    for k in range(2 * s + 1):
        poly[k] = 1.0 if k == 0 else -m[k - 1, 0] - m[k - 1, 3] if k <= s else 0.0
    for i in range(s):
        for j in range(s):
            poly[i + j + 2] += m[i, 0] * m[j, 3] - m[i, 1] * m[j, 2]
    return 2 * s


@kernel
def roots_within(poly: Any, degree: int, radius: float, p: Any) -> bool:
    """The Schur-Cohn test."""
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
    """The growth rate of the equations' own mode, from e·λ² + b·λ + c = 0."""
    own, relaxing = complex(-z.growth, z.drift * k), complex(z.sigma - z.f_v, z.carry * k)
    b, c = z.e * own + relaxing, own * relaxing + complex((z.pressure + z.push) * k**2, z.f_u * k)
    root = cmath.sqrt(b * b - 4 * z.e * c)
    large = b + root if abs(b + root) > abs(b - root) else b - root
    if large == 0:
        return 0.0
    return max((-2 * c / large).real, -large.real / (2 * z.e) if z.e else 0.0, 0.0)


@kernel
def is_tiny(z: Any, h: float, dx: float) -> bool:
    """Whether a step changes so little that all its main roots lie too near 1 to be placed."""
    speeds = (math.sqrt(z.pressure * z.e) + abs(z.carry) + z.e * abs(z.drift)) / dx
    return h * (speeds + abs(z.sigma) + abs(z.f_v) + z.e * abs(z.growth)) < 1e-3 * z.e


@kernel
def grows(
    frozen: Any, stages: Any, xi: Any, h: float, dx: float, slack: float, digits: int, growth: Any
) -> bool:
    """Whether any mode grows by more than 1 + slack in a step, beyond what the equations ask.

    With digits > 0, growth[k] also gets the logarithm of mode k's excess, by bisection.
    """
    room = carray(scratch(_ROOM, 0j), (2, MAX_LEVELS + 1, 4))
    poly, spare, found = scratch(_TERMS, 0j), scratch(_TERMS, 0j), False
    for k in range(len(xi)):
        symbol = symbols(xi[k], dx, frozen[0].weno_diffusion)
        for z in frozen:
            if is_tiny(z, h, dx):
                continue
            degree = characteristic(z, stages, h, dx, symbol, room, poly)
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
