"""Figures 1-3: the characteristic speeds, and the stability regions of Section 4."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps

from imexcore.case.catalogue import SCHEMES
from imexcore.case.schemes import Multistep
from imexcore.figures import style
from imexcore.study.study import Study

SCALINGS = (0.1, 0.25, 0.5, 0.75, 0.9)  # of ε^α; at 1 the equations are only marginally stable
_BLOCK = 2000  # polynomials that are tested at a time, so that they stay in the processor's cache


def characteristic_speeds(
    epsilon: Any, alpha: float, dt: float, gamma: float = 1.0
) -> tuple[Any, Any]:
    """λ₊ and λ₋ of the system that IMEX Euler is equivalent to."""
    theta = epsilon ** (1 + alpha) / (epsilon ** (1 + alpha) + dt)
    root = np.sqrt((gamma * (1 - theta)) ** 2 + 4 * (theta / epsilon**alpha) ** 2)
    return (gamma * (1 - theta) + root) / 2, (gamma * (1 - theta) - root) / 2


def characteristic_polynomial(
    scheme: Multistep, formulation: str, z_r: Any, z_i: Any, scaling: float
) -> np.ndarray:
    """Coefficients along axis 0, highest first, for z_R, imaginary z_I and scaling = ε^α.

    With A = ζ^s + Σ a_j ζ^(s-1-j), and B and C likewise, it is

        A (A + z_R C) - z_I C (z_I P - z_R ε^α B),        P = B (explicit) or C (implicit),

    of degree 2s. For BDF schemes this is the paper's equation, with its exponents mended.
    """
    a, b, c = (np.array(row, float) for row in ((1, *scheme.a), (0, *scheme.b), scheme.c))
    pressure = b if formulation == "explicit" else c
    terms = [(a, a, 1), (a, c, z_r), (c, pressure, -(z_i**2)), (c, b, z_i * z_r * scaling)]
    products = np.array([np.convolve(p, q) for p, q, _ in terms], complex)
    factors = np.array(np.broadcast_arrays(*(z for _, _, z in terms)), complex)
    return np.tensordot(products.T, factors, 1)


def instability(polynomial: np.ndarray) -> np.ndarray:
    """Schur and Cohn's largest reflection coefficient: under 1 if all roots have |ζ| < 1."""
    degree = len(polynomial) - 1
    flat, largest = polynomial.reshape(degree + 1, -1), np.zeros(polynomial[0].size)
    for first in range(0, len(largest), _BLOCK):
        p = flat[:, first : first + _BLOCK] * (1 + 1e-7) ** -np.arange(degree + 1.0)[:, None]
        own = largest[first : first + _BLOCK]
        for _ in range(degree):
            reflection = p[-1] / p[0].conj()
            np.maximum(own, np.abs(reflection), out=own, where=own < 1)
            if (unstable := own >= 1).all():
                break
            reflection[unstable] = 0
            p = p[:-1] - reflection * p[:0:-1].conj()
    return largest.reshape(polynomial.shape[1:])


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
    z_r, z_i = np.meshgrid(np.logspace(-2, 4, 150), np.logspace(-1.5, 2.5, 700))
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(SCALINGS)))
    dashes = ("-", "--", "-.", ":", "-")
    with style.drawing(files, 2, 2, (3.5, 2.9), sharex=True, sharey=True) as (figure, grid):
        for axes, name in zip(grid.flat, ("BDF2", "BDF3", "BDF4", "BDF5"), strict=True):
            scheme = SCHEMES[name]
            assert isinstance(scheme, Multistep)
            for scaling, colour, dash in zip(SCALINGS, colours, dashes, strict=True):
                measure = instability(
                    characteristic_polynomial(scheme, formulation, z_r, 1j * z_i, scaling)
                )
                axes.contourf(z_r, z_i, measure, [0, 1], colors=[style.COLOURS[5]], alpha=0.1)
                if measure.max() > 1:
                    axes.contour(
                        z_r, z_i, measure, [1], colors=[colour], linestyles=dash, linewidths=1.1
                    )
                axes.plot([], [], dash, color=colour, label=rf"$\varepsilon^\alpha = {scaling}$")
            axes.set(xscale="log", yscale="log", title=f"IMEX-{name}, AP-{formulation}")
        grid[0, 0].fill([], [], color=style.COLOURS[5], alpha=0.4, linewidth=0, label="stable")
        for k in range(2):
            grid[1, k].set_xlabel("$z_R$")
            grid[k, 0].set_ylabel("$|z_I|$")
        style.legend(figure, columns=6)


figure2 = partial(_regions, "explicit")
figure3 = partial(_regions, "implicit")
