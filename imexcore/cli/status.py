"""`imexcore status`."""

from __future__ import annotations

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.exceptions import InputError
from imexcore.pipeline import donors, notices, settings
from imexcore.pipeline.sweep import LAST_SWEEP, Sweep
from imexcore.runs import store

PENDING_LISTED = 5


def status(arguments: Namespace) -> int:
    results = arguments.directory / "results"
    files, swept, config = ([arguments.config], [], {}) if arguments.config else _last(results)
    options = settings.options(config, foreign=config)
    sweep, failed = Sweep(files, results, everything=bool(arguments.config), **options), False
    for name in dict.fromkeys(
        [*sweep.defaults, *(name for name in swept if name in sweep.studies)]
    ):
        jobs = sweep.jobs[name]
        jobs.survey(sweep.pool)
        done, failures, pending = jobs.where("done").sum(), jobs.where("failed").sum(), jobs.pending
        print(f"{name}: {done} done, {failures} failed, {pending.sum()} pending")
        for line in notices.surprises(jobs):
            print(f"  {line.removeprefix(f'{name}: ')}")
        for line in notices.failures(jobs):
            print(f"  failed: {line}")
        for _, case in jobs.cases(pending, PENDING_LISTED):
            print(f"  pending: {case}")
        if pending.sum() > PENDING_LISTED:
            print(f"  and {pending.sum() - PENDING_LISTED} more pending")
        on_disk = np.fromiter(map(store.run_id, donors.run_files(jobs.folder)), np.uint64)
        if left := len(np.setdiff1d(on_disk, jobs.runs["id"])):
            print(
                f"  {left} more run files have left the config; they are kept, and are in no table"
            )
        failed |= bool(failures) and not jobs.study.expect_failures
    return int(failed)


def _last(results: Path) -> tuple[list[Path], list[str], dict[str, Any]]:
    """The config files of the last sweep, the studies that it ran, and its `--config`."""
    try:
        record = json.loads((results / LAST_SWEEP).read_bytes())
        return [Path(file) for file in record["files"]], record["studies"], record.get("config", {})
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"no sweep has run in {results}; name the config file, or use -d"
        ) from None
