"""The ring buffer of past time levels, and polynomial interpolation in time through them."""

from __future__ import annotations

from typing import Any

from numba import carray

from imexcore.codegen.loops import LEVELS, MAX_LEVELS
from imexcore.solver.core.jit import Pointer, kernel, pointer, scratch
from imexcore.solver.core.state import TIMES, State

BLOCK = 256  # values that are resampled at a time
_ROOM = MAX_LEVELS * BLOCK


@kernel
def level(s: State, j: int) -> int:
    """The address of level j; level 0 is the newest."""
    return s.history + 8 * s.slots[j] * s.level_size


@kernel
def clock_of(s: State, j: int) -> float:
    """Return the time of level j, measured from the origin."""
    return s.times[s.slots[j]]


@kernel
def time_of(s: State, j: int) -> float:
    return s.origin + clock_of(s, j)


@kernel
def move_origin(s: State) -> None:
    """Measure the times from the newest level, so that a step may be shorter than t's round-off."""
    shift = time_of(s, 0) - s.origin
    s.origin = time_of(s, 0)
    for j in range(s.known):
        s.times[s.slots[j]] -= shift


@kernel
def move_slot(s: State, source: int, target: int) -> None:
    """Move a level within the history, and close the gap."""
    slot, direction = s.slots[source], 1 if target > source else -1
    for j in range(source, target, direction):
        s.slots[j] = s.slots[j + direction]
    s.slots[target] = slot


@kernel
def drop(s: State, j: int) -> None:
    move_slot(s, j, s.ring - 1)
    s.known -= 1


@kernel
def show_levels(s: State, table: Any, count: int) -> None:
    """Give the compiled loops the address and the time of each of the newest `count` levels.

    The remaining entries have zero weight, and repeat the oldest of those levels.
    """
    scalars = pointer(s.scalars)
    for j in range(MAX_LEVELS):
        table[LEVELS + j] = level(s, min(j, count - 1))
        scalars[TIMES + j] = s.start_time + time_of(s, min(j, count - 1))


@kernel
def age_of(s: State, j: int) -> float:
    """Return the time from level j to the newest level."""
    return clock_of(s, 0) - clock_of(s, j)


@kernel
def lagrange(s: State, count: int, j: int, age: float) -> float:
    """Return the Lagrange weight of level j among the newest `count`, at `age` before level 0."""
    weight = 1.0
    for m in range(count):
        if m != j:
            weight *= (age - age_of(s, m)) / (age_of(s, j) - age_of(s, m))
    return weight


@kernel
def interpolate(s: State, count: int, t: float, first: int, size: int, out: Pointer) -> None:
    """Interpolate `size` values from index `first` to time t, using the newest `count` levels.

    Summing differences from the newest level keeps constants exact.
    """
    newest = pointer(level(s, 0) + 8 * first)
    for i in range(size):
        out[i] = newest[i]
    for j in range(1, count):
        weight, older = lagrange(s, count, j, time_of(s, 0) - t), pointer(level(s, j) + 8 * first)
        if weight != 0:
            for i in range(size):
                out[i] += weight * (older[i] - newest[i])


@kernel
def resample(s: State, count: int, h: float) -> None:
    """Interpolate the newest `count` levels onto times h apart, and make those the history.

    Reconstructions and sources are interpolated with the unknowns, so nothing is evaluated again.
    """
    weights = carray(scratch(_ROOM, 0.0), (count, count))
    spare = carray(scratch(_ROOM, 0.0), (count, BLOCK))
    for m in range(1, count):
        for j in range(1, count):
            weights[m, j] = lagrange(s, count, j, m * h)
    for first in range(0, s.level_size, BLOCK):
        size, newest = min(BLOCK, s.level_size - first), pointer(level(s, 0) + 8 * first)
        for j in range(1, count):
            older = pointer(level(s, j) + 8 * first)
            for i in range(size):
                spare[j, i] = older[i] - newest[i]
        for m in range(1, count):
            out = pointer(level(s, m) + 8 * first)
            for i in range(size):
                out[i] = weights[m, 1] * spare[1, i]
            for j in range(2, count):
                weight = weights[m, j]
                for i in range(size):
                    out[i] += weight * spare[j, i]
            for i in range(size):
                out[i] += newest[i]
    for m in range(1, count):
        s.times[s.slots[m]] = clock_of(s, 0) - m * h
    s.known = count
