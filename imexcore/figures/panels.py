"""Lay out any study: a line for each scheme and formulation, a panel for each other setting."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imexcore.figures import style
from imexcore.study.study import Ladder, Study

MAX_PANELS = 24
SERIES = ("scheme", "formulation")


@dataclass(frozen=True)
class Series:
    ladder: Ladder
    look: dict[str, Any]  # keywords for plot, the label included


@dataclass(frozen=True)
class Panel:
    axes: Any
    variable: str
    series: list[Series]


@contextmanager
def study_panels(study: Study, files: list[Path]) -> Iterator[list[Panel]]:
    """A column of panels for each setting, with one for each variable.

    A large study shows its first settings only.
    """
    firsts = [ladder[0].labels for ladder in study.ladders]
    levels = {axis: list(dict.fromkeys(labels[axis] for labels in firsts)) for axis in study.axes}
    others = [axis for axis in study.axes if axis not in (*SERIES, study.refined)]
    scaled = any(q.uses("epsilon") for q in study.ladders[0][0].case.model.system.formulas)
    titled = [axis for axis in others if len(levels[axis]) > 1 or (axis == "epsilon" and scaled)]
    both = len(levels["formulation"]) > 1
    groups: dict[tuple[Any, ...], list[Series]] = {}
    for ladder, labels in zip(study.ladders, firsts, strict=True):
        look = style.line(
            levels["scheme"].index(labels["scheme"]), both and labels["formulation"] == "explicit"
        )
        look["label"] = style.plain(labels["scheme"], 30) + (
            f", {labels['formulation']}" if both else ""
        )
        groups.setdefault(tuple(labels[axis] for axis in titled), []).append(Series(ladder, look))
    variables = {
        key: list(dict.fromkeys(q for one in series for q in one.ladder[-1].case.variables))
        for key, series in groups.items()
    }
    shown = list(groups)[: max(MAX_PANELS // max(map(len, variables.values())), 1)]
    places = _places([len(variables[key]) for key in shown])
    rows, columns = (max(index) + 1 for index in zip(*places, strict=True))
    size = (3.2, 2.5) if columns > 2 else (3.8, 2.8) if columns == 2 else (5.5, 3.2)
    with style.drawing(files, rows, columns, size) as (figure, grid):
        panels = []
        contents = [(key, variable) for key in shown for variable in variables[key]]
        for place, (key, variable) in zip(places, contents, strict=True):
            grid[place].set_title(style.settings(dict(zip(titled, key, strict=True))))
            panels.append(Panel(grid[place], variable, groups[key]))
        for axes in grid.flat:
            axes.set_visible(any(axes is panel.axes for panel in panels))
        yield panels
        cut = (
            f" (the first {len(shown)} of {len(groups)} settings)"
            if len(groups) > len(shown)
            else ""
        )
        figure.suptitle(style.plain(study.name) + cut)
        style.legend(figure)


def columns_for(count: int) -> int:
    """The width of a grid that this many panels fill well."""
    return count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4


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


def note_failures(axes: Any, failures: list[tuple[str, str]]) -> None:
    """Say under the panel which run failed first, and why."""
    if failures:
        who, why = failures[0]
        more = f"; {len(failures) - 1} more failed" * (len(failures) > 1)
        text = textwrap.fill(style.plain(f"{who} failed: {why.split(', with')[0]}", 110) + more, 52)
        place = {"xycoords": axes.xaxis.label, "textcoords": "offset points", "xytext": (0, -3)}
        axes.annotate(text, (0.5, 0), ha="center", va="top", fontsize=8, color="#B00020", **place)
