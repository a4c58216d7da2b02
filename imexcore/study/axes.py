"""A study's keys as axes. Each value gets a canonical label, so `1` and `1.0` are one run."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from imexcore.case.case import CASE_KEYS
from imexcore.case.catalogue import read_scheme
from imexcore.case.functions import names_a_function, read_function
from imexcore.case.model_keys import MODEL_KEYS
from imexcore.case.problem import Problem, read_problem
from imexcore.case.reading import READERS, continuing, known_keys, read_dt
from imexcore.case.restart import read_restart
from imexcore.case.schemes import Scheme
from imexcore.case.velocities import RULES
from imexcore.config import limits, values
from imexcore.config.formula import parse_formula
from imexcore.data.samples import is_data, read_samples
from imexcore.exceptions import InputError, located
from imexcore.outside.solvers import BUILT_IN, Solver, names_a_solver, read_solver, read_timeout
from imexcore.study import outside
from imexcore.study.cells import Label
from imexcore.study.keys import CELL_KEYS, REFERENCES
from imexcore.study.listed import Listed, read_cases
from imexcore.study.spans import is_span, read_span

_COLUMNS = (
    *("variable", "rate", "status", "step", "steps", "reason", "case", "file", "warnings"),
    *("time_error", "evaluations"),
)
_KINDS = {name: key.kind for name, key in (CASE_KEYS | MODEL_KEYS | CELL_KEYS).items()}
_NEVER_SWEPT = tuple(name for name, kind in _KINDS.items() if kind.swept == "never")
#: These are checked only with their problem, and are labelled by their text.
_STRUCTURED = (
    *("domain", "boundary", "parameters", "exact", "ladder", "times", "positive", "reference"),
    *("define", "conserved", "relaxing", "velocities", "moments", "manufactured"),
    *("quantities", "fields", "functions"),
)
WHOLE_KEYS = tuple(name for name, kind in _KINDS.items() if kind.whole)
_STORED = re.compile(r'/[^"]*/([0-9a-f]{12})\.(?:npz|nc|pickle)')
RULE = "_gauss"  # after a random input's name, the axis of its rules if it lists several
UNSET = -1  # the position of a key that a combination leaves to its default


@dataclass(frozen=True)
class Definitions:
    """What a config file adds to the built-in names, and the folder of its data files."""

    folder: Path
    problems: dict[str, Problem]
    schemes: dict[str, Scheme]
    #: In a study with a `solver`, the keys that the built-in one does not know. Else it is None.
    free: frozenset[str] | None = None


class Setting(NamedTuple):
    label: Label
    value: Any


@dataclass(frozen=True)
class Axes:
    values: dict[str, list[Setting]]  # a key with a single value has a list of one
    swept: tuple[str, ...]  # the keys that were given several values
    known: tuple[str, ...]
    own: Definitions
    parameters: frozenset[str]  # of the problems; one that has a key's name hides that key
    #: Groups of keys that vary together, with each key's position in `values` for each combination.
    joint: list[dict[str, list[int]]] = field(default_factory=list)
    #: For each random input, the weight of each of its values.
    weights: dict[str, list[float]] = field(default_factory=dict)
    #: The listed cases' keys, and where each combination of their positions was typed.
    listed: tuple[str, ...] = ()
    places: dict[tuple[int, ...], str] = field(default_factory=dict)

    @property
    def has_solver(self) -> bool:
        return self.own.free is not None

    @property
    def dimensions(self) -> list[dict[str, Sequence[int]]]:
        """Every combination of one entry from each of these is run."""
        groups: dict[str, Any] = {key: group for group in self.joint for key in group}
        found = [groups.get(key) or {key: range(len(own))} for key, own in self.values.items()]
        return list({next(iter(group)): group for group in found}.values())

    def setting(self, key: str, value: Any) -> Setting:
        values.mapping({key: value}, self.known)
        with located(key):
            return read_setting(key, value, self.own, self.parameters)


def read_axes(spec: Mapping[str, Any], own: Definitions, other_keys: tuple[str, ...]) -> Axes:
    spec, cases = _without_cases(spec, own)
    listed = tuple(dict.fromkeys(key for case in cases for key in case.keys))
    solvers = [keys["solver"] for keys in (spec, *(q.keys for q in cases)) if "solver" in keys]
    if "problem" not in spec and isinstance(spec.get("restart"), str) and not solvers:
        spec = {**continuing(spec, own.folder), **spec}
    is_typed = "problem" in (*spec, *listed)
    if not (is_typed or solvers):
        values.mapping(spec, (*CASE_KEYS, *MODEL_KEYS, *CELL_KEYS, *other_keys))
        raise InputError("the key 'problem' is missing; `imexcore list` shows the built-in ones")
    spec = _with_grids_listed(_with_velocities_on_top(_with_parameters_on_top(spec)))
    together: dict[str, list[int]] = {}
    problems: list[Setting] = []
    if "problem" in listed:
        problems, together["problem"] = _column("problem", cases, spec, own, (), [])
    elif is_typed:
        with located("problem"):
            problems = _axis("problem", spec["problem"], own, ())
    known = (*dict.fromkeys(key for p in problems for key in known_keys(p.value)), *CELL_KEYS)
    if not is_typed or any(map(names_a_solver, solvers)):
        own = replace(own, free=_free_keys([*spec, *listed], known))
        known = (*dict.fromkeys([*known, *outside.OWN_KEYS, *spec, *listed]),)
    values.mapping(spec, (*known, *other_keys, "cases"))
    for key in listed:
        with located(f"cases: {next(case.place for case in cases if key in case.keys)}"):
            values.mapping({key: None}, known)
    names = [{name for name, _ in p.value.parameters} for p in problems]
    parameters = frozenset().union(*names)
    if (
        partly := (parameters - parameters.intersection(*names))
        & {*spec, *listed}
        & {*CASE_KEYS, *MODEL_KEYS}
    ):
        raise InputError(
            f"{min(partly)}: this is a key, and a parameter of only some of the problems; "
            "rename the parameter"
        )
    axes, swept, weights = {"problem": problems} if problems else {}, [], {}
    numeric = parameters | (own.free or set())  # these take any list, and any range
    rules: dict[str, list[int]] = {}
    sampled: dict[int, dict[str, list[int]]] = {}  # inputs with as many samples are drawn together
    for key in dict.fromkeys([*spec, *listed]):
        if key in listed and key not in axes:
            axes[key], together[key] = _column(key, cases, spec, own, parameters, problems)
        value = spec.get(key)
        with located(key):
            if key not in axes and value and _is_span(key, value, numeric):
                span = read_span(key, value, key in WHOLE_KEYS and key not in parameters)
                axes[key] = _axis(key, value := span.numbers, own, parameters)
                if span.rules:  # two rules may share a node, with another weight in each
                    axes[key] = [read_setting(key, q, own, parameters) for q in value]
                    rules[key], sizes = span.rules, list(dict.fromkeys(span.rules))
                    axes[key + RULE] = [Setting(size, size) for size in sizes]
                    swept.append(key + RULE)
                if span.weights and len(axes[key]) < len(value):
                    raise InputError("its values are too close together to be told apart")
                if span.weights:
                    group = sampled.setdefault(len(value), {}) if span.sampled else {}
                    weights[key] = [1.0] * len(value) if group else span.weights
                    group[key] = list(range(len(value)))
            elif key not in axes:
                axes[key] = _axis(key, value, own, parameters)
        if key in listed or _is_list(key, value, numeric):
            swept.append(key)
    columns = {*_COLUMNS, *(["weight"] if weights else [])} - ({"steps"} & (own.free or set()))
    if clash := set(swept) & columns:
        raise InputError(
            f"{min(clash)}: the error table has a column of this name; rename the parameter"
        )
    places: dict[tuple[int, ...], str] = {}
    for case, *row in zip(cases, *(together[key] for key in listed), strict=True):
        places.setdefault(tuple(row), case.place)
    together = {key: [row[k] for row in places] for k, key in enumerate(listed)}
    joint = [group for group in (together, *sampled.values()) if group]
    for key, sizes in rules.items():
        if key + RULE in known:
            raise InputError(f"{key}: the axis of its rules needs the name {key + RULE}")
        positions = [list(dict.fromkeys(sizes)).index(size) for size in sizes]
        joint.append({key: list(range(len(sizes))), key + RULE: positions})
    return Axes(axes, tuple(swept), known, own, parameters, joint, weights, listed, places)


def _free_keys(keys: list[str], known: Collection[str]) -> frozenset[str]:
    for key in keys:
        if not str(key).isidentifier() and key not in known:
            raise InputError(f"{values.describe(key)} cannot be a key; use letters, digits and _")
    return frozenset(keys).difference(known, outside.OWN_KEYS)


def _without_cases(
    spec: Mapping[str, Any], own: Definitions
) -> tuple[dict[str, Any], list[Listed]]:
    """The other keys, and the listed cases. A parameter that is called `cases` keeps its name."""
    spec = dict(spec)
    problems = values.as_list(spec.get("problem"))
    named = [own.problems.get(p) if isinstance(p, str) else p for p in problems]
    specs = [getattr(p, "spec", p) for p in named]
    declared = [q.get("parameters") for q in (spec, *specs) if isinstance(q, Mapping)]
    if "cases" not in spec or any(isinstance(q, Mapping) and "cases" in q for q in declared):
        return spec, []
    with located("cases"):
        return spec, read_cases(spec.pop("cases"), own.folder)


def _column(
    key: str,
    cases: list[Listed],
    spec: Mapping[str, Any],
    own: Definitions,
    parameters: Collection[str],
    problems: list[Setting],
) -> tuple[list[Setting], list[int]]:
    """One key of the listed cases: its values, and which of them each case has.

    A case that lacks the key takes the study's own value, or else the problem's.
    """
    lacking = [case for case in cases if key not in case.keys]
    if key in _NEVER_SWEPT and key not in (*parameters, *(own.free or ()), "expected_order"):
        raise InputError(f"cases: {key}: this key cannot be swept")
    if key in spec and (
        not lacking or _is_list(key, spec[key], parameters) or _is_span(key, spec[key], parameters)
    ):
        raise InputError(f"{key}: `cases` sets this key too; give it in one place")
    fallback = {key: spec[key]} if key in spec else {}
    defaults = {dict(problem.value.parameters).get(key) for problem in problems}
    if len(defaults) == 1 and key in parameters:
        fallback.setdefault(key, defaults.pop())
    if lacking and not fallback and key == "problem":
        raise InputError(f"cases: {lacking[0].place}: the key 'problem' is missing")
    settings: dict[Label, tuple[int, Setting]] = {}
    seen: dict[str, int] = {}
    positions = []
    for case in cases:
        if key not in (keys := fallback | case.keys):
            positions.append(UNSET)
            continue
        if (typed := repr(keys[key])) not in seen:
            with located(f"cases: {case.place}: {key}"):
                setting = read_setting(key, keys[key], own, parameters)
                setting = _told_apart(
                    key, setting, settings.get(setting.label, (0, setting))[1], len(positions) + 1
                )
            seen[typed] = settings.setdefault(setting.label, (len(settings), setting))[0]
        positions.append(seen[typed])
    return [setting for _, setting in settings.values()], positions


def _is_span(key: str, value: Any, parameters: Collection[str]) -> bool:
    numeric = key not in (*_STRUCTURED, "problem", "scheme", *CELL_KEYS) or key == "velocities"
    if key == "velocities" and key not in parameters and isinstance(value, Mapping):
        return "from" in value
    return (numeric or key in parameters) and is_span(value)


def _with_parameters_on_top(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Several values inside `parameters`, the study's or its problem's, are an axis too."""
    spec, problem = dict(spec), spec.get("problem")
    with located("parameters"):
        given = dict(values.mapping(spec.pop("parameters", None) or {}))
    if isinstance(problem, Mapping) and isinstance(inner := problem.get("parameters"), Mapping):
        lists = {name: q for name, q in inner.items() if isinstance(q, list) or is_span(q)}
        firsts = {}
        for name, value in lists.items():
            with located(f"problem: parameters: {name}"):
                numbers = read_span(name, value, False).numbers if is_span(value) else value
            firsts[name] = (numbers or [0])[0]
        spec["problem"] = {**problem, "parameters": {**inner, **firsts}}
        given = lists | given
    return spec | {name: value for name, value in given.items() if name not in spec}


