"""`imexcore check`."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path

from imexcore.cli.launch import Launch
from imexcore.cli.paths import IMAGES, check_output
from imexcore.config import values
from imexcore.exceptions import InputError, located
from imexcore.files import shipped
from imexcore.gate import gate, history
from imexcore.gate.baseline import default_path, is_of_version_1, read_baseline
from imexcore.pipeline import caller
from imexcore.pipeline.settings import CHECKED
from imexcore.study.study import Study


def check(arguments: Namespace) -> int:
    # One baseline cannot serve two files, so with --baseline only the first is checked.
    own = [shipped("config") / name for name in CHECKED[: 1 if arguments.baseline else None]]
    own = [own[0], *filter(Path.exists, own[1:])]
    configs = [arguments.config] if arguments.config else own
    # An older baseline is compared with runs that start as they did when it was made.
    older = not arguments.update and is_of_version_1(arguments.baseline or default_path(configs[0]))
    with Launch(configs, arguments, own={"always-graded": older}) as launch:
        return _check(launch, arguments)


def _check(launch: Launch, arguments: Namespace) -> int:
    plan = launch.plan
    with located("--tolerance"):
        tolerance = values.number(arguments.tolerance, 0, 1)
    _check_files(arguments)
    for baseline in gate.baselines_of(plan.studies.values(), arguments.baseline):
        if baseline.exists() or not arguments.update:
            read_baseline(baseline)
    reports = [] if arguments.update else _reports(arguments, plan.results)
    plan.on_begin = lambda _: gate.forget(*reports)
    tables = [f"results/{name}/errors.csv" for name in plan.studies]
    if not launch.execute(tables, []):
        print("error: the check's runs did not finish", file=sys.stderr)
        return 128 + plan.session.signal if plan.session.interrupted.is_set() else 1
    studies = plan.vouch_for(plan.studies)
    for study in studies:
        caller.tell(measured=study.name)
    # If Snakemake has only been asked for a graph or a list, that is the standard output.
    with redirect_stdout(sys.stdout if plan.begun else sys.stderr):
        return _judge(arguments, studies, plan.results, tolerance)


def _reports(arguments: Namespace, results: Path) -> list[Path]:
    return [arguments.junit or results / "check.xml", arguments.summary or results / "check.md"]


def _judge(arguments: Namespace, studies: list[Study], results: Path, tolerance: float) -> int:
    if arguments.update:
        files = gate.baselines_of(studies, arguments.baseline).items()
        written = [gate.update_baseline(own, results, path, tolerance) for path, own in files]
        return int(not all(written))
    passed = gate.run_check(
        studies,
        results,
        baseline=arguments.baseline,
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
