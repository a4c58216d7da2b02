"""A coefficient from data, over x or over x and y, and perhaps over t too."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.config import values
from imexcore.data import datafiles
from imexcore.data.grid import Domain, grid
from imexcore.data.planes import read_plane
from imexcore.data.resample import bounds, check_cover, interpolated
from imexcore.data.samples import Samples, is_data, path_of, read_samples, read_table
from imexcore.data.textfiles import bare
from imexcore.exceptions import InputError, located
from imexcore.files import digest
from imexcore.symbolic.evaluation import ORDERS

_TIMES = ("t", "time")
#: A slope is a central difference of fourth order. These are its weights, by distance.
_SLOPE = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_KEPT = 64  # sets of positions, for which the values are remembered


@dataclass(frozen=True)
class Field:
    digest: str
    #: On ([t,] [y,] [x]).
    values: np.ndarray = field(compare=False, repr=False)
    #: The positions along each of those. None stands for the problem's grid of that many points.
    along: dict[str, np.ndarray | None] = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"data {self.digest}"


def _field(q: np.ndarray, along: dict[str, np.ndarray | None]) -> Field:
    parts = [repr((q.shape, list(along))).encode(), q.tobytes()]
    parts += [b"-" if own is None else own.tobytes() for own in along.values()]
    return Field(digest(b"".join(parts)), q, along)


def read_field(value: Any, name: str, folder: Path, axes: int) -> Field:
    """From anything that initial data may be, or from data that have a `t` as well."""
    if isinstance(value, Field):
        return value
    if not is_data(value):
        raise InputError(
            f"expected a data file or an array, not {values.describe(value)}; "
            "a formula belongs under `define`"
        )
    if (arrays := _with_times(value, name, folder)) is not None:
        with located(path_of(arrays[1], folder)) if arrays[1] else located("the data"):
            return _over_time(arrays[0], str(arrays[1].get("variable", name)), axes)
    return _of_samples(
        read_plane(value, name, folder) if axes > 1 else read_samples(value, name, folder, [name])
    )


def _of_samples(samples: Samples) -> Field:
    along = {"y": samples.y, "x": samples.x} if samples.values.ndim > 1 else {"x": samples.x}
    return _field(samples.values, along)


def _with_times(
    value: Any, name: str, folder: Path
) -> tuple[dict[str, Any], Mapping[str, Any]] | None:
    """The arrays by name and the file's options, if one of the arrays is called t or time."""
    options: Mapping[str, Any] = {"file": value} if isinstance(value, str | Path) else {}
    if hasattr(value, "coords"):
        held = value if hasattr(value, "data_vars") else value.to_dataset(name=name)
    elif hasattr(value, "columns"):
        held = dict((value.reset_index() if any(value.index.names) else value).items())
    elif options or isinstance(value, Mapping):
        options = values.mapping(options or value, ("file", "variable", "x", "columns"))
        with located(path := path_of(options, folder)):
            held = _arrays_in(path, name, options)
    else:
        return None
    if hasattr(held, "data_vars"):
        order = (*_TIMES, "y", "x", ...)
        if lacking := [q for q in _TIMES if q in held.dims and q not in held.coords]:
            raise InputError(f"the dimension {lacking[0]} has no coordinate that gives its times")
        held = {
            k: q.transpose(*order, missing_dims="ignore").values for k, q in held.variables.items()
        }
    arrays = {"t" if (key := bare(str(k))).lower() in _TIMES else key: q for k, q in held.items()}
    arrays = {key.lower() if key in "XY" else key: q for key, q in arrays.items()}
    return (arrays, options) if np.size(arrays.get("t", 0)) > 1 else None


def _arrays_in(path: Path, name: str, options: Mapping[str, Any]) -> Any:
    if path.suffix.lower() in (".nc", ".nc4", ".cdf"):
        return datafiles.load_netcdf(path)
    table = read_table(path, name) if path.suffix.lower() != ".npy" else datafiles.Table(None, [])
    names = [*map(str, values.as_list(options["columns"]))] if "columns" in options else table.names
    if not any(bare(q).lower() in _TIMES for q in names or ()):
        return {}
    wanted = (*_TIMES, "x", "y", str(options.get("variable", name)).lower())
    pairs = zip(names or (), table.columns, strict=False)
    return {key: column() if bare(key).lower() in wanted else None for key, column in pairs}


