"""The controller for equal steps, after a start that has been planned in advance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from imexcore.memo import cached_property
from imexcore.reference.exact import exact_start
from imexcore.solver.core import state as k
from imexcore.solver.runtime.guard import Guard
from imexcore.solver.runtime.passes import Setup, stop_if_needed


@dataclass(frozen=True)
class Schedule:
    """All the steps of a pass, as `phases` of equal steps. A tick is the shortest step."""

    ticks_per_step: int
    given_levels: int  # levels after the first that the exact solution supplies
    start_steps: int
    slots: int
    phases: np.ndarray
    stages: np.ndarray

    @cached_property
    def length(self) -> int:
        return int(self.phases["steps"].sum())

    @cached_property
    def evaluations(self) -> int:
        phases = self.phases
        return int(phases["steps"] @ (phases["last_stage"] - phases["first_stage"]))


class Scheduled:
    """Takes a Schedule's steps. The guard sets bounds at the start and whenever they are passed."""

    def __init__(self, setup: Setup, schedule: Schedule, steps: int, guard: Guard) -> None:
        case = setup.case
        self.schedule, self.guard, self.budget = schedule, guard, setup.budget
        self.phases, self.dt = schedule.phases.copy(), case.duration / steps
        self.stepper = stepper = setup.stepper(schedule.stages, schedule.slots)
        stepper.record["tick_length"] = self.dt / schedule.ticks_per_step
        if schedule.given_levels:
            exact = exact_start(case)
            for j in range(1, schedule.given_levels + 1):
                level = exact(case.start_time + j * self.dt)
                level = level | {name: level[name] - q for name, q in setup.initial.steady.items()}
                stepper.put(level, schedule.stages, ticks=1)
        guard(stepper)

    @property
    def done(self) -> float:
        return (
            int(self.stepper.record["steps"]) - 1 - self.schedule.given_levels
        ) / self.schedule.length

    def advance(self) -> bool:
        status = self.stepper.advance(self.phases, self.schedule.stages, self.budget)
        stop_if_needed(status, self.stepper, self.dt)
        if status == k.OUT_OF_RANGE:
            self.guard(self.stepper)
        return status != k.FINISHED

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"phases": self.phases, **self.guard.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.phases[:] = snapshot["phases"]
        self.guard.restore(snapshot)
