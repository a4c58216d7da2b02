"""Run a case: choose the step, start, march, and stop at the first sign of a blow-up."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from imexcore.case.case import AUTO, Case
from imexcore.case.initial import Initial, initial_data
from imexcore.case.schemes import Scheme, Spectral
from imexcore.exceptions import InputError, RunError
from imexcore.solver import timestep
from imexcore.solver.choices import Choices, choose
from imexcore.solver.exact import exact_start
from imexcore.solver.kernels.state import FINISHED, NEWTON_FAILED, OUT_OF_RANGE
from imexcore.solver.stability import Analysis, initial_range
from imexcore.solver.startup import schedule
from imexcore.solver.stepper import Stepper

BLOW_UP = 1e6  # growth of u over the scale of the data that ends a run
BLOW_UP_IF_UNSTABLE = 3.0  # the same, when the analysis has predicted it
RUNAWAY = 200  # a range that cuts the first automatic step by this factor counts as a blow-up
RETRIES = 3  # halvings of an automatic step after a failure
POINT_STEPS_PER_CALL = 10_000_000  # about 0.1 s, between which Ctrl-C and progress are served


@dataclass(frozen=True)
class Solution:
    case: Case
    x: np.ndarray
    values: np.ndarray  # (time, u or v, x)
    steps: int
    start_steps: int
    choices: Choices
    warnings: tuple[str, ...]


def _ignore(_: object) -> None:
    pass


def integrate(
    case: Case, warn: Callable[[str], None] = _ignore, progress: Callable[[float], None] = _ignore
) -> Solution:
    """Solve. `warn` hears each warning as it arises; `progress` hears the fraction done."""
    initial = initial_data(case)
    if isinstance(case.scheme, Spectral):
        from imexcore.solver.spectral import solve_spectral

        values, evaluations, notes = solve_spectral(case, initial)
        for note in notes:
            warn(note)
        return Solution(
            case, initial.x, values, evaluations, 0, Choices(False, False), tuple(notes)
        )
    return _Run(case, case.scheme, initial, warn, progress).solve()


class _Run:
    def __init__(
        self,
        case: Case,
        scheme: Scheme,
        initial: Initial,
        warn: Callable[[str], None],
        progress: Callable[[float], None],
    ) -> None:
        self.case, self.scheme, self.initial = case, scheme, initial
        self.tell, self.progress = warn, progress
        self.warnings: list[str] = []
        for warning in initial.warnings:
            self.warn(warning)
        # All grids of a ladder must reach the same decisions, so they all look at the coarsest.
        coarsest = min(case.ladder, default=(case.points, 1))[0]
        shared = initial if coarsest == case.points else initial_data(case, coarsest)
        self.choices = choose(case, shared)
        self.analysis = Analysis(case, initial_range(case, shared), self.choices)
        self.first_steps = 0
        self.automatic = timestep.is_automatic(case)
        self.limit = BLOW_UP * max(1.0, *map(abs, self.analysis.range.u + self.analysis.range.v))

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self.tell(message)

    def solve(self) -> Solution:
        if not self.automatic:
            return self.solve_with_given_step()
        first, caution = self.analysis, 0
        self.first_steps = timestep.choose_steps(self.case, self.scheme, first)
        while True:
            steps = self.first_steps
            if caution or self.analysis is not first:
                steps = timestep.choose_steps(self.case, self.scheme, self.analysis, caution)
            try:
                if solution := self.attempt(steps):
                    return solution
            except RunError:
                if caution == RETRIES:
                    raise
                self.analysis, caution = first, caution + 1

    def solve_with_given_step(self) -> Solution:
        case, known = self.case, self.analysis.range
        if case.dt.uses("auto"):
            steps = timestep.choose_steps(case, self.scheme, self.analysis)
        else:
            steps = case.steps_for(case.requested_dt())
        if timestep.is_unstable(case, self.scheme, self.analysis, steps):
            self.warn(f"dt = {case.final_time / steps:.3g} is linearly unstable; {self.advice()}")
            reach = max(map(abs, known.v)) * min(case.final_time / case.dx, 1.0)
            self.limit = BLOW_UP_IF_UNSTABLE * (max(map(abs, known.u)) + reach) or self.limit
        solution = self.attempt(steps)
        assert solution is not None
        return solution

    def attempt(self, steps: int) -> Solution | None:
        """None if the solution has left the range in which an automatic step is stable."""
        case, dt = self.case, self.case.final_time / steps
        plan = schedule(case, self.scheme, steps, self.analysis, self.initial)
        stepper = Stepper(case, self.initial, plan, steps, self.choices)
        if case.start == "exact":
            exact = exact_start(case)
            for k in range(1, plan.given_levels + 1):
                stepper.put(**exact(k * dt), ticks=1)
        budget = max(1, POINT_STEPS_PER_CALL // (case.points + 50))
        while (status := stepper.advance(budget, self.bounds())) != FINISHED:
            if status == NEWTON_FAILED:
                raise self.failure("Newton's method did not converge", stepper.time, dt)
            if status == OUT_OF_RANGE:
                u, v = stepper.newest
                if not (np.abs(u).max() <= self.limit and np.abs(v).max() < 1e100):
                    raise self.failure("the solution blew up", stepper.time, dt)
                self.analysis = Analysis(case, self.analysis.range.including(u, v), self.choices)
                if self.outgrown(steps, stepper.time):
                    return None
            self.progress(stepper.progress)
        return Solution(
            case,
            self.initial.x,
            stepper.saved,
            steps,
            plan.start_steps,
            self.choices,
            tuple(self.warnings),
        )

    def outgrown(self, steps: int, t: float) -> bool:
        """Whether the wider range calls for more steps. A fresh choice must agree."""
        case, dt = self.case, self.case.final_time / steps
        if timestep.still_stable(case, self.scheme, self.analysis, dt):
            return False
        try:
            needed: float = timestep.choose_steps(case, self.scheme, self.analysis)
        except InputError:
            needed = math.inf
        if needed > RUNAWAY * self.first_steps:
            raise self.failure(
                f"the solution ran away, needing over {RUNAWAY} times the steps,", t, dt
            )
        return needed > steps

    def bounds(self) -> tuple[float, ...]:
        """Where the loop must stop: at a blow-up, or on leaving the range that chose the step."""
        problem, known = self.case.problem, self.analysis.range
        u, v = (-self.limit, self.limit), (-1e99, 1e99)
        if self.automatic and not problem.linear:
            scale = max(map(abs, known.u + known.v)) or 1e-9
            u = _widened(known.u, 0.1, 1e-3 * scale, self.limit)
            if problem.f_u.uses("v") or problem.f_v.uses("v"):
                v = _widened(known.v, 0.25, 0.25 * scale, 1e99)
        return u + v

    def advice(self) -> str:
        automatic = replace(self.case, dt=AUTO, ladder=())
        dt = self.case.final_time / timestep.choose_steps(automatic, self.scheme, self.analysis)
        unit = 10.0 ** (math.floor(math.log10(dt)) - 2)
        return (
            f"dt = {math.floor(dt / unit) * unit:.3g} is stable, and `dt: auto` finds such a step"
        )

    def failure(self, what: str, t: float, dt: float) -> RunError:
        if self.automatic:
            remedy = "Smaller steps did not help: check p′ ≥ 0, f and τ over the solution's range"
            remedy += ", or try `start: graded`" * (self.case.start != "graded")
        elif self.warnings and "unstable;" in self.warnings[-1]:
            remedy = f"The step is linearly unstable: {self.advice()}"
        else:
            remedy = "Try `dt: auto`, a smaller dt, or a scheme of lower order"
        return RunError(f"{self.case}: {what} at t = {t:.4g}, with dt = {dt:.3g}. {remedy}.")


def _widened(
    ends: tuple[float, float], share: float, least: float, limit: float
) -> tuple[float, float]:
    margin = max(share * (ends[1] - ends[0]), least)
    return max(ends[0] - margin, -limit), min(ends[1] + margin, limit)
