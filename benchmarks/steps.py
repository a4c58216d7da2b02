"""The cost of a step against grid size, its floor, and the fixed costs of a call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numba
import numpy as np
from imexcore.solver.choices import choose
from imexcore.solver.stability import Analysis, initial_range
from imexcore.solver.stepper import Stepper

import imexcore
from benchmarks.timing import best_of, seconds
from imexcore.case.case import read_case
from imexcore.case.initial import initial_data
from imexcore.runs.dataset import as_dataset
from imexcore.solver import timestep
from imexcore.solver.integrate import integrate
from imexcore.solver.kernels import jit, state, stencils
from imexcore.solver.startup import schedule


def stepper_for(points: int, **keys: Any) -> Stepper:
    """Ruijgrok-Wu with BDF4 and WENO-JS, past its start-up, with steps to spare."""
    dt, steps = min(0.05 / points, 1e-7), 10**7
    keys = {"problem": "rw-smooth", "scheme": "BDF4", "epsilon": 1, "start": "rk3"} | keys
    case = read_case({"points": points, "dt": dt, "final_time": dt * steps, **keys})
    initial = initial_data(case)
    choices = choose(case, initial)
    analysis = Analysis(case, initial_range(case, initial), choices)
    plan = schedule(replace(case, final_time=8 * dt), case.scheme, 8, analysis, initial)
    plan = replace(plan, phases=plan.phases.copy())
    plan.phases["steps"][-1] = steps
    stepper = Stepper(case, initial, plan, steps, choices)
    stepper.advance(int(plan.phases["steps"][0]) + 8, (-1e9, 1e9) * 2)
    return stepper


def step_timer(points: int, **keys: Any) -> Callable[[], float]:
    """A function that measures ns a point a step."""
    stepper, steps = stepper_for(points, **keys), max(2, 200_000 // points)

    def measure() -> float:
        elapsed = seconds(lambda: stepper.advance(steps, (-1e9, 1e9) * 2))
        assert np.isfinite(stepper.newest).all()
        return 1e9 * elapsed / steps / points

    return measure


@numba.njit(**jit.OPTIONS)
def _reconstruct_only(states: np.ndarray, repeats: int) -> None:
    s = states[0]
    for _ in range(repeats):
        for lo in range(0, s.n, state.BLOCK):
            for field in (state.U, state.V, state.G):
                q, cells = state.level(s, 0, field), min(state.BLOCK, s.n - lo)
                stencils.reconstruct(s, q, state.scratch(s, 2), state.scratch(s, 3), lo, cells)


def at_1024_points() -> None:
    stepper = stepper_for(1024)
    pulse = {"problem": "rw-square", "epsilon": 0.01}
    timers = {
        "explicit": step_timer(1024, formulation="explicit"),
        "implicit": step_timer(1024),
        "WENO alone, for u, v and f": lambda: (
            1e9 * seconds(lambda: _reconstruct_only(stepper.state, 200)) / 200 / 1024
        ),
        "explicit, tails decaying to zero": step_timer(1024, formulation="explicit", **pulse),
        "implicit, tails decaying to zero": step_timer(1024, **pulse),
        "implicit, nonlinear p": step_timer(1024, problem="cubic-pressure"),
    }
    print("ns a point a step, at 1,024 points")
    for name, cost in best_of(timers).items():
        print(f"  {name:<36}{cost:6.1f}")


def against_size() -> None:
    print("ns a point a step, against size")
    sizes = (256, 1024, 16_384, 131_072, 1_000_000)
    for formulation in ("explicit", "implicit"):
        costs = best_of({n: step_timer(n, formulation=formulation) for n in sizes}, 10)
        row = "  ".join(f"{n:,}: {cost:.1f}" for n, cost in costs.items())
        print(f"  {formulation}  {row}  spread {max(costs.values()) / min(costs.values()):.2f}")


def fixed_costs() -> None:
    keys = {"problem": "rw-smooth", "scheme": "BDF4", "points": 64}
    case = read_case(keys)
    initial, solution = initial_data(case), integrate(case)

    def choose_step() -> None:
        analysis = Analysis(case, initial_range(case, initial), choose(case, initial))
        timestep.choose_steps(case, case.scheme, analysis)

    tasks = {
        "reading the keys": partial(read_case, keys),
        "initial data and their checks": partial(initial_data, case),
        "dt: auto": choose_step,
        "building the Dataset": partial(as_dataset, solution),
        "the whole call, graded start": partial(imexcore.solve, **keys),
        "the whole call, rk3 start": partial(imexcore.solve, **keys, start="rk3"),
    }
    print(f"µs a call, at 64 points and {solution.steps} steps")
    for name, cost in best_of(
        {name: partial(seconds, task) for name, task in tasks.items()}, 3
    ).items():
        print(f"  {name:<36}{1e6 * cost:6.0f}")


if __name__ == "__main__":
    at_1024_points()
    against_size()
    fixed_costs()
