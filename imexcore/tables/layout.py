"""Lay out errors and rates as a paper's tables are: a row for each grid, in blocks by scheme."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from imexcore.study.cells import FIXED_AXES
from imexcore.study.study import Study
from imexcore.tables import ladders, methods, notation
from imexcore.tables.columns import rate_column
from imexcore.tables.results import read_chunks

MAX_CELLS = 1500  # beyond, a table takes the worst over some axes
COLUMNS_A_TABLE = 4  # pairs of an error and a rate; more do not fit a page
_METHODS = "methods-used"  # a column with the distinct methods behind each entry
Labels = tuple[Any, ...]


class Entry(NamedTuple):
    error: float = math.nan
    rate: float = math.nan
    status: str = ""


@dataclass(frozen=True)
class Block:
    """One printed table."""

    setting: dict[str, Any]  # what tells it from the others
    columns: list[Labels]
    rows: dict[Labels, list[Entry]]
    method: str = ""  # a sentence on what its runs used


@dataclass(frozen=True)
class Sheet:
    row_keys: list[str]
    column_keys: list[str]
    blocks: list[Block]
    along: list[str]
    norm: str
    #: The values of the axes that never change, and the axes over which an entry is the worst.
    fixed: dict[str, Any]
    collapsed: Sequence[str]
    digits: dict[str, int]  # that tell the values of each key apart


def lay_out(table: pd.DataFrame, look: Mapping[str, Any], collapsed: Sequence[str] = ()) -> Sheet:
    """`look` is a study's key `table`. Each setting of an axis that it omits gets a table."""
    norm, along = look.get("norm", "l1"), ladders.along(table)
    measured = table.loc[table["status"] != "no-reference", "variable"].unique()
    variables = look.get("variables") or list(measured) or list(table["variable"].unique())
    table = table[table["variable"].isin(variables)]
    keys = [*ladders.ladder_keys(table), "variable"]
    changing = ladders.varying(table, keys)
    rows, columns = list(look.get("rows", ())), look.get("columns")
    if columns is None:
        free = [key for key in ("epsilon", "variable") if key not in rows]
        columns = [key for key in free if key in changing or key == "variable"][:1]
    if "rows" not in look:
        apart = ["problem", "variable", *(["formulation"] if "epsilon" in columns else [])]
        rows = [
            key
            for key in dict.fromkeys(["scheme", *changing])
            if key in keys and key not in (*columns, *apart)
        ]
    rows += [key for key in along if key not in (*rows, *columns)]
    others = [key for key in changing if key not in (*rows, *columns)]

    ranks = {key: {q: k for k, q in enumerate(table[key].unique())} for key in (*keys, *along)}
    ranks["variable"] = {name: k for k, name in enumerate(variables)}
    for key in along:
        if table[key].dtype.kind in "if" and len(levels := list(ranks[key])) > 1:
            ranks[key] = {
                q: k for k, q in enumerate(sorted(levels, reverse=bool(levels[0] > levels[1])))
            }

    def ordered(found: Any, names: list[str]) -> list[Labels]:
        return sorted(
            set(found), key=lambda labels: [ranks[k][q] for k, q in zip(names, labels, strict=True)]
        )

    values = (table[name].tolist() for name in (f"{norm}_error", rate_column(norm), "status"))
    entries = list(map(Entry, *values))
    blocks, parts = [], ladders.groups(table, others)
    for setting in ordered(parts, others):
        own = table.iloc[parts[setting]]
        cells = {
            (key[: len(rows)], key[len(rows) :]): entries[parts[setting][k[0]]]
            for key, k in ladders.groups(own, [*rows, *columns]).items()
        }
        heads = ordered((column for _, column in cells), columns)
        lines = ordered((row for row, _ in cells), rows)
        body = {row: [cells.get((row, head), Entry()) for head in heads] for row in lines}
        used = methods.sentence(q for texts in own.get(_METHODS, ()) for q in texts)
        blocks.append(Block(dict(zip(others, setting, strict=True)), heads, body, used))
    fixed = {
        key: table[key].iloc[0]
        for key in keys
        if key not in (*rows, *columns, *others) and len(table)
    }
    digits = {key: notation.digits_for(levels) for key, levels in ranks.items()}
    return Sheet(rows, columns, blocks, along, norm, fixed, collapsed, digits)


def page_wide(block: Block) -> list[Block]:
    """The same, in pieces of about equal width that fit a page."""
    pieces = math.ceil(len(block.columns) / COLUMNS_A_TABLE)
    width = math.ceil(len(block.columns) / pieces)
    cuts = [slice(k, k + width) for k in range(0, len(block.columns), width)]
    return [
        replace(block, columns=block.columns[cut], rows={k: q[cut] for k, q in block.rows.items()})
        for cut in cuts
    ]


def sheet_of(study: Study, folder: Path) -> Sheet:
    """A large study gives up its longest axes: an entry is then the worst over their values."""
    look = study.look["table"]
    norm, named = look.get("norm", "l1"), (*look.get("rows", ()), *look.get("columns", ()))
    sizes = {axis: len(study.layout.levels.get(axis, [0])) for axis in study.axes}
    cases = study.sample_cases
    idle = [] if cases else [key for key in FIXED_AXES[1:] if key not in study.keys.values]
    if cases and all(case.epsilon == 1 and not case.model.system.has_epsilon for case in cases):
        idle = ["epsilon"]
    for key in idle:
        if sizes.get(key) == 1 and key not in (*named, *study.along):
            del sizes[key]
    width = len(look.get("variables") or study.sample[0][0].task.variables) or 1
    optional = sorted(
        (axis for axis in sizes if axis not in (*named, *study.along)),
        key=lambda axis: -sizes[axis],
    )
    collapsed = []
    for axis in optional:
        if width * min(math.prod(sizes.values()), len(study.layout.rows)) > MAX_CELLS:
            collapsed.append(axis)
            del sizes[axis]
    keys, error, rate = [*sizes, "variable"], f"{norm}_error", rate_column(norm)
    wanted = [*keys, error, rate, "status"]
    found: list[pd.DataFrame] = []
    for chunk in read_chunks(folder / "errors.csv", study, [*dict.fromkeys([*wanted, "method"])]):
        own = chunk[wanted].assign(**{_METHODS: [(q,) for q in chunk["method"]]})
        found = [_worst_of(pd.concat([*found, own]), keys, error, rate)]
    return lay_out(found[0].assign(refine=" ".join(study.along)), look, collapsed)


def _distinct(groups: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(q for group in groups for q in group))


def _worst_of(table: pd.DataFrame, keys: list[str], error: str, rate: str) -> pd.DataFrame:
    order = ["no-reference", "round-off", "ok", "failed"]
    table = table.assign(status=table["status"].map({q: k for k, q in enumerate(order)}))
    table = table.groupby(keys, sort=False, as_index=False).agg(
        {error: "max", rate: "min", "status": "max", _METHODS: _distinct}
    )
    return table.assign(status=table["status"].map(dict(enumerate(order))))
