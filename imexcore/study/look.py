"""The keys `table` and `figures`: how a study's results are laid out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from imexcore.config import values
from imexcore.exceptions import InputError, located

NORMS = ("l1", "l2", "linf")


def read_norm(value: Any) -> str:
    spelled = {"l∞": "linf", "max": "linf", "inf": "linf", "linfinity": "linf"}
    return values.choice(spelled.get(str(value).lower(), str(value)), NORMS, prefix="l")


def read_look(
    spec: Mapping[str, Any], axes: tuple[str, ...], folder: Path
) -> dict[str, dict[str, Any]]:
    def names(value: Any) -> list[str]:
        return list(dict.fromkeys(map(str, values.as_list([] if value is None else value))))

    def of_axes(value: Any) -> list[str]:
        return list(values.mapping(dict.fromkeys(names(value)), (*axes, "variable")))

    def styles(value: Any) -> list[str]:
        """A file's path starts from the config's folder.

        Anything else is one of matplotlib's names.
        """
        found = [folder / Path(name).expanduser() for name in names(value)]
        return [
            str(path) if path.is_file() else name
            for name, path in zip(names(value), found, strict=True)
        ]

    readers: dict[str, dict[str, Callable[[Any], Any]]] = {
        "table": {
            **{"rows": of_axes, "columns": of_axes, "variables": names, "norm": read_norm},
            **{"digits": lambda value: values.whole(value, 1, 16), "caption": str},
        },
        "figures": {"norm": read_norm, "variables": names, "style": styles},
    }
    look: dict[str, dict[str, Any]] = {}
    for key, known in readers.items():
        with located(key):
            look[key] = {}
            for name, value in values.mapping(spec.get(key) or {}, known).items():
                with located(name):
                    look[key][name] = known[name](value)
    if both := set(look["table"].get("rows", ())) & set(look["table"].get("columns", ())):
        raise InputError(f"table: {min(both)} cannot be among both the rows and the columns")
    return look
