"""The mean and the standard deviation of every variable over a study's random inputs."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from imexcore import __version__, netcdf
from imexcore.case.case import Case
from imexcore.case.problem import HISTORY_TIME
from imexcore.exceptions import InputError
from imexcore.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_UNLIKE = (
    "statistics need the runs over a random input to share their grid and their times; "
    "fix those, or leave `statistics` out of `outputs`"
)


def settings_of(study: Study) -> list[str]:
    return [axis for axis in study.axes if axis not in study.keys.weights]


def check(study: Study) -> None:
    if not study.keys.weights:
        raise InputError("statistics need a random input, such as K: {uniform: [1, 2], gauss: 8}")
    seen: dict[tuple[Any, ...], Any] = {}
    for cell in (cell for ladder in study.sample for cell in ladder):
        if not isinstance(case := cell.task, Case):  # its grids are compared once it has run
            continue
        domains = [axis.domain for axis in case.problem.axes]
        shape = domains, case.final_time, case.snapshots, case.times, case.variables
        if seen.setdefault(tuple(cell.labels[key] for key in settings_of(study)), shape) != shape:
            raise InputError(_UNLIKE)


class _Moments:
    """West's weighted update, which holds one run at a time and loses no digits to cancellation."""

    def __init__(self) -> None:
        self.weight, self.failed = 0.0, False
        self.coordinates: dict[str, np.ndarray] = {}
        self.sums: dict[str, tuple[tuple[str, ...], np.ndarray, np.ndarray]] = {}

    def add(self, path: Path, weight: float) -> None:
        variables = netcdf.read(path).variables
        self.weight += weight
        for name, q in variables.items():
            if name in q.dimensions or not {"time", HISTORY_TIME} & set(q.dimensions):
                continue
            for axis in q.dimensions:
                along = variables[axis].data.astype(float)
                if not np.array_equal(self.coordinates.setdefault(axis, along), along):
                    raise InputError(_UNLIKE)
            values = q.data.astype(float)
            _, mean, squares = self.sums.setdefault(
                name, (q.dimensions, values.copy(), np.zeros(values.shape))
            )
            apart = values - mean
            mean += weight / self.weight * apart
            squares += weight * apart * (values - mean)


def statistics(study: Study, folder: Path) -> xr.Dataset:
    """A setting with a failed or excluded run is NaN, since the others would be a biased sample."""
    import pandas as pd
    import xarray as xr

    from imexcore.tables.dimensions import dimensions_of, tied
    from imexcore.tables.results import read_chunks

    keys = settings_of(study)
    groups: dict[tuple[Any, ...], _Moments] = {}
    for chunk in read_chunks(folder / "runs.csv", study):
        columns = (chunk[name].tolist() for name in ("status", "file", "weight", *keys))
        for status, file, weight, *own in zip(*columns, strict=True):
            moments = groups.setdefault(tuple(own), _Moments())
            if status == "done":
                moments.add(folder / file, weight)
            moments.failed |= status != "done"
    grids: dict[str, Any] = {}
    for moments in groups.values():
        for axis, along in moments.coordinates.items():
            grids[axis] = np.union1d(grids.get(axis, along), along)
    names = {key: f"{key}_setting" if key in grids else key for key in keys}
    settings = pd.DataFrame(list(groups), columns=list(names.values()))
    swept = [key for key in settings if settings[key].nunique() > 1]
    values = math.prod(map(len, grids.values())) // 100  # which allows 80 MB for each variable
    over = dimensions_of(settings, tied(settings, swept, max(values, 1)) if swept else [], False)
    found: dict[str, tuple[list[str], np.ndarray]] = {}
    complete = np.zeros(over.shape, np.int8)
    for row, moments in enumerate(groups.values()):
        at = tuple(codes[row] for codes in over.codes.values())
        complete[at] = math.isclose(moments.weight, 1, rel_tol=1e-9) and not moments.failed
        for name, (axes, mean, squares) in moments.sums.items():
            places = np.ix_(*(np.searchsorted(grids[q], moments.coordinates[q]) for q in axes))
            deviation = np.sqrt(np.maximum(squares, 0) / moments.weight)
            for key, part in ((f"{name}_mean", mean), (f"{name}_std", deviation)):
                if key not in found:
                    shape = *complete.shape, *(len(grids[axis]) for axis in axes)
                    found[key] = [*over.axes, *axes], np.full(shape, np.nan)
                if complete[at]:
                    found[key][1][at][places] = part
    coordinates = {
        key: q for key, q in zip(settings, next(iter(groups)), strict=True) if key not in swept
    }
    attributes = {
        "format_version": FORMAT_VERSION,
        "imexcore_version": __version__,
        "study": study.name,
        "random_inputs": " ".join(study.keys.weights),
    }
    found["complete"] = list(over.axes), complete
    return xr.Dataset(found, coordinates | grids, attributes).assign_coords(over.coordinates(False))
