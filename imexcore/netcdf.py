"""netCDF files: the classic format directly, and any other through xarray.

A sweep writes and reads thousands of small files from several threads. The netCDF library takes a
millisecond for each and is not thread-safe, and SciPy's writer copies a file three times over and
stops at 2 GiB. The classic format is a header followed by big-endian arrays, so it is written here;
the tests hold these files against both libraries. The grammar is that of "The NetCDF Classic Format
Specification" in Unidata's user guide.
"""

from __future__ import annotations

import math
import mmap
import os
import struct
import threading
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

CLASSIC = (b"CDF\1", b"CDF\2")
HDF5 = threading.RLock()  # to be held for any use of the netCDF library
CHUNK = 250_000  # values that are converted at a time
MAPPED_ABOVE = 4_000_000  # bytes
#: What the netCDF library puts where nothing was written, if a variable names no `_FillValue`.
UNWRITTEN = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -32767,
    "i4": -2147483647,
}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CHAR, _INT, _DOUBLE = 2, 4, 6
_TYPES = {1: "b", _CHAR: "c", 3: "h", _INT: "i", 5: "f", _DOUBLE: "d"}
_SIZES = {kind: struct.calcsize(letter) for kind, letter in _TYPES.items()}
_ONE, _TWO = struct.Struct(">I"), struct.Struct(">II")


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    data: np.ndarray
    attributes: dict[str, Any]


class File(NamedTuple):
    attributes: dict[str, Any]
    variables: dict[str, Variable]


def chunks(array: np.ndarray, dtype: str) -> Iterator[np.ndarray]:
    """An array's values in order, as contiguous pieces of this type."""
    if array.size <= CHUNK:
        yield np.ascontiguousarray(array, dtype)
    elif array[0].size > CHUNK:
        for row in array:
            yield from chunks(row, dtype)
    else:
        rows = CHUNK // array[0].size
        for first in range(0, len(array), rows):
            yield np.ascontiguousarray(array[first : first + rows], dtype)


def _text(text: str) -> bytes:
    data = text.encode()
    return _ONE.pack(len(data)) + data + bytes(-len(data) % 4)


_name = lru_cache(maxsize=1024)(_text)


def _attributes(attributes: Mapping[str, Any]) -> bytes:
    start = _TWO.pack(_ATTRIBUTES if attributes else 0, len(attributes))
    return start + b"".join(starmap(_attribute, attributes.items()))


@lru_cache(maxsize=512, typed=True)  # most are the same in all the files of a sweep
def _attribute(name: str, value: Any) -> bytes:
    if isinstance(value, str):
        return _name(name) + _ONE.pack(_CHAR) + _text(value)
    if isinstance(value, float) or value >= 2**31:
        return _name(name) + struct.pack(">IId", _DOUBLE, 1, value)
    return _name(name) + struct.pack(">IIi", _INT, 1, value)


def header(file: File) -> bytes:
    """What comes before the variables' `chunks`, for a file of doubles with 64-bit offsets."""
    sizes = {
        name: length
        for q in file.variables.values()
        for name, length in zip(q.dimensions, q.data.shape, strict=True)
    }
    index = {name: k for k, name in enumerate(sizes)}
    parts = [CLASSIC[1], _ONE.pack(0), _TWO.pack(_DIMENSIONS, len(sizes))]
    parts += [_name(name) + _ONE.pack(length) for name, length in sizes.items()]
    parts += _attributes(file.attributes), _TWO.pack(_VARIABLES, len(file.variables))
    entries = [
        _name(name)
        + struct.pack(f">{1 + q.data.ndim}I", q.data.ndim, *map(index.get, q.dimensions))
        + _attributes(q.attributes)
        + _TWO.pack(_DOUBLE, 8 * q.data.size)
        for name, q in file.variables.items()
    ]
    start = sum(map(len, parts)) + sum(len(entry) + 8 for entry in entries)
    for entry, q in zip(entries, file.variables.values(), strict=True):
        parts += entry, start.to_bytes(8)
        start += 8 * q.data.size
    return b"".join(parts)


