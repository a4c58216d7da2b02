"""Anderson's acceleration of a fixed-point iteration, for many small systems side by side."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

MEMORY = 10  # earlier iterates that are combined
TOLERANCE = 1e-13  # on an update, as a share of its scale
ROUNDING = 1e-9  # under which an update that has stopped falling is taken for rounding


def fixed_point(
    update: Callable[[np.ndarray], np.ndarray], y: np.ndarray, scale: np.ndarray, iterations: int
) -> np.ndarray | None:
    """Return the y at which `update` vanishes, or None. Its axes are (system, component)."""
    changes: list[np.ndarray] = []  # of the update, from each iterate to the next
    moves: list[np.ndarray] = []  # the same of the iterate plus its update
    last, before = None, np.inf
    for _ in range(iterations):
        step = update(y)
        new, step = y + step, step / scale
        sizes = np.abs(step).max(axis=1)
        if not (size := sizes.max()) < np.inf:
            return None
        if size <= TOLERANCE or ROUNDING > size > 0.9 * before:
            return np.asarray(new)
        y, before = new, size
        if last is not None:
            changes = [*changes[1 - MEMORY :], step - last[0]]
            moves = [*moves[1 - MEMORY :], new - last[1]]
            weights = _least_squares(np.stack(changes, axis=1), step) * (sizes > TOLERANCE)[:, None]
            y = new - sum(w[:, None] * move for w, move in zip(weights.T, moves, strict=True))
        last = step, new
    return None


def _least_squares(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return each system's least-squares weights.

    `columns` has axes (system, column, component).
    """
    norms = np.linalg.norm(columns, axis=2, keepdims=True) + 1e-150
    columns = columns / norms
    gram = columns @ columns.swapaxes(1, 2) + 1e-12 * np.eye(columns.shape[1])
    return np.asarray(np.linalg.solve(gram, columns @ target[..., None]) / norms)[..., 0]
