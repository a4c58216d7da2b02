"""Run a case: make a plan, follow it, and plan again with what a failed attempt has taught."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from imexcore.case.case import AUTO, Case
from imexcore.case.initial import initial_data
from imexcore.case.schemes import Spectral
from imexcore.case.solution import Solution
from imexcore.case.stepped import partition_of
from imexcore.case.stiffness import CONTRAST, may_have_contrast, starts_with_a_jump
from imexcore.equations.admissible import denominators
from imexcore.equations.implicit_waves import can_steepen
from imexcore.exceptions import InputError, RunError
from imexcore.memo import remembered
from imexcore.solver.analysis import timestep
from imexcore.solver.analysis.poles import is_a_pole
from imexcore.solver.core import state
from imexcore.solver.core.settings import AUTOMATIC, VERDICT
from imexcore.solver.planning import cost
from imexcore.solver.planning.choices import Choice, Lessons
from imexcore.solver.planning.outcome import solution_of
from imexcore.solver.planning.plan import Plan, make_plan
from imexcore.solver.planning.remedies import remedy, stable_step
from imexcore.solver.runtime import error_estimates
from imexcore.solver.runtime.adaptive import Adaptive
from imexcore.solver.runtime.checkpoints import Checkpoints
from imexcore.solver.runtime.guard import Guard
from imexcore.solver.runtime.passes import (
    Breakdown,
    Crossed,
    Host,
    Outgrown,
    Setback,
    Steepened,
    Stiffened,
    Uncoupled,
    make_pass,
)
from imexcore.solver.runtime.scheduled import Schedule, Scheduled
from imexcore.solver.runtime.stepper import Stepper

LONG = 10.0  # predicted seconds, from which a run looks for better keys than those it was given
DEARER = 10.0  # the gain from which it names them
_SENSITIVE = (
    "The solution may be chaotic, or the equations ill-posed; try a shorter run, or `scheme: auto` "
    "with a `tolerance`"
)


def ignore(_: object) -> None:
    pass


def integrate(
    case: Case,
    warn: Callable[[str], None] = ignore,
    progress: Callable[[float], None] = ignore,
    checkpoints: Checkpoints | None = None,
    threads: int = 1,
) -> Solution:
    """Solve a case, calling `warn` with each warning and `progress` with the fraction done."""
    if isinstance(case.scheme, Spectral):
        from imexcore.reference.spectral import solve_spectral

        solution = solve_spectral(case, initial_data(case))
        for note in solution.warnings:
            warn(note)
        return solution
    return follow(first_plan(case), Host(progress, checkpoints, threads), warn)


def follow(plan: Plan, host: Host, warn: Callable[[str], None], advise: bool = True) -> Solution:
    """Run a plan. With `advise`, first print any keys that would make a long run far faster."""
    if advise and cost.seconds(plan) > LONG and (found := cost.cheaper(plan, overrule=True)):
        keys = ", ".join(f"{key}: {json.dumps(q)}" for key, q in found.keys.items())
        if found.gain > DEARER:
            print(
                f"imexcore: {plan.asked} is a long run. It is predicted to be about "
                f"{found.rounded_gain} times faster with the keys {{{keys}}}.",
                file=sys.stderr,
                flush=True,
            )
    return _Run(plan, host, warn).solve()


def first_plan(case: Case) -> Plan:
    """Make the plan that a run begins with. On a ladder, this may first run the coarsest grid."""
    if isinstance(case.scheme, Spectral):
        raise InputError("scheme: `spectral` has no plan, and no compiled step")
    case = case.on_a_uniform_grid
    plan = make_plan(case, lessons := Lessons.of_the_ladder(case))
    if not (case.ladder and _is_automatic(case)):
        return plan
    if not any(map(plan.analysis.depends_on, case.model.system.names)):
        return plan
    alone = replace(case, snapshots=2, times=())
    coarsest = replace(alone, points=len(plan.setup.shared.x), dt=AUTO)
    if coarsest == alone:
        return plan
    kept = tuple(pair for pair in case.from_ladder if pair[0] != "dt")
    taught = _taught_by(replace(coarsest, from_ladder=kept))
    return make_plan(case, replace(taught, choices={**taught.choices, **lessons.choices}))


def first_level(plan: Plan) -> Stepper:
    """A stepper that holds the initial data, and has taken no step."""
    if not plan.steps:
        return Adaptive(plan.setup, lambda: plan.analysis, None).stepper
    schedule = plan.schedule(plan.steps)
    return plan.setup.stepper(schedule.stages, schedule.slots)


def first_choice(case: Case) -> str:
    """Return the fingerprint of the first plan if the step is automatic, and else ""."""
    automatic = not isinstance(case.scheme, Spectral) and _is_automatic(case)
    return first_plan(case).fingerprint if automatic else ""


def _is_automatic(case: Case) -> bool:
    return case.tolerance is None and timestep.is_automatic(case)


@remembered(lambda coarsest: coarsest.text, 64)
def _taught_by(coarsest: Case) -> Lessons:
    run = _Run(make_plan(coarsest, Lessons.of_the_ladder(coarsest)), Host(ignore), ignore)
    try:
        run.solve()
    except (RunError, InputError):
        return Lessons()
    return replace(run.plan.lessons, shortened=False)


def _after_crossing(plan: Plan, now: Mapping[str, Any]) -> Lessons:
    """Sort the denominators that have changed their sign into poles and removable ones."""
    case, lessons = plan.setup.case, plan.lessons
    first = plan.setup.initial.at | {"t": case.start_time}
    watched = denominators(case.model.system, partition_of(case))
    known = lessons.poles + lessons.removable
    found = {q: is_a_pole(q, own, first, now) for q, own in watched.items() if q not in known}
    crossed = [q for q in found if found[q] is not None] or found  # one may be back on its side
    return replace(
        lessons,
        poles=lessons.poles + tuple(q for q in crossed if found[q]),
        removable=lessons.removable + tuple(q for q in crossed if not found[q]),
    )


class _Run:
    def __init__(self, plan: Plan, host: Host, tell: Callable[[str], None]) -> None:
        self.plan, self.first, self.host, self.tell = plan, plan, host, tell
        self.case, self.automatic = plan.asked, _is_automatic(plan.asked)
        self.told: set[str] = set()
        self.warnings: dict[str, None] = {}  # of the present attempt
        self.unstable = False  # whether a given step is predicted to be
        #: Whether the first choice of an automatic step was never put in question.
        self.steps_held = self.automatic

    def warn(self, message: str) -> None:
        self.warnings[message] = None
        if message not in self.told:
            self.told.add(message)
            self.tell(message)

    def solve(self) -> Solution:
        while True:
            self.warnings.clear()
            for warning in self.plan.warnings:
                self.warn(warning)
            try:
                return self.with_equal_steps() if self.plan.steps else self.with_tolerance()
            except Setback as setback:
                self.steps_held = False
                additive, self.plan = self.plan.additive, make_plan(self.case, self.learn(setback))
                self.first = self.first if self.plan.additive == additive else self.plan

    @property
    def retries(self) -> int:
        allowed = self.automatic and not self.case.strict
        return (AUTOMATIC.retries - self.plan.lessons.halvings) * allowed

    def learn(self, setback: Setback) -> Lessons:
        """Turn a failure into lessons for the next plan. Raise RunError if none is left to try."""
        lessons = self.plan.lessons
        if isinstance(setback, Outgrown):
            return replace(lessons, states=setback.states, shortened=True)
        if isinstance(setback, Crossed):
            return _after_crossing(self.plan, setback.now)
        if isinstance(setback, Steepened):
            return lessons.with_choice("fronts", "always", "a front formed in implicit waves")
        if isinstance(setback, Stiffened):
            reason = "the source became stiff during the run"
            return lessons.with_choice("linearize", "always", reason)
        suspect = self.automatic and not self.plan.additive and may_have_contrast(self.case)
        if (suspect or isinstance(setback, Uncoupled)) and not self.case.strict:
            failed = "the run broke down where a relaxation rate depends on the solution"
            choice = Choice("coupled", CONTRAST if isinstance(setback, Uncoupled) else failed)
            return Lessons({"formulation": choice})
        if self.retries > 0:
            return replace(lessons, states=None, halvings=lessons.halvings + 1, shortened=True)
        raise RunError(
            f"{self.case}: {setback}. {remedy(self.plan, setback, self.unstable)}."
        ) from None

    def with_tolerance(self) -> Solution:
        plan = self.plan
        make_pass(controller := Adaptive(plan.setup, lambda: plan.analysis, None), self.host)
        if (sizes := controller.smaller_than_expected()) is not None:
            if self.case.strict:
                raise Breakdown(
                    "an unknown stayed smaller than its first steps had assumed",
                    self.case.final_time,
                    controller.control["h"],
                )
            make_pass(controller := Adaptive(plan.setup, lambda: plan.analysis, sizes), self.host)
        stepper = controller.stepper
        if stepper.record["uncontrolled"]:
            self.warn(
                f"{self.case.scheme.name} does not damp the error in a stiff unknown, so the steps "
                "ignore it, and may miss the tolerance; `scheme: auto` has no such limit"
            )
        if self.case.points == 1 and self.host.doubts and not self.case.is_steady:
            self.check_sensitivity(stepper)
        return self.finish(stepper, None)

    def check_sensitivity(self, stepper: Stepper) -> None:
        """Warn if an ODE has magnified its errors so much that half the digits asked for are lost.

        No estimate within a run can show that, and a second run of an ODE costs little.
        """
        setup, tolerance = self.plan.setup, self.case.tolerance or 0.0
        finer = replace(setup, case=replace(setup.case, tolerance=max(tolerance / 10, 1e-14)))
        controller = Adaptive(finer, lambda: self.plan.analysis, stepper.record["largest"])
        try:
            make_pass(controller, self.host)
        except Setback as setback:
            if not isinstance(setback, Breakdown):
                raise
            self.warn(f"the run may have lost its accuracy; with a smaller tolerance {setback}")
            return
        changes = error_estimates.measured_errors(stepper, controller.stepper, 1) / 2
        sizes = error_estimates.sizes(stepper)
        changes[sizes < 1e3 * state.ROUNDING * sizes.max()] = 0  # it may be round-off alone
        if changes.max() > max(math.sqrt(tolerance), 30 * tolerance):
            self.warn(
                f"the equations magnify small errors: a tenth of the tolerance changes "
                f"{list(stepper.rows)[changes.argmax()]} by {changes.max():.2g} of its size"
            )

    def take(
        self, steps: int, first_steps: int | None = None, schedule: Schedule | None = None
    ) -> Stepper:
        """Run once with `steps` equal steps, by their usual schedule or the given one.

        `first_steps` is the count that `dt: auto` first chose. If it is given, the run stops when
        the solution reaches states for which the step lacks its stability margin.
        """
        plan = self.plan
        growth = VERDICT.predicted_blow_up if self.unstable else VERDICT.blow_up
        guard = Guard(plan.setup, plan.analysis, steps, first_steps, growth)
        controller = Scheduled(plan.setup, schedule or plan.schedule(steps), steps, guard)
        make_pass(controller, self.host)
        self.steps_held &= not guard.consulted
        return controller.stepper

    def with_equal_steps(self) -> Solution:
        plan, steps = self.plan, self.plan.steps
        if self.automatic:
            return self.verified(self.take(steps, self.first.steps), steps)
        dt = self.case.duration / steps
        self.unstable = timestep.is_unstable(
            plan.setup.case, plan.setup.scheme, plan.analysis, steps
        )
        if self.unstable:
            self.warn(f"dt = {dt:.3g} is linearly unstable; {stable_step(plan)}")
        elif dt > 4 * timestep.source_step(plan.analysis):
            cause = "the moments in a source, or for its oscillation"
            self.warn(f"dt = {dt:.3g} is too long for {cause}; {stable_step(plan)}")
        return self.verified(self.take(steps), steps)

    def verified(self, stepper: Stepper, steps: int) -> Solution:
        """Check a doubtful run against one with half the step, which may then take its place.

        On a ladder, a step that is stable but inaccurate is kept, since the study measures errors.
        """
        case = self.case
        if not self.host.doubts:
            return self.finish(stepper, None)
        if (errors := self.cleared(stepper, steps)) is not None:
            return self.finish(stepper, errors)
        while error_estimates.needs_checking(stepper) or self.may_hide_errors(steps):
            dt = case.duration / steps
            try:
                finer = self.take(2 * steps, schedule=(halved := self.plan.halved(steps)))
            except (Breakdown, InputError) as error:
                self.steps_held = False
                if self.retries > 0:
                    cause = "the run lost its accuracy"
                    raise Breakdown(cause, case.final_time, dt, _SENSITIVE) from None
                self.warn(f"the run may have lost its accuracy, and with half the step {error}")
                break
            errors = error_estimates.measured_errors(stepper, finer, self.plan.setup.scheme.order)
            if not (fault := error_estimates.verdict(stepper, errors)):
                return self.finish(stepper, errors)
            self.steps_held = False
            if self.retries > 0 and (error_estimates.has_sawtooth(stepper) or not case.ladder):
                steps = self.shorten(steps)
                stepper = finer if halved is self.plan.schedule(steps) else self.take(steps)
                continue
            if not errors.max() < VERDICT.hopeless:
                raise Breakdown(f"{fault},", case.final_time, dt, _SENSITIVE)
            self.warn(fault)
            return self.finish(stepper, errors)
        return self.finish(stepper, None)

    def may_hide_errors(self, steps: int) -> bool:
        """Whether a single run with a given step is checked, whatever its estimate says.

        A step that outlasts an explicit source can give a smooth and wrong result. For an ODE, the
        check costs too little to ask.
        """
        case = self.case
        if self.automatic or case.ladder:
            return False
        rate = np.abs(self.plan.analysis.frozen["growth"]).max()
        return bool(case.points == 1 or rate * case.duration > steps)

    def shorten(self, steps: int) -> int:
        """Halve the plan's step, and go on halving it through a band of unstable steps."""
        setup, lessons, steps = self.plan.setup, self.plan.lessons, 2 * steps
        for _ in range(AUTOMATIC.retries):
            steps *= 1 + timestep.is_unstable(setup.case, setup.scheme, self.plan.analysis, steps)
        lessons = replace(lessons, halvings=lessons.halvings + 1, shortened=True)
        self.plan = replace(self.plan, lessons=lessons, steps=steps)
        return steps

    def cleared(self, stepper: Stepper, steps: int) -> np.ndarray | None:
        """Return a doubtful run's errors if a run with longer steps shows them small, else None.

        That run has four times the step, or else twice, so it costs far less than one with half.
        """
        setup, analysis = self.plan.setup, self.plan.analysis
        doubtful = self.plan.additive and error_estimates.needs_checking(stepper)
        if (
            not doubtful
            or error_estimates.has_sawtooth(stepper)
            or self.plan.is_mostly_start(steps)
        ):
            return None
        for ratio in (4, 2):
            fewer = steps // ratio
            if not fewer or timestep.is_unstable(setup.case, setup.scheme, analysis, fewer):
                continue
            with suppress(Setback, InputError):
                gaps = error_estimates.measured_errors(self.take(fewer), stepper, 1) / 2
                if gaps.max() < VERDICT.inaccurate / 4:
                    return gaps / (ratio - 1)  # as if the scheme were of first order
        return None

    def finish(self, stepper: Stepper, errors: np.ndarray | None) -> Solution:
        self.check_damping(stepper)
        solution = solution_of(self.plan, stepper, errors, self.warn)
        choice = self.first.fingerprint if self.steps_held else ""
        return replace(solution, warnings=tuple(self.warnings), first_choice=choice)

    def check_damping(self, stepper: Stepper) -> None:
        """Warn, or plan again, if the step is too long to damp a shock in implicit waves."""
        plan, partition = self.plan, partition_of(self.plan.setup.case)
        if not (plan.setup.method.damping and partition and can_steepen(partition)):
            return
        if not (stepper.scalars[state.FRONTS] or starts_with_a_jump(self.case)):
            return
        late, speed = plan.setup.method.damping == "a front", plan.analysis.to_damp
        dt = self.case.duration / (plan.steps or int(stepper.record["steps"]))
        if dt * speed <= 1.2 * self.case.dx:
            return
        if late and self.case.dt.uses("auto") and not (self.case.strict or self.case.fronts):
            raise Steepened
        self.warn(
            f"dt = {dt:.3g} is too long to damp a front in the implicit waves, so a shock may "
            f"be wrong; take dt ≤ {self.case.dx / speed:.3g}, or `dt: auto` with `fronts: always`"
        )
