"""The variables against x: for a study, and for one run file."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps

from imexcore.case.case import Case, read_case
from imexcore.case.stored import spec_of
from imexcore.exceptions import InputError
from imexcore.figures import style
from imexcore.figures.distribution import distribution, draw_map
from imexcore.figures.panels import Panel, Series, columns_for, note_failures, study_panels
from imexcore.runs.store import Stored
from imexcore.study.study import Ladder, Study
from imexcore.tables.errors import RunReader, reference_of

if TYPE_CHECKING:
    import xarray as xr

MAX_TIMES = 7


def profiles(study: Study, folder: Path, files: list[Path]) -> None:
    read = RunReader(folder)
    with study_panels(study, files) as panels:
        for panel in panels:
            q, runs, failures = panel.variable, [], []
            for series in panel.series:
                case = series.ladder[-1].case
                if isinstance(run := read(case), str):
                    who = f"{case.scheme.name}, {case.formulation}, N = {case.points},"
                    failures.append((who, run))
                elif q in run.fields:
                    runs.append((series, run))
            panel.axes.set(xlabel="$x$", ylabel=style.symbol(q))
            if runs and runs[0][1].fields[q].ndim == 2:
                _map(panel, *runs[-1])
            elif runs:
                _backdrop(panel, study, runs[0][0].ladder, runs[0][1], read)
                _lines(panel, runs)
            note_failures(panel.axes, failures)


def _backdrop(panel: Panel, study: Study, ladder: Ladder, run: Stored, read: RunReader) -> None:
    axes, q = panel.axes, panel.variable
    axes.plot(run.x, run.first[q], ":", color=style.GREY, label="initial")
    reference = reference_of(study, ladder, len(ladder) - 1)
    if isinstance(reference, dict) and q in reference:
        label = "independent" if ladder[-1].reference == "independent" else "exact"
        axes.plot(run.x, reference[q], color="#BBBBBB", lw=3.5, label=label)
    elif isinstance(reference, Case):
        other = read(reference)
        if isinstance(other, Stored) and q in other.fields:
            axes.plot(other.x, other.fields[q], color="#BBBBBB", lw=3.5, label="reference")


def _lines(panel: Panel, runs: list[tuple[Series, Stored]]) -> None:
    for position, (series, run) in enumerate(runs):
        gap = max(len(run.x) // 8, 1)
        marks = position * gap // len(runs), gap
        panel.axes.plot(run.x, run.fields[panel.variable], markevery=marks, **series.look)


def _map(panel: Panel, series: Series, run: Stored) -> None:
    """A map has room for one run only, which its label names."""
    case = series.ladder[-1].case
    assert case.problem.velocities is not None
    label, values = distribution(case, panel.variable, run.x, case.final_time, run.fields)
    velocity, nodes = case.problem.velocities.name, case.problem.quadrature[0]
    draw_map(panel.axes, run.x, velocity, nodes, f"{label} ({series.look['label']})", values)


def plot_run(run: xr.Dataset, path: Path) -> None:
    """Up to seven of the saved times, from light to dark; over the velocities, the last one."""
    if "time" not in run.dims:
        run = run.expand_dims("time")
    names = [str(name) for name, q in run.data_vars.items() if {"time", "x"} <= set(q.dims)]
    if not names:
        raise InputError("the file holds no variable over `time` and `x`")
    names.sort(key=lambda name: run[name].ndim)
    times = np.unique(np.linspace(0, run.sizes["time"] - 1, MAX_TIMES).round().astype(int))
    shades = colormaps["viridis"](np.linspace(0.8, 0, len(times)))
    columns = columns_for(len(names))
    size = (3.8, 3.0) if columns > 1 else (6.0, 3.2)
    with style.drawing([path], math.ceil(len(names) / columns), columns, size) as (figure, grid):
        for axes, q in zip(grid.flat, names, strict=False):
            if run[q].ndim == 3:
                _last_map(axes, run, q, names)
                continue
            for k, colour in zip(times, shades, strict=True):
                label = f"t = {float(run['time'][k]):.6g}"
                axes.plot(run["x"], run[q][k], color=colour, label=label)
            axes.set(xlabel="$x$", ylabel=style.symbol(q))
        for axes in grid.flat[len(names) :]:
            axes.set_visible(False)
        figure.suptitle(style.plain(run.attrs["title"], 110), fontsize=10)
        style.legend(figure)


def _last_map(axes: Any, run: xr.Dataset, name: str, names: list[str]) -> None:
    last, case = run.isel(time=-1), read_case(spec_of(run))
    x, t, velocity = last["x"].values, float(last["time"]), str(last[name].dims[0])
    label, values = style.symbol(name), last[name].values
    if np.array_equal(last[velocity], case.problem.quadrature[0]):  # unless some were cut away
        label, values = distribution(case, name, x, t, {q: last[q].values for q in names})
    draw_map(axes, x, velocity, last[velocity].values, label, values)
    axes.set_title(f"t = {t:.6g}")
