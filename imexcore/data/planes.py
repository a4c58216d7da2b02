"""Data on a plane: a matrix on (y, x), from NumPy, xarray or netCDF."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.config import values
from imexcore.data.datafiles import load_netcdf, load_numpy, real
from imexcore.data.grid import Grid
from imexcore.data.resample import resample
from imexcore.data.samples import Samples, is_monotone, path_of
from imexcore.data.textfiles import bare
from imexcore.exceptions import InputError, located
from imexcore.files import digest

_NETCDF, _NUMPY = (".nc", ".nc4", ".cdf"), (".npy", ".npz")
_POSITIONS = re.compile(r"([xy])(\1|s|_?c|_?cent(er|re)s?|_?coord(inate)?s?|_?grid|_?pos)?")


def read_plane(value: Any, variable: str, folder: Path) -> Samples:
    """From an array, a DataArray, a path, or {file, variable}."""
    if isinstance(value, Samples):
        return value
    if isinstance(value, str | Path):
        value = {"file": value}
    if not isinstance(value, Mapping):
        if hasattr(value, "columns"):
            return _of_a_table(value)
        return _labelled(value, value.coords) if hasattr(value, "coords") else placed(value, {})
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
            held = load_numpy(path) if suffix in _NUMPY else load_netcdf(path)
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        if isinstance(held, np.ndarray) or list(held) == ["arr_0"]:
            held = {first: held if isinstance(held, np.ndarray) else held["arr_0"]}
        present = {name: q for name, q in columns.items() if q in held}
        if not present or ("variable" in options and present != columns):
            lacking = " or ".join(q for q in columns.values() if q not in held)
            raise InputError(
                f"no variable {lacking}; found {', '.join(map(str, held)) or 'none'}. "
                "Choose one with {file: …, variable: NAME}"
            )
        variables = held.variables if suffix in _NETCDF else held
        beside = {name: held[name] for name in variables if name not in columns.values()}
        read = _labelled if suffix in _NETCDF else placed
        return {name: read(held[q], beside) for name, q in present.items()}


def _labelled(array: Any, beside: Mapping[Any, Any]) -> Samples:
    """A variable with a time dimension gives its last time."""
    array = array.isel({name: -1 for name in ("time", "t") if name in array.dims}).squeeze()
    if set(array.dims) != {"x", "y"}:
        found = ", ".join(map(str, array.dims))
        raise InputError(f"the data must lie on the dimensions y and x, not on ({found})")
    others = {
        str(name): q.transpose(*(axis for axis in "yx" if axis in q.dims)).values
        for name, q in beside.items()
        if q.dims and set(q.dims) <= {"x", "y"} and name != array.name
    }
    return placed(array.transpose("y", "x").values, others)


def _of_a_table(table: Any) -> Samples:
    """A DataFrame's index is y and its columns are x, unless their names say otherwise."""
    if _axis_called(table.index.name) == "x" or _axis_called(table.columns.name) == "y":
        table = table.T
    positions = {}
    for name, labels in (("x", table.columns), ("y", table.index)):
        if labels.dtype.kind not in "iu" or (labels != np.arange(len(labels))).any():
            with located(
                f"the {'columns' if name == 'x' else 'index'}, as the positions in {name}"
            ):
                positions[name] = real(labels)
    return placed(table.to_numpy(), positions)


def _axis_called(name: Any) -> str:
    match = _POSITIONS.fullmatch(bare(str(name)).lower())
    return match[1] if match else ""


def _runs_along(q: np.ndarray) -> int | None:
    """The index of a matrix along which it rises or falls, if it is constant along the other."""
    for index in (0, 1) if q.ndim == 2 else ():
        line = np.take(q, [0], 1 - index)
        if (q == line).all() and is_monotone(line.ravel()):
            return index
    return None


def placed(data: Any, beside: Mapping[str, Any]) -> Samples:
    """A matrix, at the positions that the arrays beside it hold. These may come from `meshgrid`.

    An array that looks like positions is never passed over.
    """
    q, known, doubtful = real(data), dict[str, np.ndarray](), []
    for name, array in sorted(beside.items(), key=lambda item: item[0] not in ("x", "y")):
        if np.asarray(array).dtype.kind not in "iuf":
            continue
        own = real(array) if np.shape(array) == q.shape else real(array).squeeze()
        if (axis := _axis_called(name)) and own.ndim:
            known.setdefault(axis, own)
        elif (own.ndim == 1 and {len(own), len(own) - 1} & set(q.shape) and is_monotone(own)) or (
            own.shape == q.shape and _runs_along(own) is not None
        ):
            doubtful.append(name)
    if doubtful and len(known) < 2:
        raise InputError(
            f"{doubtful[0]!r} may hold positions; if it does, call the positions x and y, and "
            "otherwise give x and y beside it"
        )
    along = {axis: _runs_along(own) for axis, own in known.items() if own.ndim == 2}
    if None in along.values() or len(set(along.values())) < len(along):
        raise InputError("x and y must form a rectangular grid")
    known |= {axis: np.take(known[axis], 0, 1 - (k or 0)) for axis, k in along.items()}
    is_transposed = along.get("x") == 0 or along.get("y") == 1
    return _checked(q.T if is_transposed else q, known.get("x"), known.get("y"))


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
    unplaced = len(shape) == 2 and samples.x is None and samples.y is None
    if unplaced and shape[0] != shape[1] and shape[0] * grid.shape[0] == shape[1] * grid.shape[1]:
        raise InputError(
            f"the matrix has the shape {samples.values.shape}, which fits the grid only as (x, y). "
            "Data lie on (y, x), so transpose it, or give its positions x and y"
        )

    def move(line: np.ndarray, axis: int) -> np.ndarray:
        own = Samples("", line, known[axis])
        return resample(own, grid.axes[axis], grid.coordinates[axis], "xy"[axis])

    return Grid(grid.axes, shape).moved(samples.values.ravel(), move)
