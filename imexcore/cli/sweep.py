"""`imexcore sweep`: plan, check, and hand over to Snakemake."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path

from imexcore.cli.catalogue import describe_own_schemes
from imexcore.cli.run import check_folder
from imexcore.files import shipped
from imexcore.pipeline.sweep import Sweep
from imexcore.runs import cost

_LOOKING_ONLY = {
    "-n",
    "-np",
    "--dry-run",
    "--dryrun",
    "--dag",
    "--rulegraph",
    "--summary",
    "--report",
    "--unlock",
}


def sweep(arguments: Namespace) -> int:
    elsewhere = any(
        word.split("=")[0] in ("--executor", "-e", "--profile") for word in arguments.snakemake
    )
    plan = planned(
        arguments.config, arguments.directory, arguments.slurm or elsewhere, arguments.batch_size
    )
    describe_own_schemes(
        case.scheme for study in plan.studies.values() for case in study.runs.values()
    )
    for name in plan.studies:
        print(_forecast(plan, name))
    if arguments.dry_run:
        return 0
    profile = ["--profile", str(shipped("workflow") / "profiles" / "slurm")] * arguments.slurm
    if not execute(plan, arguments, ["outputs"], profile):
        print("error: the sweep did not finish; the same command resumes it", file=sys.stderr)
        return 130 if plan.session.interrupted.is_set() else 1
    if _LOOKING_ONLY & set(arguments.snakemake):
        return 0
    summaries = {name: plan.failure_summary(name) for name in plan.studies}
    for summary in filter(None, summaries.values()):
        print(summary, file=sys.stderr)
    print(f"report: {arguments.directory / 'results' / 'report.html'}")
    return int(
        any(text and not plan.studies[name].expect_failures for name, text in summaries.items())
    )


def planned(
    config: Path, directory: Path, cluster: bool = False, batch_size: int | None = None
) -> Sweep:
    """A sweep whose input has passed every check. Nothing has been written yet."""
    plan = Sweep([config], directory.absolute() / "results", cluster=cluster, batch_size=batch_size)
    for name in plan.studies:
        plan.check(name)
    check_folder(directory / "results")
    return plan


def _forecast(plan: Sweep, name: str) -> str:
    jobs = plan.jobs[name]
    counts = Counter(jobs.states.values())
    text = f"{name}: {len(jobs.states)} runs, {counts['pending']} to do"
    if not jobs.pending:
        return text
    seconds = sum(jobs.seconds[path] for path in jobs.pending)
    size, unit = next(
        (size, unit)
        for size, unit in ((3600, "h"), (60, "min"), (1, "s"))
        if seconds > 2 * size or size == 1
    )
    memory = max(map(cost.megabytes, jobs.pending.values()))
    batches = f" in {jobs.batches} batch{'es' * (jobs.batches > 1)}" * bool(jobs.batches)
    return (
        f"{text}{batches}; estimated {seconds / size:,.1f} {unit} of CPU time, "
        f"and {memory:,.1f} MB for the largest"
    )


def execute(plan: Sweep, arguments: Namespace, targets: list[str], options: list[str]) -> bool:
    """Run Snakemake in this process: the plan is not made twice, and one kill stops everything."""
    looking = _LOOKING_ONLY & set(arguments.snakemake)
    if not looking:
        plan.session.lock()
    from snakemake.cli import args_to_api, parse_args

    from imexcore.pipeline import snakefile

    config = next(iter(plan.files.values()))
    words = [*targets, "--snakefile", str(shipped("workflow") / "Snakefile"), *options]
    words += ["--directory", str(plan.results.parent), "--config", f"sweep={config}"]
    words += [
        "--local-cores" if plan.cluster else "--cores",
        str(arguments.cores or _allocated_cores()),
    ]
    words += [] if looking else ["--quiet", "rules", "host", *["progress"] * (not plan.cluster)]
    sys.stdout.flush()
    snakefile.planned.append(plan)
    try:
        parser, parsed = parse_args(words + arguments.snakemake)
        parsed.config = [*{*parsed.config, f"sweep={config}"}]
        return bool(args_to_api(parsed, parser)) and not plan.session.interrupted.is_set()
    finally:
        snakefile.planned.pop()
        plan.session.end()


def _allocated_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(granted)) if granted.isdecimal() else cores
