"""The kinds of value that only the keys of a case have. config/keys.py has the general ones."""

from __future__ import annotations

import math
from typing import Any

from imexcore.case.spatial import RECONSTRUCTIONS, read_reconstruction
from imexcore.case.unknowns import by_axis
from imexcore.config import limits, shapes, values
from imexcore.config.keys import Kind
from imexcore.config.shapes import NULL, POSITIVE, SCALAR, TEXT, either, named, one_or_more
from imexcore.exceptions import InputError

_SPEEDS = ("auto", "paper", "weighted", "equilibrium")
_IMPOSED = {
    "formulation": ("coupled", "classical"),
    "linearize": ("always",),
    "rusanov": ("paper",),
    "fronts": ("auto", "always", "never"),
}
_COUNT = shapes.number(limits.MIN_POINTS, limits.MAX_POINTS, "integer")


def _read_ladder(value: Any) -> tuple[tuple[int, float], ...]:
    pairs = [[*values.as_list(rung), 1] for rung in values.as_list(value)]
    return tuple((read_shape(pair[0])[0], values.number(pair[1], 1e-12)) for pair in pairs)


def read_shape(value: Any, axes: int = 2) -> dict[int, int]:
    """Read the number of grid points of each axis that is given, keyed by the axis's index."""
    given = by_axis(value, axes) or {0: value}
    if 0 not in given:
        raise InputError("x is missing")
    if len(given) == 1 and str(given[0]) in ("1", "1.0"):
        return {0: 1}
    return {k: values.whole(n, limits.MIN_POINTS, limits.MAX_POINTS) for k, n in given.items()}


def _listed(value: Any) -> list[Any]:
    return [] if value is None else values.as_list(value)


def _read_scale(value: Any) -> float | None:
    automatic = value is None or str(value).lower() == "auto"
    return None if automatic else positive(values.number(value))


def positive(value: Any) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"must be positive and finite, not {values.show(float(value))}")
    return float(value)


def _read_speeds(value: Any) -> str:
    """Read the key `rusanov`. A 2D run file may give one choice per axis, joined by a comma."""
    pair = value.split(", ") if isinstance(value, str) else []
    if len(pair) == 2 and set(pair) <= set(_SPEEDS[1:]):
        return ", ".join(dict.fromkeys(pair))
    return values.choice(value, _SPEEDS)


def _read_imposed(value: Any) -> tuple[tuple[str, Any], ...]:
    given = values.mapping(value, (*_IMPOSED, "dt"))
    return tuple(
        (key, values.choice(q, _IMPOSED[key]) if key in _IMPOSED else positive(values.number(q)))
        for key, q in sorted(given.items())
    )


def or_auto(*options: str) -> Kind:
    """Make a kind that accepts one of `options`, or `auto`, which is read as "" (no choice)."""
    known = ("auto", *options)
    return Kind(shapes.choice(known), lambda q: values.choice(q, known).removeprefix("auto"))


PROBLEM = Kind(either(SCALAR, named("problem")))
SCHEME = Kind(either(SCALAR, named("coefficients")))
RESTART = Kind(either(TEXT, NULL))
ALPHA = Kind(shapes.number(0, 1), swept="range")
POSITIVE_FORMULA = Kind(POSITIVE, swept="range")
POINTS = Kind(
    either(_COUNT, {"enum": [1]}, shapes.by_axis(one_or_more(_COUNT))),
    lambda q: read_shape(q)[0],
    "range",
    True,
)
LADDER = Kind(one_or_more(one_or_more(SCALAR)), _read_ladder, "never")
SCALE = Kind(either(POSITIVE, NULL), _read_scale, "range")
RUSANOV = Kind(shapes.choice(_SPEEDS), _read_speeds)
IMPOSED = Kind({"type": "object"}, _read_imposed, "never")
WORDS = Kind(TEXT, str, "never")
TIMES = Kind(
    either(one_or_more(SCALAR), NULL),
    lambda value: tuple(sorted(set(map(values.number, _listed(value))))),
    "never",
)
NAMES = Kind(
    either(one_or_more(TEXT), NULL),
    lambda value: tuple(sorted(set(map(str, _listed(value))))),
    "never",
)
SPACE_ORDER = Kind(
    {"enum": [5, 7, 9, "5", "7", "9"]},
    lambda value: int(values.choice(str(values.whole(value, 1, 99)), ("5", "7", "9"))),
    "range",
    whole=True,
)
RECONSTRUCTION = Kind(
    either(
        shapes.choice(("auto", *RECONSTRUCTIONS)), shapes.record({"limiter": SCALAR}, ["limiter"])
    ),
    read_reconstruction,
)
