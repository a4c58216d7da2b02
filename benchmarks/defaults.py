"""Look for cliffs: default runs that take far longer than another setting of equal use.

It takes every built-in problem, ε from 1 to 1e-8, and one and eight times the default points (on a
plane, once). A rival setting counts if its error is at most twice the grid's. If the default or its
finer grid takes too long, any rival that finishes counts. Name problems to run only those.
"""

from __future__ import annotations

import math
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

import imexcore
from benchmarks.contest import TooSlowError, limit_of
from imexcore.case.case import Case
from imexcore.case.problem import built_in_problems
from imexcore.case.reading import read_case
from imexcore.runs.threads import allocated_cores
from imexcore.tables.references import on_grid

EPSILONS = (1, 0.1, 0.01, 1e-3, 1e-4, 1e-8)
ALLOWED = 5  # times the best rival's time
CAP = 30.0  # seconds, after which a default is stopped
LOOKED_FOR = 4.5  # a rival is stopped once it cannot be this many times faster
RIVALS: list[dict[str, Any]] = [
    *({"scheme": name} for name in ("BDF2", "ARS(4,4,3)")),
    *({"scheme": "auto", "tolerance": tolerance} for tolerance in (1e-3, 1e-6, 1e-9)),
    {"scheme": "BDF3", "formulation": "explicit"},
    {"scheme": "BDF2", "formulation": "coupled"},
]


def timed(keys: dict[str, Any], limit: float) -> tuple[float, xr.Dataset | None]:
    """The seconds of a run after it has compiled. One that fails or warns has no result.

    One that is stopped has no result either, and its time is the limit.
    """
    with (
        warnings.catch_warnings(action="error", category=imexcore.NumericsWarning),
        suppress(imexcore.InputError, imexcore.RunError, imexcore.NumericsWarning),
    ):
        for second in (False, True):
            start = time.process_time()
            with suppress(TooSlowError), limit_of(limit):
                run = imexcore.solve(**keys, threads=1)
                if (elapsed := time.process_time() - start) > 3 or second:
                    return elapsed, run
            if time.process_time() - start > 3:  # which is far more than compiling takes
                break
        return limit, None
    return math.inf, None


def distance(run: xr.Dataset, case: Case, finer: xr.Dataset, fine: Case) -> float:
    """The largest over the saved variables, each as a share of its size."""
    shares = []
    for name in case.variables:
        ours, theirs = run[name].values[-1].reshape(-1, case.grid.size), finer[name].values
        moved = on_grid(theirs[-1].reshape(-1, fine.grid.size), fine.grid, case.grid)
        size = np.abs(theirs).reshape(len(theirs), -1).mean(axis=1).max()
        shares.append(np.abs(ours - moved).mean() / (size + 1e-300))
    return float(max(shares))


def cliff(keys: dict[str, Any]) -> tuple[float, str]:
    """The default's time over that of the best rival, or 1 if none is several times faster."""
    seconds, default = timed(keys, CAP)
    if seconds == math.inf:
        return math.nan, f"{keys}: the default fails or warns"
    limit = seconds / LOOKED_FOR
    rivals = [(*timed(keys | own, limit), own) for own in RIVALS if limit > 2e-3]
    if not (rivals := [q for q in rivals if q[0] < limit]):
        return (math.nan, f"{keys}: no setting finishes") if default is None else (1, "")
    case, doubled = read_case(keys), keys | {"points": 2 * keys["points"]}
    doubled = keys | {"tolerance": 1e-11} if case.points == 1 else doubled
    finer = None
    if default is not None:
        with warnings.catch_warnings(action="ignore"), suppress(TooSlowError), limit_of(3 * CAP):
            finer = imexcore.solve(**doubled, threads=1)
    if finer is None:
        best, _, own = min(rivals, key=lambda q: q[0])
        return seconds / best, f"{keys}: {seconds:.3f} s, and {best:.3f} s with {own}, unchecked"
    errors = [
        distance(run, case, finer, read_case(doubled))
        for run in (default, *(run for _, run, _ in rivals))
        if run is not None
    ]
    good = [q for q, error in zip(rivals, errors[1:], strict=True) if error <= 2 * min(errors)]
    best, _, own = min(good, key=lambda q: q[0], default=(seconds, None, {}))
    return seconds / best, f"{keys}: {seconds:.3f} s, and {best:.3f} s with {own}"


def cases(name: str) -> list[dict[str, Any]]:
    case = read_case({"problem": name})
    stiffness = [{}] if "epsilon" in case.problem.unused else [{"epsilon": q} for q in EPSILONS]
    grids = [{"points": factor * case.points} for factor in (1, 8)[: 2 - bool(case.problem.cross)]]
    grids = grids[:1] if case.points == 1 else grids
    return [{"problem": name} | a | b for a, b in product(stiffness, grids)]


if __name__ == "__main__":
    ratios = []
    with ProcessPoolExecutor(allocated_cores()) as pool:
        listed = [keys for name in sys.argv[1:] or built_in_problems() for keys in cases(name)]
        for ratio, remark in pool.map(cliff, listed):
            ratios.append(ratio)
            if ratio != 1:
                print(f"{ratio:6.1f}×  {remark}", flush=True)
    over = sum(ratio > ALLOWED for ratio in ratios)
    print(f"{over} of {len(ratios)} defaults take over {ALLOWED} times the best rival's time.")
    print(f"{np.isnan(ratios).sum()} could not be judged.")
    print(f"The largest ratio is {np.nanmax(ratios):.1f}.")
