"""A system's terms and their Jacobians at given states, with all velocities written out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.equations.system import System
from imexcore.symbolic.calculus import variation
from imexcore.symbolic.evaluation import COMPONENTS, WEIGHT, evaluate
from imexcore.symbolic.expr import Expr, symbol


def widths(system: System, at: Mapping[str, Any]) -> list[int]:
    return [len(at[WEIGHT.data]) if e.unknown.wide else 1 for e in system.equations]


def stacked(system: System, parts: Sequence[Any], at: Mapping[str, Any]) -> np.ndarray:
    """One array for each unknown, side by side: (…, point, component)."""
    lead = np.broadcast_shapes(np.shape(at["x"])[:-1], *(np.shape(part)[:-1] for part in parts))
    sizes = widths(system, at)
    return np.concatenate(
        [np.broadcast_to(part, (*lead, size)) for part, size in zip(parts, sizes, strict=True)], -1
    )


def unstacked(system: System, y: np.ndarray, at: Mapping[str, Any]) -> dict[str, np.ndarray]:
    edges = np.cumsum(widths(system, at))[:-1]
    return dict(zip(system.names, np.split(y, edges, axis=-1), strict=True))


def terms(system: System, key: str, y: np.ndarray, at: Mapping[str, Any]) -> np.ndarray:
    """Every equation's `flux`, `source`, `inertia` or `factor` at the states y."""
    roots: list[Expr] = [getattr(equation, key) for equation in system.equations]
    found = stacked(system, evaluate(roots, {**at, **unstacked(system, y, at)}), at)
    return np.broadcast_to(found, y.shape)


def jacobian(system: System, key: str, y: np.ndarray, at: Mapping[str, Any]) -> np.ndarray:
    """The derivatives of those terms by the components of y: (point, term, component)."""
    units = unstacked(system, np.eye(y.shape[-1])[:, None, :], at)
    values = {**at, **unstacked(system, y, at), **{f"<δ{name}>": q for name, q in units.items()}}
    found = stacked(system, evaluate(_variations(system, key), values), at)
    return np.moveaxis(np.broadcast_to(found, (y.shape[-1], *y.shape)), 0, -1)


@lru_cache(maxsize=256)
def _variations(system: System, key: str) -> tuple[Expr, ...]:
    changes = {e.unknown: symbol(f"<δ{e.name}>", e.unknown.wide) for e in system.equations}
    return tuple(variation(getattr(equation, key), changes) for equation in system.equations)


def reflections(system: System, at: Mapping[str, Any]) -> list[np.ndarray]:
    """For a wall across each axis, the index of the velocity that each one turns into.

    On a plane, a velocity with one component is reversed along the axes whose fluxes hold it.
    """
    found, components = [], at[COMPONENTS]
    shared = system.cross_ends is not None and len(components) == 1
    for along in system.axes:
        own = np.round(components / np.abs(components).max(), 10)  # so that equal values tie
        order = np.lexsort(own)
        if not shared or any(e.flux.wide for e in along.equations):
            own[0 if shared else along.axis] *= -1
        found.append(order[np.argsort(np.lexsort(own))])
    return found
