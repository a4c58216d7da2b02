"""A scheme's regions of stability."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from imexcore.case.properties import amplification, characteristic_polynomial, instability
from imexcore.case.schemes import Multistep, Scheme
from imexcore.figures import labels, style

SCALINGS = (0.1, 0.25, 0.5, 0.75, 0.9)  # of ε^α; at 1 the equations are only marginally stable


def relaxation_region(axes: Any, scheme: Scheme, formulation: str) -> None:
    """For the linear model of Albi, Dimarco and Pareschi, as in their Figures 2 and 3."""
    lines = 700 if isinstance(scheme, Multistep) else 200
    z_r, z_i = np.meshgrid(np.logspace(-2, 4, 150), np.logspace(-1.5, 2.5, lines))
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(SCALINGS)))
    for scaling, colour, dash in zip(SCALINGS, colours, ("-", "--", "-.", ":", "-"), strict=True):
        measure = instability(
            characteristic_polynomial(scheme, formulation, z_r, 1j * z_i, scaling)
        )
        axes.contourf(z_r, z_i, measure, [0, 1], colors=[style.COLOURS[5]], alpha=0.1)
        if measure.max() > 1:
            axes.contour(z_r, z_i, measure, [1], colors=[colour], linestyles=dash, linewidths=1.1)
        axes.plot([], [], dash, color=colour, label=rf"$\varepsilon^\alpha = {scaling}$")
    axes.fill([], [], color=style.COLOURS[5], alpha=0.4, linewidth=0, label="stable")
    axes.set(xscale="log", yscale="log", xlabel="$z_R$", ylabel="$|z_I|$")


def _part_region(axes: Any, scheme: Scheme, implicit: bool) -> None:
    """The window is fitted to the region's edge."""
    size = 40.0 if implicit else 12.0
    for points in (60, 160):
        x = np.linspace(-size, size, points)
        z = x + 1j * x[:, None]
        measure = amplification(scheme, z, implicit)
        bounded = measure > 1 if implicit else measure <= 1
        shown, size = size, min(1.3 * np.abs(z[bounded]).max(initial=size / 15), size)
    axes.contourf(x, x, measure, [0, 1], colors=[style.COLOURS[5]], alpha=0.4)
    axes.contour(x, x, measure, [1], colors=[style.COLOURS[0]], linewidths=1.1)
    for line in (axes.axhline, axes.axvline):
        line(0, color=style.GREY, linewidth=0.5)
    axes.set(
        xlabel=r"Re $\lambda \Delta t$",
        ylabel=r"Im $\lambda \Delta t$",
        aspect=1,
        xlim=(-shown, shown),
    )


def regions(scheme: Scheme) -> Figure:
    """Those of each part by itself, and those of the pair in both of the paper's formulations."""
    with style.panels(2, 2, (3.5, 2.9)) as (figure, grid):
        for implicit, part in enumerate(("explicit", "implicit")):
            _part_region(grid[0, implicit], scheme, bool(implicit))
            relaxation_region(grid[1, implicit], scheme, part)
            grid[0, implicit].set_title(f"{labels.plain(scheme.name)}, {part} part")
            grid[1, implicit].set_title(f"AP-{part}")
        style.legend(figure, columns=6)
    return figure
