"""The work of a solver job."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from imexcore.case.case import Case
from imexcore.exceptions import InputError
from imexcore.pipeline import worker
from imexcore.runs import store
from imexcore.runs.execute import compute_run
from imexcore.runs.threads import useful_threads
from imexcore.study.cells import runs_of
from imexcore.study.study import Study


def cases_of(study: Study, runs: np.ndarray) -> Iterator[tuple[str, Case, np.void]]:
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
    with open(log, "w", encoding="utf-8", buffering=1) as lines:
        for run, case, row in cases_of(study, runs):
            worker.heartbeat()
            stamp = store.stamp(path := f"{folder}/{run}")
            state = store.examine(path, keep_runs).state if stamp else "pending"
            if state == "pending" or (row["forced"] and stamp == row["stamp"]):
                donor, count = donors.get(int(row["id"])), min(threads, useful_threads(case))
                outcome = compute_run(case, folder, worker.heartbeat, donor, count)
                worker.count()
            else:
                outcome = f"already {state}"
            print(f"{run}: {outcome}", file=lines)
