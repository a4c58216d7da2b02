"""Save the unknowns at the times asked for. It only reads the history."""

from __future__ import annotations

from imexcore.solver.core.history import interpolate, time_of
from imexcore.solver.core.jit import call, kernel, pointer
from imexcore.solver.core.state import LINEAR_SAVES, State

LANDED = 1e-13  # the relative distance within which a level counts as lying at a saved time


@kernel
def next_saved_time(s: State) -> float:
    return pointer(s.save_times)[s.next_save] if s.next_save < s.saves - 1 else s.duration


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
        if s.staged == s.capacity:
            call(s.flush, s.table, s.scalars)
            s.staged = 0
        address = s.saved + 8 * total * s.staged
        for q in range(s.unknowns):
            count = 1 if landed else min(s.known, order + 1)
            interpolate(s, count, t, s.offset[q], s.count[q], pointer(address))
            address += 8 * s.count[q]
        s.next_save, s.staged = s.next_save + 1, s.staged + 1
