"""`imexcore status`."""

from __future__ import annotations

import json
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from imexcore.exceptions import InputError
from imexcore.pipeline import notices, settings
from imexcore.pipeline.sweep import LAST_SWEEP, Sweep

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
        counts = Counter(found.state for found in jobs.found.values())
        print(
            f"{name}: {counts['done']} done, {counts['failed']} failed, {counts['pending']} pending"
        )
        for line in notices.surprises(jobs):
            print(f"  {line.removeprefix(f'{name}: ')}")
        for line in notices.failures(jobs):
            print(f"  failed: {line}")
        for case in list(jobs.pending.values())[:PENDING_LISTED]:
            print(f"  pending: {case}")
        if len(jobs.pending) > PENDING_LISTED:
            print(f"  and {len(jobs.pending) - PENDING_LISTED} more pending")
        on_disk = {
            str(path.relative_to(jobs.folder)) for path in (jobs.folder / "runs").rglob("*.nc")
        }
        if left := on_disk - jobs.found.keys():
            print(
                f"  {len(left)} more run files have left the config; "
                "they are kept, and are in no table"
            )
        failed |= bool(counts["failed"]) and not jobs.study.expect_failures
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
