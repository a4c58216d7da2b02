"""The true errors of a run, where an exact or an independent answer is known."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from imexcore.case.reading import read_case
from imexcore.data.grid import positions
from imexcore.reference.catalogue import known_solution
from imexcore.reference.exact import exact_solution

Fields = dict[str, np.ndarray]


def exact(keys: dict[str, Any], run: xr.Dataset) -> Fields:
    """The answer of a built-in or a manufactured problem on the run's grid, if there is one."""
    case = read_case(keys | {"points": run.attrs["points"]})
    if solution := exact_solution(case):
        return {name: q.T.squeeze() for name, q in solution(case.final_time).items()}
    known = known_solution(case)
    return known(*(q[:, 0] for q in positions(case.grid.coordinates).values())) if known else {}


def true_errors(run: xr.Dataset, keys: dict[str, Any], truth: Fields) -> dict[str, float]:
    """The L1 error of each variable, with the mean over the velocities for a distribution."""
    case, found = read_case(keys | {"points": run.attrs["points"]}), {}
    for name in truth.keys() & case.variables:
        gap = np.abs(run[name].values[-1].ravel() - np.ravel(truth[name]))
        gap = gap.reshape(-1, case.grid.size).mean(axis=1)
        weights = case.problem.quadrature.weights if len(gap) > 1 else None
        found[name] = float(np.average(gap, weights=weights)) * case.grid.extent
    return found
