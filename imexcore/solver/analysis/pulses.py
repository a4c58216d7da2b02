"""Find where a given function of x and t does something between its samples.

The grid and the run are cut into boxes. A box is split further while bounds on the function over it
lie well outside its values at the corners. A new corner that lies out there is a witness of a
pulse.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from imexcore.data.grid import Places, picked
from imexcore.symbolic.evaluation import Y, value
from imexcore.symbolic.expr import Expr
from imexcore.symbolic.intervals import bounds

FIRST_BOXES = 256, 16  # along t and along x
MOST_BOXES = 4096  # that are followed, the most suspect first
SPLITS = 24  # after which a box is shorter than the limit on steps allows
MOST_WITNESSES = 4


class Witness(NamedTuple):
    place: Places
    t: float
    length: float  # in time, of the box in which it lay unseen


def witnesses(
    q: Expr, at: Mapping[str, Any], start: float, end: float, share: float
) -> list[Witness]:
    """Locate the briefest pulses of q that are higher than `share` of its range."""
    places = picked(at, slice(None if q.uses("x") else 1))
    x, fixed = places["x"], {name: (at[name], at[name]) for name in q.names - {*places, "t"}}
    cuts = (
        np.linspace(start, end, FIRST_BOXES[0] + 1),
        np.linspace(0, len(x) - 1, min(len(x), FIRST_BOXES[1]) + 1).round(),
    )
    j, k = np.indices([len(own) - 1 for own in cuts]).reshape(2, -1)
    #: A row for each box: its first and last time, and its first and last point.
    boxes = np.column_stack([cuts[0][j], cuts[0][j + 1], cuts[1][k], cuts[1][k + 1]])

    def corners(boxes: np.ndarray) -> np.ndarray:
        """Evaluate q at the corners of the boxes, as an array (corner, box, velocity)."""
        t, points = boxes.T[[0, 0, 1, 1], :, None], boxes.T[[2, 3, 2, 3]].astype(int)
        return np.nan_to_num(value(q, {**at, "t": t, **picked(places, points)}) + 0 * t)

    held, found = corners(boxes), []
    lowest, highest = held.min(), held.max()
    for _ in range(SPLITS):
        spans = _spans(places, boxes.T[2:].astype(int))
        low, high = bounds(q, fixed | spans | {"t": (boxes[:, :1], boxes[:, 1:2])})
        height = max(share * (highest - lowest), 1e-12 * max(highest, -lowest))
        excess = np.maximum(high - held.max(axis=0), held.min(axis=0) - low).max(axis=1)
        suspect = np.argsort(-excess, kind="stable")[: min(MOST_BOXES, (excess > height).sum())]
        if not len(suspect):
            break
        boxes, before = _quartered(boxes[suspect]), np.tile(held[:, suspect], (1, 4, 1))
        held = corners(boxes)
        lowest, highest = min(lowest, held.min()), max(highest, held.max())
        beyond = np.maximum(held - before.max(axis=0), before.min(axis=0) - held).max(axis=2)
        if beyond.max() > max(height, share * (highest - lowest)):
            corner, box = np.unravel_index(beyond.argmax(), beyond.shape)
            t, point, length = (
                boxes[box, corner // 2],
                boxes[box, 2 + corner % 2],
                2 * np.ptp(boxes[box, :2]),
            )
            found.append(Witness(picked(places, int(point)), t, length))
    return found[-MOST_WITNESSES:]


def _spans(places: Places, ends: np.ndarray) -> dict[str, Any]:
    """Return the range of each coordinate between two point indices, which may differ in y."""
    found = {name: tuple(q) for name, q in picked(places, ends).items()}
    if Y.data in found:
        x, apart = places["x"], np.not_equal(*found[Y.data])
        found["x"] = (
            np.where(apart, x.min(), found["x"][0]),
            np.where(apart, x.max(), found["x"][1]),
        )
    return found


def _quartered(boxes: np.ndarray) -> np.ndarray:
    t0, t1, k0, k1 = boxes.T
    t, k = (t0 + t1) / 2, (k0 + k1) // 2
    halves = (k0, k), (np.where(k1 - k0 > 1, k, k1), k1)
    return np.concatenate(
        [np.column_stack([*times, *points]) for times in ((t0, t), (t, t1)) for points in halves]
    )
