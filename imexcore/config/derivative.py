"""Symbolic derivatives of formulas, tree to tree.

The rules act on the whitelisted tree itself, so that `where`, `abs`, `min` and `max` keep
their branches and nothing is rewritten behind the user's back. The tests hold them to SymPy.
A jump contributes nothing: the derivative is that of the branch in force.
"""

from __future__ import annotations

import ast
from functools import lru_cache

from imexcore.config.formula import Formula, free_names, parse_formula

_ZERO, _ONE = ast.Constant(0), ast.Constant(1)
_OUTER = {  # the derivative of each function of z
    "sin": "cos(z)",
    "cos": "-sin(z)",
    "tan": "1 + tan(z)**2",
    "sinh": "cosh(z)",
    "cosh": "sinh(z)",
    "tanh": "1 - tanh(z)**2",
    "exp": "exp(z)",
    "log": "1/z",
    "sqrt": "0.5/sqrt(z)",
    "abs": "sign(z)",
    "sign": "0",
    "floor": "0",
    "asin": "1/sqrt(1 - z**2)",
    "acos": "-1/sqrt(1 - z**2)",
    "atan": "1/(1 + z**2)",
    "erf": "2/sqrt(pi)*exp(-z**2)",
    "erfc": "-2/sqrt(pi)*exp(-z**2)",
}


@lru_cache(maxsize=4096)
def derivative(formula: Formula, name: str) -> Formula:
    """∂formula/∂name."""
    return Formula.of(_derive(formula.tree, name))


def _derive(node: ast.expr, name: str) -> ast.expr:
    if name not in free_names(node):
        return _ZERO
    match node:
        case ast.Name():
            return _ONE
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _minus(_ZERO, _derive(operand, name))
        case ast.BinOp(left=a, op=op, right=b):
            return _derive_operation(a, op, b, _derive(a, name), _derive(b, name))
        case ast.Call(func=ast.Name(id="where"), args=[test, a, b]):
            return _where(test, _derive(a, name), _derive(b, name))
        case ast.Call(func=ast.Name(id="min" | "max" as function), args=[a, b]):
            test = ast.Compare(a, [ast.LtE() if function == "min" else ast.GtE()], [b])
            return _where(test, _derive(a, name), _derive(b, name))
        case ast.Call(func=ast.Name(id=function), args=[z]):
            return _times(_substitute(parse_formula(_OUTER[function]).tree, z), _derive(z, name))
    return _ZERO  # comparisons and logic are piecewise constant


def _derive_operation(
    a: ast.expr, op: ast.operator, b: ast.expr, da: ast.expr, db: ast.expr
) -> ast.expr:
    match op:
        case ast.Add():
            return _plus(da, db)
        case ast.Sub():
            return _minus(da, db)
        case ast.Mult():
            return _plus(_times(da, b), _times(a, db))
        case ast.Div():
            return _minus(_over(da, b), _over(_times(a, db), _power(b, ast.Constant(2))))
    base_part = _times(_times(b, _power(a, _minus(b, _ONE))), da)
    logarithm = ast.Call(ast.Name("log"), [a], [])
    return _plus(base_part, _times(_times(_power(a, b), logarithm), db))


def _substitute(template: ast.expr, z: ast.expr) -> ast.expr:
    match template:
        case ast.Name(id="z"):
            return z
        case ast.UnaryOp(op=op, operand=operand):
            return ast.UnaryOp(op, _substitute(operand, z))
        case ast.BinOp(left=a, op=op, right=b):
            return ast.BinOp(_substitute(a, z), op, _substitute(b, z))
        case ast.Call(func=function, args=[argument]):
            return ast.Call(function, [_substitute(argument, z)], [])
    return template


def _is(node: ast.expr, value: int) -> bool:
    return isinstance(node, ast.Constant) and node.value == value


def _where(test: ast.expr, a: ast.expr, b: ast.expr) -> ast.expr:
    return _ZERO if _is(a, 0) and _is(b, 0) else ast.Call(ast.Name("where"), [test, a, b], [])


def _plus(a: ast.expr, b: ast.expr) -> ast.expr:
    return b if _is(a, 0) else a if _is(b, 0) else ast.BinOp(a, ast.Add(), b)


def _minus(a: ast.expr, b: ast.expr) -> ast.expr:
    match a, b:
        case _, ast.Constant(value=0):
            return a
        case ast.Constant(value=int(first)), ast.Constant(value=int(second)) if first >= second:
            return ast.Constant(first - second)
    return ast.UnaryOp(ast.USub(), b) if _is(a, 0) else ast.BinOp(a, ast.Sub(), b)


def _times(a: ast.expr, b: ast.expr) -> ast.expr:
    if _is(a, 0) or _is(b, 0):
        return _ZERO
    return b if _is(a, 1) else a if _is(b, 1) else ast.BinOp(a, ast.Mult(), b)


def _over(a: ast.expr, b: ast.expr) -> ast.expr:
    return _ZERO if _is(a, 0) else ast.BinOp(a, ast.Div(), b)


def _power(a: ast.expr, b: ast.expr) -> ast.expr:
    return _ONE if _is(b, 0) else a if _is(b, 1) else ast.BinOp(a, ast.Pow(), b)
