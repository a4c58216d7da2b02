"""Sweeps and the convergence check, from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from imexcore.api.command import run_command
from imexcore.api.configs import config_file
from imexcore.config import values
from imexcore.exceptions import InputError, located

if TYPE_CHECKING:
    import pandas as pd

Place = str | os.PathLike[str]
_SWEEP = ("cores", "dry_run", "slurm", "batch_size", "keep_runs", "snakemake")
_CHECK = (
    "cores",
    "baseline",
    "update",
    "tolerance",
    "junit",
    "summary",
    "history",
    "plot_history",
    "snakemake",
)
_FLAGS = ("dry_run", "slurm", "keep_runs", "update")


def sweep(
    config: Place | Mapping[str, Any], folder: Place = ".", **options: Any
) -> dict[str, pd.DataFrame]:
    """Run a config, as `imexcore sweep config -d folder` does, and return each study's errors.

    `config` is the path of a config file, or a mapping of the same keys, which may hold arrays.
    The options are those of the command: `cores`, `dry_run`, `slurm`, `batch_size` and `keep_runs`,
    and `snakemake` for a list of further arguments.

    Raises InputError for a bad config, and RunError if a run fails that the study does not expect
    to. `read_errors` opens that study's table all the same. After an interrupt, the same call
    resumes the sweep.
    """
    return _run("sweep", config, Path(folder), _words(options, _SWEEP))


def check(
    config: Place | Mapping[str, Any] | None = None, folder: Place = ".", **options: Any
) -> dict[str, pd.DataFrame]:
    """Gate rates against theory and errors against a baseline, as `imexcore check` does.

    Raises RunError if the check fails, and returns each study's errors if it passes. The options
    are those of the command: `cores`, `baseline`, `update`, `tolerance`, `junit`, `summary`,
    `history` and `plot_history`, and `snakemake` for a list of further arguments.
    """
    if isinstance(config, Mapping) and not options.get("baseline"):
        raise InputError(
            "baseline: a mapping has no file for its baseline to lie beside; give a path"
        )
    return _run("check", config, Path(folder), _words(options, _CHECK))


def _words(options: Mapping[str, Any], known: Sequence[str]) -> list[str]:
    words = []
    for key, value in values.mapping(values.plain(options), known).items():
        with located(key):
            if key in _FLAGS:
                words += [f"--{key.replace('_', '-')}"] * values.flag(value or False)
            elif key != "snakemake" and value is not None:
                words.append(f"--{key.replace('_', '-')}={value}")
    more = options.get("snakemake") or []
    if isinstance(more, str):
        raise InputError("snakemake: expected a list of arguments, such as ['--forceall']")
    return [*words, "--", *map(str, more)]


def _run(command: str, config: Any, folder: Path, words: list[str]) -> dict[str, pd.DataFrame]:
    from imexcore.tables.results import read_errors

    folder = folder.expanduser()
    with config_file(config, folder, keep="--dry-run" not in words) as file:
        named = [] if file is None else [str(file)]
        measured = run_command(
            [command, *named, f"--directory={folder}", *words],
            file if isinstance(config, Mapping) else None,
        )
    return {name: read_errors(folder / "results" / name) for name in measured}
