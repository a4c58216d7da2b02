"""Rates against ε. Where a study has further axes, each mark is the lowest rate over them."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from imexcore.case.schemes import RungeKutta
from imexcore.figures import style
from imexcore.figures.panels import columns_for
from imexcore.files import write_atomically
from imexcore.study.study import Study
from imexcore.tables.orders import TOLERANCE, finest_rates, summary
from imexcore.tables.results import read_errors


def _levels(study: Study, axis: str) -> list[Any]:
    return list(dict.fromkeys(ladder[0].labels.get(axis) for ladder in study.ladders))


def _split(study: Study, table: pd.DataFrame, axis: str) -> list[tuple[str, pd.DataFrame]]:
    """The rows for each value of an axis that the study may not have, with words for a title."""
    if axis not in study.axes:
        return [("", table)]
    words = {"formulation": "AP-{}", "start": ", {} start"}[axis]
    return [(words.format(level), table[table[axis] == level]) for level in _levels(study, axis)]


def _epsilon_ticks(axes: Any, epsilons: list[float]) -> None:
    axes.set_xticks(range(len(epsilons)), [f"${style.power_of_ten(e)}$" for e in epsilons])
    axes.set_xlabel(r"$\varepsilon$")


def _blocks(study: Study, rates: pd.DataFrame) -> list[list[tuple[str, pd.DataFrame]]]:
    """Rows of panels, by start; columns, by formulation."""
    return [
        [(name + start, rows) for name, rows in _split(study, part, "formulation")]
        for start, part in _split(study, rates, "start")
    ]


def rates(study: Study, folder: Path, files: list[Path]) -> None:
    table = read_errors(folder)
    variables = list(dict.fromkeys(table["variable"]))
    lines = [
        [(title, rows, q) for title, rows in block for q in variables]
        for block in _blocks(study, finest_rates(study, table))
    ]
    columns = len(lines[0]) if len(lines[0]) <= 4 else columns_for(len(variables))
    contents = [panel for line in lines for panel in line]
    epsilons = sorted(_levels(study, "epsilon"), reverse=True)
    shape = math.ceil(len(contents) / columns), columns
    with style.drawing(files, *shape, (3.2, 2.8), sharey=True) as (figure, grid):
        for axes, (title, rows, q) in zip(grid.flat, contents, strict=False):
            lowest = rows[rows["variable"] == q].groupby(["scheme", "epsilon"])["rate"].min()
            for k, scheme in enumerate(_levels(study, "scheme")):
                values = [lowest.get((scheme, epsilon), np.nan) for epsilon in epsilons]
                axes.plot(values, label=style.plain(scheme, 30), **style.line(k))
            axes.set(title=f"{style.symbol(q)}, {title}")
            axes.grid(axis="y", alpha=0.3, linewidth=0.5)
            _epsilon_ticks(axes, epsilons)
        for axes in grid.flat[len(contents) :]:
            axes.set_visible(False)
        for axes in grid[:, 0]:
            axes.set_ylabel("lowest observed rate")
        grid[0, 0].set_ylim(bottom=min(grid[0, 0].get_ylim()[0], 0))
        style.legend(figure)


def rate_map(study: Study, folder: Path, files: list[Path]) -> None:
    rates = finest_rates(study, read_errors(folder))
    write_atomically(files[-1], summary(study, rates).to_csv(index=False))
    blocks, schemes = _blocks(study, rates), _levels(study, "scheme")
    epsilons = sorted(_levels(study, "epsilon"), reverse=True)
    size = (1.6 + 0.42 * len(epsilons), 0.9 + 0.22 * len(schemes))
    with style.drawing(files, len(blocks), len(blocks[0]), size, sharey=True) as (figure, grid):
        for axes, (title, rows) in zip(
            grid.flat, [part for block in blocks for part in block], strict=True
        ):
            rows = rows.assign(excess=rows["rate"] - rows["expected"])
            worst = rows.sort_values("excess").drop_duplicates(["scheme", "epsilon"])
            excess = np.full((len(schemes), len(epsilons)), np.nan)
            for row in worst.itertuples():
                i, j = schemes.index(row.scheme), epsilons.index(row.epsilon)
                excess[i, j] = row.excess
                colour, weight = (
                    "white" if abs(row.excess) > 0.9 else "black",
                    "bold" if row.excess < -TOLERANCE else None,
                )
                axes.text(
                    j,
                    i,
                    f"{row.rate:z.2f}",
                    ha="center",
                    va="center",
                    fontsize=8,
                    color=colour,
                    weight=weight,
                )
            image = axes.imshow(excess, cmap="PuOr", vmin=-1.5, vmax=1.5, aspect="auto")
            axes.set(title=title, facecolor="#DDDDDD")
            axes.set_yticks(range(len(schemes)), [style.plain(name, 20) for name in schemes])
            _epsilon_ticks(axes, epsilons)
        figure.colorbar(image, ax=grid, label="rate − design order", shrink=0.7, extend="both")


def multistep_vs_rk(study: Study, folder: Path, files: list[Path]) -> None:
    """The schemes that share the order of a Runge-Kutta scheme, compared on what relaxes."""
    schemes: dict[str, Any] = {
        ladder[0].case.scheme.name: ladder[0].case.scheme for ladder in study.ladders
    }
    orders = {scheme.order for scheme in schemes.values() if isinstance(scheme, RungeKutta)}
    names = [
        name
        for name, scheme in schemes.items()
        if not orders or getattr(scheme, "order", 0) in orders
    ]
    rates = finest_rates(study, read_errors(folder))
    unknowns = [q for ladder in study.ladders for q in ladder[0].case.problem.unknowns]
    saved = {q for ladder in study.ladders for q in ladder[0].case.variables}
    compared = sorted(saved & {q.name for q in unknowns if q.relaxing} or saved)
    what = ", ".join(map(style.symbol, compared)) if len(compared) <= 3 else "the variables"
    rates = rates[rates["variable"].isin(compared) & rates["scheme"].isin(names)]
    if "start" in study.axes and (rates["start"] == "graded").any():
        rates = rates[rates["start"] == "graded"]
    by = [rates[axis] for axis in ("formulation", "scheme", "epsilon")]
    table = pd.DataFrame(
        {
            "lowest_rate": rates["rate"].groupby(by).min(),
            "typical_error": np.exp(np.log(rates["l1_error"]).groupby(by).mean()),
        }
    ).reset_index()
    write_atomically(files[-1], table.to_csv(index=False))
    parts, epsilons = (
        _split(study, table, "formulation"),
        sorted(_levels(study, "epsilon"), reverse=True),
    )
    with style.drawing(files, 2, len(parts)) as (figure, grid):
        for (top, bottom), (title, rows) in zip(grid.T, parts, strict=True):
            for k, name in enumerate(names):
                own = rows[rows["scheme"] == name].set_index("epsilon").reindex(epsilons)
                look = style.line(k, dashed=isinstance(schemes[name], RungeKutta))
                top.plot(own["lowest_rate"].to_numpy(), label=style.plain(name, 30), **look)
                bottom.semilogy(own["typical_error"].to_numpy(), **look)
            top.set(title=title, ylabel=f"lowest rate in {what}")
            bottom.set(ylabel=f"$L^1$ error in {what}, geometric mean")
            for axes in (top, bottom):
                _epsilon_ticks(axes, epsilons)
        style.legend(figure)
