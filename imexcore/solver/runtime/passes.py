"""One pass from the first time to the last, under any controller."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.case.schemes import Multistep, Scheme
from imexcore.case.stepped import partition_of
from imexcore.case.stiffness import has_contrast
from imexcore.solver.assembly.method import method_of
from imexcore.solver.assembly.program import compile_step
from imexcore.solver.core import state as k
from imexcore.solver.planning.choices import choose_linearization, has_cold_front
from imexcore.solver.runtime.checkpoints import Checkpoints
from imexcore.solver.runtime.stepper import Stepper

VALUES_A_CALL = 20_000_000  # times steps; about 0.1 s, after which Ctrl-C and progress are served
OUTSIDE_WORK = 100  # what an implicit operator costs at each point, counted in values
LEAST_KRYLOV_STEPS = 16  # in a call, since each call makes its preconditioner anew
_CAUSES = {
    k.NEWTON_FAILED: "Newton's method did not converge",
    k.OUT_OF_DOMAIN: "the base of a square root or a fractional power turned negative",
    k.INADMISSIBLE: "a wave speed turned complex, or something that is `positive` turned negative",
    k.STALLED: "the step shrank to nothing, so the solution is singular or has blown up",
}


class Breakdown(Exception):
    """A pass that could not go on: why, when, and with which step."""

    def __init__(self, cause: str, t: float, dt: float) -> None:
        super().__init__(f"{cause} at t = {t:.4g}, with dt = {dt:.3g}")


class Stiffened(Exception):
    """The part of a source that was left explicit has grown stiff."""


class Uncoupled(Exception):
    """A relaxation rate has come to vary so much that it can no longer be frozen for a step."""


def check_contrast(case: Case, at: Mapping[str, Any]) -> None:
    if not partition_of(case) and has_contrast(case, at):
        raise Uncoupled


@dataclass(frozen=True)
class Setup:
    case: Case
    scheme: Scheme
    initial: Initial
    rusanov: str
    progress: Callable[[float], None]
    shared: Initial  # the data on the coarsest grid of the ladder
    checkpoints: Checkpoints | None = None
    threads: int = 1

    def stepper(self, stages: np.ndarray, slots: int, longest: float) -> Stepper:
        """A stepper that holds the initial data, for steps of `longest` if that is known."""
        case, scheme, partition = self.case, self.scheme, partition_of(self.case)
        method = replace(
            method_of(case, self.rusanov),
            fixed_weno_scale=case.weno_scale is not None,
            linearize="never"
            if partition
            else choose_linearization(
                case, self.shared, longest * case.points / len(self.shared.x)
            ),
            degenerate=has_cold_front(case, self.shared),
            positive=tuple(case.model.meanings[name] for name in case.positive),
            **_needs(scheme, "additive" if partition else case.formulation, stages.tobytes()),
        )
        stepper = Stepper(
            case, self.initial, compile_step(case.model.system, method, partition), slots
        )
        stepper.put(self.initial.at, stages, ticks=0)
        return stepper

    @property
    def budget(self) -> int:
        case, partition = self.case, partition_of(self.case)
        outside = partition.spatial if partition else case.problem.cross and case.model.split.v
        work = OUTSIDE_WORK * (case.grid.size + 500) if outside else 0
        steps = VALUES_A_CALL // (case.width * (case.grid.size + 50) + work)
        return max(steps, LEAST_KRYLOV_STEPS if outside and case.problem.cross else 1)


@lru_cache(maxsize=256)
def _needs(scheme: Scheme, formulation: str, content: bytes) -> dict[str, Any]:
    """What these stages ask of a method."""
    stages = np.frombuffer(content, k.STAGE)
    has_past = isinstance(scheme, Multistep) and any(scheme.c[1:])
    return {
        "levels": int(stages["levels"].max()),
        "order": int(stages["order"].max()),
        "slope_levels": scheme.levels if has_past else 0,
        "past": formulation == "implicit" and bool(stages["c"].any()),
        "past_rates": formulation == "additive" and bool(stages["c"].any()),
        "multistep": isinstance(scheme, Multistep),
        "undamped": bool(stages["undamped"].any()),
    }


class Controller(Protocol):
    """It chooses the steps of one pass.

    Between two calls of `advance`, a snapshot is all its state.
    """

    stepper: Stepper

    @property
    def done(self) -> float:
        """The share of the pass that lies behind."""

    def advance(self) -> bool:
        """Take steps for a moment, and say whether any are left. Raises Breakdown or Stiffened."""

    def snapshot(self) -> dict[str, np.ndarray]: ...

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None: ...


def make_pass(setup: Setup, controller: Controller) -> None:
    stepper, checkpoints = controller.stepper, setup.checkpoints
    if checkpoints and (saved := checkpoints.next_pass()):
        stepper.restore(saved)
        controller.restore(saved)
        del saved  # as large as the run itself
    with stepper.on_threads(setup.threads) if setup.case.problem.cross else nullcontext():
        going = True
        while going:
            if checkpoints:
                checkpoints.serve(
                    partial(setup.progress, controller.done),
                    lambda: stepper.snapshot() | controller.snapshot(),
                )
            else:
                setup.progress(controller.done)
            going = controller.advance()


def stop_if_needed(status: int, stepper: Stepper, dt: float) -> None:
    assert status != k.KERNEL_FAILED
    stepper.check()
    if status == k.TOO_STIFF:
        raise Stiffened
    if status in _CAUSES:
        raise Breakdown(_CAUSES[status], stepper.time, dt)
