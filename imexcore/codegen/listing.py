"""Loops as text that a person can read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from imexcore.codegen.loops import Call, Edge, Loop, Place, Span
from imexcore.symbolic.expr import ONE, Expr, walk
from imexcore.symbolic.text import text

_INDICES, _SIZES = "ij", ("n", "ny")
_LONG = 24  # operations; a longer part gets a line of its own


def listing(loops: Sequence[Loop | Call], name: Callable[[Expr], str]) -> Iterator[str]:
    """`name` gives that of a cell's row, of a scalar or of a column."""
    for loop in (loop for loop in loops if isinstance(loop, Call) or loop.statements):
        when = f"if {text(loop.when, name)}, " * (loop.when is not ONE)
        if isinstance(loop, Call):
            yield f"{when}call Python with the number {loop.number}"
            continue
        ranges = ", ".join(_range(axis, span) for axis, span in enumerate(loop.over))
        yield f"{when}{ranges or 'once'}:"
        yield from (f"    {line}" for line in _statements(loop, name))


def _statements(loop: Loop, name: Callable[[Expr], str]) -> Iterator[str]:
    def leaf(node: Expr) -> str:
        return name(node) + (_place(node.data, len(loop.over)) if node.op == "cell" else "")

    if loop.where is not ONE:
        yield f"only where {text(loop.where, leaf)}:"
    values = list(loop.statements.values())
    nodes = walk(values)
    uses = Counter([*(arg for node in nodes for arg in node.args), *values])
    named: dict[Expr, str] = {}
    sizes: dict[Expr, int] = {}
    for node in nodes:
        sizes[node] = sum(sizes[arg] for arg in node.args) + bool(node.args)
        if (uses[node] > 1 and sizes[node] > 1) or sizes[node] > _LONG:
            named[node], sizes[node] = f"${len(named) + 1}", 0
            yield f"{named[node]} = {text(node, leaf, named)}"
    for sign, group in (("=", loop.stores), ("= sum of", loop.sums), ("= largest of", loop.maxima)):
        for target, q in group.items():
            yield f"{leaf(target)} {sign} {named.get(q) or text(q, leaf, named)}"


def _sum(base: str, offset: int) -> str:
    return f"{base}{offset:+d}" if offset else base


def _range(axis: int, span: Span | Edge) -> str:
    if isinstance(span, Edge):
        return f"at {_INDICES[axis]} = {_sum(_SIZES[axis], -1) if span.side else 0}"
    return f"for {_INDICES[axis]} from {span.first} to {_sum(_SIZES[axis], span.last - 1)}"


def _place(place: Place, axes: int) -> str:
    parts = []
    for index, size, offset, origin in zip(
        _INDICES[:axes], _SIZES, place.offset, place.origin, strict=False
    ):
        base = index if origin == "here" else f"{size}-1-{index}"
        parts.append(str(offset) if origin == "zero" else _sum(base, offset))
    return (
        f"[{', '.join(parts)}]" + "'" * place.flipped + (f"@{place.level}" if place.level else "")
    )
