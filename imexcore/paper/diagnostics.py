"""The numbers behind the solution figures."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from imexcore.case.case import Case
from imexcore.data.grid import grid
from imexcore.paper.limits import limit_of
from imexcore.runs.reader import RunReader
from imexcore.study.cells import Cell
from imexcore.study.study import Study


def target_of(cell: Cell, read: RunReader) -> tuple[str, np.ndarray, np.ndarray] | None:
    """The name, x and u of the exact limit if there is one, or else of the reference run."""
    if limit := limit_of(cell.case):
        x = grid(cell.case.problem.axes[0], 21 * cell.case.points)  # with the run's own points
        return limit.name, x, limit.u(x)
    if isinstance(cell.reference, Case) and not isinstance(run := read(cell.reference), str):
        return "reference", run.x, run.fields["u"]
    return None


def diagnostics(study: Study, folder: Path) -> pd.DataFrame:
    read = RunReader(folder)
    table = pd.DataFrame(_row(cell, read) for cell in study.cells)
    return table.dropna(axis="columns", how="all")


def _row(cell: Cell, read: RunReader) -> dict[str, Any]:
    case, run, target = cell.case, read(cell.case), target_of(cell, read)
    row: dict[str, Any] = {**cell.labels, "dt_rule": str(case.dt)}
    if isinstance(run, str) or target is None:
        return row | {"against": f"failed: {run if isinstance(run, str) else 'its reference'}"}
    (name, x, exact), u = target, run.fields["u"]
    row |= {
        "dt_over_dx": run.dt / case.dx,
        "against": name,
        "l1_distance": case.dx * np.abs(u - np.interp(run.x, x, exact)).sum(),
        "overshoot": max(u.max() - exact.max(), exact.min() - u.min(), 0) / np.ptp(exact),
        "total_variation": np.abs(np.diff(u)).sum(),
        "exact_variation": np.abs(np.diff(exact)).sum(),
    }
    if (limit := limit_of(case)) and limit.shock:
        position, middle = limit.shock
        i = np.flatnonzero(u >= middle)[-1]
        row |= {
            "shock": run.x[i] + case.dx * (u[i] - middle) / (u[i] - u[i + 1]),
            "exact_shock": position,
        }
    return row
