"""Run a case: choose the steps, make a pass, and retry or warn if it cannot be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from imexcore.case.case import AUTO, Case
from imexcore.case.initial import Initial, initial_data
from imexcore.case.problem import HISTORY
from imexcore.case.schemes import Scheme, Spectral
from imexcore.exceptions import InputError, RunError
from imexcore.files import digest
from imexcore.memo import kept_on, remembered
from imexcore.solver.method.choices import choose_rusanov
from imexcore.solver.method.stages import UNDAMPED
from imexcore.solver.method.stepper import Stepper
from imexcore.solver.passes import Breakdown, Setting, Stiffened, by_tolerance, on_schedule
from imexcore.solver.solution import Solution, variables
from imexcore.solver.startup import graded_steps, schedule
from imexcore.solver.stepsize import doubts, timestep
from imexcore.solver.stepsize.guard import BLOW_UP, BLOW_UP_IF_UNSTABLE, Guard
from imexcore.solver.stepsize.stability import Analysis
from imexcore.solver.stepsize.states import States, initial_states

RETRIES = 6  # halvings of an automatic step, after a breakdown or a loss of accuracy
HOPELESS = 1.0  # a run whose error is this share of its size is no result, even with a warning


def _ignore(_: object) -> None:
    pass


def integrate(
    case: Case, warn: Callable[[str], None] = _ignore, progress: Callable[[float], None] = _ignore
) -> Solution:
    """Solve. `warn` hears each warning as it arises; `progress` hears the fraction done."""
    initial = initial_data(case)
    if isinstance(case.scheme, Spectral):
        from imexcore.solver.reference.spectral import solve_spectral

        solution = solve_spectral(case, initial)
        for note in solution.warnings:
            warn(note)
        return solution
    run = _Run(case, case.scheme, initial, warn, progress)
    try:
        return run.solve()
    except Breakdown as breakdown:
        raise RunError(f"{case}: {breakdown}. {run.remedy()}.") from None


def first_choice(case: Case) -> str:
    """What a run's `first_choice` would be. Two ladders that agree in it give the same run."""
    if isinstance(case.scheme, Spectral) or not timestep.is_automatic(case):
        return ""
    run = _Run(case, case.scheme, initial_data(case), _ignore, _ignore)
    run.learn_from_the_coarsest()
    return run.first_choice()


@remembered(lambda coarsest: coarsest.text, 64)
def _lessons(coarsest: Case) -> tuple[States, int]:
    """What the coarsest run of a ladder learns about the step, so that the others take the same."""
    assert not isinstance(coarsest.scheme, Spectral)
    run = _Run(coarsest, coarsest.scheme, initial_data(coarsest), _ignore, _ignore)
    first = run.analysis.states
    try:
        run.solve()
    except (Breakdown, InputError):
        return first, 0
    return run.basis or first, run.caution


