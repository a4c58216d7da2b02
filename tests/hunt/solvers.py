"""First-order and exact solvers that share nothing with imexcore. Polynomials start with the
highest power.

Each returns the density and its flux. `ends` is `periodic`, `closed` (no flux), `held` (u keeps its
first value) or `outflow`.
"""

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq


def centres(n):
    return (np.arange(n) + 0.5) / n


def padded(u, ends, held):
    outer = {"periodic": u[[-1, 0]], "held": 2 * held - u[[0, -1]]}.get(ends, u[[0, -1]])
    return np.concatenate([outer[:1], u, outer[1:]])


def conservation_law(u, f, time, ends, given=None):
    """u_t + f(u)_x = 0, by Godunov's flux. Two `given` values lie beyond the ends."""
    turns = np.roots(np.polyder(f))
    turns = turns[np.isreal(turns)].real
    states = np.linspace(min(u.min(), *given or [np.inf]), max(u.max(), *given or [-np.inf]), 400)
    steps = int(time * len(u) * np.abs(np.polyval(np.polyder(f), states)).max() / 0.9) + 1
    for _ in range(steps):
        q = padded(u, ends, 0) if given is None else np.concatenate([given[:1], u, given[1:]])
        values, way = np.polyval(f, q), np.where(q[:-1] < q[1:], 1, -1)
        least = np.minimum(way * values[:-1], way * values[1:])
        for turn in turns:
            crossed = np.flatnonzero(np.diff(q > turn))
            least[crossed] = np.minimum(least[crossed], way[crossed] * np.polyval(f, turn))
        u = u - time / steps * len(u) * np.diff(way * least)
    return u, np.polyval(f, u)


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
    return u, (flux[1:] + flux[:-1]) / 2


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
    return u, v


def shallow_wave(h, middle):
    """The change in velocity across a wave that takes the depth from h to `middle`, for g = 1."""
    if middle <= h:
        return 2 * (np.sqrt(middle) - np.sqrt(h))
    return (middle - h) * np.sqrt((middle + h) / (2 * middle * h))


def shallow_left_wave(h, u, middle, xi):
    """The depth and the velocity at x/t = ξ, where the first wave leads from (h, u) to
    that depth.
    """
    behind = u - shallow_wave(h, middle)
    if middle > h:
        passed = xi > (middle * behind - h * u) / (middle - h)
        return np.where(passed, middle, h), np.where(passed, behind, u)
    c = np.clip((u + 2 * np.sqrt(h) - xi) / 3, np.sqrt(middle), np.sqrt(h))
    return c**2, u + 2 * (np.sqrt(h) - c)


def shallow_riemann(left, right, xi):
    """The same for a Riemann problem, in which a side may be dry or the middle run dry."""
    (h, u), (k, w) = left, right

    def gap(middle):
        return shallow_wave(h, middle) + shallow_wave(k, middle) + w - u

    middle = brentq(gap, 0, 1e3, xtol=1e-15) if h and k and gap(0) < 0 else 0.0
    border = u - shallow_wave(h, middle) if h else -np.inf
    one, two = shallow_left_wave(h, u, middle, xi), shallow_left_wave(k, -w, middle, -xi)
    return np.where(xi < border, one[0], two[0]), np.where(xi < border, one[1], -two[1])
