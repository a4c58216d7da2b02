"""Errors where a run or its reference comes from an outside solver, whose grid may be any."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import surroundings
from imexcore.data.grid import Grid, interpolate, positions
from imexcore.data.resample import between, rounding
from imexcore.outside.cases import OutsideCase, Task
from imexcore.reference.exact import exact_solution
from imexcore.runs.reader import RunReader
from imexcore.runs.store import Stored
from imexcore.study.cells import Cell, Ladder
from imexcore.study.published import Published
from imexcore.study.study import Study
from imexcore.symbolic.evaluation import value
from imexcore.tables import measures
from imexcore.tables.references import Fields, against_finest, over_velocities, stated_quantities

Coordinates = Sequence[np.ndarray]
#: Nothing is known of how an outside solver rounds, so this share of a variable's size is allowed.
ROUND_OFF = 1e-13
_FINE = {1: 2048, 2: 256}  # points for an exact solution that is known on uniform grids alone
_FEW_DIGITS = 1e-4  # values with fewer digits than this are taken to be exact, as 0 and 1 are


@dataclass(frozen=True)
class Profiles:
    """What a run is compared with: variables on some positions, and single numbers."""

    coordinates: Coordinates
    fields: Fields  # each on (point), with x running fastest
    numbers: dict[str, float]


def coordinates_of(run: Stored) -> list[np.ndarray]:
    return [q for q in (run.x, run.y) if q is not None and len(q)]


def concerns(cell: Cell) -> bool:
    return isinstance(cell.task, OutsideCase) or isinstance(cell.reference, OutsideCase)


def other_run(study: Study, ladder: Ladder, index: int) -> Task | None:
    """The run that a cell is compared with, if it is one."""
    cell = ladder[index]
    if isinstance(cell.reference, Task):
        return cell.reference
    is_known = cell.reference not in ("auto", "successive", "finest") or (
        cell.reference == "auto" and _has_exact(cell.task)
    )
    if is_known or index == len(ladder) - 1:
        return None
    return ladder[-1 if against_finest(study, ladder, index) else index + 1].task


def is_compared_with_runs(cell: Cell) -> bool:
    kind = cell.reference
    return kind in ("successive", "finest") or (kind == "auto" and not _has_exact(cell.task))


def _has_exact(task: Task) -> bool:
    assert isinstance(task, OutsideCase)
    return bool(task.exact or (task.equations and exact_solution(task.equations)))


def known_profiles(cell: Cell, run: Stored) -> Profiles | None:
    """A file's data; or the exact or the independent solution, at the run's own positions."""
    task, kind, own = cell.task, cell.reference, coordinates_of(run)
    if not isinstance(task, OutsideCase) or kind not in ("auto", "exact", "independent"):
        return None
    places = {name: q[:, 0] for name, q in zip("xy", positions(own).values(), strict=False)}
    if task.equations:
        fields = _of_the_problem(task.equations, kind, own) if own else {}
        numbers = stated_quantities(task.equations, kind)
        return Profiles(own, fields, {name: float(q) for name, q in numbers.items()})
    at = task.numbers | places | ({} if math.isnan(run.time) else {"t": run.time})
    found = {name: q(**at) for name, q in task.exact.items() if q.names <= at.keys()}
    return Profiles(
        own,
        {name: found[name] + 0 * places["x"] for name in run.fields if name in found},
        {name: float(q) for name, q in found.items() if name in run.quantities and not np.ndim(q)},
    )


def _of_the_problem(case: Case, kind: Any, own: Coordinates) -> Fields:
    if len(own) != len(case.problem.axes):
        return {}
    places, wide = positions(own), over_velocities(case)
    if kind == "independent":
        from imexcore.reference.catalogue import known_solution  # slow to import

        known = known_solution(case)
        return dict(known(*(q[:, 0] for q in places.values()))) if known else {}
    if not exact_solution(case):
        return {}
    if case.model.exact and (case.model.when is None or not case.problem.periodic):
        at = surroundings(case, t=case.final_time) | places
        at |= {name: value(q, at) + 0 * at["x"] for name, q in case.model.exact.items()}
        moments = {k: q for k, q in case.model.moments.items() if q.names <= at.keys()}
        at = {name: value(q, at) + 0 * at["x"] for name, q in moments.items()} | at
        return {name: at[name][:, 0] for name in case.variables if name in at and name not in wide}
    fine = case.equations(max(case.points, _FINE[len(own)]))
    solution, found = exact_solution(fine), {}
    for name, q in solution(case.final_time).items() if solution else ():
        if name not in wide:
            plane = q.reshape(fine.grid.shape[::-1])
            for k, (axis, x) in enumerate(zip(fine.grid.axes, fine.grid.coordinates, strict=True)):
                moved = interpolate(plane.swapaxes(-1, -1 - k), x, own[k], axis.length)
                plane = moved.swapaxes(-1, -1 - k)
            found[name] = plane.ravel()
    return found


def profiles_of(cell: Cell, run: Stored, other: Stored | None, variable: str) -> Profiles | None:
    """The reference for one variable, on the reference's own positions."""
    if other is not None:
        fields = {name: q for name, q in other.fields.items() if q.ndim == 1}
        return Profiles(coordinates_of(other), fields, other.quantities)
    if not isinstance(cell.reference, Published):
        return known_profiles(cell, run)
    if (data := cell.reference.fields.get(variable)) is None:
        return None
    known, case = [data.x, data.y][: data.values.ndim], getattr(cell.task, "equations", None)
    if case:  # then values without positions lie on the problem's grid
        usual = Grid(case.grid.axes, data.values.shape[::-1]).coordinates
        known = [usual[k] if q is None else q for k, q in enumerate(known)]
    return Profiles([q for q in known if q is not None], {variable: data.values.ravel()}, {})


