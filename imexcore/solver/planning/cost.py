"""Predict what a plan costs, and find keys with which the same case would cost far less.

The prediction counts the steps that stability and accuracy need, and what each of them costs. It
uses no clock, so a case gets the same keys on every machine. A run that is changed to take longer
steps also gets a tolerance, so that they cannot cost accuracy unnoticed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from imexcore.case.case import Case
from imexcore.case.catalogue import AUTO_ORDER, BDF
from imexcore.case.collisions import seconds_to_collide
from imexcore.case.reading import changed
from imexcore.case.schemes import Multistep, RungeKutta
from imexcore.case.stepped import partition_of
from imexcore.case.stiffness import has_jumps
from imexcore.equations.collisions import has_lanes
from imexcore.equations.partition import Partition, with_implicit_diffusion
from imexcore.exceptions import InputError
from imexcore.memo import kept_on
from imexcore.settings import tuned
from imexcore.solver.analysis import timestep
from imexcore.solver.core.settings import AUTOMATIC
from imexcore.solver.parts.time.stages import stages_of
from imexcore.solver.planning.choices import Lessons
from imexcore.solver.planning.plan import Plan, make_plan
from imexcore.symbolic.calculus import is_affine_in
from imexcore.symbolic.expr import unmarked

#: Seconds for each value in an explicit stage on a line, and for a stage on any grid.
A_VALUE, A_STAGE = 6e-9, 1e-6
#: A stage with implicit derivatives costs so many times more: on a line, and on a plane. The
#: first of each pair is for linear terms.
OPERATOR = (5, 25), (40, 150)
LEAST_STEPS = 100  # under a tolerance, which begins with very short ones
SHORT = 0.02  # seconds, under which a run is not worth planning twice


@dataclass
class Cost:
    #: Open keys get other values if that is predicted to be this many times faster.
    gain: float = tuned(3.0, off=math.inf)


COST = Cost()


class Cheaper(NamedTuple):
    keys: dict[str, Any]
    case: Case
    gain: float
    evaluations: float  # after which it would have cost as much as the first plan

    @property
    def rounded_gain(self) -> str:
        return f"{float(f'{self.gain:.0e}'):,.0f}"


def seconds(plan: Plan) -> float:
    return kept_on(plan.memo, seconds, lambda: evaluations(plan, plan) * seconds_a_stage(plan))


@lru_cache(maxsize=256)
def _is_nonlinear(partition: Partition | None) -> bool:
    """Whether the implicit terms with space derivatives are nonlinear in their unknowns."""
    equations = partition.spatial if partition else ()
    terms = [unmarked(q) for e in equations for q in (*e.fluxes, e.source)]
    return not is_affine_in(terms, [e.name for e in equations])


def seconds_a_stage(plan: Plan) -> float:
    case, partition = plan.asked, partition_of(plan.setup.case)
    plane, factor = bool(case.problem.cross), 1.0
    if partition and partition.spatial:
        factor = OPERATOR[plane][_is_nonlinear(partition)]
    elif plane:
        factor = 2 if case.formulation == "explicit" or not case.model.split.v else 8
    factor *= 1 if case.tolerance is None else 1.2
    solves = partition is not None and any(has_lanes(e.source) for e in partition.pointwise)
    collisions = seconds_to_collide(case, solves or plan.setup.method.collisions_in_numpy)
    return A_STAGE + A_VALUE * factor * case.width * case.grid.size + collisions


def evaluations(plan: Plan, first: Plan) -> float:
    """Predict the number of stage evaluations of `plan`.

    Wave speeds come from the `first` plan, since another splitting's analysis may not see them.
    """
    case, scheme = plan.setup.case, plan.setup.scheme
    if case.tolerance is None:
        return plan.schedule(plan.steps).evaluations
    key = _steps_by_tolerance, scheme, case.tolerance, case.points
    steps = kept_on(plan.analysis.memo, key, lambda: _steps_by_tolerance(plan, first))
    return steps * len(stages_of(scheme))


def _steps_by_tolerance(plan: Plan, first: Plan) -> float:
    case, scheme, analysis, fewest = plan.setup.case, plan.setup.scheme, plan.analysis, math.inf
    least = max(_steps_to_follow(first), case.duration / timestep.source_step(analysis))
    if (_is_nonlinear(partition_of(case)) or plan.setup.method.degenerate) and has_jumps(
        plan.asked
    ):
        least = max(least, 10 * case.points)  # a diffusion may have a front that crosses the grid
    # A given multistep scheme meets unstable implicit waves by its errors alone, and far later.
    by_errors = isinstance(scheme, Multistep) and scheme is not AUTO_ORDER and analysis.waves
    for own in (BDF[3], BDF[1]) if scheme is AUTO_ORDER else (scheme,):
        steps = max(own.order**2 / 8 * (case.tolerance or 1) ** (-1 / max(own.order, 1)), least, 1)
        h = case.duration / steps
        slack = timestep.slack(case, h)
        if steps < fewest and not (by_errors or analysis.stable(own, h, case.points, slack)):
            steps = max(steps, case.duration / timestep.longest_stable(case, own, analysis))
        fewest = min(fewest, steps)
    return LEAST_STEPS + fewest


def _steps_to_follow(plan: Plan) -> float:
    """Estimate the steps that accuracy needs: 3 per cell crossed by a front, or 0.3 if smooth."""
    case, fastest = plan.asked, 0.0
    for pairs, _ in plan.analysis.along:
        for e, sigma, f_u, _, pressure, _, _, drift, *_ in pairs.tolist():
            lasts = e * AUTOMATIC.decayed > sigma * case.duration and e > 0
            carried = abs(f_u) / (sigma + e / case.duration + 1e-300)
            fastest = max(fastest, abs(drift), math.sqrt(pressure / e) if lasts else carried)
    cells = fastest * case.duration / case.dx
    # Looking for jumps costs more than a run of so few steps.
    return cells * (3 if 3 * cells > LEAST_STEPS and has_jumps(case) else 0.3)


def tolerance_for(case: Case) -> float:
    """Choose a tolerance near BDF3's error at Courant number 1, or below the grid's at a jump."""
    power = math.log10(max(case.grid.shape)) * (2 if has_jumps(case) else 3)
    return 10.0 ** -min(max(round(power), 5), 9)


def cheaper(plan: Plan, overrule: bool = False) -> Cheaper | None:
    """Find the keys with the lowest predicted cost, or None if they would gain too little.

    With `overrule`, keys that the user set may be changed too.
    """
    first = seconds(plan)
    best, bound = None, first / COST.gain
    for keys in _other_keys(plan, overrule) if first > SHORT else ():
        try:
            case = changed(plan.asked, keys)
            if case.tolerance and isinstance(case.scheme, Multistep) and not case.gives("scheme"):
                case = changed(case, {"scheme": "auto"})
                keys = {"scheme": "auto"} | keys
            other = make_plan(case, Lessons())
        except InputError:
            continue
        if keys == {"formulation": "implicit"} and other.additive:
            continue  # these equations cannot be solved without an additive splitting
        each = seconds_a_stage(other)
        if LEAST_STEPS * each < bound and (own := evaluations(other, plan) * each) < bound:
            best, bound = Cheaper(keys, case, first / own, first / each), own
    return best


def _other_keys(plan: Plan, overrule: bool) -> Iterator[dict[str, Any]]:
    case, stepping = plan.asked, dict[str, Any]()
    if case.problem.velocities and plan.additive and not case.gives("formulation"):
        yield {"formulation": "implicit"}  # the transport may need steps that follow the collisions
    if case.tolerance is None:
        plain = case.has_open_steps
        if not (overrule or (plain and not case.gives("scheme"))):
            return
        stepping["tolerance"] = tolerance_for(case)
        if overrule and not plain:
            stepping |= {"dt": "auto", "start": "graded", "start_steps": None}
    waves = isinstance(case.scheme, RungeKutta) and plan.additive
    if overrule and case.gives("scheme") and case.scheme is not AUTO_ORDER:
        stepping["scheme"] = "ARK4(3)6L" if waves else "auto"
    splittings: list[dict[str, str]] = [{}]
    if overrule and case.formulation != "implicit":
        splittings.append({"formulation": "implicit"})
    # Only `coupled` takes a diffusion implicitly that passes through two relaxing unknowns.
    may_couple = plan.analysis.frozen["push"].any() and case.model.system.velocity is None
    if may_couple and (overrule or not case.gives("formulation")):
        splittings.append({"formulation": "coupled"})
    diffusions: list[dict[str, str]] = [{}]
    marked = case.model.marked
    if (overrule or not case.second_derivatives) and with_implicit_diffusion(marked) != marked:
        diffusions.append({"second_derivatives": "implicit"})
    for splitting, diffusion in product(splittings, diffusions):
        yield stepping | splitting | diffusion
