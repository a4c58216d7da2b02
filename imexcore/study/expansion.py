"""Build the cells of a family of combinations, and arrange them in ladders."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from imexcore.case.case import CASE_KEYS, GRADED_STEPS, Case, refined_start
from imexcore.case.problem import Problem
from imexcore.case.reading import read_case, with_points
from imexcore.case.schemes import Spectral
from imexcore.config.values import show
from imexcore.exceptions import InputError, located
from imexcore.outside.cases import OutsideCase, Task
from imexcore.outside.solvers import BUILT_IN
from imexcore.study import outside
from imexcore.study.axes import WHOLE_KEYS, Axes
from imexcore.study.cells import FIXED_AXES, NO_FORMULATION, NO_POINTS, Cell, Label, Ladder
from imexcore.study.keys import CELL_KEYS
from imexcore.study.layout import Settings
from imexcore.study.published import Published, read_positioned, read_published

#: The keys that say how finely a run is resolved. Earlier ones are refined by preference.
RESOLUTIONS = ("points", "dt", "tolerance")
#: A reference this many times beyond a ladder's largest value stands for infinity.
FAR = 10


class Builder:
    """Makes ladders, and reads each variant of a problem and each reference only once."""

    def __init__(
        self, axes: Axes, names: tuple[str, ...], along: tuple[str, ...], always_graded: bool
    ) -> None:
        self.axes, self.names, self.along, self.always_graded = axes, names, along, always_graded
        self.problems: dict[tuple[Any, ...], Problem] = {}
        foreign = {"solver", "timeout", *(axes.own.free or ())} if axes.has_solver else set()
        self.of_the_table = {*CELL_KEYS, *(key for key in axes.values if key not in axes.known)}
        self.not_of_a_case = self.of_the_table | (foreign - axes.parameters)
        self.references: dict[tuple[Any, ...], Task] = {}
        self.files: dict[tuple[Any, ...], Published] = {}
        self.last: tuple[Settings, Case] | None = None  # the case that was read last

    def ladders(self, family: Iterable[tuple[Settings, float, str]]) -> list[Ladder]:
        groups: dict[tuple[Label, ...], dict[Label, Cell]] = {}
        refined, limit = self.along[0], None
        for settings, weight, place in family:
            try:
                cell = self.cell(settings, weight)
            except InputError as error:
                raise InputError(f"cases: {place}: {error}" if place else error) from None
            others = tuple(label for name, label in cell.labels.items() if name not in self.along)
            group = groups.setdefault(others, {})
            if isinstance(cell.task, Case) and cell.task.aspect:
                _check_shapes(cell.case, (own.case for own in group.values()))
            group.setdefault(cell.labels[refined], cell)
            changes = settings["reference"].value if "reference" in settings else ()
            if isinstance(changes, Mapping) and refined in changes:
                limit = self.axes.setting(refined, changes[refined]).label
        if refined in RESOLUTIONS and refined not in self.axes.parameters:
            return [_ladder(list(group.values())) for group in groups.values()]
        counted = refined in WHOLE_KEYS and refined not in self.axes.parameters
        if refined in (self.axes.own.free or ()):
            counted = all(type(setting.value) is int for setting in self.axes.values[refined])
        return [_approach(group, refined, limit, counted) for group in groups.values()]

    def task(self, settings: Settings) -> Task:
        axes = self.axes
        solver = settings["solver"].value if axes.has_solver and "solver" in settings else None
        if solver is None and "problem" not in settings:
            raise InputError("the built-in solver needs the key 'problem'")
        if solver is None:
            return self.case(settings)
        given = {key: s.value for key, s in settings.items() if key not in self.of_the_table}
        swept = {key: settings[key].label for key in axes.swept if key in given}
        if "problem" not in settings:
            return outside.case_alone(solver, given, swept)
        shared = {
            key: setting
            for key, setting in settings.items()
            if key not in outside.METHOD_KEYS or key in axes.parameters
        }
        return outside.case_beside(solver, self.case(shared), given, swept, axes.own.free or ())

    def case(self, settings: Settings) -> Case:
        """Build a case. If only its points differ from the last one's, it is copied from that."""
        if self.last and "points" in settings and "points" not in self.axes.parameters:
            before, case = self.last
            alike = before.keys() == settings.keys() and all(
                before[key] is setting or key == "points" for key, setting in settings.items()
            )
            if alike and (found := with_points(case, settings["points"].value)):
                return found
        self.last = settings, self._read(settings)
        return self.last[1]

    def _read(self, settings: Settings) -> Case:
        spec = {key: s.value for key, s in settings.items() if key not in self.not_of_a_case}
        own = [key for key in spec if key in CASE_KEYS and key not in self.axes.parameters]
        variant = tuple((k, settings[k].label) for k in spec if k == "problem" or k not in own)
        if variant in self.problems:
            spec = {key: spec[key] for key in own} | {"problem": self.problems[variant]}
        case = read_case(
            {"start": "graded"} | spec if self.always_graded else spec, self.axes.own.folder
        )
        self.problems[variant] = case.problem
        return case

    def cell(self, settings: Settings, weight: float) -> Cell:
        case = self.task(settings)
        labels = _fixed_labels(case, settings)
        for name in self.names[len(labels) :]:
            labels[name] = settings[name].label if name in settings else "default"
        reference = settings["reference"].value if "reference" in settings else "auto"
        if isinstance(reference, Mapping):
            with located("reference"):
                is_file = "file" in reference and "file" not in self.axes.parameters
                reference = (self.file if is_file else self.reference)(settings, reference, case)
        order = settings["expected_order"].value if "expected_order" in settings else None
        if isinstance(case, OutsideCase) and case.solver.order is not None:
            order = case.solver.order
        return Cell(labels, case, reference, order, weight)

    def file(self, settings: Settings, spec: Mapping[str, Any], task: Task) -> Published:
        if (case := task if isinstance(task, Case) else task.equations) is None:
            if (name := (settings["reference"].label,)) not in self.files:
                self.files[name] = read_positioned(spec, self.axes.own.folder)
            return self.files[name]
        identity = (
            settings["reference"].label,
            case.problem.domain,
            case.problem.cross,
            *case.variables,
        )
        if identity not in self.files:
            self.files[identity] = read_published(spec, case, self.axes.own.folder)
        return self.files[identity]

    def reference(self, settings: Settings, changes: Mapping[str, Any], task: Task) -> Task:
        """The cell's own case with some keys changed. A new scheme means the built-in solver."""
        if self.axes.has_solver and "problem" in settings and "scheme" in changes:
            changes = {"solver": BUILT_IN, **changes}
        settings = settings | {key: self.axes.setting(key, value) for key, value in changes.items()}
        identity = tuple((key, setting.label) for key, setting in settings.items())
        if identity not in self.references:
            self.references[identity] = self.task(settings)
        found = self.references[identity]
        steady = {getattr(own, "is_steady", False) for own in (found, task)}
        if found.final_time != task.final_time or len(steady) > 1:
            raise InputError("it must end at the same final_time as the runs")
        if not (isinstance(case := task, Case) and isinstance(other := found, Case)):
            return found
        ours, theirs = ([(q.domain, q.periodic) for q in own.problem.axes] for own in (case, other))
        if ours != theirs:
            raise InputError("it must have the same domain and kind of grid as the runs")
        return other


