"""The rows of the error table for one ladder: its errors, and the rates between them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.schemes import Spectral
from imexcore.runs import store
from imexcore.runs.reader import RunReader
from imexcore.runs.store import Stored
from imexcore.study.cells import Cell, Ladder
from imexcore.study.look import NORMS
from imexcore.study.published import Published
from imexcore.study.study import Study
from imexcore.tables import measures, methods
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


def ladder_rows(study: Study, ladder: Ladder, read: RunReader) -> Iterator[Row]:
    previous: dict[str, Row] = {}
    for index, cell in enumerate(ladder):
        case = cell.case
        run, reference, stated = (
            read(case),
            reference_of(study, ladder, index),
            stated_quantities(cell),
        )
        is_the_reference = reference is None and cell.reference != "none" and index > 0
        is_the_reference |= isinstance(reference, Case) and cell.distance == 0 and reference == case
        variables = [*case.variables, *dict(case.problem.quantities)]
        if is_the_reference and not isinstance(run, str):
            variables = list(stated)
        successive = index + 1 < len(ladder) and reference is ladder[index + 1].case
        successive = successive and not against_finest(study, ladder, index)
        shared = {
            **{"case": case.digest, "format_version": FORMAT_VERSION, "weight": cell.weight},
            "refine": " ".join(study.along),
            "method": methods.column(run.method) if not isinstance(run, str) and run.method else "",
        }
        for variable in variables:
            row: Row = {
                **shared,
                "expected_order": expected_order(study, cell, variable),
                **cell.labels,
                "variable": variable,
            }
            if isinstance(run, str):
                row |= {"status": "failed", "reason": run}
            else:
                own = stated if variable in stated else reference
                row |= _measure(study, ladder, cell, variable, run, own, read)
                row[FINENESS] = fineness(study, cell, run)
            if row["status"] == "ok":
                row["<h>"] = [row[FINENESS]]
                if successive and variable not in stated:
                    finer = ladder[index + 1]
                    row["<h>"].append(fineness(study, finer, read(finer.case)))
                _add_rates(row, previous.get(variable, {}))
            previous[variable] = row
            yield row


def fineness(study: Study, cell: Cell, run: Any) -> float:
    """The h in error ∝ h^p."""
    if cell.distance is not None:
        return cell.distance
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
    if variable in over_velocities(case):
        weights = weights * case.problem.quadrature[1][:, None]
    extent = float(weights.sum()) * grid.size  # the norm of the constant 1
    if variable in run.quantities:
        weights, extent = np.array(1.0), 1.0

    def values_of(stored: Stored, own: Case = case) -> np.ndarray:
        if variable in stored.quantities:
            return np.array(stored.quantities[variable])
        spectral = own is not case and isinstance(own.scheme, Spectral)
        return on_grid(stored.fields[variable], own.grid, grid, spectral)

    row: Row = {
        "step": run.dt,
        "steps": run.steps,
        "evaluations": run.evaluations if math.isnan(run.evaluations) else int(run.evaluations),
        "time_error": run.time_errors.get(variable, math.nan) * extent / grid.extent,
        ESTIMATE: run.errors.get(variable, math.nan)
        * (extent / grid.extent if variable in run.fields else 1),
        "file": store.run_path(case),
        "warnings": run.warnings,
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
