"""`imexcore check`."""

from __future__ import annotations

import sys
from argparse import Namespace

from imexcore.check import gate, history
from imexcore.check.baseline import default_path, read_baseline
from imexcore.cli.run import IMAGES, check_output
from imexcore.cli.sweep import execute, planned
from imexcore.config import values
from imexcore.exceptions import InputError, located
from imexcore.files import shipped


def check(arguments: Namespace) -> int:
    config = arguments.config or shipped("config") / "check.yaml"
    plan = planned(config, arguments.directory)
    baseline = arguments.baseline or default_path(config)
    with located("--tolerance"):
        tolerance = values.number(arguments.tolerance, 0, 1)
    _check_files(arguments)
    if baseline.exists() or not arguments.update:
        read_baseline(baseline)
    tables = [file for name in plan.studies for file in (*plan.logs(name), plan.table(name))]
    if not execute(plan, arguments, tables, []):
        print("error: the check's runs did not finish", file=sys.stderr)
        return 1
    studies = list(plan.studies.values())
    if arguments.update:
        return int(not gate.update_baseline(studies, plan.results, baseline, tolerance))
    passed = gate.run_check(
        studies,
        plan.results,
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
