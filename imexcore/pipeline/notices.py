"""What users are told about the state of a study's runs."""

from __future__ import annotations

from typing import Any

import numpy as np

from imexcore.config.values import show
from imexcore.exceptions import InputError
from imexcore.pipeline.jobs import StudyJobs
from imexcore.runs import store
from imexcore.runs.contents import numerics_digest
from imexcore.runs.execute import SUPERSEDED
from imexcore.study.study import Study
from imexcore.tables.orders import TOLERANCE
from imexcore.tables.tally import LISTED

RATES_WIDTH = 100


def _first(jobs: StudyJobs, rows: np.ndarray) -> str:
    return str(jobs.folder / next(jobs.cases(rows, 1))[0])


def surprises(jobs: StudyJobs) -> list[str]:
    """What the config file does not show: keys that are replaced, and files that are not used."""
    name, lines = jobs.study.name, []
    if overrides := jobs.study.overrides:
        lines.append(f"{name}: Snakemake's config replaces the file's {', '.join(overrides)}")
    numerics = jobs.runs["numerics"]
    if len(
        older := numerics[~np.isin(numerics, [b"", *map(str.encode, store.present_numerics())])]
    ):
        fingerprints = b", ".join(np.unique(older)).decode()
        outcome = (
            "They are kept, as asked, and provenance.json records it."
            if jobs.keep_runs
            else f"A sweep computes them again, and moves the old files to "
            f"{jobs.folder / SUPERSEDED}. To use them as they are, add --keep-runs "
            "(for Snakemake, --config keep_runs=true)."
        )
        lines.append(
            f"{name}: {len(older)} of {len(jobs.runs)} runs were made by another version of the "
            f"solver (numerics {fingerprints}, now {numerics_digest()}). {outcome}"
        )
    for state, text in (
        ("damaged", "are truncated or damaged, so a sweep computes them again"),
        ("changed", "no longer hold the values that were computed"),
    ):
        if (rows := jobs.where(state)).any():
            lines.append(
                f"{name}: {rows.sum()} of the run files {text}; the first is {_first(jobs, rows)}"
            )
    return lines


def refuse_changed_files(jobs: StudyJobs) -> None:
    if (rows := jobs.where("changed") & ~jobs.runs["forced"]).any():
        raise InputError(
            f"{_first(jobs, rows)} has been edited, so no table can use it, and it is not "
            "overwritten unasked. Move it away, or force its run with Snakemake's --forcerun"
        )


def forecast(jobs: StudyJobs) -> str:
    runs = jobs.runs[jobs.to_solve]
    text = f"{jobs.study.name}: {len(jobs.runs)} runs, {len(runs)} to do"
    if len(runs):
        seconds = runs["seconds"].sum(dtype=float)
        size, unit = next(
            (size, unit)
            for size, unit in ((3600, "h"), (60, "min"), (1, "s"))
            if seconds > 2 * size or size == 1
        )
        if jobs.batches:
            text += " in 1 batch" if jobs.batches == 1 else f" in {jobs.batches} batches"
        text += (not jobs.study.keys.has_solver) * (
            f"; estimated {seconds / size:,.1f} {unit} of CPU time, "
            f"and {runs['megabytes'].max():,.1f} MB for the largest"
        )
    if taken := jobs.to_do.sum() - len(runs):
        text += f"; {taken} taken over from files with the same numbers"
    return text


def failures(jobs: StudyJobs, limit: int | None = None) -> list[str]:
    """A line for each run that the last survey found failed."""
    failed = jobs.cases(jobs.where("failed"), limit)
    return [f"{case}: {store.failure(jobs.folder / run)}" for run, case in failed]


def as_surveyed(jobs: StudyJobs) -> dict[str, Any]:
    """What `failure_summary` needs, for a study that has no table."""
    counts = {"runs": len(jobs.runs), "failures": int(jobs.where("failed").sum())}
    return {"counts": counts, "failures": failures(jobs, LISTED["failures"])}


def failure_summary(study: Study, summary: dict[str, Any]) -> str:
    counts, listed = summary["counts"], summary["failures"]
    if not counts["failures"]:
        return ""
    expected = ", as the study expects" if study.expect_failures else ""
    lines = [
        f"{study.name}: {counts['failures']} of {counts['runs']} runs failed{expected}:",
        *listed,
    ]
    if counts["failures"] > len(listed):
        lines.append(f"and {counts['failures'] - len(listed)} more, listed in its errors.csv")
    return "\n  ".join(lines)


def finest_rates(study: Study, summary: dict[str, Any]) -> str:
    """A row for each method and a column for each variable, with the range over all the rest."""
    if not summary["ranges"]:
        return ""
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    orders: dict[tuple[str, ...], list[float]] = {}
    for entry in summary["ranges"]:
        *names, variable = (" ".join(show(q).split()) for q in entry["key"])
        cells.setdefault(tuple(names), {})[variable] = _span(entry["rates"], "z.2f")
        orders.setdefault(tuple(names), []).extend(entry["orders"])
    variables = list(dict.fromkeys(q for own in cells.values() for q in own))
    if 15 * len(variables) > RATES_WIDTH - 30:
        variables = ["any variable"]
        for method in cells:
            rates = [float(q) for span in cells[method].values() for q in span.split(" to ")]
            cells[method] = {variables[0]: _span(rates, "z.2f")}
    rows = [[*summary["methods"], "expected", *variables]] + [
        [
            *method,
            _span(orders[method], "g") if max(orders[method]) else "-",
            *(own.get(q, "-") for q in variables),
        ]
        for method, own in cells.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if short := summary["counts"]["short"]:
        judged = summary["counts"]["judged"]
        lines.append(
            f"{short} of {judged} are more than {TOLERANCE} below the order expected of a "
            "smooth solution"
        )
    return "\n  ".join(
        [f"{study.name}: the finest rates of the L1 error along {study.refined}", *lines]
    )


def _span(numbers: list[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(q, form) for q in (min(numbers), max(numbers))))
