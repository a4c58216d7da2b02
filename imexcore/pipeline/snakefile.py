"""The glue between a Snakefile and a Sweep: the rules' input functions and their bodies.

An input function also finds out whether its job's files are current, and forces the job if not.
"""

from __future__ import annotations

import logging
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from snakemake_interface_common.exceptions import WorkflowError

from imexcore import latency
from imexcore.cache import shelter_libraries
from imexcore.exceptions import InputError, RunError
from imexcore.files import digest, write_atomically
from imexcore.pipeline import settings
from imexcore.pipeline.invocation import SOLVER_RULES, Invocation
from imexcore.pipeline.jobs import StudyJobs
from imexcore.pipeline.products import Product
from imexcore.pipeline.recipes import Recipe
from imexcore.pipeline.sweep import Sweep, config_files
from imexcore.pipeline.worker import STOPPED
from imexcore.runs import store
from imexcore.tables import parts

_CHATTER = re.compile(
    "Select jobs|Execute [0-9]|Assuming unrestricted|Building DAG|Using shell|Complete log|Elapsed"
)
_JOB_ERROR = re.compile(r'RuleException:\nWorkflowError in file [^\n]*\n(.*?)\n  File "', re.DOTALL)
_PLANNING = threading.RLock()  # Snakemake calls input functions from several threads
_RULES = ("default", "all", "outputs", "errors", "verdict", "report", "study_report", "check")
_RULES_OF_RUNS = (*SOLVER_RULES, "solve_file", "solve_timed", "measure", "measure_part")
#: The sweep that `imexcore sweep` has planned already, when it runs Snakemake in its own process.
planned: list[Sweep] = []


@contextmanager
def user_errors() -> Iterator[None]:
    """Bad input ends Snakemake as it ends the command line: one line, and exit status 2."""
    try:
        yield
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


@contextmanager
def logged(log: Any) -> Iterator[None]:
    """A full disk or a Ctrl-C is no bug, and needs no traceback. The job's log gets the cause."""
    try:
        Path(log[0]).touch()
        try:
            yield
        except Exception as error:
            with open(log[0], "a", encoding="utf-8") as stream:
                print(f"error: {error}", file=stream)
            raise
    except (OSError, InputError, RunError, MemoryError) as error:
        raise WorkflowError(str(error) or "out of memory") from None


def _is_news(record: logging.LogRecord) -> bool:
    """Even when told to be quiet, Snakemake narrates itself, with two lines for each job."""
    return not _CHATTER.match(str(record.msg))


def _without_frames(record: logging.LogRecord) -> bool:
    """A job that `logged` has ended needs only its cause, and a stopped one not even that."""
    text = str(record.msg)
    if found := _JOB_ERROR.match(text):
        record.msg, record.args = f"error: {found[1]}", ()
    return STOPPED not in text


def rule_name(product: Product) -> str:
    """`figure6` for a paper figure, else one made from the study's name."""
    if re.fullmatch(r"figure\d+", product.name):
        return f"draw_{product.name}"
    study = product.study.name
    plain = study if re.fullmatch(r"[a-z0-9-]+", study) else digest(study, 6)
    return f"draw_{product.name}_{plain}".replace("-", "_")


def _run_of(file: str) -> str:
    """The record of a failure stands for its run."""
    return re.sub(r"\.failed\.json$", ".nc", file)


def _read_sweep(invocation: Invocation, config: dict[str, Any]) -> Sweep:
    """The studies of `--config sweep=FILE` or `--configfile FILE`, or else all those in config/."""
    with user_errors():
        chosen = settings.study_files(config, invocation.configfiles)
        return Sweep(
            chosen or config_files(invocation.folder.parent / "config"),
            Path(invocation.path("results/")),
            everything=bool(chosen),
            **settings.options(config, invocation.foreign_keys()),
        )


