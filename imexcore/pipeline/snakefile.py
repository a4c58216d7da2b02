"""The glue between a Snakefile and a Sweep."""

from __future__ import annotations

import logging
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError

from imexcore.config import limits, values
from imexcore.exceptions import InputError, located
from imexcore.files import digest
from imexcore.pipeline.products import Product
from imexcore.pipeline.sweep import Sweep, config_files

RESULTS = Path("results")
_CHATTER = re.compile(
    "Select jobs|Execute [0-9]|Assuming unrestricted|Building DAG|Using shell|Complete log|Elapsed"
)
_PLANNING = threading.RLock()  # Snakemake calls input functions from several threads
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


def load(workflow: Any, config: dict[str, Any], shipped_config: Path) -> Sweep:
    """The studies of `--config sweep=FILE` or `--configfile FILE`, or else all those in config/."""
    if workflow.output_settings.quiet:
        logging.getLogger("snakemake.logging").addFilter(_is_news)
    if planned:
        return planned[-1]
    chosen = [Path(config["sweep"])] if "sweep" in config else list(map(Path, workflow.configfiles))
    with user_errors():
        with located("batch_size"):
            size = (
                values.whole(config["batch_size"], 1, limits.MAX_RUNS)
                if "batch_size" in config
                else None
            )
        cluster = bool(workflow.non_local_exec)
        return Sweep(
            chosen or config_files(shipped_config),
            RESULTS,
            everything=bool(chosen),
            cluster=cluster,
            batch_size=size,
        )


def _is_news(record: logging.LogRecord) -> bool:
    """Even when told to be quiet, Snakemake narrates itself, with two lines for each job."""
    return not _CHATTER.match(str(record.msg))


@contextmanager
def job_errors() -> Iterator[None]:
    """A full disk or a Ctrl-C is no bug, and needs no traceback."""
    try:
        yield
    except (OSError, InputError, MemoryError) as error:
        raise WorkflowError(str(error) or "out of memory") from None


def lazily(function: Callable[..., Any], *arguments: Any) -> Callable[[Any], Any]:
    """An input or params function. Without arguments it is given the job's study."""

    def evaluate(wildcards: Any) -> Any:
        with _PLANNING, user_errors():
            return function(*(arguments or (wildcards.study,)))

    return evaluate


def rule_name(product: Product) -> str:
    """`figure6` for a paper figure, else one made from the study's name."""
    if re.fullmatch(r"figure\d+", product.name):
        return f"draw_{product.name}"
    study = product.study.name
    plain = study if re.fullmatch(r"[a-z0-9-]+", study) else digest(study, 6)
    return f"draw_{product.name}_{plain}".replace("-", "_")


def targets(sweep: Sweep) -> dict[str, Callable[[Any], list[str]]]:
    """The input function of each named target: the studies, and the paper's figures."""

    def of_study(name: str) -> list[str]:
        own_report = [] if name in sweep.defaults else [f"{RESULTS}/{name}/report.html"]
        return [*sweep.outputs([name]), *own_report, f"{RESULTS}/{name}/jobs/passed"]

    def of_figure(product: Product) -> list[str]:
        logs = sweep.logs(product.study.name) if product.inputs else []
        return [*logs, *product.outputs]

    reserved = (
        "default",
        "all",
        "outputs",
        "solve",
        "solve_batch",
        "errors",
        "verdict",
        "report",
        "study_report",
        "check",
    )
    named = {
        n: lazily(of_study, n)
        for n in sweep.studies
        if re.fullmatch(r"[\w-]+", n) and n not in reserved
    }
    for products in sweep.products.values():
        named |= {
            p.name: lazily(of_figure, p) for p in products if re.fullmatch(r"figure\d+", p.name)
        }
    return named


def verdict(sweep: Sweep, name: str, marker: str) -> None:
    """Fail, once the tables and plots are made, if any run failed unexpectedly."""
    summary = sweep.failure_summary(name)
    if summary and not sweep.studies[name].expect_failures:
        raise WorkflowError(summary)
    Path(marker).write_text(summary or "No run failed.\n")


def _checked_studies(sweep: Sweep) -> list[str]:
    """The studies of config/check.yaml, or all those of a file that the user has named."""
    return [
        n for n, study in sweep.studies.items() if study.file.name == "check.yaml"
    ] or sweep.defaults


def check_inputs(sweep: Sweep) -> list[str]:
    return [
        file for name in _checked_studies(sweep) for file in (*sweep.logs(name), sweep.table(name))
    ]


def check(sweep: Sweep) -> None:
    from imexcore.check.gate import run_check

    if not run_check([sweep.studies[name] for name in _checked_studies(sweep)], RESULTS):
        raise WorkflowError("the convergence check failed")
