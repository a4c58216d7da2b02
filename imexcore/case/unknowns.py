"""The unknowns of a problem and their equations, as users type them."""

from __future__ import annotations

import ast
import keyword
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imexcore.case.functions import Function, names_a_function, read_function
from imexcore.config import values
from imexcore.config.formula import FUNCTIONS, Formula, parse_formula
from imexcore.data.planes import read_plane
from imexcore.data.samples import Samples, is_data, read_samples
from imexcore.exceptions import InputError, located

RESERVED = {"x", "t", "pi", "dx", "auto", "epsilon", "alpha", *FUNCTIONS}
#: Words that stand beside the unknowns' names, in a config or in a run file.
_KEYWORDS = ("time", "when", "value", "equilibrium", "mean", "integral")
MAX_NAME = 100  # characters; netCDF allows 256 bytes, and a run file adds to a name
#: Initial data. None is the equilibrium.
Given = Formula | Samples | Function | None
_ONE, _ZERO = parse_formula(1), parse_formula(0)


@dataclass(frozen=True)
class Unknown:
    """An unknown q with the equation inertia·q_t + factor·(flux + gradient)_x = source.

    That is its form on a flat domain. If `initial` is None, q starts at equilibrium.
    """

    name: str
    relaxing: bool
    initial: Given
    flux: Formula = _ZERO
    source: Formula = _ZERO
    inertia: Formula = _ONE
    factor: Formula = _ONE
    odd: bool = False
    over: str | None = None
    #: `flux` and `odd` along y.
    cross_flux: Formula = _ZERO
    cross_odd: bool = False
    #: Along x and along y, a P whose plain slope stands beside the divergence of the flux.
    gradient: Formula | None = None
    cross_gradient: Formula | None = None

    def spec(self, plane: bool = False) -> dict[str, Any]:
        keys = ("flux", "source", *(("inertia", "factor") if self.relaxing else ()))
        spec: dict[str, Any] = {key: str(getattr(self, key)) for key in keys}
        spec["initial"] = "equilibrium" if self.initial is None else str(self.initial)
        marks: dict[str, Any] = {"odd": self.odd, "over": self.over}
        if plane:
            spec["flux"] = {"x": str(self.flux), "y": str(self.cross_flux)}
            marks["odd"] = ["x"] * self.odd + ["y"] * self.cross_odd
        if self.gradient:
            along = {"x": str(self.gradient), "y": str(self.cross_gradient)}
            spec["gradient"] = along if plane else along["x"]
        return spec | {key: given for key, given in marks.items() if given}


def check_name(name: Any, taken: Collection[str], stored: bool = False) -> str:
    """Validate a name for use in formulas. A `stored` name must also be valid in a run file."""
    text = str(name)
    if not text.isidentifier() or keyword.iskeyword(text) or (stored and not text.isascii()):
        letters = "plain letters" if stored else "letters"
        raise InputError(f"this cannot be a name; use {letters} and digits, as in `lam`")
    if stored and len(text) > MAX_NAME:
        raise InputError(f"a name may have at most {MAX_NAME} letters")
    in_files = text in _KEYWORDS or text.startswith(("initial_", "restart_"))
    if text in RESERVED or text in taken or (stored and in_files):
        raise InputError("this name is taken; choose another")
    return text


def read_range(spec: Any) -> tuple[float, float]:
    ends = [values.number(end) for end in values.as_list(spec)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("expected [left, right] with left < right")
    return ends[0], ends[1]


def by_axis(spec: Any, axes: int) -> dict[int, Any] | None:
    """Return the entries of {x: …, y: …} by axis index, or None if `spec` is no such mapping."""
    if not (isinstance(spec, Mapping) and spec.keys() & {"x", "y"}):
        return None
    if "y" in values.mapping(spec, ("x", "y")) and axes < 2:
        raise InputError(
            "y: the domain has no y; for a plane, give `domain: {x: [0, 1], y: [0, 1]}`"
        )
    return {"xy".index(name): entry for name, entry in spec.items()}


def read_initial(
    value: Any,
    name: str,
    names: Sequence[str],
    allowed: Collection[str],
    folder: Path,
    axes: int = 1,
) -> Given:
    if names_a_function(value):
        return read_function(value, folder)
    if isinstance(value, str) and value.lower() == "equilibrium":
        return None
    if axes > 1 and is_data(value):
        return read_plane(value, name, folder)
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
    axes: int,
) -> Unknown:
    own = ("inertia", "factor", "over")
    spec = values.mapping(spec or {}, ("flux", "gradient", "source", "initial", "odd", *own))
    if not relaxing and (misplaced := [key for key in own if key in spec]):
        raise InputError(f"{misplaced[0]}: only an unknown under `relaxing` can have this")
    settings: dict[str, Any] = {"initial": None}
    for key, value in spec.items():
        with located(key):
            if key == "initial":
                settings[key] = read_initial(value, name, names, allowed, folder, axes)
            elif key in ("flux", "gradient"):
                settings[key], settings[f"cross_{key}"] = _read_fluxes(value, allowed, axes)
            elif key == "odd":
                settings["odd"], settings["cross_odd"] = _read_odd(value, axes)
            elif key == "over" and velocity is None:
                raise InputError("the problem has no `velocities`")
            elif key == "over":
                settings[key] = values.choice(value, [str(velocity)])
            else:
                settings[key] = parse_formula(value, allowed)
    return Unknown(name, relaxing, **settings)


def _read_fluxes(spec: Any, allowed: Collection[str], axes: int) -> list[Formula]:
    if (given := by_axis(spec, axes)) is None:
        if (flux := parse_formula(spec, allowed)) != _ZERO and axes > 1:
            raise InputError("in two dimensions it needs its axis, as in {x: v, y: w}")
        return [flux, _ZERO]
    found = []
    for axis, name in enumerate("xy"):
        with located(name):
            found.append(parse_formula(given.get(axis, 0), allowed))
    return found


def _read_odd(spec: Any, axes: int) -> list[bool]:
    named = [str(name).lower() for name in values.as_list(spec)] if spec != [] else []
    if set(named) <= set("xy"[:axes]):
        return [name in named for name in "xy"]
    if axes > 1 and spec is not False:
        raise InputError("name the axis across whose walls it changes sign: x, y or [x, y]")
    return [values.flag(spec), False]


def short_form(formulas: Mapping[str, Formula], u0: Given, v0: Given) -> tuple[Unknown, Unknown]:
    """Build the unknowns of u_t + v_x = source and ε^(1+α) τ v_t + ε^(1-α) p_x = f - v."""
    v = parse_formula("v")
    inertia = ast.BinOp(parse_formula("epsilon^(1 + alpha)").tree, ast.Mult(), formulas["tau"].tree)
    return (
        Unknown("u", False, u0, v, formulas["source"]),
        Unknown(
            "v",
            True,
            v0,
            _ZERO,
            Formula.of(ast.BinOp(formulas["f"].tree, ast.Sub(), v.tree)),
            Formula.of(inertia),
            parse_formula("epsilon^(1 - alpha)"),
            odd=True,
            gradient=formulas["p"],
        ),
    )
