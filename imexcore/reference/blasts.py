"""Strong shocks in an ideal gas: Sedov's solution, and a finite volume method for any data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from imexcore.reference.fourier import Fields, Profile

CELLS = 2400


def gas(rho: np.ndarray, u: np.ndarray, p: np.ndarray, gamma: float) -> Fields:
    energy = p / (gamma - 1) + rho * u**2 / 2
    return {"rho": rho, "m": rho * u, "E": energy, "velocity": u, "pressure": p}


def sedov(t: float, gamma: float, k: int = 0) -> Profile:
    """The explosion into a gas of density 1 without pressure, where a face has the area xᵏ.

    Its energy is 1 in x > 0 for a plane (k = 0), and 1 in all for a sphere (k = 2). With the
    front at X ~ t^δ and ξ = x/X, the state is (G, Ẋ U, Ẋ² P) as functions of ξ.
    """
    delta, slowing, least = 2 / (3 + k), (1 + k) / 2, 0.02 if k else 1e-6

    def slopes(xi: float, y: np.ndarray) -> list[float]:
        G, U, P = np.exp(y[0]), y[1], y[2]
        w, spreading = U - xi, k * U / xi
        U_xi = (slowing * (2 * P - G * U * w) - gamma * P * spreading) / (gamma * P - G * w * w)
        energy = (G * U * U / 2 + P / (gamma - 1)) * xi**k
        return [-(U_xi + spreading) / w, U_xi, G * (slowing * U - w * U_xi), -energy]

    behind = [np.log((gamma + 1) / (gamma - 1)), 2 / (gamma + 1), 2 / (gamma + 1), 0]
    inside = solve_ivp(slopes, (1, least), behind, rtol=1e-10, atol=1e-12, dense_output=True)
    whole = inside.y[3, -1] * (1, 2 * np.pi, 4 * np.pi)[k]
    front = ((t / delta) ** 2 / whole) ** (1 / (3 + k))
    speed = delta * front / t

    def at(x: np.ndarray) -> Fields:
        log_G, U, P, _ = inside.sol(np.clip(x / front, least, 1))
        passed, U = x < front, U * np.minimum(x / front / least, 1)
        return gas(
            np.where(passed, np.exp(log_G), 1), passed * speed * U, passed * speed**2 * P, gamma
        )

    return at


def _hllc(left: np.ndarray, right: np.ndarray, gamma: float) -> np.ndarray:
    """The flux of Toro, Spruce and Speares, between states (ρ, u, p)."""
    sounds = [np.sqrt(gamma * p / rho) for rho, _, p in (left, right)]
    slow = np.minimum(left[1] - sounds[0], right[1] - sounds[1])
    fast = np.maximum(left[1] + sounds[0], right[1] + sounds[1])
    a, b = left[0] * (slow - left[1]), right[0] * (fast - right[1])
    contact = (right[2] - left[2] + a * left[1] - b * right[1]) / (a - b)
    (rho, u, p), edge = np.where(contact > 0, left, right), np.where(contact > 0, slow, fast)
    q = np.array([rho, rho * u, p / (gamma - 1) + rho * u * u / 2])
    specific = q[2] / rho + (contact - u) * (contact + p / (rho * (edge - u)))
    star = rho * (edge - u) / (edge - contact) * np.array([1 + 0 * u, contact, specific])
    crossed = np.where(contact > 0, np.minimum(edge, 0), np.maximum(edge, 0))
    return np.asarray(u * q + [0 * p, p, p * u] + crossed * (star - q))


def finite_volumes(
    start: Callable[[np.ndarray], list[np.ndarray]],
    domain: tuple[float, float],
    walls: bool,
    t: float,
    gamma: float,
) -> Profile:
    """Van Leer's MUSCL-Hancock method, from `start(x)`, which gives ρ, u and p."""
    dx = (domain[1] - domain[0]) / CELLS
    x = domain[0] + dx * (np.arange(CELLS) + 0.5)
    w = np.array(np.broadcast_arrays(*start(x), x)[:3], float)
    while t > 0:
        rho, u, p = w
        dt = min(0.8 * dx / (np.abs(u) + np.sqrt(gamma * p / rho)).max(), t)
        q, t = np.array([rho, rho * u, p / (gamma - 1) + rho * u * u / 2]), t - dt
        padded = np.pad(w, ((0, 0), (2, 2)), "symmetric")
        padded[1, [0, 1, -2, -1]] *= -1 if walls else 1
        back, ahead = np.diff(padded)[:, :-1], np.diff(padded)[:, 1:]
        slope = (back * abs(ahead) + abs(back) * ahead) / (abs(back) + abs(ahead) + 1e-300)
        rho, u, p = w = padded[:, 1:-1]
        change = u * slope + [rho * slope[1], slope[2] / rho, gamma * p * slope[1]]
        edges = np.array([w - dt / dx / 2 * change + side * slope / 2 for side in (1, -1)])
        edges = np.where(edges[:, ::2].min(axis=(0, 1)) > 0, edges, w)
        q -= dt / dx * np.diff(_hllc(edges[0, :, :-1], edges[1, :, 1:], gamma))
        w = np.array([q[0], q[1] / q[0], (gamma - 1) * (q[2] - q[1] ** 2 / q[0] / 2)])
    return lambda at: gas(
        np.interp(at, x, w[0]), np.interp(at, x, w[1]), np.interp(at, x, w[2]), gamma
    )


def shu_osher(t: float, gamma: float) -> Profile:
    def start(x: np.ndarray) -> list[np.ndarray]:
        return [
            np.where(x < -4, *pair)
            for pair in ((3.857143, 1 + np.sin(5 * x) / 5), (2.629369, 0), (10.33333, 1))
        ]

    return finite_volumes(start, (-5, 5), False, t, gamma)


def blast_waves(t: float, gamma: float) -> Profile:
    def start(x: np.ndarray) -> list[np.ndarray]:
        return [1 + 0 * x, 0 * x, np.select([x < 0.1, x < 0.9], [1000, 0.01], 100)]

    return finite_volumes(start, (0, 1), True, t, gamma)
