"""`scheme: auto` against the best fixed scheme at equal error, and across the unstable band.

Name the parts to run (smooth, broadwell, band), or none for all of them.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np

import imexcore
from benchmarks.contest import TOLERANCES, Contest, Families, Profile, ours
from imexcore.case.catalogue import SCHEMES
from imexcore.case.reading import read_case
from imexcore.case.schemes import Multistep
from imexcore.reference.catalogue import known_solution
from imexcore.reference.fourier import Circle

EPSILONS = (1, 0.1, 0.01, 1e-3, 1e-4, 1e-6, 1e-8)
TARGETS = (1e-4, 1e-7)


def smooth_solution(epsilon: float) -> Profile:
    """u of `rw-smooth`, by Fourier collocation and Radau."""
    grid = Circle(0, 1, 16)
    run = imexcore.solve(problem="rw-smooth", epsilon=epsilon, scheme="spectral", points=33)
    profile = grid.profile({"u": run["u"].values[-1]})
    return lambda x: profile(x)["u"]


def solvers(variable: str, problem: dict[str, Any]) -> dict[str, Families]:
    """A fixed scheme may take equal steps, or steps that a tolerance chooses."""

    def by_tolerance(scheme: str) -> Families:
        return [ours(variable, problem, ({"scheme": scheme, "tolerance": t} for t in TOLERANCES))]

    steps = [f"auto/{2 ** (k / 2):.3g}" for k in range(20)]
    fixed = [
        family
        for name, scheme in sorted(SCHEMES.items(), key=lambda pair: -pair[1].order)
        if not scheme.lacks_a_limit(False)
        for family in (
            *(by_tolerance(name) if isinstance(scheme, Multistep) else ()),
            ours(variable, problem, ({"scheme": name, "dt": dt} for dt in ["auto", *steps[1:]])),
        )
    ]
    return {"fixed": fixed, "auto": by_tolerance("auto")}


def smooth() -> None:
    for epsilon in EPSILONS:
        problem = {"problem": "rw-smooth", "epsilon": epsilon, "points": 512}
        contest = Contest(solvers("u", problem), smooth_solution(epsilon))
        contest.run(f"rw-smooth, ε = {epsilon:g}", TARGETS)


def broadwell() -> None:
    def density(problem: dict[str, Any]) -> Profile:
        known = known_solution(read_case(problem))
        assert known
        return lambda x: known(x)["rho"]

    for epsilon in EPSILONS:
        problem = {"problem": "broadwell", "epsilon": epsilon, "points": 256}
        contest = Contest(solvers("rho", problem), density(problem))
        contest.run(f"broadwell, ε = {epsilon:g}", TARGETS)


def band() -> None:
    """With equal steps, BDF5 must follow the speed 1/ε until ε is far below Δx."""
    keys = {"problem": "rw-riemann", "scheme": "auto", "tolerance": 1e-4}
    imexcore.solve(**keys)
    print("rw-riemann on 10,000 points, with `scheme: auto` and a tolerance of 1e-4")
    for epsilon in (1, 0.3, 0.1, 0.03, *EPSILONS[2:]):
        start = time.process_time()
        run = imexcore.solve(**keys, epsilon=epsilon, points=10_000)
        elapsed = time.process_time() - start
        assert np.isfinite(run["u"]).all()
        print(f"  ε = {epsilon:<8g}{run.attrs['steps']:8,} steps{elapsed:7.2f} s", flush=True)


PARTS = {"smooth": smooth, "broadwell": broadwell, "band": band}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
