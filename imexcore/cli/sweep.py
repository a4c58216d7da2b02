"""`imexcore sweep`."""

from __future__ import annotations

import sys
from argparse import Namespace

from imexcore.cli.catalogue import describe_own_schemes
from imexcore.cli.launch import Launch
from imexcore.pipeline import notices
from imexcore.pipeline.jobs import StudyJobs
from imexcore.runs import cost


def sweep(arguments: Namespace) -> int:
    own = {"batch_size": arguments.batch_size, "keep_runs": arguments.keep_runs}
    launch = Launch(arguments.config, arguments, arguments.slurm, own)
    plan = launch.plan

    def announce(name: str) -> None:
        describe_own_schemes(case.scheme for case in plan.studies[name].runs.values())
        print(_forecast(plan.jobs[name]), flush=True)

    if arguments.dry_run:
        for name in plan.studies:
            announce(name)
        return 0
    plan.on_begin = announce  # not before, since the output of --dag and the like must be clean
    if not launch.execute(["outputs"]):
        if plan.begun:
            print("error: the sweep did not finish; the same command resumes it", file=sys.stderr)
        return 130 if plan.session.interrupted.is_set() else 1
    if not plan.begun:
        return 0
    failed = False
    for name in filter(plan.tabulated.__contains__, plan.studies):
        if summary := notices.failure_summary(plan.jobs[name]):
            print(summary, file=sys.stderr)
            failed |= not plan.studies[name].expect_failures
    if all(step.is_current() for step in (plan.report(), *plan.outputs(plan.defaults))):
        print(f"report: {arguments.directory / 'results' / 'report.html'}")
    return int(failed)


def _forecast(jobs: StudyJobs) -> str:
    to_do = jobs.to_do
    text = f"{jobs.study.name}: {len(jobs.found)} runs, {len(to_do)} to do"
    if not to_do:
        return text
    seconds = sum(jobs.seconds[run] for run in to_do)
    size, unit = next(
        (size, unit)
        for size, unit in ((3600, "h"), (60, "min"), (1, "s"))
        if seconds > 2 * size or size == 1
    )
    memory = max(cost.megabytes(jobs.study.runs[run]) for run in to_do)
    if jobs.batches:
        text += " in 1 batch" if jobs.batches == 1 else f" in {jobs.batches} batches"
    return (
        f"{text}; estimated {seconds / size:,.1f} {unit} of CPU time, "
        f"and {memory:,.1f} MB for the largest"
    )
