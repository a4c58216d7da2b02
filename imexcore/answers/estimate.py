"""Estimate the whole error of a run. docs/method/error-bars.md explains the method.

Each further run changes one thing: the grid, the steps or the velocities. So each difference shows
one part of the error, and the parts cannot hide each other.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from imexcore.answers import companions
from imexcore.answers.companions import gaps, means, run
from imexcore.answers.opinion import second_opinion
from imexcore.answers.velocities import errors_of_the_velocities
from imexcore.case.solution import ErrorBars, Solution
from imexcore.case.spatial import order_of
from imexcore.case.stiffness import has_jumps
from imexcore.exceptions import InputError, RunError
from imexcore.solver.analysis.forcing import switching_error
from imexcore.solver.runtime.passes import Host

SAFETY = 1.5  # on Richardson's estimate of the error in space
LEAST_RATIO = 1.4  # between two grids
BELIEVED = 0.7  # the share of an observed order that is relied on
LEAST_ORDER, HIGHEST_ORDER = 0.6, 5.5  # of those that are relied on, and that are observed
AT_A_FRONT = 1.1  # the highest order where the largest difference hardly falls
HARDLY = 1.5  # which means at an order under this
CONVERGING = 0.25  # the least observed order that counts as convergence
UNRESOLVED = 0.3  # an estimate above this share of a variable's size is none
ROUNDING = 1e-15  # of a variable's size, which grows with the root of the evaluations


class Parts(NamedTuple):
    """Of one variable's mean error. That in `space` is NaN if the grids do not converge."""

    space: float
    time: float
    velocities: float
    rounding: float
    order: float  # in space, as far as it is credible
    change: float  # from the next coarser grid

    @property
    def whole(self) -> float:
        return self.space + self.time + self.velocities + self.rounding


@dataclass(frozen=True)
class Estimate:
    parts: dict[str, Parts]  # of each variable and quantity
    #: The size of each unknown and moment, but for one that stays at round-off.
    sizes: dict[str, float]
    local: dict[str, np.ndarray]  # of each of those at the last time, on the run's own grid
    lacking: str = ""  # why some or all have no estimate

    def share(self, part: str = "whole") -> float:
        """The largest over the unknowns and moments. It is NaN if one of them has no estimate."""
        shares = [getattr(self.parts[name], part) / size for name, size in self.sizes.items()]
        return float(np.max(shares, initial=0.0))


def estimate(solution: Solution, host: Host) -> Estimate:
    case = solution.case
    try:
        if (ratio := companions.coarsening(case, 2)) < LEAST_RATIO:
            raise InputError("its grid is too small to be coarsened twice")
        return _estimate(solution, ratio, host)
    except (InputError, RunError) as error:
        cause = str(error) if isinstance(error, InputError) else f"a further run failed: {error}"
        unknown = dict.fromkeys(companions.compared(case), Parts(*[math.nan] * 6))
        lacking = f"the run has no estimate of its whole error, since {cause.rstrip('.')}"
        return Estimate(unknown, dict.fromkeys(case.variables, 1.0), {}, lacking)


