"""Run a case. If it stands alone, its open keys may be chosen by their cost.

In a study they are not, since its rows name a scheme and its baselines hold equal steps.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from imexcore.answers.steady import settle
from imexcore.case.case import Case
from imexcore.case.initial import shared_key
from imexcore.case.reading import changed
from imexcore.case.schemes import Multistep, Spectral
from imexcore.case.solution import Solution
from imexcore.config import limits
from imexcore.exceptions import InputError, RunError
from imexcore.memo import remembered
from imexcore.solver.analysis.timestep import NoStableStep
from imexcore.solver.planning import cost
from imexcore.solver.planning.integrate import first_plan, follow, ignore, integrate
from imexcore.solver.planning.plan import Plan
from imexcore.solver.runtime.passes import Host


def _is_fixed(case: Case) -> bool:
    return bool(case.strict or case.ladder or case.is_stored)


def cheaper_keys(plan: Plan) -> cost.Cheaper | None:
    return None if _is_fixed(plan.asked) else cost.cheaper(plan)


def reasons_for(cheaper: cost.Cheaper) -> dict[str, str]:
    reason = f"it is predicted to be about {cheaper.rounded_gain} times faster than the defaults"
    return dict.fromkeys(cheaper.keys, reason)


def _identity(case: Case) -> Hashable:
    """Return all that a plan's case may differ in, or None if it is large or has outside parts."""
    if case.has_outside_parts or shared_key(case) is None:
        return None
    return case, case.problem.description, case.is_stored


@remembered(_identity, 16)  # a small run that is repeated is not planned again
def plan_alone(case: Case) -> tuple[Plan, dict[str, str]]:
    """Return the first plan of a single run, and the reasons for any keys that it has to change.

    If equal steps would be too many to take at all, open keys give way to a tolerance at once.
    """
    try:
        return first_plan(case), {}
    except NoStableStep as hopeless:
        if _is_fixed(case) or not case.has_open_steps or case.gives("scheme"):
            raise
        keys: dict[str, Any] = {"tolerance": cost.tolerance_for(case)}
        keys |= {"scheme": "auto"} if isinstance(case.scheme, Multistep) else {}
        with suppress(InputError):
            plan = first_plan(changed(case, keys))
            if cheaper := cost.cheaper(plan):
                plan, keys = first_plan(cheaper.case), keys | cheaper.keys
            if cost.evaluations(plan, plan) < limits.MAX_STEPS:
                return plan, dict.fromkeys(keys, "the defaults would need too many steps")
        raise hopeless from None


def solve(case: Case, host: Host, warn: Callable[[str], None], alone: bool) -> Solution:
    """The solution's case has the chosen keys.

    If their run fails, or takes as long as the defaults would, the defaults take over.
    """
    if isinstance(case.scheme, Spectral):
        return integrate(case, warn)
    if case.is_steady:
        return settle(case, host, warn)
    plan, reasons = plan_alone(case) if alone else (first_plan(case), {})
    if cheaper := cheaper_keys(plan) if alone else None:
        with suppress(RunError, InputError):
            patient = host._replace(most_evaluations=cheaper.evaluations)
            solution = follow(first_plan(cheaper.case), patient, ignore)
            for warning in solution.warnings:
                warn(warning)
            return _with_reasons(solution, reasons | reasons_for(cheaper))
    return _with_reasons(follow(plan, host, warn, advise=not cheaper), reasons)


def _with_reasons(solution: Solution, reasons: dict[str, str]) -> Solution:
    method = solution.method | {"reasons": solution.method["reasons"] | reasons}
    return replace(solution, method=method) if reasons else solution
