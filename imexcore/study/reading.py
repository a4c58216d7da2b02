"""Read a config file: its own problems and schemes, and its studies."""

from __future__ import annotations

import math
import pickle
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import nullcontext
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from imexcore.case.catalogue import read_coefficients
from imexcore.case.problem import read_problem
from imexcore.config import limits, values
from imexcore.config.reading import read_yaml
from imexcore.exceptions import InputError, located
from imexcore.outside.solvers import names_a_solver
from imexcore.study import look
from imexcore.study.axes import Axes, Definitions, read_axes
from imexcore.study.cells import FIXED_AXES
from imexcore.study.expansion import RESOLUTIONS
from imexcore.study.keys import LOOKS, OPTIONS, RULES
from imexcore.study.layout import keys_along
from imexcore.study.outside import METHOD_KEYS
from imexcore.study.study import Study

FORMAT_VERSION = 1
DEFAULT_OUTPUTS = ("table", "convergence", "profiles")
WORK_OUTPUTS = ("work-steps", "work-evaluations")  # the further defaults when refining a tolerance
FOR_ANY_GRIDS = (*DEFAULT_OUTPUTS, *WORK_OUTPUTS, "work-precision", "quantities")
FOR_ANY_SOLVER = (*FOR_ANY_GRIDS, "richardson", "statistics", "rates", "rate-map")
REFINED = {"space-time": "points", "time": "dt"}  # other words for two values of `refine`
_TAKEN = ("figures", "report.html", "readme.md")
FILE_KEYS = ("format_version", "problems", "schemes", "studies", "data_folder")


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
    own = Definitions(path.absolute().parent / str(content.get("data_folder") or ""), {}, {})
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
            definition = {key: value for key, value in content.items() if key != "data_folder"}
            definition["studies"] = {name: {**values.mapping(spec), **applied}}
            with located(f"with --config {', '.join(applied)}") if applied else nullcontext():
                study = _read_study(name, definition, applied, own, path)
        yield study, keys


def _known_keys(
    spec: Mapping[str, Any], own: Definitions, changes: Mapping[str, Any]
) -> tuple[str, ...]:
    """They include the parameters of the problem, which may itself be among the changes."""
    given = {**spec, **changes}
    if "solver" in spec and (names_a_solver(spec["solver"]) or "problem" not in given):
        keys = {k: v for k, v in spec.items() if k not in (*OPTIONS, *RULES, *LOOKS)}
        return (*read_axes(keys, own, ()).known, *OPTIONS, *RULES, *LOOKS, "cases")
    needed = ("problem", "restart") if "problem" in given else ("cases", "restart")
    problem = {key: given[key] for key in needed if key in given}
    return (*read_axes(problem, own, ()).known, *OPTIONS, *RULES, *LOOKS, "cases")


def _refined_axis(refine: Any, axes: Axes) -> str:
    usable = [key for key in RESOLUTIONS if key in axes.swept and key not in axes.parameters]
    if any(setting.value is None for setting in axes.values.get("tolerance", ())):
        usable = [key for key in usable if key != "tolerance"]
    if _asks_for_accuracy(axes):
        if len(axes.values.get("points", ())) > 1:
            raise InputError("beside `accuracy`, `points` is the most allowed; give one value")
        if refine is None and len(axes.values["accuracy"]) > 1:
            return "accuracy"
    if refine is None:
        return next((key for key in usable if len(axes.values[key]) > 1), "points")
    if refine not in axes.swept and refine in axes.known and refine not in (*RESOLUTIONS, *REFINED):
        raise InputError(f"rates along {refine} need several values of it")
    key = values.choice(refine, [*REFINED, *RESOLUTIONS, *axes.swept])
    key = REFINED.get(key, key)
    if key in RESOLUTIONS[1:] and key not in usable:
        what = "in time needs a list of steps" if key == "dt" else "it needs a list of numbers"
        raise InputError(f"refining {what} in `{key}`")
    if key in axes.weights or key not in (*axes.known, *RESOLUTIONS):
        raise InputError(f"{key} is a random input, so rates cannot be taken along it")
    return key


def _asks_for_accuracy(axes: Axes) -> bool:
    is_key = "accuracy" not in (*axes.parameters, *(axes.own.free or ()))
    settings = axes.values.get("accuracy", ()) if is_key else ()
    return any(setting.value is not None for setting in settings)


def _has_quantities(axes: Axes) -> bool:
    if "problem" not in axes.values:
        return False
    if "quantities" in axes.values and "quantities" not in axes.parameters:
        return any(setting.value for setting in axes.values["quantities"])
    return any(setting.value.quantities for setting in axes.values["problem"])


