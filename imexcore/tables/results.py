"""A finished study, for notebooks."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from imexcore.exceptions import InputError
from imexcore.files import file_digest
from imexcore.tables.columns import COLUMNS, FIRST_COLUMNS, FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

    from imexcore.study.study import Study

#: From pandas 3.1 on, floats read back exactly without asking.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_TEXT = (
    "scheme",
    "problem",
    "status",
    "reason",
    "warnings",
    "case",
    "file",
    "data-checksum",
    "variable",
    "refine",
)
ROWS_A_CHUNK = 20_000


def _read_table(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{path} does not exist; give a study's folder, once its sweep has run")
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_TEXT, str),
        keep_default_na=False,
        na_values=[""],
        **_EXACT_FLOATS,
    )
    if "format_version" in table and (table["format_version"] > FORMAT_VERSION).any():
        raise InputError(f"{path} has a format that needs a newer imexcore")
    with suppress(OSError, ValueError, KeyError, TypeError):  # older tables have no provenance
        text = path.with_name("provenance.json").read_text(encoding="utf-8")
        record = json.loads(text)
        if record["sha256"][path.name] == file_digest(path):
            table.attrs = {"citation": record["citation"], "provenance": text}
    return table


def read_errors(study: str | os.PathLike[str]) -> pd.DataFrame:
    """A study's error table, from its folder: `read_errors("results/my-study")`.

    Its `attrs` hold a `citation`, and the text of provenance.json as `provenance`.
    """
    path = Path(study)
    path = path if path.is_file() else path / "errors.csv"
    table = _read_table(path)
    if not set(FIRST_COLUMNS) <= set(table.columns):
        raise InputError(f"{path} is not an imexcore error table")
    table = table.assign(**{name: math.nan for name in COLUMNS if name not in table})
    return table.fillna(dict.fromkeys(("reason", "warnings", "file"), ""))


def read_chunks(
    path: Path, study: Study, columns: Sequence[str] | None = None
) -> Iterator[pd.DataFrame]:
    """One of a study's tables, a few rows at a time. Each column has one type throughout."""
    mixed = [key for key in study.keys.swept if study.layout.has_text(key)]
    with pd.read_csv(
        path,
        usecols=columns,
        dtype=dict.fromkeys((*_TEXT, *mixed), str),
        keep_default_na=False,
        na_values=[""],
        chunksize=ROWS_A_CHUNK,
        **_EXACT_FLOATS,
    ) as chunks:
        yield from chunks


def read_runs(folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """A study's runs.csv and its axes. For an older study, the runs that errors.csv names."""
    if (folder / "runs.csv").is_file():
        table = _read_table(folder / "runs.csv")
        return table, list(table.columns[: list(table.columns).index("status")])
    errors = read_errors(folder).drop_duplicates("case")
    status = errors["file"].map(lambda file: "done" if file else "failed")
    return errors.assign(**{"status": status, "data-checksum": ""}), axes_of(errors)


def axes_of(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: list(table.columns).index("variable")])


def open_study(study: str | os.PathLike[str]) -> xr.Dataset:
    """A study's errors and rates over its axes and `variable`. Excluded cells are NaN.

    In a large study, keys that vary together share one dimension. `sel` takes each by its name.
    """
    from imexcore.tables.dimensions import dimensions_of, tied  # which imports xarray

    table = read_errors(study).drop(columns="format_version")
    text: dict[str, Any] = {
        name: object for name in table if pd.api.types.is_string_dtype(table[name])
    }
    groups = tied(table, [*axes_of(table), "variable"])
    shared = dimensions_of(table, [group for group in groups if len(group) > 1])
    rows = table.astype(text).drop(columns=[key for own in shared.axes.values() for key in own])
    dataset: xr.Dataset = (
        rows.assign(**shared.codes).set_index([*map("_".join, groups)]).to_xarray()
    )
    dataset = dataset.drop_vars(shared.axes).assign_coords(shared.coordinates())
    return dataset.assign_attrs(table.attrs, format_version=FORMAT_VERSION)
