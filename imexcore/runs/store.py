"""Run files on disk: their paths, and how to tell a finished run from any other file.

The files are netCDF in the classic 64-bit format, which has no HDF5 in it: no library lock
between threads, and no file locks to fail on a network file system. seal.py vouches for them.
"""

from __future__ import annotations

import io
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from imexcore import seal
from imexcore.case.case import Case
from imexcore.case.schemes import Spectral
from imexcore.config.formula import Formula
from imexcore.config.values import show
from imexcore.files import digest, write_atomically
from imexcore.runs import contents

if TYPE_CHECKING:
    from imexcore.solver.solution import Solution

State = Literal["done", "failed", "pending"]


class Found(NamedTuple):
    """What lies at a run's path."""

    state: State
    #: Why a run is pending. An outdated file comes from other numerics; a changed one was edited.
    cause: Literal["", "missing", "damaged", "outdated", "changed"] = ""
    numerics: str = ""
    checksum: str = ""  # of the result, or of the reason for the failure


@dataclass(frozen=True)
class Stored:
    """The last snapshot of a run file."""

    x: np.ndarray
    #: Each variable on (x), or on (velocity, x).
    fields: dict[str, np.ndarray]
    first: dict[str, np.ndarray]  # the initial data
    dt: float
    steps: int
    start_steps: int
    warnings: str
    evaluations: float  # NaN, like the time errors, in a file that does not record them
    time_errors: dict[str, float]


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
    described, variables = contents.attributes(solution), contents.variables(solution)
    arrays = {name: values for name, (_, values, _) in variables.items()}
    draft = seal.draft(contents.numerics_digest(), described, arrays)
    for name, value in {"seal": draft, **described}.items():
        setattr(file, name, _typed(value))
    for name, (dimensions, values, attributes) in variables.items():
        for dimension, length in zip(dimensions, values.shape, strict=True):
            if dimension not in file.dimensions:
                file.createDimension(dimension, length)
        variable = file.createVariable(name, "d", dimensions)
        variable[:] = values
        for key, text in attributes.items():
            setattr(variable, key, text)
    file.flush()
    data = bytearray(buffer.getbuffer())
    buffer.close()  # or closing the file would write it all again
    seal.complete(data)
    write_atomically(path, data, sync=len(data) > seal.LARGE)


def _typed(value: Any) -> Any:
    """SciPy would store a Python float in single precision, and text as ASCII."""
    if isinstance(value, str):
        return value.encode()
    return np.float64(value) if isinstance(value, float) or value >= 2**31 else np.int32(value)


def write_failure(path: Path, case: Case, reason: str) -> None:
    """Record a failure beside where the run file would be, and leave no older result there."""
    path.unlink(missing_ok=True)
    record = {
        "format_version": contents.format_version(case),
        "numerics": contents.numerics_digest(),
        "reason": reason,
        "case": case.spec(),
    }
    write_atomically(failure_path(path), json.dumps(record, indent=1, ensure_ascii=False))


def failure(path: Path) -> str | None:
    """Why the run failed, if it did so under the present numerics."""
    try:
        record = json.loads(failure_path(path).read_bytes())
        return str(record["reason"]) if record["numerics"] == contents.numerics_digest() else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def examine(path: Path, keep_outdated: bool = False) -> Found:
    """A run is done if its seal holds, and names the present numerics or those are waived."""
    if (reason := failure(path)) is not None:
        return Found("failed", "", contents.numerics_digest(), digest(reason, 8))
    try:
        found = seal.inspect(path)
    except FileNotFoundError:
        return Found("pending", "missing")
    if not found.holds:
        return Found("pending", "changed" if found.condition == "changed" else "damaged")
    if keep_outdated or found.numerics == contents.numerics_digest():
        return Found("done", "", found.numerics, found.checksum)
    return Found("pending", "outdated", found.numerics)


def state(path: Path) -> State:
    return examine(path).state


def read_run(path: Path) -> Stored:
    """Read a finished run, in any thread, without loading the snapshots in between."""
    if examine(path, keep_outdated=True).state != "done":
        raise OSError(f"{path} is missing or damaged; run the sweep again")
    with seal.opened(path) as file:
        names = [name for name, q in file.variables.items() if _is_field(q)]
        first, last = (
            {name: file.variables[name].data[k].astype(float) for name in names} for k in (0, -1)
        )
        x, warnings = file.variables["x"].data.astype(float), file.warnings.decode()
        return Stored(
            x,
            last,
            first,
            float(file.dt),
            int(file.steps),
            int(file.start_steps),
            "" if warnings == "none" else warnings,
            float(getattr(file, "evaluations", math.nan)),
            {name: float(getattr(file, f"time_error_{name}", math.nan)) for name in names},
        )


def _is_field(variable: Any) -> bool:
    return {"time", "x"} <= set(variable.dimensions)
