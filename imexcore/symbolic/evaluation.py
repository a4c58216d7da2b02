"""The values of expressions, through NumPy.

An array has the points along its second last axis, and a plane's lie there line after line. Its
last axis holds the velocities if it is wide, and has length 1 if not.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.symbolic.expr import Expr, apply, leaf, symbol, walk

#: The quadrature weights of the velocities, and the length of their range.
WEIGHT, SPAN = symbol("<weight>", wide=True), symbol("<span>")
#: The name of all the velocities together, on (component, velocity).
COMPONENTS = "<components>"
#: y, and what belongs to it, also bear the names of x's. So whatever `uses` x varies in space.
X, Y = symbol("x"), leaf("symbol", "<y>", ["<y>", "x"])
#: The function that differentiates along x on the grid, and the grid's spacing.
D_DX, SPACING = symbol("<d/dx>"), symbol("<dx>")
#: By axis.
COORDINATES, SPACINGS = (X, Y), (SPACING, symbol("<dy>"))
DERIVATIVES = D_DX, leaf("symbol", "<d/dy>", ["<d/dy>", D_DX.data])


#: Among the names of every expression that holds a `function`.
FUNCTION = "<function>"
#: A field's derivative is numbered by its orders along x, y and t, as the digits of one number.
ORDERS = 10


def function_symbol(name: str) -> Expr:
    """A function reads the whole grid, as `diff` does, so it bears that name too."""
    return leaf("symbol", f"<function {name}>", [f"<function {name}>", FUNCTION, D_DX.data])


def called(function: Expr, arguments: Sequence[Expr], varying: Collection[str]) -> Expr:
    """Its first operand has a bit for each argument that is one number, and so uses no `varying`.

    It moves with t, since a function must be called anew at each time.
    """
    numbers = sum(2**k for k, q in enumerate(arguments) if not (q.uses(*varying) or q.wide))
    return apply("function", numbers + apply("still", symbol("t")), *arguments, function)


def field_symbol(name: str) -> Expr:
    return symbol(f"<field {name}>")


def calls_in(formulas: Iterable[Expr]) -> list[Expr]:
    """Every `function` in these, each after those within it."""
    return [node for node in walk(formulas) if node.op == "function"]


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special  # slow to import, and rarely needed

        return getattr(scipy.special, name)(x)

    return function


#: The functions of one argument that a formula may call.
ELEMENTARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sign")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
    **{name: _special(name) for name in ("erf", "erfc")},
}
_NUMPY: dict[str, Callable[..., Any]] = {
    **ELEMENTARY,
    "min": np.minimum,
    "max": np.maximum,
    "where": np.where,
    "rarely": np.where,
    "typed": lambda a: a,
    "implicit": lambda a: a,
    "explicit": lambda a: a,
    "lane": lambda a, k: np.roll(a, -int(k), axis=-1),
    "still": lambda a: 0.0,
    "diff": lambda a, function: function(a),
    **dict.fromkeys(("call", "function", "field"), lambda *args: args[-1](*args[:-1])),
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
    "scatter": lambda kernel, f, w: (f * w) @ np.broadcast_to(kernel, (len(w), len(w))),
    "maxwellian": lambda f, gas: gas.maxwellian(f),
    "boltzmann": lambda f, gamma, directions, gas: gas.boltzmann(f, gamma, directions),
}


def integral(q: Expr) -> Expr:
    return apply("sum", WEIGHT * q)


def mean(q: Expr) -> Expr:
    return apply("sum", WEIGHT / SPAN * q)


def has_a_mean(formulas: Iterable[Expr]) -> bool:
    """If so, the range of the velocities is a part of the equations, and no cut-off."""
    return any(node is WEIGHT / SPAN for node in walk(formulas))


def diff(q: Expr, axis: int = 0) -> Expr:
    return apply("diff", q, DERIVATIVES[axis])


def axis_of(slope: Expr) -> int:
    """That along which a `diff` is taken."""
    return DERIVATIVES.index(slope.args[1])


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
