"""Variables against x, and quantities against t, from a table of curves.

After its axes and `variable`, such a table has the columns `curve`, `x` or `t`, and `value`. It may
have `low` and `high` for a band, `velocity` or `y` for a map, and `reason` for a run that failed.
It has a row for each point, or a row for each curve with arrays in its cells.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from imexcore.figures import labels, panels, style
from imexcore.figures.distribution import draw_map
from imexcore.figures.panels import Series
from imexcore.figures.plotted import as_cells
from imexcore.tables import ladders
from imexcore.tables.results import axes_of

#: What a curve is, unless it is one to compare with.
COMPUTED, RANGE = "computed", "range over all settings"
_ARRAYS = ("x", "t", "y", "velocity", "value", "low", "high")


def as_csv(table: pd.DataFrame) -> Iterator[str]:
    """A table with a row for each curve, as text with a row for each point."""
    arrays = [name for name in _ARRAYS if name in table]
    words = [name for name in table if name not in arrays]
    yield as_cells([*words, *arrays]) + "\n"
    for row in table.to_dict("records"):
        held = [name for name in arrays if np.ndim(row[name])]
        head = as_cells(["" if pd.isna(row[name]) else row[name] for name in words])
        form = "".join(",%.12g" if name in held else "," for name in arrays) + "\n"
        points = zip(*(row[name].tolist() for name in held), strict=True) if held else [()]
        yield "".join([head + form % point for point in points])


def _by_curve(table: pd.DataFrame) -> pd.DataFrame:
    if any(table[name].dtype == object for name in _ARRAYS if name in table):
        return table
    keys, rows = [*axes_of(table), "variable", "curve"], []
    for _, points in table.groupby(keys, sort=False, dropna=False):
        held = [name for name in _ARRAYS if name in table and points[name].notna().any()]
        rows.append(points.iloc[0].to_dict() | {name: points[name].to_numpy() for name in held})
    return pd.DataFrame(rows)


def curves(table: pd.DataFrame, variables: Sequence[str] | None = None) -> Figure:
    """Profiles, histories or bands: a panel for each setting and variable.

    A large table has one panel for each variable instead.
    """
    table = _by_curve(panels.chosen(table, variables))
    coordinate = "x" if "x" in table else "t"
    if (table["curve"] == RANGE).any() or panels.is_large(table):
        return _summary(table, coordinate)
    cut = ", through the middle of $y$" * ("y" in table)
    with panels.table_panels(table) as (figure, found):
        for panel in found:
            panel.axes.set(xlabel=f"${coordinate}${cut}", ylabel=labels.symbol(panel.variable))
            _draw(panel.axes, panel.series, coordinate)
    return figure


def _summary(table: pd.DataFrame, coordinate: str) -> Figure:
    """The range of all the settings, with a few named; or else all of them, without names."""
    apart = [*ladders.varying(table, ["problem"]), "variable"]
    lines = [key for key in ladders.ladder_keys(table) if key not in apart]
    runs = table[table["curve"] != RANGE]
    lines = ladders.varying(runs, lines) or lines[:1]
    order, name = list(ladders.groups(runs, lines)), labels.Namer(runs, lines)
    with style.defaults():
        figure, parts = style.blank(1, 1), ladders.groups(table, apart)
        for axes, (key, positions) in zip(
            panels.add_panels(figure, len(parts)), parts.items(), strict=True
        ):
            rows, series = table.iloc[positions], []
            for band in rows[rows["curve"] == RANGE].to_dict("records"):
                axes.fill_between(
                    band[coordinate],
                    band["low"],
                    band["high"],
                    color=style.GREY,
                    alpha=0.25,
                    lw=0,
                    label=RANGE,
                )
            rows = rows[rows["curve"] != RANGE]
            for line, own in ladders.groups(rows, lines).items():
                look = style.line(order.index(line)) | {
                    "label": name(dict(zip(lines, line, strict=True)), 99)
                }
                nameless = {
                    "color": style.colour(0),
                    "linewidth": 0.5,
                    "label": f"each of {len(order)} settings",
                }
                series.append(
                    Series(rows.iloc[own], look if len(order) <= panels.MAX_LINES else nameless)
                )
            shared = "scaled" not in table or not table["scaled"].iloc[positions].any()
            axes.set(
                xlabel=f"${coordinate}$" + " as a share of its range" * (not shared),
                ylabel=labels.symbol(key[-1]),
            )
            axes.set_title(labels.plain(key[0]) if len(key) > 1 else "")
            _draw(axes, series, coordinate)
        figure.set_figheight(figure.get_figheight() + 0.5)
        style.legend(figure)
    return figure


def _draw(axes: Any, series: list[Series], coordinate: str) -> None:
    failures, last_map = [], None
    for position, one in enumerate(series):
        for row in one.rows.to_dict("records"):
            x, values = row.get(coordinate), row.get("value")
            if not np.ndim(values):
                failures.append((one.look["label"], row.get("reason", "")))
            elif np.ndim(row.get("velocity")) or np.ndim(row.get("y")):
                last_map = row, one.look["label"]
            elif row["curve"] == "initial":
                axes.plot(x, values, ":", color=style.GREY, label="initial", zorder=1)
            elif row["curve"] != COMPUTED:
                axes.plot(x, values, color="#BBBBBB", lw=3.5, label=row["curve"], zorder=1)
            else:
                gap = max(len(x) // 8, 1)
                axes.plot(x, values, markevery=(position * gap // len(series), gap), **one.look)
                if np.ndim(row.get("low")):
                    axes.fill_between(
                        x, row["low"], row["high"], color=one.look["color"], alpha=0.2, lw=0
                    )
    if last_map:  # a map has room for one run only, which its label names
        row, label = last_map
        nodes = pd.unique(row["y" if np.ndim(row.get("y")) else "velocity"])
        values, velocity = row["value"].reshape(len(nodes), -1), str(row["over"])
        draw_map(
            axes, row["x"][: values.shape[1]], velocity, nodes, f"{row['curve']} ({label})", values
        )
    panels.note_failures(axes, failures)
