"""The key `cases`: combinations that are listed in the config, or as the rows of a CSV file."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from imexcore.config import limits, values
from imexcore.config.reading import parse_yaml, read_text
from imexcore.exceptions import InputError, located

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")


class Listed(NamedTuple):
    place: str  # for messages
    keys: dict[str, Any]


def read_cases(value: Any, folder: Path) -> list[Listed]:
    if isinstance(value, Mapping) and value.keys() == {"file"}:
        value = value["file"]
    if isinstance(value, str):
        path = folder / Path(value).expanduser()
        with located(path):
            cases = _read_rows(path)
    elif isinstance(value, list):
        cases = []
        for position, entry in enumerate(value, start=1):
            with located(place := f"entry {position}"):
                cases.append(Listed(place, dict(values.mapping(entry))))
    else:
        raise InputError(
            "expected a list, as in [{K: 2, A: 1}, {K: 4, A: 3}], or a CSV file's path"
        )
    if not any(case.keys for case in cases):
        raise InputError("it lists nothing, so there would be no runs")
    return cases


def _read_rows(path: Path) -> list[Listed]:
    text = read_text(path, 100 * limits.MAX_CONFIG_BYTES)
    if "\0" in text:
        raise InputError("this is not a text file; save the table as CSV")
    # Excel may name the separator in a first line. Comments keep their place, for the numbering.
    text = re.sub(r"(?m)\Asep=.$|^[ \t]*\"?#(?!N/A|[A-Z/0]+[!?]|##).*$", "", text)
    first = next((line for line in text.split("\n") if line.strip(" \t,;|")), "")
    delimiter = next((mark for mark in ";\t,|" if mark in first.strip()), "")
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter or ",", skipinitialspace=True, strict=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if len(rows) < 2:
        raise InputError("it needs a header of keys, and then a row for each case")
    header, numbered = _header(*rows[0])
    cases = []
    for line, cells in rows[1:]:
        with located(f"line {line}"):
            cells = _rejoined(cells[numbered:]) if delimiter in ("", ",") else cells[numbered:]
            cases.append(Listed(f"{path}: line {line}", _keys(header, cells, delimiter)))
    return cases


def _header(line: int, cells: list[str]) -> tuple[list[str], bool]:
    """The keys, and whether a nameless column of row numbers comes first, as pandas writes one."""
    numbered = not cells[0]
    names = cells[numbered : max(k for k, cell in enumerate(cells) if cell) + 1]
    for k, name in enumerate(names):
        if not name.isidentifier():
            raise InputError(
                f"line {line}: the header must name a key in each column, not {name!r}"
            )
        if name in names[:k]:
            raise InputError(f"line {line}: the column {name!r} appears twice")
    return names, numbered


def _rejoined(cells: list[str]) -> list[str]:
    """Undo the split of an unquoted `TVB(3,3)` at its comma."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1].count("(") > joined[-1].count(")"):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined


def _keys(header: list[str], cells: list[str], delimiter: str) -> dict[str, Any]:
    if len(cells) < len(header) or any(cells[len(header) :]):
        raise InputError(f"it has {len(cells)} values, and the header has {len(header)}")
    keys: dict[str, Any] = {}
    for key, cell in zip(header, cells, strict=False):
        with located(key):
            if not cell:
                raise InputError("the value is missing")
            if delimiter == ";" and _DECIMAL_COMMA.fullmatch(cell):
                cell = cell.replace(",", ".")
            keys[key] = parse_yaml(cell) if cell[0] in "[{" else cell
    return keys
