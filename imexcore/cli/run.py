"""`imexcore run`."""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from tqdm import tqdm

from imexcore.case.case import Case
from imexcore.case.catalogue import read_scheme
from imexcore.case.initial import initial_data
from imexcore.case.problem import read_problem
from imexcore.case.reading import overridden, read_case
from imexcore.case.solution import Solution
from imexcore.case.stored import open_run, spec_of
from imexcore.cli.catalogue import definitions_in, describe_own_schemes
from imexcore.cli.paths import check_output
from imexcore.config import values
from imexcore.config.reading import parse_yaml, read_yaml
from imexcore.data.samples import is_data
from imexcore.exceptions import InputError, RunError, located
from imexcore.runs.execute import checkpoints_of
from imexcore.runs.store import write_run
from imexcore.runs.threads import threads_for
from imexcore.solver.core.settings import VERDICT
from imexcore.study.reading import read_definitions


def run(arguments: Namespace) -> int:
    case, output = read_command_case(arguments.case, arguments.config), arguments.output
    check_output(output, (".nc", ".nc4", ".cdf"))
    describe_own_schemes([case.scheme])
    from imexcore.answers.answer import answer  # which is slow to load

    with located("--checkpoint-every"):
        seconds = arguments.checkpoint_every and values.number(arguments.checkpoint_every, 0)
    with nullcontext() if arguments.threads is None else located("--threads"):
        threads = threads_for(case, arguments.threads)
    checkpoints = checkpoints_of(case, output, seconds)
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with (
        tqdm(total=1.0, delay=1, disable=None, leave=False, bar_format=layout) as bar,
        _stops() as heard,
    ):

        def progress(done: float) -> None:
            bar.update(done - bar.n)
            if heard:
                raise InterruptedError

        try:
            solution = answer(case, _warn, progress, checkpoints, threads, alone=True)
        except InterruptedError:
            print("error: interrupted; the same command continues the run", file=sys.stderr)
            return 128 + heard[0]
        except RunError:
            checkpoints.remove()
            raise
    checkpoints.finish(lambda: write_run(output, solution))
    if checkpoints.resumed:
        print(f"continued from {checkpoints.folder}")
    case = solution.case
    each = "on average " if case.tolerance else ""
    step = f"{each}{case.duration / solution.steps:.4g}"
    print(f"wrote {output}: {case}; {solution.steps} steps of {step}")
    print(_about_the_error(solution))
    return 0


def _about_the_error(solution: Solution) -> str:
    if not (bars := solution.bars):
        if not solution.time_errors:
            return "The error is not known."
        if solution.time_error > VERDICT.inaccurate:
            return (
                "The error is not known, since the quick estimate of the error in time is too "
                "large to use, as is usual at shocks; `verify=true` measures the whole error."
            )
        return (
            f"Only the error in time is known, which is about {solution.time_error:.1e} of the "
            "solution's size; `verify=true` estimates the whole error."
        )
    each = ", ".join(f"{name} {error:.1e}" for name, error in bars.errors.items())
    if math.isnan(bars.share):
        return f"The whole error is not known. The L1 errors are: {each}."
    parts = ", ".join(f"{part} {share:.1e}" for part, share in bars.parts.items() if share)
    return (
        f"The estimated error is {bars.share:.1e} of the solution's size ({parts}).\n"
        f"The L1 errors are: {each}. Second opinion: {bars.opinion}."
    )


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def _stops() -> Iterator[list[int]]:
    """The signals that ask the run to stop between two steps. A second one stops it at once."""
    heard: list[int] = []

    def hear(number: int, _: Any) -> None:
        if heard:
            raise KeyboardInterrupt
        heard.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) * (
        threading.current_thread() is threading.main_thread()
    )
    previous = {number: signal.signal(number, hear) for number in numbers}
    try:
        yield heard
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def read_command_case(words: list[str], config: Path | None) -> Case:
    file = Path(words[0]) if words and ("=" not in words[0] or os.path.isfile(words[0])) else None
    keys, shared = _read_keys(words[1:] if file else words), definitions_in(config)
    if file and not file.suffix and not file.exists():
        raise InputError(f"{file}: no such file; to name a problem, write problem={file}")
    spec: dict[str, Any] = {}
    if file and file.suffix == ".nc":
        spec = spec_of(open_run(file))
        if keys.keys() & {"points", "dt", "scheme"}:
            spec |= {"ladder": [], "start_steps": None} if spec["ladder"] else {}
    elif file:
        spec = read_yaml(file)
    with located(file) if file else nullcontext():
        if "studies" in spec:
            raise InputError(
                "this file holds studies; use `imexcore sweep`, or run one of its problems with "
                "`imexcore run problem=NAME --config FILE`"
            )
        own = read_definitions(spec, file or Path("case"))
        spec = {k: v for k, v in spec.items() if k not in ("format_version", "problems", "schemes")}
        changes = {key: _from_here(key, value) for key, value in keys.items()}
        spec = overridden(spec, changes) if "not_given" in spec else spec | changes
        if isinstance(spec.get("problem"), str | Mapping):
            with located("problem"):
                spec["problem"] = read_problem(
                    spec["problem"], own.folder, shared.problems | own.problems
                )
        if "scheme" in spec:
            with located("scheme"):
                spec["scheme"] = read_scheme(spec["scheme"], shared.schemes | own.schemes)
        case = read_case(spec, own.folder)
        initial_data(case)
        return case


def _from_here(key: str, value: Any) -> Any:
    """Paths on the command line start from where it was typed, and not from the case file."""
    if isinstance(value, Mapping):
        return {name: _from_here(name, item) for name, item in value.items()}
    if key in ("u0", "v0", "initial", "restart", "file") and isinstance(value, str):
        return Path(value).expanduser().absolute() if key == "file" or is_data(value) else value
    return value


def _read_keys(words: list[str]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for word in words:
        key, equals, text = (part.strip() for part in word.partition("="))
        if not equals or not key:
            raise InputError(f"expected key=value, not {word!r}; quote a value that has spaces")
        if key in keys:
            raise InputError(f"duplicate key {key!r}")
        with located(key):
            keys[key] = parse_yaml(text) if text[:1] in ("", "[", "{", '"', "'") else text
    return keys
