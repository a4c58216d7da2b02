"""A quantity's final values along a ladder, their limit, and how far that can be trusted.

The grid convergence index is that of P. J. Roache, J. Fluids Eng. 116, 405 (1994): the estimated
error of the finer value as a share of that value, times a factor of safety.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from imexcore.case.case import Case
from imexcore.runs.reader import RunReader
from imexcore.study.cells import Ladder
from imexcore.study.study import Study
from imexcore.tables import measures, outside
from imexcore.tables.columns import FORMAT_VERSION
from imexcore.tables.errors import Row, fineness
from imexcore.tables.orders import expected_order

SAFETY = {2: 3.0, 3: 1.25}  # with two runs and an assumed order, and with three and an observed one


def quantity_rows(study: Study, ladder: Ladder, read: RunReader) -> Iterator[Row]:
    task = ladder[0].task
    for name in (
        dict(task.problem.quantities)
        if isinstance(task, Case)
        else outside.variables_of(ladder, read)[1]
    ):
        series: list[tuple[float, float]] = []
        for cell in ladder:
            row = {"refine": " ".join(study.along), **cell.labels, "variable": name}
            row["format_version"] = FORMAT_VERSION
            if isinstance(run := read(cell.task), str) or name not in run.quantities:
                series = []
                yield row | {"reason": f"failed: {run}" if isinstance(run, str) else "not saved"}
                continue
            series = [*series[-2:], (fineness(study, cell, run), run.quantities[name])]
            floor = outside.ROUND_OFF * max([abs(run.quantities[name]), *run.sizes.values()])
            if isinstance(cell.task, Case):
                floor = measures.round_off(cell.task, run, name)
            estimate = extrapolate(series, expected_order(study, cell, name), floor)
            yield row | {"final-value": run.quantities[name]} | estimate


def extrapolate(
    series: Sequence[tuple[float, float]], assumed: float, floor: float
) -> dict[str, Any]:
    """From the last one, two or three pairs (h, value). Changes under `floor` are rounding."""
    h, f = zip(*series, strict=True)
    if len(f) < 2:
        return {}
    change, order = f[-1] - f[-2], assumed
    if not all(map(math.isfinite, f)):
        return {"reason": "a value is NaN or infinite"}
    if abs(change) <= floor:
        return {"richardson-value": f[-1], "reason": "it changes by round-off alone"}
    if len(f) == 3:
        if change * (f[1] - f[0]) <= 0:
            return {"reason": "the values oscillate"}
        order = measures.rate((abs(f[1] - f[0]), abs(change)), h)
    if not (order > 0 and h[-2] > h[-1] > 0):
        return {"reason": "the values do not converge" if len(f) == 3 and h[-1] else ""}
    error = change / math.expm1(min(order * math.log(h[-2] / h[-1]), 700))
    return {
        **({"observed-order": order} if len(f) == 3 else {"reason": f"order {order:g} is assumed"}),
        "richardson-value": f[-1] + error,
        "gci-share": SAFETY[len(f)] * abs(error / f[-1]) if f[-1] else math.inf,
    }
