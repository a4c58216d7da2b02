"""Figures 4 and 5: the order against ε."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from imexcore.case.catalogue import DESIGN_ORDER
from imexcore.figures import style
from imexcore.study.study import Study
from imexcore.tables.results import read_errors

POINTS = 256


def _orders(formulation: str, study: Study, folder: Path, files: list[Path]) -> None:
    table = read_errors(folder)
    table = table[(table["formulation"] == formulation) & (table["points"] == POINTS)]
    with style.drawing(files, 1, 2, (3.6, 3.0), sharey=True) as (figure, grid):
        for axes, variable in zip(grid[0], "uv", strict=True):
            for scheme, rows in table[table["variable"] == variable].groupby("scheme", sort=False):
                look = style.line(
                    DESIGN_ORDER.get(scheme, 6) - 2, dashed=not scheme.startswith("BDF")
                )
                rows = rows.sort_values("epsilon")
                axes.plot(rows["epsilon"], rows["rate"], label=style.plain(scheme), **look)
            axes.set(xscale="log", xlabel=r"$\varepsilon$", title=f"${variable}$, AP-{formulation}")
            axes.grid(axis="y", alpha=0.3, linewidth=0.5)
        grid[0, 0].set_ylabel("order of convergence")
        grid[0, 0].set_ylim(bottom=1)
        style.legend(figure, columns=4)


figure4 = partial(_orders, "explicit")
figure5 = partial(_orders, "implicit")
