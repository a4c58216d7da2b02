"""Observed rates beside the orders that theory expects."""

from __future__ import annotations

import pandas as pd

from imexcore.case.catalogue import design_order
from imexcore.case.schemes import Multistep, Spectral
from imexcore.study.study import Cell, Study

#: The order in space that each kind of end allows. Open ends are Dirichlet, flux and Robin ends.
SPACE_ORDER = {"periodic": 5, "wall": 5, "open": 3, "inflow": 2, "outflow": 2}
TOLERANCE = 0.3  # by which an observed rate may fall short


def expected_order(study: Study, cell: Cell) -> float:
    """The design order, less what the ends cost, or an inertia that changes during the run."""
    case, system = cell.case, cell.case.model.system
    if cell.expected_order is not None:
        return cell.expected_order
    if isinstance(case.scheme, Spectral) or study.refined == "tolerance":
        return 0  # a step that stability limits does not follow the tolerance
    in_space = min(SPACE_ORDER["inflow" if end.inflow else end.kind] for end in system.ends)
    if case.tolerance is not None:
        return in_space if study.refined == "points" else 0
    order = design_order(case.scheme)
    if any(map(system.moves, case.model.split.e)) and not isinstance(case.scheme, Multistep):
        order = 1
    return order if study.refined == "dt" else min(order, in_space)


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
