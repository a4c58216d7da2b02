"""Loops over the grid, described by expressions. `llvm.py` turns them into machine code.

A row holds one value for each node, or for the face to its left, with ghosts beyond both ends.
A wide row holds one for each velocity too, and the velocities lie next to each other in memory.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from imexcore.equations.expr import Expr, leaf, rewrite

CELL = "<cell>"  # among the names of every expression that reads a row
HELD = "<held>"  # and of every one that reads a row, a scalar or a column
#: The entries of the table of integers that a compiled function is given.
POINTS, VELOCITIES, COLUMNS, FLIPS, WORK, LEVELS = range(6)
MAX_LEVELS = 12
OFFSETS = LEVELS + MAX_LEVELS


class Place(NamedTuple):
    """Where a cell lies. `origin` is `here`, the `far` end of the grid, or index `zero`."""

    row: int
    level: int | None  # None for a row of work space, which has no history
    offset: int = 0
    origin: str = "here"
    flipped: bool = False  # whether it is read at the opposite velocity


def cell(place: Place, wide: bool) -> Expr:
    return leaf("cell", place, [CELL, HELD], wide)


def scalar(index: int) -> Expr:
    """An entry of the array of numbers that a compiled function is given."""
    return leaf("scalar", index, [HELD])


def column(index: int) -> Expr:
    """Something that depends on the velocity alone."""
    return leaf("column", index, [HELD], wide=True)


def relocate(q: Expr, *, by: int = 0, older: int = 0, **fixed: object) -> Expr:
    """q with each of its cells moved `by` nodes, `older` levels back, or to a `fixed` place."""

    def change(node: Expr) -> Expr | None:
        if node.op != "cell":
            return None if CELL in node.names else node
        place = node.data
        level = None if place.level is None else place.level + older
        moved = place._replace(offset=place.offset + by, level=level)._replace(**fixed)
        return cell(moved._replace(flipped=moved.flipped and node.wide), node.wide)

    return rewrite(q, change)


def shift(q: Expr, by: int) -> Expr:
    return relocate(q, by=by) if by else q


def past(q: Expr, levels: int) -> Expr:
    return relocate(q, older=levels) if levels else q


@dataclass(frozen=True)
class Loop:
    """Statements for i from `first` up to n + `last`, or at the outermost node of one `side`.

    Every value is computed before any is stored. A loop may run on for up to seven more cells,
    so the ghosts of the rows that it writes must be filled afterwards.
    """

    stores: dict[Expr, Expr] = field(default_factory=dict)  # by cell or, at a side, by scalar
    sums: dict[Expr, Expr] = field(default_factory=dict)  # by the scalar that gets the result
    maxima: dict[Expr, Expr] = field(default_factory=dict)
    first: int = 0
    last: int = 0
    side: int | None = None

    @property
    def values(self) -> list[Expr]:
        return [*self.stores.values(), *self.sums.values(), *self.maxima.values()]

    def only(self, kept: set[Expr]) -> Loop:
        """The statements that have these targets."""
        groups = {
            name: {target: q for target, q in getattr(self, name).items() if target in kept}
            for name in ("stores", "sums", "maxima")
        }
        return replace(self, **groups)  # type: ignore[arg-type]
