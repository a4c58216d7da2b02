"""A study's keys as axes. Each value gets a canonical label, so `1` and `1.0` are one run."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from imexcore.case.case import CASE_KEYS, READERS, continuing, known_keys, read_dt
from imexcore.case.catalogue import read_scheme
from imexcore.case.problem import MODEL_KEYS, Problem, read_problem
from imexcore.case.restart import read_restart
from imexcore.case.samples import is_data, read_samples
from imexcore.case.schemes import Scheme
from imexcore.config import limits, values
from imexcore.config.formula import parse_formula
from imexcore.exceptions import InputError, located
from imexcore.study.study import Label

#: Keys that belong to a cell of the table, and not to its case.
CELL_KEYS = ("reference", "expected_order")
REFERENCES = ("auto", "exact", "independent", "successive", "finest", "none")
_COLUMNS = (
    *("variable", "rate", "status", "step", "steps", "reason", "case", "file", "warnings"),
    *("time_error", "evaluations"),
)
_NEVER_SWEPT = ("parameters", "exact", "ladder", "times", "positive", "save", *CELL_KEYS)
#: These are checked only with their problem, and are labelled by their text.
_STRUCTURED = (
    *("domain", "boundary", "parameters", "exact", "ladder", "times", "positive", "reference"),
    *("define", "conserved", "relaxing", "velocities", "moments", "manufactured"),
)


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
    parameters: frozenset[str]  # of the problems; one that has a key's name hides that key

    def setting(self, key: str, value: Any) -> Setting:
        values.mapping({key: value}, self.known)
        with located(key):
            return read_setting(key, value, self.own, self.parameters)


def read_axes(spec: Mapping[str, Any], own: Definitions, other_keys: tuple[str, ...]) -> Axes:
    if "problem" not in spec and isinstance(spec.get("restart"), str):
        spec = {**continuing(spec, own.folder), **spec}
    if "problem" not in spec:
        values.mapping(spec, (*CASE_KEYS, *MODEL_KEYS, *CELL_KEYS, *other_keys))
        raise InputError("the key 'problem' is missing; `imexcore list` shows the built-in ones")
    spec = _with_velocities_on_top(_with_parameters_on_top(spec))
    with located("problem"):
        problems = _axis("problem", spec["problem"], own, ())
    known = (*dict.fromkeys(key for p in problems for key in known_keys(p.value)), *CELL_KEYS)
    values.mapping(spec, (*known, *other_keys))
    names = [{name for name, _ in p.value.parameters} for p in problems]
    parameters = frozenset().union(*names)
    if partly := (parameters - set.intersection(*names)) & spec.keys() & {*CASE_KEYS, *MODEL_KEYS}:
        raise InputError(
            f"{min(partly)}: this is a key, and a parameter of only some of the problems; "
            "rename the parameter"
        )
    axes = {"problem": problems}
    for key in spec:
        if key not in axes:
            with located(key):
                axes[key] = _axis(key, spec[key], own, parameters)
    swept = tuple(key for key in spec if _is_list(key, spec[key], parameters))
    if clash := set(swept) & set(_COLUMNS):
        raise InputError(f"{min(clash)}: the error table has a column of this name; rename it")
    return Axes(axes, swept, known, own, parameters)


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


def _with_velocities_on_top(spec: dict[str, Any]) -> dict[str, Any]:
    """So is a list of numbers of velocities, as in {mu: {gauss: [8, 16]}}."""
    if isinstance(problem := spec["problem"], Mapping):
        first, counts = _split_counts(problem.get("velocities"))
        if counts is not None:
            spec = {"velocities": counts} | spec | {"problem": {**problem, "velocities": first}}
    if _split_counts(spec.get("velocities"))[1] is not None:
        raise InputError(
            "velocities: to sweep their number here, list the numbers alone, as in [8, 16]"
        )
    return spec


def _split_counts(velocities: Any) -> tuple[Any, list[Any] | None]:
    """If `velocities` lists several numbers: the same with only the first, and the list."""
    if isinstance(velocities, Mapping) and len(velocities) == 1:
        ((name, grid),) = velocities.items()
        for rule in ("gauss", "uniform"):
            if isinstance(grid, Mapping) and isinstance(counts := grid.get(rule), list):
                return {name: {**grid, rule: (counts or [2])[0]}}, counts
    return velocities, None


def _is_list(key: str, value: Any, parameters: Collection[str]) -> bool:
    if not isinstance(value, list) or (key in _NEVER_SWEPT and key not in parameters):
        return False
    return key != "domain" or all(isinstance(item, list) for item in value)


def _axis(key: str, value: Any, own: Definitions, parameters: Collection[str]) -> list[Setting]:
    items = value if _is_list(key, value, parameters) else [value]
    if not items:
        raise InputError("the list is empty, so there would be no runs")
    settings: dict[Label, Setting] = {}
    for position, item in enumerate(items, start=1):
        setting = read_setting(key, item, own, parameters)
        if key in ("problem", "scheme") and settings.get(setting.label, setting) != setting:
            if setting.label != "custom":
                raise InputError(f"two different values are called {setting.label!r}")
            name = f"custom-{position}"
            setting = Setting(name, replace(setting.value, name=name))
        settings.setdefault(setting.label, setting)
    return list(settings.values())


def read_setting(key: str, value: Any, own: Definitions, parameters: Collection[str]) -> Setting:
    """Check one value as far as it can be checked alone, and label it."""
    if key in ("problem", "scheme"):
        named = (
            read_problem(value, own.folder, own.problems)
            if key == "problem"
            else read_scheme(value, own.schemes)
        )
        return Setting(named.name, named)
    if key in parameters and key not in CELL_KEYS:
        return Setting(number := values.number(value), number)
    if key == "restart":
        return Setting(
            "none" if value is None else f"data {value}", read_restart(value, own.folder)
        )
    if key == "velocities" and not isinstance(value, Mapping):
        return Setting(count := values.whole(value, 2, limits.MAX_VELOCITIES), count)
    if key == "reference" and not isinstance(value, Mapping):
        return Setting(kind := values.choice(value, REFERENCES), kind)
    if key in _STRUCTURED:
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
