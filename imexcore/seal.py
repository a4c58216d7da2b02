"""The seal: how a run file shows which code made it, and that it still holds that result.

Classic netCDF cannot tell when it has been cut short, so each file opens with an attribute such as

    numerics=3f9c… bytes=0000000000012345 crc=5d1e03aa data=90b2c411 of=case,dt,steps,time,u,v,x

`bytes` and `crc` describe the file as it was written, and checking them takes microseconds.
`data` is the checksum of the variables and attributes named in `of`. It outlasts a tool that
adds an attribute or saves the file again, and is only worked out when the quick check fails.
"""

from __future__ import annotations

import io
import os
import re
import threading
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

#: intact: as written. annotated: saved again, with the same result. changed: saved again with
#: other values, or not sealed at all. corrupt: other values at the same size. unreadable: cut
#: short, or not netCDF.
Condition = Literal["intact", "annotated", "changed", "corrupt", "unreadable"]

LARGE = 4_000_000  # a larger file is synced when written, so that its size alone vouches for it
_HEAD = 4096  # the seal of an intact file starts within this many bytes
_SEAL = re.compile(
    rb"numerics=([0-9a-f]{12}) bytes=(\d{16}) crc=([0-9a-f]{8})(?: data=([0-9a-f]{8}))?"
)
_CLASSIC = (b"CDF\1", b"CDF\2")
_HDF5 = threading.Lock()  # the library is not thread-safe


class Seal(NamedTuple):
    condition: Condition
    numerics: str = ""
    checksum: str = ""  # of the result, so that it tells one result from another

    @property
    def holds(self) -> bool:
        return self.condition in ("intact", "annotated")


def draft(numerics: str, attributes: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> str:
    """The seal of a file that is about to be written. `complete` fills in its size and CRC."""
    sealed = {
        name: value
        for name, value in attributes.items()
        if name in ("case", "warnings") or not isinstance(value, str)
    } | dict(arrays)
    return (
        f"numerics={numerics} bytes={0:016} crc={0:08x} "
        f"data={_checksum(sealed)} of={','.join(sorted(sealed))}"
    )


def complete(data: bytearray) -> None:
    found = _SEAL.search(bytes(data[:_HEAD]))
    assert found is not None
    data[slice(*found.span(2))] = b"%016d" % len(data)
    data[slice(*found.span(3))] = b"%08x" % zlib.crc32(memoryview(data)[found.end(3) :])


def _checksum(values: Mapping[str, Any]) -> str:
    crc = 0
    for name in sorted(values):
        value = values[name]
        value = value.encode() if isinstance(value, str) else value
        crc = zlib.crc32(
            value if isinstance(value, bytes) else np.ascontiguousarray(value, "<f8").data, crc
        )
    return f"{crc:08x}"


def inspect(path: Path) -> Seal:
    """Raises FileNotFoundError if there is no such file."""
    with open(path, "rb", buffering=0) as stream:
        size = os.fstat(stream.fileno()).st_size
        data = stream.read(size if size <= LARGE else _HEAD)
    found = _SEAL.search(data, 0, _HEAD) if data.startswith(_CLASSIC) else None
    if (
        found
        and int(found[2]) == size
        and (size > LARGE or zlib.crc32(data[found.end(3) :]) == int(found[3], 16))
    ):
        return Seal("intact", found[1].decode(), (found[4] or found[3]).decode())
    try:
        return _inspect_contents(path, size)
    except (OSError, RuntimeError, ValueError, TypeError, LookupError):
        return Seal("unreadable", found[1].decode() if found else "")


def _inspect_contents(path: Path, size: int) -> Seal:
    with opened(path) as file:
        text = bytes(getattr(file, "seal", b""))
        if not (found := _SEAL.match(text)):
            return Seal("changed")
        names = text.partition(b" of=")[2].decode().split(",")
        checksum = _checksum(
            {
                name: file.variables[name].data
                if name in file.variables
                else getattr(file, name, b"")
                for name in names
            }
        )
    if checksum.encode() == found[4]:
        return Seal("annotated", found[1].decode(), checksum)
    return Seal("corrupt" if int(found[2]) == size else "changed", found[1].decode())


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A run file as SciPy's `netcdf_file`, in any thread, whichever netCDF format it has now.

    A large file is mapped into memory, so copy what is to outlast the block.
    """
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        if stream.read(4) in _CLASSIC:
            stream.seek(0)
            source, large = stream, os.fstat(stream.fileno()).st_size > LARGE
        else:
            source, large = _as_classic(path), False
        with netcdf_file(source, mmap=large) as file:
            yield file


def _as_classic(path: Path) -> Any:
    import xarray as xr

    with _HDF5:
        dataset = xr.load_dataset(path, engine="netcdf4", decode_cf=False)
    return io.BytesIO(dataset.drop_encoding().to_netcdf(engine="scipy"))
