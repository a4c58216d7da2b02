"""A sweep: the studies of some config files, their results folder, and the steps that fill it."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from imexcore.exceptions import InputError, RunError
from imexcore.files import source_digest, write_atomically
from imexcore.pipeline import notices, timing
from imexcore.pipeline.jobs import StudyJobs
from imexcore.pipeline.products import Product, products_of
from imexcore.pipeline.session import session_of
from imexcore.pipeline.steps import Step, checksums, retire
from imexcore.runs.contents import numerics_digest
from imexcore.runs.execute import compute_run
from imexcore.study.reading import NO_OVERRIDES, Overrides, read_studies
from imexcore.study.study import Study
from imexcore.study.validation import validate
from imexcore.tables import provenance

LAST_SWEEP = ".last-sweep.json"  # what made a results folder, for `imexcore status`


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
        keep_runs: bool = False,
        overrides: Overrides = NO_OVERRIDES,
    ) -> None:
        """Without `everything`, the studies marked `on_demand` are left out of the defaults.

        With `keep_runs`, a run that other numerics have made counts as done.
        """
        self.results, self.keep_runs = results, keep_runs
        self.studies = read_studies(*files, overrides=overrides)
        self.files = {name: study.file.absolute() for name, study in self.studies.items()}
        self.defaults = [name for name, s in self.studies.items() if everything or not s.on_demand]
        self.jobs = {
            name: StudyJobs(study, results / name, cluster, batch_size, keep_runs)
            for name, study in self.studies.items()
        }
        self.products = {name: products_of(study, results) for name, study in self.studies.items()}
        self.session = session_of(results.absolute())
        self.checked: set[str] = set()
        self.begun: list[str] = []
        self.tabulated: set[str] = set()  # the studies whose tables have been asked for
        self.on_begin: Callable[[str], None] = lambda name: None
        files_made = [
            file for products in self.products.values() for p in products for file in p.files
        ]
        if len(set(files_made)) < len(files_made):
            twice = next(file for file in files_made if files_made.count(file) > 1)
            raise InputError(f"outputs: two studies ask for {twice}")

    def check(self, name: str) -> None:
        """Refuse bad input before anything runs."""
        if name not in self.checked:
            jobs = self.jobs[name]
            for warning in validate(jobs.study, jobs.pending.values()) + notices.surprises(jobs):
                print(f"warning: {warning}", file=sys.stderr)
            self.checked.add(name)

    # Runs

    def begin(self, name: str) -> None:
        """Take the folder, before any of this study's jobs starts."""
        jobs = self.jobs[name]
        notices.refuse_changed_files(jobs)
        self.session.lock()
        jobs.begin()
        self.begun.append(name)
        names = sorted(self.begun)
        record = {
            "format_version": 1,
            "files": list(dict.fromkeys(str(self.files[name]) for name in names)),
            "studies": names,
            "config": {"keep_runs": self.keep_runs}
            | {key: value for n in names for key, value in self.studies[n].overrides.items()},
        }
        write_atomically(self.results / LAST_SWEEP, json.dumps(record))
        self.on_begin(name)

    def start(self) -> None:
        here = [self.jobs[name] for name in self.tabulated if not self.jobs[name].cluster]
        self.session.start(sum(len(jobs.to_do) for jobs in here))

    def run_job(self, name: str, job: str, log: str) -> None:
        jobs = self.jobs[name]
        self.solve(name, jobs.job(job).runs, log)
        write_atomically(jobs.marker(job), "")

    def solve(self, name: str, runs: Iterable[str], log: str) -> None:
        """Compute those of the runs that are pending or forced, one after another."""
        _single_threaded_blas()
        jobs = self.jobs[name]
        with open(log, "w", encoding="utf-8", buffering=1) as lines:
            for run in runs:
                self.session.heartbeat()
                if jobs.needs(run):
                    outcome = compute_run(jobs.study.runs[run], jobs.folder, self.session.heartbeat)
                    self.session.count()
                else:
                    outcome = f"already {jobs.examine(run).state}"
                print(f"{run}: {outcome}", file=lines)

    # Steps

    def _step(
        self,
        names: Sequence[str],
        stem: Path,
        inputs: Sequence[Path],
        files: Sequence[Path],
        build: Callable[[], None],
        more: Callable[[], Any] = list,
    ) -> Step:
        """A step that depends on its inputs, on every key of its studies, and on all the code."""

        def sources() -> Any:
            studies = [(self.studies[n].file.name, self.studies[n].definition) for n in names]
            return source_digest("."), provenance.versions(), studies, checksums(inputs), more()

        return Step(stem, inputs, files, sources, build)

    def table(self, name: str) -> Step:
        jobs = self.jobs[name]
        return self._step(
            [name],
            jobs.logs / "errors",
            [],
            [jobs.folder / file for file in provenance.TABLE_FILES],
            partial(self.write_table, name),
            lambda: (jobs.study.digest, jobs.study.overrides, list(jobs.found.values())),
        )

    def timings(self, name: str, job: str) -> Step:
        """Timings cost as much as the runs do, so only a change to those repeats them."""
        jobs = self.jobs[name]
        file = timing.file_of(jobs.folder, job)
        return Step(
            file.with_suffix(""),
            [jobs.folder / "errors.csv"],
            [file],
            lambda: (jobs.study.digest, numerics_digest()),
            partial(timing.time_runs, jobs, job, self.session.heartbeat),
        )

    def _timing_steps(self, name: str) -> list[Step]:
        timed = any(product.kind.needs_timings for product in self.products[name])
        return [self.timings(name, job) for job in self.jobs[name].timed] if timed else []

    def product(self, name: str, output: str) -> Step:
        product = next(product for product in self.products[name] if product.name == output)
        before = [self.table(name)] if product.kind.needs_runs else []
        before += self._timing_steps(name) if product.kind.needs_timings else []
        inputs = [file for step in before for file in step.files]
        stem = self.jobs[name].logs / output
        return self._step([name], stem, inputs, product.files, product.build)

    def outputs(self, names: Iterable[str]) -> list[Step]:
        """The steps that make these studies' tables and plots."""
        return [
            step
            for name in names
            for step in (
                self.table(name),
                *(self.product(name, p.name) for p in self.products[name]),
            )
        ]

    def report(self, name: str | None = None) -> Step:
        """One study's report, or that of all the default studies."""
        names = [name] if name else self.defaults
        stem = self.jobs[name].logs / "report" if name else self.results / ".report"
        page = self.results / (name or "") / "report.html"
        inputs = [file for step in self.outputs(names) for file in step.files]
        return self._step(names, stem, inputs, [page], partial(self.write_report, names, str(page)))

    def verdict(self, name: str) -> Step:
        """It fails if any run failed unexpectedly. No table or plot waits for it."""
        jobs = self.jobs[name]
        marker = jobs.logs / "passed"

        def judge() -> None:
            summary = notices.failure_summary(jobs)
            if summary and not jobs.study.expect_failures:
                raise RunError(summary)
            write_atomically(marker, summary or "No run failed.\n")

        return self._step([name], jobs.logs / "verdict", self.table(name).files, [marker], judge)

    def write_table(self, name: str) -> None:
        from imexcore.tables.errors import write_error_table

        jobs = self.jobs[name]
        jobs.look_again()
        notices.refuse_unfinished_runs(jobs)
        write_error_table(jobs.study, jobs.folder)
        provenance.write(jobs.study, jobs.folder, jobs.found)
        jobs.remove_old_logs()
        wanted = [*self.outputs(self.studies), self.report(name), self.verdict(name)]
        retire(jobs.logs, [*wanted, *self._timing_steps(name)])

    def write_report(self, names: Iterable[str], path: str) -> None:
        from imexcore.report.page import write_report

        parts = [(self.studies[name], self.products[name]) for name in names]
        write_report(
            [(study, [_exhibit(p) for p in products]) for study, products in parts],
            self.results,
            Path(path),
        )

    def vouch_for(self, names: Iterable[str]) -> list[Study]:
        """These studies, if their tables are what the present config and code give."""
        if self.keep_runs:
            raise InputError("keep_runs: a check judges the present code, so it cannot keep runs")
        for name in names:
            self.jobs[name].look_again()
            if not self.table(name).is_current():
                table = self.jobs[name].folder / "errors.csv"
                raise RunError(f"nothing was checked, since {table} is missing or out of date")
        return [self.studies[name] for name in names]


@cache
def _single_threaded_blas() -> None:
    """A job is given one core, and the kernels use no more."""
    threadpool_limits(1)


def _exhibit(product: Product) -> tuple[str, str, list[Path]]:
    return product.name, product.kind.caption, product.files
