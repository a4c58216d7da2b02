"""What `imexcore plot` draws of runs in two dimensions: maps and cuts, or maps in motion."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from imexcore.case.problem import HISTORY, HISTORY_TIME
from imexcore.exceptions import InputError
from imexcore.figures import labels, panels, runs, style
from imexcore.figures.distribution import draw_map

if TYPE_CHECKING:
    import xarray as xr

MAX_TIMES = 4
_SHAPE = ("time", "y", "x")


def are_planes(opened: Mapping[str, xr.Dataset]) -> bool:
    found = {"points_y" in run.attrs and "y" in run.dims for run in opened.values()}
    if len(found) > 1:
        raise InputError("runs in one and in two dimensions cannot share a figure")
    return found.pop()


def _map(axes: Any, q: xr.DataArray, limits: tuple[float, float]) -> Any:
    x, y = q["x"].values, q["y"].values
    return draw_map(
        axes, x, "y", y, labels.symbol(str(q.name)), q.transpose("y", "x").values, limits
    )


def maps_and_cuts(opened: runs.Runs, wanted: Sequence[str]) -> Figure:
    """For each variable: each run's last map, and the cuts through the middle of the first run."""
    names, titles = runs.variables_of(opened, wanted, _SHAPE, ("time",)), runs.names_of(opened)
    last = {name: run.isel(time=-1) for name, run in opened.items()}
    fields = [
        name for name in names if any("x" in run[name].dims for run in last.values() if name in run)
    ]
    columns, numbers = len(opened) + 2, [name for name in names if name not in fields]
    with style.defaults():
        figure = style.blank(1, 1)
        grid = iter(panels.add_panels(figure, columns * len(fields) + len(numbers), columns))
        for name in fields:
            for (title, run), axes in zip(
                zip(titles, last.values(), strict=True), grid, strict=False
            ):
                axes.set_visible(name in run)
                if name in run:
                    _map(axes, run[name], runs.limits_of(last, name))
                    axes.set_title(title if len(opened) > 1 else runs.moment(float(run["time"])))
            for along, across in ("xy", "yx"):
                _cuts(next(grid), last, titles, name, along, across)
        for name, axes in zip(numbers, grid, strict=True):
            for k, run in enumerate(run for run in opened.values() if name + HISTORY in run):
                axes.plot(run[HISTORY_TIME], run[name + HISTORY], color=style.colour(k))
            axes.set(xlabel="$t$", ylabel=labels.symbol(name))
        style.legend(figure)
    return figure


def _cuts(
    axes: Any, last: runs.Runs, titles: list[str], name: str, along: str, across: str
) -> None:
    places = next(iter(last.values()))[across].values
    middle = places[len(places) // 2]
    for k, (run, title) in enumerate(zip(last.values(), titles, strict=True)):
        if name in run:
            cut = run[name].interp({across: middle}) if k else run[name].sel({across: middle})
            look = {"color": style.colour(k), "linestyle": ("-", "--", "-.")[k % 3]}
            axes.plot(cut[along], cut, label=title if len(last) > 1 else None, **look)
    axes.set(xlabel=f"${along}$", ylabel=labels.symbol(name), title=f"${across} = {middle:.4g}$")


def maps(opened: runs.Runs, wanted: Sequence[str]) -> Figure:
    """A row for each run and variable, with its maps at up to four times."""
    names, titles = runs.variables_of(opened, wanted, _SHAPE), runs.names_of(opened)
    rows = [
        (run[name], title)
        for name in names
        for run, title in zip(opened.values(), titles, strict=True)
        if name in run
    ]
    columns = min(MAX_TIMES, *(run.sizes["time"] for run in opened.values()))
    with style.defaults():
        figure = style.blank(1, 1)
        grid = iter(panels.add_panels(figure, columns * len(rows), columns))
        for q, title in rows:
            for k, axes in zip(np.linspace(0, len(q) - 1, columns).round(), grid, strict=False):
                _map(axes, q[int(k)], runs.limits_of(opened, str(q.name)))
                axes.set_title(
                    f"{title}, " * (len(opened) > 1) + runs.moment(float(q["time"][int(k)]))
                )
    return figure


def scene(figure: Figure, opened: runs.Runs, wanted: Sequence[str]) -> list[runs.Actor]:
    """For `animate`: a map of each run and variable."""
    names, titles = runs.variables_of(opened, wanted, _SHAPE), runs.names_of(opened)
    shown = [
        (k, run[name]) for k, run in enumerate(opened.values()) for name in names if name in run
    ]
    found: list[tuple[Callable[[Any], Any], int, np.ndarray]] = []
    for (k, q), axes in zip(shown, panels.add_panels(figure, len(shown)), strict=True):
        found.append((_map(axes, q[0], runs.limits_of(opened, str(q.name))).set_array, k, q.values))
        axes.set_title(titles[k] * (len(opened) > 1))
    return found
