"""Time to a mean error in ρ on Broadwell's Riemann problem, with T = 0.5."""

from __future__ import annotations

from functools import partial

import numpy as np

from benchmarks.contest import TOLERANCES, Contest, Entry, Families, Result, ours, untuned
from benchmarks.peers.claw import centres, split_solve
from benchmarks.peers.tubes import TUNED
from imexcore.reference.broadwell import riemann

T, DOMAIN, JUMP = 0.5, (-1.0, 1.0), 0.2
#: Multiples of 20 put the jump on a face, and the final time on a step of Courant number 1.
POINTS = sorted({20 * round(2 ** (k / 4)) for k in range(36)})
REFERENCE_STEPS = 8000  # on a lattice as fine as 32,000 cells


def pyclaw_solve(epsilon: float, courant: float, n: int) -> Result:
    """z and m obey the equations of acoustics, and ρ − z stays put. The collisions are exact."""
    x = centres(DOMAIN, n)
    resting = np.where(x < JUMP, 1.0, 0.0)

    def collide(q: np.ndarray, dt: float) -> None:
        z, m = q
        rho = resting + z
        balance = 0.5 * (rho + m * m / rho)
        z[:] = balance + (z - balance) * np.exp(rho * (-2 * dt / epsilon))
        np.subtract(rho, z, out=resting)

    def project(q: np.ndarray, _: float) -> None:
        z, m = q
        rho = resting + z
        z[:] = 0.5 * (rho + m * m / rho)
        np.subtract(rho, z, out=resting)

    q = np.array([np.ones(n), np.where(x < JUMP, 1, 0.13962)])
    elapsed, q = split_solve(DOMAIN, q, 1.0, T, project if n * epsilon < 0.01 else collide, courant)
    return elapsed, x, resting + q[0]


def solvers(epsilon: float) -> dict[str, Families]:
    problem = {"problem": "broadwell-riemann", "epsilon": epsilon}
    return {
        "imexcore": [
            *untuned("rho", problem, POINTS, TOLERANCES[:6]),
            *(ours("rho", problem, (keys | {"points": n} for n in POINTS)) for keys in TUNED),
        ],
        "PyClaw": [
            [
                Entry(
                    f"{n} cells, Courant number {courant}",
                    partial(pyclaw_solve, epsilon, courant, n),
                )
                for n in POINTS
            ]
            for courant in (1, 0.9, 0.7, 0.5)
        ],
    }


def main() -> None:
    for epsilon in (0.02, 1e-6):
        exact = riemann(epsilon, T, REFERENCE_STEPS)
        contest = Contest(solvers(epsilon), partial(lambda f, x: f(x)["rho"], exact))
        contest.run(f"Broadwell's Riemann problem, ε = {epsilon:g}", [1e-2, 3e-3, 1e-3])
