"""CPU times for work-precision diagrams.

Run files hold no timings, so that they are the same wherever they are made. The runs are timed
by jobs of their own instead, which a cluster sends to its nodes: warm, one at a time, and several
times over when they are short.
"""

from __future__ import annotations

import csv
import json
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.ladders import from_the_ladder
from imexcore.exceptions import RunError
from imexcore.files import replacing, write_atomically
from imexcore.outside.cases import OutsideCase
from imexcore.outside.running import Runner
from imexcore.pipeline import worker
from imexcore.pipeline.jobs import StudyJobs
from imexcore.pipeline.solving import cases_of
from imexcore.runs import store
from imexcore.study.study import Study

FORMAT_VERSION = 1


def _best(solve: Callable[[], float]) -> float:
    """The best of up to five solves. A second one is always made if the first may have compiled."""
    times: list[float] = []
    while len(times) < 5 and (sum(times) < 0.05 or (len(times) < 2 and times[0] < 60)):
        times.append(solve())
    return min(times)


def cpu_seconds(case: Case) -> float:
    from imexcore.answers.answer import answer

    def solve() -> float:
        start = time.thread_time()
        answer(case)
        return time.thread_time() - start

    return _best(solve)


def _outside_seconds(case: OutsideCase, folder: Path, runner: Runner) -> float:
    """A command's time includes its start and its writing. A function's is that of the call."""

    def solve() -> float:
        with tempfile.TemporaryDirectory(dir=folder / "jobs") as scratch:
            try:
                runner.run(case, Path(scratch, "work"))
            except RunError as error:
                raise RunError(f"{case}, when it was timed: {error}") from None
        return runner.seconds

    return _best(solve)


def file_of(folder: Path, job: str) -> Path:
    return folder / "jobs" / f"timing-{job}.json"


def time_runs(study: Study, folder: Path, job: str, runs: np.ndarray) -> None:
    """Time those of a job's runs that have an error in the table."""
    with open(folder / "errors.csv", encoding="utf-8", newline="") as stream:
        rows = (row for row in csv.DictReader(stream) if row["l1_error"])
        ids = np.fromiter((store.run_id(row["file"]) for row in rows), np.uint64)
    seconds = {}
    with Runner(worker.heartbeat) as runner:
        for run, case, _ in cases_of(study, runs[np.isin(runs["id"], ids)]):
            worker.heartbeat()
            if isinstance(case, OutsideCase):
                seconds[case.digest] = _outside_seconds(case, folder, runner)
                continue
            imposed = from_the_ladder(store.read_run(folder / run).method)
            seconds[case.digest] = cpu_seconds(replace(case, from_ladder=tuple(imposed.items())))
    record = {"format_version": FORMAT_VERSION, "seconds": seconds}
    write_atomically(file_of(folder, job), json.dumps(record))


def _seconds(study: Study, folder: Path) -> dict[str, float]:
    seconds: dict[str, float] = {}
    for job in StudyJobs(study, folder).load().timed:
        seconds |= json.loads(file_of(folder, job).read_bytes())["seconds"]
    return seconds


def cost_time(study: Study, folder: Path, files: list[Path]) -> None:
    from imexcore.figures.cost import compare

    compare(study, folder, _seconds(study, folder), "CPU time (s)", files)


def work_precision(study: Study, folder: Path, files: list[Path]) -> None:
    from imexcore.figures.outputs import error_plot
    from imexcore.tables.results import read_chunks

    seconds = _seconds(study, folder)

    def timed(table: Any) -> Any:
        return table.assign(seconds=table["case"].map(seconds).astype(float))

    columns = [
        *dict.fromkeys([*study.axes, "variable", "l1_error", "seconds", "steps", "evaluations"])
    ]
    with replacing(files[-1]) as stream:
        for k, chunk in enumerate(read_chunks(folder / "errors.csv", study)):
            stream.write(timed(chunk)[columns].to_csv(index=False, header=k == 0).encode())
    error_plot("seconds", study, folder, files, timed)
