"""Say in words which method made a run or a study."""

from __future__ import annotations

import os
from pathlib import Path

import xarray as xr

from imexcore.case.stored import open_run, spec_of
from imexcore.report import methods


def describe(run: xr.Dataset | str | os.PathLike[str]) -> str:
    """A paragraph for a paper's methods section, followed by BibTeX entries for what it cites.

    `run` is the result of `solve`, a run file, or the folder of a study such as
    `results/my-study`. The paragraph states the method as it ran.
    """
    if not isinstance(run, xr.Dataset):
        path = Path(run)
        if path.is_dir() or path.suffix == ".csv":
            return str(methods.of_a_study(path))
        run = open_run(path)
    if "solver" in (spec := spec_of(run)):  # which refuses what is no run
        return f"The run was made by the user's solver {spec['solver']['name']}."
    return str(methods.of_a_run(run.attrs))
