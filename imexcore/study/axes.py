"""A study's keys as axes. Each value gets a canonical label, so `1` and `1.0` are one run."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from imexcore.case.case import CASE_KEYS, READERS, known_keys, read_dt
from imexcore.case.catalogue import read_scheme
from imexcore.case.problem import MODEL_KEYS, Problem, read_problem
from imexcore.case.samples import is_data, read_samples
from imexcore.case.schemes import Scheme
from imexcore.config import values
from imexcore.config.formula import parse_formula
from imexcore.exceptions import InputError, located
from imexcore.study.study import Label

#: Keys that belong to a cell of the table, and not to its case.
CELL_KEYS = ("reference", "expected_order")
REFERENCES = ("auto", "exact", "successive", "finest", "none")
_COLUMNS = ("variable", "rate", "status", "step", "steps", "reason", "case", "file", "warnings")
_NEVER_SWEPT = ("parameters", "exact", "ladder", *CELL_KEYS)


@dataclass(frozen=True)
class Definitions:
    """What a config file adds to the built-in names, and the folder of its data files."""

    folder: Path
    problems: dict[str, Problem]
    schemes: dict[str, Scheme]


class Setting(NamedTuple):
    label: Label
    value: Any


@dataclass(frozen=True)
class Axes:
    values: dict[str, list[Setting]]  # a key with a single value has a list of one
    swept: tuple[str, ...]  # the keys that were given as lists
    known: tuple[str, ...]
    own: Definitions

    def setting(self, key: str, value: Any) -> Setting:
        values.mapping({key: value}, self.known)
        with located(key):
            return read_setting(key, value, self.own)


def read_axes(spec: Mapping[str, Any], own: Definitions, other_keys: tuple[str, ...]) -> Axes:
    if "problem" not in spec:
        values.mapping(spec, (*CASE_KEYS, *MODEL_KEYS, *CELL_KEYS, *other_keys))
        raise InputError("the key 'problem' is missing; `imexcore list` shows the built-in ones")
    spec = _with_parameters_on_top(spec)
    with located("problem"):
        problems = _axis("problem", spec["problem"], own)
    known = (*dict.fromkeys(key for p in problems for key in known_keys(p.value)), *CELL_KEYS)
    values.mapping(spec, (*known, *other_keys))
    axes = {"problem": problems}
    for key in spec:
        if key not in axes:
            with located(key):
                axes[key] = _axis(key, spec[key], own)
    swept = tuple(key for key in spec if _is_list(key, spec[key]))
    if clash := set(swept) & set(_COLUMNS):
        raise InputError(f"{min(clash)}: the error table has a column of this name; rename it")
    return Axes(axes, swept, known, own)


def _with_parameters_on_top(spec: Mapping[str, Any]) -> dict[str, Any]:
    """A list inside `parameters`, the study's or its problem's, is an axis like any other."""
    spec, problem = dict(spec), spec["problem"]
    with located("parameters"):
        given = dict(values.mapping(spec.pop("parameters", None) or {}))
    if isinstance(problem, Mapping) and isinstance(inner := problem.get("parameters"), Mapping):
        lists = {name: value for name, value in inner.items() if isinstance(value, list)}
        firsts = {name: (value or [0])[0] for name, value in lists.items()}
        spec["problem"] = {**problem, "parameters": {**inner, **firsts}}
        given = lists | given
    return spec | {name: value for name, value in given.items() if name not in spec}


def _is_list(key: str, value: Any) -> bool:
    if not isinstance(value, list) or key in _NEVER_SWEPT:
        return False
    return key != "domain" or all(isinstance(item, list) for item in value)


def _axis(key: str, value: Any, own: Definitions) -> list[Setting]:
    items = value if _is_list(key, value) else [value]
    if not items:
        raise InputError("the list is empty, so there would be no runs")
    settings: dict[Label, Setting] = {}
    for position, item in enumerate(items, start=1):
        setting = read_setting(key, item, own)
        if key in ("problem", "scheme") and settings.get(setting.label, setting) != setting:
            if setting.label != "custom":
                raise InputError(f"two different values are called {setting.label!r}")
            name = f"custom-{position}"
            setting = Setting(name, replace(setting.value, name=name))
        settings.setdefault(setting.label, setting)
    return list(settings.values())


def read_setting(key: str, value: Any, own: Definitions) -> Setting:
    """Check one value as far as it can be checked alone, and label it."""
    if key in ("problem", "scheme"):
        named = (
            read_problem(value, own.folder, own.problems)
            if key == "problem"
            else read_scheme(value, own.schemes)
        )
        return Setting(named.name, named)
    if key == "reference" and not isinstance(value, Mapping):
        return Setting(kind := values.choice(value, REFERENCES), kind)
    if key in ("domain", "boundary", *_NEVER_SWEPT) and key != "expected_order":
        return Setting(value if isinstance(value, str) else json.dumps(value), value)
    if key in READERS:
        value = READERS[key](value)
        return Setting("default" if value is None else value, value)
    if key in ("u0", "v0") and is_data(value):
        return Setting(
            f"data {value}" if isinstance(value, str) else json.dumps(value),
            read_samples(value, key[0], own.folder),
        )
    if key == "v0" and str(value).lower() == "equilibrium":
        return Setting("equilibrium", "equilibrium")
    if key in ("alpha", "final_time", "dt", *MODEL_KEYS):
        formula = read_dt(value) if key == "dt" else parse_formula(value)
        return Setting(formula.text if formula.names else values.number(float(formula())), formula)
    return Setting(number := values.number(value), number)
