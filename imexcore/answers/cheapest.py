"""Run a case. If it stands alone, its open keys may be chosen by their cost.

In a study they are not, since its rows name a scheme and its baselines hold equal steps.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace

from imexcore.answers.steady import settle
from imexcore.case.case import Case
from imexcore.case.initial import shared_key
from imexcore.case.schemes import Spectral
from imexcore.case.solution import Solution
from imexcore.exceptions import InputError, RunError
from imexcore.memo import remembered
from imexcore.solver.planning import cost
from imexcore.solver.planning.integrate import first_plan, follow, ignore, integrate
from imexcore.solver.planning.plan import Plan
from imexcore.solver.runtime.passes import Host


def cheaper_keys(plan: Plan) -> cost.Cheaper | None:
    case = plan.asked
    return None if case.strict or case.ladder or case.is_stored else cost.cheaper(plan)


def reasons_for(cheaper: cost.Cheaper) -> dict[str, str]:
    reason = f"it is predicted to be about {cheaper.rounded_gain} times faster than the defaults"
    return dict.fromkeys(cheaper.keys, reason)


def _identity(case: Case) -> Hashable:
    """Return all that a plan's case may differ in, or None if it is large or has outside parts."""
    problem = case.problem
    outside = problem.samples or problem.programs or problem.functions or problem.fields
    if outside or case.restart or shared_key(case) is None:
        return None
    return case, problem.description, case.is_stored


@remembered(_identity, 16)
def _kept_plan(case: Case) -> Plan:
    """A small run that is repeated is not planned again."""
    return first_plan(case)


def solve(case: Case, host: Host, warn: Callable[[str], None], alone: bool) -> Solution:
    """The solution's case has the chosen keys.

    If their run fails, or takes as long as the defaults would, the defaults take over.
    """
    if isinstance(case.scheme, Spectral):
        return integrate(case, warn)
    if case.is_steady:
        return settle(case, host, warn)
    plan = _kept_plan(case) if alone else first_plan(case)
    if cheaper := cheaper_keys(plan) if alone else None:
        with suppress(RunError, InputError):
            patient = host._replace(most_evaluations=cheaper.evaluations)
            solution = follow(first_plan(cheaper.case), patient, ignore)
            for warning in solution.warnings:
                warn(warning)
            reasons = solution.method["reasons"] | reasons_for(cheaper)
            return replace(solution, method=solution.method | {"reasons": reasons})
    return follow(plan, host, warn, advise=not cheaper)
