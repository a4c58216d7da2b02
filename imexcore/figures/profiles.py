"""u and v against x: for a study, and for one run file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps

from imexcore.case.case import Case
from imexcore.figures import style
from imexcore.figures.panels import note_failures, study_panels
from imexcore.study.study import Study
from imexcore.tables.errors import RunReader, reference_of

if TYPE_CHECKING:
    import xarray as xr

MAX_TIMES = 7


def profiles(study: Study, folder: Path, files: list[Path]) -> None:
    read = RunReader(folder)
    with study_panels(study, files) as panels:
        for panel in panels:
            axes, q, failures, backdrop = panel.axes, panel.variable, [], False
            for position, series in enumerate(panel.series):
                case = series.ladder[-1].case
                run = read(case)
                if isinstance(run, str):
                    failures.append(
                        (f"{case.scheme.name}, {case.formulation}, N = {case.points},", run)
                    )
                    continue
                if not backdrop:
                    backdrop = True
                    axes.plot(run.x, run.first[q], ":", color=style.GREY, label="initial")
                    reference = reference_of(series.ladder, len(series.ladder) - 1)
                    if isinstance(reference, dict) and q in reference:
                        axes.plot(run.x, reference[q], color="#BBBBBB", lw=3.5, label="exact")
                    elif isinstance(reference, Case) and not isinstance(
                        other := read(reference), str
                    ):
                        axes.plot(
                            other.x, other.fields[q], color="#BBBBBB", lw=3.5, label="reference"
                        )
                gap = max(case.points // 8, 1)
                axes.plot(
                    run.x,
                    run.fields[q],
                    markevery=(position * gap // len(panel.series), gap),
                    **series.look,
                )
            axes.set(xlabel="$x$", ylabel=f"${q}$")
            note_failures(axes, failures)


def plot_run(run: xr.Dataset, path: Path) -> None:
    """Up to seven of the saved times, from light to dark."""
    times = np.unique(np.linspace(0, run.sizes["time"] - 1, MAX_TIMES).round().astype(int))
    shades = colormaps["viridis"](np.linspace(0.8, 0, len(times)))
    with style.drawing([path], 1, 2, (3.8, 3.0)) as (figure, grid):
        for axes, q in zip(grid[0], "uv", strict=True):
            for k, colour in zip(times, shades, strict=True):
                axes.plot(
                    run["x"], run[q][k], color=colour, label=f"t = {float(run['time'][k]):.3g}"
                )
            axes.set(xlabel="$x$", ylabel=f"${q}$")
        figure.suptitle(style.plain(run.attrs["title"], 110), fontsize=10)
        style.legend(figure)
