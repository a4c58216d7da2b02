"""The derivative over a uniform grid of velocities, written out in the neighbouring velocities."""

from __future__ import annotations

from imexcore.symbolic.evaluation import SPAN, WEIGHT
from imexcore.symbolic.expr import ACROSS, ZERO, Expr, apply, rewrite, symbol, total, where

LOWEST = symbol("<lowest velocity>")  # the lower end of the range
COUNT = symbol("<velocities>")
_FACE = {-2: 1 / 60, -1: -8 / 60, 0: 37 / 60, 1: 37 / 60, 2: -8 / 60, 3: 1 / 60}


def in_velocity(q: Expr, velocity: Expr, count: Expr) -> Expr:
    """Central differences of sixth order, in conservative form.

    q is taken to vanish beyond the range, and nothing passes the range's ends.
    """
    spacing = SPAN / count
    index = (velocity - LOWEST) / spacing - 0.5

    def inside(k: int) -> Expr:
        return (index + k > -0.5) * (index + k < count - 0.5)

    def further(k: int) -> Expr:
        def change(node: Expr) -> Expr | None:
            if node is velocity:
                return velocity + k * spacing
            if node.op in ACROSS or node is WEIGHT or not node.wide:
                return node
            if node.op == "lane":
                return apply("lane", node.args[0], node.args[1] + k)
            return apply("lane", node, k) if node.op == "symbol" else None

        return rewrite(q, change)

    weights = {
        k: inside(k) * (inside(1) * _FACE.get(k, 0) - inside(-1) * _FACE.get(k + 1, 0)) / spacing
        for k in range(-3, 4)
    }
    return total(where(weight, weight * further(k), ZERO) for k, weight in weights.items())
