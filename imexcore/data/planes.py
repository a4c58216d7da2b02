"""Data on a plane: a matrix on (y, x), from NumPy, xarray or netCDF."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from imexcore import netcdf
from imexcore.config import values
from imexcore.data.datafiles import load_numpy, real
from imexcore.data.grid import Grid
from imexcore.data.resample import resample
from imexcore.data.samples import Samples, path_of
from imexcore.exceptions import InputError, located
from imexcore.files import digest

_NETCDF, _NUMPY = (".nc", ".nc4", ".cdf"), (".npy", ".npz")


def read_plane(value: Any, variable: str, folder: Path) -> Samples:
    """From an array, a DataArray, a path, or {file, variable}."""
    if isinstance(value, Samples):
        return value
    if isinstance(value, str | Path):
        value = {"file": value}
    if not isinstance(value, Mapping):
        return _labelled(value) if hasattr(value, "coords") else _checked(value, None, None)
    wanted = str(values.mapping(value, ("file", "variable")).get("variable", variable))
    found = read_planes(value, {variable: wanted}, folder)
    return found[variable]


def read_planes(
    options: Mapping[str, Any], columns: Mapping[str, str], folder: Path
) -> dict[str, Samples]:
    """Each variable whose array a file has. A lone array without a name is the first."""
    with located(path := path_of(options, folder)):
        suffix, first = path.suffix.lower(), next(iter(columns.values()))
        if suffix not in (*_NETCDF, *_NUMPY):
            raise InputError("data on a plane must be netCDF (.nc) or NumPy (.npy, .npz)")
        try:
            held = (
                load_numpy(path)
                if suffix in _NUMPY
                else netcdf.load_dataset(path, decode_times=False)
            )
        except (OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"cannot read it: {getattr(error, 'strerror', None) or error}"
            ) from None
        if isinstance(held, np.ndarray) or list(held) == ["arr_0"]:
            held = {first: held if isinstance(held, np.ndarray) else held["arr_0"]}
        present = {name: q for name, q in columns.items() if q in held}
        if not present or ("variable" in options and present != columns):
            lacking = " or ".join(q for q in columns.values() if q not in held)
            raise InputError(
                f"no variable {lacking}; found {', '.join(map(str, held)) or 'none'}. "
                "Choose one with {file: …, variable: NAME}"
            )
        if suffix in _NETCDF:
            return {name: _labelled(held[q]) for name, q in present.items()}
        return {
            name: _checked(held[q], held.get("x"), held.get("y")) for name, q in present.items()
        }


def _labelled(array: Any) -> Samples:
    """A variable with a time dimension gives its last time."""
    array = array.isel({name: -1 for name in ("time", "t") if name in array.dims}).squeeze()
    if set(array.dims) != {"x", "y"}:
        found = ", ".join(map(str, array.dims))
        raise InputError(f"the data must lie on the dimensions y and x, not on ({found})")
    x, y = (array[name].values if name in array.coords else None for name in "xy")
    return _checked(array.transpose("y", "x").values, x, y)


def _checked(data: Any, x: Any, y: Any) -> Samples:
    q = real(data)
    if q.ndim != 2 or min(q.shape) < 2:
        raise InputError(f"the data must be a matrix on (y, x), not of the shape {q.shape}")
    if not np.isfinite(q).all():
        j, i = np.argwhere(~np.isfinite(q))[0]
        raise InputError(f"the value in row {j + 1} and column {i + 1} is NaN or infinite")
    known: list[Any] = [None if own is None else real(own) for own in (x, y)]
    for axis, (name, own) in enumerate(zip("xy", known, strict=True)):
        if own is not None:
            if own.shape != (q.shape[1 - axis],):
                raise InputError(
                    f"{name} has the shape {own.shape}, which does not fit a matrix on (y, x) of "
                    f"the shape {q.shape}"
                )
            known[axis], q = np.sort(own), np.take(q, np.argsort(own), 1 - axis)
            if not (np.diff(known[axis]) > 0).all():
                raise InputError(f"{name} must hold finite numbers, each of them once")
    parts = [
        repr(q.shape).encode(),
        q.tobytes(),
        *(b"-" if own is None else own.tobytes() for own in known),
    ]
    return Samples(digest(b"".join(parts)), q, known[0], y=known[1])


def onto(samples: Samples, grid: Grid) -> np.ndarray:
    """The values at the points of a line or a plane."""
    known, shape = (samples.x, samples.y), samples.values.shape[::-1]

    def move(line: np.ndarray, axis: int) -> np.ndarray:
        own = Samples("", line, known[axis])
        return resample(own, grid.axes[axis], grid.coordinates[axis], "xy"[axis])

    return Grid(grid.axes, shape).moved(samples.values.ravel(), move)
