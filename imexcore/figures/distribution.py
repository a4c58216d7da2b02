"""A variable over x and the velocity, the time or y, as a map of colours."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import surroundings
from imexcore.figures import labels
from imexcore.symbolic.evaluation import value

#: The fastest velocities are left out of a map where they hold under this share of its peak.
FAINT = 1e-4


def distribution(
    case: Case, name: str, x: np.ndarray, t: float, fields: Mapping[str, np.ndarray]
) -> tuple[str, np.ndarray]:
    """A label and values: of the problem's `distribution` if `name` is part of it, else its own."""
    stated = case.model.distribution
    at = surroundings(case, x, t) | {q: np.atleast_2d(rows).T for q, rows in fields.items()}
    if stated is None or not stated.uses(name) or not stated.names <= at.keys():
        return labels.symbol(name), fields[name]
    return "distribution", value(stated, at).T


def along_one_component(case: Case, values: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
    """The velocity's name and nodes. On a square or a cube, the others are integrated out."""
    grid, quadrature = case.problem.velocities, case.problem.quadrature
    assert grid is not None
    if grid.rule not in ("square", "cube"):
        return grid.name, quadrature.nodes, values
    nodes, weights = grid.line(case.constants)
    masses = (quadrature.weights[:, None] * values).reshape(-1, len(nodes), values.shape[1])
    return grid.components[0], nodes, masses.sum(axis=0) / weights[:, None]


def draw_map(
    axes: Any,
    x: np.ndarray,
    velocity: str,
    nodes: np.ndarray,
    label: str,
    values: np.ndarray,
    limits: tuple[float, float] | None = None,
) -> Any:
    """Values of both signs get colours that diverge from 0."""
    low, high = limits or (values.min(), values.max())
    size = max(-low, high)
    signed = min(-low, high) > 0.02 * size
    look = (
        {"cmap": "PuOr_r", "vmin": -size, "vmax": size} if signed else {"vmin": low, "vmax": high}
    )
    mesh = axes.pcolormesh(x, nodes, values, shading="nearest", rasterized=True, **look)
    if velocity == "y" and 1 / 4 < np.ptp(x) / np.ptp(nodes) < 4:
        axes.set_aspect("equal")
    held = nodes[np.abs(values).max(axis=1) >= FAINT * size]
    if 1 < len(held) < len(nodes) and velocity != "y":
        axes.set_ylim(held[0], held[-1])
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)
    axes.set(xlabel="$x$", ylabel=labels.symbol(velocity))
    return mesh
