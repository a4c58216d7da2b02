"""The keys that a study has beside those of its cases."""

from __future__ import annotations

from typing import Any

from imexcore.config import keys, limits, shapes, values
from imexcore.config.keys import Key, Kind
from imexcore.config.shapes import NULL, SCALAR, TEXT, either, listed, named, one_or_more, record

REFERENCES = ("auto", "exact", "independent", "successive", "finest", "none")
_MAPPING = {"type": "object"}
_FILE = either({"type": "string", "pattern": r"\.\w+$"}, {"type": "object", "required": ["file"]})
_NAMES = one_or_more(TEXT)


def _single(shape: shapes.Shape, read: Any = None) -> Kind:
    return Kind(shape, read, "never")


#: These belong to a cell of the table, and so an `override` can set them.
CELL_KEYS = {
    "reference": Key(
        _single(either(shapes.choice(REFERENCES), named("keys"), _FILE)),
        "`exact`, `independent` ([for built-in systems](../docs/gallery.md)), `successive`, "
        "`finest`, `none`, [a file](../docs/studies.md#references-from-a-file), or a mapping of "
        "keys to change for a separate run",
        "exact where known, else successive; along `tolerance`, finest",
    ),
    "expected_order": Key(
        _single(SCALAR),
        "what `imexcore check` holds the rates to",
        "[from theory](../docs/check.md)",
    ),
}
OPTIONS = {
    "description": Key(_single(SCALAR, str), "text for the report"),
    "refine": Key(
        _single(TEXT),
        "the key along which rates are taken: `points` (or `space-time`), `dt` (or `time`), "
        "`tolerance`, or [any other number](../docs/studies.md#rates-along-any-key)",
        "the first of those three that has several values",
    ),
    "norm": Key(
        keys.choice("integral", "coarse-sum", swept="never"),
        "`integral` weights by Δx and by the velocities' quadrature; `coarse-sum` is the paper's "
        "plain sum over the coarsest grid",
        "integral",
    ),
    "outputs": Key(
        _single(either(NULL, _NAMES), lambda value: tuple(map(str, values.as_list(value or [])))),
        "[tables and figures](../docs/studies.md#outputs)",
        "table, convergence, profiles, and those that the study's keys call for",
    ),
    "expect_failures": Key(
        keys.flag(), "true if blow-ups are the point, as in mapping a stability boundary", "false"
    ),
    "on_demand": Key(keys.flag(), "true to leave it out of plain `make`", "false"),
    "batch_size": Key(
        _single(
            shapes.number(1, limits.MAX_RUNS, "integer"),
            lambda value: values.whole(value, 1, limits.MAX_RUNS),
        ),
        "the number of runs in a job",
        "[automatic](../docs/cluster.md)",
    ),
    "always-graded": Key(
        keys.flag(),
        "true to begin a Runge-Kutta pair with the graded start even if `dt` is given. "
        "`imexcore check` sets this for [older baselines](../docs/upgrading.md).",
        "false",
    ),
}
_OVERRIDE = record({"where": _MAPPING, "set": named("keys")}, ["where", "set"])
RULES = {
    "exclude": Key(
        _single(either(NULL, one_or_more(_MAPPING))),
        "conditions; a combination that meets one is not run",
    ),
    "override": Key(
        _single(either(NULL, one_or_more(_OVERRIDE))),
        "entries `{where: condition, set: keys}`, applied in order",
    ),
}
_TABLE = {"rows": _NAMES, "columns": _NAMES, "variables": _NAMES, "norm": TEXT}
LOOKS = {
    "table": Key(
        _single(record(_TABLE | {"digits": SCALAR, "caption": TEXT})),
        "[the layout and the norm](../docs/studies.md#outputs) of the output `table`",
    ),
    "figures": Key(
        _single(record({"norm": TEXT, "variables": _NAMES, "style": _NAMES})),
        "[the norm, the variables and the style](../docs/studies.md#outputs) of the figures",
    ),
}
CASES = Key(
    _single(either(TEXT, _MAPPING, listed(_MAPPING, 1))),
    "[listed combinations](../docs/studies.md#axes), or the path of a CSV file of them",
)
STUDY_KEYS = {"cases": CASES} | CELL_KEYS | RULES | OPTIONS | LOOKS
SOLVER_KEYS = {
    "solver": Key(
        Kind(one_or_more(named("solver"))),
        "[a solver of your own](../docs/own-solver.md): `{python: file.py:function}` or "
        "`{command: [words]}`. In a list, `imexcore` is the built-in one.",
        "the built-in one",
    ),
    "timeout": Key(
        _single(SCALAR), "beside a `solver`, the seconds after which one of its runs is stopped"
    ),
}
