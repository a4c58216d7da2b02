"""`imexcore check`."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path

from imexcore.check import gate, history
from imexcore.check.baseline import default_path, read_baseline
from imexcore.cli.launch import Launch
from imexcore.cli.run import IMAGES, check_output
from imexcore.config import values
from imexcore.exceptions import InputError, located
from imexcore.files import shipped
from imexcore.study.study import Study


def check(arguments: Namespace) -> int:
    config = arguments.config or shipped("config") / "check.yaml"
    launch = Launch(config, arguments)
    plan = launch.plan
    baseline = arguments.baseline or default_path(config)
    with located("--tolerance"):
        tolerance = values.number(arguments.tolerance, 0, 1)
    _check_files(arguments)
    if baseline.exists() or not arguments.update:
        read_baseline(baseline)
    reports = [] if arguments.update else _reports(arguments, plan.results)
    plan.on_begin = lambda _: gate.forget(*reports)
    tables = [f"results/{name}/errors.csv" for name in plan.studies]
    if not launch.execute(tables):
        print("error: the check's runs did not finish", file=sys.stderr)
        return 1
    studies = plan.vouch_for(plan.studies)
    # If Snakemake has only been asked for a graph or a list, that is the standard output.
    with redirect_stdout(sys.stdout if plan.begun else sys.stderr):
        return _judge(arguments, studies, plan.results, baseline, tolerance)


def _reports(arguments: Namespace, results: Path) -> list[Path]:
    return [arguments.junit or results / "check.xml", arguments.summary or results / "check.md"]


def _judge(
    arguments: Namespace, studies: list[Study], results: Path, baseline: Path, tolerance: float
) -> int:
    if arguments.update:
        return int(not gate.update_baseline(studies, results, baseline, tolerance))
    passed = gate.run_check(
        studies,
        results,
        baseline=baseline,
        tolerance=tolerance,
        junit=arguments.junit,
        summary=arguments.summary,
        history_file=arguments.history,
    )
    if arguments.plot_history:
        history.plot(arguments.history, arguments.plot_history)
    return int(not passed)


def _check_files(arguments: Namespace) -> None:
    for path in filter(None, (arguments.junit, arguments.summary, arguments.history)):
        check_output(path)
    if arguments.history and arguments.history.exists():
        history.read(arguments.history)
    if arguments.plot_history:
        check_output(arguments.plot_history, IMAGES)
        if not arguments.history:
            raise InputError("--plot-history needs --history FILE")
