"""What a user's function has returned, as plain arrays by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from imexcore.exceptions import InputError

Arrays = dict[str, np.ndarray]
TIMES = ("time", "t")
#: Numbers under these names describe the run, and are no results.
WORK = ("dt", "steps", "evaluations")


def as_arrays(result: Any) -> Arrays:
    """Text is passed over. A Dataset gives its last time."""
    if hasattr(result, "data_vars"):
        result = _of_a_dataset(result)
    elif hasattr(result, "columns") and hasattr(result, "reset_index"):
        result = dict((result.reset_index() if result.index.name else result).items())
    if not isinstance(result, Mapping):
        raise InputError(
            f"it returned {type(result).__name__}, and must return a Dataset or a mapping such as "
            "{'x': x, 'u': u}"
        )
    return {
        str(name): _real(name, value)
        for name, value in result.items()
        if not isinstance(value, str)
    }


def _real(name: Any, value: Any) -> np.ndarray:
    try:
        array = np.ma.asanyarray(value)
    except (TypeError, ValueError):
        array = np.ma.array(None)
    if array.dtype.kind not in "biuf":
        hint = "; return its real and imaginary parts apart" * (array.dtype.kind == "c")
        raise InputError(f"{name} is not an array of real numbers{hint}")
    return np.asarray(array.astype(float).filled(np.nan))


def _of_a_dataset(dataset: Any) -> dict[str, Any]:
    """A variable that lies on another dimension too, such as a velocity, is left out."""
    last = dataset.isel({name: -1 for name in TIMES if name in dataset.dims})
    space = [q for name in "yx" if name in last.variables for q in last[name].dims]
    space = list(dict.fromkeys(space)) or list(last.dims)
    found = {name: q for name, q in dataset.attrs.items() if name in WORK}
    for name, q in last.variables.items():
        wanted = name in last.data_vars or name in ("x", "y", *TIMES) or name in space
        if wanted and set(q.dims) <= set(space) and q.dtype.kind not in "USO":
            found[name] = q.transpose(*(axis for axis in space if axis in q.dims)).values
    return found
