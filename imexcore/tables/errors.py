"""The error table of a study. It reads the files that the config names, a ladder at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from imexcore.case.case import Case
from imexcore.case.grid import grid, transfer
from imexcore.case.schemes import Spectral
from imexcore.files import write_atomically
from imexcore.runs import store
from imexcore.runs.store import Stored
from imexcore.solver.reference.exact import exact_solution
from imexcore.study.study import Cell, Ladder, Study
from imexcore.tables import measures
from imexcore.tables.measures import NORMS
from imexcore.tables.results import COLUMNS, COUNTS, FORMAT_VERSION

Row = dict[str, Any]
Fields = dict[str, np.ndarray]  # each variable on (x), or on (velocity, x)


def write_error_table(study: Study, folder: Path) -> None:
    write_atomically(folder / "errors.csv", error_table(study, folder).to_csv(index=False))


def error_table(study: Study, folder: Path) -> pd.DataFrame:
    reader = RunReader(folder)
    rows = [row for ladder in study.ladders for row in _ladder_rows(study, ladder, reader)]
    table = pd.DataFrame(rows, columns=[*study.axes, *COLUMNS])
    return table.assign(format_version=FORMAT_VERSION).astype(dict.fromkeys(COUNTS, "Int64"))


class RunReader:
    """Reads run files, and keeps the last few, since references are shared."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read = lru_cache(maxsize=8)(self._read_path)

    def __call__(self, case: Case) -> Stored | str:
        """The run, or the reason why it failed."""
        return self._read(store.run_path(case))

    def _read_path(self, relative: str) -> Stored | str:
        path = self.folder / relative
        if reason := store.failure(path):
            return reason
        return store.read_run(path)


def reference_of(study: Study, ladder: Ladder, index: int) -> Case | Fields | None:
    """What a cell is measured against: another run, the exact fields, or nothing."""
    case, kind = ladder[index].case, ladder[index].reference
    if isinstance(kind, Case):
        return kind
    if kind in ("auto", "exact") and (exact := exact_solution(case)):
        wide = _over_velocities(case)
        return {
            name: q.T if name in wide else q[:, 0] for name, q in exact(case.final_time).items()
        }
    if kind == "independent":
        from imexcore.known.catalogue import known_solution  # slow to import

        known = known_solution(case)
        return known(grid(case.problem, case.points)) if known else None
    if kind == "none" or index == len(ladder) - 1:
        return None
    return ladder[-1 if _against_finest(study, ladder[index]) else index + 1].case


def _against_finest(study: Study, cell: Cell) -> bool:
    """Errors do not fall steadily with the tolerance, so the next run is no reference there."""
    return cell.reference == "finest" or (cell.reference, study.refined) == ("auto", "tolerance")


def _over_velocities(case: Case) -> set[str]:
    return {q.name for q in case.problem.unknowns if q.over}


def _ladder_rows(study: Study, ladder: Ladder, read: RunReader) -> Iterator[Row]:
    previous: dict[str, Row] = {}
    for index, cell in enumerate(ladder):
        run, reference = read(cell.case), reference_of(study, ladder, index)
        is_the_reference = reference is None and cell.reference != "none" and index > 0
        if is_the_reference and not isinstance(run, str):
            continue
        successive = index + 1 < len(ladder) and reference is ladder[index + 1].case
        for variable in cell.case.variables:
            row: Row = {**cell.labels, "variable": variable, "case": cell.case.digest}
            if isinstance(run, str):
                row |= {"status": "failed", "reason": run}
            else:
                row |= _measure(study, ladder, cell.case, variable, run, reference, read)
            if row["status"] == "ok":
                row["h"] = [_fineness(study, cell.case, run)]
                if isinstance(reference, Case) and successive and not _against_finest(study, cell):
                    row["h"].append(_fineness(study, reference, read(reference)))
                _add_rates(row, previous.get(variable, {}))
            previous[variable] = row
            yield row


def _fineness(study: Study, case: Case, run: Any) -> float:
    sizes = {"points": case.dx, "dt": run.dt, "tolerance": case.tolerance or math.nan}
    return float(sizes[study.refined])


def _add_rates(row: Row, coarser: Row) -> None:
    """Only between neighbours that are both sound: never across a failure or round-off."""
    if coarser.get("status") == "ok":
        for norm, column in zip(NORMS, ("rate", "l2_rate", "linf_rate"), strict=True):
            errors = coarser[f"{norm}_error"], row[f"{norm}_error"]
            row[column] = measures.rate(errors, (coarser["h"][0], *row["h"]))


def _measure(
    study: Study,
    ladder: Ladder,
    case: Case,
    variable: str,
    run: Stored,
    reference: Case | Fields | None,
    read: RunReader,
) -> Row:
    coarse = study.norm == "coarse-sum"
    points = ladder[0].case.points if coarse else case.points
    weights = np.array(1.0 if coarse else case.dx)
    if variable in _over_velocities(case):
        weights = weights * case.problem.quadrature[1][:, None]
    extent = float(weights.sum()) * points  # the norm of the constant 1
    row: Row = {
        "step": run.dt,
        "steps": run.steps,
        "evaluations": run.evaluations,
        "time_error": run.time_errors[variable] * extent / case.problem.length,
        "file": store.run_path(case),
        "warnings": run.warnings,
    }
    floor = measures.round_off(case, run, variable)
    if isinstance(reference, Case):
        other = read(reference)
        if isinstance(other, str):
            return row | {"status": "no-reference", "reason": f"its reference failed: {other}"}
        if other.warnings:  # a reference may have no row of its own
            row["warnings"] = "; ".join(
                filter(None, [run.warnings, f"its reference: {other.warnings}"])
            )
        if reason := _mismatch(case, reference, variable):
            return row | {"status": "no-reference", "reason": reason}
        spectral = isinstance(reference.scheme, Spectral)
        target = _on_grid(other.fields[variable], case, points, spectral)
        floor = max(floor, measures.round_off(reference, other, variable))
    elif reference is not None and variable in reference:
        target = _on_grid(reference[variable], case, points)
    else:
        return row | {"status": "no-reference", "reason": f"nothing to compare {variable} with"}
    errors = measures.norms(_on_grid(run.fields[variable], case, points) - target, weights)
    floor *= extent
    status = (
        "ok" if errors["l1"] > floor else "round-off" if math.isfinite(errors["l1"]) else "failed"
    )
    return (
        row
        | {f"{norm}_error": error for norm, error in errors.items()}
        | {"status": status, "round_off": floor}
    )


def _mismatch(case: Case, reference: Case, variable: str) -> str | None:
    """Why a variable of one run cannot be compared with another run, if it cannot."""
    if variable not in reference.variables:
        return f"its reference does not save {variable}"
    ours, theirs = (
        c.problem.quadrature[0] if variable in _over_velocities(c) else ()
        for c in (case, reference)
    )
    return None if np.array_equal(ours, theirs) else "its reference has other velocities"


def _on_grid(q: np.ndarray, case: Case, points: int, spectral: bool = False) -> np.ndarray:
    rows = [transfer(row, case.problem, points, spectral=spectral) for row in np.atleast_2d(q)]
    return np.array(rows)
