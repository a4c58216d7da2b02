"""A plan holds every choice of a run, with its reason. Lower layers only carry it out."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from imexcore.case.case import CASE_KEYS, Case
from imexcore.case.catalogue import scheme_key
from imexcore.case.collisions import is_solved_in_numpy
from imexcore.case.initial import initial_data
from imexcore.case.ladders import SHORTENED
from imexcore.case.schemes import RungeKutta, Scheme, Spectral
from imexcore.case.stepped import partition_of, plain, stepped, stepped_data
from imexcore.case.stiffness import (
    choose_splitting,
    has_jumps,
    is_layered,
    limit_warnings,
    mixed_warnings,
)
from imexcore.equations.admissible import DRY, denominators, divisors
from imexcore.equations.collisions import moving_operators
from imexcore.equations.implicit_waves import (
    blocked_at_an_end,
    damped,
    left_explicit,
    parted_at_an_end,
)
from imexcore.equations.partition import has_marks
from imexcore.exceptions import InputError
from imexcore.files import digest
from imexcore.memo import cached_property, kept_on
from imexcore.solver.analysis import timestep
from imexcore.solver.analysis.convexity import inflected_states, suspects
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.analysis.states import States, initial_states
from imexcore.solver.assembly.method import Method
from imexcore.solver.core.settings import LIMITER
from imexcore.solver.parts.space.dissipation import DISSIPATIONS
from imexcore.solver.parts.space.reconstruction import reconstruction
from imexcore.solver.parts.time.splitting import ADDITIVE, SPLITTINGS
from imexcore.solver.planning import relaxation, startup
from imexcore.solver.planning.choices import DEFAULT, Choice, Choices, Lessons
from imexcore.solver.planning.collisions import check_collisions
from imexcore.solver.planning.space import choose_damping, choose_space, ends_need_damping
from imexcore.solver.runtime.passes import Setup
from imexcore.solver.runtime.scheduled import Schedule

_NO_LIMITER = "an implicit flux has no limiter, which a front beside a vacuum needs"
_OWN_START = "the controller begins with short steps by itself"


@dataclass(frozen=True, eq=False)
class Plan:
    asked: Case
    lessons: Lessons
    choices: Choices
    warnings: tuple[str, ...]
    additive: str  # the formulation that is split additively, or "" for the elimination of v
    setup: Setup
    steps: int  # 0 under a tolerance

    @cached_property
    def memo(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def analysis(self) -> Analysis:
        return _analysis(self.setup, self.lessons)

    def schedule(self, steps: int) -> Schedule:
        """Build the schedule for `steps` steps: the plan's own, or those of a checking run."""
        setup = self.setup
        arguments = setup.case, setup.scheme, steps, self.analysis, setup.initial
        return kept_on(self.memo, steps, lambda: startup.schedule(*arguments))

    def is_mostly_start(self, steps: int) -> bool:
        """Whether a graded start covers much of the run. Its steps hardly depend on Δt."""
        graded = self.setup.case.actual_start == "graded"
        return graded and steps <= 8 * self.schedule(steps).start_steps

    def halved(self, steps: int) -> Schedule:
        """Build the schedule that checks a run of `steps` steps, with half of each step."""
        if not self.is_mostly_start(steps):
            return self.schedule(2 * steps)
        setup = self.setup
        case = replace(setup.case, start_steps=2 * self.schedule(steps).start_steps)
        return startup.schedule(case, setup.scheme, 2 * steps, self.analysis, setup.initial)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that a ladder decides for this run: equal hashes give the same run."""
        setup, states = self.setup, self.analysis.states
        decided = self.steps, len(setup.shared.x), startup.graded_steps(setup.case)
        text = repr((decided, list(self.choices.items()), states.ranges)).encode()
        return digest(text + b"".join(q.tobytes() for q in states.sample.values()))

    def with_start(self) -> dict[str, Choice]:
        """Return all the choices, including those of the time step and the start-up."""
        case, steps, found = self.asked, self.steps, dict(self.choices)
        if case.tolerance is not None:
            longest = {} if case.dt.uses("auto") else {"dt": Choice(case.requested_dt())}
            start = Choice("none", "" if case.start == "none" else _OWN_START)
            return found | {"tolerance": Choice(case.tolerance), **longest, "start": start}
        reason = "it is the longest step that the analysis finds stable, with a margin"
        if self.lessons.shortened:
            reason = SHORTENED
        elif "dt" in self.lessons.choices:
            reason = self.lessons.choices["dt"].reason
        found["dt"] = Choice(case.duration / steps, reason if case.dt.uses("auto") else "")
        return found | startup.choices_of(case, self.schedule(steps))


def check(case: Case) -> None:
    """Raise the InputError that planning would raise for keys that cannot work together."""
    if not isinstance(case.scheme, Spectral):
        _choose_parts(case.on_a_uniform_grid, case.scheme, Lessons())


def make_plan(case: Case, lessons: Lessons) -> Plan:
    case, scheme = case.on_a_uniform_grid, case.scheme
    assert not isinstance(scheme, Spectral)
    choices, additive, setup = _choose_parts(case, scheme, lessons)
    if cause := _parted(setup) or _NO_LIMITER * _needs_the_limiter(setup, lessons):
        choices, additive, setup = _choose_parts(case, scheme, lessons, unmarked=cause)
        if cause := _parted(setup):
            advice = "type those terms under `flux`, not `source`" * (additive == "coupled")
            raise InputError(f"formulation: {cause}; {advice or 'use `coupled`'}")
    if states := _inflected(setup, lessons):
        lessons = replace(lessons, states=states)
        setup = replace(setup, method=replace(setup.method, inflected=True))
    stiff = setup.method.damping and not _analysis(setup, lessons).to_damp
    if stiff and not ends_need_damping(setup.case):
        setup = replace(setup, method=replace(setup.method, damping="", damping_courant=0.0))
    try:
        steps = 0 if case.tolerance is not None else _steps(setup, lessons)
    except timestep.NoStableStep:
        system = case.model.system
        may_couple = system.relaxing and system.velocity is None and not case.gives("formulation")
        if additive or not may_couple:
            raise
        reason = "no step of the paper's formulation is stable"
        return make_plan(case, lessons.with_choice("formulation", "coupled", reason))
    if _needs_damping(setup, lessons, steps):
        reason = "without damping, the implicit waves would need far shorter steps"
        return make_plan(case, lessons.with_choice("fronts", "always", reason))
    check_collisions(setup, steps)
    linearize = relaxation.choose_linearization(setup, steps, choices, lessons)
    degenerate = relaxation.has_cold_front(setup.case, setup.shared)
    method = replace(setup.method, linearize=linearize, degenerate=degenerate)
    warnings = (*setup.initial.warnings, *choices.warnings, *limit_warnings(case, scheme, additive))
    warnings += tuple(mixed_warnings(case, additive))
    return Plan(case, lessons, choices, warnings, additive, replace(setup, method=method), steps)


def _choose_parts(
    asked: Case, scheme: Scheme, lessons: Lessons, unmarked: str = ""
) -> tuple[Choices, str, Setup]:
    """Choose the splitting and the spatial discretisation, and build the Setup.

    If `unmarked` is not empty, the `implicit` marks in the fluxes are dropped for that reason.
    """
    choices, waves = Choices(asked.strict), isinstance(scheme, RungeKutta)
    name = scheme_key(scheme)
    reason = "it is A-stable, which the implicit waves need" if waves else DEFAULT
    choices.take("scheme", asked.gives("scheme") and name, name, reason)
    additive = _choose_formulation(asked, choices, lessons)
    case = stepped(asked, additive, bool(unmarked))
    if unmarked:
        choices.overrule("flux", "implicit(…)", unmarked, "a flux without marks")
        choices["marks"] = Choice("none", unmarked)
    # All grids of a ladder must reach the same decisions, so they all look at the coarsest.
    initial, coarsest = stepped_data(case), min(case.ladder, default=(case.points, 1))[0]
    shared = initial if coarsest == case.points else stepped_data(case, coarsest)
    name, upwinding = choose_space(case, choices, lessons)
    along_x, *along_y = relaxation.choose_rusanov(case, shared, choices, lessons).split(", ")
    method = Method(
        reconstruction(name),
        DISSIPATIONS[along_x],
        ADDITIVE if additive else SPLITTINGS[case.formulation],
        case.diffusion == "weno",
        upwinding,
        *choose_damping(case, scheme, choices),
        fixed_weno_scale=case.weno_scale is not None,
        collisions_in_numpy=is_solved_in_numpy(asked, partition_of(case)),
        positive=tuple(case.model.meanings[name] for name in case.positive),
        removable=lessons.removable,
        poles=lessons.poles,
        jumps=bool(denominators(case.model.system, partition_of(case))) and has_jumps(asked),
        cross_dissipation=DISSIPATIONS[along_y[0]] if along_y else None,
    )
    if case.diffusion == "weno" and additive:
        choices.overrule(
            "diffusion", "weno", "an additive splitting has no pressure to apply it to"
        )
    elif case.diffusion == "weno":
        choices["diffusion"] = Choice("weno")
    if method.collisions_in_numpy:
        names = sorted({q.op for q in moving_operators(asked.model.system)})
        choices["collisions"] = Choice(" ".join(names) or "formulas")
    if case.second_derivatives:
        choices["second_derivatives"] = Choice(case.second_derivatives)
    if case.dissipation != 1:
        choices["dissipation"] = Choice(case.dissipation)
    return choices, additive, Setup(case, scheme, method, initial, shared)


def _parted(setup: Setup) -> str:
    """Return why the fluxes of a wave cannot be split into implicit and explicit, or ""."""
    if not (partition := partition_of(setup.case)):
        return ""
    if pair := parted_at_an_end(partition):
        return f"an end's condition needs the fluxes of {pair} to be implicit together"
    if name := blocked_at_an_end(partition):
        return f"an implicit flux of {name} cannot impose the flux that an end gives"
    if (name := left_explicit(partition)) and is_layered(plain(setup.case)):
        return f"a wave that meets a jump in the medium needs the flux of {name} implicit too"
    return ""


def _needs_the_limiter(setup: Setup, lessons: Lessons) -> bool:
    """Whether non-stiff waves marked `implicit` carry a denominator that drops to near zero.

    Such a near-vacuum state needs the limiter, which only explicit fluxes have.
    """
    asked, partition = plain(setup.case), partition_of(setup.case)
    if not (partition and setup.method.damping and has_marks(asked.model.marked)):
        return False
    dividing = {q for axis in range(len(asked.problem.axes)) for q in damped(partition, axis)}
    dividing.intersection_update(divisors(asked.model.system.formulas))
    at = initial_data(asked, len(setup.shared.x)).at
    thin = any(abs(at[q.data]).min() < LIMITER.near * abs(at[q.data]).max() for q in dividing)
    rough = thin and (has_jumps(asked) or any(at[q.data].min() <= DRY for q in dividing))
    return rough and _analysis(setup, lessons).followed > 0


def _needs_damping(setup: Setup, lessons: Lessons, steps: int) -> bool:
    """Whether undamped implicit waves hold the automatic step far below one that follows them.

    If only some of a wave's unknowns have an explicit flux, their dissipation can amplify it.
    """
    case = setup.case
    if setup.method.damping != "a front" or case.fronts or case.strict or not case.dt.uses("auto"):
        return False
    speed = _analysis(setup, lessons).to_damp
    damped = replace(setup, method=replace(setup.method, damping="the start"))
    slow = "fronts" not in lessons.choices and 0 < 10 * speed * case.duration < steps * case.dx
    return slow and 10 * _steps(damped, lessons) < steps


def _inflected(setup: Setup, lessons: Lessons) -> States | None:
    partition = partition_of(setup.case)
    whole = partition.whole if partition else setup.case.model.system
    hidden = bool(partition and partition.pointwise and not partition.spatial)
    if not suspects(whole, hidden):
        return None
    states = _analysis(setup, lessons).states
    arguments = whole, hidden, states, setup.shared.at
    return kept_on(states.memo, (inflected_states, hidden), lambda: inflected_states(*arguments))


def _choose_formulation(case: Case, choices: Choices, lessons: Lessons) -> str:
    additive, reason = choose_splitting(case)
    if not additive and "formulation" in lessons.choices and case.formulation == "implicit":
        additive, reason = lessons.choices["formulation"]
    if not reason:
        choices.take("formulation", case.gives("formulation") and case.formulation, "implicit")
        return additive
    if case.gives("formulation"):
        choices.overrule("formulation", case.formulation, reason, additive)
    choices["formulation"] = Choice(additive, reason)
    return additive


def _analysis(setup: Setup, lessons: Lessons) -> Analysis:
    case, shared = setup.case, setup.shared
    first = kept_on(shared.memo, initial_states, lambda: initial_states(case, shared))
    return Analysis(case, shared, lessons.states or first, setup.method)


def _steps(setup: Setup, lessons: Lessons) -> int:
    case = setup.case
    if not case.dt.uses("auto"):
        return case.steps_for(case.requested_dt())
    # The fallback of a system that is not convex doubles the dissipation at a steep face.
    halvings = lessons.halvings + setup.method.inflected
    steps = timestep.choose_steps(case, setup.scheme, _analysis(setup, lessons), halvings)
    longest = lessons.choices.get("dt")
    return max(steps, case.steps_for(longest.value)) if longest else steps


def record(choices: dict[str, Choice]) -> dict[str, Any]:
    """Convert the choices for a run file: each value under its key, the reasons under `reasons`."""
    reasons = {key: choice.reason for key, choice in choices.items() if choice.reason}
    found = {key: choice.value for key, choice in choices.items() if key in CASE_KEYS}
    found |= {"collisions": choices["collisions"].value} if "collisions" in choices else {}
    return found | {"reasons": reasons}
