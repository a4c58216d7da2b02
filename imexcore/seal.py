"""The seal: how a run file shows which code made it, and that it still holds that result.

Classic netCDF cannot tell when it has been cut short, so each file opens with an attribute such as

    numerics=3f9c… bytes=0000000000012345 crc=5d1e03aa data=90b2c411 of=case,dt,steps,time,u,v,x

`bytes` and `crc` describe the file as it was written, and checking them takes microseconds.
`data` is the checksum of the variables and attributes named in `of`. It outlasts a tool that
adds an attribute or saves the file again, and is only worked out when the quick check fails.
"""

from __future__ import annotations

import os
import re
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from imexcore import netcdf
from imexcore.files import replacing

#: intact: as written. annotated: saved again, with the same result. changed: saved again with
#: other values, or not sealed at all. corrupt: other values at the same size. unreadable: cut
#: short, or not netCDF.
Condition = Literal["intact", "annotated", "changed", "corrupt", "unreadable"]

LARGE = 4_000_000  # a larger file is synced when written, so that its size alone vouches for it
_HEAD = 4096  # the seal of an intact file starts within this many bytes
_SEAL = re.compile(
    rb"numerics=([0-9a-f]{12}) bytes=(\d{16}) crc=([0-9a-f]{8})(?: data=([0-9a-f]{8}))?"
)


class Seal(NamedTuple):
    condition: Condition
    numerics: str = ""
    checksum: str = ""  # of the result, so that it tells one result from another

    @property
    def holds(self) -> bool:
        return self.condition in ("intact", "annotated")


def write(path: Path, numerics: str, file: netcdf.File) -> None:
    """Write a file with its seal, atomically, and without a copy of any large array."""
    sealed = {
        name: value
        for name, value in file.attributes.items()
        if name in ("case", "warnings") or not isinstance(value, str)
    } | {name: q.data for name, q in file.variables.items()}
    text = (
        f"numerics={numerics} bytes={0:016} crc={0:08x} "
        f"data={_checksum(sealed)} of={','.join(sorted(sealed))}"
    )
    head = bytearray(netcdf.header(file._replace(attributes={"seal": text, **file.attributes})))
    size = len(head) + sum(8 * q.data.size for q in file.variables.values())
    found = _SEAL.search(bytes(head[:_HEAD]))
    assert found is not None
    crc, arrays = zlib.crc32(head[found.end(3) :]), [q.data for q in file.variables.values()]
    for array in arrays:
        for chunk in netcdf.chunks(array, ">f8"):
            crc = zlib.crc32(chunk.data, crc)
    head[slice(*found.span(2))], head[slice(*found.span(3))] = b"%016d" % size, b"%08x" % crc
    with replacing(path, sync=size > LARGE) as stream:
        stream.write(head)
        for array in arrays:
            stream.writelines(chunk.data for chunk in netcdf.chunks(array, ">f8"))


def _checksum(values: Mapping[str, Any]) -> str:
    crc = 0
    for name in sorted(values):
        if isinstance(value := values[name], str):
            crc = zlib.crc32(value.encode(), crc)
        elif isinstance(value, float | int):
            crc = zlib.crc32(struct.pack("<d", value), crc)
        else:
            for chunk in netcdf.chunks(np.asarray(value), "<f8"):
                crc = zlib.crc32(chunk.data, crc)
    return f"{crc:08x}"


def inspect(path: Path | str) -> Seal:
    """Raises FileNotFoundError if there is no such file."""
    with open(path, "rb", buffering=0) as stream:
        size = os.fstat(stream.fileno()).st_size
        data = stream.read(size if size <= LARGE else _HEAD)
    found = _SEAL.search(data, 0, _HEAD) if data.startswith(netcdf.CLASSIC) else None
    if (
        found
        and int(found[2]) == size
        and (size > LARGE or zlib.crc32(data[found.end(3) :]) == int(found[3], 16))
    ):
        return Seal("intact", found[1].decode(), (found[4] or found[3]).decode())
    try:
        return _inspect_contents(netcdf.read(path), size)
    except (OSError, RuntimeError, ValueError, TypeError, LookupError):
        return Seal("unreadable", found[1].decode() if found else "")


def _inspect_contents(file: netcdf.File, size: int) -> Seal:
    text = str(file.attributes.get("seal", ""))
    if not (found := _SEAL.match(text.encode())):
        return Seal("changed")
    contents = file.attributes | {name: q.data for name, q in file.variables.items()}
    names = text.partition(" of=")[2].split(",")
    checksum = _checksum({name: contents.get(name, "") for name in names})
    if checksum.encode() == found[4]:
        return Seal("annotated", found[1].decode(), checksum)
    return Seal("corrupt" if int(found[2]) == size else "changed", found[1].decode())
