"""What users are told about the state of a study's runs."""

from __future__ import annotations

from imexcore.exceptions import InputError, RunError
from imexcore.pipeline.jobs import StudyJobs
from imexcore.runs import store
from imexcore.runs.contents import numerics_digest
from imexcore.runs.execute import SUPERSEDED

FAILURES_LISTED = 20


def surprises(jobs: StudyJobs) -> list[str]:
    """What the config file does not show: keys that are replaced, and files that are not used."""
    name, lines = jobs.study.name, []
    if overrides := jobs.study.overrides:
        lines.append(f"{name}: Snakemake's config replaces the file's {', '.join(overrides)}")
    present = ("", numerics_digest())
    if older := [found for found in jobs.found.values() if found.numerics not in present]:
        fingerprints = ", ".join(sorted({found.numerics for found in older}))
        outcome = (
            "They are kept, as asked, and provenance.json records it."
            if jobs.keep_runs
            else f"A sweep computes them again, and moves the old files to "
            f"{jobs.folder / SUPERSEDED}. To use them as they are, add --keep-runs "
            "(for Snakemake, --config keep_runs=true)."
        )
        lines.append(
            f"{name}: {len(older)} of {len(jobs.found)} runs were made by another version of the "
            f"solver (numerics {fingerprints}, now {numerics_digest()}). {outcome}"
        )
    for cause, text in (
        ("damaged", "are truncated or damaged, so a sweep computes them again"),
        ("changed", "no longer hold the values that were computed"),
    ):
        if runs := jobs.pending_for(cause):
            first = jobs.folder / runs[0]
            lines.append(f"{name}: {len(runs)} of the run files {text}; the first is {first}")
    return lines


def refuse_changed_files(jobs: StudyJobs) -> None:
    if runs := [run for run in jobs.pending_for("changed") if run not in jobs.forced]:
        raise InputError(
            f"{jobs.folder / runs[0]} has been edited, so no table can use it, and it is not "
            "overwritten unasked. Move it away, or force its run with Snakemake's --forcerun"
        )


def refuse_unfinished_runs(jobs: StudyJobs) -> None:
    for run in jobs.pending:
        cause = jobs.found[run].cause
        hint = ", as when imexcore is upgraded during a sweep" if cause == "outdated" else ""
        raise RunError(f"{jobs.folder / run} is {cause}{hint}; run the sweep again")


def failures(jobs: StudyJobs) -> list[str]:
    """A line for each of the study's failed runs, as things stand now."""
    reasons = {run: store.failure(jobs.folder / run) for run in jobs.study.runs}
    return [f"{jobs.study.runs[run]}: {reason}" for run, reason in reasons.items() if reason]


def failure_summary(jobs: StudyJobs) -> str:
    study, failed = jobs.study, failures(jobs)
    if not failed:
        return ""
    expected = ", as the study expects" if study.expect_failures else ""
    lines = [f"{study.name}: {len(failed)} of {len(study.runs)} runs failed{expected}:"]
    lines += failed[:FAILURES_LISTED]
    if len(failed) > FAILURES_LISTED:
        lines.append(f"and {len(failed) - FAILURES_LISTED} more, listed in its errors.csv")
    return "\n  ".join(lines)
