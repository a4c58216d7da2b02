"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import AS_TYPED, Initial
from imexcore.netcdf import CHUNK
from imexcore.symbolic.evaluation import evaluate


@dataclass(frozen=True)
class ErrorBars:
    """The error estimates of a run with `verify`. An estimate that could not be made is NaN."""

    share: float  # the largest error of an unknown or a moment, as a share of its size
    errors: dict[str, float]  # the L1 error of each of those, and the error of each quantity
    parts: dict[str, float]  # the largest such shares from space, time and the velocities alone
    local: dict[str, np.ndarray]  # at each point, at the last time
    opinion: str


@dataclass(frozen=True)
class Solution:
    case: Case
    #: Each saved variable on (time, point), or (time, velocity, point); each quantity and history.
    values: dict[str, np.ndarray]
    steps: int
    warnings: tuple[str, ...]
    #: Every choice as it ran, under the name of its key, and the `reasons` for the automatic ones.
    method: dict[str, Any] = field(default_factory=lambda: {"scheme": "spectral", "reasons": {}})
    #: For each unknown, an estimate of the L1 error that the time steps have caused.
    time_errors: dict[str, float] = field(default_factory=dict)
    #: The largest of those, as a share of its unknown's size.
    time_error: float = float("nan")
    evaluations: int = 0  # of the sources, in every stage of every step
    #: A fingerprint of the first choice of an automatic step, if the run has kept to it.
    first_choice: str = ""
    #: The formulation that was split additively, which the default may have chosen by itself.
    additive: str = ""
    sizes: dict[str, float] = field(default_factory=dict)  # each unknown's largest L1 norm
    bars: ErrorBars | None = None
    #: For a steady run, the relative change of the solution in the last quarter of the time.
    residual: float | None = None


def quantities(
    case: Case, initial: Initial, unknowns: dict[str, np.ndarray], times: np.ndarray
) -> dict[str, np.ndarray]:
    case, at = case.as_typed, initial.at.get(AS_TYPED, initial.at)
    return case.model.quantities.evaluate(case.grid, at | unknowns | {"t": times[:, None, None]})


def variables(
    case: Case, initial: Initial, unknowns: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Compute the saved variables and quantities from unknowns (time, point, velocity or 1)."""
    case, wide = case.as_typed, {q.name for q in case.problem.unknowns if q.over}
    found = {
        name: q.swapaxes(1, 2) if name in wide else q[..., 0]
        for name, q in unknowns.items()
        if name in case.variables
    }
    moments, numbers = case.model.moments, case.model.quantities.formulas
    if moments or numbers:
        times, rows = case.saved_times, max(CHUNK // (case.width * case.grid.size), 1)
        found |= {name: np.empty((len(times), case.grid.size)) for name in moments}
        found |= {name: np.empty(len(times)) for name in numbers}
        for part in (slice(first, first + rows) for first in range(0, len(times), rows)):
            some = {name: np.ascontiguousarray(q[part]) for name, q in unknowns.items()}
            at = initial.at.get(AS_TYPED, initial.at) | some | {"t": times[part, None, None]}
            for name, q in zip(moments, evaluate(tuple(moments.values()), at), strict=True):
                found[name][part, :, None] = q
            for name, q in quantities(case, initial, some, times[part]).items():
                found[name][part] = q
    return found