def _fixed_labels(case: Task, settings: Settings) -> dict[str, Label]:
    """An outside solver stands among the schemes, unless it has a key `scheme` of its own."""
    if isinstance(case, Case):
        own = case.scheme.name, case.formulation, case.epsilon, case.points
        return dict(zip(FIXED_AXES, own, strict=True))
    points = case.keys.get("points", NO_POINTS)
    words = {key: show(settings[key].label) for key in FIXED_AXES[:2] if key in case.keys}
    return {
        "scheme": words.get("scheme", case.solver.name),
        "formulation": words.get("formulation", NO_FORMULATION),
        "epsilon": case.equations.epsilon if case.equations else case.numbers.get("epsilon", 1.0),
        "points": next(iter(points.values())) if isinstance(points, Mapping) else points,
    }


def _check_shapes(case: Case, others: Iterable[Case]) -> None:
    """A study's table has one column for the points, and its rates have one h."""
    for other in others:
        (x, y), (other_x, other_y) = case.grid.shape, other.grid.shape
        rounded = abs(y * other_x - other_y * x) < x + other_x and x != other_x
        if not (y == other_y or rounded):
            raise InputError(
                f"points: {x}×{y} and {other_x}×{other_y} differ in shape; refine x and y "
                "together, or give each shape a study of its own"
            )


def _approach(cells: Mapping[Label, Cell], key: str, limit: Any, counted: bool) -> Ladder:
    """A ladder along any number, with the `distance` of each cell from the limit.

    The limit is the reference's value, or else 0. For a count it is infinite, and h is 1/value.
    """
    numbers: list[Any] = list(cells)
    if words := [q for q in (*numbers, limit or 0) if isinstance(q, str)]:
        raise InputError(f"refine: rates along {key} need numbers, not {words[0]!r}")
    if min(numbers) > 0 and (counted or (limit or 0) >= FAR * max(numbers)):
        distances = [abs(1 / q - (1 / limit if limit else 0)) for q in numbers]
    else:
        distances = [abs(q - (limit or 0)) for q in numbers]
    pairs = sorted(zip(distances, cells.values(), strict=True), key=lambda pair: -pair[0])
    return tuple(replace(cell, distance=float(distance)) for distance, cell in pairs)


def _ladder(cells: list[Cell]) -> Ladder:
    """Sort from coarse to fine, and make the cases refine alike."""
    if isinstance(cells[0].task, OutsideCase):
        return tuple(sorted(cells, key=_fineness))
    nominal = {id(cell): cell.case.requested_dt(auto=1.0) for cell in cells}
    cells.sort(key=lambda cell: (cell.case.points, -nominal[id(cell)], -(cell.case.tolerance or 0)))
    cases = [cell.case for cell in cells]
    if len(cells) == 1 or any(
        case.ladder or case.tolerance or isinstance(case.scheme, Spectral) for case in cases
    ):
        return tuple(cells)
    if all(case.dt.names == {"auto"} for case in cases):
        rungs = tuple((cell.case.points, nominal[id(cell)]) for cell in cells)
        cases = [case.copy(ladder=rungs) for case in cases]
    elif not any(case.dt.uses("auto") for case in cases):
        steps = [case.steps_for(case.requested_dt()) for case in cases]
        if steps[0] < 8 * GRADED_STEPS:  # a start of fixed length would distort the rates
            cases = [
                _with_refined_start(case, n / steps[0])
                for case, n in zip(cases, steps, strict=True)
            ]
    return tuple(
        Cell(cell.labels, case, cell.reference, cell.expected_order, cell.weight)
        for cell, case in zip(cells, cases, strict=True)
    )


def _fineness(cell: Cell) -> tuple[float, ...]:
    assert isinstance(cell.task, OutsideCase)
    numbers = cell.task.numbers
    return float(cell.labels["points"]), -numbers.get("dt", 0), -numbers.get("tolerance", 0)


def _with_refined_start(case: Case, refinement: float) -> Case:
    if case.actual_start != "graded" or case.start_steps is not None or refinement <= 1:
        return case
    return replace(case, start_steps=refined_start(refinement))
