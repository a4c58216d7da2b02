"""One pass from the first time to the last: on a schedule of steps, or under the controller."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from imexcore.case.case import Case
from imexcore.case.catalogue import AUTO_ORDER, BDF
from imexcore.case.initial import Initial
from imexcore.case.schemes import Multistep, Scheme
from imexcore.config import limits
from imexcore.solver.kernels import state as k
from imexcore.solver.kernels.calls import march_by_tolerance
from imexcore.solver.method.choices import choose_linearization
from imexcore.solver.method.options import Options
from imexcore.solver.method.program import compile_step
from imexcore.solver.method.stages import stages_of
from imexcore.solver.method.stepper import Stepper
from imexcore.solver.reference.exact import exact_start
from imexcore.solver.startup import Schedule
from imexcore.solver.stepsize import timestep
from imexcore.solver.stepsize.forcing import forcing
from imexcore.solver.stepsize.stability import Analysis

VALUES_A_CALL = 20_000_000  # times steps; about 0.1 s, after which Ctrl-C and progress are served
OVERESTIMATE = 5.0  # of an unknown's size, above which the tolerance may have been missed
#: The share of the limit on steps over which a run's pace is measured. If the whole run would pass
#: the limit at that pace, it fails now and not hours later.
PACE_SAMPLE = 1e-3
_CAUSES = {
    k.NEWTON_FAILED: "Newton's method did not converge",
    k.OUT_OF_DOMAIN: "the base of a square root or a fractional power turned negative",
    k.STALLED: "the step shrank to nothing, so the solution is singular or has blown up",
}


class Breakdown(Exception):
    """A pass that could not go on: why, when, and with which step."""

    def __init__(self, cause: str, t: float, dt: float) -> None:
        super().__init__(f"{cause} at t = {t:.4g}, with dt = {dt:.3g}")


class Stiffened(Exception):
    """The part of a source that was left explicit has grown stiff."""


@dataclass(frozen=True)
class Setting:
    case: Case
    scheme: Scheme
    initial: Initial
    rusanov: str
    progress: Callable[[float], None]
    shared: Initial  # the data on the coarsest grid of the ladder

    def stepper(self, stages: np.ndarray, slots: int, longest: float) -> Stepper:
        """A stepper that holds the initial data, for steps of `longest` if that is known."""
        case, scheme = self.case, self.scheme
        has_past = isinstance(scheme, Multistep) and any(scheme.c[1:])
        options = Options(
            implicit=case.formulation == "implicit",
            levels=int(stages["levels"].max()),
            order=int(stages["order"].max()),
            slope_levels=scheme.levels if has_past else 0,
            past=case.formulation == "implicit" and bool(stages["c"].any()),
            undamped=bool(stages["undamped"].any()),
            weno=case.weno,
            fixed_weno_scale=case.weno_scale is not None,
            weno_diffusion=case.diffusion == "weno",
            rusanov=self.rusanov,
            linearize=choose_linearization(
                case, self.shared, longest * case.points / len(self.shared.x)
            ),
            positive=case.positive,
        )
        stepper = Stepper(case, self.initial, compile_step(case.model.system, options), slots)
        stepper.put(self.initial.at, stages, ticks=0)
        return stepper

    @property
    def budget(self) -> int:
        return max(1, VALUES_A_CALL // (self.case.width * (self.case.points + 50)))


def _stop_if_needed(status: int, stepper: Stepper, dt: float) -> None:
    assert status != k.KERNEL_FAILED
    stepper.recorder.check()
    if status == k.TOO_STIFF:
        raise Stiffened
    if status in _CAUSES:
        raise Breakdown(_CAUSES[status], stepper.time, dt)


def on_schedule(
    setting: Setting, plan: Schedule, steps: int, guard: Callable[[Stepper], bool]
) -> Stepper | None:
    """`guard` sets the stepper's bounds, now and whenever they are passed, or else calls it off."""
    case, phases, dt = setting.case, plan.phases.copy(), setting.case.duration / steps
    stepper = setting.stepper(plan.stages, plan.slots, dt)
    stepper.record["tick_length"] = dt / plan.ticks_per_step
    if plan.given_levels:
        exact = exact_start(case)
        for j in range(1, plan.given_levels + 1):
            stepper.put(exact(case.start_time + j * dt), plan.stages, ticks=1)
    status, first = k.OUT_OF_RANGE, int(stepper.record["steps"])
    while status != k.FINISHED:
        _stop_if_needed(status, stepper, dt)
        if status == k.OUT_OF_RANGE and not guard(stepper):
            return None
        setting.progress((int(stepper.record["steps"]) - first) / plan.length)
        status = stepper.advance(phases, plan.stages, setting.budget)
    stepper.recorder.check()
    return stepper


