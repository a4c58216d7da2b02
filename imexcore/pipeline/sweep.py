"""A sweep: the studies of some config files, and the folder that their results go to."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from imexcore.exceptions import InputError
from imexcore.files import source_digest, write_atomically
from imexcore.pipeline.jobs import StudyJobs
from imexcore.pipeline.products import Product, products_of
from imexcore.pipeline.session import Session
from imexcore.runs import cost, store
from imexcore.runs.contents import numerics_digest
from imexcore.runs.execute import ensure_run
from imexcore.study.reading import read_studies
from imexcore.study.validation import validate

FAILURES_LISTED = 20
LAST_SWEEP = ".last-sweep.json"  # which config files made a results folder, for `imexcore status`


def config_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.y*ml") if path.name[0] != ".")


class Sweep:
    def __init__(
        self,
        files: Iterable[Path],
        results: Path,
        *,
        everything: bool = True,
        cluster: bool = False,
        batch_size: int | None = None,
    ) -> None:
        """Without `everything`, the studies marked `on_demand` are left out of the defaults."""
        self.results, self.cluster = results, cluster
        self.studies = read_studies(*files)
        self.files = {name: study.file.absolute() for name, study in self.studies.items()}
        self.defaults = [name for name, s in self.studies.items() if everything or not s.on_demand]
        self.jobs = {
            n: StudyJobs(s, results / n, cluster, batch_size) for n, s in self.studies.items()
        }
        self.products = {name: products_of(study, results) for name, study in self.studies.items()}
        self.session = Session(results)
        self.checked: set[str] = set()
        files_made = [
            file for products in self.products.values() for p in products for file in p.files
        ]
        if len(set(files_made)) < len(files_made):
            twice = next(file for file in files_made if files_made.count(file) > 1)
            raise InputError(f"outputs: two studies ask for {twice}")

    def check(self, name: str) -> None:
        """Refuse bad input before anything runs."""
        if name not in self.checked:
            for warning in validate(self.studies[name], self.jobs[name].pending.values()):
                print(f"warning: {warning}", file=sys.stderr)
            self.checked.add(name)

    def logs(self, name: str) -> list[str]:
        self.check(name)
        return self.jobs[name].logs

    def table(self, name: str) -> str:
        return f"results/{name}/errors.csv"

    def table_version(self, name: str) -> str:
        return f"{self.studies[name].digest} {numerics_digest()} {source_digest('tables')}"

    def outputs(self, names: Iterable[str]) -> list[str]:
        """Logs are listed too, since Snakemake does not remake a missing intermediate file."""
        return [
            file
            for name in names
            for file in (
                *self.logs(name),
                self.table(name),
                *(f for p in self.products[name] for f in p.outputs),
            )
        ]

    def report_version(self, names: Iterable[str]) -> str:
        studies = [self.studies[name] for name in names]
        return repr(
            [
                source_digest("report", "paper"),
                *((s.name, s.description, s.expect_failures) for s in studies),
            ]
        )

    def begin(self) -> None:
        planned = [self.jobs[name] for name in self.checked]
        runs = 0 if self.cluster else sum(len(jobs.pending) for jobs in planned)
        self.session.begin(runs, [jobs.folder for jobs in planned])
        files = dict.fromkeys(str(self.files[name]) for name in sorted(self.checked))
        record = {"format_version": 1, "files": list(files), "studies": sorted(self.checked)}
        write_atomically(self.results / LAST_SWEEP, json.dumps(record))

    def run_job(self, name: str, job: str, log: str) -> None:
        """Solve a job's pending runs one after another, and write its log."""
        _single_threaded_blas()
        jobs, lines = self.jobs[name], []
        for path in jobs.job(job).runs:
            self.session.heartbeat()
            outcome = ensure_run(jobs.study.runs[path], jobs.folder / path, self.session.heartbeat)
            lines.append(f"{path}: {outcome}\n")
            if not outcome.startswith("already"):
                self.session.count()
        write_atomically(Path(log), "".join(lines))

    def minutes(self, name: str, job: str, attempt: int) -> int:
        """Four times the estimate, with time to start and to compile; doubled on each retry."""
        jobs = self.jobs[name]
        estimate = sum(jobs.seconds[path] for path in jobs.job(job).runs)
        return int(math.ceil(5 + 4 * estimate / 60) * 2 ** (attempt - 1))

    def megabytes(self, name: str, job: str, attempt: int) -> int:
        """A job holds one run at a time, beside Python, the compiler and the plan."""
        jobs = self.jobs[name]
        largest = max(cost.megabytes(jobs.study.runs[path]) for path in jobs.job(job).runs)
        return int(
            math.ceil(1000 + len(jobs.study.runs) / 100 + 1.2 * largest) * 2 ** (attempt - 1)
        )

    def write_table(self, name: str) -> None:
        from imexcore.tables.errors import write_error_table

        write_error_table(self.studies[name], self.results / name)
        self.jobs[name].remove_old_logs()

    def write_report(self, names: Iterable[str], path: str) -> None:
        from imexcore.report.page import write_report

        parts = [(self.studies[name], self.products[name]) for name in names]
        write_report(
            [(study, [_exhibit(p) for p in products]) for study, products in parts],
            self.results,
            Path(path),
        )

    def failures(self, name: str) -> list[str]:
        """A line for each of the study's failed runs, as things stand now."""
        folder, runs = self.results / name, self.studies[name].runs
        reasons = {path: store.failure(folder / path) for path in runs}
        return [f"{runs[path]}: {reason}" for path, reason in reasons.items() if reason]

    def failure_summary(self, name: str) -> str:
        failures = self.failures(name)
        if not failures:
            return ""
        expected = ", as the study expects" if self.studies[name].expect_failures else ""
        lines = [
            f"{name}: {len(failures)} of {len(self.studies[name].runs)} runs failed{expected}:"
        ]
        lines += failures[:FAILURES_LISTED]
        if len(failures) > FAILURES_LISTED:
            lines.append(
                f"and {len(failures) - FAILURES_LISTED} more, listed in {self.table(name)}"
            )
        return "\n  ".join(lines)


@cache
def _single_threaded_blas() -> None:
    """A job is given one core, and the kernels use no more."""
    threadpool_limits(1)


def _exhibit(product: Product) -> tuple[str, str, list[Path]]:
    return product.name, product.kind.caption, product.files
