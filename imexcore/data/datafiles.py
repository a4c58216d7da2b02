"""Read NumPy, MATLAB and netCDF files, and objects in memory, as tables of columns."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from imexcore import netcdf
from imexcore.exceptions import InputError

Column = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Table:
    """Columns that become numbers only when called, so that a column of notes does no harm."""

    names: list[str] | None  # None if the source names no columns
    columns: list[Column]
    coordinate: str | None = None  # the column that the source itself marks as the positions
    is_run: bool = False  # whether imexcore wrote it as the result of a run


def real(data: Any) -> np.ndarray:
    """Floats, with masked values as NaN."""
    try:
        if np.asarray(data).dtype.kind in "cmM":
            raise TypeError
        masked = isinstance(data, np.ma.MaskedArray)
        return np.array(data.astype(float).filled(np.nan) if masked else data, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the data must be real numbers") from None


def named(arrays: Mapping[Any, Any], coordinate: str | None = None) -> Table:
    """A table of arrays. MATLAB's rows and columns are plain lists here."""

    def column(array: Any) -> np.ndarray:
        return np.atleast_1d(real(array).squeeze())

    return Table(list(map(str, arrays)), [partial(column, a) for a in arrays.values()], coordinate)


def unnamed(array: np.ndarray) -> Table:
    """A vector, or a matrix whose longer side runs over the samples."""
    if array.dtype.names:
        return named({name: array[name] for name in array.dtype.names})
    matrix = real(array).squeeze()
    if matrix.ndim > 2:
        raise InputError(f"expected a vector or a few columns, not an array of shape {array.shape}")
    columns = matrix.T if matrix.ndim == 2 and len(matrix) >= matrix.shape[1] else matrix
    return Table(None, [partial(real, column) for column in np.atleast_2d(columns)])


def read_object(value: Any, variable: str) -> Table:
    """An array, a pandas Series or DataFrame, or an xarray DataArray."""
    if hasattr(value, "coords"):
        along = {str(k): c.values for k, c in value.coords.items() if c.ndim == value.ndim == 1}
        return named(along | {variable: value.values}, str(value.dims[0]))
    if not hasattr(value, "iloc"):
        return named({variable: value})
    columns = dict(value.items()) if value.ndim == 2 else {variable: value}
    index = str(value.index.name or "index")
    if value.index.name is None and value.index.dtype.kind != "f":  # it only numbers the rows
        return named(columns)
    return named({index: value.index} | columns, index)


def load_numpy(path: Path) -> Any:
    """An array, or several by name."""
    try:
        with path.open("rb") as file:
            content = np.load(file, allow_pickle=False)
            return content if isinstance(content, np.ndarray) else dict(content)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            "cannot read it as a NumPy file of numbers; it is damaged, or holds pickled objects"
        ) from None


def read_numpy(path: Path, variable: str) -> Table:
    if isinstance(arrays := load_numpy(path), np.ndarray):
        return unnamed(arrays)
    if list(arrays) == ["arr_0", "arr_1"] and arrays["arr_0"].shape == arrays["arr_1"].shape:
        return Table(None, named(arrays).columns)  # numpy.savez(path, x, u)
    return _from_workspace(arrays, "arr_0" in arrays)


def load_matlab(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    with path.open("rb") as file:
        try:
            content = loadmat(file, simplify_cells=True)
        except NotImplementedError:
            raise InputError("this is a MATLAB 7.3 file; save it again with `save -v7`") from None
        except (ValueError, TypeError, IndexError, OSError, MatReadError, zlib.error):
            raise InputError(
                "cannot read it as a binary MATLAB file; save it with `save -v7`, "
                "or give a text file the ending .txt"
            ) from None
    arrays = {name: array for name, array in content.items() if not name.startswith("__")}
    if len(arrays) == 1 and isinstance(struct := next(iter(arrays.values())), dict):
        return struct
    return arrays


def read_matlab(path: Path, variable: str) -> Table:
    return _from_workspace(load_matlab(path), False)


def _from_workspace(arrays: dict[str, Any], nameless: bool) -> Table:
    """Saved variables. A lone matrix holds the columns itself."""
    if len(arrays) == 1:
        only = np.asarray(next(iter(arrays.values())))
        if nameless or only.squeeze().ndim == 2:
            return unnamed(only)
    return named(arrays)


def load_netcdf(path: Path) -> Any:
    """As a Dataset in which every value that was never written is NaN.

    The netCDF library reads zeros where a classic file is cut short, so that is checked first.
    """
    try:
        netcdf.check_whole(path)
        dataset = netcdf.load_dataset(path, decode_times=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it as netCDF: {cause}") from None
    for name, q in list(dataset.variables.items()):
        stored = np.dtype(q.encoding.get("dtype", q.dtype))
        if stored.str[1:] in netcdf.UNWRITTEN and "_FillValue" not in q.encoding:
            blank = stored.type(netcdf.UNWRITTEN[stored.str[1:]])
            blank = blank * q.encoding.get("scale_factor", 1) + q.encoding.get("add_offset", 0)
            if (unwritten := np.isclose(q.values, blank, 1e-7, 0)).any():
                dataset[name] = q.dims, np.where(unwritten, np.nan, q.values), q.attrs
    return dataset


def read_netcdf(path: Path, variable: str) -> Table:
    """A variable with a time dimension gives its last time."""
    dataset = load_netcdf(path)
    times = {name: -1 for name in ("time", "t") if name in dataset.dims}
    dataset = dataset.isel(times).squeeze()
    arrays = {name: q.values for name, q in dataset.variables.items() if q.ndim}
    table = named(arrays, str(next(iter(dataset.dims))) if len(dataset.dims) == 1 else None)
    return replace(table, is_run={"case", "format_version"} <= dataset.attrs.keys())
