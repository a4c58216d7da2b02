"""`diff` in the equations: slopes of given functions, non-conservative products and
viscous terms.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from imexcore.equations.system import Equation, X
from imexcore.exceptions import InputError
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import D_DX, SPACING, diff
from imexcore.symbolic.expr import ZERO, Expr, floor, substitute, total, walk, where

_BRANCHING = ("lt", "le", "eq", "abs", "sign", "min", "max", "floor")
_ODD = ("neg", "sin", "tan", "sinh", "tanh", "asin", "atan", "erf", "sign", "typed", "sum")


def given_slope(q: Expr, period: tuple[float, float] | None) -> Expr:
    """The exact slope of a given function, but the difference of the two neighbours at a jump or a
    kink.

    So a jump's delta function is shared by the two points beside it, and the slopes add up to the
    function's change. `period` is the domain, if that is periodic.
    """
    exact = derivative(q, X)
    if not any(node.op in _BRANCHING and node.uses("x") for node in walk([q])):
        return exact

    def beside(formula: Expr, cells: int) -> Expr:
        x = X + cells * SPACING
        if period:
            length = period[1] - period[0]
            x -= length * floor((x - period[0]) / length + 1e-13)
        return substitute(formula, {X: x})

    left, right = beside(q, -1), beside(q, 1)
    slopes = beside(exact, -1), exact, beside(exact, 1)
    quotient = (right - left) / (2 * SPACING)
    simpson = (slopes[0] + 4 * slopes[1] + slopes[2]) / 6
    allowed = 1e-3 * total(map(abs, slopes)) + 1e-13 * (abs(left) + abs(right)) / SPACING
    return where(abs(quotient - simpson) < allowed, exact, quotient)


def gradients(formulas: Iterable[Expr]) -> list[Expr]:
    """Every `diff` in these, each after those within it."""
    return [node for node in walk(formulas) if node.op == "diff"]


def outermost(formula: Expr) -> list[Expr]:
    return [node for node in walk([formula], lambda node: node.op == "diff") if node.op == "diff"]


def without_slopes(formula: Expr) -> Expr:
    return (
        substitute(formula, dict.fromkeys(outermost(formula), ZERO))
        if formula.uses(D_DX.data)
        else formula
    )


def with_viscous_sources(equation: Equation) -> Equation:
    """The part of a flux that holds a derivative becomes a source, as the derivative of
    that part.
    """
    for key in ("inertia", "factor"):
        if getattr(equation, key).uses(D_DX.data):
            raise InputError(f"{equation.name}: {key}: it cannot hold `diff` of an unknown")
    inviscid = without_slopes(equation.flux)
    source = equation.source - equation.factor * diff(equation.flux - inviscid)
    if any(
        gradients(inner.args) for outer in gradients([source]) for inner in gradients(outer.args)
    ):
        raise InputError(
            f"{equation.name}: its equation has a third derivative of an unknown; write that with "
            "a relaxing unknown for each lower derivative"
        )
    return replace(equation, flux=inviscid, source=source)


def first_order(source: Expr, unknowns: Sequence[Expr]) -> tuple[Expr, ...]:
    """The coefficient of each unknown's slope in a source."""
    parts = [(derivative(source, slope), slope.args[0]) for slope in outermost(source)]
    return tuple(total(outer * derivative(inner, q) for outer, inner in parts) for q in unknowns)


def second_order(source: Expr, unknowns: Sequence[Expr]) -> tuple[Expr, ...]:
    """The coefficient of each unknown's second derivative in a source."""
    parts = [
        (derivative(source, slope), first_order(slope.args[0], unknowns))
        for slope in outermost(source)
    ]
    return tuple(total(outer * row[m] for outer, row in parts) for m in range(len(unknowns)))


def parity(formula: Expr, of_unknowns: Mapping[Expr, int]) -> int:
    """1 if a wall mirrors it evenly, and -1 if oddly.

    A sum has that of its first term that varies.
    """
    found = dict(of_unknowns)
    for node in walk([formula]):
        own = [found[arg] for arg in node.args]
        if node.op in ("mul", "div", "chain"):
            found[node] = own[0] * own[1]
        elif node.op in ("add", "sub"):
            found[node] = (
                own[0] if any(q.names <= node.args[0].names for q in of_unknowns) else own[1]
            )
        elif node.op == "pow" and node.args[1].op == "constant":
            found[node] = own[0] if node.args[1].data % 2 == 1 else 1
        elif node.op in (*_ODD, "where", "diff"):
            found[node] = {"where": own[-1], "diff": -own[0]}.get(node.op, own[0])
        else:
            found.setdefault(node, 1)
    return found[formula]
