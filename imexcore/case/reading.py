"""Read a case from a mapping of keys, and make it canonical."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from imexcore.case.case import AUTO, CASE_KEYS, DEFAULTED, OPTIONAL, Case, square_lines
from imexcore.case.catalogue import read_scheme
from imexcore.case.kinds import positive, read_shape
from imexcore.case.model_keys import MODEL_KEYS
from imexcore.case.problem import Problem, read_problem
from imexcore.case.restart import read_restart
from imexcore.case.schemes import Scheme, Spectral
from imexcore.case.spatial import newer_spelling, older_spelling
from imexcore.case.stiffness import has_implicit_waves, has_jumps
from imexcore.case.together import check_together
from imexcore.config import values
from imexcore.config.formula import Formula, parse_formula
from imexcore.exceptions import InputError, located

#: The readers of the keys that can be checked by themselves.
READERS = {name: key.kind.read for name, key in CASE_KEYS.items() if key.kind.read}
#: A parameter may have one of these names, and the key then means the parameter.
_YIELDING = {*OPTIONAL, *MODEL_KEYS} - {
    *("domain", "boundary", "parameters", "p", "f", "tau", "u0", "v0", "exact")
}
ODE_TOLERANCE = 1e-8
_SPELLINGS = ("reconstruction", "weno", "space_order")


def _aspect(problem: Problem, value: Any) -> float:
    shape = read_shape(value, len(problem.axes))
    return (shape.get(1) or square_lines(problem, shape[0])) / shape[0] if problem.cross else 0.0


def known_keys(problem: Problem) -> tuple[str, ...]:
    """Every key that a case of this problem may hold."""
    return (*CASE_KEYS, *MODEL_KEYS, *dict(problem.parameters))


def read_case(spec: Mapping[str, Any], folder: Path = Path()) -> Case:
    """Check a mapping of keys and make it canonical. Data files are relative to `folder`."""
    spec = values.plain(spec)
    if "restart" in spec and "problem" not in spec:
        spec = continuing(spec, folder)
    problem = _read_variant(spec, folder)
    given = {"scheme": "BDF3", "alpha": 1, "points": _natural_points(problem), **problem.defaults}
    if "epsilon" not in given and "epsilon" in problem.unused:
        given["epsilon"] = 1
    parameters = dict(problem.parameters)
    given |= {key: q for key, q in spec.items() if key in CASE_KEYS and key not in parameters}
    for key in ("epsilon", "final_time"):
        if key not in given:
            raise InputError(f"the key {key!r} is missing, and the problem has no default for it")
    settings: dict[str, Any] = {"problem": problem}
    key = ""
    try:
        for key in given:
            if key in READERS:
                settings[key] = READERS[key](given[key])
        constants = {"epsilon": settings["epsilon"], **dict(problem.parameters)}
        key = "restart"
        settings[key] = restart = read_restart(given.get(key), folder)
        if restart and "points" not in spec:
            axes = "xy"[: len(problem.axes)]
            given["points"] = {
                name: len(restart.arrays[name]) for name in axes if name in restart.arrays
            }
            settings["points"] = READERS["points"](given["points"])
        key = "points"
        settings["aspect"] = _aspect(problem, given[key])
        if problem.homogeneous or settings[key] == 1:
            settings["problem"] = replace(problem, homogeneous=settings[key] == 1)
        if settings[key] == 1:
            settings = _defaults_of_an_ode(given) | settings
        key = "scheme"
        settings[key] = read_scheme(given[key])
        key = "alpha"
        settings[key] = alpha = _read_alpha(given[key], constants)
        key = "final_time"
        scalars = constants if isinstance(alpha, Formula) else {**constants, "alpha": alpha}
        if str(given[key]).lower() == "steady" and "steady" not in constants:
            settings |= {key: 1 + (restart.time if restart else 0.0), "is_steady": True}
        else:
            settings[key] = positive(_value_of(given[key], scalars))
        key = "dt"
        settings[key] = read_dt(given.get(key, AUTO), ["dx", "alpha", "auto", *constants])
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if isinstance(settings["scheme"], Spectral):  # it has no other settings
        if settings.get("is_steady"):
            raise InputError("scheme: `spectral` needs a number as its `final_time`")
        if settings.get("verify") or settings.get("accuracy"):
            raise InputError("scheme: `spectral` has no estimate of its error; use another scheme")
        needed = {"problem", "scheme", "epsilon", "alpha", "points", "final_time", "snapshots"}
        needed |= {"times", "restart", "save", "aspect"}
        settings = {key: value for key, value in settings.items() if key in needed}
    shown = settings.pop("not_given", "")
    for key in DEFAULTED[1:]:
        if key in shown and settings.get(key) == getattr(Case, key):
            del settings[key]
    _unify_spellings(settings)
    not_given = [key for key in DEFAULTED[1:] if key not in settings]
    if settings.get("accuracy") and ("points" not in spec or "points" in shown):
        not_given.append("points")
    not_given[:0] = ["scheme"] * ("scheme" not in spec)
    case = Case(**settings, not_given=" ".join(not_given), is_stored="not_given" in spec)
    check_together(case)
    _check_linear_order(case, "space_order" if "space_order" in spec else "reconstruction")
    if "scheme" in spec and "scheme" not in shown:
        return case
    default = _default_scheme(case)
    if "scheme" not in spec:
        return case if case.scheme is default else replace(case, scheme=default)
    shows_it = case.scheme is default
    return replace(case, not_given=" ".join(["scheme", *not_given])) if shows_it else case


def with_points(case: Case, points: Any) -> Case | None:
    """Return the case that another value of `points` would give, if nothing else depends on it.

    Otherwise return None, as also for a bad value, whose error `read_case` will report.
    """
    depends = case.problem.cross or case.restart or case.accuracy or case.points == 1
    depends = depends or not case.gives("scheme")  # its default may look at the data on the grid
    with suppress(InputError):
        if not depends and type(points) is int and READERS["points"](points) > 1:
            check_together(found := case.copy(points=points))
            _check_linear_order(found, "")
            return found
    return None


def _defaults_of_an_ode(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the defaults for an ODE: a tolerance unless `dt` is given, and many snapshots."""
    stepped = str(given.get("dt", "auto")).lower() != "auto"
    steady = str(given["final_time"]).lower() == "steady"
    return {"tolerance": None if stepped else ODE_TOLERANCE, "snapshots": 2 if steady else 201}


