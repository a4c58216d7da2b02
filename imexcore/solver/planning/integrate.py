"""Run a case: choose the steps, make a pass, and retry or warn if it cannot be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from imexcore.case.case import AUTO, Case
from imexcore.case.initial import initial_data
from imexcore.case.problem import HISTORY
from imexcore.case.schemes import RungeKutta, Scheme, Spectral
from imexcore.case.solution import Solution, variables
from imexcore.case.stepped import plain, stepped, stepped_data
from imexcore.case.stiffness import choose_splitting, limit_warnings, may_have_contrast
from imexcore.exceptions import InputError, RunError
from imexcore.files import digest
from imexcore.memo import kept_on, remembered
from imexcore.solver.analysis import timestep
from imexcore.solver.analysis.forcing import switching_error
from imexcore.solver.analysis.inflows import undetermined_end
from imexcore.solver.analysis.reactions import reacting, unresolved_reaction
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.analysis.states import States, initial_states
from imexcore.solver.assembly.program import Program
from imexcore.solver.core.settings import AUTOMATIC, VERDICT
from imexcore.solver.parts.time.stages import is_undamped
from imexcore.solver.planning.choices import choose_rusanov
from imexcore.solver.planning.startup import graded_steps, schedule
from imexcore.solver.runtime import error_estimates
from imexcore.solver.runtime.adaptive import Adaptive, by_tolerance
from imexcore.solver.runtime.checkpoints import Checkpoints
from imexcore.solver.runtime.guard import Guard
from imexcore.solver.runtime.passes import Breakdown, Setup, Stiffened, Uncoupled, make_pass
from imexcore.solver.runtime.scheduled import Scheduled
from imexcore.solver.runtime.stepper import Stepper


def _ignore(_: object) -> None:
    pass


def integrate(
    case: Case,
    warn: Callable[[str], None] = _ignore,
    progress: Callable[[float], None] = _ignore,
    checkpoints: Checkpoints | None = None,
    threads: int = 1,
) -> Solution:
    """Solve. `warn` hears each warning as it arises; `progress` hears the fraction done."""
    if isinstance(case.scheme, Spectral):
        from imexcore.reference.spectral import solve_spectral

        solution = solve_spectral(case, initial_data(case))
        for note in solution.warnings:
            warn(note)
        return solution
    run = _Run(case, case.scheme, warn, progress, checkpoints, threads=threads)
    try:
        try:
            return run.solve()
        except Uncoupled:
            run = _Run(case, case.scheme, warn, progress, checkpoints, "coupled", threads)
            return replace(run.solve(), first_choice="")
    except Breakdown as breakdown:
        raise RunError(f"{case}: {breakdown}. {run.remedy()}.") from None


def program_of(case: Case) -> Program:
    """The compiled step with which a run begins."""
    if isinstance(case.scheme, Spectral):
        raise InputError("scheme: `spectral` has no compiled step")
    run = _Run(case, case.scheme)
    if case.tolerance is not None:
        return Adaptive(run.setup, lambda: run.analysis, None).stepper.program
    steps = run.steps()
    plan = schedule(run.case, case.scheme, steps, run.analysis, run.setup.initial)
    return run.setup.stepper(plan.stages, plan.slots, case.duration / steps).program


def first_choice(case: Case) -> str:
    """What a run's `first_choice` would be. Two ladders that agree in it give the same run."""
    if isinstance(case.scheme, Spectral) or not timestep.is_automatic(case):
        return ""
    run = _Run(case, case.scheme)
    run.learn_from_the_coarsest()
    return run.first_choice()


@remembered(lambda coarsest, additive: (coarsest.text, additive), 64)
def _coarsest_choice(coarsest: Case, additive: str) -> tuple[States, int]:
    """The states and the halvings that a ladder's coarsest run ends with, for the others to use."""
    assert not isinstance(coarsest.scheme, Spectral)
    run = _Run(coarsest, coarsest.scheme, additive=additive)
    first = run.analysis.states
    try:
        run.solve()
    except (Breakdown, InputError, Uncoupled):
        return first, 0
    return run.basis or first, run.halvings


