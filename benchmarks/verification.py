"""The figures of docs/verification.md: how well a tolerance is met, and what the ends do."""

from __future__ import annotations

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from imexcore import NumericsWarning, solve
from imexcore.case.catalogue import SCHEMES
from imexcore.case.schemes import Multistep

EPSILONS = (1, 0.1, 0.01, 1e-3, 1e-5, 1e-8)
TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-9)
MULTISTEP = [
    name
    for name, scheme in SCHEMES.items()
    if isinstance(scheme, Multistep) and not scheme.lacks_a_limit(False)
]
#: The tightest tolerance that is tried at each low order, since the steps grow like a power of it.
TIGHTEST = {1: 1e-5, 2: 1e-7}


def tolerances() -> None:
    rows = []
    for problem, epsilon in product(("linear-wave", "rw-smooth", "cubic-pressure"), EPSILONS):
        keys: dict[str, Any] = {"problem": problem, "epsilon": epsilon}
        truth = solve(scheme="spectral", points=64, **keys)
        for scheme, tolerance in product(["auto", *MULTISTEP], TOLERANCES):
            if scheme == "auto" or tolerance >= TIGHTEST.get(SCHEMES[scheme].order, 0):
                run = solve(scheme=scheme, tolerance=tolerance, points=512, weno="z", **keys)
                if run.attrs["warnings"] != "none":
                    continue
                share = max(
                    np.abs(run[q].values[-1, ::8] - truth[q].values[-1]).mean()
                    / np.abs(truth[q].values).mean(axis=1).max()
                    for q in "uv"
                )
                rows.append((scheme, tolerance, share / tolerance))
    table = pd.DataFrame(rows, columns=["scheme", "tolerance", "error"])
    print(f"the error over the tolerance, in the {len(table)} runs that did not warn")
    print(table.groupby("tolerance")["error"].agg(["median", "max"]).round(2))
    print(table.groupby("scheme")["error"].agg(["median", "max"]).round(2))


def steady_state() -> None:
    print("steps to a steady state on 10,000 points")
    for u0, scheme in product(("1 - x + sin(pi*x)", 0), ("auto", "BDF3")):
        problem = {"boundary": [{"dirichlet": 1}, {"dirichlet": 0}], "u0": u0}
        keys = {"epsilon": 0, "final_time": 10, "points": 10_000, "scheme": scheme}
        steps = [solve(problem=problem, tolerance=t, **keys).attrs["steps"] for t in (1e-4, 1e-6)]
        print(f"  u0 = {u0}, {scheme}: {steps}")


def orders_at_ends() -> None:
    robin = [{"robin": {"u": 1, "v": 2}}, {"robin": {"u": 1, "v": -0.5}}]
    solution = {"u": "2 + sin(3*x + 2*t + 0.4)", "v": "cos(2*x - t + 0.3)"}
    rows = []
    for (name, ends), formulation, scheme, epsilon in product(
        {"dirichlet": "dirichlet", "flux": "flux", "robin": robin}.items(),
        ("implicit", "explicit"),
        ("BDF3", "BDF4", "BDF5"),
        (1, 0.1, 0.01, 1e-3, 1e-4, 0),
    ):
        grids = [64, 256] if formulation == "implicit" else [32, 128]
        keys = {"scheme": scheme, "formulation": formulation, "epsilon": epsilon, "ladder": grids}
        problem = {"boundary": ends, "f": "u/2", "manufactured": solution}
        runs = [solve(problem=problem, final_time=0.3, points=n, **keys) for n in grids]
        errors = [float(abs(run.u[-1] - 2 - np.sin(3 * run.x + 1)).mean()) for run in runs]
        rows.append((name, formulation, scheme, np.log2(errors[0] / errors[1]) / 2))
    table = pd.DataFrame(rows, columns=["ends", "formulation", "scheme", "rate"])
    print(table.groupby(["ends", "formulation", "scheme"])["rate"].agg(["min", "median"]).round(2))


def reflection() -> None:
    problem = {"p": "1e4*u", "tau": 1e4, "u0": "abs(x - 0.4) < 0.1", "v0": 0, "boundary": "outflow"}
    print("what a square pulse of height 1 leaves behind, in %, on 100, 200 and 400 points")
    for formulation, scheme in product(("implicit", "explicit"), ("BDF2", "BDF3", "BDF4", "BDF5")):
        keys = {"formulation": formulation, "scheme": scheme, "epsilon": 1, "final_time": 1}
        left = [abs(solve(problem=problem, points=n, **keys).u[-1]).max() for n in (100, 200, 400)]
        print(f"  {formulation} {scheme}", np.round(100 * np.array(left), 2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", NumericsWarning)
    for part in (reflection, steady_state, orders_at_ends, tolerances):
        part()
