"""The factors that a stretched or a round grid brings into the equations.

Each is a given function of one coordinate of the uniform grid. So one compiled step serves all
grids of a kind, and the solver can tell these factors from a medium's own coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence

from imexcore.symbolic.evaluation import COORDINATES
from imexcore.symbolic.expr import ONE, Expr, apply, leaf, substitute

METRIC = "<metric>"  # among the names of every expression that holds such a factor
#: `stretching` is dx/ds, `area` is a power of the radius, and `volume` is the product of the two.
KINDS = ("stretching", "area", "volume")


def metric_name(kind: str, axis: int) -> str:
    return f"<{kind} along {'xy'[axis]}>"


def metric(kind: str, axis: int) -> Expr:
    name = metric_name(kind, axis)
    return apply("call", COORDINATES[axis], leaf("symbol", name, [name, METRIC]))


def _factors(kinds: Sequence[str]) -> list[Expr]:
    return [metric(kind, axis) for kind in kinds or KINDS for axis in range(2)]


def without_metric(q: Expr, *kinds: str) -> Expr:
    """q with 1 in the place of each such factor, or of those of these kinds."""
    return substitute(q, dict.fromkeys(_factors(kinds), ONE)) if q.uses(METRIC) else q


def metric_in(product: Expr, *kinds: str) -> Expr:
    """The part of a product that is made of such factors, or of those of these kinds."""
    if product.op in ("mul", "div", "neg") and product.uses(METRIC):
        parts = [metric_in(q, *kinds) for q in product.args]
        return parts[0] if product.op == "neg" else apply(product.op, *parts)
    return product if product.uses(METRIC) and product in _factors(kinds) else ONE
