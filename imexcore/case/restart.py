"""The state from which a run continues: the last time of an earlier run."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from imexcore import netcdf
from imexcore.case.stored import open_run, spec_of
from imexcore.exceptions import InputError, located
from imexcore.files import digest


@dataclass(frozen=True)
class Restart:
    digest: str
    time: float
    #: Each variable on (x) or (y, x), after any velocity; with the coordinates among them.
    arrays: dict[str, np.ndarray] = field(compare=False, repr=False)
    dimensions: dict[str, tuple[str, ...]] = field(compare=False, repr=False)
    #: The earlier run's keys, which serve where the new case names no problem.
    keys: dict[str, Any] = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"data {self.digest}"


def read_restart(value: Any, folder: Path) -> Restart | None:
    """Read the last state of a run file, or of a Dataset that `solve` returned."""
    if value is None or isinstance(value, Restart):
        return value
    if isinstance(value, str | Path):
        run = open_run(folder / Path(value).expanduser())
    elif hasattr(value, "data_vars"):
        run = value
    else:
        raise InputError("expected the path of a run file, or the result of a run")
    if "time" not in run.coords or "x" not in run.coords:
        raise InputError("it has no `time` and `x`, so it is not the result of a run")
    last = run.isel(time=-1) if "time" in run.dims else run
    order = ("y", "x") if run.coords.get("y", run).attrs.get("axis") == "Y" else ("x",)
    fields = [
        q.transpose(..., *order) for q in last.data_vars.values() if set(order) <= set(q.dims)
    ]
    axes = [last[axis] for axis in dict.fromkeys(axis for q in fields for axis in q.dims)]
    if not fields:
        raise InputError("it has no variable over `x`, so it is not the result of a run")
    with netcdf.HDF5:  # a Dataset may read its file only now
        arrays = {str(q.name): np.array(q, float) for q in (*fields, *axes)}
    dimensions = {str(q.name): tuple(map(str, q.dims)) for q in (*fields, *axes)}
    for name, array in arrays.items():
        with located(name):
            if not np.isfinite(array).all():
                raise InputError("it holds NaN or infinite values")
    keys = spec_of(run) if "case" in run.attrs and "solver" not in run.attrs else {}
    return restart_of(float(last["time"]), arrays, dimensions, keys)


def restart_of(
    time: float,
    arrays: dict[str, np.ndarray],
    dimensions: dict[str, tuple[str, ...]],
    keys: dict[str, Any],
) -> Restart:
    content = b"".join(name.encode() + arrays[name].tobytes() for name in sorted(arrays))
    return Restart(digest(content + time.hex().encode()), time, arrays, dimensions, keys)
