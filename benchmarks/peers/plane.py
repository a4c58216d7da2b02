"""Euler's equations on a plane, beside PyClaw: a race on the vortex, and agreement on shocks."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import imexcore
from benchmarks.peers.tubes import TUNED
from imexcore.case.initial import initial_data
from imexcore.case.reading import read_case
from imexcore.reference.exact import exact_solution

TARGET, FINAL_TIME = 1e-6, 1.0  # of the mean error in the density
POINTS = [16 * round(3 * 2 ** (k / 4)) for k in range(20)]
QUADRANTS = 160  # points along each axis, with which the jumps lie on faces
CAP = 15  # seconds, after which a solver's last two grids are extrapolated
OURS: dict[str, dict[str, Any]] = {
    "order 9": {"space_order": 9, "scheme": "auto", "tolerance": 1e-5},
    "WENO-Z": {"weno": "z", "scheme": "auto", "tolerance": 1e-5},
    "defaults": {},
}


def pyclaw_solve(problem: str, sharp: bool, n: int, t: float) -> tuple[float, np.ndarray]:
    """Seconds, and the density on (y, x). The cells' centres are imexcore's points."""
    from clawpack import pyclaw, riemann

    case = read_case({"problem": problem, "points": n})
    solver = (pyclaw.SharpClawSolver2D if sharp else pyclaw.ClawSolver2D)(riemann.euler_4wave_2D)
    if sharp:
        solver.cfl_desired, solver.cfl_max = 1.2, 1.4  # at its default, the error stops falling
    else:
        solver.dimensional_split, solver.transverse_waves = False, 2
        solver.limiters = 0 if case.problem.periodic else pyclaw.limiters.tvd.MC
    solver.all_bcs = pyclaw.BC.periodic if case.problem.periodic else pyclaw.BC.extrap
    cells = pyclaw.Domain([pyclaw.Dimension(*case.problem.domain, n, name=name) for name in "xy"])
    state, at = pyclaw.State(cells, 4), initial_data(case).at
    state.problem_data["gamma"] = 1.4
    state.q[:] = [at[name].reshape(n, n).T for name in ("rho", "m", "n", "E")]
    solution = pyclaw.Solution(state, cells)
    solver.setup(solution)
    solver.dt, solver.max_steps, start = 0.1 * case.dx, 10**9, time.process_time()
    solver.evolve_to_time(solution, t)
    return time.process_time() - start, solution.state.q[0].T.copy()


def our_solve(keys: dict[str, Any], n: int, t: float) -> tuple[float, np.ndarray]:
    imexcore.solve(problem="vortex", points=n, final_time=t / 50, threads=1, **keys)  # compiles
    start = time.process_time()
    run = imexcore.solve(problem="vortex", points=n, final_time=t, threads=1, **keys)
    return time.process_time() - start, run["rho"].values[-1]


def time_to_the_target(
    solve: Callable[[int, float], tuple[float, np.ndarray]],
) -> tuple[float, str]:
    """On the power law through the last two grids."""
    found = []
    for n in POINTS[::2]:
        elapsed, rho = solve(n, FINAL_TIME)
        exact = exact_solution(read_case({"problem": "vortex", "points": n}))
        assert exact is not None
        found.append((n, elapsed, np.abs(rho.ravel() - exact(FINAL_TIME)["rho"][:, 0]).mean()))
        if found[-1][2] < TARGET or elapsed > CAP / 2:
            break
    (n0, t0, e0), (n1, t1, e1) = found[-2:]
    share = math.log(TARGET / e0) / math.log(e1 / e0)
    remark = f"about {n0 * (n1 / n0) ** share:.0f}² points"
    return t0 * (t1 / t0) ** share, remark + f", extrapolated from {e1:.1e} on {n1}²" * bool(
        e1 > TARGET
    )


def vortex() -> None:
    print(f"vortex, to t = {FINAL_TIME:g} and a mean error of {TARGET:g}, on one thread")
    solvers = {name: partial(our_solve, keys) for name, keys in OURS.items()}
    solvers |= {
        name: partial(pyclaw_solve, "vortex", name != "classic")
        for name in ("classic", "SharpClaw")
    }
    for name, solve in solvers.items():
        seconds, remark = time_to_the_target(solve)
        print(f"  {name:<10}{seconds:9.2f} s   {remark}", flush=True)


def quadrants() -> None:
    print("quadrants at t = 0.3: the mean distance between two densities")
    for n in (100, 200):
        ours = imexcore.solve(problem="quadrants", points=n, final_time=0.3)["rho"].values[-1]
        classic, sharp = (pyclaw_solve("quadrants", sharp, n, 0.3)[1] for sharp in (False, True))
        pairs = {"ours, classic": (ours, classic), "ours, SharpClaw": (ours, sharp)}
        pairs |= {"classic, SharpClaw": (classic, sharp), "ours, transposed": (ours, ours.T)}
        print(
            f"  {n}²", *(f"  {name} {np.abs(a - b).mean():.1e}" for name, (a, b) in pairs.items())
        )


def quadrants_race() -> None:
    """Against imexcore's defaults on a grid three times as fine, which has all the points of the
    coarse one. The times to one error follow from first order, which is an error ∝ time^(-1/3).
    """

    def our_density(n: int, **keys: Any) -> tuple[float, np.ndarray]:
        imexcore.solve(problem="quadrants", points=32, final_time=0.01, **keys)  # compiles
        start = time.process_time()
        run = imexcore.solve(problem="quadrants", points=n, final_time=0.3, threads=1, **keys)
        return time.process_time() - start, run["rho"].values[-1]

    n = QUADRANTS
    reference = our_density(3 * n)[1][1::3, 1::3]
    found = {str(keys or "defaults"): our_density(n, **keys) for keys in TUNED}
    found["classic"] = pyclaw_solve("quadrants", False, n, 0.3)
    errors = {name: np.abs(rho - reference).mean() for name, (_, rho) in found.items()}
    print(
        f"quadrants at t = 0.3 on {n}²: seconds, the mean error, and seconds to the defaults' error"
    )
    for name, (seconds, _) in found.items():
        equal = seconds * (errors[name] / errors["defaults"]) ** 3
        print(f"  {seconds:6.2f}{errors[name]:10.2e}{equal:7.2f}  {name}", flush=True)
