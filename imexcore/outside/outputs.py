"""An outside solver's result, checked and put in order."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from imexcore import netcdf
from imexcore.data import datafiles
from imexcore.data.planes import placed
from imexcore.data.samples import name_columns, read_table
from imexcore.data.textfiles import bare
from imexcore.exceptions import InputError
from imexcore.outside.cases import OutsideCase
from imexcore.outside.returned import TIMES, WORK, Arrays, as_arrays

_NAME = re.compile(r"[^\W\d]\w{0,99}")
_SAME_TIME = 1e-6  # relative; a time that was printed with few digits still passes


@dataclass(frozen=True)
class Output:
    coordinates: dict[str, np.ndarray]  # x, and y on a plane; none if there are only numbers
    fields: Arrays  # on (x), or on (y, x)
    numbers: dict[str, float]
    work: dict[str, float]
    time: float | None


def read_output(path: Path, case: OutsideCase) -> Arrays:
    """The arrays in the file that a command has written."""
    if not path.is_file():
        raise InputError("it wrote no output; it must write the file that {output} names")
    if path.suffix == ".nc":
        return as_arrays(datafiles.load_netcdf(path))
    expected = case.variables or ["u"]
    if path.suffix in (".npy", ".npz", ".mat"):
        held = (datafiles.load_matlab if path.suffix == ".mat" else datafiles.load_numpy)(path)
        if isinstance(held, dict) and len(held) > 1 and "arr_0" not in held:
            return as_arrays({name: np.squeeze(q) for name, q in held.items()})
    table, columns = read_table(path, expected[0]), case.solver.columns
    names = table.names
    if names is None or columns:
        names = name_columns(table, expected[0], expected, {"columns": columns} if columns else {})
    if len(set(names := list(map(bare, names)))) < len(names):
        raise InputError("two of its columns have the same name")
    found = {name: column() for name, column in zip(names, table.columns, strict=True) if name}
    for name, q in found.items():  # one row holds numbers, and so does a column of the work
        if len(q) == 1 or (name in (*TIMES, *WORK) and (q == q[0]).all()):
            found[name] = np.array(q[0])
    return found


def arranged(arrays: Arrays, case: OutsideCase) -> Output:
    for name, q in arrays.items():
        if not _NAME.fullmatch(name):
            raise InputError(f"{name[:40]!r} cannot name a variable; use letters, digits and _")
        if not np.isfinite(q).all():
            where = f" at entry {np.argmin(np.isfinite(q)) + 1} of {q.size}" * (q.ndim > 0)
            raise InputError(f"{name} is NaN or infinite{where}")
    numbers = {name: float(q) for name, q in arrays.items() if q.ndim == 0}
    coordinates, fields = _on_positions({k: q for k, q in arrays.items() if q.ndim}, case)
    times = [numbers.pop(name) for name in (*TIMES, "final_time") if name in numbers]
    if times and case.final_time is not None:
        _check_time(times[0], case.final_time)
    work = {name: numbers.pop(name) for name in WORK if name in numbers}
    numbers = {name: q for name, q in numbers.items() if case.numbers.get(name) != q}
    if taken := {*numbers, *fields} & {*"xy"[: len(coordinates)], *TIMES}:
        raise InputError(f"{min(taken)} has the shape {arrays[min(taken)].shape}, which cannot be")
    if not (fields or numbers):
        raise InputError("it returned no variable")
    time = case.final_time if case.final_time is not None or not times else times[0]
    return Output(coordinates, fields, numbers, work, time)


def _check_time(reached: float, asked: float) -> None:
    if not math.isclose(reached, asked, rel_tol=_SAME_TIME):
        raise InputError(f"it stopped at t = {reached:.9g}, and final_time is {asked:.9g}")


def _on_positions(arrays: Arrays, case: OutsideCase) -> tuple[Arrays, Arrays]:
    """The rising coordinates, and the variables on them."""
    if not arrays:
        return {}, {}
    arrays = {
        {"X": "x"}.get(name, name) if "x" not in arrays else name: q for name, q in arrays.items()
    }
    if "x" not in arrays:
        if not (
            case.equations
            and all(q.shape == case.equations.grid.shape[::-1] for q in arrays.values())
        ):
            raise InputError(f"it gave {', '.join(arrays)}, but not the positions `x`")
        return dict(zip("xy", case.equations.grid.coordinates, strict=False)), arrays
    arrays = _from_rows(arrays)
    if any(q.ndim > 1 for q in arrays.values()):
        return _on_a_plane(arrays)
    x = arrays.pop("x")
    if wrong := [name for name, q in arrays.items() if q.shape != x.shape]:
        raise InputError(f"{wrong[0]} has {len(arrays[wrong[0]])} values, and x has {len(x)}")
    order = np.argsort(x)
    if len(x) < 2 or not (np.diff(x[order]) > 0).all():
        raise InputError("x must hold two or more positions, each of them once")
    return {"x": x[order]}, {name: q[order] for name, q in arrays.items()}


def _from_rows(arrays: Arrays) -> Arrays:
    """A table with a row for each point of a plane becomes matrices. Anything else stays."""
    if "y" not in arrays or {q.shape for q in arrays.values()} != {(arrays["x"].size,)}:
        return arrays
    (x, i), (y, j) = (np.unique(arrays[name], return_inverse=True) for name in "xy")
    if len(x) == len(i):  # then y is a variable on a line
        return arrays
    if len(i) != len(x) * len(y) or len(np.unique(j * len(x) + i)) != len(i):
        raise InputError("its rows must hold each pair of an x and a y exactly once")
    order = np.argsort(j * len(x) + i)
    return {name: q[order].reshape(len(y), len(x)) for name, q in arrays.items()}


def _on_a_plane(arrays: Arrays) -> tuple[Arrays, Arrays]:
    positions = {name: q for name, q in arrays.items() if name in ("x", "y", "Y")}
    coordinates, fields = {}, {}
    for name in (name for name in arrays if name not in positions):
        try:
            samples = placed(arrays[name], positions)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if samples.x is None or samples.y is None:
            raise InputError(f"{name} is a matrix, so it needs the positions `x` and `y`")
        coordinates, fields[name] = {"x": samples.x, "y": samples.y}, samples.values
    return coordinates, fields


def as_variables(output: Output) -> dict[str, netcdf.Variable]:
    """As a run file holds them, with one time."""
    space = tuple(reversed(output.coordinates))
    found = {"time": netcdf.Variable(("time",), np.array([output.time or 0.0]), {"axis": "T"})}
    for name, x in output.coordinates.items():
        found[name] = netcdf.Variable((name,), x, {"long_name": "position", "axis": name.upper()})
    for name, q in (*output.fields.items(), *output.numbers.items()):
        dimensions = ("time", *space * (name in output.fields))
        found[name] = netcdf.Variable(dimensions, np.array(q)[None], {"long_name": name})
    return found
