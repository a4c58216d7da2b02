"""Initial data given as values: which column of an array or a file they are, and where they lie."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.config import values
from imexcore.data import datafiles
from imexcore.data.datafiles import Table
from imexcore.data.textfiles import bare, read_columns
from imexcore.exceptions import InputError, located
from imexcore.files import digest

_READERS = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), read_columns),
    **dict.fromkeys((".nc", ".nc4", ".cdf"), datafiles.read_netcdf),
    **dict.fromkeys((".npy", ".npz"), datafiles.read_numpy),
    ".mat": datafiles.read_matlab,
}
_UNREAD = (".xlsx", ".xls", ".ods", ".h5", ".hdf5", ".json", ".parquet", ".pkl", ".gz", ".zip")
_POSITIONS = ("x", "position", "pos", "coordinate")
_MAYBE_POSITIONS = ("y", "z", "r")
_ROW_NUMBERS = ("", "index", "i", "j", "k", "n", "row", "cell", "node", "point")


@dataclass(frozen=True)
class Samples:
    """Point values, at `x` or else on the problem's own grid of that many points."""

    digest: str
    values: np.ndarray = field(compare=False, repr=False)
    x: np.ndarray | None = field(compare=False, repr=False)
    column: str = field(default="", compare=False)
    others: tuple[str, ...] = ()  # the columns of its source that it did not read
    assumed: bool = False  # whether two nameless columns were taken to be x and these values
    from_run: bool = False  # whether a run file was named, with no word on what to take from it
    y: np.ndarray | None = field(default=None, compare=False, repr=False)  # for values on (y, x)

    def __str__(self) -> str:
        return f"data {self.digest}"


def is_data(value: Any) -> bool:
    """Whether an initial value names data, and is no formula."""
    if isinstance(value, str):
        return "\n" not in value.strip() and value.lower().endswith((*_READERS, *_UNREAD))
    return isinstance(value, Samples | Mapping | Path | list | tuple) or np.ndim(value) > 0


def read_samples(
    value: Any, variable: str, folder: Path, unknowns: Sequence[str] = ("u", "v")
) -> Samples:
    """Read an array, a path, or {file, variable, x, columns}. Paths are relative to `folder`.

    `unknowns` are all the problem's unknowns in order, as a file without a header has them.
    """
    if isinstance(value, Samples):
        return value
    if isinstance(value, str | Path):
        value = {"file": value}
    unknowns = unknowns if variable in unknowns else (variable,)
    if not isinstance(value, Mapping):
        return _select(datafiles.read_object(value, variable), variable, unknowns, {})
    values.mapping(value, ("file", "variable", "x", "columns"))
    wanted = str(value.get("variable", variable))
    with located(path := path_of(value, folder)):
        table = read_table(path, wanted)
        assumed = table.names is None and len(table.columns) == 2 and "columns" not in value
        from_run = table.is_run and "variable" not in value
        if table.names is None or "columns" in value:
            table = replace(table, names=name_columns(table, wanted, unknowns, value))
        return replace(_select(table, wanted, unknowns, value), assumed=assumed, from_run=from_run)


def read_all_samples(
    options: Mapping[str, Any], columns: Mapping[str, str], folder: Path
) -> dict[str, Samples]:
    """Each variable whose column a file has. Two nameless columns are x and the first variable."""
    wanted = list(columns.values())
    with located(path := path_of(options, folder)):
        table = read_table(path, wanted[0])
        if table.names is None or "columns" in options:
            table = replace(table, names=name_columns(table, wanted[0], wanted, options))
        held = {name: q for name, q in columns.items() if _find(table.names or [], q) is not None}
        if not held or ("variable" in options and held != columns):
            lacking = " or ".join(q for name, q in columns.items() if name not in held)
            raise InputError(
                f"no column or variable {lacking}; found {', '.join(table.names or ())}. "
                "Name the columns with {file: …, variable: {u: NAME}}"
            )
        # Where names differ only in case, a column belongs to the one that it spells exactly.
        spelled = set(map(bare, table.names or ())) & set(wanted)
        taken = {name.lower() for name in spelled}
        return {
            name: _select(table, q, wanted, options)
            for name, q in held.items()
            if q in spelled or q.lower() not in taken
        }


def path_of(options: Mapping[str, Any], folder: Path) -> Path:
    if not options.get("file"):
        raise InputError("the key 'file' is missing")
    return folder / Path(str(options["file"])).expanduser()


def read_table(path: Path, variable: str) -> Table:
    if path.suffix.lower() in _UNREAD:
        raise InputError(f"this format is not read; save the data as {', '.join(_READERS)}")
    try:
        return _READERS.get(path.suffix.lower(), read_columns)(path, variable)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None


def unused_columns(sources: Mapping[str, object]) -> list[str]:
    """Warnings of columns that are not read, or read twice. `sources` may hold formulas too."""
    data = {key: source for key, source in sources.items() if isinstance(source, Samples)}
    seen, warnings = {samples.column for samples in data.values()}, []
    for key, samples in [item for item in data.items() if item[1].from_run][:1]:
        seen.update(name for other in data.values() if other.from_run for name in other.others)
        warnings.append(
            f"{key}: this takes only {samples.column} from a run file, and starts again at t = 0. "
            f"To continue that run, give the file as `restart`; otherwise write "
            f"{{file: …, variable: {samples.column}}}"
        )
    for key, samples in data.items():
        if unused := [name for name in samples.others if name not in seen]:
            seen.update(unused)
            warnings.append(
                f"{key}: the data also hold {', '.join(map(repr, unused))}, which nothing reads; "
                f"if that is meant, write {{file: …, variable: {samples.column}}}"
            )
    first: dict[str, str] = {}
    for key, samples in data.items():
        if samples.assumed and (other := first.setdefault(samples.digest, key)) != key:
            warnings.append(
                f"{key}: two columns with no header are read as x and the values, so {other} and "
                f"{key} are equal; if they are not, name them with {{file: …, columns: […]}}"
            )
    return warnings


