"""What the solvers outside the compiled step need to know of an implicit operator."""

from __future__ import annotations

from dataclasses import dataclass

#: For each unknown, 1 or -1 at each of an axis's ends; or nothing, if that axis is periodic.
Mirrors = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Form:
    #: The first row of the iterate, of the mismatch, of a direction, and of what that changes.
    rows: tuple[int, ...]
    unknowns: int
    linear: bool
    moving: bool  # whether its Jacobian changes during a run
    varying: bool  # or from point to point
    #: Along each axis, the ends whose own values are unknowns too.
    open_ends: tuple[tuple[int, ...], ...]
    #: For each unknown that is fixed only up to a constant, the equation that is then redundant.
    floating: tuple[tuple[int, int], ...] = ()
    constraints: tuple[int, ...] = ()  # the equations without inertia
    smooth: tuple[int, ...] = ()  # on a line, the scalars that say how the ends are treated
    # On a plane:
    mirrors: tuple[Mirrors, ...] | None = None  # that the ends are like, if FFTs may serve
    conserving: tuple[int, ...] = ()  # the unknowns whose totals it keeps
    diffusion: bool = False  # whether each unknown only diffuses, so that multigrid serves
