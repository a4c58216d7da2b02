"""Time to an L1 error in u on the Ruijgrok-Wu Riemann problem, with α = 1 and T = 0.25."""

from __future__ import annotations

import time
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.sparse import diags

import imexcore
from benchmarks.peers.contest import Entry, Families, capped, contest, ours
from imexcore.case.case import read_case

# The domain is twice the paper's, so that the solvers' different boundaries do not matter.
T, LENGTH, JUMP = 0.25, 8.0, 3.5
PROBLEM = {"problem": "rw-riemann", "domain": [0, LENGTH], "u0": f"where(x < {JUMP}, 4, 2)"}
POINTS = sorted({16 * round(2 ** (k / 3)) for k in range(3, 31)})
TARGETS = {0.5: (3e-2, 1e-2), 0.01: (1e-3, 1e-4), 1e-6: (1e-3, 1e-4)}


def centres(n: int) -> np.ndarray:
    return (np.arange(n) + 0.5) * LENGTH / n


def acoustics(solver: Any, n: int, epsilon: float) -> Any:
    """PyClaw's acoustics system is u_t + v_x = 0, v_t + u_x/ε² = 0 for K = 1 and ρ = ε²."""
    from clawpack import pyclaw

    solver.all_bcs = pyclaw.BC.extrap
    domain = pyclaw.Domain(pyclaw.Dimension(0, LENGTH, n, name="x"))
    state = pyclaw.State(domain, 2)
    state.problem_data.update(rho=epsilon**2, bulk=1.0, zz=epsilon, cc=1 / epsilon)
    state.q[0], state.q[1] = np.where(centres(n) < JUMP, 4, 2), 0
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    return solution


def pyclaw_solve(epsilon: float, n: int) -> tuple[float, np.ndarray]:
    """Strang splitting, with the source solved exactly. At Courant number 1 so is the transport."""
    from clawpack import pyclaw, riemann

    e = epsilon**2

    def source(_: Any, state: Any, dt: float) -> None:
        u, v = state.q
        root = np.sqrt(1 + e * u * u)
        rest = u * u / (1 + root)
        decay, gap = np.exp(-root * dt / e), v - rest
        state.q[1] = rest + gap * decay / (1 + gap * e * (1 - decay) / (2 * root))

    solver = pyclaw.ClawSolver1D(riemann.acoustics_1D)
    solver.step_source, solver.source_split, solver.order = capped(source), 2, 1
    solver.dt_variable, solver.cfl_max, solver.max_steps = False, 1.001, 10**9
    solution = acoustics(solver, n, epsilon)
    solver.dt = T / round(T * n / (LENGTH * epsilon))
    start = time.perf_counter()
    solver.evolve_to_time(solution, T)
    return time.perf_counter() - start, solution.q[0].copy()


def scipy_solve(
    epsilon: float, method: str, upwind: bool, n: int, tolerance: float
) -> tuple[float, np.ndarray]:
    """Second-order staggered differences, or first-order upwind ones; u and v interleaved."""
    e, dx = epsilon**2, LENGTH / n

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

    rate, band = (capped(upwinded), 3) if upwind else (capped(staggered), 1)
    y = np.column_stack([np.where(centres(n) < JUMP, 4.0, 2.0), np.zeros(n)]).ravel()
    # v is slaved to u when stiff, so only u's error is controlled tightly.
    tolerances = {"rtol": tolerance, "atol": np.tile([tolerance, tolerance / epsilon], n)}
    pattern = diags([1.0] * (2 * band + 1), range(-band, band + 1), shape=(2 * n, 2 * n))
    start = time.perf_counter()
    if method == "odeint":
        y = odeint(rate, y, [0, T], ml=band, mu=band, tfirst=True, mxstep=10**7, **tolerances)[-1]
    else:
        y = solve_ivp(rate, (0, T), y, method, [T], jac_sparsity=pattern, **tolerances).y[:, -1]
    return time.perf_counter() - start, y[::2]


def solvers(epsilon: float, target: float) -> dict[str, Families]:
    keys = {"problem": read_case(PROBLEM).problem, "epsilon": epsilon}
    rules = ["0.1*dx", "0.15*dx", "0.25*dx", "0.5*dx", "dx", "auto"]
    methods = [("BDF2", 4), ("BDF3", 6), ("BDF4", 8), ("ARS(4,4,3)", 2)]
    forms = ["explicit", "implicit"] if epsilon > 0.1 else ["implicit"]
    return {
        "imexcore": (
            (
                ours(
                    **keys,
                    scheme=scheme,
                    formulation=form,
                    weno=weno,
                    start_steps=start,
                    dt=dt,
                    points=n,
                )
                for n in POINTS[:-6]
            )
            for (scheme, start), form, weno, dt in product(methods, forms, ["linear", "z"], rules)
        ),
        "PyClaw": [
            (Entry(f"classic, {n} cells", partial(pyclaw_solve, epsilon, n)) for n in POINTS)
        ],
        "SciPy": (
            (
                Entry(
                    (
                        f"{method}, {'upwind' if upwind else 'staggered'}, "
                        f"{n} cells, tolerance {target / k:.0e}"
                    ),
                    partial(scipy_solve, epsilon, method, upwind, n, target / k),
                )
                for n in POINTS
            )
            for method, upwind, k in product(
                ["odeint", "BDF", "Radau"], [False, True][: 1 + (epsilon > 0.1)], [1, 10, 100]
            )
        ),
    }


def reference(epsilon: float) -> np.ndarray:
    """Where there are fronts, PyClaw's is the sharper solution; elsewhere imexcore's is."""
    if epsilon > 0.1:
        return pyclaw_solve(epsilon, 16_384)[1]
    return imexcore.solve(**PROBLEM, epsilon=epsilon, points=16_384, dt="0.5*dx")["u"].values[-1]


def main() -> None:
    for epsilon, targets in TARGETS.items():
        exact = reference(epsilon)
        for target in targets:

            def good(u: np.ndarray, exact: np.ndarray = exact, target: float = target) -> bool:
                gap = u - np.interp(centres(len(u)), centres(len(exact)), exact)
                return LENGTH * np.abs(gap).mean() <= target

            contest(
                f"Riemann, ε = {epsilon:g}, L1 error {target:g}", solvers(epsilon, target), good
            )
