"""The keys of a study that has a `solver`, and the cases that they make for an outside one."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from imexcore.case.case import CASE_KEYS, Case
from imexcore.config import values
from imexcore.config.formula import Formula
from imexcore.config.reading import Quoted
from imexcore.exceptions import InputError, located
from imexcore.outside.cases import OutsideCase, read_exact
from imexcore.outside.solvers import Solver
from imexcore.study.cells import Label

#: These say how an outside solver is run and judged. It is not given them.
OWN_KEYS = ("solver", "timeout", "exact")
#: The keys of a typed problem's case that an outside solver is given too.
_SHARED = ("problem", "epsilon", "alpha", "points", "final_time", "dt", "tolerance")
#: The other keys of a case concern the built-in method alone.
METHOD_KEYS = tuple(key for key in CASE_KEYS if key not in (*_SHARED, "restart"))
#: The built-in studies read these as numbers, so `2*pi` is one here too.
_NUMBERS = ("epsilon", "final_time", "tolerance")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def read_free(key: str, value: Any) -> tuple[Label, Any]:
    """The label and the value of a key that only an outside solver knows."""
    value = _typed(value)
    if key == "points":
        counts = values.mapping(value, "xy") if isinstance(value, Mapping) else {"": value}
        counts = {axis: values.whole(q, 1, 2**62) for axis, q in counts.items()}
        value = counts.get("", counts)
    elif key == "domain" and isinstance(value, Mapping):
        value = {axis: _interval(q) for axis, q in values.mapping(value, "xy").items()}
    elif key == "domain" and isinstance(value, list):
        value = _interval(value)
    elif key in _NUMBERS:
        value = values.number(value)
    elif key == "dt" and isinstance(value, str):
        with suppress(InputError):
            value = values.number(value)
    try:
        text = json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError(
            f"{values.describe(value)} is not a finite number, text or a list"
        ) from None
    return value if type(value) in (str, int, float) else text, value


def _typed(value: Any) -> Any:
    """What looks like a number, true or false is that, unless it stood in quotes."""
    if isinstance(value, Mapping):
        return {str(key): _typed(q) for key, q in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_typed, value))
    if not isinstance(value, str) or isinstance(value, Quoted):
        return str(value) if isinstance(value, str) else value
    if _NUMBER.fullmatch(value):
        return int(value) if value.lstrip("+-").isdigit() else float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def _interval(value: Any) -> list[float]:
    ends = list(map(values.number, values.as_list(value)))
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("expected two rising numbers, as in [0, 1]")
    return ends


def case_alone(solver: Solver, given: Mapping[str, Any], swept: Collection[str]) -> OutsideCase:
    """In a study with no typed problem, every key is the solver's."""
    keys = {key: q for key, q in given.items() if key not in OWN_KEYS}
    exact = read_exact(given["exact"], keys) if "exact" in given else {}
    used = {"final_time", "domain"}.union(*(q.names for q in exact.values()))
    needed = frozenset(key for key in keys if key in swept or key not in used)
    return OutsideCase(solver, keys, needed, exact, None, given.get("timeout") or solver.timeout)


def case_beside(
    solver: Solver,
    case: Case,
    given: Mapping[str, Any],
    swept: Mapping[str, Label],
    free: Collection[str],
) -> OutsideCase:
    """On a typed problem, the solver is offered the problem's numbers.

    It must take the keys that only it knows, and each swept key that changes the equations.
    """
    problem = case.problem
    domains = dict(zip("xy", (list(axis.domain) for axis in problem.axes), strict=False))
    keys: dict[str, Any] = {
        "points": dict(zip("xy", case.grid.shape, strict=True))
        if isinstance(given.get("points"), Mapping)
        else case.points,
        "final_time": case.final_time,
        "domain": domains if problem.cross else domains["x"],
        **({} if "epsilon" in problem.unused else {"epsilon": case.epsilon}),
        **(
            {}
            if "alpha" in problem.unused or isinstance(case.alpha, Formula)
            else {"alpha": case.alpha}
        ),
        **(
            {}
            if case.dt.uses("auto")
            else {"dt": case.duration / case.steps_for(case.requested_dt())}
        ),
        **({"tolerance": case.tolerance} if case.tolerance else {}),
        **dict(problem.parameters),
        **{key: q for key, q in given.items() if key in free},
    }
    if "dt" in swept and "dt" not in keys:
        with located("dt"):
            raise InputError(f"{solver.name} cannot know what `auto` is; give steps as numbers")
    needed = {key for key in swept if key in keys or key not in (*METHOD_KEYS, *OWN_KEYS)}
    keys |= {key: label for key, label in swept.items() if key in needed and key not in keys}
    timeout = given.get("timeout") or solver.timeout
    return OutsideCase(solver, keys, frozenset(needed | {*free} & {*given}), {}, case, timeout)
