"""The unknowns of a problem and their equations, as users type them."""

from __future__ import annotations

import ast
import keyword
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.config import limits, values
from imexcore.config.formula import FUNCTIONS, Formula, parse_formula
from imexcore.data.samples import Samples, is_data, read_samples
from imexcore.exceptions import InputError, located

RESERVED = {"x", "t", "pi", "dx", "auto", "epsilon", "alpha", *FUNCTIONS}
#: Words that stand beside the unknowns' names, in a config or in a run file.
_KEYWORDS = ("time", "when", "value", "equilibrium", "mean", "integral")
_ONE, _ZERO = parse_formula(1), parse_formula(0)


@dataclass(frozen=True)
class Unknown:
    """inertia·q_t + factor·(flux)_x = source. An `initial` of None is the equilibrium."""

    name: str
    relaxing: bool
    initial: Formula | Samples | None
    flux: Formula = _ZERO
    source: Formula = _ZERO
    inertia: Formula = _ONE
    factor: Formula = _ONE
    odd: bool = False
    over: str | None = None

    def spec(self) -> dict[str, Any]:
        keys = ("flux", "source", *(("inertia", "factor") if self.relaxing else ()))
        spec: dict[str, Any] = {key: str(getattr(self, key)) for key in keys}
        spec["initial"] = "equilibrium" if self.initial is None else str(self.initial)
        return spec | {key: given for key in ("odd", "over") if (given := getattr(self, key))}


@dataclass(frozen=True)
class Velocities:
    """Gauss-Legendre nodes, or the midpoints of equal cells. `count` may use the parameters."""

    name: str
    rule: str
    count: Formula
    range: tuple[float, float]

    def spec(self) -> dict[str, Any]:
        return {self.name: {self.rule: str(self.count), "range": list(self.range)}}

    def quadrature(self, parameters: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The nodes, in increasing order, and their weights."""
        with located(f"velocities: {self.name}: {self.rule}"):
            count = values.whole(float(self.count(**parameters)), 2, limits.MAX_VELOCITIES)
        return _quadrature(self.rule, count, *self.range)


@lru_cache(maxsize=64)
def _quadrature(rule: str, count: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    if rule == "gauss":
        nodes, weights = np.polynomial.legendre.leggauss(count)
    else:
        nodes, weights = np.arange(1 - count, count, 2) / count, np.full(count, 2 / count)
    return (high + low) / 2 + (high - low) / 2 * nodes, (high - low) / 2 * weights


def check_name(name: Any, taken: Collection[str], stored: bool = False) -> str:
    """A name for use in formulas. One that is `stored` also names a variable of a run file."""
    text = str(name)
    if not text.isidentifier() or keyword.iskeyword(text) or (stored and not text.isascii()):
        letters = "plain letters" if stored else "letters"
        raise InputError(f"this cannot be a name; use {letters} and digits, as in `lam`")
    in_files = text in _KEYWORDS or text.startswith(("initial_", "restart_"))
    if text in RESERVED or text in taken or (stored and in_files):
        raise InputError("this name is taken; choose another")
    return text


def read_range(spec: Any) -> tuple[float, float]:
    ends = [values.number(end) for end in values.as_list(spec)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("expected [left, right] with left < right")
    return ends[0], ends[1]


def read_velocities(spec: Any, parameters: Collection[str]) -> Velocities:
    if len(values.mapping(spec)) != 1:
        raise InputError("expected one velocity, as in {mu: {gauss: 16}}")
    ((name, grid),) = spec.items()
    with located(name):
        rules = [
            key for key in values.mapping(grid, ("gauss", "uniform", "range")) if key != "range"
        ]
        if len(rules) != 1:
            raise InputError("give either `gauss` or `uniform`, with the number of velocities")
        with located(rules[0]):
            count = parse_formula(grid[rules[0]], list(parameters))
        with located("range"):
            span = read_range(grid.get("range", (-1, 1)))
        return Velocities(check_name(name, parameters, stored=True), rules[0], count, span)


def read_initial(
    value: Any, name: str, names: Sequence[str], allowed: Collection[str], folder: Path
) -> Formula | Samples | None:
    if isinstance(value, str) and value.lower() == "equilibrium":
        return None
    return (
        read_samples(value, name, folder, names)
        if is_data(value)
        else parse_formula(value, allowed)
    )


def read_unknown(
    name: str,
    spec: Any,
    relaxing: bool,
    names: Sequence[str],
    allowed: Collection[str],
    velocity: str | None,
    folder: Path,
) -> Unknown:
    own = ("inertia", "factor", "over")
    spec = values.mapping(spec or {}, ("flux", "source", "initial", "odd", *own))
    if not relaxing and (misplaced := [key for key in own if key in spec]):
        raise InputError(f"{misplaced[0]}: only an unknown under `relaxing` can have this")
    settings: dict[str, Any] = {"initial": None}
    for key, value in spec.items():
        with located(key):
            if key == "initial":
                settings[key] = read_initial(value, name, names, allowed, folder)
            elif key == "odd":
                settings[key] = values.flag(value)
            elif key == "over" and velocity is None:
                raise InputError("the problem has no `velocities`")
            elif key == "over":
                settings[key] = values.choice(value, [str(velocity)])
            else:
                settings[key] = parse_formula(value, allowed)
    return Unknown(name, relaxing, **settings)


def short_form(
    formulas: Mapping[str, Formula], u0: Formula | Samples | None, v0: Formula | Samples | None
) -> tuple[Unknown, Unknown]:
    """u_t + v_x = source, and ε^(1+α) τ v_t + ε^(1-α) p_x = f - v."""
    v = parse_formula("v")
    inertia = ast.BinOp(parse_formula("epsilon^(1 + alpha)").tree, ast.Mult(), formulas["tau"].tree)
    return (
        Unknown("u", False, u0, v, formulas["source"]),
        Unknown(
            "v",
            True,
            v0,
            formulas["p"],
            Formula.of(ast.BinOp(formulas["f"].tree, ast.Sub(), v.tree)),
            Formula.of(inertia),
            parse_formula("epsilon^(1 - alpha)"),
            odd=True,
        ),
    )
