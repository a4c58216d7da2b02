"""The steady state of Reed's problem, exact in x for a given set of ordinates.

In each region μψ′ = σ_s⟨ψ⟩ + Q − σ_t ψ is a linear system with constant coefficients. Its solution
is a constant plus exponentials, whose amplitudes follow from continuity and from the two ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imexcore.reference.fourier import Fields, Profile


class Region(NamedTuple):
    left: float
    right: float
    total: float
    scattering: float
    emission: float

    @property
    def level(self) -> float:
        """The constant solution."""
        return self.emission and self.emission / (self.total - self.scattering)


REGIONS = (
    Region(0, 2, 50, 0, 50),
    Region(2, 3, 5, 0, 0),
    Region(3, 5, 0, 0, 0),
    Region(5, 6, 1, 0.9, 1),
    Region(6, 8, 1, 0.9, 0),
)


def steady_state(ordinates: int) -> Profile:
    mu, weights = np.polynomial.legendre.leggauss(ordinates)
    n, count = ordinates, len(REGIONS)
    spectra = [
        np.linalg.eig((r.scattering * weights / 2 - r.total * np.eye(n)) / mu[:, None])
        for r in REGIONS
    ]

    def modes(index: int, x: float) -> np.ndarray:
        """ψ at x from all the amplitudes. Each exponential is 1 at the edge where it is largest."""
        (rates, vectors), region = spectra[index], REGIONS[index]
        edge = np.where(rates.real > 0, region.right, region.left)
        return np.kron(np.eye(count)[index], vectors * np.exp(rates * (x - edge)))

    wall, vacuum = modes(0, 0), modes(count - 1, REGIONS[-1].right)
    rows = [(wall - wall[::-1])[mu > 0], vacuum[mu < 0]]
    values = [np.zeros(n // 2), np.full(n // 2, -REGIONS[-1].level)]
    for index, region in enumerate(REGIONS[:-1]):
        rows.append(modes(index, region.right) - modes(index + 1, region.right))
        values.append(np.full(n, REGIONS[index + 1].level - region.level))
    amplitudes = np.linalg.solve(np.concatenate(rows), np.concatenate(values))

    def at(x: np.ndarray) -> Fields:
        inside = np.searchsorted([region.right for region in REGIONS[:-1]], x)
        psi = np.array(
            [REGIONS[i].level + modes(i, at) @ amplitudes for i, at in zip(inside, x, strict=True)]
        ).real.T
        return {"psi": psi, "phi": weights @ psi / 2}

    return at
