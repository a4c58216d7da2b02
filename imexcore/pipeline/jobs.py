"""The state of a study's runs, and the jobs that compute and measure them.

Solver jobs do not declare their run files as outputs. Snakemake deletes a job's outputs before it
reruns the job and after it fails, which would lose the finished runs of a batch; and a run that
blows up has no file, yet its study needs a table. A job's output is a marker, `jobs/<name>.done`,
and the job is forced whenever one of its runs is to do. The rule `solve_file` makes a single run
file for whoever asks for it by name.

The process that plans a sweep surveys the runs, and writes what it found to `jobs/plan.npz`. A job
on another machine reads that, and builds only its own cases.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from imexcore import latency
from imexcore.exceptions import InputError, RunError
from imexcore.files import PARTIAL, bring_to_the_present, replacing
from imexcore.outside.cases import Task
from imexcore.pipeline import batches, donors
from imexcore.pipeline.batches import Jobs
from imexcore.pipeline.pool import Pool
from imexcore.pipeline.solving import cases_of
from imexcore.pipeline.survey import RUN, STATES, survey
from imexcore.runs import store
from imexcore.runs.threads import allocated_cores
from imexcore.study.study import Study
from imexcore.tables import gather, parts

FORMAT_VERSION = 1
SURVEYED_HERE = 3000  # combinations; for more, it pays to wait for the workers
_JOB_FILE = re.compile(r"((?:run|batch)-[\w-]+)\.(?:done|log|\d+\.log)")
_PART_FILE = re.compile(r"errors-(whole|\d+-of-\d+)\.(?:json\.gz|log)")


SECONDS_A_THREAD, MOST_ON_A_CLUSTER = 10, 8


class StudyJobs:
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
        self.runs: np.ndarray = np.zeros(0, RUN)  # empty until it is surveyed or loaded
        self.fingerprint = ""
        self.donors: dict[int, str] = {}
        #: For each part of the study: its runs' rows, what its file must be made from, and if it
        #: is.
        self.parts: dict[str, tuple[np.ndarray, str, bool]] = {}
        self._partitions: dict[int, Jobs] = {}

    # Planning

    def survey(self, pool: Pool, validate: bool = False) -> list[str]:
        """Look at every run. Returns the warnings about the input."""
        study, names = self.study, parts.part_names(self.study)
        calls = [(study, self.folder, k, self.keep_runs, validate) for k in range(len(names))]
        found = list(pool.map(survey, calls, here=len(study.layout.rows) <= SURVEYED_HERE))
        every = np.concatenate([part.runs for part in found])
        _, first, inverse = np.unique(every["id"], return_index=True, return_inverse=True)
        self.runs = every[np.sort(first)]  # a reference that several parts share is solved once
        ends = np.cumsum([len(part.runs) for part in found])
        rows = np.split(np.argsort(np.argsort(first))[inverse].astype(np.int32), ends[:-1])
        self.parts = {
            name: (rows[k], parts.made_from(study, k, part.cells), part.measured)
            for k, (name, part) in enumerate(zip(names, found, strict=True))
        }
        self.fingerprint = gather.fingerprint(study, sum(part.cells for part in found))
        warnings = {kind: text for part in reversed(found) for kind, text in part.warnings.items()}
        return list(warnings.values())

    def find_donors(self, pool: Pool) -> None:
        missing = self.where("missing") & ~self.runs["forced"]
        files = (
            donors.candidates(self.folder, self.runs, self.runs[missing]) if missing.any() else {}
        )
        hopeful = self.runs[missing & np.isin(self.runs["stem"], list(files))]
        calls = [
            (self.study, self.folder.parent, runs, {k: files[k] for k in runs["stem"].tolist()})
            for runs in np.split(hopeful, range(1000, len(hopeful), 1000))
            if len(runs)
        ]
        found = pool.map(donors.match, calls, here=len(calls) == 1)
        self.donors = {run: path for part in found for run, path in part.items()}

    def try_again(self) -> None:
        """A user's code can fail for a reason outside its files, such as a missing library."""
        study, failed = self.study, self.where("failed")
        if failed.any() and not study.expect_failures:
            has_code = any(q.problem.functions or q.problem.programs for q in study.sample_cases)
            self.runs["forced"] |= failed & (study.keys.has_solver or has_code)

    def where(self, *states: str) -> np.ndarray:
        return np.isin(self.runs["state"], [STATES.index(state) for state in states])

    @property
    def pending(self) -> np.ndarray:
        return ~self.where("done", "failed")

    @property
    def to_do(self) -> np.ndarray:
        return self.pending | self.runs["forced"]

    @property
    def to_solve(self) -> np.ndarray:
        taken = np.isin(self.runs["id"], np.array(list(self.donors), np.uint64))
        return self.runs["forced"] | (self.pending & ~taken)

    def cases(
        self, rows: np.ndarray | slice, limit: int | None = None
    ) -> Iterator[tuple[str, Task]]:
        return ((run, case) for run, case, _ in cases_of(self.study, self.runs[rows][:limit]))

    def row_of(self, run: str) -> slice:
        rows = np.flatnonzero(self.runs["id"] == np.uint64(store.run_id(run)))
        if not len(rows):
            raise InputError(
                f"{self.folder / run} is no run of the study {self.study.name}; its "
                "runs.csv lists them"
            )
        return slice(rows[0], rows[0] + 1)

    @property
    def stale_parts(self) -> list[str]:
        to_do = self.to_do
        return [
            name for name, (rows, _, done) in self.parts.items() if not done or to_do[rows].any()
        ]

    # Jobs

    @property
    def batches(self) -> int:
        """How many batches there are; 0 means a job for each run."""
        return batches.batch_count(
            self.runs, self.cluster, self.batch_size or self.study.batch_size
        )

    @property
    def planned(self) -> Jobs:
        return self.partition(self.batches)

    @property
    def timed(self) -> Jobs:
        """The jobs that time the runs. They are the same anywhere, so that timings carry over."""
        return self.partition(batches.batch_count(self.runs, cluster=True, size=None))

    def partition(self, count: int) -> Jobs:
        if count not in self._partitions:
            self._partitions[count] = batches.partition(self.runs, min(count, len(self.runs)))
        return self._partitions[count]

    def rows(self, job: str) -> slice:
        batch = re.fullmatch(r"batch-\d+-of-(\d+)-\w+", job)
        if job not in (jobs := self.partition(int(batch[1]) if batch else 0)):
            raise InputError(
                f"{self.study.file} has changed since job {job} was planned; sweep again"
            )
        return jobs[job]

    def jobs_of(self, part: str) -> list[str]:
        names, starts = list(self.planned), [rows.start for rows in self.planned.values()]
        return [
            names[k - 1] for k in np.unique(np.searchsorted(starts, self.parts[part][0], "right"))
        ]

    def marker(self, job: str) -> Path:
        return self.logs / f"{job}.done"

    def share(self, cores: int) -> None:
        """Give each job its threads, since whole runs side by side use cores best.

        Here a job gets its share of the work that is left. On a cluster it gets one thread for
        each SECONDS_A_THREAD, and no more than a node is likely to have.
        """
        threads, seconds = self.runs["threads"], self.runs["seconds"] * self.to_do
        most = min(MOST_ON_A_CLUSTER, allocated_cores()) if self.cluster else cores
        each = SECONDS_A_THREAD if self.cluster else seconds.sum() / cores + 1e-9
        for rows in self.planned.values() if threads.max() > 1 else ():
            work = seconds[rows][threads[rows] > 1].sum()
            threads[rows] = np.minimum(threads[rows], np.clip(round(work / each), 1, most))

    def threads(self, rows: np.ndarray | slice, measuring: bool = False) -> int:
        return 1 if measuring else int(self.runs["threads"][rows].max())

    def minutes(self, rows: np.ndarray | slice, measuring: bool = False) -> int:
        """Four times the estimate, with time to start and to compile.

        A job that measures may have to solve a run again, to give its ladder one method.
        """
        runs = self.runs[rows]
        seconds = (
            len(runs) * 0.05 + runs["megabytes"].sum() / 50 + 600 + runs["seconds"].max()
            if measuring
            else runs["seconds"].sum()
        )
        return math.ceil(5 + 4 * seconds / 60)

    def megabytes(self, rows: np.ndarray | slice, measuring: bool = False) -> int:
        """A job holds one run at a time, or a few last snapshots, beside Python and LLVM."""
        return math.ceil(1000 * (1 + measuring) + 1.2 * self.runs["megabytes"][rows].max())

    # The folder

    def begin(self) -> None:
        """Clear away what a killed sweep left half written, and write the plan for the jobs."""
        for parent, _, names in os.walk(self.folder):
            for name in names:
                if name.endswith(PARTIAL):
                    Path(parent, name).unlink(missing_ok=True)
        bring_to_the_present([*self.folder.glob("*"), *self.logs.glob("*")])
        bring_to_the_present(self.folder.parent.glob("figures/*"))
        for name in self.stale_parts:  # or a lagging file system could pass one off as new
            parts.part_file(self.folder, name).unlink(missing_ok=True)
        with replacing(self.logs / "plan.npz") as stream:
            np.savez(
                stream,
                format_version=FORMAT_VERSION,
                runs=self.runs,
                fingerprint=self.fingerprint,
                takers=np.array(list(self.donors), np.uint64),
                donors=np.array(list(map(os.fsencode, self.donors.values())), bytes),
            )

    def load(self) -> StudyJobs:
        """Read the plan, in a process that has not made it."""
        if not len(self.runs):
            path = self.logs / "plan.npz"
            if not latency.until(path.exists, bool, path):
                raise RunError(f"{path} is missing; run the sweep again")
            with np.load(path) as plan:
                self.runs, self.fingerprint = plan["runs"], str(plan["fingerprint"])
                paths = map(os.fsdecode, plan["donors"].tolist())
                self.donors = dict(zip(plan["takers"].tolist(), paths, strict=True))
        return self

    def remove_old_logs(self) -> None:
        """Those of jobs and parts that the study no longer has."""
        planned = self.planned
        for file in self.logs.glob("*"):
            job, part = _JOB_FILE.fullmatch(file.name), _PART_FILE.fullmatch(file.name)
            if (job and job[1] not in planned) or (part and part[1] not in self.parts):
                file.unlink(missing_ok=True)
        (self.logs / "forced.json").unlink(missing_ok=True)  # of release 0.2.0
