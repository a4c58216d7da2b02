"""Lay out any table: a line for each scheme and formulation, a panel for each other setting."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from imexcore.exceptions import InputError
from imexcore.figures import labels, style
from imexcore.tables import ladders
from imexcore.tables.own import completed

MAX_PANELS, MAX_LINES = 24, 24
LINES_OF_A_KEY = 7  # as many as there are colours


@dataclass(frozen=True)
class Series:
    rows: pd.DataFrame
    look: dict[str, Any]  # keywords for plot, the label included


@dataclass(frozen=True)
class Panel:
    axes: Any
    variable: str
    series: list[Series]


def arrange(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The keys that tell lines apart, and those that tell panels apart.

    With a single method, the first key that has few values takes its place.
    """
    changing = ladders.varying(table, ladders.ladder_keys(table))
    lines = [key for key in ladders.METHOD if key in changing]
    few = [key for key in changing if key != "problem" and table[key].nunique() <= LINES_OF_A_KEY]
    lines = lines or few[:1]
    return lines, [key for key in changing if key not in lines]


def is_large(table: pd.DataFrame) -> bool:
    """Whether it has more settings than panels and lines can show."""
    lines, apart = arrange(table)
    count = len(table.drop_duplicates([*apart, "variable"]))
    return bool(
        (apart and count > MAX_PANELS) or (lines and len(table.drop_duplicates(lines)) > MAX_LINES)
    )


def chosen(table: pd.DataFrame, variables: str | Sequence[str] | None) -> pd.DataFrame:
    """The rows of these variables, or all."""
    table = table if "curve" in table else completed(table)
    wanted = [variables] if isinstance(variables, str) else variables
    if unknown := [name for name in wanted or () if not (table["variable"] == name).any()]:
        raise InputError(f"variables: the table has no {unknown[0]!r}")
    if table.empty:
        raise InputError("the table has no rows")
    return table[table["variable"].isin(wanted)] if wanted else table


def looks(table: pd.DataFrame, keys: list[str]) -> dict[tuple[Any, ...], dict[str, Any]]:
    """For each line. Where there are both formulations, the explicit one is dashed."""
    name, found = labels.Namer(table, keys), {}
    colours = list(table[keys[0]].unique()) if keys else []
    for key in ladders.groups(table, keys):
        own = dict(zip(keys, key, strict=True))
        dashed = len(keys) > 1 and own.get("formulation") == "explicit"
        single = {"scheme": table["scheme"].iloc[0]} if "scheme" in table else {}
        found[key] = style.line(colours.index(key[0]) if keys else 0, dashed) | {
            "label": name(own or single, 99)
        }
    return found


@contextmanager
def table_panels(table: pd.DataFrame) -> Iterator[tuple[Figure, list[Panel]]]:
    """A column of panels for each setting, with one for each variable."""
    lines, apart = arrange(table)
    settings = [table.iloc[rows] for rows in ladders.groups(table, apart).values()]
    contents = [
        [rows.iloc[k] for k in ladders.groups(rows, ["variable"]).values()] for rows in settings
    ]
    places = _places(list(map(len, contents)))
    rows, columns = (max(index) + 1 for index in zip(*places, strict=True))
    name = labels.Namer(table, apart)
    with style.defaults():
        figure, panels = style.blank(*size_of(rows, columns)), []
        grid, look = figure.add_gridspec(rows, columns), looks(table, lines)
        for place, own in zip(places, (part for parts in contents for part in parts), strict=True):
            axes = figure.add_subplot(grid[place])
            axes.set_title(name({key: own[key].iloc[0] for key in apart}))
            series = [
                Series(own.iloc[k], look[key]) for key, k in ladders.groups(own, lines).items()
            ]
            panels.append(Panel(axes, own["variable"].iloc[0], series))
        yield figure, panels
        style.legend(figure)


def size_of(rows: int, columns: int) -> tuple[float, float]:
    width, height = (3.2, 2.5) if columns > 2 else (3.8, 2.8) if columns == 2 else (5.5, 3.2)
    return width * columns, height * rows + 0.4


def columns_for(count: int) -> int:
    """The width of a grid that this many panels fill well."""
    return count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4


def add_panels(figure: Figure, count: int, columns: int | None = None) -> list[Any]:
    """Size a figure that is `blank(1, 1)` for so many panels, and add them."""
    columns = columns or columns_for(count)
    rows = -(-count // columns)
    figure.set_size_inches(*figure.get_size_inches() * size_of(rows, columns))
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _places(counts: list[int]) -> list[tuple[int, int]]:
    """The row and column of each panel, given how many each setting has. A lone setting wraps."""
    if len(counts) == 1:
        return [divmod(k, columns_for(counts[0])) for k in range(counts[0])]
    columns, places, top = 4 if len(counts) == 4 else columns_for(len(counts)), [], 0
    for first in range(0, len(counts), columns):
        band = counts[first : first + columns]
        places += [(top + row, column) for column, n in enumerate(band) for row in range(n)]
        top += max(band)
    return places


def note_nothing(axes: Any, text: str) -> None:
    axes.text(0.5, 0.6, text, transform=axes.transAxes, ha="center", color=style.GREY)
    axes.set(xticks=[], yticks=[])


def note_failures(axes: Any, failures: list[tuple[str, str]]) -> None:
    """Say under the panel which run failed first, and why."""
    if failures:
        who, why = failures[0]
        more = f"; {len(failures) - 1} more failed" * (len(failures) > 1)
        text = f"{who} failed:\n" + textwrap.fill(
            labels.plain(str(why).split(", with")[0], 90) + more, 52
        )
        place = {"xycoords": axes.xaxis.label, "textcoords": "offset points", "xytext": (0, -3)}
        axes.annotate(
            text, (0.5, 0), ha="center", va="top", fontsize="small", color=style.RED, **place
        )
