"""Error against resolution, and against the work done.

Each plot is a function of an error table.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter, NullLocator

from imexcore.exceptions import InputError
from imexcore.figures import labels, panels, style
from imexcore.figures.panels import Series
from imexcore.figures.rates import lowest_against
from imexcore.study.look import read_norm
from imexcore.tables import ladders
from imexcore.tables.columns import FINENESS, rate_column

_LABELS = {
    **{"points": "grid points $N$", "step": r"$\Delta t$", "seconds": "CPU time (s)"},
    "evaluations": "evaluations of the sources",
}
_WORK = ("steps", "evaluations", "seconds")


def convergence(
    table: pd.DataFrame,
    norm: str = "l1",
    variables: Sequence[str] | None = None,
    against: str | None = None,
) -> Figure:
    """Log-log panels of the error against the refined key, with reference slopes.

    `against` names another column, such as `steps`. A large table gets its `overview`.
    """
    table, norm = _measured(panels.chosen(table, variables)), read_norm(norm)
    if panels.is_large(table):
        return overview(table, norm, against=against)
    column = _abscissa(table, against)
    with panels.table_panels(table) as (figure, found):
        for panel in found:
            _draw(panel.axes, panel.series, column, norm)
            panel.axes.set_ylabel(labels.error_label(norm, panel.variable))
    return figure


def overview(
    table: pd.DataFrame,
    norm: str = "l1",
    variables: Sequence[str] | None = None,
    against: str | None = None,
) -> Figure:
    """Every setting at a glance: the lowest rate against each key, and the worst ladders."""
    table, norm = _measured(panels.chosen(table, variables)), read_norm(norm)
    finest, keys = ladders.finest(table, norm), ladders.ladder_keys(table)
    changing = ladders.varying(table, keys)
    lines = [key for key in ladders.METHOD if key in changing]
    if lines == changing or (lines and len(table.drop_duplicates(lines)) > panels.MAX_LINES):
        lines = []
    apart = [key for key in changing if key not in lines]
    name, series = labels.Namer(table, keys), []
    with style.defaults():
        figure = style.blank(1, 1)
        *rest, last = panels.add_panels(figure, len(apart) + 1)
        figure.set_figheight(figure.get_figheight() + 0.9)
        look = panels.looks(table, lines) if lines else {(): style.line(0)}
        for axes, key in zip(rest, apart, strict=True):
            lowest_against(axes, finest, key, lines, look, norm)
            axes.set_title("the worst over all other keys")
        whole = ladders.groups(table, [*keys, "variable"])
        for k, (_, row) in enumerate(ladders.worst(finest, norm).iterrows()):
            label = name({key: row[key] for key in (*changing, "variable")}, 99)
            own = style.line(k, dashed=True) | {"markersize": 4 + k, "label": label}
            colour = look[tuple(row[key] for key in lines)]["color"] if lines else style.colour(k)
            rows = table.iloc[whole[tuple(row[key] for key in (*keys, "variable"))]]
            series.append(Series(rows, own | {"color": colour, "linewidth": 0.6}))
        _draw(last, series, _abscissa(table, against), norm)
        last.set(title="the worst ladders", ylabel=labels.error_label(norm))
        style.legend(figure, among=[*rest, last])
    return figure


def _measured(table: pd.DataFrame) -> pd.DataFrame:
    """Without the variables that nothing is compared with, unless that is all of them."""
    kept = table["variable"].isin(table.loc[table["status"] != "no-reference", "variable"])
    return table[kept] if kept.any() else table


def _abscissa(table: pd.DataFrame, against: str | None) -> str:
    """The refined key, unless the rates are taken towards a limit that is neither 0 nor ∞."""
    if against is not None:
        if against not in table:
            raise InputError(f"against: the table has no column {against!r}")
        return against
    key = ladders.along(table)[0]
    if key in ("points", "dt"):
        return "step" if key == "dt" else key
    known = table.dropna(subset=FINENESS)
    h, values = known[FINENESS].to_numpy(float), known[key].to_numpy(float)
    return key if np.allclose(h, values, atol=0) or np.allclose(h * values, 1) else FINENESS


def _draw(axes: Any, series: list[Series], column: str, norm: str) -> None:
    failures, positions = [], set()
    slopes: dict[float, tuple[float, np.ndarray, np.ndarray]] = {}
    for one in series:
        rows, key = one.rows, ladders.along(one.rows)[0]
        x, error = rows[column].to_numpy(float), rows[f"{norm}_error"].to_numpy(float)
        error, status = np.where((error > 0) & (x > 0), error, np.nan), rows["status"].to_numpy()
        for k in np.flatnonzero(status == "failed"):
            where = labels.Namer(rows, [key])({key: rows[key].iloc[k]})
            failures.append((f"{one.look['label']}, {where}", rows["reason"].iloc[k]))
        if not (drawn := np.isfinite(error)).any():
            continue
        axes.plot(np.where(x > 0, x, np.nan), error, **one.look)
        positions.update(x[drawn])
        if (noise := status == "round-off").any():
            axes.plot(
                x[noise], error[noise], "o", ms=9, mfc="none", mec=style.GREY, label="round-off"
            )
        if column not in _WORK and (slope := _slope(rows, x, error, norm)):
            slopes[slope[0]] = min(slopes.get(slope[0], slope), slope, key=lambda q: q[2][-1])
    if column == FINENESS:
        axes.set_xlabel(f"distance of {labels.symbol(key, is_key=True)} from its limit")
    else:
        axes.set_xlabel(_LABELS.get(column) or labels.symbol(column, is_key=True))
    if positions:
        axes.set(xscale="log", yscale="log")
        for order, x, y in slopes.values():
            axes.plot(x, y, ":", color=style.GREY, label="reference slopes")
            middle = np.sqrt([x.prod(), y.prod()])
            side = "left" if (x[0] - x[1]) * (y[0] - y[1]) > 0 else "right"
            axes.text(
                *middle, f" {order:.3g} ", ha=side, va="top", color=style.GREY, fontsize="small"
            )
        _ticks(axes, sorted(positions), column)
    else:
        panels.note_nothing(axes, "no errors to show")
    panels.note_failures(axes, failures)


def _slope(
    rows: pd.DataFrame, x: np.ndarray, error: np.ndarray, norm: str
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """A line under the finest rate: of the expected order, or else of the nearest whole one."""
    rates = rows[rate_column(norm)].to_numpy(float)
    if not len(rated := np.flatnonzero(np.isfinite(rates[1:] + error[1:] + error[:-1]))):
        return None
    pair = slice(rated[-1], rated[-1] + 2)
    expected, h = rows["expected_order"].iloc[pair.stop - 1], rows[FINENESS].to_numpy(float)[pair]
    order = float(expected) if expected > 0 else round(rates[pair][1])
    if np.isnan(h).any():  # a table of an older release
        h = 1 / x[pair] if ladders.along(rows)[0] == "points" else x[pair]
    shape = (h / h[1]) ** order
    return (order, x[pair], 0.5 * (error[pair] / shape).min() * shape) if order > 0 else None


def _ticks(axes: Any, positions: list[float], column: str) -> None:
    axes.grid(True)
    low, high = axes.get_ylim()
    if high / low >= 100:
        axes.yaxis.set_minor_locator(NullLocator())
    elif high / low > 4:  # here the minor ticks get labels, which would collide
        axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    span, gaps = positions[-1] / positions[0], np.diff(np.log(positions))
    names = [f"${labels.power_of_ten(x, 2)}$" if x % 1 else f"{x:.0f}" for x in positions]
    room = np.log(span) * max(map(labels.width_of, names)) / 36
    if column not in _WORK and (gaps > room).all():
        axes.set_xticks(positions, names)
        axes.xaxis.set_minor_locator(NullLocator())
    elif span < 30 and positions[0] >= 1:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span > 3 else range(1, 10)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif span > 10:
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.tick_params(axis="x", which="both", labelrotation=30)