class _Run:
    def __init__(
        self,
        case: Case,
        scheme: Scheme,
        initial: Initial,
        warn: Callable[[str], None],
        progress: Callable[[float], None],
    ) -> None:
        self.case, self.scheme, self.tell = case, scheme, warn
        self.warnings: list[str] = []
        for warning in initial.warnings:
            self.warn(warning)
        # All grids of a ladder must reach the same decisions, so they all look at the coarsest.
        coarsest = min(case.ladder, default=(case.points, 1))[0]
        self.shared = initial if coarsest == case.points else initial_data(case, coarsest)
        rusanov = choose_rusanov(case, self.shared)
        self.setting = Setting(case, scheme, initial, rusanov, progress, self.shared)
        self.unstable, self.start_steps = False, 0
        #: The states that the automatic step was chosen for, and how often it has been halved.
        self.basis: States | None = None
        self.caution = 0
        #: Whether the first choice of the step was never put in question.
        self.steps_held, self.choice = True, ""

    @cached_property
    def analysis(self) -> Analysis:
        memo = self.shared.memo
        states = kept_on(memo, initial_states, lambda: initial_states(self.case, self.shared))
        return Analysis(self.case, self.shared, states, self.setting.rusanov)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.tell(message)

    def solve(self) -> Solution:
        try:
            if self.case.tolerance is not None:
                return self.with_tolerance()
            return self.automatic() if timestep.is_automatic(self.case) else self.with_given_step()
        except Stiffened:
            self.setting = replace(self.setting, case=replace(self.case, linearize="always"))
            self.steps_held = False
            return self.solve()

    def attempt(self, steps: int, first_steps: int | None = None) -> Stepper | None:
        """None if the solution has left the states for which an automatic step is stable."""
        growth = BLOW_UP_IF_UNSTABLE if self.unstable else BLOW_UP
        plan = schedule(self.case, self.scheme, steps, self.analysis, self.setting.initial)
        guard = Guard(self.setting, self.analysis, steps, first_steps, growth)
        stepper = on_schedule(self.setting, plan, steps, guard)
        self.steps_held &= not guard.consulted
        self.analysis, self.start_steps = guard.analysis, plan.start_steps
        return stepper

    def fixed(self, steps: int) -> Stepper:
        stepper = self.attempt(steps)
        assert stepper is not None
        return stepper

    def with_tolerance(self) -> Solution:
        stepper = by_tolerance(self.setting, lambda: self.analysis)
        if stepper.record["uncontrolled"]:
            self.warn(
                f"{self.scheme.name} does not damp the error in a stiff unknown, so the steps "
                "ignore it, and may miss the tolerance; `scheme: auto` has no such limit"
            )
        return self.finish(stepper)

    def learn_from_the_coarsest(self) -> None:
        if self.case.ladder and any(map(self.analysis.depends_on, self.case.model.system.names)):
            coarsest = replace(self.case, points=len(self.shared.x), dt=AUTO, snapshots=2, times=())
            if coarsest != replace(self.case, snapshots=2, times=()):
                states, self.caution = _lessons(coarsest)
                self.analysis = Analysis(self.case, self.shared, states, self.setting.rusanov)

    def first_choice(self) -> str:
        """A fingerprint of all that a ladder decides for a run before its first step."""
        steps = timestep.choose_steps(self.case, self.scheme, self.analysis, self.caution)
        decided = steps, self.caution, len(self.shared.x), graded_steps(self.case)
        states = repr((decided, self.analysis.states.ranges)).encode()
        return digest(states + b"".join(q.tobytes() for q in self.analysis.states.sample.values()))

    def automatic(self) -> Solution:
        first, first_steps = self.analysis, 0
        self.learn_from_the_coarsest()
        self.choice = self.first_choice()
        while True:
            self.basis = self.analysis.states
            steps = timestep.choose_steps(self.case, self.scheme, self.analysis, self.caution)
            first_steps = first_steps or steps
            try:
                if stepper := self.attempt(steps, first_steps):
                    return self.verified(stepper, steps, RETRIES - self.caution)
            except Breakdown:
                if self.caution >= RETRIES:
                    raise
                self.analysis, self.caution, self.steps_held = first, self.caution + 1, False

    def with_given_step(self) -> Solution:
        case = self.case
        if case.dt.uses("auto"):
            steps = timestep.choose_steps(case, self.scheme, self.analysis)
        else:
            steps = case.steps_for(case.requested_dt())
        dt = case.duration / steps
        if timestep.is_unstable(case, self.scheme, self.analysis, steps):
            self.unstable = True
            self.warn(f"dt = {dt:.3g} is linearly unstable; {self.advice()}")
        elif dt > 4 * timestep.source_step(self.analysis):
            cause = "the moments in a source, or for its oscillation"
            self.warn(f"dt = {dt:.3g} is too long for {cause}; {self.advice()}")
        return self.verified(self.fixed(steps), steps, 0)

    def verified(self, stepper: Stepper, steps: int, retries: int) -> Solution:
        """A ladder's steps must keep their ratio, so there only an instability is retried."""
        while doubts.is_doubtful(stepper):
            dt = self.case.duration / steps
            try:
                finer = self.fixed(2 * steps)
            except (Breakdown, InputError) as error:
                self.steps_held = False
                if retries:
                    raise Breakdown("the run lost its accuracy", self.case.final_time, dt) from None
                self.warn(f"the run may have lost its accuracy, and with half the step {error}")
                break
            errors = doubts.measured_errors(stepper, finer, self.scheme.order)
            fault = doubts.verdict(stepper, errors)
            self.steps_held &= not fault
            if fault and retries and (doubts.is_shaky(stepper) or not self.case.ladder):
                stepper, steps, retries = finer, 2 * steps, retries - 1
                self.caution += 1
                continue
            if fault and not errors.max() < HOPELESS:
                raise Breakdown(f"{fault},", self.case.final_time, dt)
            if fault:
                self.warn(fault)
            return self.finish(stepper, steps, errors)
        return self.finish(stepper, steps)

    def finish(
        self, stepper: Stepper, steps: int = 0, errors: np.ndarray | None = None
    ) -> Solution:
        case, initial = self.case, self.setting.initial
        errors = doubts.estimated_errors(stepper) if errors is None else errors
        values = variables(case, initial, stepper.results)
        for name, history in stepper.recorder.history.items():
            values[name + HISTORY] = history
            if not (finite := np.isfinite(history)).all():
                t = case.history_times[np.argmin(finite)]
                self.warn(f"the quantity {name} is NaN or infinite at t = {t:.4g}")
        return Solution(
            case,
            initial.x,
            values,
            steps or int(stepper.record["steps"]),
            tuple(self.warnings),
            self.start_steps,
            self.setting.rusanov,
            dict(zip(stepper.rows, (errors * doubts.sizes(stepper)).tolist(), strict=True)),
            float(errors.max()),
            int(stepper.record["evaluations"]),
            stepper.program.linearized,
            self.choice if self.steps_held else "",
        )

    def advice(self) -> str:
        automatic = replace(self.case, dt=AUTO, ladder=())
        dt = self.case.duration / timestep.choose_steps(automatic, self.scheme, self.analysis)
        unit = 10.0 ** (math.floor(math.log10(dt)) - 2)
        return (
            f"dt = {math.floor(dt / unit) * unit:.3g} is stable, and `dt: auto` finds such a step"
        )

    def remedy(self) -> str:
        check = "check that the equations stay hyperbolic, and relax, over the solution's range"
        if self.case.tolerance is not None and self.scheme.stiff_damping > UNDAMPED:
            return f"Try `scheme: auto`, which damps a stiff unknown, and {check}"
        if self.case.tolerance is not None:
            return f"Try a smaller tolerance, and {check}"
        if timestep.is_automatic(self.case):
            other_start = "" if self.case.start == "graded" else ", or try `start: graded`"
            return f"Steps down to 1/{2**RETRIES} of the first did not help: {check}{other_start}"
        if self.unstable:
            return f"The step is linearly unstable: {self.advice()}"
        return "Try `dt: auto`, a `tolerance`, a smaller dt, or a scheme of lower order"
