"""Ganapol's closed form for a plane pulse in a medium that only scatters.

It solves ψ_t + μψ_x = φ − ψ from ψ = δ(x), where φ is the mean of ψ over μ. The benchmark is known
as AZURV1, from the Los Alamos report LA-UR-01-1854.
"""

from __future__ import annotations

import numpy as np

from imexcore.reference.fourier import Fields, Profile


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
