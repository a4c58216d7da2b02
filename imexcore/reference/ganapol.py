"""Ganapol's closed form for a plane pulse in a medium that only scatters.

It solves ψ_t + μψ_x = φ − ψ from ψ = δ(x), where φ is the mean of ψ over μ. The benchmark is known
as AZURV1, from the Los Alamos report LA-UR-01-1854.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import j0, roots_legendre

from imexcore.reference.fourier import Fields, Profile

COLLISIONS = 20  # of a particle, beyond which the closed form loses its digits
Radial = Callable[[np.ndarray, np.ndarray], Fields]


def plane_source(t: float) -> Profile:
    nodes, weights = np.polynomial.legendre.leggauss(200)
    angle = (np.pi / 2 * (nodes + 1))[:, None]

    def at(x: np.ndarray) -> Fields:
        reached = np.abs(x) < t
        eta = np.where(reached, x / t, 0)
        xi = (np.log((1 + eta) / (1 - eta)) + 1j * angle) / (eta + 1j * np.tan(angle / 2))
        integrand = (xi**2 * np.exp(t / 2 * (1 - eta**2) * xi)).real / np.cos(angle / 2) ** 2
        collided = (1 - eta**2) / 16 * (weights @ integrand)
        return {"phi": reached * np.exp(-t) * (1 / (2 * t) + collided)}

    return at


def line_source(epsilon: float, t: float, width: float) -> Radial:
    """A Gaussian pulse on a line, in an unbounded medium, for ε²ψ_t + εΩ·∇ψ = φ − ψ.

    Scattering is isotropic, so a wave of any direction decays as the plane source's of the same
    wavenumber does. A Hankel transform adds those up.
    """
    k, shares = _gauss(400, 8 / width)
    angle, weights = _gauss(800, np.pi / 2)
    x, collisions = np.sin(angle), t / epsilon**2  # x is a share of the front's distance
    masses = (
        2 * collisions * np.cos(angle) * weights * plane_source(collisions)(collisions * x)["phi"]
    )
    waves = np.cos(np.outer(k, x) * t / epsilon) @ masses * np.exp(-((k * width) ** 2) / 2)

    def at(x: np.ndarray, y: np.ndarray) -> Fields:
        r = np.hypot(x, y)
        radii = np.linspace(0, r.max() + width, 4000)
        return {
            "phi": CubicSpline(radii, j0(np.outer(radii, k)) @ (waves * k * shares))(r)
            / (2 * np.pi)
        }

    return at


def line_diffusion(t: float, width: float) -> Radial:
    """Its limit as ε → 0, which is φ_t = Δφ/3."""
    variance = width**2 + 2 * t / 3
    return lambda x, y: {"phi": np.exp(-(x**2 + y**2) / (2 * variance)) / (2 * np.pi * variance)}


def _gauss(count: int, length: float) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = roots_legendre(count)
    return length / 2 * (nodes + 1), length / 2 * weights
