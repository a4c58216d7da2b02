"""Solve again those runs of a ladder whose method is not the ladder's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from imexcore.case.case import Case
from imexcore.case.ladders import common_choices, from_the_ladder
from imexcore.runs.contents import numerics_digest
from imexcore.runs.execute import compute_run
from imexcore.runs.reader import RunReader
from imexcore.runs.store import run_path

ROUNDS = 4  # a new formulation can change the other choices, and those can change the step


def settle(cases: Sequence[Case], read: RunReader, progress: Callable[[float], None]) -> bool:
    """The cases go from the coarsest to the finest. Returns whether any file has changed."""
    for attempt in range(ROUNDS):
        runs = [(case, read(case)) for case in cases]
        sound = [
            (case, run.method)
            for case, run in runs
            if not isinstance(run, str)
            and "formulation" in run.method
            and read.found[run_path(case)][0].numerics == numerics_digest()
        ]
        if not sound:
            return attempt > 0
        wanted = common_choices(*zip(*sound, strict=True))
        again = [
            replace(case, from_ladder=imposed)
            for (case, record), imposed in zip(sound, wanted, strict=True)
            if not _follows(record, dict(imposed))
        ]
        for case in again:
            compute_run(case, Path(read.folder), progress)
        if not again:
            return attempt > 0
        read.forget()
    return True


def _follows(record: dict[str, Any], imposed: dict[str, Any]) -> bool:
    """Whether a run has taken just these choices from its ladder."""
    taken = from_the_ladder(record)
    return taken.keys() == imposed.keys() and all(
        record[key] <= 1.01 * value if key == "dt" else record[key] == value
        for key, value in imposed.items()
    )
