"""Loops over a grid, described by expressions. `llvm.py` turns them into machine code.

A row holds one value for each node, or for the face before it, with ghosts beyond all ends. Axis 0
is x, and runs fastest in memory; axis 1 is y. A wide row holds a value for each velocity too, and
those lie next to each other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from imexcore.symbolic.expr import ONE, Expr, leaf, rewrite

CELL = "<cell>"  # among the names of every expression that reads a row
HELD = "<held>"  # and of every one that reads a row, a scalar or a column
#: The entries of the table of integers that a compiled function is given. POINTS and FLIPS have one
#: for each axis, and PITCH is the distance between two lines of a row. threads.py explains TEAM
#: and PARTIALS.
POINTS, PITCH, TEAM, PARTIALS, VELOCITIES, COLUMNS, FLIPS = 0, *range(2, 8)
WORK, CALLBACK, CIRCULANTS, LEVELS = range(9, 13)
MAX_LEVELS = 12
OFFSETS = LEVELS + MAX_LEVELS


class Place(NamedTuple):
    """Where a cell lies. Along each axis, its origin is `here`, the `far` end, or index `zero`."""

    row: int
    level: int | None  # None for a row of work space, which has no history
    offset: tuple[int, int] = (0, 0)
    origin: tuple[str, str] = ("here", "here")
    flipped: int = 0  # 1 or 2, if it is read at the velocity that a wall across x or y reflects
    lane: int = 0  # so many velocities further on; beyond their range lies anything


class Span(NamedTuple):
    """The indices from `first` up to, but not including, n + `last`."""

    first: int = 0
    last: int = 0


class Edge(NamedTuple):
    """The outermost node of one side alone."""

    side: int


#: A loop's range along each axis of its grid.
Ranges = tuple[Span | Edge, ...]
NODES: Ranges = (Span(),)
FACES: Ranges = (Span(0, 1),)
ONCE: Ranges = ()  # for scalars alone


def padded(ghosts: int) -> Ranges:
    return (Span(-ghosts, ghosts),)


def cell(place: Place, wide: bool) -> Expr:
    return leaf("cell", place, [CELL, HELD], wide)


def scalar(index: int) -> Expr:
    """An entry of the array of numbers that a compiled function is given."""
    return leaf("scalar", index, [HELD])


def column(index: int) -> Expr:
    """Something that depends on the velocity alone."""
    return leaf("column", index, [HELD], wide=True)


def _moved(q: Expr, move: Callable[[Place], Place]) -> Expr:
    def change(node: Expr) -> Expr | None:
        if node.op != "cell":
            return None if CELL in node.names else node
        place = move(node.data)
        return cell(place._replace(flipped=place.flipped * node.wide), node.wide)

    return rewrite(q, change)


def _along(pair: Any, axis: int, value: Any) -> Any:
    return (value, pair[1]) if axis == 0 else (pair[0], value)


def shift(q: Expr, by: int, axis: int = 0) -> Expr:
    """q, so many nodes further along an axis."""
    if not by:
        return q
    return _moved(q, lambda at: at._replace(offset=_along(at.offset, axis, at.offset[axis] + by)))


def past(q: Expr, levels: int) -> Expr:
    if not levels:
        return q
    return _moved(q, lambda at: at if at.level is None else at._replace(level=at.level + levels))


def opposite(q: Expr, axis: int = 0) -> Expr:
    """In a loop at one edge: q at the other edge."""
    return _moved(q, lambda at: at._replace(origin=_along(at.origin, axis, "far")))


def pinned(q: Expr, index: int, axis: int = 0) -> Expr:
    """q at a fixed index of an axis."""
    return _moved(
        q,
        lambda at: at._replace(
            offset=_along(at.offset, axis, index), origin=_along(at.origin, axis, "zero")
        ),
    )


def further(q: Expr, lanes: int) -> Expr:
    return _moved(q, lambda at: at._replace(lane=at.lane + lanes))


def flipped(q: Expr) -> Expr:
    """q at the reflected velocity."""
    return _moved(q, lambda at: at._replace(flipped=1))


def transposed(q: Expr) -> Expr:
    """What q is along one axis, along the other."""
    return _moved(
        q,
        lambda at: at._replace(
            offset=at.offset[::-1], origin=at.origin[::-1], flipped=at.flipped and 3 - at.flipped
        ),
    )


@dataclass(frozen=True)
class Loop:
    """Statements for each index of some ranges. Every value is computed before any is stored.

    Along x a loop may run on for up to seven more cells, so the ghosts of the rows that it writes
    must be filled afterwards.

    The whole loop is skipped unless `when` is nonzero, which reads no row. Its stores are made only
    `where` that is nonzero, and cost little elsewhere.
    """

    stores: dict[Expr, Expr] = field(default_factory=dict)  # by cell or, at one point, by scalar
    over: Ranges = NODES
    sums: dict[Expr, Expr] = field(default_factory=dict)  # by the scalar that gets the result
    maxima: dict[Expr, Expr] = field(default_factory=dict)
    when: Expr = ONE
    where: Expr = ONE

    @property
    def statements(self) -> dict[Expr, Expr]:
        return {**self.stores, **self.sums, **self.maxima}

    @property
    def at_edge(self) -> bool:
        return not self.over or any(isinstance(span, Edge) for span in self.over)

    def changed(self, change: Callable[[Expr, Expr], Expr | None]) -> Loop:
        """With `change(target, value)` for each value, and without those for which it is None."""
        stores, sums, maxima = (
            {target: new for target, q in group.items() if (new := change(target, q)) is not None}
            for group in (self.stores, self.sums, self.maxima)
        )
        return replace(self, stores=stores, sums=sums, maxima=maxima)


class Call(NamedTuple):
    """Between two loops, call the function at the table's entry CALLBACK.

    It gets this number and the table.
    """

    number: int
    when: Expr = ONE


def only_when(test: Expr, loops: Iterable[Loop]) -> list[Loop]:
    return [replace(loop, when=loop.when * test) for loop in loops]