class Glue:
    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self.invocation = Invocation(workflow)
        logging.getLogger("snakemake.logging").addFilter(_without_frames)
        if self.invocation.quiet:
            logging.getLogger("snakemake.logging").addFilter(_is_news)
        self.sweep = planned[-1] if planned else _read_sweep(self.invocation, config)
        shelter_libraries()
        latency.seconds = self.invocation.latency
        self.sweep.survey = self._survey
        if not self.invocation.plans:
            self.sweep.session.overhear()
        self.study_names = "|".join(map(re.escape, self.sweep.studies))
        self._prepared: set[str] = set()
        self._busy: set[Path] = set()  # the markers of the jobs that have runs to do

    def names(self, files: Iterable[Path]) -> list[str]:
        """Files as the rules name them. Snakemake adds a module's prefix itself."""
        return [f"results/{file.relative_to(self.sweep.results)}" for file in files]

    # Input functions

    def _lazily(self, function: Callable[..., list[str]]) -> Callable[[Any], list[str]]:
        """`function` is called with the job's wildcards."""

        def inputs(wildcards: Any) -> list[str]:
            if not self.invocation.plans:
                return []
            with _PLANNING, user_errors():
                return function(**dict(wildcards.items()))

        return inputs

    def _survey(self, study: str) -> None:
        if self.invocation.plans:
            self._prepare(study)
        else:
            self.sweep.jobs[study].load()

    def _prepare(self, study: str) -> None:
        """Check a study's input, and note which of its runs the user has forced."""
        if study in self._prepared:
            return
        self._prepared.add(study)
        invocation, jobs = self.invocation, self.sweep.jobs[study]
        invocation.refuse_remote_storage()
        jobs.cluster, self.sweep.pool.cores = invocation.cluster, invocation.local_cores
        self.sweep.check(study)
        forced, named = jobs.runs["forced"], invocation.forced_under(f"results/{study}")
        forced |= invocation.forces_solver
        forced |= np.isin(jobs.runs["id"], np.array(list(map(store.run_id, named)), np.uint64))
        for job, rows in jobs.planned.items():
            forced[rows] |= f"jobs/{job}.done" in named
        jobs.share(invocation.local_cores)
        if invocation.executes:
            self.sweep.begin(study)

    def _tabulate(self, study: str) -> None:
        """Force the jobs that have runs to do, and those that measure what is out of date."""
        if study not in self.sweep.tabulated:
            self._prepare(study)
            self.sweep.tabulated.add(study)
            jobs = self.sweep.jobs[study]
            to_do = jobs.to_do
            busy = [jobs.marker(job) for job, rows in jobs.planned.items() if to_do[rows].any()]
            stale = [parts.part_file(jobs.folder, part) for part in jobs.stale_parts]
            self.invocation.force(self.names([*busy, *stale]))
            self._busy.update(busy)

    def _run_files(self, studies: Iterable[str], *options: str) -> list[str]:
        """The files of the runs, for the options that list or delete a workflow's outputs."""
        if not self.invocation.asks(*options):
            return []
        paths = []
        for study in studies:
            self._prepare(study)
            jobs = self.sweep.jobs[study]
            paths += [jobs.folder / run for run, _ in jobs.cases(jobs.runs["stamp"] != 0)]
        return self.names(f for p in paths for f in (p, Path(store.failure_path(p))) if f.exists())

    def _listed(self, studies: Iterable[str]) -> list[str]:
        return self._run_files(studies, "summary", "detailed_summary", "list_untracked")

    def _inputs(self, recipe: Recipe) -> list[str]:
        if not recipe.is_current():
            self.invocation.force(self.names(recipe.files))
        return self.names(recipe.inputs)

    def inputs_of(self, recipe: Callable[..., Recipe], *arguments: Any) -> Any:
        """For the recipe that `recipe` returns, given `arguments` and the job's wildcards."""

        def inputs(**wildcards: str) -> list[str]:
            named = [wildcards[key] for key in ("study", "job") if key in wildcards]
            return self._inputs(recipe(*arguments, *named))

        return self._lazily(inputs)

    @property
    def part_inputs(self) -> Any:
        """The markers of the jobs that solve a part's runs. A job with nothing to do needs none."""

        def inputs(study: str, part: str) -> list[str]:
            self._tabulate(study)
            jobs = self.sweep.jobs[study]
            markers = map(jobs.marker, jobs.jobs_of(part))
            return self.names(file for file in markers if file in self._busy or file.exists())

        return self._lazily(inputs)

    @property
    def table_inputs(self) -> Any:
        def inputs(study: str) -> list[str]:
            self._tabulate(study)
            own = self._inputs(self.sweep.table(study))
            return [*own, *self._run_files([study], "delete_all_output")]

        return self._lazily(inputs)

    @property
    def run_file_inputs(self) -> Any:
        def inputs(study: str, file: str) -> list[str]:
            self._prepare(study)
            jobs, run = self.sweep.jobs[study], _run_of(file)
            if (jobs.runs["forced"] | ~jobs.where("done"))[jobs.row_of(run)].any():
                self.invocation.force([f"results/{study}/{run}"])
            return []

        return self._lazily(inputs)

    def _target(self, studies: list[str], recipes: Callable[[], list[Recipe]]) -> Any:
        """Every file is named, since Snakemake does not remake a missing intermediate one."""
        return self._lazily(
            lambda: (
                self.names(file for recipe in recipes() for file in recipe.files)
                + self._listed(studies)
            )
        )

    def default_target(self, verdicts: bool) -> Any:
        sweep = self.sweep
        return self._target(
            sweep.defaults,
            lambda: [
                *sweep.outputs(sweep.defaults),
                sweep.report(),
                *(sweep.verdict(name) for name in sweep.defaults if verdicts),
            ],
        )

    def named_targets(self) -> dict[str, Any]:
        """The input function of each study's target, and of each of the paper's figures."""
        sweep = self.sweep

        def of_study(name: str) -> Any:
            reports = [] if name in sweep.defaults else [name]
            return self._target(
                [name],
                lambda: [*sweep.outputs([name]), *map(sweep.report, reports), sweep.verdict(name)],
            )

        def of_figure(product: Product) -> Any:
            studies = [product.study.name] if product.kind.needs_runs else []
            return self._target(studies, lambda: [sweep.product(product.study.name, product.name)])

        named = {
            name: of_study(name)
            for name in sweep.studies
            if re.fullmatch(r"[\w-]+", name) and name not in (*_RULES, *_RULES_OF_RUNS)
        }
        for products in sweep.products.values():
            named |= {p.name: of_figure(p) for p in products if re.fullmatch(r"figure\d+", p.name)}
        return named

    @property
    def checked_studies(self) -> list[str]:
        """The studies of imexcore's own check, or all those of a file that the user has named."""
        studies = self.sweep.studies
        return [
            n for n, s in studies.items() if s.file.name in settings.CHECKED
        ] or self.sweep.defaults

    @property
    def check_inputs(self) -> Any:
        names = self.checked_studies

        def tables() -> list[Recipe]:
            from imexcore.gate.gate import forget

            if self.invocation.executes:
                self._prepare(names[0])  # which takes the folder's lock
                forget(self.sweep.results / "check.xml", self.sweep.results / "check.md")
            return [self.sweep.table(name) for name in names]

        return self._target(names, tables)

    # Resources

    def _runs(self, wildcards: Any) -> tuple[StudyJobs, Any, bool]:
        """The rows of a job's runs, and whether it only measures them."""
        with _PLANNING, user_errors():
            self._survey(wildcards.study)
        jobs = self.sweep.jobs[wildcards.study]
        if part := wildcards.get("part"):
            return jobs, jobs.parts[part][0] if jobs.parts else slice(1), True
        job = wildcards.get("job")
        return jobs, jobs.rows(job) if job else jobs.row_of(_run_of(wildcards.file)), False

    def threads(self, wildcards: Any) -> int:
        return StudyJobs.threads(*self._runs(wildcards))

    def minutes(self, wildcards: Any, attempt: int) -> int:
        return StudyJobs.minutes(*self._runs(wildcards)) * 2 ** (attempt - 1)

    def megabytes(self, wildcards: Any, attempt: int) -> int:
        return StudyJobs.megabytes(*self._runs(wildcards)) * 2 ** (attempt - 1)

    # The bodies of rules

    def make(self, recipe: Recipe, log: Any) -> None:
        with logged(log):
            recipe.make()
            write_atomically(Path(log[0]), "".join(f"wrote {file.name}\n" for file in recipe.files))

    def solve(self, wildcards: Any, log: Any, threads: int) -> None:
        with logged(log):
            self.sweep.run_job(wildcards.study, wildcards.job, log[0], threads)

    def solve_file(self, wildcards: Any, log: Any, threads: int) -> None:
        """A failed run has no file, so here its job fails."""
        with logged(log):
            jobs, row, _ = self._runs(wildcards)
            self.sweep.solve(wildcards.study, row, log[0], threads)
            run, case = next(jobs.cases(row))
            if reason := store.failure(jobs.folder / run):
                raise RunError(f"{case}: {reason}")

    def measure(self, wildcards: Any, log: Any) -> None:
        with logged(log):
            self.sweep.measure(wildcards.study, wildcards.part)

    def check(self, log: Any) -> None:
        from imexcore.gate.gate import run_check

        with logged(log):
            studies = self.sweep.vouch_for(self.checked_studies)
            if not run_check(studies, self.sweep.results):
                raise RunError("the convergence check failed; check.md has the failures")
