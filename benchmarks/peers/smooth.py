"""Time to a mean error of 1e-8 in u on the smooth Ruijgrok-Wu problem, with α = 1 and T = 0.05."""

from __future__ import annotations

import time
from functools import partial
from itertools import product

import numpy as np
from scipy.integrate import odeint, solve_ivp

import imexcore
from benchmarks.peers.contest import Entry, Families, capped, contest, ours
from imexcore.case.grid import transfer
from imexcore.case.problem import read_problem

T = 0.05
STEPS = sorted({round(2 ** (k / 4)) for k in range(8, 56)})


def initial(n: int) -> tuple[np.ndarray, np.ndarray]:
    x = np.arange(n) / n
    u = 1 + np.sin(2 * np.pi * x) / 2
    return u, u**2 / 2 - np.pi * np.cos(2 * np.pi * x)


def scipy_solve(epsilon: float, method: str, n: int, tolerance: float) -> tuple[float, np.ndarray]:
    """Fourier collocation with a dense derivative matrix, and the exact Jacobian."""
    e, eye = epsilon**2, np.eye(n)
    d = np.fft.irfft(2j * np.pi * np.arange(n // 2 + 1) * np.fft.rfft(eye), n).T
    linear = np.block([[0 * eye, -d], [-d / e, -eye / e]])
    rows = np.arange(n, 2 * n)

    def rate(_: float, y: np.ndarray) -> np.ndarray:
        out, u, v = linear @ y, y[:n], y[n:]
        out[n:] += u * u * (0.5 / e) - 0.5 * v * v
        return out

    def jacobian(_: float, y: np.ndarray) -> np.ndarray:
        out = linear.copy()
        out[rows, rows - n] += y[:n] / e
        out[rows, rows] -= y[n:]
        return out

    y, tolerances = np.concatenate(initial(n)), {"rtol": tolerance, "atol": tolerance}
    start = time.perf_counter()
    if method == "odeint":
        y = odeint(rate, y, [0, T], Dfun=jacobian, tfirst=True, mxstep=100_000, **tolerances)[-1]
    else:
        implicit = {} if method == "DOP853" else {"jac": jacobian}
        y = solve_ivp(capped(rate), (0, T), y, method, **implicit, **tolerances).y[:, -1]
    return time.perf_counter() - start, y[:n]


def dedalus_solve(epsilon: float, method: str, n: int, steps: int) -> tuple[float, np.ndarray]:
    import dedalus.public as d3

    coordinate = d3.Coordinate("x")
    distributor = d3.Distributor(coordinate, dtype=np.float64)
    basis = d3.RealFourier(coordinate, size=n, bounds=(0, 1))
    u, v = (distributor.Field(bases=basis) for _ in "uv")
    names = {"u": u, "v": v, "e": epsilon**2, "dx": lambda q: d3.Differentiate(q, coordinate)}
    problem = d3.IVP([u, v], namespace=names)
    problem.add_equation("dt(u) + dx(v) = 0")
    problem.add_equation("e*dt(v) + dx(u) + v = (u*u - e*v*v)/2")
    solver = problem.build_solver(getattr(d3, method))
    u["g"], v["g"] = initial(n)
    start = time.perf_counter()
    for _ in range(steps):
        solver.step(T / steps)
    return time.perf_counter() - start, u["g"].copy()


def solvers(epsilon: float) -> dict[str, Families]:
    explicit = ["DOP853"] * (epsilon > 0.1)
    starts = [{"start": "rk3"}, {"start_steps": 10}]
    methods = [("BDF5", start) for start in starts] + [
        ("BDF4", starts[0]),
        ("ARS(4,4,3)", starts[0]),
    ]
    keys = {"problem": "rw-smooth", "epsilon": epsilon, "weno": "linear"}
    return {
        "imexcore": (
            (
                ours(
                    **keys,
                    scheme=scheme,
                    formulation=form,
                    points=n,
                    dissipation=d,
                    **start,
                    dt=f"0.05/{steps}",
                )
                for steps in STEPS
            )
            for (scheme, start), form, n, d in product(
                methods, ["explicit", "implicit"], [32, 40, 48, 56, 64, 80, 96], [0, 1]
            )
        ),
        "SciPy": (
            (
                Entry(
                    f"{method}, {n} points, tolerance {10 ** (-k / 2):.0e}",
                    partial(scipy_solve, epsilon, method, n, 10 ** (-k / 2)),
                )
                for k in range(6, 23)
            )
            for method, n in product(
                ["odeint", "LSODA", "Radau", "BDF", *explicit], [10, 12, 14, 16, 20]
            )
        ),
        "Dedalus": (
            (
                Entry(
                    f"{method}, {n} modes, {steps} steps",
                    partial(dedalus_solve, epsilon, method, n, steps),
                )
                for steps in STEPS
            )
            for method, n in product(["RK443", "SBDF4"], [16, 20])
        ),
    }


def main() -> None:
    problem = read_problem("rw-smooth")
    for epsilon in (1, 0.01, 1e-6):
        exact = imexcore.solve(problem=problem, epsilon=epsilon, scheme="spectral", points=64)[
            "u"
        ].values[-1]

        def good(u: np.ndarray, exact: np.ndarray = exact) -> bool:
            return np.abs(u - transfer(exact, problem, len(u), spectral=True)).mean() <= 1e-8

        contest(f"smooth, ε = {epsilon:g}, mean error 1e-8", solvers(epsilon), good)