def _estimate(solution: Solution, ratio: float, host: Host) -> Estimate:
    case, same = solution.case, companions.literal(solution)
    half, quarter = (run(companions.coarser(same, ratio**k), host) for k in (1, 2))
    near, far, sizes = gaps(solution, half), gaps(half, quarter), companions.sizes(solution)
    steps = means(near), means(far)
    # The grid's own error depends a little on the step. Where that may be all that shorter steps
    # have changed, and is too large to ignore, they are tried again on the finer grid.
    for timed in (quarter, half):
        in_time = gaps(run(companions.with_shorter_steps(timed.case), host), timed)
        differences = *steps, means(in_time)
        if not any(
            steps[0][name] / 10 < differences[2][name] < steps[1][name] for name in case.variables
        ):
            break
    velocities = errors_of_the_velocities(half, sizes, host)
    design = min(order_of(case.given_reconstruction or "weno5-js") + 0.5, HIGHEST_ORDER)
    noise = ROUNDING * (30 + math.sqrt(solution.evaluations))
    largest = max(sizes[name] for name in case.variables)
    sensed = solution.method["fronts"] != "never" and has_jumps(case)
    sensed |= solution.method["fronts"] == "auto"
    switching = 0.0 if case.tolerance else switching_error(case, solution.steps)
    parts, local, shared = {}, {}, {}
    for name, size in sizes.items():
        fine, coarse, halved = (q[name] for q in differences)
        time, at_rest = 2 * halved + switching * size, size < 1e3 * noise * largest
        if case.tolerance and name in case.variables:  # a finer grid may have needed shorter steps
            time = min(time, 2 * solution.time_error * size)
        rounding = noise * (largest if at_rest else size)
        floor = math.inf if at_rest else 2 * halved + 1e3 * rounding
        front = fine > floor and (sensed or near[name].max() * ratio**HARDLY > far[name].max())
        space, order = _in_space(fine, coarse, floor, ratio, AT_A_FRONT if front else design)
        is_field = name in case.variables
        if is_field and space > UNRESOLVED * size and not at_rest:
            space = math.nan
        elif not is_field:  # a number can agree on two grids by chance
            space, order = _of_a_quantity(fine, coarse, ratio, parts, case.variables)
        parts[name] = Parts(space, time, velocities.get(name, 0.0), rounding, order, fine)
        if is_field and not at_rest:
            shared[name] = size
        if is_field and math.isfinite(space):
            local[name] = _spread(half, near[name][-1] * (space / (fine or 1)), solution)
            local[name] += _spread(timed, 2 * in_time[name][-1], solution)
            local[name] += parts[name].velocities + rounding
    names = ", ".join(name for name, q in parts.items() if math.isnan(q.whole))
    grids = f"{quarter.case.points}, {half.case.points} and {case.points}"
    lacking = f"there is no estimate of the error in {names}, since the runs on {grids} points do "
    return Estimate(parts, shared, local, (lacking + "not converge yet") * bool(names))


def _in_space(
    fine: float, coarse: float, floor: float, ratio: float, highest: float
) -> tuple[float, float]:
    """Richardson's estimate and its order, from the differences between three grids.

    A difference under the `floor` need not fall, since the steps or rounding can cause it.
    """
    observed = math.log((coarse + 1e-300) / (fine + 1e-300)) / math.log(ratio)
    if observed < CONVERGING:
        return (fine if fine <= floor else math.nan), highest
    order = min(observed, highest)
    # A difference that has fallen faster than the method can do so is small by chance.
    likely = max(fine, coarse / ratio ** (highest + 0.7))
    return SAFETY * likely / (ratio ** max(BELIEVED * order, LEAST_ORDER) - 1), order


def _of_a_quantity(
    fine: float, coarse: float, ratio: float, parts: dict[str, Parts], fields: list[str]
) -> tuple[float, float]:
    """It is taken to converge no faster than the slowest field, nor above second order.

    That is the order of a sum over the points, and of an extreme between two of them.
    """
    if any(math.isnan(parts[name].space) for name in fields):
        return math.nan, math.nan
    order = max(min(2.0, *(parts[name].order for name in fields)), LEAST_ORDER)
    return SAFETY * max(fine, coarse / ratio**order) / (ratio**order - 1), order


def _spread(coarse: Solution, values: np.ndarray, fine: Solution) -> np.ndarray:
    """Each point of the finer grid takes the value of the nearest coarse one."""
    plane = values.reshape(coarse.case.grid.shape[::-1])
    lines = zip(coarse.case.grid.coordinates, fine.case.grid.coordinates, strict=True)
    for axis, (known, wanted) in enumerate(lines):
        plane = plane.take(np.searchsorted((known[1:] + known[:-1]) / 2, wanted), -1 - axis)
    return plane.ravel()


def verified(
    solution: Solution, found: Estimate, host: Host, warn: Callable[[str], None]
) -> Solution:
    """The solution with its error bars, and with the verdict of a second opinion."""
    case, errors = solution.case, {name: q.whole for name, q in found.parts.items()}
    rough = {k: 2 * q.change if math.isnan(q.whole) else q.whole for k, q in found.parts.items()}
    verdict, doubt = second_opinion(solution, {name: rough[name] for name in found.sizes}, host)
    warnings = [text for text in (found.lacking, doubt) if text]
    for text in warnings:
        warn(text)
    errors |= {name: errors[name] * case.grid.extent for name in case.variables}
    shares = {part: found.share(part) for part in ("space", "time", "velocities")}
    bars = ErrorBars(found.share(), errors, shares, found.local, verdict)
    return replace(solution, bars=bars, warnings=(*solution.warnings, *warnings))
