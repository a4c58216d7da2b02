"""The JSON Schema of a config file, made from the declarations of the keys."""

from __future__ import annotations

from imexcore.case.case import CASE_KEYS
from imexcore.case.model_keys import MODEL_KEYS
from imexcore.case.problem import DEFAULT_KEYS
from imexcore.case.velocities import RULES
from imexcore.config import limits
from imexcore.config.keys import Key
from imexcore.config.shapes import (
    FLAG,
    FORMULAS,
    NULL,
    PAIR,
    SCALAR,
    TEXT,
    Shape,
    by_axis,
    by_name,
    choice,
    described,
    either,
    listed,
    named,
    number,
    one_or_more,
    record,
)
from imexcore.outside.solvers import FORMATS
from imexcore.study.keys import CELL_KEYS, SOLVER_KEYS, STUDY_KEYS

_ROW = listed(SCALAR)
_VALUES = either(SCALAR, FORMULAS)
_AXIS = {"enum": ["x", "y"]}
_COUNT = number(2, limits.MAX_VELOCITIES, "integer")
_UNKNOWN = {
    "flux": described(either(SCALAR, by_axis(SCALAR, ())), "The flux, or one for each axis."),
    "gradient": described(either(SCALAR, by_axis(SCALAR, ())), "A pressure P, for the term P_x."),
    "source": SCALAR,
    "initial": described(named("data"), "A formula, data, or equilibrium."),
    "odd": described(either(FLAG, one_or_more(_AXIS)), "Whether it changes sign at a wall."),
}
_RELAXING = {
    "inertia": described(SCALAR, "The coefficient of the time derivative."),
    "factor": described(SCALAR, "The coefficient of the flux's derivative."),
    "over": described(TEXT, "The velocity that it depends on."),
}
_TABLEAU = record({"a": listed(_ROW), "b": _ROW, "c": _ROW, "embedded": _ROW}, "a")
_FILE = {"file": TEXT, "variable": SCALAR, "x": SCALAR, "columns": one_or_more(SCALAR)}


def _one_of(*keys: str) -> Shape:
    return {"oneOf": [{"required": [key]} for key in keys]}


#: The values that have a structure of their own.
_NESTED = {
    "data": either(SCALAR, _ROW, record(_FILE, ["file"])),
    "solver": either(
        TEXT,
        record(
            {"python": TEXT, "command": listed({}, 1), "name": SCALAR, "format": choice(FORMATS)}
            | dict.fromkeys(("order", "timeout"), SCALAR)
            | dict.fromkeys(("depends", "columns"), one_or_more(SCALAR))
        )
        | _one_of("python", "command"),
    ),
    "domain": either(PAIR, by_axis(PAIR)),
    "end": either(
        choice(("periodic", "outflow", "wall", "specular", "vacuum")),
        choice(("dirichlet", "flux", "inflow")),
        record(
            dict.fromkeys(("dirichlet", "flux", "inflow", "diffuse"), _VALUES)
            | {"robin": FORMULAS, "accommodation": SCALAR}
        )
        | {"minProperties": 1},
    ),
    "ends": either(named("end"), listed(named("end"), 1, 2)),
    "boundary": either(named("ends"), by_axis(named("ends"))),
    "conserved": by_name(record(_UNKNOWN)),
    "relaxing": by_name(record(_UNKNOWN | _RELAXING)),
    "velocities": either(
        _COUNT,
        {
            "type": "object",
            "minProperties": 1,
            "maxProperties": 1,
            "additionalProperties": record(
                dict.fromkeys(RULES, one_or_more(_COUNT))
                | dict.fromkeys(("nodes", "weights"), listed(SCALAR, 2, limits.MAX_VELOCITIES))
                | {"range": PAIR, "halves": FLAG}
            )
            | _one_of(*RULES, "nodes"),
        },
    ),
    "coefficients": either(
        record({"name": SCALAR} | dict.fromkeys("abc", one_or_more(SCALAR)), "abc"),
        record(
            {"name": SCALAR, "explicit": _TABLEAU, "implicit": _TABLEAU, "embedded": _ROW},
            ["explicit", "implicit"],
        ),
    ),
    "span": either(
        record(
            {"from": SCALAR, "to": SCALAR, "count": SCALAR, "spacing": choice(("linear", "log"))},
            ["from", "to", "count"],
        ),
        record(
            {
                "uniform": PAIR,
                "normal": PAIR,
                "gauss": one_or_more(SCALAR),
                "samples": SCALAR,
                "seed": SCALAR,
            }
        )
        | {"allOf": [_one_of("uniform", "normal"), _one_of("gauss", "samples")]},
    ),
}


def _single(key: Key) -> Shape:
    return described(key.kind.shape, key.about)


def _swept(key: Key) -> Shape:
    """In a study, a key may have several values."""
    kind = key.kind
    if kind.swept == "never":
        return _single(key)
    ranges = [named("span")] * (kind.swept == "range")
    return described(either(kind.shape, listed(kind.shape, 1), *ranges), key.about)


def schema() -> Shape:
    of_a_case = {name: _swept(key) for name, key in (CASE_KEYS | MODEL_KEYS | CELL_KEYS).items()}
    of_a_problem = MODEL_KEYS | {name: CASE_KEYS[name] for name in DEFAULT_KEYS}
    parameter = described(either(one_or_more(SCALAR), named("span"), NULL), "A parameter.")
    keys = {"type": "object", "properties": of_a_case, "additionalProperties": parameter}
    study = keys | {
        "properties": of_a_case | {name: _single(key) for name, key in STUDY_KEYS.items()},
        "anyOf": [{"required": [key]} for key in ("problem", "restart", "cases")],
    }
    # With a `solver`, any key is allowed, and means what that solver makes of it.
    own = {name: _single(key) for name, key in (STUDY_KEYS | SOLVER_KEYS).items()}
    outside = {"type": "object", "properties": own, "required": ["solver"]}
    study = {"anyOf": [study, outside]}
    problem = {name: _single(key) for name, key in of_a_problem.items()}
    file = {
        "format_version": number(1, 1, "integer"),
        "problems": described(by_name(named("problem")), "Problems of your own, by name."),
        "schemes": described(by_name(named("coefficients")), "Schemes of your own, by name."),
        "studies": described(
            {"type": "object", "minProperties": 1, "additionalProperties": named("study")},
            "Each study's results go to results/NAME/. A list is an axis.",
        ),
        "data_folder": described(TEXT, "The folder that paths start from."),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "imexcore config",
        **record(file, ["studies"]),
        "definitions": _NESTED
        | {"problem": record({"name": SCALAR, "description": SCALAR} | problem)}
        | {"keys": keys, "study": study},
    }
