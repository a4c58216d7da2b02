"""A sweep: the studies of some config files, their results folder, and the recipes that fill it."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from imexcore.exceptions import InputError, RunError
from imexcore.files import source_digest, write_atomically
from imexcore.pipeline import notices, solving, timing, worker
from imexcore.pipeline.jobs import SURVEYED_HERE, StudyJobs
from imexcore.pipeline.products import build_report, products_of
from imexcore.pipeline.recipes import Recipe, checksums, retire
from imexcore.pipeline.session import session_of
from imexcore.runs.contents import numerics_digest
from imexcore.study.reading import NO_OVERRIDES, Overrides, read_studies
from imexcore.study.study import Study
from imexcore.study.validation import check_variables
from imexcore.tables import gather, parts, provenance
from imexcore.tables.tally import read_summary

#: Up to so many runs, and so many seconds of solving, take less time than a worker takes to start.
LIGHT_RUNS, LIGHT_SECONDS = 100, 0.25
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
        self.pool = self.session.pool
        self.checked: set[str] = set()
        self.joined: set[str] = set()  # the studies whose tables this sweep has written
        self.light = False
        self.begun: list[str] = []
        self.tabulated: set[str] = set()  # the studies whose tables have been asked for
        self.on_begin: Callable[[str], None] = lambda name: None
        self.survey: Callable[[str], Any] = self.check  # how a study's runs become known
        files_made = [
            file for products in self.products.values() for p in products for file in p.files
        ]
        if len(set(files_made)) < len(files_made):
            twice = next(file for file in files_made if files_made.count(file) > 1)
            raise InputError(f"outputs: two studies ask for {twice}")

    def check(self, name: str) -> None:
        """Survey a study, and refuse bad input before anything runs."""
        if name not in self.checked:
            jobs = self.jobs[name]
            if len(jobs.study.layout.rows) > SURVEYED_HERE:
                self.pool.warm_up(len(jobs.study.layout.parts), "solve")
            warnings = jobs.survey(self.pool, validate=True)
            check_variables(jobs.study)
            for product in self.products[name]:
                product.check()
            jobs.try_again()
            jobs.find_donors(self.pool)
            for warning in warnings + notices.surprises(jobs):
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

    def warm_up(self, draws: bool = True) -> None:
        """Start the workers that the checked studies need. A light sweep needs one, to draw."""
        studies = [self.jobs[name] for name in self.checked]
        seconds = sum(jobs.runs["seconds"][jobs.to_solve].sum() for jobs in studies)
        self.light = seconds < LIGHT_SECONDS and sum(len(j.runs) for j in studies) <= LIGHT_RUNS
        if not self.light:
            here = [jobs for jobs in studies if not jobs.cluster]
            self.pool.warm_up(sum(min(j.to_do.sum(), len(j.planned)) for j in here), "solve")
        if draws and not self._draws_here and any(self.products[name] for name in self.checked):
            self.pool.prepare_to_draw()

    @property
    def _draws_here(self) -> bool:
        return self.light and "matplotlib" in sys.modules

    def start(self) -> None:
        self.warm_up(draws=False)
        here = [self.jobs[name] for name in self.tabulated if not self.jobs[name].cluster]
        self.session.start(int(sum(jobs.to_do.sum() for jobs in here)))

    def run_job(self, name: str, job: str, log: str, threads: int = 1) -> None:
        jobs = self.jobs[name].load()
        self.solve(name, jobs.rows(job), log, threads)
        write_atomically(jobs.marker(job), "")

    def solve(self, name: str, rows: slice, log: str, threads: int = 1) -> None:
        jobs = self.jobs[name]
        runs = jobs.runs[rows]
        donors = {run: jobs.donors[run] for run in runs["id"].tolist() if run in jobs.donors}
        arguments = jobs.study, jobs.folder, runs, donors, self.keep_runs, log, threads
        self.pool.call(solving.solve, *arguments, here=self.light)

    def measure(self, name: str, part: str) -> None:
        jobs = self.jobs[name]
        arguments = jobs.study, jobs.folder, part, self.keep_runs, worker.heartbeat
        self.pool.call(parts.write_part, *arguments, here=self.light)

    def is_measured(self, name: str) -> bool:
        """Whether the study's tables are those of its runs, its config and this code."""
        fresh = name in self.joined or not self.jobs[name].stale_parts
        return fresh and self.table(name).is_current()

    def summary(self, name: str) -> dict[str, Any]:
        """The study's counts and first failures as they stand; with a table, also its rates."""
        jobs = self.jobs[name]
        if self.is_measured(name):
            return read_summary(jobs.folder)
        jobs.survey(self.pool)
        return notices.as_surveyed(jobs) | {"ranges": []}

    # Recipes

    def _recipe(
        self,
        names: Sequence[str],
        stem: Path,
        inputs: Sequence[Path],
        files: Sequence[Path],
        build: Callable[[], None],
        more: Callable[[], Any] = list,
    ) -> Recipe:
        """A recipe that depends on its inputs, on every key of its studies, and on all the code."""

        def sources() -> Any:
            studies = [(self.studies[n].file.name, self.studies[n].definition) for n in names]
            return source_digest("."), provenance.versions(), studies, checksums(inputs), more()

        return Recipe(stem, inputs, files, sources, build)

    def table(self, name: str) -> Recipe:
        jobs = self.jobs[name]
        return self._recipe(
            [name],
            jobs.logs / "errors",
            [parts.part_file(jobs.folder, part) for part in parts.part_names(jobs.study)],
            gather.table_files(jobs.folder),
            partial(self.write_table, name),
            lambda: jobs.study.overrides,
        )

    def timings(self, name: str, job: str) -> Recipe:
        """Timings cost as much as the runs do, so only a change to those repeats them."""
        jobs = self.jobs[name].load()
        file, runs = timing.file_of(jobs.folder, job), jobs.runs[jobs.rows(job)]
        return Recipe(
            file.with_suffix(""),
            [jobs.folder / "errors.csv"],
            [file],
            lambda: (jobs.fingerprint, numerics_digest()),
            partial(self.pool.call, timing.time_runs, jobs.study, jobs.folder, job, runs),
        )

    def _timing_recipes(self, name: str) -> list[Recipe]:
        timed = any(product.kind.needs_timings for product in self.products[name])
        if timed and not len(self.jobs[name].runs):
            self.survey(name)
        return [self.timings(name, job) for job in self.jobs[name].timed] if timed else []

    def product(self, name: str, output: str) -> Recipe:
        product = next(product for product in self.products[name] if product.name == output)
        before = [self.table(name)] if product.kind.needs_runs else []
        before += self._timing_recipes(name) if product.kind.needs_timings else []
        inputs = [file for recipe in before for file in recipe.files]
        stem = self.jobs[name].logs / output
        build = partial(self._draw, product.build)
        return self._recipe([name], stem, inputs, product.files, build, product.style)

    def _draw(self, function: Callable[..., None], *arguments: Any) -> None:
        self.pool.call(function, *arguments, kind="draw", here=self._draws_here)

    def outputs(self, names: Iterable[str]) -> list[Recipe]:
        """The recipes that make these studies' tables and plots."""
        return [
            recipe
            for name in names
            for recipe in (
                self.table(name),
                *(self.product(name, p.name) for p in self.products[name]),
            )
        ]

    def report(self, name: str | None = None) -> Recipe:
        """One study's report, or that of all the default studies."""
        names = [name] if name else self.defaults
        stem = self.jobs[name].logs / "report" if name else self.results / ".report"
        page = self.results / (name or "") / "report.html"
        inputs = [file for recipe in self.outputs(names) for file in recipe.files]
        sections = [(self.studies[name], self.products[name]) for name in names]
        build = partial(self._draw, build_report, sections, self.results, page)
        return self._recipe(names, stem, inputs, [page], build)

    def verdict(self, name: str) -> Recipe:
        """It fails if any run failed unexpectedly. No table or plot waits for it."""
        jobs = self.jobs[name]
        marker = jobs.logs / "passed"

        def judge() -> None:
            summary = notices.failure_summary(jobs.study, read_summary(jobs.folder))
            if summary and not jobs.study.expect_failures:
                raise RunError(summary)
            write_atomically(marker, summary or "No run failed.\n")

        return self._recipe([name], jobs.logs / "verdict", self.table(name).files, [marker], judge)

    def write_table(self, name: str) -> None:
        jobs = self.jobs[name]
        if not jobs.parts:  # Snakemake has given this job a process of its own
            jobs.survey(self.pool)
        gather.write_tables(jobs.study, jobs.folder, [made for _, made, _ in jobs.parts.values()])
        self.joined.add(name)
        jobs.remove_old_logs()
        wanted = [*self.outputs([name]), self.report(name), self.verdict(name)]
        others = [file for own in self.products.values() for p in own for file in p.files]
        retire(jobs.logs, [*wanted, *self._timing_recipes(name)], others)

    def is_finished(self, recipes: Iterable[Recipe]) -> bool:
        """Whether the default studies are measured, and these recipes are current."""
        timed = [recipe for name in self.defaults for recipe in self._timing_recipes(name)]
        measured = all(map(self.is_measured, self.defaults))
        return measured and all(recipe.is_current() for recipe in (*timed, *recipes))

    def vouch_for(self, names: Iterable[str]) -> list[Study]:
        """These studies, if their tables are what the present config and code give."""
        if self.keep_runs:
            raise InputError("keep_runs: a check judges the present code, so it cannot keep runs")
        for name in names:
            jobs = self.jobs[name]
            jobs.survey(self.pool)
            if jobs.stale_parts or not self.table(name).is_current():
                table = jobs.folder / "errors.csv"
                raise RunError(f"nothing was checked, since {table} is missing or out of date")
        return [self.studies[name] for name in names]