def _over_time(arrays: Mapping[str, Any], name: str, axes: int) -> Field:
    """From an array on (t, [y,] x), or from a table with a row for each time and position."""
    name = next(
        (key for key in (name, *arrays) if key in arrays and key.lower() == name.lower()), name
    )
    if name not in arrays:
        raise InputError(
            f"no column or variable {name!r}; found {', '.join(arrays)}. "
            "Choose one with {file: …, variable: NAME}"
        )
    q = datafiles.real(arrays[name])
    known = {axis: datafiles.real(arrays[axis]) for axis in "tyx" if axis in arrays}
    if not all(np.isfinite(own).all() for own in (q, *known.values())):
        raise InputError("a value is NaN or infinite")
    if "".join(known) not in ("t", "tx" if axes == 1 else "tyx"):
        raise InputError(
            f"beside t, it must have the positions {' and '.join('xy'[:axes])}, or none"
        )
    if all(own.shape == q.shape for own in known.values()):
        found = {axis: np.unique(own.ravel(), return_inverse=True) for axis, own in known.items()}
        shape = [len(levels) for levels, _ in found.values()]
        places = np.ravel_multi_index([index for _, index in found.values()], shape)
        if not len(np.unique(places)) == q.size == np.prod(shape):
            raise InputError("it must hold each combination of a time and a position exactly once")
        q, known = (
            q.ravel()[np.argsort(places)].reshape(shape),
            {k: own[0] for k, own in found.items()},
        )
    elif q.shape != tuple(own.size for own in known.values()) or any(
        own.ndim > 1 for own in known.values()
    ):
        raise InputError(f"{name} has the shape {q.shape}, and must lie on ({', '.join(known)})")
    for k, (axis, own) in enumerate(known.items()):
        known[axis], q = np.sort(own), np.take(q, np.argsort(own), k)
        if len(own) < 2 or not (np.diff(known[axis]) > 0).all():
            raise InputError(f"{axis} must hold two or more values, each of them once")
    return _field(np.ascontiguousarray(q), dict(known))


def check_field(data: Field, axes: Sequence[Domain], start: float, end: float) -> None:
    """It must cover the domain and the run."""
    for name, axis in zip("xy", axes, strict=False):
        if (known := data.along.get(name)) is not None:
            check_cover(known, axis, name)
    if (times := data.along.get("t")) is not None:
        slack = 1e-9 * (end - start)
        if times[0] > start + slack or times[-1] < end - slack:
            raise InputError(
                f"the data cover t = {times[0]:g} to {times[-1]:g}, "
                f"but the run goes from {start:g} to {end:g}"
            )


class Interpolant:
    """A field's value or a derivative of it, at any positions and times.

    In space it is interpolated as initial data are. In time it follows a cubic spline, which is
    kept between its neighbouring values except at a smooth extreme.
    """

    def __init__(self, data: Field, axes: Sequence[Domain]) -> None:
        self.values, self.axes = data.values, dict(zip("xy", axes, strict=False))
        self.known = {
            name: grid(self.axes[name], n) if own is None else own
            for (name, own), n in zip(data.along.items(), data.values.shape, strict=True)
        }
        self.kept: dict[Any, Any] = {}

    def __call__(self, x: Any, y: Any, t: Any, orders: float) -> Any:
        at = {"x": x, "y": y, "t": t}
        for k, name in enumerate(at):
            if orders // ORDERS**k % ORDERS:
                if name not in self.known:
                    return 0.0
                h, lower = np.diff(self.known[name]).min() / 2, orders - ORDERS**k
                parts = (
                    w * self(**at | {name: at[name] + j * h}, orders=lower)
                    for j, w in _SLOPE.items()
                )
                return sum(parts) / h
        places = np.broadcast_arrays(x, y)
        index, table = self._on(*(np.asarray(q, float) for q in places))
        return table[index] if "t" not in self.known else self._in_time(table, index, np.asarray(t))

    def _on(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, Any]:
        """The values on the grid that these positions span, and each position's place in it."""
        key = x.shape, x.tobytes(), y.tobytes()
        if (found := self.kept.get(key)) is None:
            q, index = self.values, np.zeros(x.shape, int)
            for k, (name, known) in enumerate(self.known.items()):
                if name != "t":
                    wanted, own = np.unique((x if name == "x" else y).ravel(), return_inverse=True)
                    q = np.apply_along_axis(self._line, k, q, known, name, wanted)
                    index = index * len(wanted) + own.reshape(x.shape)
            table = (
                _spline(self.known["t"], q.reshape(len(q), -1)) if "t" in self.known else q.ravel()
            )
            if len(self.kept) >= _KEPT:
                self.kept.clear()
            found = self.kept[key] = index, table
        return found

    def _line(self, q: np.ndarray, known: np.ndarray, name: str, x: np.ndarray) -> np.ndarray:
        axis = self.axes[name]
        if axis.periodic:
            x = np.where(
                (x < axis.domain[0]) | (x > axis.domain[1]),
                axis.domain[0] + (x - axis.domain[0]) % axis.length,
                x,
            )
        return interpolated(known, q, axis, x)

    def _in_time(self, table: Any, index: np.ndarray, t: np.ndarray) -> np.ndarray:
        (coefficients, low, high), times = table, self.known["t"]
        k = np.clip(np.searchsorted(times, t, "right") - 1, 0, len(times) - 2)
        a, b, c, d = coefficients[:, k, index]
        found = ((a * (s := t - times[k]) + b) * s + c) * s + d
        inside = (t >= times[0]) & (t <= times[-1])
        return np.where(inside, np.clip(found, low[k, index], high[k, index]), found)


def _spline(times: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For values on (time, place): the coefficients and the bounds in each interval."""
    from scipy.interpolate import CubicSpline  # slow to import

    low, high = bounds(times, q.T)
    return CubicSpline(times, q).c, low.T, high.T