def _unify_spellings(settings: dict[str, Any]) -> None:
    """Store the reconstruction as `weno` and `space_order` if those two keys can express it."""
    name, order = settings.pop("reconstruction", ""), settings.get("space_order", 5)
    if order > 5 and settings.setdefault("weno", "linear") != "linear":
        raise InputError(
            f"space_order: {order} has linear weights only; leave out `weno`, or set it to `linear`"
        )
    if not name:
        return
    older = dict(zip(_SPELLINGS[1:], older_spelling(name) or (), strict=False))
    for key in _SPELLINGS[1:]:
        if settings.get(key, older.get(key)) != older.get(key):
            other = newer_spelling(settings.get("weno", "js"), order)
            raise InputError(
                f"reconstruction: `{key}` is another spelling of this key, and it asks for "
                f"{other} in place of {name}; give only one of the two"
            )
    settings |= older or {"reconstruction": name}


def _check_linear_order(case: Case, key: str) -> None:
    order = case.space_order
    if order > 5 and not case.problem.periodic:
        raise InputError(
            f"{key}: order {order} needs periodic ends, since the others are of lower order"
        )
    if 1 < min(case.grid.shape) < order + 3:
        raise InputError(f"{key}: order {order} needs at least {order + 3} points")


def _default_scheme(case: Case) -> Scheme | Spectral:
    """Choose the scheme if the user gave none: BDF3, with two exceptions.

    Undamped implicit waves get an A-stable pair, since BDF3 would amplify them. An ODE under a
    tolerance, or smooth data with an `accuracy`, gets variable-order BDF (`auto`).
    """
    if case.points == 1 and case.tolerance:
        return read_scheme("auto")
    if has_implicit_waves(case):
        return read_scheme("ARK4(3)6L")
    smooth = case.accuracy and case.has_open_steps and not has_jumps(case)
    return read_scheme("auto" if smooth else "BDF3")


