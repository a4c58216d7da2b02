"""A study's run files as one Dataset over its axes. Values are read only when they are used."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from imexcore import netcdf, seal
from imexcore.case.problem import HISTORY_TIME
from imexcore.case.stored import FORMAT_VERSION
from imexcore.config import values
from imexcore.exceptions import InputError, located
from imexcore.tables.dimensions import dimensions_of, tied
from imexcore.tables.results import read_runs


def open_solutions(
    study: str | os.PathLike[str], /, *, final: bool = False, **selection: Any
) -> xr.Dataset:
    """A study's solutions, from its folder: `open_solutions("results/my-study", points=256)`.

    Each unknown lies on the study's axes, followed by its own dimensions. A keyword picks one
    value of an axis, or a list of them. With `final`, only the last time of each run is taken,
    and `time` becomes a coordinate over the axes.

    Nothing is interpolated. Where the runs differ in their grids or times, the coordinate is the
    union of theirs, and a run is NaN where it has no value. So is a failed or excluded run.
    """
    folder = Path(study)
    folder = folder.parent if folder.is_file() else folder
    table, axes = read_runs(folder)
    with located(folder):
        for axis, wanted in values.mapping(selection, axes).items():
            table = table[table[axis].isin(_labels(axis, table[axis], wanted))]
        if not (table["status"] == "done").any():
            raise InputError("no finished run has these settings")
    dataset = xr.open_dataset(
        folder.absolute(), engine=_Backend, cache=False, table=table, axes=axes, final=final
    )
    names = dataset.attrs.pop("axes")
    single = {names[axis]: 0 for axis, wanted in selection.items() if np.ndim(wanted) == 0}
    return dataset.isel(single).assign_attrs(table.attrs)


def _labels(axis: str, column: pd.Series, wanted: Any) -> list[Any]:
    """An axis that mixes numbers with formulas holds them all as text."""

    def canonical(label: Any) -> Any:
        try:
            return float(label)
        except (TypeError, ValueError):
            return str(label)

    known = {canonical(label): label for label in column}
    chosen = [wanted] if np.ndim(wanted) == 0 else list(wanted)
    for label in chosen:
        if canonical(label) not in known:
            options = ", ".join(map(str, known.values()))
            raise InputError(f"{axis}: no run has the value {label}; choose from {options}")
    return [known[canonical(label)] for label in chosen]


@dataclass(frozen=True)
class _Run:
    """The layout of one run file."""

    path: Path
    checksum: str
    fields: dict[str, tuple[str, ...]]  # the dimensions of each variable that varies in time
    coordinates: dict[str, np.ndarray]
    attributes: dict[str, dict[str, str]]

    def read(self, name: str, indices: tuple[np.ndarray, ...]) -> np.ndarray:
        _verify(self.path, self.checksum)
        return np.array(netcdf.read(self.path).variables[name].data[np.ix_(*indices)], float)


def _verify(path: Path, checksum: str) -> str:
    """The checksum of a whole run file, which must be the given one if any is given."""
    try:
        found = seal.inspect(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; run the sweep again") from None
    if not found.holds or checksum not in ("", found.checksum):
        raise InputError(f"{path} is not the run that the study's table lists; sweep and reopen")
    return found.checksum


def _read_layout(path: Path, checksum: str) -> _Run:
    checksum = _verify(path, checksum)
    file = netcdf.read(path)
    if file.attributes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} has a format that needs a newer imexcore")
    fields, coordinates = {}, {}
    for name, q in file.variables.items():
        if {"time", HISTORY_TIME} & set(q.dimensions) and name not in q.dimensions:
            fields[name] = q.dimensions
            for dimension, length in zip(q.dimensions, q.data.shape, strict=True):
                own = file.variables.get(dimension)
                coordinates[dimension] = np.array(own.data, float) if own else np.arange(length)
    kept = ("long_name", "standard_name", "units", "axis")
    attributes = {
        name: {key: q.attributes[key] for key in kept if key in q.attributes}
        for name, q in file.variables.items()
    }
    return _Run(path, checksum, fields, coordinates, attributes)


@dataclass
class _Field(BackendArray):
    """One unknown, over the study's axes and then over its own dimensions."""

    name: str
    runs: Mapping[tuple[int, ...], _Run]  # by their positions along the axes
    sizes: tuple[int, ...]  # of the axes
    grids: Mapping[str, np.ndarray]  # its own dimensions; without `time`, the last time is read
    dtype = np.dtype(float)

    def __post_init__(self) -> None:
        self.shape = (*self.sizes, *map(len, self.grids.values()))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        picked = [np.arange(size)[k] for size, k in zip(self.shape, key, strict=True)]
        indices, count = [np.atleast_1d(index) for index in picked], len(self.sizes)
        wanted = {
            name: grid[index]
            for (name, grid), index in zip(self.grids.items(), indices[count:], strict=True)
        }
        result = np.full([len(index) for index in indices], np.nan)
        for place in product(*map(range, result.shape[:count])):
            run = self.runs.get(tuple(int(indices[k][i]) for k, i in enumerate(place)))
            if run and self.name in run.fields:
                block: Any = (*place, ...)  # a view, even of one number
                self._fill(result[block], run, wanted)
        return result.reshape([len(index) for index in picked if index.ndim])

    def _fill(self, block: np.ndarray, run: _Run, wanted: Mapping[str, np.ndarray]) -> None:
        sources, targets = [], []
        for name in run.fields[self.name]:
            if name in wanted:
                positions = pd.Index(run.coordinates[name]).get_indexer(wanted[name])
                targets.append(np.flatnonzero(positions >= 0))
                sources.append(positions[positions >= 0])
            else:
                sources.append(np.array([-1]))
        found = run.read(self.name, tuple(sources))
        block[np.ix_(*targets)] = found.reshape([len(target) for target in targets])


