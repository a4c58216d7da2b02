"""Bounds on an expression, when its symbols lie in intervals. They may be too wide, but never
too narrow beyond rounding.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from imexcore.symbolic.evaluation import ELEMENTARY
from imexcore.symbolic.expr import Expr, walk

Bounds = tuple[Any, Any]
_RISING = ("exp", "log", "sqrt", "sinh", "tanh", "asin", "atan", "erf", "sign")


def bounds(root: Expr, given: Mapping[str, Bounds]) -> Bounds:
    found: dict[Expr, Bounds] = {}
    with np.errstate(all="ignore"):
        for node in walk([root]):
            if node.op == "symbol":
                found[node] = given[node.data]
            elif node.op == "constant":
                found[node] = node.data, node.data
            else:
                low, high = _rule(node.op, *(found[arg] for arg in node.args))
                found[node] = (
                    np.where(low == low, low, -np.inf),
                    np.where(high == high, high, np.inf),
                )
    return found[root]


def _hull(*values: Any) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _holds_zero(a: Bounds) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def _unless(unbounded: Any, a: Bounds) -> Bounds:
    return np.where(unbounded, -np.inf, a[0]), np.where(unbounded, np.inf, a[1])


def _passes(a: Bounds, first: float, period: float) -> Any:
    return np.floor((a[1] - first) / period) >= np.ceil((a[0] - first) / period)


def _rule(op: str, *args: Bounds) -> Bounds:
    a, b = args[0], args[-1]
    match op:
        case "add":
            return a[0] + b[0], a[1] + b[1]
        case "sub":
            return a[0] - b[1], a[1] - b[0]
        case "neg":
            return -a[1], -a[0]
        case "mul" | "chain":
            return _hull(*(np.multiply(p, q) for p in a for q in b))
        case "div":
            return _unless(_holds_zero(b), _hull(*(np.divide(p, q) for p in a for q in b)))
        case "pow":  # it is monotone in each argument on either side of a zero base
            bases = *a, np.clip(0, *a)
            return _unless(
                _holds_zero(a) & (b[0] < 0), _hull(*(np.power(p, q) for p in bases for q in b))
            )
        case "abs" | "cosh":
            return _hull(*map(ELEMENTARY[op], (*a, np.clip(0, *a))))
        case "sin" | "cos":
            (low, high), crest = _hull(*map(ELEMENTARY[op], a)), np.pi / 2 * (op == "sin")
            return np.where(_passes(a, crest + np.pi, 2 * np.pi), -1, low), np.where(
                _passes(a, crest, 2 * np.pi), 1, high
            )
        case "tan":
            return _unless(_passes(a, np.pi / 2, np.pi), _hull(*map(np.tan, a)))
        case "floor":
            return np.floor(a[0]), np.floor(a[1])
        case "min" | "max":
            pick = np.minimum if op == "min" else np.maximum
            return pick(a[0], b[0]), pick(a[1], b[1])
        case "lt" | "le":
            less = np.less if op == "lt" else np.less_equal
            return 1.0 * less(a[1], b[0]), 1.0 * less(a[0], b[1])
        case "eq":  # of two moving values it holds at single points, which no solution feels
            return (1.0 * ((a[0] == b[1]) & (a[1] == b[0])),) * 2
        case "where":
            surely, never = ~np.asarray(_holds_zero(a)), (a[0] == 0) & (a[1] == 0)
            either = _hull(*args[1], *b)
            low, high = (
                np.where(surely, args[1][k], np.where(never, b[k], either[k])) for k in range(2)
            )
            return low, high
        case "typed":
            return a
        case "diff" | "call" | "function" | "field" | "still" | "lane":
            return -np.inf, np.inf
        case "scatter" | "maxwellian" | "boltzmann":
            return -np.inf, np.inf
        case "sum":
            return np.sum(a[0], axis=-1, keepdims=True), np.sum(a[1], axis=-1, keepdims=True)
    low, high = map(ELEMENTARY[op], a)
    return (low, high) if op in _RISING else (high, low)
