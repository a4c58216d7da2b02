"""Readers for single values. Each accepts what people type, or says what is wrong."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from imexcore.config.formula import parse_formula
from imexcore.config.hints import intended
from imexcore.exceptions import InputError

#: Under these keys an array is data, and keeps its type and its coordinates.
DATA_KEYS = ("u0", "v0", "initial", "restart")
_PLAIN = (str, float, int, bool, type(None))


def plain(value: Any, key: Any = None) -> Any:
    """The same, with Python's own numbers and lists for those of NumPy, pandas and xarray."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Mapping) and not hasattr(value, "data_vars"):
        is_data = key == "fields"
        return {plain(k): plain(q, "initial" if is_data else k) for k, q in value.items()}
    if isinstance(value, list | tuple | range):
        items = [plain(item, key) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    if hasattr(value, "ndim") and (key not in DATA_KEYS or value.ndim == 0):
        array = np.asarray(value)
        return plain(array.tolist(), key) if array.dtype.kind in "biufUO" else value
    return value


def number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high], from 0.001, `1E-3`, `2/3` or `2^-21`."""
    if type(value) is float and low <= value <= high and math.isfinite(value):
        return value + 0.0
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError(f"expected a number, not {describe(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    except ValueError:
        _refuse_a_bare_list(value, _is_number)
        formula = parse_formula(value)
        if formula.names:
            raise InputError(f"expected a number, not {describe(value)}") from None
        result = float(formula())
    if not math.isfinite(result):
        raise InputError(f"{describe(value)} is not a finite number")
    if not low <= result <= high:
        bound = f"at least {low:,.10g}" if result < low else f"at most {high:,.10g}"
        raise InputError(f"must be {bound}, not {show(result)}")
    return result + 0.0  # -0.0 and 0.0 are one value


def _is_number(text: str) -> bool:
    """Without a sign, since `1 -2` is a difference."""
    return re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text) is not None


def _refuse_a_bare_list(value: Any, is_valid: Callable[[str], bool]) -> None:
    """Several good values, whose brackets or commas were forgotten."""
    parts = re.split(r",?\s+", str(value))
    if len(parts) > 1 and all(map(is_valid, parts)):
        raise InputError(
            f"{describe(value)} is not one value; a study takes a list, as in [{', '.join(parts)}]"
        )


def whole(value: Any, low: int, high: int) -> int:
    """A whole number in [low, high]; `64.0` and `1e3` count."""
    result = number(value, low, high)
    if not result.is_integer():
        raise InputError(f"expected a whole number, not {show(result)}")
    return int(result)


def flag(value: Any) -> bool:
    """True or false, in any of YAML's spellings."""
    return choice(str(value), ("true", "false", "yes", "no", "on", "off")) in ("true", "yes", "on")


def name(value: Any) -> str:
    """A label for tables and plots. Spreadsheets would run one that began with = + - or @."""
    text = str(value)
    if not (text[:1].isalnum() and text.isprintable() and len(text) <= 100):
        raise InputError(
            f"{describe(text)} cannot be a name: start with a letter or a digit, "
            "and use at most 100 printable characters"
        )
    return text


def squeeze(text: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", text).lower()


def choice(value: Any, options: Collection[str], prefix: str = "") -> str:
    """The option that `value` spells, whatever its case and punctuation, less a prefix."""
    if not isinstance(value, str):
        raise InputError(f"expected one of {', '.join(options)}, not {describe(value)}")
    if value in options:
        return value
    wanted = squeeze(value)
    for option in options:
        if squeeze(option) in (wanted, wanted.removeprefix(prefix)):
            return option
    _refuse_a_bare_list(value, lambda part: squeeze(part) in map(squeeze, options))
    raise InputError(f"unknown value {describe(value)}{suggestion(value, options)}")


def mapping(value: Any, known: Collection[str] | None = None) -> Mapping[str, Any]:
    """A mapping whose keys are all known."""
    if not isinstance(value, Mapping):
        hint = "; indent its keys below it" if value is None else ""
        raise InputError(f"expected a mapping of `key: value`, not {describe(value)}{hint}")
    for key in value:
        if known is not None and key not in known:
            hint = suggestion(str(key), known)
            if value[key] is None and str(key)[:1].isdigit():
                hint = "; a comma inside { } ends a value, so write a decimal with a point"
            raise InputError(f"unknown key {describe(key)}{hint}")
    return value


def as_list(value: Any) -> list[Any]:
    """A single value counts as a list of one."""
    return list(value) if isinstance(value, list | tuple) else [value]


_SYNONYMS = {"ε": "epsilon", "α": "alpha"} | dict.fromkeys(("n", "nx", "cells"), "points")
_SYNONYMS |= dict.fromkeys(("t", "tmax", "t_max", "tend", "t_end", "end_time"), "final_time")


def suggestion(word: str, options: Iterable[str]) -> str:
    """The end of a message about an unknown word: the option that was meant, or all of them."""
    options = list(dict.fromkeys(options))
    if nearest := intended(_SYNONYMS.get(word.lower(), word), options):
        return f"; did you mean {nearest!r}?"
    return f"; choose from {', '.join(options)}"


def describe(value: Any) -> str:
    """A user's value, short enough for a message."""
    if value is None:
        return "an empty value"
    if isinstance(value, list | tuple | Mapping):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def show(value: Any) -> str:
    """The shortest text that reads back as the same value."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
