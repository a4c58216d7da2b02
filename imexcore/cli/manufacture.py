"""`imexcore manufacture`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from imexcore.case.case import Case
from imexcore.case.reading import read_case
from imexcore.cli.run import read_command_case
from imexcore.config import values
from imexcore.config.reading import parse_yaml, read_yaml
from imexcore.exceptions import InputError, located
from imexcore.report.manufacture import manufacture as source_code
from imexcore.study.reading import read_definitions, read_studies


def manufacture(arguments: Namespace) -> int:
    print(source_code(_case(arguments.case, arguments.config), arguments.language), end="")
    return 0


def _case(words: list[str], config: Path | None) -> Case:
    """A file may hold a case, a problem by itself, or a config with one manufactured problem."""
    path = Path(words[0]) if words and "=" not in words[0] else None
    content = read_yaml(path) if path and path.suffix in (".yaml", ".yml", ".json") else {}
    if not (path and content) or "problem" in content:
        timed = "final_time" in content or any(q.startswith("final_time=") for q in words)
        return read_command_case([*words, *["final_time=1"] * (not timed)], config)
    keys = {key: parse_yaml(text) for key, _, text in (q.partition("=") for q in words[1:])}
    with located(path):
        if content.keys() & {"studies", "problems"}:
            return _of_a_config(content, path, keys)
        return read_case({"problem": content, "final_time": 1} | keys, path.parent)


def _of_a_config(content: Mapping[str, Any], path: Path, keys: dict[str, Any]) -> Case:
    problems = read_definitions(content, path).problems
    if "problem" in keys:
        keys["problem"] = problems[values.choice(keys["problem"], problems)]
        return read_case({"final_time": 1} | keys)
    studies = read_studies(path).values() if "studies" in content else ()
    cases = [q for study in studies for q in study.sample_cases if q.problem.manufactured]
    specs = [
        {"problem": case.problem, "epsilon": case.epsilon, "alpha": str(case.alpha)}
        for case in cases
    ]
    specs = specs or [{"problem": q} for q in problems.values() if q.manufactured]
    found = [read_case({"final_time": 1} | spec | keys) for spec in specs]
    if len(distinct := {case.equations_key: case for case in found}) != 1:
        if not distinct:
            raise InputError("none of its problems has a `manufactured` solution")
        named = [name for name, q in problems.items() if q.manufactured]
        example = f"problem={named[0]} epsilon=0.1" if named else "epsilon=0.1"
        raise InputError(
            f"it has {len(distinct)} manufactured problems or values of their parameters; choose "
            f"one, as in `{example}`"
        )
    return distinct.popitem()[1]
