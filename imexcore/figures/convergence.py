"""Error against resolution, and against the work done."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter, NullLocator

from imexcore.figures import style
from imexcore.figures.panels import Panel, note_failures, study_panels
from imexcore.study.study import Study
from imexcore.tables.results import read_errors

#: For each refined key, the column of the table to plot against, and its label.
_ABSCISSAE = {
    "points": ("points", "grid points $N$"),
    "dt": ("step", r"$\Delta t$"),
    "tolerance": ("tolerance", "tolerance"),
}


def convergence(study: Study, folder: Path, files: list[Path]) -> None:
    error_against(study, read_errors(folder), *_ABSCISSAE[study.refined], files)


def work_steps(study: Study, folder: Path, files: list[Path]) -> None:
    error_against(study, read_errors(folder), "steps", "steps", files)


def work_evaluations(study: Study, folder: Path, files: list[Path]) -> None:
    error_against(study, read_errors(folder), "evaluations", "evaluations of the sources", files)


def error_against(
    study: Study, table: pd.DataFrame, column: str, label: str, files: list[Path]
) -> None:
    """Log-log panels of the L1 error against a column of the table."""
    table = table.set_index(["case", "variable"]).sort_index()
    with study_panels(study, files) as panels:
        for panel in panels:
            _draw(panel, table, column)
            panel.axes.set(xlabel=label, ylabel=f"$L^1$ error in {style.symbol(panel.variable)}")


def _draw(panel: Panel, table: pd.DataFrame, column: str) -> None:
    axes, failures, positions = panel.axes, [], set()
    for series in panel.series:
        keys = [(cell.case.digest, panel.variable) for cell in series.ladder]
        rows = table.loc[[key for key in keys if key in table.index]]
        x, error = (
            rows[column].to_numpy(float),
            rows["l1_error"].where(rows["l1_error"] > 0).to_numpy(float),
        )
        failed = rows[rows["status"] == "failed"]
        failures += [
            (f"{r.scheme}, {r.formulation}, N = {r.points},", r.reason) for r in failed.itertuples()
        ]
        if (np.isfinite(error) & (x > 0)).any():
            axes.loglog(x, error, **series.look)
            positions.update(x[x > 0])
        if (noise := (rows["status"] == "round-off").to_numpy()).any() and np.isfinite(error).any():
            axes.plot(
                x[noise], error[noise], "o", ms=9, mfc="none", mec=style.GREY, label="round-off"
            )
    if not positions:
        axes.text(
            0.5, 0.6, "no errors to show", transform=axes.transAxes, ha="center", color=style.GREY
        )
        axes.set(xticks=[], yticks=[])
    else:
        _ticks(axes, sorted(positions), column)
    note_failures(axes, failures)


def _ticks(axes: Any, positions: list[float], column: str) -> None:
    axes.grid(alpha=0.25, linewidth=0.5)
    low, high = axes.get_ylim()
    if 4 < high / low < 100:  # here the minor ticks get labels, which would collide
        axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    if column in ("points", "step", "tolerance") and len(positions) <= 6:
        axes.set_xticks(
            positions, [f"{x:.0f}" if column == "points" else f"{x:.2g}" for x in positions]
        )
        axes.xaxis.set_minor_locator(NullLocator())
    elif positions[-1] < 30 * positions[0] and column in ("steps", "evaluations"):
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif positions[-1] > 4 * positions[0]:
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.tick_params(axis="x", which="both", labelrotation=30)
