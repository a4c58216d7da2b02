"""Time to a mean error in u on the Ruijgrok-Wu Riemann problem, with α = 1 and T = 0.25."""

from __future__ import annotations

import time
from functools import partial
from itertools import product

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.sparse import diags

from benchmarks.contest import TOLERANCES, Contest, Entry, Families, Profile, Result, untuned
from benchmarks.peers.claw import centres, split_solve
from imexcore.case.reading import read_case

# The domain is twice the paper's, so that the solvers' different boundaries do not matter.
T, LENGTH, JUMP = 0.25, 8.0, 3.5
DOMAIN = (0.0, LENGTH)
PROBLEM = {"problem": "rw-riemann", "domain": list(DOMAIN), "u0": f"where(x < {JUMP}, 4, 2)"}
POINTS = sorted({16 * round(2 ** (k / 3)) for k in range(3, 28)})
TARGETS = {0.5: (3e-3, 1e-3), 0.01: (1e-4, 1e-5), 1e-6: (1e-4, 1e-5)}


def pyclaw_solve(epsilon: float, n: int) -> Result:
    """The source is solved exactly, and at Courant number 1 so is the transport."""
    e, x = epsilon**2, centres(DOMAIN, n)

    def relax(q: np.ndarray, dt: float) -> None:
        u, v = q
        root = np.sqrt(1 + e * u * u)
        rest = u * u / (1 + root)
        decay, gap = np.exp(-root * dt / e), v - rest
        q[1] = rest + gap * decay / (1 + gap * e * (1 - decay) / (2 * root))

    q = np.array([np.where(x < JUMP, 4.0, 2.0), np.zeros(n)])
    elapsed, q = split_solve(DOMAIN, q, 1 / epsilon, T, relax, courant=1)
    return elapsed, x, q[0]


def scipy_solve(epsilon: float, method: str, upwind: bool, n: int, tolerance: float) -> Result:
    """Second-order staggered differences, or first-order upwind ones; u and v interleaved."""
    e, dx, x = epsilon**2, LENGTH / n, centres(DOMAIN, n)

    def staggered(_: float, y: np.ndarray) -> np.ndarray:  # v[i] lies right of u[i]
        u, v, out = y[::2], y[1::2], np.empty_like(y)
        padded = np.concatenate([u[:1], u, u[-1:]])
        source = 0.25 * (padded[1:] ** 2 + padded[:-1] ** 2) - np.diff(padded) / dx
        out[2::2], out[0] = (v[:-1] - v[1:]) / dx, 0
        out[1::2] = (source[1:] - v) / e - 0.5 * v * v
        return out

    def upwinded(_: float, y: np.ndarray) -> np.ndarray:
        q = np.concatenate([y[:2], y, y[-2:]])
        out, slope = (q[4:] - 2 * y + q[:-4]) / (2 * dx * epsilon), (q[4:] - q[:-4]) / (2 * dx)
        out[::2] -= slope[1::2]
        out[1::2] += (0.5 * y[::2] ** 2 - y[1::2] - slope[::2]) / e - 0.5 * y[1::2] ** 2
        return out

    rate, band = (upwinded, 3) if upwind else (staggered, 1)
    y = np.column_stack([np.where(x < JUMP, 4.0, 2.0), np.zeros(n)]).ravel()
    # v is slaved to u when stiff, so only u's error is controlled tightly.
    tolerances = {"rtol": tolerance, "atol": np.tile([tolerance, tolerance / epsilon], n)}
    pattern = diags([1.0] * (2 * band + 1), range(-band, band + 1), shape=(2 * n, 2 * n))
    start = time.process_time()
    if method == "odeint":
        y = odeint(rate, y, [0, T], ml=band, mu=band, tfirst=True, mxstep=10**7, **tolerances)[-1]
    else:
        y = solve_ivp(rate, (0, T), y, method, [T], jac_sparsity=pattern, **tolerances).y[:, -1]
    return time.process_time() - start, x, y[::2]


def solvers(epsilon: float) -> dict[str, Families]:
    problem = {"problem": read_case(PROBLEM).problem, "epsilon": epsilon}
    fronts = epsilon > 0.1
    return {
        "imexcore": untuned("u", problem, POINTS, TOLERANCES[:6] if fronts else TOLERANCES[2:9]),
        "PyClaw": [[Entry(f"{n} cells", partial(pyclaw_solve, epsilon, n)) for n in POINTS]],
        "SciPy": [
            [
                Entry(
                    f"{method}, {'upwind' if upwind else 'staggered'}, {n} cells, "
                    f"tolerance {tolerance:g}",
                    partial(scipy_solve, epsilon, method, upwind, n, tolerance),
                )
                for n in POINTS
            ]
            for method, upwind, tolerance in product(
                ["odeint", "BDF"],
                [True, False] if fronts else [False],
                [1e-2, 1e-3, 1e-4] if fronts else [1e-3, 1e-4, 1e-5, 1e-6],
            )
        ],
    }


def reference(epsilon: float) -> Profile:
    """The peer that suits the regime, on a fine grid."""
    if epsilon > 0.1:
        _, x, u = pyclaw_solve(epsilon, 16_384)
    else:
        _, x, u = scipy_solve(epsilon, "Radau", False, 8192, 1e-7)
    return lambda at: np.interp(at, x, u)


def main() -> None:
    for epsilon, targets in TARGETS.items():
        contest = Contest(solvers(epsilon), reference(epsilon))
        contest.run(f"Ruijgrok-Wu Riemann problem, ε = {epsilon:g}", targets)