def _check_solvers(axes: Axes, refined: str, outputs: tuple[str, ...], norm: str) -> None:
    """Refuse what a study with an outside solver cannot give."""
    if others := [name for name in outputs if name not in FOR_ANY_SOLVER]:
        raise InputError(
            f"outputs: {others[0]} is not made for an outside solver; "
            f"choose from {', '.join(FOR_ANY_SOLVER)}"
        )
    if norm != "integral":
        raise InputError("norm: the errors of an outside solver are always integrals")
    if _asks_for_accuracy(axes):
        raise InputError("accuracy: it cannot choose the grid of an outside solver; list `points`")
    if "problem" in axes.values and refined in METHOD_KEYS and refined not in axes.parameters:
        raise InputError(f"refine: an outside solver is not given {refined}")
    is_text = any(isinstance(setting.label, str) for setting in axes.values.get(refined, ()))
    if is_text and refined in (axes.own.free or ()) and refined != "points":
        raise InputError(f"refine: rates along {refined} need numbers")


def study_in_memory(name: str, spec: Mapping[str, Any]) -> Study:
    """A study that has no file, for use in this process alone."""
    own = Definitions(Path.cwd(), {}, {})
    return _read_study(name, {"studies": {name: spec}}, {}, own, Path(name))


@lru_cache(maxsize=32)
def _restore(source: bytes) -> Study:
    name, definition, overrides, path, folder = pickle.loads(source)
    with located(f"{path}: studies: {name}"):
        own = read_definitions({**definition, "data_folder": folder}, path)
        return _read_study(name, definition, overrides, own, path)


def _read_study(
    name: str, definition: dict[str, Any], overrides: dict[str, Any], own: Definitions, path: Path
) -> Study:
    spec = definition["studies"][name]
    if set(name) & set("/\\{}") or not name[:1].isalnum() or name.casefold() in _TAKEN:
        raise InputError(
            "a study's name must be a plain folder name inside results/: it starts with a letter "
            f"or a digit, has none of / \\ {{ }}, and is none of {', '.join(_TAKEN)}"
        )
    if tag := re.search("<.*>", name):
        raise InputError(f"Snakemake would read {tag[0]} in a path as a variable; rename the study")

    def option(key: str, default: Any) -> Any:
        reader = OPTIONS[key].kind.read
        assert reader is not None
        with located(key):
            return reader(spec[key]) if key in spec else default

    # A parameter may be called `table` or `figures`, and is then a number.
    looks = {k: v for k, v in spec.items() if k in LOOKS and isinstance(v, Mapping)}
    keys = {k: v for k, v in spec.items() if k not in (*OPTIONS, *RULES, *looks)}
    axes = read_axes(keys, own, (*OPTIONS, *RULES, *(k for k in LOOKS if k not in keys)))
    size = math.prod(len(next(iter(group.values()))) for group in axes.dimensions)
    if size > limits.MAX_RUNS:
        raise InputError(
            f"{size:,} combinations are more than the limit of {limits.MAX_RUNS:,} runs"
        )
    with located("refine"):
        refined = _refined_axis(spec.get("refine"), axes)
    names = (*FIXED_AXES, *(key for key in axes.swept if key not in FIXED_AXES))
    if axes.has_solver and "scheme" not in (axes.own.free or ()):  # that column names the solver
        names = tuple(name for name in names if name != "solver")
    outputs = (*DEFAULT_OUTPUTS, *(WORK_OUTPUTS if refined == "tolerance" else ()))
    along = keys_along(axes, refined)
    if axes.has_solver:
        _check_solvers(axes, refined, option("outputs", ()), option("norm", "integral"))
        outputs += ("work-precision",) * (len(axes.values["solver"]) > 1)
        outputs += ("richardson",) * (not _has_quantities(axes))
    if _asks_for_accuracy(axes):  # which chooses the points of each run
        along = tuple(dict.fromkeys([*along, "points"]))
        outputs += ("work-precision",) * (refined == "accuracy")
        if axes.weights:
            raise InputError("accuracy: the samples of a random input must share one grid")
        if others := [q for q in option("outputs", ()) if q not in FOR_ANY_GRIDS]:
            raise InputError(
                f"outputs: {others[0]} needs given grids; with `accuracy`, a study may have "
                f"{', '.join(FOR_ANY_GRIDS)}"
            )
    outputs += ("quantities",) * _has_quantities(axes) + ("statistics",) * bool(axes.weights)
    return Study(
        name=values.name(name),
        file=path,
        description=option("description", ""),
        axes=names,
        along=along,
        norm=option("norm", "integral"),
        outputs=option("outputs", outputs),
        look=look.read_look(looks, names, own.folder),
        expect_failures=option("expect_failures", False),
        on_demand=option("on_demand", False),
        batch_size=option("batch_size", None),
        always_graded=option("always-graded", False),
        definition=definition,
        overrides=overrides,
        keys=axes,
        rules=(
            values.as_list(spec.get("exclude") or []),
            values.as_list(spec.get("override") or []),
        ),
        restore=_restore,
    )
