"""What to tell the user when no plan is left to try."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from imexcore.case.case import AUTO
from imexcore.case.initial import initial_data
from imexcore.case.schemes import RungeKutta
from imexcore.solver.analysis import timestep
from imexcore.solver.core.settings import AUTOMATIC
from imexcore.solver.parts.time.stages import is_undamped
from imexcore.solver.planning.plan import Plan
from imexcore.solver.runtime.passes import Breakdown, Setback
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import Expr, walk

TIMES = 65  # at which the formulas are searched for a NaN
POINTS = 64


def stable_step(plan: Plan) -> str:
    """Return a phrase for messages that suggests a stable time step."""
    automatic = replace(plan.setup.case, dt=AUTO, ladder=())
    dt = plan.asked.duration / timestep.choose_steps(automatic, plan.setup.scheme, plan.analysis)
    unit = 10.0 ** (math.floor(math.log10(dt)) - 2)
    return f"dt = {math.floor(dt / unit) * unit:.3g} is stable, and `dt: auto` finds such a step"


def remedy(plan: Plan, setback: Setback, unstable: bool) -> str:
    """Return advice for a failed run. `unstable` says if its given step was predicted to fail."""
    case = plan.asked
    if not isinstance(setback, Breakdown):
        return "A strict run does not switch its method; give `formulation: coupled`"
    if undefined := _undefined_formula(plan, setback):
        return undefined
    if unstable:
        return f"The step is linearly unstable: {stable_step(plan)}"
    if case.strict and case.dt.uses("auto"):
        return "A strict run is not retried; leave out `strict`, or give a shorter `dt`"
    if case.tolerance is not None:
        damping = ". Or try `scheme: auto`, which damps a stiff unknown"
        return setback.advice + damping * is_undamped(plan.setup.scheme)
    if not timestep.is_automatic(case):
        ways = ", ".join(timestep.ways_to_choose_steps(case))
        return f"Try {ways}, a smaller dt, or a scheme of lower order"
    start = "" if case.start == "graded" else ". Or try `start: graded`"
    least = f"1/{2**AUTOMATIC.retries} of the first"
    return f"Steps down to {least} did not help. {setback.advice}{start}"


def _undefined_formula(plan: Plan, setback: Breakdown) -> str:
    """Return a message if a formula in t is not finite at a time the scheme needed, else ""."""
    case, scheme = plan.asked, plan.setup.scheme
    stages = scheme.abscissae if isinstance(scheme, RungeKutta) else np.array([0, 1])
    first, last = case.start_time, min(setback.t + setback.dt, case.final_time)
    beyond = first + setback.dt * min(stages.min(), 0), last + setback.dt * max(stages.max() - 1, 0)
    times = np.append(np.linspace(first, last, TIMES), beyond)
    system = case.model.system
    at = initial_data(case, None if case.data_size else POINTS).at | {"t": times[:, None, None]}
    places: dict[str, tuple[Expr, ...]] = {
        f"The equation of {e.name}": (*e.fluxes, e.source, e.inertia, e.factor)
        for e in system.equations
    }
    places["A boundary value"] = tuple(q for end in system.all_ends for q in end.data)

    for place, formulas in places.items():
        parts = walk(formulas, lambda q: not q.uses(*system.names))
        for part in (q for q in parts if q.uses("t") and not q.uses(*system.names)):
            with np.errstate(all="ignore"):
                finite = np.isfinite(value(part, at) + 0 * at["t"]).all(axis=(1, 2))
            if finite.all():
                continue
            t = times[np.argmin(finite)]
            found = f"{place} is NaN or infinite at t = {t:.4g}"
            if first <= t <= case.final_time:
                return f"{found}; change its formula, or end the run earlier"
            return (
                f"{found}, where {scheme.name} has a stage outside its step; type "
                f"clip(t, {first:g}, {case.final_time:g}) for t there, or use another scheme"
            )
    return ""
