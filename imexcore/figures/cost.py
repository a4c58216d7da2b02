"""What a given error costs with multistep schemes, and with Runge-Kutta schemes.

Every setting that has schemes of both kinds gets a panel. An evaluation is that of the sources at
one grid point. The figure shows the largest L1 error of a conserved unknown, which is the measure
that is kinder to Runge-Kutta schemes; the table also has the largest error of any variable.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

from imexcore.case.schemes import Multistep, RungeKutta
from imexcore.exceptions import InputError
from imexcore.figures import labels, style
from imexcore.figures.sheet import epsilon_label, scheme_look, worst_errors
from imexcore.files import write_atomically
from imexcore.study.cells import Ladder
from imexcore.study.study import Study
from imexcore.tables.results import read_errors

Curve = tuple[Ladder, np.ndarray, np.ndarray]  # with each run's cost and error
#: Costs are compared at each of these errors that both kinds of scheme pass through.
TARGETS = tuple(float(f"{digit}e-{k}") for k in range(1, 13) for digit in (3, 1))
MAX_COLUMNS = 4


def evaluations(study: Study, folder: Path, files: list[Path]) -> None:
    sizes = {cell.case.digest: cell.case.grid.size for one in study.ladders for cell in one}
    costs = read_errors(folder).groupby("case")["evaluations"].first() * pd.Series(sizes)
    compare(study, folder, costs.to_dict(), "evaluations of the collision term", files)


def compare(
    study: Study, folder: Path, costs: dict[Any, float], label: str, files: list[Path]
) -> None:
    """`costs` holds a number for each run's fingerprint."""
    table = read_errors(folder)
    groups = _curves(study, table, costs, conserved=True)
    rows = [
        dict(key) | {"variables": variables} | row
        for variables, found in (("conserved", groups), ("all", _curves(study, table, costs)))
        for key, curves in found.items()
        for row in _verdicts(curves)
    ]
    columns = [*dict(next(iter(groups))), "variables", "error", *_COLUMNS]
    write_atomically(files[-1], pd.DataFrame(rows, columns=columns).to_csv(index=False))
    width = min(len(groups), MAX_COLUMNS)
    with style.drawing(files, math.ceil(len(groups) / width), width, (2.9, 2.4)) as (figure, grid):
        for axes, curves in zip(grid.flat, groups.values(), strict=False):
            for ladder, cost, error in curves:
                axes.loglog(cost, error, **scheme_look(study, ladder[0].case))
            case = curves[0][0][0].case
            axes.set_title(f"{labels.plain(case.problem.name)}, {epsilon_label(case.epsilon)}")
            axes.grid(alpha=0.25, linewidth=0.5)
            low, high = axes.get_xlim()
            if high < 60 * low:  # powers of ten alone could leave a single label
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
                every = (np.inf, np.inf)
                axes.xaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=every))
            axes.xaxis.set_minor_formatter(NullFormatter())
        for axes in grid.flat[len(groups) :]:
            axes.set_visible(False)
        for axes in grid.flat[max(len(groups) - width, 0) :]:
            axes.set_xlabel(label)
        figure.supylabel("largest $L^1$ error of a conserved unknown", fontsize=10)
        style.legend(figure)


def _curves(
    study: Study, table: pd.DataFrame, costs: dict[Any, float], conserved: bool = False
) -> dict[tuple[Any, ...], list[Curve]]:
    groups: dict[tuple[Any, ...], list[Curve]] = {}
    for ladder in study.ladders:
        labels = ladder[0].labels
        key = tuple(
            item
            for item in labels.items()
            if item[0] not in ("scheme", "formulation", study.refined)
        )
        cost = np.array([costs.get(cell.case.digest, np.nan) for cell in ladder], float)
        names = [q.name for q in ladder[0].case.problem.unknowns if conserved and not q.relaxing]
        rows = table[table["variable"].isin(names)] if names else table
        groups.setdefault(key, []).append((ladder, cost, worst_errors(rows, ladder)))
    both = {
        key: curves
        for key, curves in groups.items()
        if {Multistep, RungeKutta} <= {type(curve[0][0].case.scheme) for curve in curves}
    }
    if not both:
        raise InputError("outputs: comparing costs needs multistep and Runge-Kutta schemes")
    return both


def cost_at(target: float, cost: np.ndarray, error: np.ndarray) -> float:
    """Interpolated between the first run that meets the target and the one before it.

    It is infinite if no run meets the target, and NaN if there is no run before.
    """
    met = np.flatnonzero(error <= target)
    if not len(met):
        return math.inf
    if met[0] == 0:
        return math.nan
    pair = [met[0], met[0] - 1]
    return float(np.exp(np.interp(np.log(target), np.log(error[pair]), np.log(cost[pair]))))


_COLUMNS = (
    *("runge_kutta", "runge_kutta_cost", "same_order", "same_order_cost"),
    *("multistep", "multistep_cost", "same_order_ratio", "multistep_ratio"),
)


def _verdicts(curves: list[Curve]) -> Iterator[dict[str, Any]]:
    """The cheapest Runge-Kutta scheme, against the cheapest multistep scheme of the same order and
    of any order. A ratio above 1 means that the multistep scheme is the cheaper.
    """
    schemes: list[Any] = [ladder[0].case.scheme for ladder, _, _ in curves]
    orders = {scheme.order for scheme in schemes if isinstance(scheme, RungeKutta)}
    kinds = {
        "runge_kutta": [isinstance(scheme, RungeKutta) for scheme in schemes],
        "same_order": [isinstance(s, Multistep) and s.order in orders for s in schemes],
        "multistep": [isinstance(scheme, Multistep) for scheme in schemes],
    }
    for target in TARGETS:
        costs = np.array([cost_at(target, cost, error) for _, cost, error in curves])
        if np.isnan(costs).any() or np.isinf(costs).all():
            continue
        row: dict[str, Any] = {"error": target}
        for kind, members in kinds.items():
            own = np.where(members, costs, np.inf)
            row[kind] = schemes[own.argmin()].name if np.isfinite(own.min()) else "none"
            row[f"{kind}_cost"] = own.min()
        with np.errstate(invalid="ignore"):
            for kind in ("same_order", "multistep"):
                row[f"{kind}_ratio"] = row["runge_kutta_cost"] / row[f"{kind}_cost"]
        yield row
