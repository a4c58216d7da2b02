"""Time to a mean error of 1e-8 in u on the smooth Ruijgrok-Wu problem, with α = 1 and T = 0.05."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.auto import smooth_solution
from benchmarks.contest import TOLERANCES, Contest, Entry, Families, Profile, Result, untuned
from benchmarks.peers.spectral import dedalus, integrate

T, TARGET = 0.05, 1e-8


def initial(n: int) -> tuple[np.ndarray, np.ndarray]:
    x = np.arange(n) / n
    u = 1 + np.sin(2 * np.pi * x) / 2
    return u, u**2 / 2 - np.pi * np.cos(2 * np.pi * x)


def scipy_solve(epsilon: float, method: str, n: int, slack: float, tolerance: float) -> Result:
    """Fourier collocation with a dense derivative matrix, and the exact Jacobian.

    Only u's error counts, so v's tolerance may be `slack` times looser.
    """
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

    y, atol = np.concatenate(initial(n)), tolerance * np.repeat([1, slack], n)
    elapsed, y = integrate(method, rate, jacobian, y, T, rtol=tolerance, atol=atol)
    return elapsed, np.arange(n) / n, y[:n]


def dedalus_solver(epsilon: float, n: int) -> tuple[Any, tuple[np.ndarray, np.ndarray]]:
    import dedalus.public as d3

    coordinate = d3.Coordinate("x")
    distributor = d3.Distributor(coordinate, dtype=np.float64)
    basis = d3.RealFourier(coordinate, size=n, bounds=(0, 1))
    u, v = (distributor.Field(bases=basis) for _ in "uv")
    names = {"u": u, "v": v, "e": epsilon**2, "dx": lambda q: d3.Differentiate(q, coordinate)}
    problem = d3.IVP([u, v], namespace=names)
    problem.add_equation("dt(u) + dx(v) = 0")
    problem.add_equation("e*dt(v) + dx(u) + v = (u*u - e*v*v)/2")
    return problem.build_solver(d3.RK443), initial(n)


def solvers(epsilon: float, exact: Profile) -> dict[str, Families]:
    """The spectral peers get grids near the smallest that can reach the target."""

    def resolves(n: int) -> bool:
        _, x, u = scipy_solve(epsilon, "odeint", n, 1e3, TARGET / 1e3)
        return bool(np.abs(u - exact(x)).mean() < TARGET)

    least = next(filter(resolves, range(7, 33, 2)))
    methods = ["odeint", "vode", "LSODA", "Radau", "BDF"] + ["DOP853"] * (epsilon > 0.1)
    problem = {"problem": "rw-smooth", "epsilon": epsilon}
    return {
        "imexcore": untuned("u", problem, [32, 48, 64, 80, 96, 128, 192, 256], TOLERANCES[8:19]),
        "order 9": untuned(
            "u", problem | {"space_order": 9}, [16, 20, 24, 28, 32, 48], TOLERANCES[8:19]
        ),
        "fourier": untuned(
            "u", problem | {"reconstruction": "fourier"}, [12, 14, 16, 20], TOLERANCES[8:19]
        ),
        "SciPy": [
            [
                Entry(
                    f"{method}, {n} points, tolerance {tolerance:g}, {slack:g} times that for v",
                    partial(scipy_solve, epsilon, method, n, slack, tolerance),
                )
                for tolerance in TOLERANCES[4:]
            ]
            for method, n, slack in product(methods, range(least - 1, least + 3), [1, 1e3])
        ],
        "Dedalus": dedalus(partial(dedalus_solver, epsilon), [least + 1, least + 3], T),
    }


def main() -> None:
    for epsilon in (1, 0.01, 1e-6):
        exact = smooth_solution(epsilon)
        contest = Contest(solvers(epsilon, exact), exact)
        contest.run(f"smooth Ruijgrok-Wu, ε = {epsilon:g}", [TARGET])