@lru_cache(maxsize=64)
def _ladder_to(scheme: Scheme) -> np.ndarray:
    """The BDF schemes of lower order, and then this one."""
    lower = BDF[: max(scheme.order - 1, scheme is not BDF[0])]
    return np.concatenate([stages_of(member) for member in (*lower, scheme)]).astype(k.STAGE)


def by_tolerance(setting: Setting, analysis: Callable[[], Analysis]) -> Stepper:
    """If the controller has expected an unknown to grow much more than it did, it runs again."""
    stepper, credited = _controlled(setting, analysis, None)
    sizes = stepper.record["largest"]
    if (credited > OVERESTIMATE * (sizes + k.LEAST_SIZE)).any():
        return _controlled(setting, analysis, sizes)[0]
    return stepper


def _controlled(
    setting: Setting, analysis: Callable[[], Analysis], sizes: np.ndarray | None
) -> tuple[Stepper, np.ndarray]:
    """`sizes` are those that the unknowns reached in an earlier pass, if there was one."""
    case, stages = setting.case, _ladder_to(setting.scheme)
    assert case.tolerance is not None
    longest = forcing(case).longest
    if case.model.system.velocity is not None:
        longest = min(longest, timestep.source_step(analysis()))
    if not case.dt.uses("auto"):
        longest = min(longest, case.requested_dt())
    slots = max(setting.scheme.levels, setting.scheme.order) + 3
    stepper = setting.stepper(stages, slots, 0.0)
    controls = np.zeros(1, k.CONTROL)
    control = controls[0]
    left = math.ceil(case.duration / min(0.01 * math.sqrt(case.tolerance) * case.duration, longest))
    control["tolerance"], control["longest"] = case.tolerance, longest
    control["h"], control["left"] = case.duration / left, left
    control["wait"], control["free_order"] = k.FIRST_STEPS, setting.scheme is AUTO_ORDER
    if sizes is not None:
        stepper.record["largest"] = sizes
    control["on_credit"], control["first_size"] = sizes is None, stepper.record["largest"]
    stepper.record["steps"] = 0
    frozen, modes, verdicts = np.zeros(0, k.FROZEN), np.zeros(0), np.zeros((0, 0), np.int8)
    status, counted, since = k.WANTS_ANALYSIS, 0, case.start_time
    while status != k.FINISHED:
        _stop_if_needed(status, stepper, control["h"])
        if status == k.WANTS_ANALYSIS:
            now = analysis()
            if stepper.record["steps"] or setting.initial is not setting.shared:
                now = now.including(setting.initial.x, stepper.level())
            frozen, modes = now.frozen, now.modes(case.points)
            verdicts = np.zeros((len(stages), 60 * k.STEPS_AN_OCTAVE), np.int8)
        if (taken := stepper.record["evaluations"] - counted) >= PACE_SAMPLE * limits.MAX_STEPS:
            if taken * case.duration > limits.MAX_STEPS * (stepper.time - since):
                cause = f"the steps became too short to finish within {limits.MAX_STEPS:,} of them"
                raise Breakdown(cause, stepper.time, control["h"])
            counted, since = counted + taken, stepper.time
        setting.progress((stepper.time - case.start_time) / case.duration)
        memory = *stepper.addresses, controls, stages, frozen, modes, verdicts
        status = march_by_tolerance(*memory, setting.budget)
    stepper.recorder.check()
    return stepper, control["credited"]