def _moved(q: np.ndarray, known: Coordinates, wanted: Coordinates) -> np.ndarray:
    plane = q.reshape([len(x) for x in reversed(known)])
    for k, (x, onto) in enumerate(zip(known, wanted, strict=True)):
        if not np.array_equal(x, onto):
            plane = np.apply_along_axis(
                lambda line, x=x, onto=onto: between(x, line, onto), -1 - k, plane
            )
    return plane.ravel()


def _widths(x: np.ndarray, ends: Sequence[float] | None) -> np.ndarray:
    """The length that each point stands for. Within a known domain, they add up to its length."""
    if ends and (ends[0] <= x[0] <= x[-1] <= ends[1]) and _covers(x, np.array(ends)):
        return np.diff([ends[0], *(x[1:] + x[:-1]) / 2, ends[1]])
    return np.gradient(x) if len(x) > 1 else np.ones(1)


def _covers(known: np.ndarray, x: np.ndarray) -> bool:
    """Whether no x lies further beyond the known positions than their largest spacing."""
    reach = 1.001 * np.diff(known).max(initial=0)
    return bool(x[0] >= known[0] - reach and x[-1] <= known[-1] + reach)


def measure(
    ladder: Ladder, cell: Cell, variable: str, run: Stored, reference: Task | None, read: RunReader
) -> dict[str, Any]:
    """The columns of a row that tell its error.

    The reference is interpolated onto the run. A file with fewer values than the ladder's finest
    run is not, and each run is interpolated onto its positions instead.
    """
    other = read(reference) if reference else None
    if isinstance(other, str):
        return {"status": "no-reference", "reason": f"its reference failed: {other}"}
    if variable not in (*run.fields, *run.quantities):
        returned = ", ".join([*run.fields, *run.quantities])
        return {"status": "failed", "reason": f"it gave {returned}, but not {variable}"}
    target, row = profiles_of(cell, run, other, variable), dict[str, Any]()
    if target and variable in run.quantities and variable in target.numbers:
        ours, theirs = np.array([run.quantities[variable]]), np.array([target.numbers[variable]])
        weights = np.ones(1)
    elif (
        target and variable in target.fields and run.fields.get(variable, np.ones((0, 0))).ndim == 1
    ):
        own, ours, theirs = coordinates_of(run), run.fields[variable], target.fields[variable]
        pairs = list(zip(own, target.coordinates, strict=False))
        if len(own) != len(target.coordinates):
            return {"status": "failed", "reason": "it and its reference differ in their dimensions"}
        is_sparse = isinstance(cell.reference, Published) and len(theirs) < _most_values(
            ladder, read
        )
        if is_sparse and all(_covers(x, known) for x, known in pairs):
            ours, own = _moved(ours, own, target.coordinates), list(target.coordinates)
        elif all(_covers(known, x) for x, known in pairs):
            theirs = _moved(theirs, target.coordinates, own)
        else:
            return {
                "status": "failed",
                "reason": "it and its reference cover different ranges of x",
            }
        task = cell.task
        domain = (
            task.domain if isinstance(task, OutsideCase) else [q.domain for q in task.problem.axes]
        )
        lengths = [_widths(x, domain[k] if k < len(domain) else None) for k, x in enumerate(own)]
        weights = np.prod([*positions(lengths).values()], axis=0).ravel()
    else:
        return {"status": "no-reference", "reason": _why_not(cell.task, variable, run)}
    errors = measures.norms(ours - theirs, weights)
    size = max(
        float(np.abs(q).max()) for q in (ours, *([] if len(ours) > 1 else run.fields.values()))
    )
    floor = ROUND_OFF * size * float(weights.sum())
    row |= {f"{norm}_error": error for norm, error in errors.items()} | {"round_off": floor}
    if not math.isfinite(errors["l1"]):
        return row | {
            "status": "failed",
            "reason": f"the reference for {variable} is NaN or infinite",
        }
    if variable in run.fields and floor < errors["l1"] < _FEW_DIGITS * size * weights.sum():
        row |= _about_digits(variable, run.fields[variable], errors["l1"] / weights.sum(), size)
    return row | {"status": "ok" if errors["l1"] > floor else "round-off"}


