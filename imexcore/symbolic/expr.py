"""Expressions as a graph in which equal parts are one node.

Formulas, their derivatives and the method's own stencils are all of this one type. Because equal
parts are shared, each is evaluated once, and `a is b` tests equality. Only exact identities such
as q + 0 and q·1 are simplified, so `where`, `abs`, `min` and `max` keep their branches.

Three operations only tell the compiler how to work. `typed` marks a user's formula, which is
computed as NumPy would, with no shortcut. `rarely` is a `where` whose first branch is skipped while
no point needs it. `flush` sets a negligible value to zero.

`diff` is a derivative on the grid, and `call` is a function that is given as data. The last
argument of both is a symbol whose value is a Python function. `still` is a zero that counts as
moving with its argument, so what holds it is computed in the step and not before. `lane` is its
first argument so many velocities further on. `fourier` is a linear transform of its first argument
along a whole line.

Two operations bring in what a user has given in Python or as data. `function` maps arrays over the
whole grid to another, and `field` has a value at any position and time. Their last argument is a
symbol whose value does the work. For `field`, a number before it says which derivative is meant.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any, NoReturn

#: Operations that run over the velocities, and give one value at each point.
ACROSS = ("sum", "top")
#: Operations that turn a whole distribution into another. operators.py describes them.
OVER_VELOCITIES = ("scatter", "maxwellian", "boltzmann")
#: A user's word on how a term is stepped. They do not change its value.
MARKS = ("implicit", "explicit")
_NODES: dict[Hashable, Expr] = {}
_FOLDED: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
}


class Expr:
    """`names` are the symbols that it uses, and it is `wide` if it depends on the velocity."""

    __slots__ = ("args", "data", "names", "op", "wide")
    op: str
    args: tuple[Expr, ...]
    data: Any
    names: frozenset[str]
    wide: bool

    def uses(self, *names: str) -> bool:
        return not self.names.isdisjoint(names)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "an expression has no truth value until it is evaluated; use `where`, `largest` or "
            "`smallest`, or test it with `is`"
        )

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __abs__(self) -> Expr:
        return apply("abs", self)

    def __lt__(self, other: Expr | float) -> Expr:
        return apply("lt", self, other)

    def __gt__(self, other: Expr | float) -> Expr:
        return apply("lt", other, self)

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args))})" if self.args else str(self.data)


def leaf(op: str, data: Hashable, names: Iterable[str] = (), wide: bool = False) -> Expr:
    key = op, data, wide
    return _NODES[key] if key in _NODES else _new(key, op, (), data, frozenset(names), wide)


def _new(
    key: Hashable, op: str, args: tuple[Expr, ...], data: Any, names: frozenset[str], wide: bool
) -> Expr:
    node = Expr()
    node.op, node.args, node.data, node.names, node.wide = op, args, data, names, wide
    return _NODES.setdefault(key, node)


def constant(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else leaf("constant", float(value) + 0.0)


def symbol(name: str, wide: bool = False) -> Expr:
    return leaf("symbol", name, [name], wide)


ZERO, ONE = constant(0), constant(1)


def apply(op: str, *operands: Expr | float) -> Expr:
    args = tuple(map(constant, operands))
    key = op, args
    if (known := _NODES.get(key)) is not None or (known := _simplified(op, args)) is not None:
        return known
    names = frozenset().union(*(arg.names for arg in args))
    return _new(key, op, args, None, names, op not in ACROSS and any(arg.wide for arg in args))


def _simplified(op: str, args: tuple[Expr, ...]) -> Expr | None:
    a, b = args[0], args[-1]
    if all(arg.op == "constant" for arg in args):
        if op in _FOLDED and math.isfinite(value := _FOLDED[op](*(arg.data for arg in args))):
            return constant(value)
        if op == "div" and b is not ZERO:
            return constant(a.data / b.data)
    match op:
        case "add" if ZERO in args:
            return b if a is ZERO else a
        case "sub" if ZERO in args or a is b:
            return ZERO if a is b else a if b is ZERO else -b
        case "mul" | "chain" if ZERO in args or ONE in args:
            return ZERO if ZERO in args else b if a is ONE else a
        case "div" if a is ZERO or b is ONE:
            return a
        case "pow" if b is ZERO or b is ONE:
            return ONE if b is ZERO else a
        case "pow" | "sqrt" if a is ZERO and b.op == "constant" and b.data >= 0:
            return ZERO
        case "neg" if a.op == "neg":
            return a.args[0]
        case "min" | "max" if a is b:
            return a
        case "typed" if not a.args or a.op == "typed":
            return a
        case "where" | "rarely" if a.op == "constant" or args[1] is b:
            return b if a is ZERO else args[1]
        case "top" if not a.wide:
            return a
        case "diff" | "still" if a.op == "constant":
            return ZERO
        case "implicit" | "explicit" if a.op == "constant":
            return a
        case "lane" if not a.wide or b is ZERO:
            return a
        case "sum" if a is ZERO:
            return ZERO
    return None


def total(parts: Iterable[Expr]) -> Expr:
    return reduce(operator.add, parts, ZERO)


def dot(weights: Iterable[Expr | float], parts: Iterable[Expr]) -> Expr:
    return total(part * weight for weight, part in zip(weights, parts, strict=True))


def largest(*parts: Expr | float) -> Expr:
    return reduce(lambda a, b: apply("max", a, b), map(constant, parts))


def smallest(*parts: Expr | float) -> Expr:
    return reduce(lambda a, b: apply("min", a, b), map(constant, parts))


def clip(q: Expr, low: Expr | float, high: Expr | float) -> Expr:
    return smallest(high, largest(low, q))


def where(test: Expr, yes: Expr | float, no: Expr | float) -> Expr:
    return apply("where", test, yes, no)


def rarely(test: Expr, yes: Expr | float, no: Expr | float) -> Expr:
    return apply("rarely", test, yes, no)


def equal(a: Expr | float, b: Expr | float) -> Expr:
    return apply("eq", a, b)


def floor(q: Expr) -> Expr:
    return apply("floor", q)


def sqrt(q: Expr) -> Expr:
    return apply("sqrt", q)


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every node once, each after its arguments. The arguments of a `stop` node are left out."""
    return _walk(roots, stop) if stop else list(_whole_walk(tuple(roots)))


@lru_cache(maxsize=256)
def _whole_walk(roots: tuple[Expr, ...]) -> list[Expr]:
    """Each run asks many questions about the same few formulas."""
    return _walk(roots, None)


def _walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None) -> list[Expr]:
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if node.args and not (stop and stop(node)):
                stack.extend((arg, False) for arg in reversed(node.args))
    return order


def rewrite(root: Expr, change: Callable[[Expr], Expr | None]) -> Expr:
    """Replace the outermost nodes for which `change` gives an expression."""

    def changed(node: Expr) -> Expr:
        return node if (other := change(node)) is None else other

    if not root.args:
        return changed(root)
    new: dict[Expr, Expr] = {}

    def replaced(node: Expr) -> bool:
        if (other := change(node)) is not None:
            new[node] = other
        return other is not None

    for node in walk([root], replaced):
        if node not in new:
            new[node] = (
                apply(node.op, *(new[arg] for arg in node.args)) if node.args else changed(node)
            )
    return new[root]


def substitute(root: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    return rewrite(root, replacements.get)


def unmarked(root: Expr) -> Expr:
    return rewrite(root, lambda node: unmarked(node.args[0]) if node.op in MARKS else None)
