"""What has moved between two sweeps, from the table of tables/changes.py."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from imexcore.figures import labels, panels, style
from imexcore.tables import ladders


def changes(table: pd.DataFrame) -> Figure:
    """Each cell's error, rate and steps in B against those in A. What has not moved lies level."""
    keys = ladders.varying(table, ["study name"]) or ladders.varying(table, ["scheme"])
    if keys and table[keys[0]].nunique() > panels.MAX_LINES:
        keys = []
    noise = (table["status A"] == "round-off") & (table["status B"] == "round-off")
    table = table.assign(**{"error ratio": table["error ratio"].mask(noise)})
    plots = (
        ("error A", "error ratio", "error in A", "error in B / error in A"),
        ("rate A", "rate change", "rate in A", "rate in B − rate in A"),
        ("steps A", "steps ratio", "steps in A", "steps in B / steps in A"),
    )
    with style.panels(1, 3, (3.3, 2.9)) as (figure, grid):
        for axes, (x, y, xlabel, ylabel) in zip(grid.flat, plots, strict=True):
            ratio = y.endswith("ratio")
            known = table[(table[x] > 0) & (table[y] > 0)] if ratio else table.dropna(subset=y)
            axes.set(xlabel=xlabel, ylabel=ylabel)
            if known.empty:
                panels.note_nothing(axes, "nothing in both")
                continue
            for k, key in enumerate(ladders.groups(table, keys)):
                rows = known[known[keys[0]] == key[0]] if keys else known
                look = style.line(k, dashed=True) | {
                    "linestyle": "",
                    "label": labels.plain(key[0]) if keys else None,
                }
                axes.plot(rows[x], rows[y], rasterized=len(known) > 5000, **look)
            axes.axhline(float(ratio), color=style.GREY, linewidth=0.6, zorder=0)
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, ratio - 0.02), max(high, ratio + 0.02))
            if ratio:
                if known[x].max() > 30 * known[x].min():
                    axes.set_xscale("log")
                    axes.xaxis.set_minor_locator(NullLocator())
                if known[y].max() > 10 * known[y].min():
                    axes.set(
                        yscale="log",
                        ylim=(min(known[y].min(), 1) / 1.5, max(known[y].max(), 1) * 1.5),
                    )
        style.legend(figure)
    return figure