def name_columns(
    table: Table, variable: str, unknowns: Sequence[str], options: Mapping[str, Any]
) -> list[str]:
    """Without a header, the columns are the values; x and the values; or x and every unknown."""
    width = len(table.columns)
    if "columns" in options:
        names = list(map(str, values.as_list(options["columns"])))
        if len(names) != width:
            raise InputError(f"columns: {len(names)} names are given for {width} columns")
        return names
    if width == 1:
        return [variable]
    if width in (2, len(unknowns) + 1) and is_monotone(table.columns[0]()):
        return ["x", variable] if width == 2 else ["x", *unknowns]
    raise InputError(
        f"there is no header, and the {width} columns are not plainly a sorted x and then "
        f"{', '.join(unknowns)}; name them, as in {{file: …, columns: [x, {variable}, …]}}"
    )


def _select(
    table: Table, variable: str, unknowns: Sequence[str], options: Mapping[str, Any]
) -> Samples:
    names = table.names or []
    chosen = _require(names, variable, f"{variable}0", f"{variable}_0", key="variable")
    q = table.columns[chosen]()
    if q.ndim != 1 or len(q) < 2:
        raise InputError(f"the data must be a list of two or more numbers, not of shape {q.shape}")
    others = _other_columns(table, chosen, len(q))
    if "x" not in options:
        position = _find_positions(table, chosen, others, unknowns)
    elif str(options["x"]).lower() == "none":
        position = None
    else:
        position = _require(names, str(options["x"]), key="x")
    samples = _checked(q, None if position is None else table.columns[position]())
    is_deliberate = "variable" in options
    unread = () if is_deliberate else tuple(names[i] for i in others if i != position)
    return replace(samples, column=names[chosen], others=unread)


def _find(names: list[str], *spellings: str) -> int | None:
    """The column with one of these names. An exact match wins over one in another case or unit."""
    for wanted in spellings:
        exact = [i for i, name in enumerate(names) if wanted in (name, bare(name))]
        loose = [i for i, name in enumerate(names) if bare(name).lower() == wanted.lower()]
        if len(matches := exact or loose) > 1:
            raise InputError(f"the column {wanted!r} appears twice")
        if matches:
            return matches[0]
    return None


def _require(names: list[str], *spellings: str, key: str) -> int:
    if (index := _find(names, *spellings)) is None:
        raise InputError(
            f"no column or variable {spellings[0]!r}; found {', '.join(names) or 'none'}. "
            f"Choose one with {{file: …, {key}: NAME}}"
        )
    return index


def _other_columns(table: Table, chosen: int, length: int) -> dict[int, np.ndarray | None]:
    """The columns beside the chosen one, but for row numbers. None stands for unreadable values."""
    others: dict[int, np.ndarray | None] = {}
    for index, name in enumerate(table.names or ()):
        if index == chosen:
            continue
        try:
            column = table.columns[index]()
        except InputError:
            others[index] = None
            continue
        if column.shape == (length,):
            counts = column[0] in (0, 1) and (np.diff(column) == 1).all()
            if not (counts and name.lower() in _ROW_NUMBERS):
                others[index] = column
    return others


def _find_positions(
    table: Table, chosen: int, others: Mapping[int, np.ndarray | None], unknowns: Sequence[str]
) -> int | None:
    """The column of positions. One that might be it is never passed over."""
    names = [name.partition("/")[0].strip() for name in map(bare, table.names or ())]  # as in x/m
    names[chosen] = ""
    if (index := _find(names, *_POSITIONS)) is not None:
        return index
    siblings = {f"{unknown}{end}".lower() for unknown in unknowns for end in ("", "0", "_0")}
    for index, column in others.items():
        name = (table.names or [])[index]
        if name == table.coordinate:
            return index
        is_sorted = column is not None and is_monotone(column)
        if names[index].lower() not in siblings and (is_sorted or names[index] in _MAYBE_POSITIONS):
            raise InputError(
                f"no column is called x, but {name!r} may hold the positions. If it does, write "
                f"{{file: …, x: {name}}}; if the values lie on the grid, write {{file: …, x: none}}"
            )
    return None


def is_monotone(column: np.ndarray) -> bool:
    steps = np.diff(column)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _checked(q: np.ndarray, x: np.ndarray | None) -> Samples:
    if x is not None and x.shape != q.shape:
        raise InputError(f"there are {len(q)} values, but the positions have the shape {x.shape}")
    for array in (q,) if x is None else (q, x):
        if not np.isfinite(array).all():
            raise InputError(f"value {np.argmin(np.isfinite(array)) + 1} is NaN or infinite")
    if x is not None:
        order = np.argsort(x)
        q, x = q[order], x[order]
        if (np.diff(x) == 0).any():
            raise InputError(f"x = {x[np.argmin(np.diff(x))]:g} appears twice")
    return Samples(digest(q.tobytes() + (b"" if x is None else x.tobytes())), q, x)
