"""Rates against ε, from an error table. Each mark is the lowest over any further axes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from imexcore.figures import labels, panels, style
from imexcore.study.look import read_norm
from imexcore.tables import ladders, notation
from imexcore.tables.columns import rate_column
from imexcore.tables.orders import TOLERANCE

MARKED = 30  # values of a key; a line through more has no markers


def lowest_against(
    axes: Any,
    finest: pd.DataFrame,
    key: str,
    lines: list[str],
    looks: Mapping[Any, dict[str, Any]],
    norm: str,
) -> None:
    """The lowest rate for each value of a key. Where there are no rates, the largest error."""
    rated = finest[rate_column(norm)].notna().any()
    column = rate_column(norm) if rated else f"{norm}_error"
    places = labels.key_axis(axes, key, list(finest[key].unique()))
    joined = None not in map(notation.as_number, places) and key not in notation.NAMED
    for line, positions in ladders.groups(finest, lines).items():
        rows = finest.iloc[positions]
        worst = rows[column].groupby(rows[key].map(places)).agg("min" if rated else "max")
        look = looks[line] | ({"marker": ""} if joined and len(places) > MARKED else {})
        _plot(
            axes,
            worst,
            look | ({} if joined else {"linestyle": ""}),
            places.get(0) if key == "epsilon" else None,
        )
    if len(failed := finest.loc[finest["status"] == "failed", key].map(places).unique()):
        look = {
            "transform": axes.get_xaxis_transform(),
            "color": style.RED,
            "label": "some runs failed",
        }
        axes.plot(failed, np.full(len(failed), 0.04), "x", **look)
        axes.update_datalim([(x, 1) for x in failed], updatey=False)
    if rated:
        axes.set_ylabel("lowest rate")
        axes.set_ylim(min(axes.get_ylim()[0], 0), axes.get_ylim()[1] + 0.2)
    elif (finest[column] > 0).any():
        axes.set(yscale="log", ylabel=f"largest {labels.error_label(norm)}")
    else:
        axes.set(yticks=[], ylabel="no errors to show")
    axes.grid(axis="y")


def _plot(axes: Any, values: pd.Series, look: dict[str, Any], apart: float | None) -> None:
    """No line leads to the position that stands `apart`."""
    x, y = values.index.to_numpy(float), values.to_numpy(float)
    if len(x) > 1 and x[0] == apart:
        x, y = np.insert(x, 1, np.nan), np.insert(y, 1, np.nan)
    axes.plot(x, y, **look)


def _blocks(finest: pd.DataFrame) -> list[list[tuple[str, pd.DataFrame]]]:
    """Rows of panels, by start; columns, by formulation."""
    starts = finest["start"].unique() if "start" in finest else [None]
    return [
        [
            (
                labels.formulation(formulation) + f", {start} start" * bool(start),
                rows[rows["formulation"] == formulation],
            )
            for formulation in finest["formulation"].unique()
        ]
        for start in starts
        for rows in [finest[finest["start"] == start] if start else finest]
    ]


def rates(table: pd.DataFrame, norm: str = "l1", variables: Sequence[str] | None = None) -> Figure:
    """The lowest rate on the finest grids against ε, for each scheme and variable."""
    finest = ladders.finest(panels.chosen(table, variables), norm := read_norm(norm))
    names, column = list(finest["variable"].unique()), rate_column(norm)
    lines = [
        [(title, rows, q) for title, rows in block for q in names] for block in _blocks(finest)
    ]
    columns = len(lines[0]) if len(lines[0]) <= 4 else panels.columns_for(len(names))
    contents = [panel for line in lines for panel in line]
    shape = math.ceil(len(contents) / columns), columns
    with style.panels(*shape, (3.2, 2.8), sharey=True) as (figure, grid):
        looks = panels.looks(finest, ["scheme"])
        for axes, (title, rows, q) in zip(grid.flat, contents, strict=False):
            places = labels.key_axis(axes, "epsilon", list(finest["epsilon"].unique()))
            for scheme, own in rows[rows["variable"] == q].groupby("scheme", sort=False):
                lowest = own[column].groupby(own["epsilon"].map(places)).min()
                _plot(axes, lowest, looks[scheme,], places.get(0))
            axes.set(title=f"{labels.symbol(q)}, {title}")
            axes.grid(axis="y")
        for axes in grid.flat[len(contents) :]:
            axes.set_visible(False)
        for axes in grid[:, 0]:
            axes.set_ylabel("lowest observed rate")
        grid[0, 0].set_ylim(bottom=min(grid[0, 0].get_ylim()[0], 0))
        style.legend(figure)
    return figure


def rate_map(
    table: pd.DataFrame, norm: str = "l1", variables: Sequence[str] | None = None
) -> Figure:
    """A table of the lowest rate by scheme and ε, shaded by its distance from the
    expected order.
    """
    finest = ladders.finest(panels.chosen(table, variables), norm := read_norm(norm))
    finest = finest.assign(rate=finest[rate_column(norm)])
    blocks, schemes = _blocks(finest), list(finest["scheme"].unique())
    epsilons = sorted(finest["epsilon"].unique(), reverse=True)
    size = (1.6 + 0.42 * min(len(epsilons), MARKED), 0.9 + 0.22 * len(schemes))
    with style.panels(len(blocks), len(blocks[0]), size, sharey=True) as (figure, grid):
        for axes, (title, rows) in zip(
            grid.flat, [part for block in blocks for part in block], strict=True
        ):
            rows = rows.assign(excess=rows["rate"] - rows["expected_order"].fillna(0)).dropna(
                subset="excess"
            )
            worst = rows.sort_values("excess").drop_duplicates(["scheme", "epsilon"])
            excess = np.full((len(schemes), len(epsilons)), np.nan)
            for row in worst.itertuples():
                i, j = schemes.index(row.scheme), epsilons.index(row.epsilon)
                excess[i, j] = row.excess
                look = {
                    "color": "white" if abs(row.excess) > 0.9 else "black",
                    "weight": "bold" if row.excess < -TOLERANCE else None,
                }
                if len(epsilons) <= MARKED:
                    axes.text(
                        j, i, f"{row.rate:z.2f}", ha="center", va="center", fontsize=8, **look
                    )
            image = axes.imshow(excess, cmap="PuOr", vmin=-1.5, vmax=1.5, aspect="auto")
            axes.set(title=title, facecolor="#DDDDDD", xlabel=r"$\varepsilon$")
            axes.set_yticks(range(len(schemes)), [labels.plain(name, 20) for name in schemes])
            shown = range(0, len(epsilons), -(-len(epsilons) // MARKED))
            names = [f"${labels.power_of_ten(epsilons[k], 2)}$" for k in shown]
            axes.set_xticks(shown, names, rotation=45 * (max(map(labels.width_of, names)) > 5))
        figure.colorbar(image, ax=grid, label="rate − design order", shrink=0.7, extend="both")
    return figure


def rivals(table: pd.DataFrame, what: str, dashed: Sequence[str]) -> Figure:
    """From the `lowest_rate` and the `typical_error` of each formulation, scheme and ε."""
    parts = list(table.groupby("formulation", sort=False)) or [("implicit", table)]
    schemes = list(table["scheme"].unique())
    with style.panels(2, len(parts)) as (figure, grid):
        for column, (formulation, rows) in zip(grid.T, parts, strict=True):
            for axes, name in zip(column, ("lowest_rate", "typical_error"), strict=True):
                places = labels.key_axis(axes, "epsilon", list(table["epsilon"].unique()))
                for scheme, own in rows.groupby("scheme", sort=False):
                    look = style.line(schemes.index(scheme), scheme in dashed) | {
                        "label": labels.plain(scheme, 30)
                    }
                    _plot(
                        axes,
                        own[name].set_axis(own["epsilon"].map(places)).sort_index(),
                        look,
                        places.get(0),
                    )
            column[0].set(
                title=labels.formulation(str(formulation)), ylabel=f"lowest rate in {what}"
            )
            column[1].set(
                ylabel=f"$L^1$ error in {what}, geometric mean",
                yscale="log" if len(rows) else "linear",
            )
        style.legend(figure)
    return figure
