"""The time loop: one stepper for every scheme, formulation and start-up."""

from __future__ import annotations

from typing import Any

from numba import from_dtype, int64

from imexcore.solver.kernels.coefficients import freeze_model, prepare
from imexcore.solver.kernels.evaluate import evaluate_edges
from imexcore.solver.kernels.implicit import solve_diffusion
from imexcore.solver.kernels.jit import Pointer, entry, kernel, pointer, sequence, shift
from imexcore.solver.kernels.levels import complete_level
from imexcore.solver.kernels.outflow import aim
from imexcore.solver.kernels.predictor import face_speeds, predict_u, predict_v
from imexcore.solver.kernels.state import (
    BLOCK,
    FIELDS,
    FINISHED,
    NEWTON_FAILED,
    OUT_OF_RANGE,
    PAD,
    PHASE,
    RHS,
    RUNNING,
    STAGE,
    STATE,
    State,
    U,
    V,
    level,
    work,
)


@kernel
def move_slot(s: State, source: int, target: int) -> None:
    """Move a level within the history, and close the gap."""
    slot, direction = s.slots[source], 1 if target > source else -1
    for j in range(source, target, direction):
        s.slots[j] = s.slots[j + direction]
    s.slots[target] = slot


@kernel
def copy(source: Pointer, target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@sequence
def take_stage(s: State, stage: Any, h: float, ring: int, stale: bool) -> bool:
    """Compute a new u and v in the last slot of the ring, and make that the newest level."""
    u = level(s, ring - 1, U)
    rhs, v = work(s, RHS) if s.implicit else u, level(s, ring - 1, V)
    for lo in range(0, s.n, BLOCK):
        cells = min(BLOCK, s.n - lo)
        face_speeds(s, h, stage.gamma, lo, cells + 1)
        predict_u(s, stage, h, shift(rhs, lo), lo, cells)
        predict_v(s, stage, h, shift(v, lo), lo, cells)
        if s.implicit:
            copy(shift(level(s, 0, U), lo), shift(u, lo), cells)  # the first guess
    move_slot(s, ring - 1, 0)
    aim(s, h * stage.gamma if s.implicit else 0.0)
    return not s.implicit or solve_diffusion(s, stale)


@sequence
def take_step(s: State, phase: Any, stages: Any) -> int:
    """A phase without stages takes the u and v that the caller has put in the last slot."""
    t, h, outside = s.tick * s.tick_length, phase.ticks * s.tick_length, 0
    for k in range(phase.first_stage, max(phase.last_stage, phase.first_stage + 1)):
        h_gamma = 0.0
        if k == phase.last_stage:
            evaluate_edges(s, t + h)
            move_slot(s, phase.ring - 1, 0)
            aim(s, 0.0)
        else:
            stage = stages[k]
            h_gamma = h * stage.gamma
            moving = k == phase.first_stage and (s.tau_of_u or s.linearized)
            if moving:
                freeze_model(s, stage)
            stale = moving or h_gamma != s.prepared
            if stale:
                prepare(s, h, stage.gamma)
            evaluate_edges(s, t + h * stage.time)
            if not take_stage(s, stage, h, phase.ring, stale):
                return NEWTON_FAILED
        outside = complete_level(s, h_gamma)
    inner_levels = max(phase.last_stage - phase.first_stage - 1, 0)
    for _ in range(inner_levels + (s.tick % phase.keep_every != 0)):
        move_slot(s, 1, phase.ring - 1)
    s.tick += phase.ticks
    return OUT_OF_RANGE if outside else RUNNING


@kernel
def rearrange(s: State, phase: Any) -> None:
    """Space the history for the next phase's longer step."""
    for j in range(1, phase.thin):
        move_slot(s, j, phase.ring - 1)
    if phase.stash:
        copy(shift(level(s, 0, 0), -PAD), shift(level(s, phase.stash, 0), -PAD), FIELDS * s.stride)
    for j in range(phase.recall):
        move_slot(s, phase.ring + j, 0)


@entry(from_dtype(STATE)[::1], from_dtype(PHASE)[::1], from_dtype(STAGE)[::1], int64)
def march(states: Any, phases: Any, stages: Any, budget: int) -> int:
    """Take up to `budget` of the steps that remain, and say why it stopped. It can resume."""
    s = states[0]
    for phase in phases:
        while phase.steps > 0:
            if budget == 0:
                return RUNNING
            status = take_step(s, phase, stages)
            budget -= 1
            phase.steps -= 1
            if phase.steps == 0:
                rearrange(s, phase)
            if s.tick % s.save_every == 0:
                saved = shift(pointer(s.saved), 2 * s.n * (s.tick // s.save_every))
                copy(level(s, 0, U), saved, s.n)
                copy(level(s, 0, V), shift(saved, s.n), s.n)
            if status != RUNNING:
                return status
    return FINISHED
