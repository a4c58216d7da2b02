"""PyClaw's compiled acoustics solver, which is the transport part of both Riemann problems."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def centres(domain: tuple[float, float], n: int) -> np.ndarray:
    return domain[0] + (np.arange(n) + 0.5) * (domain[1] - domain[0]) / n


def acoustics(solver: Any, domain: tuple[float, float], q: np.ndarray, speed: float) -> Any:
    """Set the solver up for q[0]_t + q[1]_x = 0 and q[1]_t + speed² q[0]_x = 0."""
    from clawpack import pyclaw

    solver.all_bcs = pyclaw.BC.extrap
    cells = pyclaw.Domain(pyclaw.Dimension(*domain, q.shape[1], name="x"))
    state = pyclaw.State(cells, 2)
    state.problem_data.update(rho=speed**-2, bulk=1.0, zz=1 / speed, cc=speed)
    state.q[:] = q
    solution = pyclaw.Solution(state, cells)
    solver.setup(solution)
    return solution


def split_solve(
    domain: tuple[float, float],
    q: np.ndarray,
    speed: float,
    t: float,
    relax: Callable[[np.ndarray, float], None],
    courant: float,
) -> tuple[float, np.ndarray]:
    """Seconds and q at time t, by Strang's splitting with the classic solver.

    The half steps of the source are joined, so it is called once a step. At Courant number 1
    the first-order method is exact; below that, the second-order one has the MC limiter.
    """
    from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver1D(riemann.acoustics_1D)
    solver.order, solver.limiters = 1 if courant == 1 else 2, pyclaw.limiters.tvd.MC
    solver.dt_variable, solver.cfl_max, solver.max_steps = False, 1.001, 10**9
    solution = acoustics(solver, domain, q, speed)
    steps = math.ceil(t * speed * q.shape[1] / (domain[1] - domain[0]) / courant - 1e-6)
    solver.dt = dt = t / steps
    start = time.process_time()
    for step in range(steps):
        relax(solution.state.q, dt if step else dt / 2)
        solver.step_hyperbolic(solution)
    relax(solution.state.q, dt / 2)
    return time.process_time() - start, solution.state.q.copy()
