"""Figures 1-3: the characteristic speeds, and the stability regions of Section 4."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.case.catalogue import SCHEMES
from imexcore.figures import style
from imexcore.figures.regions import relaxation_region
from imexcore.study.study import Study


def characteristic_speeds(
    epsilon: Any, alpha: float, dt: float, gamma: float = 1.0
) -> tuple[Any, Any]:
    """λ₊ and λ₋ of the system that IMEX Euler is equivalent to."""
    theta = epsilon ** (1 + alpha) / (epsilon ** (1 + alpha) + dt)
    root = np.sqrt((gamma * (1 - theta)) ** 2 + 4 * (theta / epsilon**alpha) ** 2)
    return (gamma * (1 - theta) + root) / 2, (gamma * (1 - theta) - root) / 2


def figure1(study: Study, folder: Path, files: list[Path]) -> None:
    epsilon = np.logspace(-5, 0, 300)
    with style.drawing(files, 2, 2, sharex=True) as (figure, grid):
        for axes, (alpha, name) in zip(
            grid.flat, ((0, "0"), (1 / 3, "1/3"), (2 / 3, "2/3"), (1, "1")), strict=True
        ):
            for colour, dt in zip(style.COLOURS, (1e-1, 1e-2, 1e-3), strict=False):
                plus, minus = characteristic_speeds(epsilon, alpha, dt)
                axes.semilogx(
                    epsilon, plus, color=colour, label=rf"$\lambda_+$, $\Delta t = {dt:g}$"
                )
                axes.semilogx(
                    epsilon, minus, "--", color=colour, label=rf"$\lambda_-$, $\Delta t = {dt:g}$"
                )
            axes.set(title=rf"$\alpha = {name}$", ylabel=r"$\lambda^\alpha_\pm$")
        for axes in grid[1]:
            axes.set_xlabel(r"$\varepsilon$")
        style.legend(figure, columns=3)


def _regions(formulation: str, study: Study, folder: Path, files: list[Path]) -> None:
    with style.drawing(files, 2, 2, (3.5, 2.9), sharex=True, sharey=True) as (figure, grid):
        for axes, name in zip(grid.flat, ("BDF2", "BDF3", "BDF4", "BDF5"), strict=True):
            relaxation_region(axes, SCHEMES[name], formulation)
            axes.set(title=f"IMEX-{name}, AP-{formulation}")
            axes.label_outer()
        style.legend(figure, columns=6)


figure2 = partial(_regions, "explicit")
figure3 = partial(_regions, "implicit")
