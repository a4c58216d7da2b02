"""Formulas: parsed against a whitelist, and evaluated by walking the tree, never by Python."""

from __future__ import annotations

import ast
import math
import re
import threading
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from itertools import islice, pairwise
from typing import Any

import numpy as np

from imexcore.config import limits
from imexcore.config.hints import intended
from imexcore.config.notation import DEFINITIONS, fortran_letters, plain_syntax
from imexcore.exceptions import InputError


def _needs_velocities(_: Any) -> Any:
    raise InputError("`mean` and `integral` belong in the equations of a problem with `velocities`")


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special  # slow to import, and rarely needed

        return getattr(scipy.special, name)(x)

    return function


#: name → (implementation, number of arguments). No parameter may take one of these names.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{n: (getattr(np, n), 1) for n in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{n: (getattr(np, n), 1) for n in ("exp", "log", "sqrt", "abs", "sign")},
    **{n: (getattr(np, f"arc{n[1:]}"), 1) for n in ("asin", "acos", "atan")},
    **{n: (_special(n), 1) for n in ("erf", "erfc")},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
#: Every function that a tree can call. A parameter may still be called `floor`.
PRIMITIVES = FUNCTIONS | {"floor": (np.floor, 1)}
#: Sums over the velocities. Only a system's own expressions can evaluate them.
PRIMITIVES |= dict.fromkeys(("mean", "integral"), (_needs_velocities, 1))
#: Functions of a whole profile, with their numbers of arguments. Only `quantities` may use them.
REDUCTIONS = {"total": 1, "highest": 1, "lowest": 1, "at": 2}
PRIMITIVES |= {name: (NotImplemented, count) for name, count in REDUCTIONS.items()}
_ALIASES = {
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"},
    **{"minimum": "min", "maximum": "max", "ε": "epsilon", "α": "alpha", "π": "pi"},
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_EULER = ast.Call(ast.Name("exp"), [ast.Constant(1)], [])
_PARSING = threading.Lock()  # ast.parse and catch_warnings are not thread-safe

Evaluator = Callable[[Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Formula:
    """A checked expression. Two formulas are equal when their canonical texts are."""

    text: str
    tree: ast.expr = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)
    evaluate: Evaluator = field(compare=False, repr=False)
    typed: str = field(default="", compare=False, repr=False)  # before it was made canonical

    @classmethod
    def of(cls, tree: ast.expr, typed: str = "") -> Formula:
        """Wrap a tree that has passed the whitelist."""
        return cls(ast.unparse(tree), tree, free_names(tree), _evaluator(tree), typed)

    def __call__(self, **values: Any) -> Any:
        """The value for these numbers or arrays. Callers check for NaN."""
        with np.errstate(all="ignore"):
            return self.evaluate(values)

    def __str__(self) -> str:
        return self.text

    @cached_property
    def reductions(self) -> list[str]:
        calls = (node.func for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        return [q.id for q in calls if isinstance(q, ast.Name) and q.id in REDUCTIONS]

    def uses(self, *names: str) -> bool:
        return not self.names.isdisjoint(names)


def parse_formula(
    value: Any, allowed: Collection[str] | None = None, *, reducing: bool = False
) -> Formula:
    """Parse text or a number. With `allowed`, any other variable is an error.

    Only `allowed` can tell whether `e` is a parameter or Euler's number; without it, `e` is a name.
    """
    if isinstance(value, Formula):
        formula = value
    elif isinstance(value, str | int | float | np.number) and not isinstance(value, bool):
        formula = _parse(str(value))
    else:
        kind = "an empty value" if value is None else f"a {type(value).__name__}"
        raise InputError(f"expected a number or a formula, not {kind}")
    if formula.reductions and not reducing:
        raise InputError(f"`{formula.reductions[0]}` belongs in a problem's `quantities`")
    if allowed is None:
        return formula
    _check_clashes(formula, allowed)
    if not formula.names.issubset(allowed):
        formula = _bound(formula, allowed)
    if unknown := formula.names.difference(allowed):
        name = min(unknown)
        if name.lower() in ("nan", "inf"):
            raise InputError(f"{name} is not a finite number")
        raise InputError(f"unknown name {name!r} in {formula.text!r}; {_hint(name, allowed)}")
    return formula


def free_names(tree: ast.AST) -> frozenset[str]:
    """The variables that a tree uses."""
    nodes = list(ast.walk(tree))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names = {node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called}
    return frozenset(names - {"pi"})


def _as_parsed(name: str) -> str:
    """The parser reads the micro sign as a Greek mu, and so on."""
    return unicodedata.normalize("NFKC", name)


def _check_clashes(formula: Formula, allowed: Collection[str]) -> None:
    """Refuse a parameter that the formula would silently read as something else."""
    for name in allowed:
        if name in ("d", "D") and name in fortran_letters(formula.typed):
            raise InputError(
                f"in {formula.typed!r}: {name} could be the parameter or a Fortran exponent; "
                "write the product with *, or the exponent with e"
            )
        if not name.isascii() and name in formula.typed:
            parsed = _ALIASES.get(_as_parsed(name), _as_parsed(name))
            if parsed != name and parsed in (*allowed, "pi"):
                raise InputError(f"{name} is read as {parsed}; call the parameter something else")


def _bound(formula: Formula, allowed: Collection[str]) -> Formula:
    """Give their meaning to the names that are not allowed as they stand."""
    meanings: dict[str, ast.expr] = {"e": _EULER, "Pi": ast.Name("pi"), "PI": ast.Name("pi")}
    meanings |= {_as_parsed(name): ast.Name(name) for name in allowed}
    return Formula.of(_substituted(formula.tree, meanings), formula.typed)


def _hint(name: str, options: Collection[str]) -> str:
    nearest = intended(name, options)
    known = f"it may use {', '.join(options)}" if options else "it must be a number"
    return f"did you mean {nearest!r}? Here {known}" if nearest else known


@lru_cache(maxsize=4096)
def _parse(text: str) -> Formula:
    if len(text) > limits.MAX_FORMULA_CHARACTERS:
        raise InputError(f"a formula is limited to {limits.MAX_FORMULA_CHARACTERS:,} characters")
    shown = repr(text if len(text) <= 70 else text[:67] + "...")
    try:
        source = plain_syntax(text)
    except InputError as error:
        raise InputError(f"in {shown}: {error}") from None
    if re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", source.replace(" ", "")):
        raise InputError(f"{shown}: write decimals with a point, and lists in [brackets]")
    try:
        with _PARSING, warnings.catch_warnings():
            warnings.simplefilter("ignore", SyntaxWarning)
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"cannot read {shown} as a formula; check brackets and `*`") from None
    try:
        return Formula.of(_checked(tree, 0), text)
    except InputError as error:
        raise InputError(f"in {shown}: {error}") from None


def _checked(node: ast.expr, depth: int) -> ast.expr:
    """A fresh tree built only from whitelisted parts."""
    if depth > limits.MAX_FORMULA_DEPTH:
        raise InputError(f"a formula is limited to {limits.MAX_FORMULA_DEPTH} nested operations")

    def each(*nodes: ast.expr) -> list[ast.expr]:
        return [_checked(child, depth + 1) for child in nodes]

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            if abs(value) > 1.7e308:
                raise InputError("a number is too large")
            whole = float(value).is_integer() and abs(value) < 1e15
            return ast.Constant(int(value) if whole else float(value))
        case ast.Name(id=name) if _ALIASES.get(name, name) not in FUNCTIONS:
            return ast.Name(_ALIASES.get(name, name))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return each(operand)[0]
        case ast.UnaryOp(op=ast.USub() | ast.Not() as op, operand=operand):
            return ast.UnaryOp(op, *each(operand))
        case ast.BinOp(left=left, op=ast.BitAnd() | ast.BitOr() as op, right=right):
            if not all(isinstance(side, ast.Compare | ast.BinOp) for side in (left, right)):
                raise InputError("put brackets round the comparisons, or write `and` and `or`")
            return ast.BoolOp(
                ast.And() if isinstance(op, ast.BitAnd) else ast.Or(), each(left, right)
            )
        case ast.BinOp(left=left, op=ast.Mod(), right=right):
            return _call("mod", each(left, right))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            first, second = each(left, right)
            return ast.BinOp(first, op, second)
        case ast.BoolOp(op=op, values=values):
            return ast.BoolOp(op, each(*values))
        case ast.Compare(left=left, ops=ops, comparators=rest) if _OPERATORS.keys() >= set(
            map(type, ops)
        ):
            terms = each(left, *rest)
            if not all(map(_is_repeatable, terms[1:-1])):
                return ast.Compare(terms[0], ops, terms[1:])
            pairs: list[ast.expr] = [
                ast.Compare(terms[i], [op], [terms[i + 1]]) for i, op in enumerate(ops)
            ]
            return pairs[0] if len(pairs) == 1 else ast.BoolOp(ast.And(), pairs)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(_ALIASES.get(name.lower(), name.lower()), each(*arguments))
    raise InputError("a formula may hold only numbers, names, + - * / ^, comparisons and functions")


def _call(name: str, arguments: list[ast.expr]) -> ast.expr:
    if name not in PRIMITIVES:
        return _defined(name, arguments)
    if name in ("min", "max") and len(arguments) > 2:
        if len(arguments) > limits.MAX_FORMULA_DEPTH:
            raise InputError(f"{name} is limited to {limits.MAX_FORMULA_DEPTH} arguments")
        return reduce(lambda a, b: _call(name, [a, b]), arguments)
    if len(arguments) != PRIMITIVES[name][1]:
        raise InputError(f"{name} takes {PRIMITIVES[name][1]} argument(s), not {len(arguments)}")
    return ast.Call(ast.Name(name), arguments, [])


def _defined(name: str, arguments: list[ast.expr]) -> ast.expr:
    """A function that is written out in primitives."""
    if (name, len(arguments)) not in DEFINITIONS:
        if counts := " or ".join(str(count) for known, count in DEFINITIONS if known == name):
            raise InputError(f"{name} takes {counts} argument(s), not {len(arguments)}")
        # No guess is offered, since a function's neighbour is another function: asinh, asin, sinh.
        names = ", ".join(sorted({*PRIMITIVES, *(known for known, _ in DEFINITIONS)}))
        raise InputError(f"unknown function {name!r}; a product needs its *. There are {names}")
    template = _parse(DEFINITIONS[name, len(arguments)]).tree
    given = dict(zip("abc", arguments, strict=False))
    used = [node.id for node in ast.walk(template) if isinstance(node, ast.Name)]
    if any(used.count(key) > 1 and not _is_repeatable(given[key]) for key in given):
        raise InputError(f"an argument of {name} is too long, or {name} is nested too deeply")
    return _substituted(template, given)


def _is_repeatable(node: ast.expr) -> bool:
    """Whether a tree is small enough to write twice. Nesting doubles it at every level."""
    return next(islice(ast.walk(node), limits.MAX_REPEATED_NODES, None), None) is None


def _substituted(node: ast.expr, given: Mapping[str, ast.expr]) -> ast.expr:
    """A copy with trees in the place of some variables."""

    def each(*nodes: ast.expr) -> list[ast.expr]:
        return [_substituted(child, given) for child in nodes]

    match node:
        case ast.Name(id=name):
            return given.get(name, node)
        case ast.UnaryOp(op=op, operand=operand):
            return ast.UnaryOp(op, *each(operand))
        case ast.BinOp(left=left, op=op, right=right):
            first, second = each(left, right)
            if first is _EULER and isinstance(op, ast.Pow):
                return _call("exp", [second])
            return ast.BinOp(first, op, second)
        case ast.BoolOp(op=op, values=operands):
            return ast.BoolOp(op, each(*operands))
        case ast.Compare(left=left, ops=ops, comparators=rest):
            return ast.Compare(each(left)[0], ops, each(*rest))
        case ast.Call(func=function, args=arguments):
            return ast.Call(function, each(*arguments), [])
    return node


def _evaluator(node: ast.expr) -> Evaluator:
    """Nested closures over NumPy functions. A comparison is worth 0.0 or 1.0."""
    match node:
        case ast.Constant() | ast.Name(id="pi"):
            constant = float(getattr(node, "value", math.pi))
            return lambda values: constant
        case ast.Name(id=name):
            return lambda values: values[name]
        case ast.UnaryOp(op=op, operand=operand):
            inner = _evaluator(operand)
            if isinstance(op, ast.Not):
                return lambda values: np.logical_not(inner(values)) * 1.0
            return lambda values: -inner(values)
        case ast.BinOp(left=left, op=op, right=right):
            function, first, second = _OPERATORS[type(op)], _evaluator(left), _evaluator(right)
            return lambda values: function(first(values), second(values))
        case ast.Compare(left=left, ops=[test], comparators=[right]):
            function, first, second = _OPERATORS[type(test)], _evaluator(left), _evaluator(right)
            return lambda values: function(first(values), second(values)) * 1.0
        case ast.Compare(left=left, ops=ops, comparators=rest):
            return _chain(ops, [_evaluator(term) for term in (left, *rest)])
        case ast.BoolOp(op=op, values=operands):
            function, parts = _OPERATORS[type(op)], [_evaluator(part) for part in operands]
            return lambda values: reduce(function, [part(values) for part in parts]) * 1.0
        case ast.Call(func=ast.Name(id=name), args=arguments):
            function, parts = PRIMITIVES[name][0], [_evaluator(part) for part in arguments]
            return lambda values: function(*[part(values) for part in parts])
    raise AssertionError(f"{ast.dump(node)} did not come from the whitelist")


def _chain(ops: list[ast.cmpop], terms: list[Evaluator]) -> Evaluator:
    """a < b < c, with each term evaluated once."""

    def evaluate(values: Mapping[str, Any]) -> Any:
        pairs = pairwise(term(values) for term in terms)
        tests = [_OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairs, strict=True)]
        return reduce(np.logical_and, tests) * 1.0

    return evaluate