def _with_velocities_on_top(spec: dict[str, Any]) -> dict[str, Any]:
    """So is a list of numbers of velocities, as in {mu: {gauss: [8, 16]}}."""
    if isinstance(problem := spec.get("problem"), Mapping):
        first, counts = _split_counts(problem.get("velocities"))
        if counts is not None:
            spec = {"velocities": counts} | spec | {"problem": {**problem, "velocities": first}}
    if _split_counts(spec.get("velocities"))[1] is not None:
        raise InputError(
            "velocities: to sweep their number here, list the numbers alone, as in [8, 16]"
        )
    return spec


def _with_grids_listed(spec: dict[str, Any]) -> dict[str, Any]:
    """{x: [32, 64], y: [16, 32]} is a list of two grids."""
    points = spec.get("points")
    if not isinstance(points, Mapping) or not any(isinstance(points.get(q), list) for q in "xy"):
        return spec
    lists = list(map(values.as_list, points.values()))
    if len(set(map(len, lists))) > 1:
        raise InputError(
            "points: x and y need equally many values, since they are refined together"
        )
    return spec | {"points": [dict(zip(points, q, strict=True)) for q in zip(*lists, strict=True)]}


def _split_counts(velocities: Any) -> tuple[Any, list[Any] | None]:
    """If `velocities` lists several numbers: the same with only the first, and the list."""
    if isinstance(velocities, Mapping) and len(velocities) == 1:
        ((name, grid),) = velocities.items()
        for rule in RULES:
            if isinstance(grid, Mapping) and isinstance(counts := grid.get(rule), list):
                return {name: {**grid, rule: (counts or [2])[0]}}, counts
    return velocities, None


