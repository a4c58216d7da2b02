"""What follows from a scheme's coefficients about its stability."""

from __future__ import annotations

from itertools import count
from typing import Any

import numpy as np

from imexcore.case.schemes import ROUNDING, Multistep, RungeKutta, Scheme, order_of

_BLOCK = 2000  # polynomials that are tested at a time, so that they stay in the processor's cache
_RADII = np.geomspace(1e-3, 1e6, 1500)  # at which a ray is sampled
SLACK = 1e-9


def _step_matrix(scheme: RungeKutta, explicit: np.ndarray, implicit: np.ndarray) -> np.ndarray:
    """Return the matrix of one step for y′ = (E + I) y, given ΔtE and ΔtI, or stacks of them."""
    one = np.eye(explicit.shape[-1])
    rates: list[tuple[np.ndarray, np.ndarray]] = []

    def advanced(b: Any, c: Any) -> np.ndarray:
        return np.asarray(
            one
            + sum(float(p) * E + float(q) * K for p, q, (E, K) in zip(b, c, rates, strict=False))
        )

    for k, (b, c) in enumerate(zip(scheme.explicit.a, scheme.implicit.a, strict=True)):
        stage = np.linalg.solve(one - float(c[k]) * implicit, advanced(b, c) + 0 * implicit)
        rates.append((explicit @ stage, implicit @ stage))
    return advanced(scheme.explicit.b, scheme.implicit.b)


def amplification(scheme: Scheme, z: np.ndarray, implicit: bool) -> np.ndarray:
    """Return the amplification factor of the implicit or the explicit part at z = λΔt."""
    if isinstance(scheme, RungeKutta):
        if implicit:
            top, bottom = (np.polyval(q[::-1], z) for q in scheme.stability_function)
            return np.asarray(np.abs(top / bottom))
        return np.asarray(
            np.abs(_step_matrix(scheme, z[..., None, None], 0 * z[..., None, None])[..., 0, 0])
        )
    a, b = (
        np.array(row, float) for row in ((1, *scheme.a), scheme.c if implicit else (0, *scheme.b))
    )
    polynomial = a - z[..., None] * b
    companion = np.zeros((*z.shape, scheme.levels, scheme.levels), complex) + np.eye(
        scheme.levels, k=-1
    )
    companion[..., 0, :] = -polynomial[..., 1:] / polynomial[..., :1]
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=-1))


def stability_angle(scheme: Scheme) -> float:
    """Return the largest α, in degrees, for which the implicit part is A(α)-stable.

    An A-stable part gives 90.
    """

    def holds(degrees: float) -> bool:
        ray = -_RADII * np.exp(1j * np.radians(degrees))
        return bool(amplification(scheme, ray, implicit=True).max() <= 1 + SLACK)

    low, high = 0.0, 90.0
    if scheme.stiff_damping > 1 + SLACK or not holds(low):
        return low
    if holds(high):
        return high
    while high - low > 0.004:
        low, high = (middle, high) if holds(middle := (low + high) / 2) else (low, middle)
    return low


def ssp_coefficient(scheme: Scheme) -> float:
    """Return the strong-stability-preserving (SSP) coefficient of the explicit part.

    For a Runge-Kutta scheme, this is Kraaijevanger's radius of absolute monotonicity.
    """
    if isinstance(scheme, Multistep):
        if max(scheme.a) > 0 or min(scheme.b) < 0:
            return 0.0
        return float(min(-a / b for a, b in zip(scheme.a, scheme.b, strict=True) if b))
    K = np.pad(
        np.vstack([scheme.explicit.matrix, np.array(scheme.explicit.b, float)]), ((0, 0), (0, 1))
    )

    def monotone(r: float) -> bool:
        inverse = np.linalg.inv(np.eye(len(K)) + r * K)
        return bool(min((inverse @ K).min(), inverse.sum(axis=1).min()) >= -1e-15)

    low, high = 0.0, float(scheme.stages)
    while high - low > 1e-9:
        low, high = (middle, high) if monotone(middle := (low + high) / 2) else (low, middle)
    return round(low, 6)


def orders_of_the_parts(scheme: Scheme) -> tuple[int, int]:
    """Return the orders of the explicit and of the implicit part, without coupling conditions."""
    if isinstance(scheme, RungeKutta):
        explicit, implicit = (
            order_of([part.matrix], [part.b]) for part in (scheme.explicit, scheme.implicit)
        )
        return explicit, implicit

    def order(part: int) -> int:
        return (
            next(q for q in count(1) if scheme.defects(q)[part] > ROUNDING * scheme.levels**q) - 1
        )

    return order(0), order(1)


def characteristic_polynomial(
    scheme: Scheme, formulation: str, z_r: Any, z_i: Any, scaling: float
) -> np.ndarray:
    """Coefficients along axis 0, highest first, for z_R, imaginary z_I and scaling = ε^α.

    With A = ζ^s + Σ a_j ζ^(s-1-j), and B and C likewise, it is

        A (A + z_R C) - z_I C (z_I P - z_R ε^α B),        P = B (explicit) or C (implicit),

    of degree 2s. For BDF schemes this is the paper's equation, with its exponents mended. For a
    Runge-Kutta pair it is that of the step's 2×2 matrix, on the same model.
    """
    if isinstance(scheme, RungeKutta):
        z_r, z_i, zero = np.broadcast_arrays(z_r + 0j, z_i, 0)
        own = formulation == "explicit"
        parts = (
            [[zero, zero], [z_r * scaling - z_i * own, zero]],
            [[zero, -z_i], [-z_i * (not own), -z_r]],
        )
        M = _step_matrix(scheme, *(np.moveaxis(np.array(q), (0, 1), (-2, -1)) for q in parts))
        return np.array([1 + zero, -np.trace(M, axis1=-2, axis2=-1), np.linalg.det(M)])
    a, b, c = (np.array(row, float) for row in ((1, *scheme.a), (0, *scheme.b), scheme.c))
    pressure = b if formulation == "explicit" else c
    terms = [(a, a, 1), (a, c, z_r), (c, pressure, -(z_i**2)), (c, b, z_i * z_r * scaling)]
    products = np.array([np.convolve(p, q) for p, q, _ in terms], complex)
    factors = np.array(np.broadcast_arrays(*(z for _, _, z in terms)), complex)
    return np.tensordot(products.T, factors, 1)


def instability(polynomial: np.ndarray) -> np.ndarray:
    """Return the largest Schur-Cohn reflection coefficient: under 1 if all roots have |ζ| < 1."""
    degree = len(polynomial) - 1
    flat, largest = polynomial.reshape(degree + 1, -1), np.zeros(polynomial[0].size)
    for first in range(0, len(largest), _BLOCK):
        p = flat[:, first : first + _BLOCK] * (1 + 1e-7) ** -np.arange(degree + 1.0)[:, None]
        own = largest[first : first + _BLOCK]
        for _ in range(degree):
            reflection = p[-1] / p[0].conj()
            np.maximum(own, np.abs(reflection), out=own, where=own < 1)
            if (unstable := own >= 1).all():
                break
            reflection[unstable] = 0
            p = p[:-1] - reflection * p[:0:-1].conj()
    return largest.reshape(polynomial.shape[1:])
