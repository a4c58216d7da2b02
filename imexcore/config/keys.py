"""Declare a key once: how it is read, how it may be swept, and what the manual says of it.

The reader of a case, the JSON Schema for editors, the tables in config/README.md and the help of
`imexcore run` are all made from these declarations.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal

from imexcore.config import shapes, values
from imexcore.config.shapes import Shape


@dataclass(frozen=True)
class Kind:
    """What the values of a key look like."""

    shape: Shape
    #: Checks one value and makes it canonical. It is None if a value needs other keys to be read.
    read: Callable[[Any], Any] | None = None
    #: In a study, a list of values is an axis unless this is `never`. With `range`, so is a range
    #: or a random input.
    swept: Literal["never", "list", "range"] = "list"
    whole: bool = False  # whether its values are whole numbers


@dataclass(frozen=True)
class Key:
    kind: Kind
    about: str  # in Markdown, with links that start from the folder config/
    default: str = "none"  # as the manual states it


def choice(*options: str, prefix: str = "", swept: Literal["never", "list"] = "list") -> Kind:
    """One of these names, in any case and punctuation, and with or without the prefix."""
    return Kind(shapes.choice(options, prefix), lambda q: values.choice(q, options, prefix), swept)


def number(low: float, high: float, optional: bool = False) -> Kind:
    def read(value: Any) -> float | None:
        return None if optional and value is None else values.number(value, low, high)

    return Kind(shapes.number(low, high, optional=optional), read, "range")


def whole(low: int, high: int, optional: bool = False) -> Kind:
    def read(value: Any) -> int | None:
        return None if optional and value is None else values.whole(value, low, high)

    return Kind(shapes.number(low, high, "integer", optional), read, "range", whole=True)


def flag(swept: Literal["never", "list"] = "never") -> Kind:
    return Kind(shapes.FLAG, values.flag, swept)


def quoted(names: Collection[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
