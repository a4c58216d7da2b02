"""Run files on disk: their paths, and how to tell a finished run from any other file.

The files are netCDF in the classic 64-bit format, which has no HDF5 in it: no library lock
between threads, and no file locks to fail on a network file system. seal.py vouches for them.
"""

from __future__ import annotations

import json
import math
import os
import re
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from imexcore import netcdf, seal
from imexcore.case.problem import HISTORY, HISTORY_TIME
from imexcore.case.schemes import Spectral
from imexcore.config.formula import Formula
from imexcore.config.values import show
from imexcore.files import digest, write_atomically
from imexcore.memo import remembered
from imexcore.outside.cases import OutsideCase, Task
from imexcore.runs import contents

if TYPE_CHECKING:
    from imexcore.case.solution import Solution

State = Literal["done", "failed", "pending"]
#: The numerics of every run of an outside solver. No upgrade of imexcore changes those numbers.
OUTSIDE = "0" * 12


class Found(NamedTuple):
    """What lies at a run's path."""

    state: State
    #: Why a run is pending. An outdated file comes from other numerics; a changed one was edited.
    cause: Literal["", "missing", "damaged", "outdated", "changed"] = ""
    numerics: str = ""
    checksum: str = ""  # of the result, or of the reason for the failure


MISSING = Found("pending", "missing")


@dataclass(frozen=True)
class Stored:
    """The last snapshot of a run file."""

    x: np.ndarray
    y: np.ndarray | None
    #: Each variable on (point), or on (velocity, point).
    fields: dict[str, np.ndarray]
    first: dict[str, np.ndarray]  # the initial data
    time: float  # NaN, like the next two, if an outside solver does not say
    dt: float
    steps: float
    start_steps: int
    warnings: str
    evaluations: float  # NaN, like the time errors, in a file that does not record them
    time_errors: dict[str, float]
    quantities: dict[str, float]
    histories: dict[str, tuple[np.ndarray, np.ndarray]]  # each quantity's times and values
    versions: tuple[str, ...]  # of the software that made it, in the order of `contents.versions`
    method: dict[str, Any]  # empty in a file that does not record it
    errors: dict[str, float]  # the estimates of a verified run
    chosen: str  # its case as JSON, if an `accuracy` has chosen that
    residual: float = math.nan  # of a steady state

    @cached_property
    def sizes(self) -> dict[str, float]:
        """Each variable's largest magnitude, at the first and the last time."""
        return {
            name: float(np.maximum(abs(q), abs(self.first[name])).max())
            for name, q in self.fields.items()
        }


@remembered(lambda case: case.digest, 64)
def run_path(case: Task) -> str:
    """A path under a study's folder. It depends on the case alone, and ends in its fingerprint."""
    if isinstance(case, OutsideCase):
        shown = [
            f"{_slug(key)}={show(q)}_" for key, q in case.numbers.items() if key in case.needed
        ]
        return f"runs/{_slug(case.solver.name)}/{''.join(shown)[:80]}{case.digest}.nc"
    case = case.asked or case
    alpha = "x" if isinstance(case.alpha, Formula) else show(case.alpha)
    method = "" if isinstance(case.scheme, Spectral) else f"_{case.formulation}"
    parameters = "".join(f"_{name}={show(value)}" for name, value in case.problem.parameters)
    return (
        f"runs/{_slug(case.problem.name)}/{_slug(case.scheme.name)}{method}/"
        f"epsilon={show(case.epsilon)}_alpha={alpha}{parameters[:60]}"
        f"_points={case.points}_{case.digest}.nc"
    )


def run_id(run: str) -> int:
    """A run's path as a number of 64 bits."""
    return zlib.crc32(run.encode(errors="replace")) << 32 | zlib.crc32(
        run[-15:].encode(errors="replace")
    )


@lru_cache(maxsize=256)
def _slug(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:50]


def present_numerics() -> set[str]:
    return {contents.numerics_digest(), OUTSIDE}


