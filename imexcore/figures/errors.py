"""Where the estimated error of a verified run lies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from imexcore.case.stored import LOCAL_ERROR
from imexcore.figures import labels, panels, style
from imexcore.figures.runs import Runs, names_of

DECADES = 4  # that are shown below the largest error


def estimated(runs: Runs, wanted: Sequence[str]) -> list[str]:
    """The variables, of those that are wanted, for which some run has an estimate."""
    held = (str(name) for run in runs.values() for name in run.data_vars)
    names = (name.removeprefix(LOCAL_ERROR) for name in held if name.startswith(LOCAL_ERROR))
    return [name for name in dict.fromkeys(names) if name in wanted or not wanted]


def local_errors(runs: Runs, wanted: Sequence[str]) -> Figure:
    """A panel for each variable, at the last time. On a plane, each run has panels of its own."""
    rows = [
        (name, k, title, run[LOCAL_ERROR + name])
        for name in estimated(runs, wanted)
        for k, (title, run) in enumerate(zip(names_of(runs), runs.values(), strict=True))
        if LOCAL_ERROR + name in run
    ]
    keys = [(name, k * (error.ndim - 1)) for name, k, _, error in rows]
    with style.defaults():
        figure, distinct = style.blank(1, 1), list(dict.fromkeys(keys))
        grid = dict(zip(distinct, panels.add_panels(figure, len(distinct)), strict=True))
        for key, (name, k, title, error) in zip(keys, rows, strict=True):
            axes, label = grid[key], f"estimated error of {labels.symbol(name)}"
            top = float(error.max()) or 1e-300
            shown = np.maximum(error.values, top / 10**DECADES)
            if error.ndim == 1:
                own = title if len(runs) > 1 else None
                axes.semilogy(error["x"], shown, color=style.colour(k), label=own)
                axes.set(xlabel="$x$", ylabel=label)
                continue
            norm = LogNorm(top / 10**DECADES, top)
            mesh = axes.pcolormesh(error["x"], error["y"], shown, norm=norm, rasterized=True)
            figure.colorbar(mesh, ax=axes, label=label)
            axes.set(xlabel="$x$", ylabel="$y$", title=title * (len(runs) > 1))
        style.legend(figure)
    return figure
