"""The rows of the error table for one ladder: its errors, and the rates between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from imexcore.case.case import Case
from imexcore.case.schemes import Spectral
from imexcore.outside.cases import OutsideCase, Task
from imexcore.outside.solvers import BUILT_IN
from imexcore.runs import store
from imexcore.runs.reader import RunReader
from imexcore.runs.store import Stored
from imexcore.study.cells import Cell, Ladder
from imexcore.study.look import NORMS
from imexcore.study.published import Published
from imexcore.study.study import Study
from imexcore.tables import measures, methods, outside
from imexcore.tables.columns import ESTIMATE, FINENESS, FORMAT_VERSION, rate_column
from imexcore.tables.orders import expected_order
from imexcore.tables.references import (
    Reference,
    against_finest,
    from_published,
    on_grid,
    over_velocities,
    reference_of,
    stated_quantities,
)

Row = dict[str, Any]
OTHER_STEP = (
    "its reference took other steps, whose error may hide the difference; give both the same dt"
)


class _Comparison(NamedTuple):
    """How one cell is measured."""

    variables: list[str]
    #: Those of them whose error is the difference from the ladder's next run.
    successive: Collection[str]
    measure: Callable[[str, Stored], Row]


def ladder_rows(study: Study, ladder: Ladder, read: RunReader) -> Iterator[Row]:
    previous: dict[str, Row] = {}
    for index, cell in enumerate(ladder):
        run, compare = read(cell.task), _with_outside if outside.concerns(cell) else _built_in
        variables, successive, measure = compare(study, ladder, index, read)
        shared = {
            **{"case": cell.task.digest, "format_version": FORMAT_VERSION, "weight": cell.weight},
            "refine": " ".join(study.along),
            "solver": solver_name(cell.task),
            "method": methods.column(run.method) if not isinstance(run, str) and run.method else "",
        }
        for variable in variables:
            row: Row = {**shared, "expected_order": expected_order(study, cell, variable)}
            if isinstance(run, str):
                row |= {"status": "failed", "reason": run}
            else:
                row |= measure(variable, run) | {FINENESS: fineness(study, cell, run)}
            row |= {**cell.labels, "variable": variable}
            if row["status"] == "ok":
                row["<h>"] = [row[FINENESS]]
                if variable in successive:
                    finer = ladder[index + 1]
                    row["<h>"].append(fineness(study, finer, read(finer.task)))
                _add_rates(row, previous.get(variable, {}))
            previous[variable] = row
            yield row


def solver_name(task: Task) -> str:
    return task.solver.name if isinstance(task, OutsideCase) else BUILT_IN


def _built_in(study: Study, ladder: Ladder, index: int, read: RunReader) -> _Comparison:
    cell, case = ladder[index], ladder[index].case
    reference, stated = reference_of(study, ladder, index), stated_quantities(case, cell.reference)
    is_the_reference = reference is None and cell.reference != "none" and index > 0
    is_the_reference |= isinstance(reference, Case) and cell.distance == 0 and reference == case
    variables = [*case.variables, *dict(case.problem.quantities)]
    if is_the_reference and not isinstance(read(case), str):
        variables = list(stated)
    successive = index + 1 < len(ladder) and reference is ladder[index + 1].task
    successive = successive and not against_finest(study, ladder, index)

    def measure(name: str, run: Stored) -> Row:
        return _measure(
            study, ladder, cell, name, run, stated if name in stated else reference, read
        )

    return _Comparison(variables, {*variables} - {*stated} if successive else (), measure)


def _with_outside(study: Study, ladder: Ladder, index: int, read: RunReader) -> _Comparison:
    cell, other = ladder[index], outside.other_run(study, ladder, index)
    fields, numbers = outside.variables_of(ladder, read)
    is_the_reference = other is None and index > 0 and outside.is_compared_with_runs(cell)
    is_the_reference |= other is not None and other.digest == cell.task.digest and index > 0
    hidden = is_the_reference and not isinstance(read(cell.task), str)
    successive = index + 1 < len(ladder) and other is ladder[index + 1].task
    successive = successive and not against_finest(study, ladder, index)

    def measure(name: str, run: Stored) -> Row:
        row = _work(cell.task, run) | outside.measure(ladder, cell, name, run, other, read)
        is_judged = name in run.fields or name in cell.task.variables or not run.fields
        return row | ({} if is_judged else {"expected_order": 0})

    variables = [] if hidden else [*fields, *numbers]
    return _Comparison(variables, variables if successive else (), measure)


def _work(task: Task, run: Stored) -> Row:
    return {
        "step": run.dt,
        "steps": run.steps,
        "evaluations": run.evaluations if math.isnan(run.evaluations) else int(run.evaluations),
        "file": store.run_path(task),
        "warnings": run.warnings,
    }


def fineness(study: Study, cell: Cell, run: Any) -> float:
    """The h in error ∝ h^p."""
    if cell.distance is not None:
        return cell.distance
    if isinstance(cell.task, OutsideCase):
        return outside.fineness(study, cell, run)
    sizes = {"points": cell.case.dx, "dt": run.dt, "tolerance": cell.case.tolerance or math.nan}
    return float(sizes[study.refined])


def _add_rates(row: Row, coarser: Row) -> None:
    """Only between neighbours that are both sound: never across a failure or round-off."""
    if coarser.get("status") == "ok":
        for norm in NORMS:
            errors = coarser[f"{norm}_error"], row[f"{norm}_error"]
            row[rate_column(norm)] = measures.rate(errors, (coarser["<h>"][0], *row["<h>"]))


def _measure(
    study: Study,
    ladder: Ladder,
    cell: Cell,
    variable: str,
    run: Stored,
    reference: Reference,
    read: RunReader,
) -> Row:
    case, coarse = cell.case, study.norm == "coarse-sum"
    grid = min((own.case.grid for own in ladder), key=lambda q: q.size) if coarse else case.grid
    weights = np.array(1.0 if coarse else grid.cell)
    points = grid.size / weights.size  # that share each weight
    if variable in over_velocities(case):
        weights = weights * case.problem.quadrature[1][:, None]
    extent = float(weights.sum()) * points  # the norm of the constant 1
    if variable in run.quantities:
        weights, extent = np.array(1.0), 1.0

    def values_of(stored: Stored, own: Case = case) -> np.ndarray:
        if variable in stored.quantities:
            return np.array(stored.quantities[variable])
        spectral = own is not case and isinstance(own.scheme, Spectral)
        return on_grid(stored.fields[variable], own.grid, grid, spectral)

    row = _work(case, run) | {
        "time_error": run.time_errors.get(variable, math.nan) * extent / grid.extent,
        ESTIMATE: run.errors.get(variable, math.nan)
        * (extent / grid.extent if variable in run.fields else 1),
    }
    floor = measures.round_off(case, run, variable)
    if isinstance(reference, Case):
        other = read(reference)
        if isinstance(other, str):
            return row | {"status": "no-reference", "reason": f"its reference failed: {other}"}
        # A reference may have no row of its own.
        warnings = [run.warnings, other.warnings and f"its reference: {other.warnings}"]
        row["warnings"] = "; ".join(filter(None, warnings))
        if reason := _mismatch(case, reference, variable):
            return row | {"status": "no-reference", "reason": reason}
        difference = values_of(run) - values_of(other, reference)
        floor = max(floor, measures.round_off(reference, other, variable))
        if cell.distance is not None and not math.isclose(run.dt, other.dt):
            blur = sum(q.time_errors.get(variable, 0) for q in (run, other)) / grid.extent
            if np.abs(difference).mean() < blur:
                row["warnings"] = "; ".join(filter(None, [*warnings, OTHER_STEP]))
    elif isinstance(reference, Published) and variable in reference.fields:
        difference, shares = from_published(reference, ladder, case, variable, run.fields[variable])
        weights = shares * extent / grid.extent
    elif isinstance(reference, dict) and variable in reference:
        target = reference[variable]
        difference = values_of(run) - (on_grid(target, case.grid, grid) if target.ndim else target)
    else:
        return row | {"status": "no-reference", "reason": f"nothing to compare {variable} with"}
    errors = measures.norms(difference, weights)
    floor *= extent
    row |= {f"{norm}_error": error for norm, error in errors.items()} | {"round_off": floor}
    if not math.isfinite(errors["l1"]):
        return row | {"status": "failed", "reason": f"the error in {variable} is NaN or infinite"}
    return row | {"status": "ok" if errors["l1"] > floor else "round-off"}


def _mismatch(case: Case, reference: Case, variable: str) -> str | None:
    """Why a variable of one run cannot be compared with another run, if it cannot."""
    if variable not in (*reference.variables, *dict(reference.problem.quantities)):
        return f"its reference does not save {variable}"
    if variable not in over_velocities(case) | over_velocities(reference):
        return None
    ours, theirs = (
        c.problem.quadrature[0] if variable in over_velocities(c) else () for c in (case, reference)
    )
    return None if np.array_equal(ours, theirs) else "its reference has other velocities"