class _Run:
    def __init__(
        self,
        case: Case,
        scheme: Scheme,
        warn: Callable[[str], None] = _ignore,
        progress: Callable[[float], None] = _ignore,
        checkpoints: Checkpoints | None = None,
        additive: str | None = None,
        threads: int = 1,
    ) -> None:
        additive = choose_splitting(case) if additive is None else additive
        self.asked, case = case, stepped(case, additive)
        self.case, self.scheme, self.tell, initial = case, scheme, warn, stepped_data(case)
        self.additive = additive
        self.warnings: list[str] = []
        for warning in initial.warnings:
            self.warn(warning)
        # All grids of a ladder must reach the same decisions, so they all look at the coarsest.
        coarsest = min(case.ladder, default=(case.points, 1))[0]
        self.shared = initial if coarsest == case.points else stepped_data(case, coarsest)
        for warning in limit_warnings(self.asked, scheme, additive):
            self.warn(warning)
        rusanov = choose_rusanov(case, self.shared)
        self.setup = Setup(
            case, scheme, initial, rusanov, progress, self.shared, checkpoints, threads
        )
        self.unstable, self.start_steps = False, 0
        #: The states that the automatic step was chosen for, and how often it has been halved.
        self.basis: States | None = None
        self.halvings = 0
        #: Whether the first choice of the step was never put in question.
        self.steps_held, self.choice = True, ""

    @cached_property
    def analysis(self) -> Analysis:
        memo = self.shared.memo
        states = kept_on(memo, initial_states, lambda: initial_states(self.case, self.shared))
        return Analysis(self.case, self.shared, states, self.setup.rusanov)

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
            self.setup = replace(self.setup, case=replace(self.case, linearize="always"))
            self.steps_held = False
            return self.solve()

    def attempt(self, steps: int, first_steps: int | None = None) -> Stepper | None:
        """None if the solution has left the states for which an automatic step is stable."""
        growth = VERDICT.predicted_blow_up if self.unstable else VERDICT.blow_up
        plan = schedule(self.case, self.scheme, steps, self.analysis, self.setup.initial)
        guard = Guard(self.setup, self.analysis, steps, first_steps, growth)
        make_pass(self.setup, controller := Scheduled(self.setup, plan, steps, guard))
        self.steps_held &= not guard.consulted
        self.analysis, self.start_steps = guard.analysis, plan.start_steps
        return None if controller.called_off else controller.stepper

    def fixed(self, steps: int) -> Stepper:
        stepper = self.attempt(steps)
        assert stepper is not None
        return stepper

    def with_tolerance(self) -> Solution:
        stepper = by_tolerance(self.setup, lambda: self.analysis)
        if stepper.record["uncontrolled"]:
            self.warn(
                f"{self.scheme.name} does not damp the error in a stiff unknown, so the steps "
                "ignore it, and may miss the tolerance; `scheme: auto` has no such limit"
            )
        sizes = error_estimates.sizes(stepper)
        if (
            error_estimates.estimated_errors(stepper) * sizes
        ).max() > VERDICT.hopeless * sizes.max():
            self.warn(
                "the errors of the steps add up to the size of the solution, so it may be wrong; "
                "compare it with a run at a smaller tolerance, or with another scheme"
            )
        return self.finish(stepper)

    def learn_from_the_coarsest(self) -> None:
        if self.case.ladder and any(map(self.analysis.depends_on, self.case.model.system.names)):
            coarsest = replace(self.case, points=len(self.shared.x), dt=AUTO, snapshots=2, times=())
            if coarsest != replace(self.case, snapshots=2, times=()):
                states, self.halvings = _coarsest_choice(plain(coarsest), self.additive)
                self.analysis = Analysis(self.case, self.shared, states, self.setup.rusanov)

    def first_choice(self) -> str:
        """A fingerprint of all that a ladder decides for a run before its first step."""
        steps = timestep.choose_steps(self.case, self.scheme, self.analysis, self.halvings)
        decided = steps, self.halvings, len(self.shared.x), graded_steps(self.case)
        states = repr((decided, self.analysis.states.ranges)).encode()
        return digest(states + b"".join(q.tobytes() for q in self.analysis.states.sample.values()))

    def automatic(self) -> Solution:
        first, first_steps = self.analysis, 0
        self.learn_from_the_coarsest()
        self.choice = self.first_choice()
        while True:
            self.basis = self.analysis.states
            steps = timestep.choose_steps(self.case, self.scheme, self.analysis, self.halvings)
            first_steps = first_steps or steps
            try:
                if stepper := self.attempt(steps, first_steps):
                    return self.verified(stepper, steps, AUTOMATIC.retries - self.halvings)
            except Breakdown:
                if not self.additive and may_have_contrast(self.case):
                    raise Uncoupled from None
                if self.halvings >= AUTOMATIC.retries:
                    raise
                self.analysis, self.halvings, self.steps_held = first, self.halvings + 1, False

    def steps(self) -> int:
        if self.case.dt.uses("auto"):
            return timestep.choose_steps(self.case, self.scheme, self.analysis)
        return self.case.steps_for(self.case.requested_dt())

    def with_given_step(self) -> Solution:
        case, steps = self.case, self.steps()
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
        while error_estimates.needs_checking(stepper):
            dt = self.case.duration / steps
            try:
                finer = self.fixed(2 * steps)
            except (Breakdown, InputError) as error:
                self.steps_held = False
                if retries:
                    raise Breakdown("the run lost its accuracy", self.case.final_time, dt) from None
                self.warn(f"the run may have lost its accuracy, and with half the step {error}")
                break
            errors = error_estimates.measured_errors(stepper, finer, self.scheme.order)
            fault = error_estimates.verdict(stepper, errors)
            self.steps_held &= not fault
            if (
                fault
                and retries
                and (error_estimates.has_sawtooth(stepper) or not self.case.ladder)
            ):
                stepper, steps, retries = finer, 2 * steps, retries - 1
                self.halvings += 1
                continue
            if fault and not errors.max() < VERDICT.hopeless:
                raise Breakdown(f"{fault},", self.case.final_time, dt)
            if fault:
                self.warn(fault)
            return self.finish(stepper, steps, errors)
        return self.finish(stepper, steps)

    def finish(
        self, stepper: Stepper, steps: int = 0, errors: np.ndarray | None = None
    ) -> Solution:
        case, initial = self.asked, self.setup.initial
        if errors is None:
            errors = error_estimates.estimated_errors(stepper)
            if isinstance(self.scheme, RungeKutta) and not (self.additive or case.tolerance):
                errors += error_estimates.lags(stepper)
        if steps:
            errors = errors + (switching := switching_error(self.case, steps))
            if switching > VERDICT.inaccurate and not timestep.is_automatic(self.case):
                self.warn(
                    f"dt = {case.duration / steps:.3g} is too long to follow a formula that "
                    "switches in time; use `dt: auto` or a `tolerance`"
                )
        values = variables(case, initial, stepper.results)
        self.look_at_reactions(stepper)
        last = {name: q[-1] for name, q in stepper.results.items()}
        if fault := undetermined_end(case, initial.at | last | {"t": case.saved_times[-1]}):
            self.warn(fault)
        for name, history in stepper.recorder.history.items():
            values[name + HISTORY] = history
            if not (finite := np.isfinite(history)).all():
                t = case.history_times[np.argmin(finite)]
                self.warn(f"the quantity {name} is NaN or infinite at t = {t:.4g}")
        return Solution(
            case,
            values,
            steps or int(stepper.record["steps"]),
            tuple(self.warnings),
            self.start_steps,
            self.setup.rusanov,
            dict(
                zip(stepper.rows, (errors * error_estimates.sizes(stepper)).tolist(), strict=True)
            ),
            float(errors.max()),
            int(stepper.record["evaluations"]),
            stepper.program.method.linearize == "always",
            self.choice if self.steps_held else "",
            self.additive,
        )

    def look_at_reactions(self, stepper: Stepper) -> None:
        case, at = self.asked, self.setup.initial.at
        if reacting(case.model.system) and self.analysis.speed and not stepper.bridge:
            grid, times = case.grid, (-1, len(case.saved_times) // 2, 0)
            for k, (axis, (_, speed)) in product(times, enumerate(self.analysis.along)):
                level = {name: q[k] for name, q in stepper.results.items()}
                there, lines = (
                    at | {"t": case.saved_times[k]},
                    grid.lines(np.arange(grid.size), axis),
                )
                crossing = grid.spacings[axis] / speed if speed else 0.0
                if fault := unresolved_reaction(case.model.system, there, level, crossing, lines):
                    return self.warn(fault)
        return None

    def advice(self) -> str:
        automatic = replace(self.case, dt=AUTO, ladder=())
        dt = self.case.duration / timestep.choose_steps(automatic, self.scheme, self.analysis)
        unit = 10.0 ** (math.floor(math.log10(dt)) - 2)
        return (
            f"dt = {math.floor(dt / unit) * unit:.3g} is stable, and `dt: auto` finds such a step"
        )

    def remedy(self) -> str:
        check = "check that the equations stay hyperbolic, and relax, over the solution's range"
        if self.case.tolerance is not None and is_undamped(self.scheme):
            return f"Try `scheme: auto`, which damps a stiff unknown, and {check}"
        if self.case.tolerance is not None:
            return f"Try a smaller tolerance, and {check}"
        if timestep.is_automatic(self.case):
            other_start = "" if self.case.start == "graded" else ", or try `start: graded`"
            least = f"1/{2**AUTOMATIC.retries} of the first"
            return f"Steps down to {least} did not help: {check}{other_start}"
        if self.unstable:
            return f"The step is linearly unstable: {self.advice()}"
        return "Try `dt: auto`, a `tolerance`, a smaller dt, or a scheme of lower order"
