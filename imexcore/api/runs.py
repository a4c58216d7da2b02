"""One run, from Python."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from imexcore.answers.answer import answer
from imexcore.case.case import Case
from imexcore.case.reading import read_case
from imexcore.case.stored import open_run, spec_of
from imexcore.exceptions import InputError, NumericsWarning, located
from imexcore.runs.dataset import as_dataset
from imexcore.runs.threads import threads_for


def solve(**case: Any) -> xr.Dataset:
    """Solve one case, and return its unknowns and moments on (`time`, `x`).

    In two dimensions they lie on (`time`, `y`, `x`). A velocity comes after `time`.

    The keywords are the keys of a case, listed in config/README.md, and `threads`:

    >>> run = solve(problem="linear-wave", scheme="BDF4", epsilon=1e-3, points=128)
    >>> run.u.shape
    (2, 128)

    Raises InputError for a bad case, and RunError if the run blows up. Doubtful settings,
    such as an unstable step, give a NumericsWarning.
    """
    heard: list[str] = []
    try:
        read, threads = _with_threads(case)
        return as_dataset(answer(read, warn=heard.append, threads=threads, alone=True))
    finally:
        for message in heard:
            warnings.warn(message, NumericsWarning, stacklevel=2)


def _with_threads(keys: dict[str, Any]) -> tuple[Case, int]:
    """A parameter that is called `threads` keeps its name."""
    asked = keys.pop("threads", None)
    case = read_case(keys)
    if asked is not None and "threads" in dict(case.problem.parameters):
        case, asked = read_case(keys | {"threads": asked}), None
    if asked is None:  # the default reads the equations, whose faults are not those of this key
        return case, threads_for(case, None)
    with located("threads"):
        return case, threads_for(case, asked)


def stored_case(run: xr.Dataset | str | os.PathLike[str]) -> dict[str, Any]:
    """The case of a result or a run file. `solve(**stored_case(run))` repeats it bit for bit."""
    spec = spec_of(run if isinstance(run, xr.Dataset) else open_run(Path(run)))
    if "solver" in spec:
        raise InputError("this run was made by an outside solver; its study's config repeats it")
    return spec
