"""Expand axes into cells, apply `exclude` and `override`, and arrange the cells in ladders."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from imexcore.case.case import CASE_KEYS, GRADED_STEPS, Case, read_case, refined_start
from imexcore.case.problem import Problem
from imexcore.case.schemes import Spectral
from imexcore.config import values
from imexcore.config.formula import parse_formula
from imexcore.exceptions import InputError, located
from imexcore.study.axes import CELL_KEYS, Axes, Setting
from imexcore.study.study import Cell, Label, Ladder

Settings = dict[str, Setting]
Condition = dict[str, set[Label]]


def expand(
    axes: Axes, names: tuple[str, ...], refined: str, exclude: list[Any], override: list[Any]
) -> tuple[Ladder, ...]:
    with located("exclude"):
        exclusions = [_condition(axes, rule) for rule in exclude]
    with located("override"):
        overrides = [_override(axes, rule) for rule in override]
    builder = _Builder(axes, names)
    groups: dict[tuple[Label, ...], dict[Label, Cell]] = {}
    for combination in product(*axes.values.values()):
        settings = dict(zip(axes.values, combination, strict=True))
        if any(_matches(condition, settings) for condition in exclusions):
            continue
        for changes in [
            changes for condition, changes in overrides if _matches(condition, settings)
        ]:
            settings |= changes
        cell = builder.cell(settings)
        others = tuple(label for name, label in cell.labels.items() if name != refined)
        groups.setdefault(others, {}).setdefault(cell.labels[refined], cell)
    if not groups:
        raise InputError("exclude: every combination is excluded")
    return tuple(_ladder(list(group.values())) for group in groups.values())


def _condition(axes: Axes, rule: Any) -> Condition:
    condition = {}
    for key, value in values.mapping(rule, axes.known).items():
        if key not in axes.values:
            raise InputError(f"{key}: the study does not set this key, so nothing can match it")
        condition[key] = {axes.setting(key, item).label for item in values.as_list(value)}
    return condition


def _override(axes: Axes, rule: Any) -> tuple[Condition, Settings]:
    if values.mapping(rule, ("where", "set")).keys() != {"where", "set"}:
        raise InputError("each entry needs both `where` and `set`")
    changes = {key: axes.setting(key, value) for key, value in values.mapping(rule["set"]).items()}
    return _condition(axes, rule["where"]), changes


def _matches(condition: Condition, settings: Settings) -> bool:
    return all(settings[key].label in labels for key, labels in condition.items())


class _Builder:
    """Makes cells, and reads each variant of a problem and each reference only once."""

    def __init__(self, axes: Axes, names: tuple[str, ...]) -> None:
        self.axes, self.names = axes, names
        self.problems: dict[tuple[Any, ...], Problem] = {}
        self.references: dict[tuple[Any, ...], Case] = {}

    def case(self, settings: Settings) -> Case:
        spec = {key: s.value for key, s in settings.items() if key not in CELL_KEYS}
        own = [key for key in spec if key in CASE_KEYS and key not in self.axes.parameters]
        variant = tuple((k, settings[k].label) for k in spec if k == "problem" or k not in own)
        if variant in self.problems:
            spec = {key: spec[key] for key in own} | {"problem": self.problems[variant]}
        elif isinstance(spec.get("velocities"), int):
            spec["problem"] = _with_count(spec["problem"], spec.pop("velocities"))
        case = read_case(spec, self.axes.own.folder)
        self.problems[variant] = case.problem
        return case

    def cell(self, settings: Settings) -> Cell:
        case = self.case(settings)
        labels: dict[str, Label] = {
            "scheme": case.scheme.name,
            "formulation": case.formulation,
            "epsilon": case.epsilon,
            "points": case.points,
        }
        labels |= {name: settings[name].label for name in self.names if name not in labels}
        reference = settings["reference"].value if "reference" in settings else "auto"
        if isinstance(reference, Mapping):
            with located("reference"):
                reference = self.reference(settings, reference, case)
        order = settings["expected_order"].value if "expected_order" in settings else None
        return Cell(labels, case, reference, order)

    def reference(self, settings: Settings, changes: Mapping[str, Any], case: Case) -> Case:
        """The cell's own case with some keys changed."""
        settings = settings | {key: self.axes.setting(key, value) for key, value in changes.items()}
        identity = tuple((key, setting.label) for key, setting in settings.items())
        if identity not in self.references:
            self.references[identity] = self.case(settings)
        other = self.references[identity]
        for what in ("domain", "periodic"):
            if getattr(other.problem, what) != getattr(case.problem, what):
                raise InputError("it must have the same domain and kind of grid as the runs")
        if other.final_time != case.final_time:
            raise InputError("it must end at the same final_time as the runs")
        return other


def _with_count(problem: Problem, count: int) -> Problem:
    """The problem on another number of velocities."""
    if problem.velocities is None:
        raise InputError(f"velocities: the problem {problem.name!r} has none, so it has no number")
    return replace(problem, velocities=replace(problem.velocities, count=parse_formula(count)))


def _ladder(cells: list[Cell]) -> Ladder:
    """Sort from coarse to fine, and make the cases refine alike."""
    nominal = {id(cell): cell.case.requested_dt(auto=1.0) for cell in cells}
    cells.sort(key=lambda cell: (cell.case.points, -nominal[id(cell)], -(cell.case.tolerance or 0)))
    cases = [cell.case for cell in cells]
    if len(cells) == 1 or any(
        case.ladder or case.tolerance or isinstance(case.scheme, Spectral) for case in cases
    ):
        return tuple(cells)
    if all(case.dt.names == {"auto"} for case in cases):
        rungs = tuple((cell.case.points, nominal[id(cell)]) for cell in cells)
        cases = [replace(case, ladder=rungs) for case in cases]
    elif not any(case.dt.uses("auto") for case in cases):
        steps = [case.steps_for(case.requested_dt()) for case in cases]
        if steps[0] < 8 * GRADED_STEPS:  # a start of fixed length would distort the rates
            cases = [
                _with_refined_start(case, n / steps[0])
                for case, n in zip(cases, steps, strict=True)
            ]
    return tuple(replace(cell, case=case) for cell, case in zip(cells, cases, strict=True))


def _with_refined_start(case: Case, refinement: float) -> Case:
    if case.start != "graded" or case.start_steps is not None or refinement <= 1:
        return case
    return replace(case, start_steps=refined_start(refinement))
