"""Read a config file: its own problems and schemes, and its studies."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from imexcore.case.catalogue import read_coefficients
from imexcore.case.problem import read_problem
from imexcore.config import limits, values
from imexcore.config.reading import read_yaml
from imexcore.exceptions import InputError, located
from imexcore.study.axes import Axes, Definitions, read_axes
from imexcore.study.expansion import expand
from imexcore.study.study import FIXED_AXES, Study

FORMAT_VERSION = 1
OPTIONS = ("description", "refine", "norm", "outputs", "expect_failures", "on_demand", "batch_size")
RULES = ("exclude", "override")
DEFAULT_OUTPUTS = ("convergence", "profiles")
WORK_OUTPUTS = ("work-steps", "work-evaluations")  # the further defaults when refining a tolerance
#: Each value of `refine`, and the key that it takes rates along. Earlier ones are preferred.
REFINED = {"space-time": "points", "time": "dt", "tolerance": "tolerance"}
_TAKEN = ("figures", "report.html", "readme.md")
FILE_KEYS = ("format_version", "problems", "schemes", "studies")


class Overrides(NamedTuple):
    """Keys to set in every study that knows them, as if its file had been edited."""

    changes: Mapping[str, Any]
    #: Keys that need not be known to any study, since they may be meant for something else.
    optional: Collection[str] = ()


NO_OVERRIDES = Overrides({})


def read_studies(*paths: Path, overrides: Overrides = NO_OVERRIDES) -> dict[str, Study]:
    """The studies of these files, by name."""
    studies: dict[str, Study] = {}
    known = dict.fromkeys(overrides.optional)
    for path in paths:
        content = read_yaml(path)
        with located(path):
            for study, keys in _read_file(content, path, overrides.changes):
                if study.name.casefold() in map(str.casefold, studies):
                    raise InputError(f"there is another study called {study.name!r}")
                studies[study.name] = study
                known |= dict.fromkeys(keys)
    with located("--config"):
        values.mapping(overrides.changes, known)
    return studies


def read_definitions(content: Mapping[str, Any], path: Path) -> Definitions:
    """The file's format version, and the problems and schemes that it names."""
    with located("format_version"):
        if values.whole(content.get("format_version", 1), 1, 10**6) > FORMAT_VERSION:
            raise InputError(f"this imexcore reads up to version {FORMAT_VERSION}; upgrade it")
    own = Definitions(path.absolute().parent, {}, {})
    for name, spec in _section(content, "problems").items():
        with located(f"problems: {name}"):
            own.problems[name] = read_problem({"name": name, **values.mapping(spec)}, own.folder)
    for name, spec in _section(content, "schemes").items():
        with located(f"schemes: {name}"):
            own.schemes[name] = read_coefficients(spec, name)
    return own


def _section(content: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    with located(key):
        return values.mapping(content.get(key) or {})


def _read_file(
    content: Mapping[str, Any], path: Path, changes: Mapping[str, Any]
) -> Iterator[tuple[Study, tuple[str, ...]]]:
    """Each study, with the keys that `changes` could set in it."""
    if "problem" in content and "studies" not in content:
        raise InputError("the key 'studies' is missing; for a single case use `imexcore run`")
    values.mapping(content, FILE_KEYS)
    own, specs = read_definitions(content, path), _section(content, "studies")
    if not specs:
        raise InputError("there is no study under `studies`; `imexcore init` writes an example")
    for name, spec in specs.items():
        with located(f"studies: {name}"):
            keys = _known_keys(values.mapping(spec), own, changes) if changes else ()
            applied = {key: value for key, value in changes.items() if key in keys}
            definition = {**content, "studies": {name: {**values.mapping(spec), **applied}}}
            with located(f"with --config {', '.join(applied)}") if applied else nullcontext():
                study = _read_study(name, definition, applied, own, path)
        yield study, keys


def _known_keys(
    spec: Mapping[str, Any], own: Definitions, changes: Mapping[str, Any]
) -> tuple[str, ...]:
    """They include the parameters of the problem, which may itself be among the changes."""
    problem = {key: value for key, value in {**spec, **changes}.items() if key == "problem"}
    return (*read_axes(problem, own, ()).known, *OPTIONS, *RULES)


def _refined_axis(refine: Any, axes: Axes) -> str:
    usable = [key for key in REFINED.values() if key in axes.swept and key not in axes.parameters]
    if any(setting.value is None for setting in axes.values.get("tolerance", ())):
        usable = [key for key in usable if key != "tolerance"]
    if refine is None:
        return next((key for key in usable if len(axes.values[key]) > 1), "points")
    key = REFINED[values.choice(refine, REFINED)]
    if key != "points" and key not in usable:
        what = "in time needs a list of steps" if key == "dt" else "it needs a list of numbers"
        raise InputError(f"refining {what} in `{key}`")
    return key


def _read_study(
    name: str, definition: dict[str, Any], overrides: dict[str, Any], own: Definitions, path: Path
) -> Study:
    spec = definition["studies"][name]
    if set(name) & set("/\\{}") or not name[:1].isalnum() or name.casefold() in _TAKEN:
        raise InputError(
            "a study's name must be a plain folder name inside results/: it starts with a letter "
            f"or a digit, has none of / \\ {{ }}, and is none of {', '.join(_TAKEN)}"
        )

    def option(key: str, reader: Any, default: Any) -> Any:
        with located(key):
            return reader(spec[key]) if key in spec else default

    axes = read_axes(
        {k: v for k, v in spec.items() if k not in OPTIONS + RULES}, own, OPTIONS + RULES
    )
    if (size := math.prod(map(len, axes.values.values()))) > limits.MAX_RUNS:
        raise InputError(
            f"{size:,} combinations are more than the limit of {limits.MAX_RUNS:,} runs"
        )
    with located("refine"):
        refined = _refined_axis(spec.get("refine"), axes)
    names = (*FIXED_AXES, *(key for key in axes.swept if key not in FIXED_AXES))
    outputs = (*DEFAULT_OUTPUTS, *(WORK_OUTPUTS if refined == "tolerance" else ()))
    rules = {key: values.as_list(spec.get(key) or []) for key in RULES}

    def expanded() -> Any:
        with located(f"{path}: studies: {name}"):
            return expand(axes, names, refined, rules["exclude"], rules["override"])

    return Study(
        name=values.name(name),
        file=path,
        description=option("description", str, ""),
        axes=names,
        refined=refined,
        norm=option("norm", partial(values.choice, options=("integral", "coarse-sum")), "integral"),
        outputs=option(
            "outputs", lambda value: tuple(map(str, values.as_list(value or []))), outputs
        ),
        expect_failures=option("expect_failures", values.flag, False),
        on_demand=option("on_demand", values.flag, False),
        batch_size=option("batch_size", partial(values.whole, low=1, high=limits.MAX_RUNS), None),
        definition=definition,
        overrides=overrides,
        expand=expanded,
    )
