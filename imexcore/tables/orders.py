"""Observed rates beside the orders that theory expects."""

from __future__ import annotations

import pandas as pd

from imexcore.case.catalogue import design_order
from imexcore.case.schemes import Multistep, Spectral
from imexcore.config.formula import Formula
from imexcore.study.study import Cell, Study

SPACE_ORDER = 5
TOLERANCE = 0.3  # by which an observed rate may fall short


def expected_order(study: Study, cell: Cell) -> float:
    """The design order, less what docs/method.md says that variable coefficients cost."""
    case = cell.case
    if cell.expected_order is not None:
        return cell.expected_order
    if isinstance(case.scheme, Spectral):
        return 0
    order = design_order(case.scheme)
    if case.problem.tau.uses("u") and not isinstance(case.scheme, Multistep):
        order = 1
    elif (
        case.problem.tau.uses("u") and isinstance(case.scheme, Multistep) and any(case.scheme.c[1:])
    ):
        order = min(order, 2)
    if study.refined == "dt":
        return order
    varying = isinstance(case.alpha, Formula) or case.problem.tau.uses("u", "x")
    return min(order, 2 if varying or not case.problem.periodic else SPACE_ORDER)


def finest_rates(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """For each ladder and variable, the finest row that has a rate, with its `expected` order."""
    cells = {
        cell.case.digest: (k, cell) for k, ladder in enumerate(study.ladders) for cell in ladder
    }
    rated = table[table["rate"].notna() & table["case"].isin(cells)]
    rated = rated.assign(ladder=[cells[case][0] for case in rated["case"]])
    finest = rated.drop_duplicates(["ladder", "variable"], keep="last")
    return finest.assign(
        expected=[expected_order(study, cells[case][1]) for case in finest["case"]]
    )


def summary(study: Study, rates: pd.DataFrame) -> pd.DataFrame:
    """For each start, scheme and variable: how many `finest_rates` there are, and fall short."""
    rates = rates.assign(short=rates["rate"] < rates["expected"] - TOLERANCE)
    keys = [axis for axis in ("start", "scheme") if axis in study.axes]
    measures = {"rates": ("rate", "size"), "short": ("short", "sum"), "lowest": ("rate", "min")}
    return rates.groupby([*keys, "variable"], sort=False).agg(**measures).reset_index()
