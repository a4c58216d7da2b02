"""A reference from a file, such as a published table or another code's result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.config import values
from imexcore.data.grid import grid
from imexcore.data.planes import onto, read_planes
from imexcore.data.samples import Samples, name_columns, path_of, read_all_samples, read_table
from imexcore.data.textfiles import bare
from imexcore.exceptions import InputError, located
from imexcore.files import digest
from imexcore.memo import cached_property


@dataclass(frozen=True, eq=False)
class Published:
    name: str  # the file's, as it was typed
    fields: dict[str, Samples]  # those of the variables that it holds

    @cached_property
    def digest(self) -> str:
        return digest(repr({name: q.digest for name, q in self.fields.items()}))

    def points(self, case: Case, variable: str) -> tuple[np.ndarray, np.ndarray]:
        """The positions that lie in the domain, and the values there."""
        data, (left, right) = self.fields[variable], case.problem.domain
        x = grid(case.problem.axes[0], len(data.values)) if data.x is None else data.x
        inside = abs(x - (left + right) / 2) <= (0.5 + 1e-9) * (right - left)
        return x[inside], data.values[inside]


def read_published(spec: Mapping[str, Any], case: Case, folder: Path) -> Published:
    """`variable` names the column of the first variable, or maps variables to their columns."""
    values.mapping(spec, ("file", "variable", "x", "columns"))
    wide = {q.name for q in case.problem.unknowns if q.over}
    names: Sequence[str] = [name for name in case.variables if name not in wide]
    if not names:
        raise InputError("a file holds values over x alone, so the problem needs `moments`")
    columns = {name: name for name in names}
    if "variable" in spec:
        chosen = spec["variable"]
        with located("variable"):
            pairs = values.mapping(chosen, names) if isinstance(chosen, Mapping) else {}
        columns = {k: str(q) for k, q in pairs.items()} or {
            chosen if chosen in names else names[0]: str(chosen)
        }
    if case.problem.cross:
        fields = read_planes(values.mapping(spec, ("file", "variable")), columns, folder)
        for data in fields.values():
            onto(data, case.grid)  # which says if they do not cover it
        return Published(str(spec["file"]), fields)
    published = Published(str(spec["file"]), read_all_samples(spec, columns, folder))
    for name in published.fields:
        if not len(published.points(case, name)[0]):
            raise InputError(f"{spec['file']}: none of its positions lies in the domain")
    return published


def read_positioned(spec: Mapping[str, Any], folder: Path) -> Published:
    """For an outside solver, whose variables are not known yet: all that lie on the positions."""
    chosen = values.mapping(spec, ("file", "variable", "x", "columns")).get("variable")
    with located(path := path_of(spec, folder)):
        names, is_plane = variables_in(path, spec.get("columns"), str(spec.get("x", "x")))
    columns = {name: name for name in names}
    if chosen is not None:
        columns = dict(chosen) if isinstance(chosen, Mapping) else {"u": str(chosen)}
    fields = (read_planes if is_plane else read_all_samples)(spec, columns, folder)
    if any(data.x is None or (is_plane and data.y is None) for data in fields.values()):
        raise InputError(f"{spec['file']}: it must hold the positions of its values")
    return Published(str(spec["file"]), fields)


def variables_in(path: Path, columns: Any, position: str) -> tuple[list[str], bool]:
    """The names in a data file, and whether it holds a plane."""
    shapes: dict[str, tuple[int, ...]] = {}
    table = read_table(path, "u")
    if table.names is None or columns:
        names = name_columns(table, "u", ["u"], {"columns": columns} if columns else {})
    else:
        names = list(map(bare, table.names))
    for name, column in zip(names, table.columns, strict=True):
        with suppress(InputError):  # a column of notes
            shapes[name] = column().shape
    is_plane = any(len(shape) > 1 for shape in shapes.values())
    positions = {position.lower(), "x", *"y" * is_plane}
    found = [
        k for k, shape in shapes.items() if len(shape) == 1 + is_plane and math.prod(shape) > 1
    ]
    if not (found := [name for name in found if name and name.lower() not in positions]):
        raise InputError("it holds no variable beside the positions")
    return found, is_plane
