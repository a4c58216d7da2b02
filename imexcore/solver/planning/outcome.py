"""Turn a finished pass into a solution: its values, its errors, its warnings and its method."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np

from imexcore.case.probing import doubt_about_waves
from imexcore.case.problem import HISTORY
from imexcore.case.schemes import RungeKutta
from imexcore.case.solution import Solution, variables
from imexcore.solver.analysis import timestep
from imexcore.solver.analysis.branches import changed_branch
from imexcore.solver.analysis.forcing import switching_error
from imexcore.solver.analysis.inflows import (
    drifting_end,
    overdetermined_end,
    reflecting_end,
    undetermined_end,
)
from imexcore.solver.analysis.reactions import reacting, unresolved_reaction
from imexcore.solver.analysis.regrowth import lost_seed
from imexcore.solver.analysis.velocities import unfit_velocities
from imexcore.solver.core import state
from imexcore.solver.core.settings import DISSIPATION, VERDICT
from imexcore.solver.planning.choices import Choice
from imexcore.solver.planning.plan import Plan, record
from imexcore.solver.runtime import error_estimates
from imexcore.solver.runtime.stepper import Stepper

GROWN = 100.0  # times the largest initial value
SAWTOOTH = 0.3  # the share of a result that lies on the scale of the grid; it is 1 for a pure one
_REPLACED = {"front_reconstruction": "reconstruction", "front_flux": "numerical_flux"}


def solution_of(
    plan: Plan, stepper: Stepper, errors: np.ndarray | None, warn: Callable[[str], None]
) -> Solution:
    """Build the Solution of a finished run, and issue the warnings about its result.

    `errors` are time errors measured against a run with another step, or None to estimate them.
    """
    case, initial = plan.asked, plan.setup.initial
    if errors is None:
        errors = error_estimates.estimated_errors(stepper)
        if isinstance(case.scheme, RungeKutta) and not (plan.additive or case.tolerance):
            errors += error_estimates.lags(stepper)
    if plan.steps:
        errors = errors + (switching := switching_error(plan.setup.case, plan.steps))
        if switching > VERDICT.inaccurate and not timestep.is_automatic(case):
            warn(
                f"dt = {case.duration / plan.steps:.3g} is too long to follow a formula that "
                f"switches in time; use {' or '.join(timestep.ways_to_choose_steps(case))}"
            )
    values = variables(case, initial, stepper.results)
    last = {name: q[-1] for name, q in stepper.results.items()}
    at_the_end = initial.at | last | {"t": case.saved_times[-1]}
    faults = (
        _reaction(plan, stepper),
        _smeared(plan, stepper),
        _grown_on_the_grid(plan, stepper),
        _swamped(plan, stepper, errors),
        _unresolved(plan, stepper),
        _leapt(plan, stepper),
        lost_seed(case.model.system, initial.at, case.saved_times, stepper.results),
        unfit_velocities(case, initial.at) or unfit_velocities(case, at_the_end),
        undetermined_end(case, at_the_end),
        overdetermined_end(case, at_the_end),
        drifting_end(case, at_the_end, stepper.results),
        changed_branch(case, initial.at, stepper.results),
        reflecting_end(case, at_the_end, stepper.results),
        doubt_about_waves(case.model.system, case.grid, initial.at, at_the_end, case.duration),
    )
    for fault in filter(None, faults):
        warn(fault)
    for name, history in stepper.recorder.history.items():
        values[name + HISTORY] = history
        if not (finite := np.isfinite(history)).all():
            t = case.history_times[np.argmin(finite)]
            warn(f"the quantity {name} is NaN or infinite at t = {t:.4g}")
    typed = case.as_typed
    sizes = error_estimates.sizes(stepper) * (typed.grid.extent / case.grid.extent)
    return Solution(
        typed,
        values,
        plan.steps or int(stepper.record["steps"]),
        (),
        record(as_it_ran(plan, stepper)),
        dict(zip(stepper.rows, (errors * sizes).tolist(), strict=True)),
        float(errors.max()),
        int(stepper.record["evaluations"]),
        additive=plan.additive,
        sizes=dict(zip(stepper.rows, sizes.tolist(), strict=True)),
    )


def as_it_ran(plan: Plan, stepper: Stepper, finished: bool = True) -> dict[str, Choice]:
    """Return the plan's choices, updated with whether and when the sensor detected a front."""
    choices = plan.with_start()
    if choices["fronts"].value == "auto" and "fronts" not in plan.lessons.choices:
        t = float(stepper.scalars[state.FRONT_TIME])
        if not stepper.scalars[state.FRONTS]:
            choices["fronts"] = (
                Choice("never", "no front formed") if finished else choices["fronts"]
            )
        elif t == plan.asked.start_time:
            choices["fronts"] = Choice("always", "the initial data have a front")
        else:
            choices["fronts"] = Choice("auto", f"a front formed at t = {t:.3g}")
    fronts = choices["fronts"].value
    for key, replaced in _REPLACED.items():
        if key in choices and (fronts == "never" or (fronts == "always" and stepper.program.alone)):
            at_fronts = choices.pop(key)
            choices[replaced] = at_fronts if fronts == "always" else choices[replaced]
    return choices


