"""Solve a random problem as a user would, and say what became of it."""

import warnings

import numpy as np

from imexcore import InputError, RunError, solve
from imexcore.case.case import read_case
from imexcore.solver.reference.exact import exact_solution
from tests.hunt.draws import draw

#: A run may be wrong by this multiple of its tolerance, or else of the time error that it states.
TOLERANCES, ESTIMATES = 10, 3
MOST = 0.01  # that a stated error excuses


def verdict(seed):
    """The family, its outcome, and a remark.

    The outcome is `right`, `warned`, `failed`, `refused` or `WRONG`; or `coarse`, if the error is
    under five times what is allowed, and the run is right on twice the points.
    """
    family, found = draw(seed)
    outcome, remark = _judged(found, 1)
    if outcome == "WRONG" and _judged(found, 5)[0] == "right":
        found.keys["points"] *= 2
        outcome = "coarse" if _judged(found, 1)[0] == "right" else outcome
    return family, outcome, remark


def _judged(found, leeway):
    try:
        with warnings.catch_warnings(action="ignore"):
            run = solve(**found.keys)
    except (InputError, RunError) as error:
        return "refused" if isinstance(error, InputError) else "failed", str(error)
    if run.attrs["warnings"] != "none":
        return "warned", run.attrs["warnings"]
    case = read_case(found.keys)
    name = case.model.system.names[0]
    if found.truth:
        truth = found.truth(run.x.values)
    else:
        truth = exact_solution(case)(case.final_time)[name][:, 0]
    error = np.abs(run[name].values[-1] - truth).mean() / found.size
    stated = run.attrs[f"time_error_{name}"] / case.problem.length / found.size
    in_time = TOLERANCES * case.tolerance if case.tolerance else min(ESTIMATES * stated, MOST)
    remark = f"error {error:.1e}, stated {stated:.1e}; {run.attrs['steps']} steps; {case}"
    return "right" if error <= leeway * found.allowed + in_time else "WRONG", remark
