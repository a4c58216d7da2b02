"""Say so if more waves enter through an end than it has values for.

The flow there can settle on any of many states, and which one depends on how it got there.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.data.grid import picked, place_of
from imexcore.equations.speeds import jacobian, with_products
from imexcore.symbolic.evaluation import evaluate

STANDING = 0.05  # a wave that is slower than this share of the fastest does not count


def undetermined_end(case: Case, at: Mapping[str, Any]) -> str | None:
    """For the unknowns at one time. It looks only at systems in which all is carried by waves."""
    for (axis, split), side in product(enumerate(case.model.split.axes), (0, 1)):
        end, count = split.system.ends[side], len(split.u)
        if end.kind != "open" or split.v or not all(map(split.is_hyperbolic, range(count))):
            continue
        if (given := len(end.given) + len(end.conditions)) >= count:
            continue
        nodes, places = case.grid.end(axis, side, 64)
        there = {
            **at,
            **picked(at, nodes),
            **{name: at[name][nodes] for name in split.system.names},
        }
        entries = [q for row in with_products(split, jacobian(split.F, split.u), "uu") for q in row]
        with np.errstate(all="ignore"):
            matrices = np.hstack([q + 0 * places["x"] for q in evaluate(entries, there)])
        speeds = np.linalg.eigvals(np.nan_to_num(matrices).reshape(-1, count, count)).real
        entering = ((1 - 2 * side) * speeds > STANDING * np.abs(speeds).max()).sum(axis=1)
        if entering.max() > given:
            return (
                f"{entering.max()} waves enter at {place_of(places, entering.argmax(), 4)}, but "
                f"that end gives values for only {given}, so its state is not determined"
            )
    return None
