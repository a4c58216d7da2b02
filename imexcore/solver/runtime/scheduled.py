"""The controller for equal steps, after a start that has been planned in advance."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from imexcore.reference.exact import exact_start
from imexcore.solver.core import state as k
from imexcore.solver.planning.startup import Schedule
from imexcore.solver.runtime.guard import Guard
from imexcore.solver.runtime.passes import Setup, stop_if_needed


class Scheduled:
    """The guard sets the stepper's bounds, at first and whenever they are passed, or
    calls it off.
    """

    def __init__(self, setup: Setup, plan: Schedule, steps: int, guard: Guard) -> None:
        case = setup.case
        self.plan, self.guard, self.budget = plan, guard, setup.budget
        self.phases, self.dt, self.called_off = plan.phases.copy(), case.duration / steps, False
        self.stepper = stepper = setup.stepper(plan.stages, plan.slots, self.dt)
        stepper.record["tick_length"] = self.dt / plan.ticks_per_step
        if plan.given_levels:
            exact = exact_start(case)
            for j in range(1, plan.given_levels + 1):
                level = exact(case.start_time + j * self.dt)
                level = level | {name: level[name] - q for name, q in setup.initial.steady.items()}
                stepper.put(level, plan.stages, ticks=1)
        guard(stepper)

    @property
    def done(self) -> float:
        return (int(self.stepper.record["steps"]) - 1 - self.plan.given_levels) / self.plan.length

    def advance(self) -> bool:
        status = self.stepper.advance(self.phases, self.plan.stages, self.budget)
        stop_if_needed(status, self.stepper, self.dt)
        self.called_off = status == k.OUT_OF_RANGE and not self.guard(self.stepper)
        return not (self.called_off or status == k.FINISHED)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"phases": self.phases, **self.guard.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.phases[:] = snapshot["phases"]
        self.guard.restore(snapshot)
