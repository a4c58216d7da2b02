"""Von Neumann analysis of the fully discrete step, with frozen coefficients and linear weights.

A mode exp(iξx/Δx) turns each stage into 2×2 matrices on (û, v̂). Their determinant is a
polynomial of degree 2s, whose roots are the eigenvalues of the amplification matrix. The
Schur-Cohn test places those in a disc without computing them.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from numba import float64, from_dtype, int64

from imexcore.solver.kernels.coefficients import MIN_MU, rusanov_speed
from imexcore.solver.kernels.jit import entry, inline, kernel
from imexcore.solver.kernels.state import MAX_LEVELS, STAGE

#: The model, frozen at one point of its range, and the way it is discretised.
FROZEN = np.dtype(
    [(name, "f8") for name in ("f_u", "f_v", "nu_p_u", "e_tau", "dissipation", "acoustic_courant")]
    + [(name, "?") for name in ("implicit", "weno_diffusion", "linearized", "weighted")],
    align=True,
)
ROUND_OFF = 2e-7  # nearly double roots on the unit circle cannot be placed more finely


@inline
def symbols(xi: float, dx: float, weno_diffusion: bool) -> tuple[complex, float, float]:
    """The symbols of ∂x, of ∂xx, and of the dissipation -∂x([q]/2)."""
    sigma = 4 * math.sin(xi / 2) ** 2
    first = math.sin(xi) * (1 + sigma / 6 + sigma**2 / 30) / dx
    second = -(first**2) if weno_diffusion else -sigma * (1 + sigma / 12 + sigma**2 / 90) / dx**2
    return 1j * first, second, sigma**3 / (60 * dx)


@kernel
def stage_matrices(z: Any, stage: Any, h: float, dx: float, symbol: Any, out: Any) -> None:
    """out[j] maps level n - j to its share of the new level. This mirrors predictor.py."""
    d1, d2, damping = symbol
    mu = max(-z.f_v, MIN_MU) if z.linearized else 0.0
    h_gamma = h * stage.gamma
    d = 1 / (z.e_tau + h_gamma * (1 + mu))
    theta = z.e_tau * d
    drift = h_gamma * d * abs(z.f_u)
    speed = rusanov_speed(drift, theta * d * z.nu_p_u, z.acoustic_courant * dx / h)
    damp_u = damping * z.dissipation * h * (theta * speed + drift if z.weighted else speed)
    damp_v = damping * z.dissipation * h * theta * speed
    new = h_gamma * d * z.nu_p_u if z.implicit else 0.0
    inverse = 1 / (1 - h_gamma * new * d2)
    for j in range(stage.levels):
        a, b, w = stage.minus_a[j], stage.b[j], stage.w[j]
        q = z.nu_p_u * (stage.c[j] if z.implicit else b)
        uu = (a - h * h_gamma * d * (b * z.f_u * d1 - q * d2) - b * damp_u) * inverse
        uv = -h * d1 * (theta * w + h_gamma * d * b * (z.f_v + mu)) * inverse
        vu = h * d * (b * z.f_u - q * d1) - new * d1 * uu
        vv = a + h * d * (b * (z.f_v + mu) - (1 + mu) * w) - b * damp_v - new * d1 * uv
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


@inline
def true_growth(z: Any, k: float) -> float:
    """The growth rate of the equations' own mode, if the subcharacteristic condition fails."""
    b, c = 1 - z.f_v, complex(z.nu_p_u * k**2, z.f_u * k)
    if z.e_tau == 0 or (b > 0 and z.e_tau * z.f_u**2 <= z.nu_p_u * b**2):
        return 0.0
    root = cmath.sqrt(b**2 - 4 * z.e_tau * c)
    return max((-2 * c / (b + root)).real if b > 0 else (root.real - b) / (2 * z.e_tau), 0.0)


@entry(
    from_dtype(FROZEN)[::1],
    from_dtype(STAGE)[::1],
    float64[::1],
    float64,
    float64,
    float64,
    int64,
    float64[::1],
)
def find_growth(
    frozen: Any, stages: Any, xi: Any, h: float, dx: float, slack: float, digits: int, growth: Any
) -> bool:
    """Whether any mode grows by more than 1 + slack in a step, beyond what the equations ask.

    With digits > 0, growth[k] also gets the logarithm of mode k's excess, by bisection.
    """
    room = np.empty((2, MAX_LEVELS + 1, 4), np.complex128)
    polynomials = np.empty((2, 2 * MAX_LEVELS + 1), np.complex128)
    poly, spare, found = polynomials[0], polynomials[1], False
    for k in range(len(xi)):
        symbol = symbols(xi[k], dx, frozen[0].weno_diffusion)
        for z in frozen:
            degree = characteristic(z, stages, h, dx, symbol, room, poly)
            radius = 1 + max(slack, ROUND_OFF) + min(2 * h * true_growth(z, xi[k] / dx), 0.1)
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
