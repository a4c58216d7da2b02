"""`imexcore sweep`."""

from __future__ import annotations

import sys
from argparse import Namespace

from imexcore.case.case import Case
from imexcore.cli.catalogue import describe_own_schemes
from imexcore.cli.launch import Launch
from imexcore.pipeline import caller, notices
from imexcore.pipeline.sweep import Sweep


def sweep(arguments: Namespace) -> int:
    own = {"batch_size": arguments.batch_size, "keep_runs": arguments.keep_runs}
    with Launch([arguments.config], arguments, arguments.slurm, own) as launch:
        plan = launch.plan
        if arguments.dry_run:
            for name in plan.studies:
                _announce(plan, name)
            return 0
        # Not before, since the output of --dag and the like must be clean.
        plan.on_begin = lambda name: _announce(plan, name)
        recipes = [plan.report(), *plan.outputs(plan.defaults)]
        if not launch.execute(["outputs"], recipes):
            if plan.begun:
                print(
                    "error: the sweep did not finish; the same command resumes it", file=sys.stderr
                )
            return 128 + plan.session.signal if plan.session.interrupted.is_set() else 1
        if not plan.begun:
            return 0
        failed = [_conclude(plan, name) for name in plan.studies if name in plan.tabulated]
        if plan.is_finished(recipes):
            print(f"report: {arguments.directory / 'results' / 'report.html'}")
        return int(any(failed))


def _announce(plan: Sweep, name: str) -> None:
    jobs = plan.jobs[name]
    cases = [q.task for ladder in jobs.study.sample for q in ladder if isinstance(q.task, Case)]
    describe_own_schemes(case.scheme for case in cases)
    print(notices.forecast(jobs), flush=True)
    if cases and name == next((n for n in plan.studies if plan.jobs[n].to_solve.any()), None):
        from imexcore.solver.core.kernels import is_compiled

        if not (jobs.cluster or is_compiled()):
            print(
                "The first sweep on a machine also compiles the solver, in 10 to 30 s.", flush=True
            )


def _conclude(plan: Sweep, name: str) -> bool:
    """Print a study's rates and failures, and say whether it has failed."""
    study, summary = plan.studies[name], plan.summary(name)
    if plan.is_measured(name):
        caller.tell(measured=name)
    if rates := notices.finest_rates(study, summary):
        print(rates, flush=True)
    if failures := notices.failure_summary(study, summary):
        print(failures, file=sys.stderr)
    return bool(failures) and not study.expect_failures
