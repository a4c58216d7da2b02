"""Figures 4 and 5: the order against ε, as printed and as computed."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from imexcore.case.catalogue import DESIGN_ORDER
from imexcore.figures import labels, style
from imexcore.paper.comparison import as_printed, printed
from imexcore.study.study import Study
from imexcore.tables.results import read_errors

ROW = 256  # the label of the tables' row that the paper plots


def _orders(formulation: str, study: Study, folder: Path, files: list[Path]) -> None:
    sources = {"printed": printed(), "computed": as_printed(read_errors(folder))}
    with style.drawing(files, 2, 2, (3.6, 2.6), sharex=True, sharey=True) as (figure, grid):
        for panels, (source, table) in zip(grid.T, sources.items(), strict=True):
            row = table[(table["formulation"] == formulation) & (table["points"] == ROW)]
            for axes, variable in zip(panels, "uv", strict=True):
                for scheme, rows in row[row["variable"] == variable].groupby("scheme", sort=False):
                    look = style.line(
                        DESIGN_ORDER.get(scheme, 6) - 2, dashed=not scheme.startswith("BDF")
                    )
                    rows = rows.sort_values("epsilon")
                    axes.plot(rows["epsilon"], rows["rate"], label=labels.plain(scheme), **look)
                axes.set(xscale="log", title=f"${variable}$, AP-{formulation}, {source}")
                axes.grid(axis="y", alpha=0.3, linewidth=0.5)
            panels[-1].set_xlabel(r"$\varepsilon$")
        for axes in grid[:, 0]:
            axes.set_ylabel("order of convergence")
        grid[0, 0].set_ylim(bottom=1)
        style.legend(figure, columns=4)


figure4 = partial(_orders, "explicit")
figure5 = partial(_orders, "implicit")
