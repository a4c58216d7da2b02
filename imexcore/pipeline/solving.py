"""The work of a solver job."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from imexcore.exceptions import InputError
from imexcore.outside.cases import OutsideCase, Task
from imexcore.outside.running import Runner
from imexcore.pipeline import worker
from imexcore.runs import store
from imexcore.runs.execute import compute_run
from imexcore.runs.outside import compute_outside
from imexcore.runs.threads import useful_threads
from imexcore.study.cells import runs_of
from imexcore.study.study import Study


def cases_of(study: Study, runs: np.ndarray) -> Iterator[tuple[str, Task, np.void]]:
    """The path and the case of each of these rows of a survey."""
    left = dict(zip(runs["id"].tolist(), runs, strict=True))
    families = [k for k in dict.fromkeys(runs["family"].tolist()) if k < len(study.layout)]
    for _, ladders in study.families(families):
        for run, case in runs_of(ladders).items():
            if (row := left.pop(store.run_id(run), None)) is not None:
                yield run, case, row
    if left:
        raise InputError(f"{study.file} has changed since this job was planned; sweep again")


def solve(
    study: Study,
    folder: Path,
    runs: np.ndarray,
    donors: Mapping[int, str],
    keep_runs: bool,
    log: str,
    threads: int,
) -> None:
    """Compute those of the runs that are pending or forced, one after another.

    A job may run more than once, so a run stays forced only while its old outcome is there.
    """
    with open(log, "w", encoding="utf-8", buffering=1) as lines, Runner(worker.heartbeat) as runner:
        for run, case, row in cases_of(study, runs):
            worker.heartbeat()
            stamp = store.stamp(path := f"{folder}/{run}")
            state = store.examine(path, keep_runs).state if stamp else "pending"
            if state != "pending" and not (row["forced"] and stamp == row["stamp"]):
                print(f"{run}: already {state}", file=lines)
                continue
            donor = (
                None
                if row["forced"] and isinstance(case, OutsideCase)
                else donors.get(int(row["id"]))
            )
            if isinstance(case, OutsideCase):
                outcome = compute_outside(case, folder, runner, donor)
            else:
                count = min(threads, useful_threads(case))
                outcome = compute_run(case, folder, worker.heartbeat, donor, count)
            worker.count()
            print(f"{run}: {outcome}", file=lines)