def _grown_on_the_grid(plan: Plan, stepper: Stepper) -> str | None:
    """Return a warning if an unknown ended large and oscillating from point to point.

    This is the last check for an instability that all the others have missed.
    """
    grid, results = plan.asked.grid, stepper.results
    data = max(np.abs(q[0]).max() for q in results.values())
    for name, q in results.items():
        if not (np.abs(q[-1]).max() > GROWN * data > 0 and q[0].any()):
            continue
        lines = (grid.lines(q[-1], axis) for axis in range(len(grid.shape)))
        bends = max(np.abs(np.diff(own, 2, axis=0)).sum() for own in lines)
        if bends > SAWTOOTH * 4 * np.abs(q[-1]).sum():
            return (
                f"{name} has grown to {np.abs(q[-1]).max() / data:.2g} times the data, and varies "
                "from point to point, so it may be wrong; compare it with a run on another grid"
            )
    return None


def _swamped(plan: Plan, stepper: Stepper, errors: np.ndarray) -> str | None:
    """Return a warning if the errors under a tolerance are large beside the result.

    `errors` are shares of the largest size in the run. After a burst of instability, that is far
    above every saved state. A relaxing unknown may have such a peak in a sound run, and so may an
    unknown that starts at zero.
    """
    if plan.steps:
        return None
    peaks, cell = error_estimates.sizes(stepper), plan.asked.grid.cell
    conserved = {e.name for e in plan.asked.model.system.conserved}
    for (name, q), share, peak in zip(stepper.results.items(), errors, peaks, strict=True):
        if name in conserved and q[0].any():
            saved = max(np.abs(level).sum() / level.shape[1] for level in q) * cell
            if peak > GROWN * saved and share * peak > VERDICT.inaccurate * saved:
                return (
                    f"{name} passed through values {peak / saved:.2g} times as large as any that "
                    "are saved, so the errors made there may spoil the result; compare it with a "
                    "run by another scheme"
                )
    if (errors * peaks).max() <= VERDICT.hopeless * peaks.max():
        return None
    return (
        "the errors of the steps add up to the size of the solution, so it may be wrong; "
        "compare it with a run at a smaller tolerance, or with another scheme"
    )


def _leapt(plan: Plan, stepper: Stepper) -> str | None:
    """Return a warning if a saved time was interpolated across a layer that the steps leap over."""
    case, record = plan.asked, stepper.record
    if not record["leap"].any():
        return None
    sizes = record["largest"] + 1e-6 * record["largest"].max()
    for k, (name, q) in enumerate(stepper.results.items()):
        if record["leap"][k] > VERDICT.inaccurate * sizes[k] * q.shape[2]:
            after = record["leap_time"][k]
            ways = ["`start: graded`"] if after < 6 * case.duration / plan.steps else []
            ways.append(timestep.ways_to_choose_steps(case)[-1])
            return (
                f"{name} changes too abruptly near t = {case.start_time + after:.3g} to be "
                "interpolated between the steps, so its saved values there may be wrong; "
                f"use {' or '.join(ways)}"
            )
    return None


def _unresolved(plan: Plan, stepper: Stepper) -> str | None:
    """Return a warning if the `fourier` method has too much amplitude in its highest modes."""
    grid, results = plan.asked.grid, stepper.results if plan.setup.method.is_spectral else {}
    rounding = 1e-9 * max((np.abs(q).max() for q in results.values()), default=0)
    for (name, q), axis, k in product(results.items(), range(len(grid.shape)), (0, -1)):
        modes = np.abs(np.fft.rfft(grid.lines(q[k], axis), axis=0, norm="forward"))
        shortest = 2 * modes[grid.shape[axis] // 3 + 1 :].sum(axis=0).max()
        if shortest > VERDICT.inaccurate * 0.5 * np.ptp(q) + rounding:
            return (
                f"`fourier` does not resolve {name} at t = {plan.asked.saved_times[k]:.3g}, so the "
                "result may be wrong; take more points, or a WENO reconstruction if it has a jump"
            )
    return None


def _smeared(plan: Plan, stepper: Stepper) -> str | None:
    """Return a warning if first-order numerical diffusion is large beside the physical one.

    Damping the acoustic waves at first order adds a diffusivity of their speed times Δx/2.
    """
    case, method = plan.asked, plan.setup.method
    if method.reconstruction.order > 1 or not method.dissipation.acoustic or plan.additive:
        return None
    h, z = case.duration / (plan.steps or int(stepper.record["steps"])), plan.analysis.relaxing
    with np.errstate(all="ignore"):
        speed = np.sqrt(z["pressure"] * z["e"]) / (z["e"] + h * z["sigma"])
        added = 0.5 * case.dx * np.minimum(speed, DISSIPATION.acoustic_courant * case.dx / h)
        true = (z["pressure"] + 0.5 * case.dx * np.abs(z["f_u"])) / z["sigma"]
        share = np.where(z["e"] < z["sigma"] * case.duration, added / true, 0)
    if not (share > VERDICT.inaccurate).any():
        return None
    return (
        f"the first-order reconstruction adds {np.nanmax(share):.0%} to the diffusion of this "
        "relaxation system; take a higher order, or more points"
    )


def _reaction(plan: Plan, stepper: Stepper) -> str | None:
    """Return a warning if the grid does not resolve a reaction front, and else None."""
    case, grid = plan.asked, plan.asked.grid
    if not (reacting(case.model.system) and plan.analysis.speed) or stepper.program.operator:
        return None
    times = -1, len(case.saved_times) // 2, 0
    for k, (axis, (_, speed)) in product(times, enumerate(plan.analysis.along)):
        level = {name: q[k] for name, q in stepper.results.items()}
        at = plan.setup.initial.at | {"t": case.saved_times[k]}
        lines = grid.lines(np.arange(grid.size), axis)
        crossing = grid.spacings[axis] / speed if speed else 0.0
        if fault := unresolved_reaction(case.model.system, at, level, crossing, lines):
            return fault
    return None
