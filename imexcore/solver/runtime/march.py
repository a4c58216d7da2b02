"""The time loop. It joins the step, what chooses its length, the watch and the saver."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import carray, int64

from imexcore.solver.core.history import clock_of, drop, level, move_slot
from imexcore.solver.core.jit import kernel, pointer
from imexcore.solver.core.state import (
    BROKEN,
    CONTROL,
    FINISHED,
    FROZEN,
    INADMISSIBLE,
    NEWTON_FAILED,
    PHASE,
    RUNNING,
    STAGE,
    STATE,
    State,
)
from imexcore.solver.parts.time import controller, watch
from imexcore.solver.runtime import embedded, landing
from imexcore.solver.runtime.saver import save
from imexcore.solver.runtime.step import take_given, take_step

WATCH_EVERY = 8  # steps, when they are uniform


@kernel
def rearrange(s: State, phase: Any) -> None:
    """Space the history for the next phase's longer step."""
    for j in range(1, phase.thin):
        drop(s, j)
    if phase.stash:
        source, target = pointer(level(s, 0)), pointer(level(s, phase.stash))
        for i in range(s.level_size):
            target[i] = source[i]
        s.times[s.slots[phase.stash]] = clock_of(s, 0)
    for j in range(phase.recall):
        move_slot(s, phase.ring + j, 0)
        s.known = j + 1


def march(states: Any, table: Any, schedule: Any, length: int, stage_list: Any, budget: int) -> int:
    """Take up to `budget` of a schedule's remaining steps, and say why it stopped. It can resume.

    A phase without stages takes the values that the caller has put in the oldest slot.
    """
    s, phases, left = carray(states, 1)[0], carray(schedule, length), 0
    stages = carray(stage_list, max(phases[-1].last_stage, 1))
    for phase in phases:
        left += phase.steps
    for phase in phases:
        while phase.steps > 0:
            if budget == 0:
                return RUNNING
            h, t = phase.ticks * s.tick_length, (s.tick + phase.ticks) * s.tick_length
            s.ring, given = phase.ring, phase.first_stage == phase.last_stage
            s.known = min(s.known, s.ring)
            if given:
                take_given(s, table, t)
            elif not take_step(s, table, stages, phase.first_stage, phase.last_stage, h, t):
                return INADMISSIBLE if pointer(s.scalars)[BROKEN] else NEWTON_FAILED
            if s.tick % phase.keep_every:
                drop(s, 1)
            s.tick, s.steps = s.tick + phase.ticks, s.steps + 1
            budget, left, phase.steps = budget - 1, left - 1, phase.steps - 1
            status, stage = watch.inspect(s), stages[max(phase.last_stage - 1, 0)]
            if given:
                s.watched = s.steps
            elif s.known > stage.order + 1:
                first = not s.sampled  # which shows what an initial layer has done without a start
                if first or s.steps >= s.watched + WATCH_EVERY or not phase.steps:
                    watch.sample(s, table, stage, h, first or phase.ticks < phases[-1].ticks)
                    s.sampled = True
            save(s, stages[-1].order, left == 0 and not given)
            if phase.steps == 0:
                rearrange(s, phase)
            if status != RUNNING:
                return status
    return FINISHED


@kernel
def accept(
    s: State, table: Any, c: Any, stages: Any, error: float, frozen: Any, modes: Any, verdicts: Any
) -> int:
    """Keep a step that meets the tolerance, unless it must land on a saved time instead.

    Only an additive splitting ever must. In the others, the error estimate follows every unknown.
    """
    stage, h = stages[c.scheme], c.h
    watch.add_error(s, stage.constant, 1)
    if s.additive and landing.takes_back(s, table, c, stage.order):
        landing.aim(s, c)
        controller.change(s, table, c, stages, c.scheme, h)
        return RUNNING
    s.steps, c.left = s.steps + 1, c.left - 1
    status = watch.inspect(s)
    save(s, stage.order, c.left == 0 and c.target == s.duration)
    if c.left == 0 and s.next_save < s.saves:
        landing.aim(s, c)
        controller.set_step(s, c, h)
        if abs(c.h - h) > 1e-9 * h:
            controller.change(s, table, c, stages, c.scheme, h)
    elif status == RUNNING:
        status = controller.plan(s, table, c, stages, error, frozen, modes, verdicts)
    return status


def march_by_tolerance(
    states: Any,
    table: Any,
    controls: Any,
    stage_list: Any,
    schemes: int,
    frozen_list: Any,
    pairs: int,
    mode_list: Any,
    mode_count: int,
    verdict_list: Any,
    lattice: int,
    budget: int,
) -> int:
    """Take up to `budget` steps whose length and order the controller chooses. Returns a status."""
    s, c, stages = carray(states, 1)[0], carray(controls, 1)[0], carray(stage_list, schemes)
    frozen, modes = carray(frozen_list, pairs), carray(mode_list, mode_count)
    verdicts = carray(verdict_list, (schemes, lattice))
    for _ in range(budget):
        if c.left == 0:
            return FINISHED
        s.newton_tolerance = controller.newton_tolerance(s, c)
        t = controller.end_of_step(s, c)
        converged = take_step(s, table, stages, c.scheme, c.scheme + 1, c.h, t)
        error = controller.judge(s, table, c, stages[c.scheme], converged)
        if error <= c.settings.reject:
            status = accept(s, table, c, stages, error, frozen, modes, verdicts)
        else:
            status = controller.reject(s, table, c, stages, error)
        if status != RUNNING:
            return status
    return RUNNING


def march_by_estimate(
    states: Any, table: Any, controls: Any, stage_list: Any, count: int, budget: int
) -> int:
    """Take up to `budget` steps of an embedded Runge-Kutta pair. Returns a status."""
    s, c, stages = carray(states, 1)[0], carray(controls, 1)[0], carray(stage_list, count)
    for _ in range(budget):
        if c.left == 0:
            return FINISHED
        status = embedded.step(s, table, c, stages)
        if status != RUNNING:
            return status
    return RUNNING


_INTEGERS, _NUMBERS = np.dtype("i8"), np.dtype("f8")
#: What calls.py calls, with the types of the arguments.
_ENTRIES: dict[str, tuple[Any, ...]] = {
    "march": (march, STATE, _INTEGERS, PHASE, int64, STAGE, int64),
    "march_by_tolerance": (
        *(march_by_tolerance, STATE, _INTEGERS, CONTROL, STAGE, int64, FROZEN, int64),
        *(_NUMBERS, int64, np.dtype("i1"), int64, int64),
    ),
    "march_by_estimate": (march_by_estimate, STATE, _INTEGERS, CONTROL, STAGE, int64, int64),
}


def entry(name: str) -> tuple[Any, ...]:
    return _ENTRIES[name]
