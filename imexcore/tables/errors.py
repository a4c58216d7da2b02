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
from imexcore.case.grid import transfer
from imexcore.case.schemes import Spectral
from imexcore.files import write_atomically
from imexcore.runs import store
from imexcore.runs.store import Stored
from imexcore.solver.exact import exact_solution
from imexcore.study.study import Cell, Ladder, Study
from imexcore.tables import measures
from imexcore.tables.measures import NORMS
from imexcore.tables.results import COLUMNS, FORMAT_VERSION

Row = dict[str, Any]


def write_error_table(study: Study, folder: Path) -> None:
    write_atomically(folder / "errors.csv", error_table(study, folder).to_csv(index=False))


def error_table(study: Study, folder: Path) -> pd.DataFrame:
    reader = RunReader(folder)
    rows = [row for ladder in study.ladders for row in _ladder_rows(study, ladder, reader)]
    table = pd.DataFrame(rows, columns=[*study.axes, *COLUMNS])
    return table.assign(format_version=FORMAT_VERSION).astype({"steps": "Int64"})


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


def reference_of(ladder: Ladder, index: int) -> Case | dict[str, np.ndarray] | None:
    """What a cell is measured against: another run, the exact fields, or nothing."""
    cell, kind = ladder[index], ladder[index].reference
    if isinstance(kind, Case):
        return kind
    if kind in ("auto", "exact") and (exact := exact_solution(cell.case)):
        return exact(cell.case.final_time)
    if kind == "none" or index == len(ladder) - 1:
        return None
    return ladder[-1 if kind == "finest" else index + 1].case


def _ladder_rows(study: Study, ladder: Ladder, read: RunReader) -> Iterator[Row]:
    previous: dict[str, Row] = {}
    for index, cell in enumerate(ladder):
        run, reference = read(cell.case), reference_of(ladder, index)
        is_the_reference = reference is None and cell.reference != "none" and index > 0
        if is_the_reference and not isinstance(run, str):
            continue
        for variable in "uv":
            row = {
                **cell.labels,
                "variable": variable,
                "case": cell.case.digest,
                **_measure(study, ladder, cell, variable, run, reference, read),
            }
            if row["status"] == "ok" and isinstance(run, Stored):
                row["h"] = [_fineness(study, cell.case, run)]
                if (
                    index + 1 < len(ladder)
                    and reference is ladder[index + 1].case
                    and cell.reference != "finest"
                ):
                    row["h"].append(_fineness(study, reference, read(reference)))
                _add_rates(row, previous.get(variable, {}))
            previous[variable] = row
            yield row


def _fineness(study: Study, case: Case, run: Any) -> float:
    return case.dx if study.refined == "points" else run.dt


def _add_rates(row: Row, coarser: Row) -> None:
    """Only between neighbours that are both sound: never across a failure or round-off."""
    if coarser.get("status") == "ok":
        for norm, column in zip(NORMS, ("rate", "l2_rate", "linf_rate"), strict=True):
            errors = coarser[f"{norm}_error"], row[f"{norm}_error"]
            row[column] = measures.rate(errors, (coarser["h"][0], *row["h"]))


def _measure(
    study: Study,
    ladder: Ladder,
    cell: Cell,
    variable: str,
    run: Stored | str,
    reference: Case | dict[str, np.ndarray] | None,
    read: RunReader,
) -> Row:
    case = cell.case
    if isinstance(run, str):
        return {"status": "failed", "reason": run}
    row: Row = {
        "step": run.dt,
        "steps": run.steps,
        "file": store.run_path(case),
        "warnings": run.warnings,
    }
    points = ladder[0].case.points if study.norm == "coarse-sum" else case.points
    floor = measures.round_off(case, run, variable)
    if isinstance(reference, Case):
        other = read(reference)
        if isinstance(other, str):
            return row | {"status": "no-reference", "reason": f"its reference failed: {other}"}
        spectral = isinstance(reference.scheme, Spectral)
        target = transfer(other.fields[variable], case.problem, points, spectral=spectral)
        floor = max(floor, measures.round_off(reference, other, variable))
    elif reference is not None and variable in reference:
        target = transfer(reference[variable], case.problem, points)
    else:
        return row | {"status": "no-reference", "reason": f"nothing to compare {variable} with"}
    weight = 1.0 if study.norm == "coarse-sum" else case.dx
    errors = measures.norms(transfer(run.fields[variable], case.problem, points) - target, weight)
    floor *= weight * points
    status = (
        "ok" if errors["l1"] > floor else "round-off" if math.isfinite(errors["l1"]) else "failed"
    )
    return (
        row
        | {f"{norm}_error": error for norm, error in errors.items()}
        | {"status": status, "round_off": floor}
    )
