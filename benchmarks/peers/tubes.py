"""Time to a mean error in the density, on Riemann problems for Euler's equations."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks.contest import Contest, Entry, Families, Result, ours
from benchmarks.peers.claw import centres
from imexcore.reference import euler

GAMMA = 1.4
POINTS = sorted({10 * round(5 * 2 ** (k / 4)) for k in range(32)})
#: The two states, the jump's place, the final time, and the errors to reach.
TUBES = {
    "Lax": ((0.445, 0.698, 3.528), (0.5, 0, 0.571), 0.5, 0.14, (5e-3, 1.5e-3)),
    "Toro 1": ((1, 0.75, 1), (0.125, 0, 0.1), 0.3, 0.2, (2e-3, 5e-4)),
    "Toro 2": ((1, -2, 0.4), (1, 2, 0.4), 0.5, 0.15, (3e-3, 8e-4)),
    "Toro 3": ((1, 0, 1000), (1, 0, 0.01), 0.5, 0.012, (3e-2, 8e-3)),
    "Toro 4": ((5.99924, 19.5975, 460.894), (5.99242, -6.19633, 46.095), 0.4, 0.035, (0.1, 3e-2)),
    "Toro 5": ((1, -19.59745, 1000), (1, -19.59745, 0.01), 0.8, 0.012, (2e-2, 5e-3)),
}
SUPERBEE = {"limiter": "max(0, min(2*r, 1), min(r, 2))"}
TUNED: list[dict[str, Any]] = [
    {},
    *({"scheme": name, "start": "rk3"} for name in ("BDF3", "TVB(3,3)")),
    {"front_flux": "roe", "start": "rk3"},
    *(
        {"reconstruction": limiter, "numerical_flux": "roe", "scheme": name, "start": "rk3"}
        for limiter in ("mc", SUPERBEE)
        for name in ("Adams2", "ARS(2,2,2)")
    ),
]


def pyclaw_solve(name: str, sharp: bool, waves: str, n: int) -> Result:
    """Classic has the MC limiter, and SharpClaw WENO5 with its default Runge-Kutta scheme."""
    from clawpack import pyclaw, riemann

    left, right, jump, t, _ = TUBES[name]
    solver = (pyclaw.SharpClawSolver1D if sharp else pyclaw.ClawSolver1D)(getattr(riemann, waves))
    if not sharp:
        solver.limiters = pyclaw.limiters.tvd.MC
    solver.all_bcs, solver.max_steps, solver.dt_initial = pyclaw.BC.extrap, 10**9, 1e-2 * t / n
    x, cells = centres((0, 1), n), pyclaw.Domain(pyclaw.Dimension(0, 1, n, name="x"))
    rho, u, p = (np.where(x < jump, a, b) for a, b in zip(left, right, strict=True))
    state = pyclaw.State(cells, 3)
    state.problem_data.update(gamma=GAMMA, gamma1=GAMMA - 1, efix=True)
    state.q[:] = rho, rho * u, p / (GAMMA - 1) + rho * u * u / 2
    solution = pyclaw.Solution(state, cells)
    solver.setup(solution)
    solver.dt, start = solver.dt_initial, time.process_time()
    solver.evolve_to_time(solution, t)
    return time.process_time() - start, x, solution.state.q[0].copy()


def solvers(name: str) -> dict[str, Families]:
    """imexcore has the best of TUNED, or its defaults. PyClaw has the better of two solvers."""
    left, right, jump, t, _ = TUBES[name]
    states = dict(zip(("rho_l", "u_l", "p_l", "rho_r", "u_r", "p_r"), (*left, *right), strict=True))
    problem = {"problem": "shock-tube", "jump": jump, "final_time": t, **states}
    tuned = [ours("rho", problem, (keys | {"points": n} for n in POINTS)) for keys in TUNED]
    found = {"imexcore": tuned, "defaults": tuned[:1]}
    for peer, sharp in (("classic", False), ("SharpClaw", True)):
        found[peer] = [
            [
                Entry(f"{waves}, {n} cells", partial(pyclaw_solve, name, sharp, waves, n))
                for n in POINTS
            ]
            for waves in ("euler_with_efix_1D", "euler_hlle_1D")
        ]
    return dict(found)


def density(name: str, x: np.ndarray) -> np.ndarray:
    left, right, jump, t, _ = TUBES[name]
    return np.asarray(euler.sample(left, right, GAMMA, (x - jump) / t)[0])


def main() -> None:
    for name, (*_, targets) in TUBES.items():
        Contest(solvers(name), partial(density, name)).run(name, targets)
