"""Decide whether a run with a tolerance must land on a saved time, and not interpolate to it.

A stiff unknown is right after a step of any length, so no error estimate keeps the steps short
enough to interpolate it.
"""

from __future__ import annotations

from typing import Any

from imexcore.solver.core.history import age_of, drop, time_of
from imexcore.solver.core.jit import kernel, pointer
from imexcore.solver.core.state import CHANGE, DAMPING, DRIFT, FRONTS, State
from imexcore.solver.parts.time.watch import difference
from imexcore.solver.runtime.saver import LANDED, next_saved_time


@kernel
def can_interpolate(s: State, table: Any, c: Any, order: int) -> bool:
    """Whether interpolation within the newest step is accurate.

    The estimate can be small by chance. So once it has been far too large, other than through the
    initial data, the run no longer relies on it.
    """
    scalars, factor, worst = pointer(s.scalars), 1.0, 0.0
    if s.known <= order + 1 or c.missed:
        return False
    scalars[DAMPING] = 1.0  # so that no difference is discounted
    difference(s, table, order + 1, c.h)
    for j in range(order + 1):
        factor *= abs(age_of(s, j) / c.h - 0.5) / (j + 1)
    for q in range(s.unknowns):
        worst = max(worst, factor * scalars[CHANGE + q] / (c.tolerance * c.size[q]))
    c.missed = worst > c.settings.interpolation**2 and s.steps > order + 1
    return bool(worst <= c.settings.interpolation)


@kernel
def takes_back(s: State, table: Any, c: Any, order: int) -> bool:
    """Take back the newest step if it has passed a saved time that it must land on.

    A run with a front never does, since its steps follow the front.
    """
    scalars, saved_time = pointer(s.scalars), next_saved_time(s)
    if saved_time < min(time_of(s, 0) * (1 + LANDED), s.duration):
        c.lands = not (scalars[FRONTS] or can_interpolate(s, table, c, order))
    if not (c.lands and saved_time < min(c.target, time_of(s, 0))):
        return False
    drop(s, 0)
    scalars[DRIFT], s.factored = 1.0, False
    return True


@kernel
def aim(s: State, c: Any) -> None:
    """Set the time that the next steps lead to."""
    c.target = next_saved_time(s) if c.lands else s.duration
