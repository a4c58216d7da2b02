"""Save the unknowns at the times asked for. It only reads the history."""

from __future__ import annotations

from imexcore.codegen.loops import MAX_LEVELS
from imexcore.solver.core.history import age_of, interpolate, level, time_of
from imexcore.solver.core.jit import call, kernel, pointer, scratch
from imexcore.solver.core.state import LINEAR_SAVES, State

LANDED = 1e-13  # the relative distance within which a level counts as lying at a saved time
SAMPLE = 128  # the values of an unknown that are looked at, at least, to find a leap


@kernel
def next_saved_time(s: State) -> float:
    return pointer(s.save_times)[s.next_save] if s.next_save < s.saves - 1 else s.duration


@kernel
def note_leaps(s: State, count: int, t: float) -> None:
    """Record how far each unknown leaps from one of the newest `count` levels to the next.

    A change counts only as far as it is abrupt, which is shown by how badly the older levels
    predict the newest one. A sample of the values is enough for that.
    """
    weights = scratch(MAX_LEVELS, 0.0)
    for j in range(1, count):
        weights[j] = 1.0
        for m in range(1, count):
            weights[j] *= 1.0 if m == j else age_of(s, m) / (age_of(s, m) - age_of(s, j))
    for q in range(s.unknowns):
        stride, missed, moved = s.count[q] // SAMPLE | 1, 0.0, 0.0
        for i in range(s.offset[q], s.offset[q] + s.count[q], stride):
            miss, move = pointer(level(s, 0))[i], 0.0
            for j in range(1, count):
                older = pointer(level(s, j))[i]
                miss -= weights[j] * older
                move = max(move, abs(pointer(level(s, j - 1))[i] - older))
            missed, moved = missed + abs(miss), moved + move
        leap = stride * min(2 * missed, moved)
        if leap > s.leap[q]:
            s.leap[q], s.leap_time[q] = leap, t


@kernel
def save(s: State, order: int, finished: bool) -> None:
    """Save the unknowns at each requested time that the run has passed.

    They are interpolated at the scheme's order, once there are enough levels. Near a front or a
    vacuum the interpolation is linear, since a mean of two admissible states is admissible.
    """
    order = 1 if pointer(s.scalars)[LINEAR_SAVES] else order
    times, now = pointer(s.save_times), time_of(s, 0)
    total = 0
    for q in range(s.unknowns):
        total += s.count[q]
    while s.next_save < s.saves:
        t = times[s.next_save]
        landed = abs(t - now) <= LANDED * t or (finished and s.next_save == s.saves - 1)
        if not (landed or finished or (t < now and s.known > order)):
            return
        has_equal_steps = s.tick > 0  # a tolerance has landing.py instead
        if has_equal_steps and not (landed or pointer(s.scalars)[LINEAR_SAVES]):
            note_leaps(s, min(s.known, max(order + 1, 3)), t)
        if s.staged == s.capacity:
            call(s.flush, s.table, s.scalars)
            s.staged = 0
        address = s.saved + 8 * total * s.staged
        for q in range(s.unknowns):
            count = 1 if landed else min(s.known, order + 1)
            interpolate(s, count, t, s.offset[q], s.count[q], pointer(address))
            address += 8 * s.count[q]
        s.next_save, s.staged = s.next_save + 1, s.staged + 1
