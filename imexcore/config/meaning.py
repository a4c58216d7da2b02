"""The expression that a formula's syntax tree stands for."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise

from imexcore.exceptions import InputError
from imexcore.symbolic.evaluation import FUNCTION, Y, called, diff, integral, mean
from imexcore.symbolic.expr import OVER_VELOCITIES, Expr, apply, constant, symbol, unmarked
from imexcore.symbolic.operators import operator
from imexcore.symbolic.velocities import in_velocity

DERIVATIVE = "<d/d>"  # before a velocity's name, means their number, if they are uniform
CALL = "()"  # after a function's name, means the symbol of that function
#: Functions of a whole profile, with their numbers of arguments. Only `quantities` may use them.
REDUCTIONS = {"total": 1, "highest": 1, "lowest": 1, "at": 2}
OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
TESTS: dict[type, Callable[[Expr, Expr], Expr]] = {
    ast.Lt: lambda a, b: a < b,
    ast.Gt: lambda a, b: b < a,
    ast.LtE: lambda a, b: apply("le", a, b),
    ast.GtE: lambda a, b: apply("le", b, a),
    ast.Eq: lambda a, b: apply("eq", a, b),
    ast.NotEq: lambda a, b: 1 - apply("eq", a, b),
}


def meaning(
    tree: ast.expr, meanings: Mapping[str, Expr], reduction: Callable[..., Expr] | None = None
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
                return constant(math.pi) if name == "pi" else meanings.get(name, symbol(name))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -convert(operand)
            case ast.UnaryOp(operand=operand):
                return apply("eq", convert(operand), 0)
            case ast.BinOp(left=left, op=op, right=right):
                return apply(OPERATORS[type(op)], convert(left), convert(right))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                pairs = zip(ops, pairwise(map(convert, [left, *rest])), strict=True)
                return reduce(Expr.__mul__, (TESTS[type(op)](*pair) for op, pair in pairs))
            case ast.BoolOp(op=op, values=operands):
                truths = [1 - apply("eq", convert(operand), 0) for operand in operands]
                join = "min" if isinstance(op, ast.And) else "max"
                return reduce(lambda a, b: apply(join, a, b), truths)
            case ast.Call(func=ast.Name(id="mean" | "integral" as name), args=[argument]):
                return (mean if name == "mean" else integral)(convert(argument))
            case ast.Call(func=ast.Name(id="diff"), args=[argument, ast.Name(id=axis), *order]):
                along, across = meanings.get(DERIVATIVE + axis), meanings.get(axis) is Y
                if axis != "x" and along is None and not across:
                    raise InputError(
                        "diff takes derivatives along a coordinate or a uniform velocity, not "
                        f"along {axis}"
                    )
                q = convert(argument)
                for _ in range(int(convert(order[0]).data) if order else 1):
                    q = diff(q, across) if along is None else in_velocity(q, meanings[axis])
                return q
            case ast.Call(func=ast.Name(id=name), args=arguments):
                if reduction and name in REDUCTIONS:
                    return reduction(name, *map(convert, arguments))
                if (function := meanings.get(name + CALL)) is not None:
                    varying = ["x", FUNCTION, *meanings]
                    return called(function, [unmarked(convert(q)) for q in arguments], varying)
                if name in OVER_VELOCITIES:
                    return operator(name, [*map(convert, arguments)])
                return apply(name, *map(convert, arguments))
        raise AssertionError(f"{ast.dump(node)} did not come from the whitelist")

    done: dict[int, Expr] = {}
    return convert(tree)