def _is_list(key: str, value: Any, parameters: Collection[str]) -> bool:
    if not isinstance(value, list) or (key in _NEVER_SWEPT and key not in parameters):
        return False
    return key != "domain" or all(isinstance(item, list) for item in value)


def _axis(key: str, value: Any, own: Definitions, parameters: Collection[str]) -> list[Setting]:
    items = value if _is_list(key, value, {*parameters, *(own.free or ())}) else [value]
    if not items:
        raise InputError("the list is empty, so there would be no runs")
    settings: dict[Label, Setting] = {}
    for position, item in enumerate(items, start=1):
        setting = read_setting(key, item, own, parameters)
        setting = _told_apart(key, setting, settings.get(setting.label, setting), position)
        settings.setdefault(setting.label, setting)
    return list(settings.values())


def _told_apart(key: str, setting: Setting, namesake: Setting, position: int) -> Setting:
    """Problems and schemes that were given no name are numbered."""
    if isinstance(setting.value, Solver) and namesake != setting:
        name = f"{setting.label}-{position}"
        return Setting(name, replace(setting.value, name=name))
    if key not in ("problem", "scheme") or namesake == setting:
        return setting
    if setting.label != "custom":
        raise InputError(f"two different values are called {setting.label!r}")
    name = f"custom-{position}"
    return Setting(name, replace(setting.value, name=name))


