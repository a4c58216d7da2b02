"""Isentropic gas with friction: ρ_t + m_x = 0 and ε² m_t + (ε² m²/ρ + ρ^γ)_x = −m."""

from __future__ import annotations

import numpy as np

from imexcore.reference.fourier import Circle, Profile, evolve


def _start() -> tuple[Circle, np.ndarray]:
    grid = Circle(0, 20, 48)
    return grid, 1 + np.cos(np.pi * grid.x / 10) / 2


def gas(epsilon: float, t: float, gamma: float) -> Profile:
    grid, rho = _start()

    def rates(rho: np.ndarray, m: np.ndarray) -> list[np.ndarray]:
        return [-grid.slope(m), -grid.slope(m**2 / rho) - (grid.slope(rho**gamma) + m) / epsilon**2]

    rho, m = evolve(rates, [rho, 0 * rho], t, stiff=t > 1000 * epsilon**2)
    return grid.profile({"rho": rho, "m": m})


def porous_medium(t: float, gamma: float) -> Profile:
    """The limit ε → 0, in which ρ_t = (ρ^γ)_xx and m obeys Darcy's law."""
    grid, rho = _start()
    (rho,) = evolve(lambda rho: [grid.slope(grid.slope(rho**gamma))], [rho], t, stiff=True)
    return grid.profile({"rho": rho, "m": -grid.slope(rho**gamma)})
