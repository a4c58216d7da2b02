"""What has moved between two error tables: in errors, in rates and in steps."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from imexcore.exceptions import InputError
from imexcore.tables import ladders, notation
from imexcore.tables.columns import rate_column
from imexcore.tables.results import axes_of

#: Processors differ by rounding alone, so an error may move by this many times its round-off.
ROUND_OFFS = 3
RATE_MOVE = 0.05
LISTED = 5


def studies_in(folder: Path) -> dict[str, Path]:
    """From a sweep's folder, its results/, a study's folder, or an errors.csv."""
    if folder.is_file() or (folder / "errors.csv").is_file():
        return {(folder.parent if folder.is_file() else folder).resolve().name: folder}
    for pattern in ("results/*/errors.csv", "*/errors.csv"):
        if found := sorted(folder.glob(pattern)):
            return {file.parent.name: file for file in found}
    cause = "holds no errors.csv" if folder.exists() else "does not exist"
    raise InputError(f"{folder} {cause}; give the folder of a sweep or of a study")


def changes(
    a: pd.DataFrame, b: pd.DataFrame, norm: str = "l1", tolerance: float = 0.01
) -> pd.DataFrame:
    """A row for each cell of either table, with the columns of both.

    An axis that has one value in each table is what the two differ in, and does not pair cells.
    """
    changing = {*ladders.varying(a, axes_of(a)), *ladders.varying(b, axes_of(b))}
    keys = [key for key in axes_of(a) if key in axes_of(b) and key in changing]
    own = {
        "error": f"{norm}_error",
        "rate": rate_column(norm),
        "steps": "steps",
        "status": "status",
        "floor": "round_off",
    }
    sides = []
    for table, side in ((a, "A"), (b, "B")):
        extra = {
            f"{key} in {side}": table[key]
            for key in ladders.varying(table, axes_of(table))
            if key not in keys
        }
        labels = {
            key: table[key]
            .map(lambda q: q if notation.as_number(q) is None else float(q))
            .astype(object)
            for key in keys
        }
        numbers = {f"{name} {side}": table[column] for name, column in own.items()}
        sides.append(pd.DataFrame({**labels, **extra, "variable": table["variable"], **numbers}))
    on = [*keys, "variable"]
    added = sides[1].merge(sides[0][on].drop_duplicates(), "left", on, indicator="found in")
    added = added[added.pop("found in") == "left_only"]
    table = pd.concat(
        [sides[0].merge(sides[1], "left", on), added]
        if len(added)
        else [sides[0].merge(sides[1], "left", on)],
        ignore_index=True,
    )
    first = [name for name in table if name in keys or " in " in name]
    table = table[[*first, *(name for name in table if name not in first)]]
    before, after = table["error A"], table["error B"]
    noise = ROUND_OFFS * np.fmax(table.pop("floor A"), table.pop("floor B"))
    table = table.fillna({"status A": "absent", "status B": "absent"})
    return table.assign(
        **{
            "error ratio": after / before,
            "error moved": (after - before).abs() > tolerance * before + noise,
            "rate change": table["rate B"] - table["rate A"],
            "steps ratio": table["steps B"] / table["steps A"],
        }
    )


def describe(table: pd.DataFrame, tolerance: float) -> Iterator[str]:
    """Lines of text: the counts, and the largest moves of each kind."""
    keys = axes_of(table)
    digits = {key: notation.digits_for(table[key].unique()) for key in keys}

    def listed(rows: pd.DataFrame, what: str, form: str) -> Iterator[str]:
        for _, row in rows.head(LISTED).iterrows():
            labels = [
                f"{k}={notation.label_text(row[k], digits[k])}" for k in keys if pd.notna(row[k])
            ]
            name = ", ".join(labels + [row["variable"]] * (what != "steps")) or "the run"
            yield f"    {name}: {row[f'{what} A']:{form}} → {row[f'{what} B']:{form}}"

    def largest(rows: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
        return rows.loc[size[rows.index].abs().sort_values(ascending=False, kind="stable").index]

    only = {side: int((table[f"status {other}"] == "absent").sum()) for side, other in ("AB", "BA")}
    both = table[(table["status A"] != "absent") & (table["status B"] != "absent")]
    yield f"{len(both)} cells in both" + "".join(
        f", {n} only in {side}" for side, n in only.items() if n
    )
    kinds = both[["status A", "status B"]].replace("round-off", "ok")
    if len(other := both[kinds["status A"] != kinds["status B"]]):
        yield f"  status: {len(other)} changed"
        yield from listed(other, "status", "")
    if failing := int((kinds == "failed").all(axis=1).sum()):
        yield f"  status: {failing} failed in both"
    with np.errstate(divide="ignore"):
        moves = {what: np.log(both[f"{what} ratio"].astype(float)) for what in ("error", "steps")}
    moved, count = both[both["error moved"]], int((both["error A"] + both["error B"]).count())
    rose = int((moved["error ratio"] > 1).sum())
    split = f" ({rose} rose, {len(moved) - rose} fell)" if len(moved) else ""
    yield f"  errors: {len(moved)} of {count} moved by more than {100 * tolerance:g}%{split}"
    yield from listed(largest(moved, moves["error"]), "error", ".3e")
    moved = both[both["rate change"].abs() > RATE_MOVE]
    yield f"  rates: {len(moved)} of {both['rate change'].count()} moved by more than {RATE_MOVE}"
    yield from listed(largest(moved, both["rate change"]), "rate", ".2f")
    runs = both.dropna(subset=["steps A", "steps B"])
    runs = runs.drop_duplicates(keys) if keys else runs.head(1)
    moved = runs[runs["steps A"] != runs["steps B"]]
    totals = f"{runs['steps A'].sum():,.0f} → {runs['steps B'].sum():,.0f} in all"
    yield f"  steps: {len(moved)} of {len(runs)} runs changed; {totals}"
    yield from listed(largest(moved, moves["steps"]), "steps", ",.0f")
