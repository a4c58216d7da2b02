"""A second opinion, from a plain method that shares as little as it can with the run's own.

Runs of one method can converge to a wrong solution, such as a shock that breaks the entropy
condition. The plain method is of first order, has no sensor, and takes another splitting.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from imexcore.answers import companions
from imexcore.answers.companions import gaps, means, run
from imexcore.case.case import FORMULATIONS, Case
from imexcore.case.catalogue import SCHEMES
from imexcore.case.solution import Solution
from imexcore.exceptions import InputError, RunError
from imexcore.solver.planning import cost
from imexcore.solver.planning.integrate import first_plan
from imexcore.solver.runtime.passes import Host

#: A plain run is off by at most so many times its distance from the next coarser one.
OWN_ERROR = 3.0
FALL = 0.8  # a distance that the finer grid cuts to this share is falling
LEAST = 1e-6  # the share of a variable's size under which two methods agree in any case
_KEPT = (
    *("formulation", "snapshots", "times", "positive", "save", "second_derivatives"),
    *("is_steady", "residual"),
)


def _plain(solution: Solution, ratio: float) -> Case:
    """On the finest of its grids. It takes the cheapest other splitting that costs no more than
    the run did, and else the run's own.
    """
    case = solution.case
    plain = replace(
        case.equations(math.ceil(case.points / ratio)),
        scheme=SCHEMES["BDF2"],
        reconstruction="first-order",
        fronts="never",
        not_given="weno start",
        **{key: getattr(case, key) for key in _KEPT},
    )
    others = {}
    for name in FORMULATIONS if case.model.split.v else ():
        with suppress(InputError):
            plan = first_plan(other := replace(plain, formulation=name))
            if plan.choices["formulation"].value != solution.method["formulation"]:
                others[other] = cost.seconds(plan)
    best = min(others, key=others.__getitem__, default=plain)
    spent = solution.evaluations * cost.seconds_a_stage(first_plan(replace(case, ladder=())))
    return best if others.get(best, 0) <= max(spent, cost.SHORT) else plain


def second_opinion(solution: Solution, errors: dict[str, float], host: Host) -> tuple[str, str]:
    """The verdict, and a warning if it is bad. `errors` are the run's estimated mean errors."""
    if (ratio := companions.coarsening(solution.case, 3)) < 1.2:
        return "none, since the grid is too small", ""
    if math.isnan(sum(errors.values())):
        return "none, since the run's own error is not known", ""
    try:
        plain = _plain(solution, ratio)
        runs = [run(companions.coarser(plain, ratio**k), host) for k in range(3)]
    except (InputError, RunError) as error:
        return f"none, since the plain method could not run: {error}", ""
    names, sizes = list(errors), companions.sizes(solution)
    apart, before = (means(gaps(solution, other, names)) for other in runs[:2])
    change, earlier = (means(gaps(runs[k], runs[k + 1], names)) for k in range(2))
    method, undecided = f"a first-order run with `formulation: {plain.formulation}`", []
    for name in names:
        own = LEAST * sizes[name] + 2 * errors[name]
        theirs = OWN_ERROR * max(change[name], earlier[name] / ratio) / (ratio - 1)
        if apart[name] <= max(own + theirs, FALL * before[name]):
            continue
        if change[name] > FALL * earlier[name] + own:  # the plain runs do not converge themselves
            undecided.append(name)
            continue
        return "disagrees", (
            f"the result may be wrong: {method} differs from it by "
            f"{apart[name] / sizes[name]:.2g} of the size of {name}, and does not approach it"
        )
    if undecided:
        return f"none, since {method} does not converge in {', '.join(undecided)} yet", ""
    return f"{method} agrees", ""