def read(path: Path | str) -> File:
    """A file of any netCDF format. A large classic one is read only where it is used."""
    with open(path, "rb", buffering=0) as stream:
        large = os.fstat(stream.fileno()).st_size > MAPPED_ABOVE
        data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) if large else stream.read()
    if data[:4] in CLASSIC:
        return parse(data)
    dataset = load_dataset(path, decode_cf=False)
    return File(
        dataset.attrs,
        {
            str(name): Variable(tuple(map(str, q.dims)), q.values, q.attrs)
            for name, q in dataset.variables.items()
        },
    )


def check_whole(path: Path | str) -> None:
    """Raise ValueError if a classic file is cut short. The library does so for other formats."""
    with open(path, "rb") as stream:
        kind = stream.read(4)
    if kind in CLASSIC:
        read(path)
    elif kind == b"CDF\5":
        import netCDF4

        with HDF5, netCDF4.Dataset(path) as file:
            least = sum(q.size * q.dtype.itemsize for q in file.variables.values())
        if os.path.getsize(path) < least:
            raise ValueError("the file is damaged or cut short")


def load_dataset(path: Path | str, **options: Any) -> xr.Dataset:
    """xarray's function of that name, from any thread."""
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # many network file systems refuse it
    import xarray as xr

    with HDF5:
        return xr.load_dataset(path, engine="netcdf4", **options)


def parse(data: Any) -> File:
    """A classic file, from its bytes. Raises ValueError if it is damaged or cut short."""
    try:
        return _parse(data)
    except (struct.error, LookupError, TypeError, OverflowError) as error:
        raise ValueError("the file is damaged or cut short") from error


def _parse(data: Any) -> File:
    records, _, count = struct.unpack_from(">III", data, 4)
    at, dimensions = 16, []
    for _ in range(count):
        name, at = _read_name(data, at)
        dimensions.append((name, _ONE.unpack_from(data, at)[0]))  # 0 marks the unlimited one
        at += 4
    attributes, at = _read_attributes(data, at)
    (count,) = _ONE.unpack_from(data, at + 4)
    entries: list[Any] = []
    at, tail = at + 8, struct.Struct(">IIQ" if data[3] == 2 else ">III")
    for _ in range(count):
        name, at = _read_name(data, at)
        (rank,) = _ONE.unpack_from(data, at)
        own = [dimensions[k] for k in struct.unpack_from(f">{rank}I", data, at + 4)]
        described, at = _read_attributes(data, at + 4 + 4 * rank)
        entries.append((name, own, described, *tail.unpack_from(data, at)))
        at += tail.size
    variables = {}
    for name, own, described, kind, _, start in entries:
        shape, strides = [length or records for _, length in own], None
        if own and not own[0][1]:  # each record holds a slice of every such variable
            slices = [entry[4] for entry in entries if entry[1] and not entry[1][0][1]]
            record = sum(slices) if len(slices) > 1 else _SIZES[kind] * math.prod(shape[1:])
            strides = [
                record,
                *(_SIZES[kind] * math.prod(shape[k + 1 :]) for k in range(1, len(own))),
            ]
        values = np.ndarray(shape, f">{_TYPES[kind]}", data, start, strides)
        variables[name] = Variable(tuple(name for name, _ in own), values, described)
    return File(attributes, variables)


def _read_name(data: Any, at: int) -> tuple[str, int]:
    (length,) = _ONE.unpack_from(data, at)
    return data[at + 4 : at + 4 + length].decode(), at + (length + 7 & ~3)


def _read_attributes(data: Any, at: int) -> tuple[dict[str, Any], int]:
    found: dict[str, Any] = {}
    (count,) = _ONE.unpack_from(data, at + 4)
    at += 8
    for _ in range(count):
        name, at = _read_name(data, at)
        kind, length = _TWO.unpack_from(data, at)
        if kind == _CHAR:
            found[name] = data[at + 8 : at + 8 + length].decode(errors="replace").rstrip("\0")
        else:
            numbers = struct.unpack_from(f">{length}{_TYPES[kind]}", data, at + 8)
            found[name] = numbers[0] if length == 1 else numbers
        at += 8 + (length * _SIZES[kind] + 3 & ~3)
    return found, at
