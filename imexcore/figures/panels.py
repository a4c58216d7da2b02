"""Lay out any study: a line for each scheme and formulation, a panel for each other setting."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imexcore.figures import style
from imexcore.study.study import Ladder, Study

MAX_SETTINGS = 12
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
    """Panels for u and, beneath them, for v. A large study shows its first settings only."""
    firsts = [ladder[0].labels for ladder in study.ladders]
    levels = {axis: list(dict.fromkeys(labels[axis] for labels in firsts)) for axis in study.axes}
    others = [axis for axis in study.axes if axis not in (*SERIES, study.refined)]
    titled = [axis for axis in others if len(levels[axis]) > 1 or axis == "epsilon"]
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
    shown = list(groups.items())[:MAX_SETTINGS]
    columns = len(shown) if len(shown) <= 4 else 3 if len(shown) in (5, 6, 9) else 4
    size = (3.2, 2.5) if columns > 1 else (5.5, 2.7)
    with style.drawing(files, 2 * math.ceil(len(shown) / columns), columns, size) as (figure, grid):
        panels = []
        for k, (key, series) in enumerate(shown):
            for offset, variable in enumerate("uv"):
                axes = grid[2 * (k // columns) + offset, k % columns]
                axes.set_title(style.settings(dict(zip(titled, key, strict=True))))
                panels.append(Panel(axes, variable, series))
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


def note_failures(axes: Any, failures: list[tuple[str, str]]) -> None:
    """Say under the panel which run failed first, and why."""
    if failures:
        who, why = failures[0]
        more = f"; {len(failures) - 1} more failed" * (len(failures) > 1)
        text = textwrap.fill(style.plain(f"{who} failed: {why.split(', with')[0]}", 110) + more, 52)
        place = {"xycoords": axes.xaxis.label, "textcoords": "offset points", "xytext": (0, -3)}
        axes.annotate(text, (0.5, 0), ha="center", va="top", fontsize=8, color="#B00020", **place)
