"""Pack a study's runs into Snakemake jobs: one for each run, or batches of equal cost.

These jobs do not declare their run files as outputs. Snakemake deletes a job's outputs before it
reruns the job and after it fails, which would lose the finished runs of a batch; and a run that
blows up has no file, yet its study needs a table. A job's output is a marker, `jobs/<name>.done`,
and the job is forced whenever one of its runs is to do. The rule `solve_file` makes a single run
file for whoever asks for it by name.
"""

from __future__ import annotations

import heapq
import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from imexcore.case.case import Case
from imexcore.exceptions import InputError
from imexcore.files import PARTIAL, digest, write_atomically
from imexcore.runs import cost, store
from imexcore.study.study import Study

UNBATCHED_UP_TO = 400  # runs; beyond, Snakemake's cost for each job starts to grow
RUNS_A_BATCH = {False: 250, True: 2000}  # on a laptop, and on a cluster
SECONDS_A_BATCH = {False: 30, True: 600}
_JOB_FILE = re.compile(r"((?:run|batch)-[\w-]+)\.(?:done|log|\d+\.log)")


@dataclass(frozen=True)
class Job:
    name: str
    runs: tuple[str, ...]  # paths under the study's folder


class StudyJobs:
    """The jobs of one study, and the state of its runs when this was first asked for."""

    def __init__(
        self,
        study: Study,
        folder: Path,
        cluster: bool = False,
        batch_size: int | None = None,
        keep_runs: bool = False,
    ) -> None:
        self.study, self.folder, self.logs = study, folder, folder / "jobs"
        self.cluster, self.batch_size, self.keep_runs = cluster, batch_size, keep_runs
        self.forced: set[str] = set()  # the runs to compute even if they are done
        self._partitions: dict[int, dict[str, Job]] = {}

    def examine(self, run: str) -> store.Found:
        return store.examine(self.folder / run, self.keep_runs)

    @cached_property
    def found(self) -> dict[str, store.Found]:
        return {run: self.examine(run) for run in self.study.runs}

    def look_again(self) -> None:
        self.found = {run: self.examine(run) for run in self.study.runs}

    @property
    def pending(self) -> dict[str, Case]:
        runs = self.study.runs
        return {run: runs[run] for run, found in self.found.items() if found.state == "pending"}

    def pending_for(self, cause: str) -> list[str]:
        return [run for run, found in self.found.items() if found.cause == cause]

    @property
    def to_do(self) -> set[str]:
        return self.forced | self.pending.keys()

    def begin(self) -> None:
        """Clear away what a killed sweep left half written, and tell the jobs what is forced.

        A job may run on another machine, and more than once. So each forced run is listed with
        the time of its present outcome, and stays forced for as long as that outcome is there.
        """
        for parent, _, names in os.walk(self.folder):
            for name in names:
                if name.endswith(PARTIAL):
                    Path(parent, name).unlink(missing_ok=True)
        if self.forced:
            runs = {run: self._written(run) for run in sorted(self.forced)}
            write_atomically(self._forced_list, json.dumps({"format_version": 1, "runs": runs}))
        else:
            self._forced_list.unlink(missing_ok=True)

    @property
    def _forced_list(self) -> Path:
        return self.logs / "forced.json"

    @cached_property
    def _forced_outcomes(self) -> dict[str, list[int]]:
        listed = self._forced_list
        return dict(json.loads(listed.read_bytes())["runs"]) if listed.exists() else {}

    def _written(self, run: str) -> list[int]:
        files = self.folder / run, store.failure_path(self.folder / run)
        return [file.stat().st_mtime_ns for file in files if file.exists()]

    def needs(self, run: str) -> bool:
        """Whether a job that reaches this run now has to compute it."""
        if run in self._forced_outcomes and self._forced_outcomes[run] == self._written(run):
            return True
        return self.examine(run).state == "pending"

    @cached_property
    def seconds(self) -> dict[str, float]:
        return {path: cost.seconds(case) for path, case in self.study.runs.items()}

    def minutes(self, runs: Sequence[str]) -> int:
        """Four times the estimate, with time to start and to compile."""
        return math.ceil(5 + 4 * sum(self.seconds[run] for run in runs) / 60)

    def megabytes(self, runs: Sequence[str]) -> int:
        """A job holds one run at a time, beside Python, the compiler and the plan."""
        largest = max(cost.megabytes(self.study.runs[run]) for run in runs)
        return math.ceil(1000 + len(self.study.runs) / 100 + 1.2 * largest)

    def _batches(self, cluster: bool, size: int | None) -> int:
        count = len(self.study.runs)
        if size is not None:
            return 0 if size == 1 else math.ceil(count / size)
        if count <= UNBATCHED_UP_TO and not cluster:
            return 0
        by_time = sum(self.seconds.values()) / SECONDS_A_BATCH[cluster]
        wanted = max(by_time, count / RUNS_A_BATCH[cluster], 1 if cluster else 16)
        return min(math.ceil(wanted), count, 1000)

    @property
    def batches(self) -> int:
        """How many batches there are; 0 means a job for each run."""
        return self._batches(self.cluster, self.batch_size or self.study.batch_size)

    @property
    def planned(self) -> dict[str, Job]:
        return self.partition(self.batches)

    @property
    def timed(self) -> dict[str, Job]:
        """The jobs that time the runs. They are the same anywhere, so that timings carry over."""
        return self.partition(self._batches(cluster=True, size=None))

    def partition(self, batches: int) -> dict[str, Job]:
        """It depends on the config alone, so that a cluster node arrives at the same jobs."""
        if batches not in self._partitions:
            if batches == 0:
                jobs = [
                    Job(f"run-{case.digest}", (path,)) for path, case in self.study.runs.items()
                ]
            else:
                groups = balance(self.seconds, batches)
                jobs = [
                    Job(
                        f"batch-{k}-of-{batches}-{digest(' '.join(sorted(group)), 8)}", tuple(group)
                    )
                    for k, group in enumerate(groups, start=1)
                ]
            self._partitions[batches] = {job.name: job for job in jobs}
        return self._partitions[batches]

    def job(self, name: str) -> Job:
        batch = re.fullmatch(r"batch-\d+-of-(\d+)-\w+", name)
        jobs = self.partition(int(batch[1]) if batch else 0)
        if name not in jobs:
            raise InputError(
                f"{self.study.file} has changed since job {name} was planned; sweep again"
            )
        return jobs[name]

    def marker(self, job: str) -> Path:
        return self.logs / f"{job}.done"

    def remove_old_logs(self) -> None:
        """Those of jobs that the study no longer has."""
        planned = self.planned
        for file in self.logs.glob("*"):
            if (match := _JOB_FILE.fullmatch(file.name)) and match[1] not in planned:
                file.unlink(missing_ok=True)


def balance(costs: dict[str, float], count: int) -> list[list[str]]:
    """Longest first, each into the lightest group. Costs are rounded, to agree across machines."""
    groups: list[list[str]] = [[] for _ in range(count)]
    loads = [(0.0, k) for k in range(count)]
    for size, item in sorted(
        ((float(f"{size:.3g}"), item) for item, size in costs.items()), reverse=True
    ):
        load, k = loads[0]
        groups[k].append(item)
        heapq.heapreplace(loads, (load + size, k))
    return groups
