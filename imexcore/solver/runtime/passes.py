"""One pass from the first time to the last, under any controller."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from imexcore.case.case import Case
from imexcore.case.catalogue import BDF
from imexcore.case.initial import Initial
from imexcore.case.schemes import Multistep, Scheme
from imexcore.case.stepped import partition_of, plain
from imexcore.case.stiffness import CONTRAST, has_contrast
from imexcore.equations.system import multipliers_of
from imexcore.exceptions import RunError
from imexcore.solver.analysis.states import States
from imexcore.solver.assembly.method import Method
from imexcore.solver.assembly.program import compile_step
from imexcore.solver.core import state as k
from imexcore.solver.parts.time.splitting import Splitting
from imexcore.solver.parts.time.stages import stages_of
from imexcore.solver.runtime.checkpoints import Checkpoints
from imexcore.solver.runtime.stepper import Stepper
from imexcore.symbolic.text import text

# Values times steps in one compiled call: about 0.1 s, after which Ctrl-C and progress are served.
VALUES_A_CALL = 20_000_000
OUTSIDE_WORK = 100  # what an implicit operator costs at each point, counted in values
LEAST_KRYLOV_STEPS = 16  # in a call, since each call makes its preconditioner anew
SINGULAR = (
    "If the true solution becomes singular, end the run earlier; otherwise check the sign of each "
    "source and each diffusion"
)
_POLE = (
    "The equations are infinite there. If the true solution stays short of it, mark the source "
    "`implicit`, or give `scheme: auto` with a `tolerance`"
)
#: For each status, what has happened and what to do about it.
_CAUSES = {
    k.NEWTON_FAILED: (
        "Newton's method did not converge",
        "Check that nothing in an implicit term divides by zero, and give an end the unknowns "
        "themselves if their function there has a kink; a term that is not stiff can be `explicit`",
    ),
    k.OUT_OF_DOMAIN: (
        "the base of a square root or a fractional power turned negative",
        "If it cannot truly be negative, list it under `positive`; otherwise type max(…, 0) for it",
    ),
    k.INADMISSIBLE: (
        "a wave speed turned complex, or something that is `positive` turned negative",
        "Check that the equations stay hyperbolic over the solution's range, and that no source or "
        "end takes away more than there is",
    ),
    k.STALLED: (
        "the step shrank to nothing, so the solution is singular or has blown up",
        SINGULAR,
    ),
}


class Setback(Exception):
    """A pass has ended early. Another plan may do better."""


class Breakdown(Setback):
    """The pass could not go on: why, when, and with which step."""

    def __init__(self, cause: str, t: float, dt: float, advice: str = SINGULAR) -> None:
        super().__init__(f"{cause} at t = {t:.4g}, with dt = {dt:.3g}")
        self.t, self.dt, self.advice = t, dt, advice


class Stiffened(Setback):
    """The part of a source that was left explicit has grown stiff."""


class Uncoupled(Setback):
    """A relaxation rate has come to vary so much that it can no longer be frozen for a step."""


class Crossed(Setback):
    """A denominator has passed through zero on the way to the values `now`."""

    def __init__(self, now: Mapping[str, Any]) -> None:
        self.now = now


class Steepened(Setback):
    """A front has formed in implicit waves, which the step was too long to damp."""


class Outgrown(Setback):
    """The solution has reached `states` for which the automatic step is too long."""

    def __init__(self, states: States) -> None:
        self.states = states


class TooLong(RunError):
    """The pass has used up the evaluations that its host allows."""


class Host(NamedTuple):
    """Where a pass runs: who hears its progress, where it saves itself, and on how many threads."""

    progress: Callable[[float], None]
    checkpoints: Checkpoints | None = None
    threads: int = 1
    most_evaluations: float = math.inf  # after which it is given up
    doubts: bool = True  # whether a doubtful run is checked against another


def check_contrast(case: Case, at: Mapping[str, Any]) -> None:
    if not partition_of(case) and has_contrast(case, at):
        raise Uncoupled(CONTRAST)


@dataclass(frozen=True)
class Setup:
    """What a plan hands to the runtime."""

    case: Case
    scheme: Scheme
    method: Method
    initial: Initial
    shared: Initial  # the data on the coarsest grid of the ladder

    def stepper(self, stages: np.ndarray, slots: int) -> Stepper:
        """A stepper for these stages, which holds the initial data."""
        return self._holding(self.initial.at | self._first_multipliers(), stages, slots)

    def _first_multipliers(self) -> dict[str, np.ndarray]:
        """Return the initial Lagrange multipliers, extrapolated back from three short steps.

        No equation gives them at the first time. The first step only makes the data obey the
        constraint.
        """
        case, euler = self.case, stages_of(BDF[0])
        if not (names := [e.name for e in multipliers_of(plain(case).model.system)]):
            return {}
        probe = self._holding(self.initial.at, euler, 6)
        probe.record["tick_length"] = dt = 0.01 * case.duration / case.points
        probe.record["low"], probe.record["high"] = -np.inf, np.inf
        status = probe.advance(np.array([(0, 1, 1, 3, 6, 0, 0, 0, 0)], k.PHASE), euler, 3)
        stop_if_needed(status, probe, dt)
        return {name: 3 * probe.level(1)[name] - 2 * probe.level()[name] for name in names}

    def _holding(self, values: Mapping[str, Any], stages: np.ndarray, slots: int) -> Stepper:
        case, partition = self.case, partition_of(self.case)
        method = replace(
            self.method, **_needs(self.scheme, self.method.splitting, stages.tobytes())
        )
        stepper = Stepper(
            case, self.initial, compile_step(case.model.system, method, partition), slots
        )
        stepper.put(values, stages, ticks=0)
        return stepper

    @property
    def budget(self) -> int:
        case, partition = self.case, partition_of(self.case)
        outside = partition.spatial if partition else case.problem.cross and case.model.split.v
        work = OUTSIDE_WORK * (case.grid.size + 100) if outside or self.method.is_spectral else 0
        work += 30 * case.width * case.grid.size * self.method.collisions_in_numpy
        steps = VALUES_A_CALL // (case.width * (case.grid.size + 50) + work)
        return max(steps, LEAST_KRYLOV_STEPS if outside and case.problem.cross else 1)


@lru_cache(maxsize=256)
def _needs(scheme: Scheme, splitting: Splitting, content: bytes) -> dict[str, Any]:
    """Return the fields of Method that depend on the scheme and its stages."""
    stages = np.frombuffer(content, k.STAGE)
    has_past = isinstance(scheme, Multistep) and any(scheme.c[1:])
    return {
        "levels": int(stages["levels"].max()),
        "order": int(stages["order"].max()),
        "slope_levels": scheme.levels if has_past else 0,
        "past": splitting.implicit_pressure and bool(stages["c"].any()),
        "past_rates": splitting.additive and bool(stages["c"].any()),
        "multistep": isinstance(scheme, Multistep),
        "undamped": bool(stages["undamped"].any()),
    }


class Controller(Protocol):
    """Chooses the steps of one pass.

    Between two calls of `advance`, a snapshot holds its whole state.
    """

    stepper: Stepper

    @property
    def done(self) -> float:
        """The fraction of the pass that is complete."""

    def advance(self) -> bool:
        """Take steps for a moment, and say whether any are left. May raise a Setback."""

    def snapshot(self) -> dict[str, np.ndarray]: ...

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None: ...


def make_pass(controller: Controller, host: Host) -> None:
    stepper, checkpoints = controller.stepper, host.checkpoints
    if checkpoints and (saved := checkpoints.next_pass()):
        stepper.restore(saved)
        controller.restore(saved)
        del saved  # as large as the run itself
    threaded = stepper.case.problem.cross or stepper.collisions
    with stepper.on_threads(host.threads) if threaded else nullcontext():
        going = True
        while going:
            if checkpoints:
                checkpoints.serve(
                    partial(host.progress, controller.done),
                    lambda: stepper.snapshot() | controller.snapshot(),
                )
            else:
                host.progress(controller.done)
            with np.errstate(all="ignore"):  # in callbacks; the watch reports a blow-up
                going = controller.advance()
            if going and stepper.record["evaluations"] > host.most_evaluations:
                raise TooLong("it has taken more steps than were allowed")


def stop_if_needed(status: int, stepper: Stepper, dt: float) -> None:
    assert status != k.KERNEL_FAILED
    stepper.check()
    if status == k.TOO_STIFF:
        raise Stiffened
    if status == k.CROSSED_ZERO:
        raise Crossed(stepper.level() | {"t": stepper.time})
    if status in _CAUSES and stepper.scalars[k.CROSSED] == k.AT_A_POLE:
        poles = " or ".join(map(text, stepper.program.method.poles))
        raise Breakdown(f"the denominator {poles} passed through zero", stepper.time, dt, _POLE)
    if status in _CAUSES:
        cause, advice = _CAUSES[status]
        raise Breakdown(cause, stepper.time, dt, advice)
