"""Expressions as text, in the syntax of a formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from imexcore.symbolic.evaluation import Y, axis_of
from imexcore.symbolic.expr import OVER_VELOCITIES, Expr, walk

#: Each operator's sign, and how tightly it binds.
_INFIX = {
    **{
        "lt": (" < ", 0),
        "le": (" <= ", 0),
        "eq": (" == ", 0),
        "add": (" + ", 1),
        "sub": (" - ", 1),
    },
    **{"mul": ("*", 2), "chain": ("*", 2), "div": ("/", 2), "pow": ("^", 4)},
}
_NEGATED, _ATOM = 3, 5


def text(
    root: Expr, leaf: Callable[[Expr], str] = repr, named: Mapping[Expr, str] | None = None
) -> str:
    """`leaf` names what has no arguments. A part that is `named` is not written out."""
    named = named or {}
    found: dict[Expr, tuple[str, int]] = {}

    def operand(node: Expr, least: int) -> str:
        words, binding = found[node]
        return words if binding >= least else f"({words})"

    for node in walk([root], lambda node: node in named and node is not root):
        if node in named and node is not root:
            found[node] = named[node], _ATOM
        elif node.op == "constant":
            found[node] = f"{node.data:.15g}", _ATOM if node.data >= 0 else _NEGATED
        elif not node.args:
            found[node] = "y" if node is Y else leaf(node), _ATOM
        elif node.op == "typed":
            found[node] = found[node.args[0]]
        elif node.op == "diff":
            found[node] = f"diff({found[node.args[0]][0]}, {'xy'[axis_of(node)]})", _ATOM
        elif node.op == "function":
            name = node.args[-1].data.removeprefix("<function ").removesuffix(">")
            found[node] = f"{name}({', '.join(found[q][0] for q in node.args[1:-1])})", _ATOM
        elif node.op in OVER_VELOCITIES:
            found[node] = f"{node.op}({', '.join(found[q][0] for q in node.args[:-1])})", _ATOM
        elif node.op == "field":
            name = node.args[-1].data.removeprefix("<field ").removesuffix(">")
            digits = zip("tyx", f"{node.args[-2].data:03.0f}", strict=True)
            slopes = "".join(axis * int(order) for axis, order in digits)
            found[node] = name + f"_{slopes}" * bool(slopes), _ATOM
        elif node.op == "neg":
            found[node] = f"-{operand(node.args[0], _NEGATED)}", _NEGATED
        elif node.op in _INFIX:
            sign, binding = _INFIX[node.op]
            left = operand(node.args[0], binding + (binding in (0, 4)))
            found[node] = left + sign + operand(node.args[1], binding + 1), binding
        else:
            found[node] = f"{node.op}({', '.join(found[arg][0] for arg in node.args)})", _ATOM
    return found[root][0]
