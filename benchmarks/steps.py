"""The cost of a step, and the fixed cost of a call.

Name the parts to run (release, nonlinear, functions, coupled, geometry, size, call, systems), or
none for all of them.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from timeit import timeit
from typing import Any

import numpy as np

import imexcore
from benchmarks.release import released_step_timer
from benchmarks.timing import Timer, best_of, seconds
from imexcore.case.case import Case
from imexcore.case.problem import built_in_problems
from imexcore.case.reading import read_case
from imexcore.runs.dataset import as_dataset
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.analysis.timestep import choose_steps
from imexcore.solver.core.state import RUNNING, TOO_STIFF
from imexcore.solver.planning.integrate import first_plan, integrate
from imexcore.solver.planning.startup import schedule
from imexcore.solver.runtime.passes import Setup, Stiffened
from imexcore.symbolic.evaluation import ELEMENTARY
from imexcore.symbolic.operators import operators_in

FORMULATIONS = ("explicit", "implicit")
SPARE_STEPS = 10**7
VALUES = 400_000  # unknowns × points × steps in one measurement
LARGE: tuple[dict[str, Any], ...] = (
    {"problem": "slab-transport", "velocities": {"mu": {"gauss": 64}}, "points": 4096},
    {"problem": "bgk", "velocities": {"v": {"uniform": 64, "range": [-10, 10]}}, "points": 4096},
)


def _prepared(case: Case) -> tuple[Setup, Analysis]:
    plan = first_plan(case)
    return plan.setup, plan.analysis


def _started(setup: Setup, analysis: Analysis, run_steps: int, threads: int = 0) -> Timer:
    """Start a run of that many steps. The timer takes further ones, in ns a point a step.

    On a number of `threads` it reads the wall clock.
    """
    case = setup.case
    dt = case.duration / run_steps
    short = replace(case, final_time=32 * dt)  # so that the start is that of an ordinary run
    plan = schedule(short, setup.scheme, 32, analysis, setup.initial)
    steps = max(8, VALUES // (case.width * case.grid.size))  # the watch looks at every eighth

    stepper, phases = setup.stepper(plan.stages, plan.slots), plan.phases.copy()
    stepper.record["tick_length"] = dt / plan.ticks_per_step
    phases["steps"][-1] = SPARE_STEPS

    def advance(count: int) -> None:
        status = stepper.advance(phases, plan.stages, count)
        if status == TOO_STIFF:
            raise Stiffened
        if status != RUNNING:
            raise SystemExit(f"{case} broke down")

    def measure() -> float:
        if threads:
            with stepper.on_threads(threads):
                elapsed = timeit(partial(advance, steps), number=1)
        else:
            elapsed = seconds(partial(advance, steps))
        assert all(np.isfinite(q).all() for q in stepper.level().values())
        return 1e9 * elapsed / steps / case.grid.size

    advance(int(phases["steps"][:-1].sum()) + 8)
    return measure


def step_timer(points: int, threads: int = 0, dt: float = 0, **keys: Any) -> Timer:
    """Ruijgrok-Wu with BDF4 and WENO-JS. The steps are too short to change the solution."""
    dt = dt or min(0.05 / points, 1e-7)
    usual = {"problem": "rw-smooth", "scheme": "BDF4", "epsilon": 1, "start": "rk3"}
    case = read_case(usual | keys | {"points": points, "dt": dt, "final_time": dt * SPARE_STEPS})
    return _started(*_prepared(case), SPARE_STEPS, threads)


def automatic_step_timer(points: int, **keys: Any) -> Timer:
    """The steps of `dt: auto` that follow the start. Each measurement begins a new run."""
    case = read_case({"points": points, "start": "rk3"} | keys)
    setup, analysis = _prepared(case)
    start = partial(_started, setup, analysis, choose_steps(case, setup.scheme, analysis))
    try:
        start()()
    except Stiffened:  # the solver would begin again in the same way
        return automatic_step_timer(points, **keys, linearize="always")
    return lambda: start()()


def against_release() -> None:
    with released_step_timer() as released:
        costs = best_of(
            {
                (form, timer): timer(1024, formulation=form)
                for form in FORMULATIONS
                for timer in (step_timer, released)
            }
        )
    print("ns a point a step, at 1,024 points")
    for form in FORMULATIONS:
        now, then = costs[form, step_timer], costs[form, released]
        print(f"  {form}  {now:.1f}, and {then:.1f} in the release: {now / then:.2f}×")


def nonlinear() -> None:
    """Newton's method needs more iterations at the automatic step than at a short one."""
    keys = {"problem": "cubic-pressure", "scheme": "BDF4"}
    timers: dict[str, Callable[..., Timer]] = {
        "short steps": step_timer,
        "dt: auto, ε = 1": partial(automatic_step_timer, epsilon=1),
        "dt: auto, ε = 1e-6": partial(automatic_step_timer, epsilon=1e-6),
    }
    laws = {"linear": {"p": "u"}, "nonlinear": {}}
    costs = best_of(
        {
            (name, law): timer(1024, **keys, **p)
            for name, timer in timers.items()
            for law, p in laws.items()
        }
    )
    print("ns a point a step with nonlinear p, AP-implicit, at 1,024 points")
    for name in timers:
        cubic, linear = costs[name, "nonlinear"], costs[name, "linear"]
        print(f"  {name:<20}{cubic:.1f}, and {linear:.1f} with p = u: {cubic / linear:.2f}×")


