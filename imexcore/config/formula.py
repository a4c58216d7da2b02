"""Formulas: parsed against a whitelist, and turned into expressions. Python never runs them."""

from __future__ import annotations

import ast
import re
import threading
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from itertools import islice
from typing import Any

import numpy as np

from imexcore.config import limits
from imexcore.config.hints import intended
from imexcore.config.meaning import CALL, OPERATORS, REDUCTIONS, TESTS, meaning
from imexcore.config.notation import DEFINITIONS, fortran_letters, plain_syntax
from imexcore.exceptions import InputError
from imexcore.memo import cached_property
from imexcore.symbolic.calculus import exact_derivatives
from imexcore.symbolic.evaluation import ELEMENTARY, WEIGHT, evaluate
from imexcore.symbolic.expr import OVER_VELOCITIES, Expr, unmarked

#: name → the number of arguments. No parameter may take one of these names.
FUNCTIONS = dict.fromkeys(ELEMENTARY, 1) | {"min": 2, "max": 2, "where": 3}
#: Every function that a tree can call. A parameter may still be called `floor` or `mean`.
PRIMITIVES = (
    FUNCTIONS | {"floor": 1, "mean": 1, "integral": 1, "implicit": 1, "explicit": 1} | REDUCTIONS
)
BUILT_IN = frozenset({"diff", *PRIMITIVES, *(name for name, _ in DEFINITIONS)})
_ALIASES = {
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log"},
    **{"minimum": "min", "maximum": "max", "ε": "epsilon", "α": "alpha", "π": "pi"},
}
_EULER = ast.Call(ast.Name("exp"), [ast.Constant(1)], [])
_PARSING = threading.Lock()  # ast.parse and catch_warnings are not thread-safe


