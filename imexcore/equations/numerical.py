"""A system's terms and their Jacobians at given states, with all velocities written out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from imexcore.equations.evaluation import WEIGHT, evaluate
from imexcore.equations.expr import Expr
from imexcore.equations.system import System

STEP = 2.0**-17  # relative; it balances the truncation and rounding of a central difference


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
    size = np.abs(y).max(axis=0)
    step = STEP * np.where(size > 1e-6 * size.max(), size, size.max() or 1.0)
    nudge = np.diag(step)[:, None, :]
    change = terms(system, key, y + nudge, at) - terms(system, key, y - nudge, at)
    return np.moveaxis(change, 0, -1) / (2 * step)
