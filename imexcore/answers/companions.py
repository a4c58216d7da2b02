"""The further runs that a solution is compared with, and the distance between two solutions."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from imexcore.answers.steady import settle
from imexcore.case.case import Case
from imexcore.case.ladders import to_repeat
from imexcore.case.solution import Solution
from imexcore.config import limits
from imexcore.config.formula import parse_formula
from imexcore.solver.planning.integrate import first_plan, follow, ignore
from imexcore.solver.runtime.passes import Host

#: For each variable, its distance from another solution's at each point of the coarser grid. They
#: lie on (time, point), after the first time; a quantity has one point.
Gaps = dict[str, np.ndarray]


def coarsening(case: Case, times: int) -> float:
    """The ratio, at most 2, by which the grid can be coarsened so many times."""
    least = max(limits.MIN_POINTS, case.space_order + 3)
    return float(min((min(case.grid.shape) / least) ** (1 / times), 2))


def coarser(case: Case, ratio: float) -> Case:
    return replace(case, points=math.ceil(case.points / ratio - 1e-9))


def literal(solution: Solution) -> Case:
    """A case that keeps this run's method, steps and start on any grid."""
    case, method = solution.case, solution.method
    keys: dict[str, Any] = {"ladder": (), "verify": False, "from_ladder": to_repeat(method)}
    if case.tolerance is None and not case.is_steady:
        keys |= {key: method.get(key) for key in ("start", "start_steps", "start_substeps")}
        keys["dt"] = parse_formula(case.duration / solution.steps)
        keys["not_given"] = " ".join(q for q in case.not_given.split() if q != "start")
    return replace(case, **keys)


def with_shorter_steps(case: Case) -> Case:
    """For a `literal` case. Every step is halved, or the tolerance is ten times smaller.

    A steady state has no error in time but its residual, so that is made smaller instead.
    """
    if case.is_steady:
        return replace(case, residual=max(case.residual / 10, 1e-13))
    if case.tolerance is not None:
        return replace(case, tolerance=case.tolerance / 10)
    steps = case.start_steps and case.start_steps * (1 + (case.start == "graded"))
    return replace(case, dt=parse_formula(case.requested_dt() / 2), start_steps=steps)


def run(case: Case, host: Host) -> Solution:
    """It is not checked against yet another run, and keeps no checkpoint."""
    quick = host._replace(checkpoints=None, doubts=False)
    if case.is_steady:
        return settle(case, quick, ignore)
    return follow(first_plan(case), quick, ignore, advise=False)


def compared(case: Case) -> list[str]:
    return [*case.variables, *dict(case.problem.quantities)]


def magnitudes(case: Case, q: np.ndarray) -> np.ndarray:
    """|q| on (time, point), or its mean over the velocities.

    Each point is weighed by its `shares`, so that a plain mean is one over the volume.
    """
    if q.ndim == 1:
        return np.abs(q)[:, None]
    if q.ndim == 2:
        return np.asarray(np.abs(q) * case.grid.shares)
    _, weights, _, span = case.problem.quadrature
    return np.asarray(np.einsum("tvp,v->tp", np.abs(q), weights / span) * case.grid.shares)


def gaps(fine: Solution, coarse: Solution, names: list[str] | None = None) -> Gaps:
    case, names = coarse.case, compared(coarse.case) if names is None else names
    moved = {name: fine.values[name][1:] for name in names}
    if fields := [name for name in names if moved[name].ndim > 1]:
        rows = [moved[name].reshape(-1, fine.case.grid.size) for name in fields]
        together = fine.case.grid.onto(np.concatenate(rows), case.grid)
        parts = np.split(together, np.cumsum(list(map(len, rows)))[:-1])
        moved |= dict(zip(fields, parts, strict=True))
    own = {name: coarse.values[name][1:] for name in names}
    return {name: magnitudes(case, q - moved[name].reshape(q.shape)) for name, q in own.items()}


def means(found: Gaps) -> dict[str, float]:
    """The mean over the points, at the worst time."""
    return {name: float(q.mean(axis=1).max()) for name, q in found.items()}


def sizes(solution: Solution) -> dict[str, float]:
    """Each variable's largest mean magnitude during the run."""
    case, found = solution.case, {}
    for name in compared(case):
        saved = magnitudes(case, solution.values[name]).mean(axis=1).max()
        found[name] = float(max(saved, solution.sizes.get(name, 0) / case.grid.extent))
    return found