def overridden(stored: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply `changes` to the keys of a stored case, and mark the changed keys as user-given."""
    found = {key: q for key, q in stored.items() if key != "from_ladder" or not changes}
    parameters = stored.get("problem", {}).get("parameters", ())
    if any(key in changes and key not in parameters for key in _SPELLINGS):
        for key in (*_SPELLINGS, "front_reconstruction"):
            found.pop(key, None)
    if "final_time" in changes and str(changes["final_time"]).lower() != "steady":
        found.pop("residual", None)
    if "not_given" in found:
        found["not_given"] = " ".join(q for q in found["not_given"].split() if q not in changes)
    return found | dict(changes)


def changed(case: Case, changes: Mapping[str, Any]) -> Case:
    """This case with other values for some keys of its method or its grid."""
    spec = case.spec()
    if not case.gives("scheme"):  # its default may depend on the changes
        del spec["scheme"]
    if taken := sorted(changes.keys() & dict(case.problem.parameters).keys()):
        raise InputError(f"the name {taken[0]!r} is taken by a parameter of the problem")
    return read_case(overridden(spec, changes) | {"problem": case.problem, "restart": case.restart})


def continuing(spec: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Fill in a restart that names no problem from the earlier run's keys.

    The keys for the final time, the output times, the ladder and the start-up are not inherited.
    """
    with located("restart"):
        restart = read_restart(spec["restart"], folder)
    dropped = (
        "final_time",
        "residual",
        "times",
        "snapshots",
        "ladder",
        "start",
        "start_steps",
        "start_substeps",
    )
    earlier = restart.keys if restart else {}
    kept = {key: q for key, q in earlier.items() if key not in dropped}
    return overridden(kept, {**spec, "restart": restart})


def read_dt(value: Any, allowed: list[str] | None = None) -> Formula:
    """Read the key `dt`: `auto`, a formula, or a positive number in canonical form."""
    if value is AUTO or (isinstance(value, str) and value.lower() == "auto"):
        return AUTO
    formula = parse_formula(value, allowed)
    return formula if formula.names else parse_formula(positive(formula()))


def _read_variant(spec: Mapping[str, Any], folder: Path) -> Problem:
    """The problem, with the case's changes to its formulas and parameters."""
    if "problem" not in spec:
        values.mapping(spec, (*CASE_KEYS, *MODEL_KEYS))
        raise InputError("the key 'problem' is missing; `imexcore list` shows the built-in ones")
    with located("problem"):
        problem = read_problem(spec["problem"], folder)
        if clash := dict(problem.parameters).keys() & ({*CASE_KEYS, *MODEL_KEYS} - _YIELDING):
            raise InputError(f"parameters: the name {min(clash)!r} is taken by a key")
    values.mapping(spec, known_keys(problem))
    parameters = dict(problem.parameters)
    changes = {key: spec[key] for key in MODEL_KEYS if key in spec and key not in parameters}
    if swept := {name: spec[name] for name, _ in problem.parameters if name in spec}:
        with located("parameters"):
            changes["parameters"] = {**values.mapping(changes.get("parameters", {})), **swept}
    return problem.changed(changes, folder) if changes else problem


def _natural_points(problem: Problem) -> Any:
    """Return the default grid size: that of initial values without positions, if there are any."""
    first = problem.samples.get(problem.unknowns[0].name)
    if first and first.x is None:
        return dict(zip("xy", first.values.shape[::-1], strict=False))
    return 64 if problem.cross else 200


def _read_alpha(value: Any, constants: Mapping[str, float]) -> float | Formula:
    if type(value) in (int, float):
        return values.number(value, 0, 1)
    formula = parse_formula(value, ["x", *constants])
    return formula if formula.uses("x") else values.number(float(formula(**constants)), 0, 1)


def _value_of(value: Any, constants: Mapping[str, float]) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    return float(parse_formula(value, constants)(**constants))