def _short(label: str) -> str:
    """What `imexcore.sweep` has stored for an array or a function is known by its fingerprint."""
    return _STORED.sub(r"\1", label)


def read_setting(key: str, value: Any, own: Definitions, parameters: Collection[str]) -> Setting:
    """Check one value as far as it can be checked alone, and label it."""
    if own.free is not None and key not in parameters:
        if key in own.free:
            return Setting(*outside.read_free(key, value))
        if key == "solver":
            solver = read_solver(value, own.folder)
            return Setting(solver.name if solver else BUILT_IN, solver)
        if key == "timeout":
            return Setting(seconds := read_timeout(value), seconds)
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
    if key == "reference" and isinstance(value, str) and is_data(value):
        value = {"file": value}
    if key == "reference" and not isinstance(value, Mapping):
        return Setting(kind := values.choice(value, REFERENCES), kind)
    if key in _STRUCTURED:
        return Setting(_short(value if isinstance(value, str) else json.dumps(value)), value)
    if key == "points" and isinstance(value, Mapping):
        READERS[key](value)
        return Setting(json.dumps(value), value)
    if key == "from_ladder":
        return Setting(json.dumps(value), value)
    if key in READERS:
        value = READERS[key](value)
        value = "auto" if value == "" else value
        label = str(value).lower() if isinstance(value, bool) else value
        return Setting("default" if value is None else label, value)
    if key in ("u0", "v0") and names_a_function(value):
        function = read_function(value, own.folder)
        return Setting(function.title, function)
    if key in ("u0", "v0") and is_data(value):
        return Setting(
            f"data {_short(value)}" if isinstance(value, str) else json.dumps(value),
            read_samples(value, key[0], own.folder),
        )
    if key == "v0" and str(value).lower() == "equilibrium":
        return Setting("equilibrium", "equilibrium")
    if key in ("alpha", "final_time", "dt", *MODEL_KEYS):
        formula = read_dt(value) if key == "dt" else parse_formula(value, calling=key in MODEL_KEYS)
        return Setting(
            formula.text if formula.names or formula.calls else values.number(float(formula())),
            formula,
        )
    return Setting(number := values.number(value), number)
