"""Time to a mean error in u on the hyperbolic Korteweg-de Vries system, with τ = 1e-7."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.contest import TOLERANCES, Contest, Families, ours
from benchmarks.peers.spectral import dedalus

T, TAU, WIDTH = 50 / 3, 1e-7, 6 / np.sqrt(10.8)


def soliton(x: np.ndarray, t: float = T) -> np.ndarray:
    """That of the limit, from which the solution is 1e-7 away."""
    return np.asarray(3.6 / np.cosh((x - 1.2 * t) / WIDTH) ** 2)


def dedalus_solver(n: int) -> tuple[Any, list[np.ndarray]]:
    import dedalus.public as d3

    coordinate = d3.Coordinate("x")
    distributor = d3.Distributor(coordinate, dtype=np.float64)
    basis = d3.RealFourier(coordinate, size=n, bounds=(-40, 40))
    u, v, w = (distributor.Field(bases=basis) for _ in "uvw")
    names = {"u": u, "v": v, "w": w, "tau": TAU, "dx": lambda q: d3.Differentiate(q, coordinate)}
    problem = d3.IVP([u, v, w], namespace=names)
    problem.add_equation("dt(u) + dx(w) = -dx(u*u)/2")
    problem.add_equation("tau*dt(v) - dx(v) + w = 0")
    problem.add_equation("tau*dt(w) + dx(u) - v = 0")
    x = distributor.local_grid(basis)
    first, slope = soliton(x, 0), -2 / WIDTH * np.tanh(x / WIDTH)
    return problem.build_solver(d3.RK443), [first, first * slope, first * (1.2 - first / 2)]


def solvers() -> dict[str, Families]:
    problem = {"problem": "kdv", "epsilon": TAU, "space_order": 9}
    return {
        "imexcore": [
            ours(
                "u",
                problem,
                ({"scheme": scheme, "points": n, "tolerance": t} for t in TOLERANCES[2:14]),
            )
            for scheme in ("ARK4(3)6L", "ARK5(4)8L")
            for n in (192, 256, 384, 512)
        ],
        "Dedalus": dedalus(dedalus_solver, [128, 160, 192], T),
    }


def main() -> None:
    Contest(solvers(), soliton).run("hyperbolic KdV", [1e-3, 1e-4])
