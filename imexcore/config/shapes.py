"""Building blocks of the JSON Schema from which editors complete and check a config."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

Shape = dict[str, Any]

NULL: Shape = {"type": "null"}
TEXT: Shape = {"type": "string"}
#: A number may be typed as text, such as `2/3`, and a formula may be a bare number.
SCALAR: Shape = {"type": ["string", "number"]}


def named(name: str) -> Shape:
    """A shape that study/schema.py defines once, for several keys to share."""
    return {"$ref": f"#/definitions/{name}"}


def either(*options: Shape) -> Shape:
    return {"anyOf": list(options)}


def listed(item: Shape, least: int = 0, most: int | None = None) -> Shape:
    limit = {} if most is None else {"maxItems": most}
    return {"type": "array", "items": item, "minItems": least, **limit}


def one_or_more(item: Shape, least: int = 0) -> Shape:
    return either(item, listed(item, least))


def record(fields: Mapping[str, Any], required: Collection[str] = ()) -> Shape:
    """A mapping with these keys.

    YAML splits {key: max(a, b)} at the comma, which leaves a key without a value. So only an
    unknown key that has a value is an error.
    """
    known = {"properties": dict(fields), "required": list(required)}
    return {"type": "object", **known, "additionalProperties": NULL}


def by_name(value: Shape) -> Shape:
    """A mapping whose keys the user chooses."""
    return {"type": ["object", "null"], "additionalProperties": either(value, NULL)}


def by_axis(value: Shape, required: Collection[str] = "x") -> Shape:
    return record({"x": value, "y": value}, required)


def number(
    low: float = -math.inf, high: float = math.inf, kind: str = "number", optional: bool = False
) -> Shape:
    bounds = {key: q for key, q in (("minimum", low), ("maximum", high)) if math.isfinite(q)}
    return {"type": [kind, "string", *["null"] * optional], **bounds}


def choice(options: Collection[str], prefix: str = "") -> Shape:
    """The names are offered for completion, and the pattern admits their other spellings."""

    def spellings(word: str) -> str:
        parts = re.findall(r"[a-z]|[^a-z]", word)
        loose = {"-": "[-_ ]?"}
        return "".join(f"[{q.upper()}{q}]" if q.isalpha() else loose.get(q, q) for q in parts)

    start = f"({spellings(prefix)}[-_ ]?)?" if prefix else ""
    pattern = f"^{start}({'|'.join(map(spellings, options))})$"
    return either({"enum": list(options)}, {"type": "string", "pattern": pattern})


def described(shape: Shape, text: str) -> Shape:
    """With a description, from which the links of its Markdown are removed."""
    return {"description": re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", text), **shape}


FLAG = either({"type": "boolean"}, choice(("true", "false", "yes", "no", "on", "off")))
POSITIVE: Shape = {"type": ["number", "string"], "exclusiveMinimum": 0}
PAIR = listed(SCALAR, 2, 2)
FORMULAS = by_name(SCALAR)
