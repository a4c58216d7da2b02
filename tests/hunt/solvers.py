"""First-order solvers that share nothing with imexcore. Polynomials start with the highest power.

`ends` is `periodic`, `closed` (no flux), `held` (u keeps its first value) or `outflow`.
"""

import numpy as np
from scipy.linalg import solve_banded


def padded(u, ends, held):
    outer = {"periodic": u[[-1, 0]], "held": 2 * held - u[[0, -1]]}.get(ends, u[[0, -1]])
    return np.concatenate([outer[:1], u, outer[1:]])


def conservation_law(u, f, time, ends):
    """u_t + f(u)_x = 0, by Engquist and Osher's monotone flux."""
    states = np.linspace(u.min(), u.max(), 400)
    steps_in_f = np.diff(np.polyval(f, states))
    rising = np.append(0, np.cumsum(np.maximum(steps_in_f, 0)))
    falling = np.polyval(f, states) - rising
    steps = int(time * len(u) * np.abs(steps_in_f / np.diff(states)).max() / 0.9) + 1
    for _ in range(steps):
        q = padded(u, ends, 0)
        flux = np.interp(q[:-1], states, rising) + np.interp(q[1:], states, falling)
        u = u - time / steps * len(u) * np.diff(flux)
    return u


def diffusion(u, p, drift, sigma, time, ends, steps=200):
    """u_t + ((drift·u - p(u)_x)/σ)_x = 0, for u ≥ 0 and ends that are not periodic."""
    n, held = len(u), u[[0, -1]]
    conductance = 2 / np.convolve(np.pad(sigma, 1, "edge"), [1, 1], "valid")
    if ends == "closed":
        conductance[[0, -1]] = 0
    upwind = np.polyadd(p, [abs(drift) / n / 2, 0])
    for h in np.diff(time * np.linspace(0, 1, steps + 1) ** 3):
        old = u
        for _ in range(200):
            pressure = padded(np.polyval(upwind, u), ends, np.polyval(upwind, held))
            q, slope = padded(u, ends, held), n * np.polyval(np.polyder(upwind), u)
            flux = conductance * (drift * (q[1:] + q[:-1]) / 2 - n * np.diff(pressure))
            upper = conductance[:-1] * (drift / 2 - slope)
            lower = conductance[1:] * (drift / 2 + slope)
            diagonal = 1 / (h * n) + lower - upper
            diagonal[[0, -1]] += -upper[0], lower[-1]
            residual = (old - u) / (h * n) - np.diff(flux)
            change = solve_banded((1, 1), [upper, diagonal, -lower], residual)
            u = np.maximum(u + change, 0)
            if np.abs(change).max() < 1e-6:
                break
    return u


def two_speeds(u, speed, f, sigma, time, ends):
    """u_t + v_x = 0 and v_t/c² + u_x = f(u) - σv, from v = 0. Waves move a whole cell a step."""
    v, steps = 0 * u, round(time * speed * len(u))
    decay = np.exp(-sigma * speed / len(u) / 2)
    for _ in range(steps):
        v = v * decay + (1 - decay) * np.polyval(f, u) / sigma
        right, left = u + v / speed, u - v / speed
        entering = (right[-1], left[0]) if ends == "periodic" else (left[0], right[-1])
        right, left = np.append(entering[0], right[:-1]), np.append(left[1:], entering[1])
        u, v = (right + left) / 2, speed * (right - left) / 2
        v = v * decay + (1 - decay) * np.polyval(f, u) / sigma
    return u
