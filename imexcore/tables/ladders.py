"""The ladders in an error table, their finest rates, and the worst of them.

These need the table alone, so they serve a notebook too.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from imexcore.study.cells import NO_FORMULATION
from imexcore.tables.columns import rate_column
from imexcore.tables.results import axes_of

METHOD = ("scheme", "formulation", "solver")
WORST = 5  # the ladders that a summary draws


def along(table: pd.DataFrame) -> list[str]:
    """The refined keys. A table of an older release does not name them."""
    named = table["refine"].dropna().iloc[:1].tolist() if "refine" in table else []
    if named:
        return str(named[0]).split()
    return [next((key for key in varying(table, ["points", "dt", "tolerance"])), "points")]


def ladder_keys(table: pd.DataFrame) -> list[str]:
    """The axes that tell one ladder from another."""
    refined = along(table)
    return [axis for axis in axes_of(table) if axis not in refined]


def varying(table: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    """That an outside solver has no formulation does not make the formulation vary."""

    def levels(key: str) -> int:
        column = table[key][table[key] != NO_FORMULATION] if key == "formulation" else table[key]
        return int(column.nunique(dropna=False))

    return [key for key in keys if key in table and levels(key) > 1]


def groups(table: pd.DataFrame, keys: list[str]) -> dict[tuple[Any, ...], np.ndarray]:
    """The positions of the rows that share these keys, in the order in which they appear."""
    found: dict[tuple[Any, ...], list[int]] = {}
    for k, *key in zip(range(len(table)), *(table[key].tolist() for key in keys), strict=True):
        found.setdefault(tuple(key), []).append(k)
    return {key: np.array(rows) for key, rows in found.items()}


def finest(table: pd.DataFrame, norm: str = "l1") -> pd.DataFrame:
    """For each ladder and variable, the finest row that has a rate, or else the last.

    Its status is `failed` if any run of the ladder failed.
    """
    keys, table = [*ladder_keys(table), "variable"], table.reset_index(drop=True)
    failed = (table["status"] == "failed").groupby([table[key] for key in keys]).transform("any")
    table = table.assign(status=table["status"].mask(failed, "failed"))
    order = np.argsort(table[rate_column(norm)].notna().to_numpy(), kind="stable")
    return table.iloc[order].drop_duplicates(keys, keep="last").sort_index()


def worst_first(rows: pd.DataFrame, norm: str) -> pd.DataFrame:
    """Failures, then the rates furthest below their orders, and then the largest errors."""
    excess = rows[rate_column(norm)] - rows["expected_order"].fillna(0)
    return rows.iloc[np.lexsort((-rows[f"{norm}_error"], excess, rows["status"] != "failed"))]


def telling(rows: pd.DataFrame, norm: str) -> pd.DataFrame:
    """Of the `finest` rows: the worst of all, and the worst for each method and value of a key.

    Taking them from parts of a table, and then from what that leaves, gives the same rows.
    """
    rows, keys = worst_first(rows, norm), ladder_keys(rows)
    methods, failed = [key for key in METHOD if key in keys], rows["status"] == "failed"
    marked = rows.assign(status=failed)
    kept = ~marked.duplicated(keys)
    kept &= kept.groupby(failed).cumsum() <= WORST
    for key in keys:
        kept |= ~marked.duplicated(list(dict.fromkeys([*methods, key, "status"])))
    return rows[kept].sort_index()


def worst(rows: pd.DataFrame, norm: str) -> pd.DataFrame:
    """The worst row of each of the worst ladders. Failures leave room for others."""
    rows = worst_first(rows, norm).drop_duplicates(ladder_keys(rows))
    failed = rows["status"] == "failed"
    room = max(WORST // 2, WORST - int((~failed).sum()))
    return rows[~failed | (failed.cumsum() <= room)].head(WORST)
