"""Read a table of numbers from text, as NumPy, MATLAB, Fortran and spreadsheets write it."""

from __future__ import annotations

import csv
import re
from functools import partial
from pathlib import Path

import numpy as np

from imexcore.config.reading import read_text
from imexcore.data.datafiles import Table, unnamed
from imexcore.exceptions import InputError

Line = tuple[int, str]  # with its number in the file
Row = tuple[int, list[str]]

_HEAD = 200  # the header lies within this many lines
_UNIT = r"\s*(?:\[[^\]]*\]|\([^)]*\))"
#: A spreadsheet's #N/A or #DIV/0! is a bad value, and no comment.
_COMMENT = re.compile(r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]|##+\s*[,;\t]))")
_NUMBER = re.compile(r"[-+−]?([.,]?\d[\d.,]*([ed][-+−]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_MISSING = re.compile(r"#.*|n/?a|null|none|missing|\?|\*+", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_SPELLING = str.maketrans("−dD", "-ee")


def bare(name: str) -> str:
    """A column's name without its unit, as in `x [m]` or `u (kg/m)`."""
    return re.sub(_UNIT, "", name).strip()


def read_columns(path: Path, variable: str) -> Table:
    """Titles above the header, a row of units under it, comments and empty rows are passed over."""
    # Numbers are ASCII in every code page, so a stray byte can only spoil a unit or a title.
    numbered = enumerate(read_text(path, errors="replace").split("\n"), start=1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t,;|"')]
    if any("\0" in line for _, line in lines[:_HEAD]):
        raise InputError("this is a binary file, but its ending says that it is text")
    position = _find_header(lines[:_HEAD], variable)
    names = None if position is None else _names(lines[position][1])
    body = [line for line in lines[0 if position is None else position + 1 :] if _is_live(line)]
    while body and names is None and _is_title(body[0][1]):
        del body[0]
    if body and names and _is_units(_names(body[0][1])):
        del body[0]
    if not body:
        raise InputError("the file holds no rows of numbers")
    delimiter = _delimiter(body[0][1])
    rows = [(n, _cells(line, delimiter)) for n, line in body]
    width = len(names or _trimmed(rows[0][1]))
    if names is None and width == 1 and len(rows[0][1]) > 1:
        raise InputError(f"line {rows[0][0]}: the second value is missing")
    columns = [partial(_column, rows, index, width, delimiter) for index in range(width)]
    if names is None and width > len(rows):  # numpy.savetxt(path, (x, u)) writes rows
        return unnamed(np.array([column() for column in columns]).T)
    return Table(names, list(columns))


def _is_live(line: Line) -> bool:
    return not _COMMENT.match(line[1])


def _find_header(lines: list[Line], variable: str) -> int | None:
    """The last line above the numbers that names the variable, or else looks like a header."""
    cells = [_names(line) for _, line in lines]
    wanted = {variable.lower(), f"{variable.lower()}0", f"{variable.lower()}_0"}
    numeric = [i for i, line in enumerate(lines) if _is_live(line) and not _is_title(line[1])]
    width = len(cells[numeric[-1]]) if numeric else 0

    def holds(i: int, words: set[str]) -> bool:
        return any({name.lower(), bare(name).lower()} & words for name in cells[i])

    # A title may start with a number, so a plain header is also looked for below such a line.
    start = numeric[0] if numeric else len(lines) - 1
    above = [i for i in reversed(range(len(lines))) if i < start or _is_live(lines[i])]
    fitting = [i for i in above if len(cells[i]) == width]
    found = [i for i in fitting if holds(i, wanted)]
    found += [i for i in above if holds(i, wanted) and _is_live(lines[i])]
    found += [i for i in fitting if holds(i, {"x", "position"})]
    plain = [i for i in reversed(fitting) if i < start and _is_live(lines[i])]
    found += [i for i in plain if _delimiter(lines[i][1]) == _delimiter(lines[start][1])]
    if found and any(i < found[0] and cells[i] == cells[found[0]] for i in found):
        raise InputError(f"line {lines[found[0]][0]} repeats the header; keep one table in a file")
    return found[0] if found else None


def _is_title(line: str) -> bool:
    first = next(filter(None, _names(line)), "")
    return not (re.match(r"[-+−]?[.,]?\d", first) or _is_value(first))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell))


def _is_units(cells: list[str]) -> bool:
    """Whether a row holds only units. A pure number has the unit 1."""
    units = [cell for cell in cells if cell not in ("", "1")]
    return bool(units) and not any(_is_value(u) or re.match(r"[-+.]?\d(?!/)", u) for u in units)


def _delimiter(line: str) -> str:
    unquoted = re.sub(rf'"[^"]*"|{_UNIT}', "_", line).strip()
    return next((mark for mark in ";\t|," if mark in unquoted), " ")


def _names(line: str) -> list[str]:
    """The cells of a header, which may be a comment, as numpy.savetxt writes it."""
    if _COMMENT.match(line):
        line = line.lstrip("#%/ \t")
    if (delimiter := _delimiter(line)) == " ":
        return [n.strip('"') for n in re.findall(rf'"[^"]*"|[^\s\[(]+(?:{_UNIT})?|{_UNIT}', line)]
    return _trimmed(_cells(line, delimiter))


def _cells(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"\s[#%] .*", "", line).strip(" \t" if delimiter == " " else " ")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        raise InputError("a cell is too long for a table of numbers") from None
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _column(rows: list[Row], index: int, width: int, delimiter: str) -> np.ndarray:
    for line, cells in rows:
        if index >= len(cells) or any(cells[width:]):
            raise InputError(f"line {line} has {len(cells)} values, in a table of {width} columns")
    texts = [cells[index].translate(_SPELLING) for _, cells in rows]
    if delimiter == ";":
        _check_decimal_mark(rows, index)
    if _has_decimal_commas(texts, delimiter):
        texts = [text.replace(",", ".") for text in texts]
    try:
        column = np.array(texts, dtype=float)
    except ValueError:
        line, cells = next(row for row, text in zip(rows, texts, strict=True) if _is_bad(text))
        raise InputError(f"line {line}: {cells[index]!r} is not a number like 1234.5") from None
    if not (finite := np.isfinite(column)).all():
        raise InputError(f"line {rows[np.argmin(finite)][0]}: the value is NaN or infinite")
    return column


def _check_decimal_mark(rows: list[Row], index: int) -> None:
    """Beside decimal commas, the point in 1.234 may well separate thousands."""
    pointed = next((row for row in rows if "." in row[1][index]), None)
    if pointed and any("," in c and _NUMBER.fullmatch(c) for _, cells in rows for c in cells):
        raise InputError(
            f"line {pointed[0]}: {pointed[1][index]!r} has a point, but the file has decimal "
            "commas; save it with one decimal mark and no thousands separator"
        )


def _has_decimal_commas(texts: list[str], delimiter: str) -> bool:
    """Semicolons come from locales with a decimal comma. Elsewhere, 1,234 could be a thousand."""
    if any("." in text for text in texts):
        return False
    return delimiter == ";" or any("," in t and not _THOUSANDS.fullmatch(t) for t in texts)


def _is_bad(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return True
    return False
