"""The derivative of some loops, as loops: what their rows change by, to first order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from imexcore.codegen.loops import Loop, cell
from imexcore.symbolic.calculus import variation
from imexcore.symbolic.expr import ZERO, Expr, walk


def tangent(
    loops: Sequence[Loop], changes: Mapping[Expr, Expr], new_row: Callable[[Expr], Expr]
) -> list[Loop]:
    """`changes` has the row that holds the change of each input row, or that gets that of a result.

    Past levels do not change. The loops themselves must have run before, since their rows are read.
    """
    rows = {q.data.row: change.data.row for q, change in changes.items()}

    def changed(q: Expr) -> Expr:
        return cell(q.data._replace(row=rows[q.data.row], level=None), q.wide)

    def varied(q: Expr) -> Expr:
        cells = (node for node in walk([q]) if node.op == "cell" and not node.data.level)
        return variation(q, {node: changed(node) for node in cells if node.data.row in rows})

    for loop in loops:
        for target, q in loop.stores.items():
            if target.op == "cell" and target.data.row not in rows and varied(q) is not ZERO:
                rows[target.data.row] = new_row(target).data.row
    return [
        replace(
            loop,
            stores={
                changed(target): varied(q)
                for target, q in loop.stores.items()
                if target.op == "cell" and target.data.row in rows
            },
            sums={},
            maxima={},
        )
        for loop in loops
    ]
