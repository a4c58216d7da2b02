"""Observed rates beside the orders that theory expects."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from imexcore.case.case import Case
from imexcore.case.catalogue import design_order
from imexcore.case.initial import surroundings
from imexcore.case.schemes import Multistep, Spectral
from imexcore.case.spatial import order_of
from imexcore.config.formula import Formula
from imexcore.data.grid import Grid, positions
from imexcore.memo import remembered
from imexcore.outside.cases import OutsideCase
from imexcore.study.cells import Cell
from imexcore.study.study import Study
from imexcore.symbolic.evaluation import evaluate
from imexcore.symbolic.expr import walk

if TYPE_CHECKING:
    import pandas as pd

#: The order in space that each kind of end allows. Open ends are Dirichlet, flux and Robin ends.
#: A wall allows 5 only if the mirror image of the whole problem is smooth.
SPACE_ORDER = {"open": 3, "wall": 2, "inflow": 2, "outflow": 2}
ROUGH_ORDER = 2  # where a coefficient has a jump or a kink
TOLERANCE = 0.3  # by which an observed rate may fall short
#: On a grid this fine, halving Δx divides the sixth differences of a smooth coefficient by 64. It
#: divides them by at most about 4 where the coefficient, its slope or its curvature jumps.
_FINE, _SMOOTH_DROP = 2000, 16
_LINES = 13  # of a plane, that are looked at along each axis
_ROUNDING = 1e-11  # in a sixth difference, as a share of the coefficient's size


def expected_order(study: Study, cell: Cell, variable: str = "") -> float:
    """For a quantity, the grid also limits how well a sum or an extreme of point values
    converges.
    """
    if isinstance(cell.task, OutsideCase):
        return cell.expected_order or 0
    order, quantities = _of_the_solution(study, cell), cell.case.model.quantities
    if variable not in quantities.formulas or study.refined != "points" or cell.expected_order:
        return order
    kinds = {q.kind for q in quantities.used_by(variable)}
    if kinds & {"highest", "lowest"}:
        return 0  # it depends on where the extreme lies between two points
    return min(order, 2) if "total" in kinds and not cell.case.problem.periodic else order


def _of_the_solution(study: Study, cell: Cell) -> float:
    """The design order, less what is lost at the ends, at rough coefficients or to Runge-Kutta."""
    case, system = cell.case, cell.case.model.system
    if cell.expected_order is not None:
        return cell.expected_order
    if cell.distance is not None:
        return _order_of_the_limit(cell) if study.refined == "epsilon" else 0
    if isinstance(case.scheme, Spectral) or study.refined == "tolerance":
        return 0  # a step that stability limits does not follow the tolerance
    in_space = min(
        _order_of_the_parts(case),
        *(SPACE_ORDER.get("inflow" if q.inflow else q.kind, math.inf) for q in system.all_ends),
    )
    if in_space > ROUGH_ORDER and _has_rough_coefficient(case):
        in_space = ROUGH_ORDER
    if case.tolerance is not None or case.is_steady:
        return in_space if study.refined == "points" and in_space < math.inf else 0
    order = design_order(case.scheme)
    if any(map(system.moves, case.model.split.e)) and not isinstance(case.scheme, Multistep):
        order = 1
    return order if study.refined == "dt" else min(order, in_space)


def _order_of_the_parts(case: Case) -> float:
    """An upwind flux leaves one half of a split flux nearly zero, and WENO-Z takes it for rough."""
    name = case.given_reconstruction or "weno5-js"
    upwind = case.numerical_flux not in ("", "rusanov") or case.fronts == "always"
    return 4 if name.startswith("weno5-z") and upwind else order_of(name)


def _order_of_the_limit(cell: Cell) -> float:
    """The short form differs from its limit by ε^(1−α) p_x and by ε^(1+α) τ v_t. Others say 0."""
    case, limit = cell.case, cell.reference
    formulas = [q for _, q in (*case.problem.short, *case.problem.define)]
    formulas += [q.initial for q in case.problem.unknowns if isinstance(q.initial, Formula)]
    if not (case.problem.short and isinstance(limit, Case) and limit.epsilon == 0):
        return 0
    if isinstance(case.alpha, Formula) or any(q.uses("epsilon") for q in formulas):
        return 0
    return 1 - case.alpha or 2


@remembered(lambda case: case.equations_key)
def _has_rough_coefficient(case: Case) -> bool:
    """Whether a given function of x is not smooth, or on a periodic domain does not join up."""
    system = case.model.system
    if not any(q.uses("x") for q in system.formulas):
        return False
    terms = [arg for q in walk(system.formulas) if q.uses(*system.names) for arg in q.args]
    given = [q for q in (*system.formulas, *terms) if q.uses("x") and not q.uses(*system.names)]

    def sixth_differences(axis: int, points: int) -> np.ndarray:
        shape = tuple(points if k == axis else _LINES for k in range(len(system.axes)))
        grid = Grid(case.problem.axes, shape)
        at = surroundings(case.equations(64), t=case.final_time) | positions(grid.coordinates)
        found = [grid.lines(q, axis) for q in evaluate(given, at)]
        closed = [np.concatenate([q, q[:6]]) if grid.axes[axis].periodic else q for q in found]
        return np.array([abs(np.diff(q, 6, axis=0)).max() / (abs(q).max() or 1) for q in closed])

    return not all(
        (
            sixth_differences(k, 2 * _FINE)
            <= sixth_differences(k, _FINE) / _SMOOTH_DROP + _ROUNDING
        ).all()
        for k in range(len(system.axes))
    )


def finest_rates(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """For each ladder and variable, the finest row that has a rate, with its `expected` order."""
    cells = {
        cell.task.digest: (k, cell) for k, ladder in enumerate(study.ladders) for cell in ladder
    }
    rated = table[table["rate"].notna() & table["case"].isin(cells)]
    rated = rated.assign(ladder=[cells[case][0] for case in rated["case"]])
    finest = rated.drop_duplicates(["ladder", "variable"], keep="last")
    return finest.assign(expected=finest["expected_order"])
