"""Expressions from formulas, and their values through NumPy.

An array has the points along its second last axis. Its last axis holds the velocities if it is
wide, and has length 1 if not.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from imexcore.config.formula import FUNCTIONS, REDUCTIONS, Formula
from imexcore.equations.expr import Expr, apply, constant, symbol, walk

#: The quadrature weights of the velocities, and the length of their range.
WEIGHT, SPAN = symbol("<weight>", wide=True), symbol("<span>")
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_TESTS: dict[type, Callable[[Expr, Expr], Expr]] = {
    ast.Lt: lambda a, b: a < b,
    ast.Gt: lambda a, b: b < a,
    ast.LtE: lambda a, b: apply("le", a, b),
    ast.GtE: lambda a, b: apply("le", b, a),
    ast.Eq: lambda a, b: apply("eq", a, b),
    ast.NotEq: lambda a, b: 1 - apply("eq", a, b),
}
_NUMPY: dict[str, Callable[..., Any]] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "floor": np.floor,
    "chain": lambda a, b: np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b)),
    "lt": lambda a, b: np.less(a, b) * 1.0,
    "le": lambda a, b: np.less_equal(a, b) * 1.0,
    "eq": lambda a, b: np.equal(a, b) * 1.0,
    "sum": lambda a: np.sum(a, axis=-1, keepdims=True),
    "top": lambda a: np.max(a, axis=-1, keepdims=True),
}


def integral(q: Expr) -> Expr:
    return apply("sum", WEIGHT * q)


def mean(q: Expr) -> Expr:
    return apply("sum", WEIGHT / SPAN * q)


def expression(
    formula: Formula, meanings: Mapping[str, Expr], reduction: Callable[..., Expr] | None = None
) -> Expr:
    """A name that has no meaning given becomes a symbol.

    `reduction(name, *arguments)` stands in for a function of a whole profile, such as `total`.
    """

    def convert(node: ast.expr) -> Expr:
        if id(node) not in done:
            done[id(node)] = build(node)
        return done[id(node)]

    def build(node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int() | float() as value):
                return constant(value)
            case ast.Name(id=name):
                return constant(math.pi) if name == "pi" else meanings.get(name) or symbol(name)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -convert(operand)
            case ast.UnaryOp(operand=operand):
                return apply("eq", convert(operand), 0)
            case ast.BinOp(left=left, op=op, right=right):
                return apply(_OPERATORS[type(op)], convert(left), convert(right))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                pairs = zip(ops, pairwise(map(convert, [left, *rest])), strict=True)
                return reduce(Expr.__mul__, (_TESTS[type(op)](*pair) for op, pair in pairs))
            case ast.BoolOp(op=op, values=operands):
                truths = [1 - apply("eq", convert(operand), 0) for operand in operands]
                join = "min" if isinstance(op, ast.And) else "max"
                return reduce(lambda a, b: apply(join, a, b), truths)
            case ast.Call(func=ast.Name(id="mean" | "integral" as name), args=[argument]):
                return (mean if name == "mean" else integral)(convert(argument))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                if reduction and name in REDUCTIONS:
                    return reduction(name, *map(convert, arguments))
                return apply(name, *map(convert, arguments))
        raise AssertionError(f"{ast.dump(node)} did not come from the whitelist")

    done: dict[int, Expr] = {}
    return convert(formula.tree)


def evaluate(roots: Sequence[Expr], values: Mapping[str, Any]) -> list[Any]:
    """The values of these expressions. Callers check for NaN."""
    plan, outputs = _plan(tuple(roots))
    found: list[Any] = []
    with np.errstate(all="ignore"):
        for function, data, used in plan:
            if function is None:
                found.append(values[data] if isinstance(data, str) else data)
            else:
                found.append(function(*[found[k] for k in data]))
                for k in used:
                    found[k] = None
    return [found[k] for k in outputs]


def value(root: Expr, values: Mapping[str, Any]) -> Any:
    return evaluate((root,), values)[0]


@lru_cache(maxsize=4096)
def _plan(roots: tuple[Expr, ...]) -> tuple[list[tuple[Any, Any, list[int]]], list[int]]:
    """For each node: its function, its arguments, and those that no later node needs."""
    nodes = walk(roots)
    place = {node: k for k, node in enumerate(nodes)}
    last = {arg: node for node in nodes for arg in node.args if arg not in roots}
    plan: list[tuple[Any, Any, list[int]]] = [
        (
            _NUMPY[node.op],
            [place[arg] for arg in node.args],
            [place[arg] for arg in node.args if last.get(arg) is node],
        )
        if node.args
        else (None, node.data, [])
        for node in nodes
    ]
    return plan, [place[root] for root in roots]
