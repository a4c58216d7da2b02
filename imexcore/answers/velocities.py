"""The error that a run has from its finite set of velocities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from imexcore.answers import companions
from imexcore.answers.companions import gaps, means, run
from imexcore.case.case import Case
from imexcore.case.solution import Solution
from imexcore.case.velocities import RULES
from imexcore.exceptions import InputError
from imexcore.solver.runtime.passes import Host
from imexcore.symbolic.evaluation import has_a_mean

RICHER = {1: 2.0, 2: 2.0, 3: 1.5}  # the factor on the velocities along each of so many components
WIDER = 1.4  # a range that cuts a distribution off grows by this factor
SAFETY = 2.0  # which covers a quadrature of first order


def _richer(case: Case) -> Case:
    """With up to twice the velocities along each component, and a wider range if it is a cut-off.

    A range within [-1, 1], or one that a `mean` divides by, is a part of the equations.
    """
    problem, model, own = case.problem, case.model, case.problem.velocities
    assert own is not None
    count = own.number(dict(problem.parameters))
    more = min(round(count * RICHER[len(own.components)] / 2) * 2, RULES.get(own.rule, (0, 0))[1])
    if more < 1.2 * count or case.restart:
        raise InputError("its velocities cannot be refined any further")
    spec = own.spec()[own.name] | {own.rule: more}
    formulas = (*model.system.formulas, *model.moments.values(), *model.initial.values())
    if own.has_a_range and max(map(abs, own.range)) > 1 and not has_a_mean(formulas):
        wider = min(WIDER, (more / count) ** 0.5)
        centre = float(np.clip(0, *own.range))
        spec["range"] = [centre + wider * (end - centre) for end in own.range]
    return replace(case, problem=problem.changed({"velocities": {own.name: spec}}))


def errors_of_the_velocities(coarse: Solution, host: Host) -> dict[str, float]:
    """The mean error of each variable, from a run on the same grid with richer velocities.

    The two distributions have no velocity in common. So each is taken to be off by as large a share
    as its integral is, or as any variable that depends on it.
    """
    if not coarse.case.problem.velocities:
        return {}
    richer, span = run(_richer(coarse.case), host), coarse.case.problem.quadrature.span
    found = means(gaps(_integrated(richer, span), _integrated(coarse, span)))
    sizes = companions.sizes(coarse)
    largest = max(sizes[name] for name in coarse.case.variables)
    moving = (name for name in coarse.case.variables if sizes[name] > 1e-9 * largest)
    share = max((found[name] / sizes[name] for name in moving), default=0.0)
    found |= {name: share * sizes[name] for name, q in coarse.values.items() if q.ndim == 3}
    return {name: SAFETY * gap for name, gap in found.items()}


def _integrated(solution: Solution, span: float) -> Solution:
    """With each distribution replaced by its integral over the velocities, divided by `span`."""
    weights = solution.case.problem.quadrature.weights / span
    values = {
        name: np.einsum("tvp,v->tp", q, weights) if q.ndim == 3 else q
        for name, q in solution.values.items()
    }
    return replace(solution, values=values)
