"""Initial data given as values: an array, or a column of a CSV or netCDF file."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.config import values
from imexcore.config.reading import read_text
from imexcore.exceptions import InputError, located
from imexcore.files import digest

_NETCDF = (".nc", ".nc4", ".cdf")
_TEXT = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Samples:
    """Point values, at `x` or else on the problem's own grid of that many points."""

    digest: str
    values: np.ndarray = field(compare=False, repr=False)
    x: np.ndarray | None = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"data {self.digest}"


def is_data(value: Any) -> bool:
    """Whether a value of u0 or v0 names data, and is no formula."""
    if isinstance(value, str):
        return value.lower().endswith(_NETCDF + _TEXT)
    return isinstance(value, Samples | Mapping | Path | list | tuple) or np.ndim(value) > 0


def read_samples(value: Any, variable: str, folder: Path) -> Samples:
    """Read an array, a path, or {file, variable}. Paths are relative to `folder`."""
    if isinstance(value, Samples):
        return value
    if isinstance(value, str | Path):
        value = {"file": value}
    if not isinstance(value, Mapping):
        # xarray would make up 0, 1, 2… for a dimension x that has no coordinate.
        return _checked(value, value["x"] if "x" in getattr(value, "coords", ()) else None)
    values.mapping(value, ("file", "variable"))
    if not value.get("file"):
        raise InputError("the key 'file' is missing")
    path = folder / Path(str(value["file"])).expanduser()
    with located(path):
        reader = _read_netcdf if path.suffix.lower() in _NETCDF else _read_csv
        return _checked(*reader(path, str(value.get("variable", variable))))


def _checked(data: Any, positions: Any) -> Samples:
    try:
        if np.iscomplexobj(data):
            raise TypeError
        q = np.array(data, dtype=float)
        x = None if positions is None else np.array(positions, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the data must be real numbers") from None
    if q.ndim != 1 or len(q) < 2:
        raise InputError(f"the data must be a list of two or more numbers, not of shape {q.shape}")
    for array in (q,) if x is None else (q, x):
        if not np.isfinite(array).all():
            raise InputError(f"value {np.argmin(np.isfinite(array)) + 1} is NaN or infinite")
    if x is not None:
        order = np.argsort(x)
        q, x = q[order], x[order]
        if (np.diff(x) == 0).any():
            raise InputError(f"x = {x[np.argmin(np.diff(x))]:g} appears twice")
    return Samples(digest(q.tobytes() + (b"" if x is None else x.tobytes())), q, x)


def _pick(names: list[str], variable: str) -> str:
    """The column `u` may also be called `u0`."""
    for wanted in (variable, f"{variable}0"):
        matches = [name for name in names if name.lower() == wanted.lower()]
        if len(matches) > 1:
            raise InputError(f"the column {wanted!r} appears twice")
        if matches:
            return matches[0]
    raise InputError(f"no column or variable {variable!r}; found {', '.join(names) or 'none'}")


def _read_netcdf(path: Path, variable: str) -> tuple[Any, Any]:
    """A variable with a time dimension gives its last time, so that a run can be continued."""
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # many network file systems refuse it
    import xarray as xr

    try:
        dataset = xr.load_dataset(path, engine="netcdf4", decode_times=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it as netCDF: {getattr(error, 'strerror', error)}") from None
    data = dataset[_pick(list(map(str, dataset.data_vars)), variable)]
    if "time" in data.dims:
        data = data.isel(time=-1)
    return data.values, dataset["x"].values if "x" in dataset.variables else None


def _read_csv(path: Path, variable: str) -> tuple[Any, Any]:
    """Columns under a header line. Titles above it, comments and empty rows are passed over."""
    numbered = enumerate(read_text(path).split("\n"), start=1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t,;|"')]
    wanted = {variable.lower(), f"{variable.lower()}0"}
    for position, (_, line) in reversed(list(enumerate(lines[:50]))):
        delimiter = next((mark for mark in ";\t|," if mark in line), " ")
        header = _cells(line.removeprefix("#"), delimiter)  # as numpy.savetxt writes it
        if wanted & {name.lower() for name in header}:
            # A spreadsheet's #N/A is a bad value, and no comment.
            body = [(n, text) for n, text in lines[position + 1 :] if not text.startswith("# ")]
            rows = [(n, _cells(text, delimiter)) for n, text in body]
            break
    else:
        raise InputError(f"no header line names a column {variable!r}; expected one like `x,u,v`")

    def column(name: str) -> list[float]:
        index = header.index(_pick(header, name))
        return [_cell(n, cells, index, len(header), delimiter) for n, cells in rows]

    return column(variable), column("x") if "x" in map(str.lower, header) else None


def _cells(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _cell(line: int, cells: list[str], index: int, width: int, delimiter: str) -> float:
    if index >= len(cells) or any(cells[width:]):
        raise InputError(f"line {line} has {len(cells)} values under {width} column names")
    text = cells[index].replace("−", "-")
    try:  # files with semicolons come from locales with a decimal comma
        value = float(text.replace(",", ".") if delimiter == ";" else text)
    except ValueError:
        raise InputError(f"line {line}: {cells[index]!r} is not a number like 1234.5") from None
    if not math.isfinite(value):
        raise InputError(f"line {line}: the value is NaN or infinite")
    return value
