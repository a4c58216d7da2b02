"""CPU times for work-precision diagrams.

Run files hold no timings, so that they are the same wherever they are made. The runs are timed
by jobs of their own instead, which a cluster sends to its nodes: warm, one at a time, and several
times over when they are short.
"""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from pathlib import Path

from imexcore.case.case import Case
from imexcore.files import write_atomically
from imexcore.pipeline.jobs import StudyJobs
from imexcore.study.study import Study

FORMAT_VERSION = 1


def cpu_seconds(case: Case) -> float:
    """The best of up to five solves. A second one is always made if the first may have compiled."""
    from imexcore.solver.integrate import integrate

    times: list[float] = []
    while len(times) < 5 and (sum(times) < 0.05 or (len(times) < 2 and times[0] < 60)):
        start = time.thread_time()
        integrate(case)
        times.append(time.thread_time() - start)
    return min(times)


def file_of(folder: Path, job: str) -> Path:
    return folder / "jobs" / f"timing-{job}.json"


def time_runs(jobs: StudyJobs, job: str, heartbeat: Callable[[], None]) -> None:
    """Time those of a job's runs that have an error in the table."""
    from imexcore.tables.results import read_errors

    table, seconds = read_errors(jobs.folder), {}
    measured = set(table.loc[table["l1_error"].notna(), "case"])
    for case in (jobs.study.runs[run] for run in jobs.job(job).runs):
        heartbeat()
        if case.digest in measured:
            seconds[case.digest] = cpu_seconds(case)
    record = {"format_version": FORMAT_VERSION, "seconds": seconds}
    write_atomically(file_of(jobs.folder, job), json.dumps(record))


def _seconds(study: Study, folder: Path) -> dict[str, float]:
    seconds: dict[str, float] = {}
    for job in StudyJobs(study, folder).timed:
        seconds |= json.loads(file_of(folder, job).read_bytes())["seconds"]
    return seconds


def cost_time(study: Study, folder: Path, files: list[Path]) -> None:
    from imexcore.figures.cost import compare

    compare(study, folder, _seconds(study, folder), "CPU time (s)", files)


def work_precision(study: Study, folder: Path, files: list[Path]) -> None:
    import pandas as pd

    from imexcore.figures.convergence import error_against
    from imexcore.tables.results import read_errors

    seconds, table = _seconds(study, folder), read_errors(folder)
    table = table.assign(seconds=pd.to_numeric(table["case"].map(seconds)))
    columns = [*study.axes, "variable", "l1_error", "seconds", "steps", "evaluations"]
    write_atomically(files[-1], table[columns].to_csv(index=False))
    error_against(study, table, "seconds", "CPU time (s)", files)
