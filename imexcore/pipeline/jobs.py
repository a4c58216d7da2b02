"""Pack a study's runs into Snakemake jobs: one for each run, or batches of equal cost.

Run files are not declared as outputs, because Snakemake deletes a job's outputs before it
reruns the job and after it fails, which would lose finished runs. A job's output is its log,
`jobs/<name>.<generation>.log`. When one of its runs is pending, the workflow asks for the next
generation. That file does not exist, so the job runs; and asking has no side effect.
"""

from __future__ import annotations

import heapq
import math
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from imexcore.case.case import Case
from imexcore.exceptions import InputError
from imexcore.files import digest
from imexcore.runs import cost, store
from imexcore.study.study import Study

UNBATCHED_UP_TO = 400  # runs; beyond, Snakemake's cost for each job starts to grow
RUNS_A_BATCH = {False: 250, True: 2000}  # on a laptop, and on a cluster
SECONDS_A_BATCH = {False: 30, True: 600}
_LOG = re.compile(r"(.+)\.(\d+)\.log")


@dataclass(frozen=True)
class Job:
    name: str
    runs: tuple[str, ...]  # paths under the study's folder


class StudyJobs:
    """The jobs of one study, and the state of its runs when this was first asked for."""

    def __init__(self, study: Study, folder: Path, cluster: bool, batch_size: int | None) -> None:
        self.study, self.folder, self.cluster = study, folder, cluster
        self.batch_size = batch_size or study.batch_size
        self._partitions: dict[int, dict[str, Job]] = {}

    @cached_property
    def states(self) -> dict[str, store.State]:
        return {path: store.state(self.folder / path) for path in self.study.runs}

    @cached_property
    def pending(self) -> dict[str, Case]:
        return {
            path: self.study.runs[path] for path, now in self.states.items() if now == "pending"
        }

    @cached_property
    def seconds(self) -> dict[str, float]:
        return {path: cost.seconds(case) for path, case in self.study.runs.items()}

    @cached_property
    def batches(self) -> int:
        """How many batches there are; 0 means a job for each run."""
        count = len(self.study.runs)
        if self.batch_size is not None:
            return 0 if self.batch_size == 1 else math.ceil(count / self.batch_size)
        if count <= UNBATCHED_UP_TO and not self.cluster:
            return 0
        by_time = sum(self.seconds.values()) / SECONDS_A_BATCH[self.cluster]
        wanted = max(by_time, count / RUNS_A_BATCH[self.cluster], 1 if self.cluster else 16)
        return min(math.ceil(wanted), count, 1000)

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

    def log_files(self) -> dict[str, list[int]]:
        """The generations of each job's log that exist."""
        found: dict[str, list[int]] = {}
        if (self.folder / "jobs").is_dir():
            for match in filter(None, map(_LOG.fullmatch, os.listdir(self.folder / "jobs"))):
                found.setdefault(match[1], []).append(int(match[2]))
        return found

    @cached_property
    def logs(self) -> list[str]:
        """The logs that the study's table depends on. A job with nothing to do needs none."""
        existing, wanted = self.log_files(), []
        for job in self.partition(self.batches).values():
            generation = max(existing.get(job.name, [0])) + any(
                run in self.pending for run in job.runs
            )
            if generation:
                wanted.append(f"results/{self.study.name}/jobs/{job.name}.{generation}.log")
        return wanted

    def remove_old_logs(self) -> None:
        current = {Path(log).name for log in self.logs}
        for name, generations in self.log_files().items():
            for old in {f"{name}.{generation}.log" for generation in generations} - current:
                (self.folder / "jobs" / old).unlink(missing_ok=True)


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
