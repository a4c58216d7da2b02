"""Rough estimates of a run's time and memory, for batches, cluster requests and dry runs.

They must be cheap enough for tens of thousands of runs, so they guess `dt: auto` from the
usual CFL conditions instead of the stability analysis. Expect them to be within a factor 3.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from imexcore.case.case import GRADED_STEPS, Case
from imexcore.case.grid import grid
from imexcore.case.initial import scalings
from imexcore.case.problem import Problem
from imexcore.case.schemes import RungeKutta, Scheme, Spectral
from imexcore.config.formula import Formula

SECONDS_A_RUN = 2e-3
SECONDS_A_POINT_STEP = {"explicit": 12e-9, "implicit": 18e-9}


def seconds(case: Case) -> float:
    """CPU time on one present-day core, once the kernels are compiled."""
    if isinstance(case.scheme, Spectral):
        return 0.1 + 0.3 * (case.points / 64) ** 2.5
    stages = len(case.scheme.explicit) - 1 if isinstance(case.scheme, RungeKutta) else 1
    newton = 4 if case.formulation == "implicit" and case.problem.p_u.uses("u") else 1
    out_of_cache = 2 if case.points > 50_000 else 1
    each = SECONDS_A_POINT_STEP[case.formulation] * stages * newton * out_of_cache
    return SECONDS_A_RUN + each * (case.points + 30) * steps(case)


def megabytes(case: Case) -> float:
    """The history, the work rows, and the snapshots with the copies made in writing them."""
    rows = 9 * (2 * case.scheme.levels + 4) + 40 + 8 * case.snapshots
    return 8e-6 * case.points * rows


def steps(case: Case) -> float:
    """Steps of every size, the graded start's included."""
    if isinstance(case.scheme, Spectral):
        return 0
    finest = max(case.ladder, default=(case.points, 1))[0]
    auto = (
        _auto(case, case.scheme, finest) * finest / case.points
        if case.dt.uses("auto")
        else math.nan
    )
    refinement = case.points / min(case.ladder, default=(case.points, 1))[0]
    start = 22 * (case.start_steps or GRADED_STEPS * refinement) if case.start == "graded" else 0
    return case.final_time / case.requested_dt(auto) + start


def _auto(case: Case, scheme: Scheme, points: int) -> float:
    dx, (drift, stiffness) = case.problem.length / points, _sizes(case.problem)
    e, nu = scalings(case.epsilon, 1.0 if isinstance(case.alpha, Formula) else case.alpha)
    convective = 0.3 * dx / drift
    acoustic = 0.3 * dx * math.sqrt(e / (nu * stiffness)) if nu else convective
    diffusive = 0.1 * dx**2 / (nu * stiffness) if nu else convective
    if case.formulation == "explicit":
        return min(convective, max(acoustic, diffusive))
    if scheme.order > 2 and e > 0.3 * dx / drift:
        return min(convective, acoustic)
    return dx / drift if diffusive < convective else convective


@lru_cache(maxsize=4096)
def _sizes(problem: Problem) -> tuple[float, float]:
    """max(|f′|, √p′) and max p′ on u0, in the relaxed limit."""
    at = {
        "x": grid(problem, 16),
        "v": 0.0,
        "epsilon": 0.0,
        "alpha": 1.0,
        **dict(problem.parameters),
    }
    if isinstance(problem.u0, Formula):
        at["u"] = problem.u0(**at)
    else:
        at["u"] = np.linspace(problem.u0.values.min(), problem.u0.values.max(), 16)
    drift, stiffness = (float(np.max(np.abs(q(**at)))) for q in (problem.f_u, problem.p_u))
    stiffness = stiffness if 0 < stiffness < math.inf else 1.0
    return max(math.sqrt(stiffness), drift if drift < math.inf else 0.0), stiffness
