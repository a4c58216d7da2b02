"""A finished study, for notebooks."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from imexcore.exceptions import InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
#: The columns of errors.csv that follow the axes. docs/files.md explains them.
COLUMNS = (
    *("variable", "l1_error", "rate", "status", "l2_error", "l2_rate", "linf_error", "linf_rate"),
    *("round_off", "step", "steps", "reason", "warnings", "case", "file", "format_version"),
)
#: From pandas 3.1 on, floats read back exactly without asking.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_TEXT = ("scheme", "problem", "status", "reason", "warnings", "case", "file")


def read_errors(study: str | os.PathLike[str]) -> pd.DataFrame:
    """A study's error table, from its folder: `read_errors("results/my-study")`."""
    path = Path(study)
    path = path if path.is_file() else path / "errors.csv"
    if not path.is_file():
        raise InputError(f"{path} does not exist; give a study's folder, once its sweep has run")
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_TEXT, str),
        keep_default_na=False,
        na_values=[""],
        **_EXACT_FLOATS,
    )
    if not set(COLUMNS) <= set(table.columns):
        raise InputError(f"{path} is not an imexcore error table")
    if (table["format_version"] > FORMAT_VERSION).any():
        raise InputError(f"{path} has a format that needs a newer imexcore")
    return table.fillna(dict.fromkeys(("reason", "warnings", "file"), ""))


def axes_of(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: list(table.columns).index("variable")])


def open_study(study: str | os.PathLike[str]) -> xr.Dataset:
    """A study's errors and rates over its axes and `variable`. Excluded cells are NaN."""
    table = read_errors(study).drop(columns="format_version")
    text: dict[str, Any] = {
        name: object for name in table if pd.api.types.is_string_dtype(table[name])
    }
    dataset: xr.Dataset = table.astype(text).set_index([*axes_of(table), "variable"]).to_xarray()
    return dataset.assign_attrs(format_version=FORMAT_VERSION)
