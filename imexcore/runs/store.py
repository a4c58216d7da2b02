"""Run files on disk: their paths, and how to tell a finished run from any other file.

The files are netCDF in the classic 64-bit format, which has no HDF5 in it: no library lock
between threads, and no file locks to fail on a network file system. That format cannot tell
when it has been cut short, so each file opens with a *seal*: an attribute that holds the
fingerprint of the numerics, the file's size and its CRC. Checking one takes microseconds.
"""

from __future__ import annotations

import io
import json
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from imexcore.case.case import Case
from imexcore.case.schemes import Spectral
from imexcore.config.formula import Formula
from imexcore.config.values import show
from imexcore.files import write_atomically
from imexcore.runs import contents

if TYPE_CHECKING:
    from imexcore.solver.integrate import Solution

State = Literal["done", "failed", "pending"]

_SEAL = re.compile(rb"numerics=([0-9a-f]{12}) bytes=(\d{16}) crc=([0-9a-f]{8})")
_HEAD = 1024  # the seal lies within this many bytes
_LARGE = 4_000_000  # a larger file is synced when written, so that its size alone vouches for it


@dataclass(frozen=True)
class Stored:
    """The last snapshot of a run file."""

    x: np.ndarray
    fields: dict[str, np.ndarray]
    first: dict[str, np.ndarray]  # the initial data
    dt: float
    steps: int
    start_steps: int
    warnings: str


def run_path(case: Case) -> str:
    """A path under a study's folder. It depends on the case alone, and ends in its fingerprint."""
    alpha = "x" if isinstance(case.alpha, Formula) else show(case.alpha)
    method = "" if isinstance(case.scheme, Spectral) else f"_{case.formulation}"
    parameters = "".join(f"_{name}={show(value)}" for name, value in case.problem.parameters)
    return (
        f"runs/{_slug(case.problem.name)}/{_slug(case.scheme.name)}{method}/"
        f"epsilon={show(case.epsilon)}_alpha={alpha}{parameters[:60]}"
        f"_points={case.points}_{case.digest}.nc"
    )


def _slug(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:50]


def failure_path(path: Path) -> Path:
    return path.with_suffix(".failed.json")


def write_run(path: Path, solution: Solution) -> None:
    from scipy.io import netcdf_file

    buffer = io.BytesIO()
    file = netcdf_file(buffer, "w", version=2)
    seal = f"numerics={contents.numerics_digest()} bytes={0:016} crc={0:08x}"
    for name, value in {"seal": seal, **contents.attributes(solution)}.items():
        setattr(file, name, _typed(value))
    for name, (dimensions, values, attributes) in contents.variables(solution).items():
        if dimensions[-1] not in file.dimensions:
            file.createDimension(dimensions[-1], values.shape[-1])
        variable = file.createVariable(name, "d", dimensions)
        variable[:] = values
        for key, text in attributes.items():
            setattr(variable, key, text)
    file.flush()
    data = bytearray(buffer.getbuffer())
    buffer.close()  # or closing the file would write it all again
    found = _SEAL.search(bytes(data[:_HEAD]))
    assert found is not None
    data[slice(*found.span(2))] = b"%016d" % len(data)
    data[slice(*found.span(3))] = b"%08x" % zlib.crc32(memoryview(data)[found.end() :])
    write_atomically(path, data, sync=len(data) > _LARGE)


def _typed(value: Any) -> Any:
    """SciPy would store a Python float in single precision, and text as ASCII."""
    if isinstance(value, str):
        return value.encode()
    return np.float64(value) if isinstance(value, float) else np.int32(value)


def write_failure(path: Path, case: Case, reason: str) -> None:
    """Record a failure beside where the run file would be, and leave no older result there."""
    path.unlink(missing_ok=True)
    record = {
        "format_version": contents.FORMAT_VERSION,
        "numerics": contents.numerics_digest(),
        "reason": reason,
        "case": case.spec(),
    }
    write_atomically(failure_path(path), json.dumps(record, indent=1, ensure_ascii=False))


def _inspect(path: Path | str) -> tuple[str | None, bool]:
    """The numerics named in a file's seal, if it has one, and whether the file matches the seal."""
    with open(path, "rb", buffering=0) as stream:
        size = os.fstat(stream.fileno()).st_size
        data = stream.read(size if size <= _LARGE else _HEAD)
    seal = _SEAL.search(data, 0, _HEAD)
    if seal is None or not data.startswith(b"CDF"):
        return None, False
    whole = int(seal[2]) == size and (
        size > _LARGE or zlib.crc32(data[seal.end() :]) == int(seal[3], 16)
    )
    return seal[1].decode(), whole


def is_damaged(path: Path) -> bool:
    numerics, whole = _inspect(path)
    return numerics is not None and not whole


def failure(path: Path) -> str | None:
    """Why the run failed, if it did so under the present numerics."""
    try:
        record = json.loads(failure_path(path).read_bytes())
        return str(record["reason"]) if record["numerics"] == contents.numerics_digest() else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def state(path: Path) -> State:
    """A run is pending if its file is missing, damaged, or from other numerics."""
    try:
        if _inspect(path) == (contents.numerics_digest(), True):
            return "done"
    except FileNotFoundError:
        pass
    return "pending" if failure(path) is None else "failed"


def read_run(path: Path) -> Stored:
    """Read a finished run, in any thread, without loading the snapshots in between."""
    from scipy.io import netcdf_file

    if state(path) != "done":
        raise OSError(f"{path} is missing, damaged or out of date; run the sweep again")
    with netcdf_file(path, mmap=path.stat().st_size > _LARGE) as file:
        first, last = ({q: file.variables[q].data[k].astype(float) for q in "uv"} for k in (0, -1))
        x, warnings = file.variables["x"].data.astype(float), file.warnings.decode()
        return Stored(
            x,
            last,
            first,
            float(file.dt),
            int(file.steps),
            int(file.start_steps),
            "" if warnings == "none" else warnings,
        )