@dataclass(frozen=True)
class Formula:
    """A checked expression. Two formulas are equal when their canonical texts are."""

    text: str
    tree: ast.expr = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)
    typed: str = field(default="", compare=False, repr=False)  # before it was made canonical

    @classmethod
    def of(cls, tree: ast.expr, typed: str = "") -> Formula:
        """Wrap a tree that has passed the whitelist."""
        return cls(ast.unparse(tree), tree, free_names(tree), typed)

    def __call__(self, **values: Any) -> Any:
        """The value for these numbers or arrays. Callers check for NaN."""
        return evaluate(self._alone, values)[0]

    @cached_property
    def _alone(self) -> tuple[Expr]:
        if (q := expression(self, {})).uses(WEIGHT.data):
            raise InputError(
                "`mean` and `integral` belong in the equations of a problem with `velocities`"
            )
        return (exact_derivatives(unmarked(q)),)

    def __str__(self) -> str:
        return self.text

    @cached_property
    def reductions(self) -> list[str]:
        calls = (node.func for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        return [q.id for q in calls if isinstance(q, ast.Name) and q.id in REDUCTIONS]

    @cached_property
    def calls(self) -> list[str]:
        """The functions in it that are not built in, each as `name()`."""
        calls = (node.func for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        names = (q.id for q in calls if isinstance(q, ast.Name))
        return [name + CALL for name in names if name not in (*PRIMITIVES, "diff")]

    def uses(self, *names: str) -> bool:
        return not self.names.isdisjoint(names)


def expression(
    formula: Formula, meanings: Mapping[str, Expr], reduction: Callable[..., Expr] | None = None
) -> Expr:
    return meaning(formula.tree, meanings, reduction)


def parse_formula(
    value: Any,
    allowed: Collection[str] | None = None,
    *,
    reducing: bool = False,
    calling: bool = False,
) -> Formula:
    """Parse text or a number. With `allowed`, any other variable is an error.

    Only `allowed` can tell whether `e` is a parameter or Euler's number; without it, `e` is a name.
    A function that is not built in must be allowed as `name()`, or else by `calling`.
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
    for call in () if calling else formula.calls:
        if call not in (allowed or ()):
            if (name := call.removesuffix(CALL)) in OVER_VELOCITIES:
                raise InputError(
                    f"`{name}` belongs in the equations of a problem with `velocities`"
                )
            # No guess is offered, since a function's neighbour is another one: asinh, asin, sinh.
            own = (name.removesuffix(CALL) for name in allowed or () if name.endswith(CALL))
            raise InputError(
                f"in {_shown(formula.typed or formula.text)}: unknown function "
                f"{call.removesuffix(CALL)!r}; a product needs its *. "
                f"There are {', '.join(sorted({*BUILT_IN, *own}))}"
            )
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


def is_built_in(function: str) -> bool:
    return _ALIASES.get(function.lower(), function.lower()) in BUILT_IN


def _hint(name: str, options: Collection[str]) -> str:
    if name + CALL in options:
        return f"it is a function, so write {name}(…)"
    options = [option for option in options if not option.endswith(CALL)]
    nearest = intended(name, options)
    known = f"it may use {', '.join(options)}" if options else "it must be a number"
    return f"did you mean {nearest!r}? Here {known}" if nearest else known


def _shown(text: str) -> str:
    return repr(text if len(text) <= 70 else text[:67] + "...")


@lru_cache(maxsize=4096)
def _parse(text: str) -> Formula:
    if len(text) > limits.MAX_FORMULA_CHARACTERS:
        raise InputError(f"a formula is limited to {limits.MAX_FORMULA_CHARACTERS:,} characters")
    shown = _shown(text)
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
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            first, second = each(left, right)
            return ast.BinOp(first, op, second)
        case ast.BoolOp(op=op, values=values):
            return ast.BoolOp(op, each(*values))
        case ast.Compare(left=left, ops=ops, comparators=rest) if TESTS.keys() >= set(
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
            if (known := _ALIASES.get(name.lower(), name.lower())) in BUILT_IN:
                return _call(known, each(*arguments))
            return ast.Call(ast.Name(name), each(*arguments), [])
    raise InputError("a formula may hold only numbers, names, + - * / ^, comparisons and functions")


def _call(name: str, arguments: list[ast.expr]) -> ast.expr:
    if name == "diff":
        return _derivative(arguments)
    if name not in PRIMITIVES:
        return _defined(name, arguments)
    if name in ("min", "max") and len(arguments) > 2:
        if len(arguments) > limits.MAX_FORMULA_DEPTH:
            raise InputError(f"{name} is limited to {limits.MAX_FORMULA_DEPTH} arguments")
        return reduce(lambda a, b: _call(name, [a, b]), arguments)
    if len(arguments) != PRIMITIVES[name] and (name, len(arguments)) != ("at", 3):
        raise InputError(f"{name} takes {PRIMITIVES[name]} argument(s), not {len(arguments)}")
    return ast.Call(ast.Name(name), arguments, [])


def _derivative(arguments: list[ast.expr]) -> ast.expr:
    match arguments:
        case [_, ast.Name()] | [_, ast.Name(), ast.Constant(value=1 | 2)]:
            return ast.Call(ast.Name("diff"), arguments, [])
    raise InputError(
        "write a derivative as diff(q, x), and a second one as diff(q, x, 2); for a higher one, "
        "make each lower derivative an unknown under `relaxing`, as in "
        "`p: {inertia: 0, flux: -q, source: -p}` for q_x and "
        "`r: {inertia: 0, flux: -p, source: -r}` for q_xx; then `flux: r` gives the term q_xxx"
    )


def _defined(name: str, arguments: list[ast.expr]) -> ast.expr:
    """A function that is written out in primitives."""
    if (name, len(arguments)) not in DEFINITIONS:
        counts = " or ".join(str(count) for known, count in DEFINITIONS if known == name)
        raise InputError(f"{name} takes {counts} argument(s), not {len(arguments)}")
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
