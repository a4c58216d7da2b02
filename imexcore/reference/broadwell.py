"""Broadwell's gas: ρ_t + m_x = 0, m_t + z_x = 0 and z_t + m_x = (ρ² + m² − 2ρz)/ε."""

from __future__ import annotations

import numpy as np

from imexcore.reference.fourier import Circle, Profile, evolve


def wave(epsilon: float, t: float, prepared: float) -> Profile:
    return _smooth(Circle(-10, 10, 32), epsilon, t, prepared)


def mixed_regime(least: float, t: float) -> Profile:
    """ε is 1 at x = 0, and `least` at the ends."""
    grid = Circle(-10, 10, 48)
    return _smooth(grid, least ** (np.sin(np.pi * grid.x / 20) ** 2), t, prepared=1)


def _smooth(grid: Circle, epsilon: float | np.ndarray, t: float, prepared: float) -> Profile:
    def rates(rho: np.ndarray, m: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        collisions = (rho**2 + m**2 - 2 * rho * z) / epsilon
        return [-grid.slope(m), -grid.slope(z), collisions - grid.slope(m)]

    rho = 1 + 0.3 * np.sin(np.pi * grid.x / 10)
    m = rho * (0.5 + 0.1 * np.sin(np.pi * grid.x / 10))
    start = [rho, m, prepared * (rho**2 + m**2) / (2 * rho)]
    rho, m, z = evolve(rates, start, t, stiff=bool(t > 1000 * np.min(epsilon)))
    return grid.profile({"rho": rho, "m": m, "z": z})


def riemann(epsilon: float, t: float, steps: int = 3000) -> Profile:
    """The particles move at the speeds 1, 0 and −1, so on a lattice with Δx = Δt their flight is
    exact. So are the collisions, which leave ρ and m alone. Strang's splitting joins the two.
    """
    h = t / steps
    x = 0.2 + h * (np.arange(-steps - 1, steps + 1) + 0.5)  # all that the jump can reach
    rho, m, z = np.where(x < 0.2, 2.0, 1.0), np.where(x < 0.2, 1, 0.13962), np.ones_like(x)

    def collided(duration: float) -> np.ndarray:
        balance = (rho**2 + m**2) / (2 * rho)
        return balance + (z - balance) * np.exp(-2 * rho * duration / epsilon)

    for step in range(steps):
        z = collided(h if step else h / 2)
        forward, resting, backward = (z + m) / 2, rho - z, (z - m) / 2
        forward[1:], backward[:-1] = forward[:-1], backward[1:]
        rho, m, z = forward + resting + backward, forward - backward, forward + backward
    fields = {"rho": rho, "m": m, "z": collided(h / 2)}
    return lambda at: {name: np.interp(at, x, q) for name, q in fields.items()}
