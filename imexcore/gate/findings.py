"""Judge a study's error table, cell by cell."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from imexcore.config.values import show
from imexcore.study.study import Study
from imexcore.tables.changes import ROUND_OFFS
from imexcore.tables.orders import TOLERANCE, expected_order, finest_rates


@dataclass(frozen=True)
class Finding:
    gate: Literal["run", "rate", "baseline"]
    study: str
    cell: str
    passed: bool
    expected: str
    observed: str
    #: For a rate, its excess over the order; for an error, its relative change.
    deviation: float = math.nan

    def __str__(self) -> str:
        return f"{self.study}: {self.cell}: expected {self.expected}, observed {self.observed}"


def cell_name(labels: Mapping[str, Any], variable: str) -> str:
    """The axes after the fixed four are sorted, so that reordering a config renames nothing."""
    keys = [*list(labels)[:4], *sorted(list(labels)[4:])]
    return ", ".join([*(f"{key}={show(labels[key])}" for key in keys), f"variable={variable}"])


def named_rows(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """The rows that belong to the study, each with the `cell` that a baseline knows it by."""
    labels = {cell.task.digest: cell.labels for cell in study.cells}
    rows = table[table["case"].isin(labels)]
    measured = rows["case"].isin(rows.loc[rows["l1_error"].notna(), "case"])
    rows = rows[~(measured & (rows["status"] == "no-reference"))]  # `exact` omits the variable
    names = [
        cell_name(labels[case], q) for case, q in zip(rows["case"], rows["variable"], strict=True)
    ]
    return rows.assign(cell=names)


def against_theory(study: Study, rows: pd.DataFrame) -> Iterator[Finding]:
    """Every cell has a number, and the finest rate of each ladder is near its order."""
    present = set(rows["case"])
    for ladder in study.ladders:
        for cell in ladder[:-1] or ladder:  # the finest run may be just the reference
            if cell.task.digest not in present:
                yield Finding(
                    "run", study.name, cell_name(cell.labels, "any"), False, "an error", "no row"
                )
    for row in rows[~(rows["l1_error"] < math.inf)].itertuples():
        yield Finding(
            "run", study.name, row.cell, False, "an error", f"{row.status}: {row.reason or 'NaN'}"
        )
    yield from _missing_rates(study, rows)
    rates = finest_rates(study, rows)
    # Along a parameter, and in a quantity, an error of which no order is expected need not fall.
    fields = {name for ladder in study.sample for name in ladder[0].task.variables}
    falling = rates["variable"].isin(fields if study.ladders[0][0].distance is None else ())
    for row in rates[falling | (rates["expected"] > 0)].itertuples():
        expected = _at_least(row.expected)
        excess = row.rate - row.expected
        yield Finding(
            "rate", study.name, row.cell, excess >= -TOLERANCE, expected, f"{row.rate:.2f}", excess
        )


def _missing_rates(study: Study, rows: pd.DataFrame) -> Iterator[Finding]:
    """A ladder without a rate cannot pass the rate gate, unless no order is expected of it.

    Errors at round-off show no order and do no harm. They are excused if something else has a
    rate: on the same ladder where `expected_order` is set, or else anywhere in the study.
    """
    ladder_of = {cell.task.digest: k for k, ladder in enumerate(study.ladders) for cell in ladder}
    for k, own in rows.groupby(rows["case"].map(ladder_of)):
        finest = study.ladders[k][-1]
        order = expected_order(study, finest)
        excused = (rows if finest.expected_order is None else own)["rate"].notna().any()
        if order <= 0 or not (own["l1_error"] < math.inf).all():  # the run gate reports those
            continue
        for _, series in own.groupby("variable", sort=False):
            noise = (series["status"] == "round-off").any()
            if (
                series["rate"].notna().any()
                or (noise and excused)
                or not series["expected_order"].any()
            ):
                continue
            if noise:
                cause = "its errors are at round-off, so use coarser runs"
            elif len(series) < 2:
                cause = f"a rate needs the errors of two runs, so add a value of {study.refined}"
            else:
                cause = "no order fits its errors, so use finer runs"
            observed = (
                f"no rate: {cause}, or set `expected_order: 0` to ask for no rate (where there is "
                f"one, a rate below -{TOLERANCE:g} still fails)"
            )
            yield Finding(
                "rate", study.name, series["cell"].iloc[-1], False, _at_least(order), observed
            )


def _at_least(order: float) -> str:
    return f"a rate of at least {order - TOLERANCE:.2f} (order {order:g})"


def against_baseline(
    name: str, rows: pd.DataFrame, baseline: Mapping[str, float], tolerance: float
) -> Iterator[Finding]:
    """An error that falls is a change too: the baseline should record it."""
    for row in rows[rows["l1_error"] < math.inf].itertuples():
        observed = f"{row.l1_error:.4e}"
        if row.cell not in baseline:
            yield Finding(
                "baseline",
                name,
                row.cell,
                False,
                "a cell of the baseline (`--update` adds new ones)",
                observed,
            )
            continue
        before = baseline[row.cell]
        allowed = tolerance * before + ROUND_OFFS * row.round_off
        change = (row.l1_error - before) / (before + ROUND_OFFS * row.round_off or 1.0)
        expected = f"an L1 error of {before:.4e} ± {allowed:.1e}"
        yield Finding(
            "baseline",
            name,
            row.cell,
            abs(row.l1_error - before) <= allowed,
            expected,
            observed,
            change,
        )
    present = set(rows["cell"])
    for cell, before in baseline.items():
        if cell not in present:
            yield Finding(
                "baseline", name, cell, False, f"an L1 error of {before:.4e}", "no such cell"
            )