def _most_values(ladder: Ladder, read: RunReader) -> int:
    runs = [run for cell in ladder if not isinstance(run := read(cell.task), str)]
    return max(math.prod(map(len, coordinates_of(run))) for run in runs)


def _why_not(task: Task, variable: str, run: Stored) -> str:
    formula = task.exact.get(variable) if isinstance(task, OutsideCase) else None
    if formula and formula.uses("t") and math.isnan(run.time):
        return f"the exact {variable} needs t; give `final_time`, or have the solver return `t`"
    return f"nothing to compare {variable} with"


def _about_digits(variable: str, q: np.ndarray, error: float, size: float) -> dict[str, str]:
    """A program that prints six digits, as C and Fortran do by default, hides a small error."""
    if error / 3 < (noise := float(rounding(q).mean())) < _FEW_DIGITS * size:
        text = (
            f"{variable} is rounded by about {noise:.0e}, which spoils its error; write 17 digits"
        )
        return {"warnings": text}
    return {}


def fineness(study: Study, cell: Cell, run: Stored) -> float:
    """The h in error ∝ h^p. A uniform grid has its own spacing, with or without its end points."""
    task = cell.task
    assert isinstance(task, OutsideCase)
    if study.refined != "points":
        return run.dt if study.refined == "dt" else task.numbers.get(study.refined, math.nan)
    points, gaps = float(cell.labels["points"]), np.diff(run.x)
    if len(gaps) and abs(len(run.x) - points) <= 2 and np.ptp(gaps) < 1e-2 * gaps.mean():
        return float(gaps.mean())
    return (np.ptp(task.domain[0]) if task.domain else 1.0) / points if points else math.nan


def variables_of(ladder: Ladder, read: RunReader) -> tuple[list[str], list[str]]:
    """The profiles and the numbers that its runs have returned, or were to return."""
    runs = [run for cell in ladder if not isinstance(run := read(cell.task), str)]
    task = ladder[0].task
    numbers = list(dict.fromkeys(name for run in runs for name in run.quantities))
    fields = [name for run in runs for name in run.fields]
    stated = list(task.exact) if isinstance(task, OutsideCase) else []
    fields += [name for name in stated if name not in numbers]
    if (
        isinstance(task, OutsideCase)
        and runs
        and task.variables
        and not {*task.variables} & {*fields, *numbers}
    ):
        fields += task.variables[:1]
    return list(dict.fromkeys(fields or ([] if numbers else task.variables or ["u"]))), numbers