class _Backend(BackendEntrypoint):
    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        drop_variables: Any = None,
        table: pd.DataFrame,
        axes: list[str],
        final: bool,
    ) -> xr.Dataset:
        groups = tied(table, axes)
        codes = [own.tolist() for own in dimensions_of(table, groups).codes.values()]
        rows = zip(zip(*codes, strict=True), table.to_dict("records"), strict=True)
        runs = {
            place: _read_layout(Path(filename_or_obj, row["file"]), row["data-checksum"])
            for place, row in rows
            if row["status"] == "done"
        }
        described = {k: v for run in runs.values() for k, v in run.attributes.items()}
        fields, grids = _fields(runs.values()), _grids(runs.values())
        # A swept parameter may share its name with an unknown or with a dimension.
        names = {a: f"{a}_axis" if a in fields or a in grids else a for a in axes}
        renamed = [[names[axis] for axis in group] for group in groups]
        found = dimensions_of(table.rename(columns=names), renamed)
        over, sizes = tuple(found.axes), found.shape
        coordinates: dict[str, Any] = {
            name: (name, grid, described.get(name)) for name, grid in grids.items()
        }
        if final:
            ends = np.full(sizes, np.nan)
            for place, run in runs.items():
                ends[place] = run.coordinates["time"][-1]
            coordinates["time"] = (over, ends, {"long_name": "final time", "units": "1"})
        variables = {}
        for name, dimensions in fields.items():
            own = {d: grids[d] for d in dimensions if not (final and d == "time")}
            lazy = indexing.LazilyIndexedArray(_Field(name, runs, sizes, own))
            variables[name] = xr.Variable((*over, *own), lazy, described[name])
        dataset = xr.Dataset(variables, coordinates, {"Conventions": "CF-1.10", "axes": names})
        return dataset.assign_coords(found.coordinates())


def _fields(runs: Iterable[_Run]) -> dict[str, tuple[str, ...]]:
    fields: dict[str, tuple[str, ...]] = {}
    for run in runs:
        for name, dimensions in run.fields.items():
            if fields.setdefault(name, dimensions) != dimensions:
                raise InputError(f"the runs hold {name} on different dimensions; pick one problem")
    return fields


def _grids(runs: Iterable[_Run]) -> dict[str, np.ndarray]:
    found: dict[str, dict[bytes, np.ndarray]] = {}
    for run in runs:
        for name, grid in run.coordinates.items():
            found.setdefault(name, {})[grid.tobytes()] = grid
    return {name: np.unique(np.concatenate([*grids.values()])) for name, grids in found.items()}