def failure_path(path: Path | str) -> str:
    return f"{os.fspath(path).removesuffix('.nc')}.failed.json"


def stamp(path: Path | str) -> int:
    """A number that changes whenever a run's file or its record of a failure does. 0 is neither."""
    found = 0
    for file in (path, failure_path(path)):
        try:
            status = os.stat(file)
        except FileNotFoundError:
            continue
        found = hash((found, status.st_size, status.st_mtime_ns, status.st_ctime_ns)) or 1
    return found


def write_run(path: Path, solution: Solution) -> None:
    variables = {name: netcdf.Variable(*q) for name, q in contents.variables(solution).items()}
    seal.write(
        path, contents.numerics_digest(), netcdf.File(contents.attributes(solution), variables)
    )


def write_failure(path: Path, case: Task, reason: str) -> None:
    """Record a failure beside where the run file would be, and leave no older result there."""
    path.unlink(missing_ok=True)
    record = {
        "format_version": 4 if isinstance(case, OutsideCase) else contents.format_version(case),
        "numerics": contents.numerics_digest(),
        "reason": reason,
        "case": case.spec(),
    }
    write_atomically(Path(failure_path(path)), json.dumps(record, indent=1, ensure_ascii=False))


def failure(path: Path | str) -> str | None:
    """Why the run failed, if it did so under the present numerics."""
    try:
        with open(failure_path(path), "rb") as stream:
            record = json.load(stream)
        return str(record["reason"]) if record["numerics"] == contents.numerics_digest() else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def examine(path: Path | str, keep_outdated: bool = False) -> Found:
    """A run is done if its seal holds, and names the present numerics or those are waived."""
    if (reason := failure(path)) is not None:
        return Found("failed", "", contents.numerics_digest(), digest(reason, 8))
    try:
        found = seal.inspect(path)
    except FileNotFoundError:
        return MISSING
    if not found.holds:
        return Found("pending", "changed" if found.condition == "changed" else "damaged")
    if keep_outdated or found.numerics in present_numerics():
        return Found("done", "", found.numerics, found.checksum)
    return Found("pending", "outdated", found.numerics)


def state(path: Path) -> State:
    return examine(path).state


def read_run(path: Path | str) -> Stored:
    """Read a run that `examine` has found done, without loading the snapshots in between."""
    described, variables = netcdf.read(path)
    numbers = [name for name, q in variables.items() if q.dimensions == ("time",) != (name,)]
    along, ending = (HISTORY_TIME, HISTORY) if HISTORY_TIME in variables else ("time", "")
    fields = {name: q.data for name, q in variables.items() if {"time", "x"} <= set(q.dimensions)}
    axes = 1 + ("points_y" in described)
    shapes = {name: (*q.shape[1:-axes], -1) for name, q in fields.items()}
    last, first = (
        {name: q[k].astype(float).reshape(shapes[name]) for name, q in fields.items()}
        for k in (-1, 0)
    )
    return Stored(
        variables["x"].data.astype(float) if "points" in described else np.empty(0),
        variables["y"].data.astype(float) if axes == 2 else None,
        last,
        first,
        float(described.get("final_time", math.nan)),
        float(described["dt"]),
        steps if math.isnan(steps := described["steps"]) else int(steps),
        int(described.get("start_steps", 0)),
        "" if described["warnings"] == "none" else described["warnings"],
        float(described.get("evaluations", math.nan)),
        {name: float(described.get(f"time_error_{name}", math.nan)) for name in fields},
        {name: float(variables[name].data[-1]) for name in numbers},
        {
            name: (variables[along].data.astype(float), variables[name + ending].data.astype(float))
            for name in numbers
        },
        tuple(described.get(f"{name}_version", "") for name in contents.versions()),
        json.loads(described.get("method", "{}")),
        {name: float(q) for name in variables if (q := described.get(f"error_{name}")) is not None},
        described["case"] if "accuracy" in described else "",
        float(described.get("residual", math.nan)),
    )