def functions() -> None:
    """Against a flux that is a square."""
    names = [name for name in ELEMENTARY if name not in ("abs", "sign")]
    fluxes = ["u^2", "u^3", "u^k", *(f"{name}(u)" for name in names)]
    keys = {"u0": "0.5 + sin(2*pi*x)/4", "v0": 0, "parameters": {"k": 1.7}, "final_time": 1}
    costs = best_of({f: step_timer(1024, problem=keys | {"f": f"0.3*{f}"}) for f in fluxes})
    print("a step with each function in f, at 1,024 points")
    print("  " + "  ".join(f"{f} {cost / costs['u^2']:.2f}×" for f, cost in costs.items()))


def against_size() -> None:
    print("ns a point a step, against size")
    sizes = (256, 1024, 16_384, 131_072, 1_000_000)
    for form in FORMULATIONS:
        costs = best_of({n: step_timer(n, formulation=form) for n in sizes}, rounds=5)
        row = "  ".join(f"{n:,}: {cost:.1f}" for n, cost in costs.items())
        print(f"  {form}  {row}  a million against 1,024: {costs[10**6] / costs[1024]:.2f}×")


def fixed_costs() -> None:
    keys = {"problem": "rw-smooth", "scheme": "BDF4", "points": 64}
    case = read_case(keys)
    solution = integrate(case)
    tasks: dict[str, Callable[[], object]] = {
        "the whole call": partial(imexcore.solve, **keys),
        "  reading the keys": partial(read_case, keys),
        "  the run": partial(integrate, case),
        "  building the Dataset": partial(as_dataset, solution),
        "the call with `start: rk3`": partial(imexcore.solve, **keys, start="rk3"),
        "the call with `tolerance: 0.01`": partial(imexcore.solve, **keys, tolerance=0.01),
    }
    print(f"µs a warm call, at 64 points and {solution.steps} steps")
    for name, cost in best_of({name: partial(seconds, t) for name, t in tasks.items()}).items():
        print(f"  {name:<34}{1e6 * cost:6.0f}")


def systems() -> None:
    """Every built-in problem with its own ε and the default scheme, and one large kinetic run."""
    cases: dict[str, dict[str, Any]] = {
        name: {"problem": name, "points": 1024}
        for name in built_in_problems()
        if name not in ("marshak", "kdv", "low-mach", "landau")
        and not (case := read_case({"problem": name})).problem.cross
        and not (case.points == 1 or case.is_steady or operators_in(case.model.system.formulas))
    }
    cases |= {f"{keys['problem']}, 64 × 4,096": keys for keys in LARGE}
    costs = best_of({name: automatic_step_timer(**keys) for name, keys in cases.items()})
    each = {name: cost / read_case(cases[name]).width for name, cost in costs.items()}
    print("ns a step for each unknown and point, and against rw-smooth")
    for name, cost in each.items():
        print(f"  {name:<28}{cost:6.1f}{cost / each['rw-smooth']:7.2f}×")


def coupled() -> None:
    """For each unknown, against the AP-implicit step of the same kind: linear, or not."""
    cases: dict[str, dict[str, Any]] = {
        "linear-wave": {"problem": "linear-wave"},
        "kdv": {"problem": "kdv", "scheme": "BDF2", "epsilon": 1e-7, "start": "graded"},
        "linear, with walls": {"problem": "linear-wave", "boundary": "wall"},
        "cubic-pressure": {"problem": "cubic-pressure"},
    }
    print("ns a step for each unknown and point: coupled, and over AP-implicit")
    for name, keys in cases.items():
        for points in (1024, 16_384):
            own = keys if name != "kdv" else cases["linear-wave"]
            timers = {
                "coupled": step_timer(points, **keys, formulation="coupled"),
                "implicit": step_timer(points, **own),
            }
            costs, width = best_of(timers), read_case(keys).width
            each = costs["coupled"] / width
            print(f"  {name:<20}{points:>7,}{each:7.1f}{2 * each / costs['implicit']:7.2f}×")


def geometry() -> None:
    """Each against the same equations on a flat domain, where a coefficient varies in x."""
    smooth = {"initial": "2 + cos(pi*x/1.2)"}
    gas = {"rho": {"flux": "(1 + x^2)*m"}, "E": smooth | {"flux": "(1 + x^2)*(E + P)*m/rho"}}
    rivals: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "bessel": ({}, {"conserved": {"u": {"flux": "(1 + x^2)*v"}}}),
        "sedov-sphere": ({"conserved": {"E": smooth}}, {"conserved": gas}),
    }
    print("a step on 1,024 points, over a flat one: round, stretched, and both")
    for name, (own, flat) in rivals.items():
        for fronts in ("never", "always")[: 1 + (name != "bessel")]:
            shared = {"problem": name, "fronts": fronts, "epsilon": 0.1}
            stretch = {"stretch": "sinh(s)/sinh(1)"}
            plain = {"geometry": "flat"}
            cases = flat | plain, own, own | plain | stretch, own | stretch
            timers = {k: step_timer(1024, **shared, **keys) for k, keys in enumerate(cases)}
            first, *others = best_of(timers).values()
            print(f"  {name:<14}fronts: {fronts:<8}", *(f"{q / first:6.2f}×" for q in others))


PARTS = {
    "geometry": geometry,
    "coupled": coupled,
    "release": against_release,
    "nonlinear": nonlinear,
    "functions": functions,
    "size": against_size,
    "call": fixed_costs,
    "systems": systems,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
