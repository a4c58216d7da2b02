"""Derivatives of expressions.

A jump contributes nothing: the branch in force is differentiated. A `function`, a `maxwellian`
and a `boltzmann` are held fixed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

from imexcore.symbolic.evaluation import COORDINATES, D_DX, FUNCTION, ORDERS, axis_of, diff
from imexcore.symbolic.expr import (
    ONE,
    OVER_VELOCITIES,
    ZERO,
    Expr,
    apply,
    rewrite,
    sqrt,
    substitute,
    symbol,
    total,
    walk,
    where,
)
from imexcore.symbolic.operators import GAS

_OUTER: dict[str, Callable[[Expr], Expr]] = {
    "neg": lambda z: -ONE,
    "sin": lambda z: apply("cos", z),
    "cos": lambda z: -apply("sin", z),
    "tan": lambda z: 1 + apply("tan", z) ** 2,
    "sinh": lambda z: apply("cosh", z),
    "cosh": lambda z: apply("sinh", z),
    "tanh": lambda z: 1 - apply("tanh", z) ** 2,
    "exp": lambda z: apply("exp", z),
    "log": lambda z: 1 / z,
    "sqrt": lambda z: 0.5 / sqrt(z),
    "abs": lambda z: apply("sign", z),
    "asin": lambda z: 1 / sqrt(1 - z**2),
    "acos": lambda z: -1 / sqrt(1 - z**2),
    "atan": lambda z: 1 / (1 + z**2),
    "erf": lambda z: 2 / math.sqrt(math.pi) * apply("exp", -(z**2)),
    "erfc": lambda z: -2 / math.sqrt(math.pi) * apply("exp", -(z**2)),
}
_UNBOUNDED = ("div", "log", "exp", "sinh", "cosh", "tan")
_MOMENT = symbol("<moment>")


@lru_cache(maxsize=16384)
def derivative(root: Expr, by: Expr) -> Expr:
    """∂root/∂by. For a wide `by`, that is at one velocity, with every moment held fixed."""
    found: dict[Expr, Expr] = {by: ONE}
    for node in walk([root], lambda node: node is by or not by.names <= node.names):
        if node is not by:
            inner = [found.get(arg, ZERO) for arg in node.args]
            held = by.wide and node.op in ("sum", *OVER_VELOCITIES)
            moves = any(d is not ZERO for d in inner) and not held
            found[node] = _rule(node, inner) if moves else ZERO
    return found[root]


def exact_derivatives(
    root: Expr, moving: Collection[str] = (), slope: Callable[[Expr, int], Expr] | None = None
) -> Expr:
    """Work out each `diff` of a formula that uses none of these names, by `slope` if
    that is given.
    """

    def change(node: Expr) -> Expr | None:
        if node.op != "diff":
            return None if node.uses(D_DX.data) else node
        inner, axis = rewrite(node.args[0], change), axis_of(node)
        if inner.uses(FUNCTION, GAS.data, *moving):
            return diff(inner, axis)
        return slope(inner, axis) if slope else derivative(inner, COORDINATES[axis])

    return rewrite(root, change)


def variation(root: Expr, changes: Mapping[Expr, Expr]) -> Expr:
    """The change in `root`, to first order, when these symbols change by so much."""
    found = dict(changes)
    for node in walk([root]):
        if node not in found:
            inner = [found[arg] for arg in node.args]
            found[node] = _rule(node, inner) if any(d is not ZERO for d in inner) else ZERO
    return found[root]


def through_moments(root: Expr, by: Expr) -> Expr:
    """The wide weights κ for which a change δ in the wide `by` moves `root` by Σ κ δ."""
    parts = []
    for moment in walk([root]):
        if moment.op == "sum" and (inner := derivative(moment.args[0], by)) is not ZERO:
            outer = derivative(substitute(root, {moment: _MOMENT}), _MOMENT)
            parts.append(substitute(outer, {_MOMENT: moment}) * inner)
    return total(parts)


def _rule(node: Expr, inner: list[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], inner[0], inner[-1]
    match node.op:
        case "add" | "sub":
            return apply(node.op, da, db)
        case "mul" | "chain":
            return _times(da, b) + _times(a, db)
        case "div":
            return (da - _times(node, db)) / b  # b² could underflow
        case "pow":
            return _times(b * a ** (b - 1), da) + _times(_times(node, apply("log", a)), db)
        case "where" | "rarely":
            return apply(node.op, a, inner[1], db)
        case "typed" | "flush" | "implicit" | "explicit":
            return da
        case "min":
            return where(b < a, db, da)
        case "max":
            return where(a < b, db, da)
        case "fourier":
            return apply("fourier", da, *node.args[1:])
        case "sum":
            return apply("sum", da)
        case "scatter":
            return apply("scatter", a, inner[1], b)
        case "field":
            *places, orders, data = node.args
            return total(
                _times(apply("field", *places, orders + ORDERS**k, data), inner[k])
                for k in range(3)
            )
        case op if op in _OUTER:
            return _times(_OUTER[op](a), da)
    return ZERO  # comparisons, sign and floor are piecewise constant, and `top` is held fixed


def _times(a: Expr, b: Expr) -> Expr:
    """`chain` is a product in which 0·∞ is 0, as in the slope of sqrt(max(q, 0)) where q < 0."""
    if "constant" in (a.op, b.op):
        return a * b
    return apply("chain" if any(map(_may_be_infinite, walk([a, b]))) else "mul", a, b)


def _may_be_infinite(node: Expr) -> bool:
    if node.op in ("pow", "div") and node.args[1].op == "constant":
        return node.op == "pow" and node.args[1].data < 0
    return node.op in (*_UNBOUNDED, "pow")


def is_affine_in(formulas: Sequence[Expr], names: Collection[str]) -> bool:
    """Whether these are affine in all those symbols together, by their very form."""
    degree: dict[Expr, float] = {}
    for node in walk(formulas):
        own = [degree[arg] for arg in node.args]
        if not (node.uses(*names) and own):
            degree[node] = float(node.uses(*names))
        elif node.op == "mul":
            degree[node] = sum(own)
        elif node.op in ("add", "sub", "neg", "sum", "diff", "lane", "typed", "scatter"):
            degree[node] = max(own)
        else:
            plain = (node.op == "div" and not own[1]) or (node.op == "where" and not own[0])
            degree[node] = max(own) if plain else math.inf
    return all(degree[q] <= 1 for q in formulas)
