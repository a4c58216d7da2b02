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
from imexcore.answers.companions import Gaps, gaps, means, run
from imexcore.answers.opinion import second_opinion
from imexcore.answers.velocities import errors_of_the_velocities
from imexcore.case.solution import ErrorBars, Solution
from imexcore.case.spatial import order_of
from imexcore.case.stiffness import has_jumps
from imexcore.exceptions import InputError, RunError
from imexcore.solver.analysis.forcing import switching_error
from imexcore.solver.core.settings import VERDICT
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


class _Grids:
    """A solution, and its repetitions on grids that are coarser by the ratio, once or more."""

    def __init__(self, solution: Solution, ratio: float, host: Host) -> None:
        self.ratio, self.host, self.same = ratio, host, companions.literal(solution)
        self._runs, self._gaps = {0: solution}, dict[int, Gaps]()

    def has(self, k: int) -> bool:
        return companions.coarsening(self.same, k) >= self.ratio

    def run(self, k: int) -> Solution:
        if k not in self._runs:
            self._runs[k] = run(companions.coarser(self.same, self.ratio**k), self.host)
        return self._runs[k]

    def gaps(self, k: int) -> Gaps:
        """Between grid k and the next coarser one."""
        if k not in self._gaps:
            self._gaps[k] = gaps(self.run(k), self.run(k + 1))
        return self._gaps[k]

    def distance(self, name: str, k: int) -> float:
        return means({name: self.gaps(k)[name]})[name]


def estimate(solution: Solution, host: Host) -> Estimate:
    case = solution.case
    try:
        if case.points == 1:
            return _of_an_ode(solution, host)
        if (ratio := companions.coarsening(case, 2)) < LEAST_RATIO:
            raise InputError("its grid is too small to be coarsened twice")
        return _estimate(solution, ratio, host)
    except (InputError, RunError) as error:
        cause = str(error) if isinstance(error, InputError) else f"a further run failed: {error}"
        unknown = dict.fromkeys(companions.compared(case), Parts(*[math.nan] * 6))
        lacking = f"the run has no estimate of its whole error, since {cause.rstrip('.')}"
        return Estimate(unknown, dict.fromkeys(case.variables, 1.0), {}, lacking)


def _estimate(solution: Solution, ratio: float, host: Host) -> Estimate:
    case, sizes = solution.case, companions.sizes(solution)
    grids = _Grids(solution, ratio, host)
    timed, in_time = _shorter_steps(grids)
    halved, velocities = means(in_time), errors_of_the_velocities(grids.run(1), host)
    switching = 0.0 if case.tolerance or case.is_steady else switching_error(case, solution.steps)
    noise = ROUNDING * (30 + math.sqrt(solution.evaluations))
    largest = max(sizes[name] for name in case.variables)
    parts, local, moving = dict[str, Parts](), {}, {}
    for name, size in sizes.items():
        is_field, at_rest = name in case.variables, size < 1e3 * noise * largest
        rounding, time = noise * (largest if at_rest else size), 2 * halved[name] + switching * size
        if is_field:
            floor = math.inf if at_rest else 2 * halved[name] + 1e3 * rounding
            space, order = _in_space(grids, name, floor)
            space = math.nan if space > UNRESOLVED * size and not at_rest else space
        else:
            space, order = _of_a_quantity(grids, name, [parts[q] for q in case.variables])
        if (
            case.tolerance and is_field and not case.is_steady
        ):  # a finer grid may have needed shorter steps
            time = min(time, 2 * solution.time_error * size)
        change = grids.distance(name, 0)
        parts[name] = Parts(space, time, velocities.get(name, 0.0), rounding, order, change)
        if is_field and not at_rest:
            moving[name] = size
        if is_field and math.isfinite(space):
            local[name] = (
                _spread(grids.run(1), grids.gaps(0)[name][-1], solution) * (space / (change or 1))
                + _spread(timed, in_time[name][-1], solution) * (time / (halved[name] or 1))
                + (parts[name].velocities + rounding)
            )
    names = ", ".join(name for name, q in parts.items() if math.isnan(q.whole))
    points = "{2}, {1} and {0} points".format(*(grids.run(k).case.points for k in range(3)))
    lacking = f"there is no estimate of the error in {names}, since {points} do not converge yet"
    return Estimate(parts, moving, local, lacking * bool(names))


def _of_an_ode(solution: Solution, host: Host) -> Estimate:
    """It has no grid, so its errors are those of the steps and of the velocities."""
    shorter = run(companions.with_shorter_steps(companions.literal(solution)), host)
    changes, sizes = means(gaps(shorter, solution)), companions.sizes(solution)
    velocities = errors_of_the_velocities(solution, host)
    noise = ROUNDING * (30 + math.sqrt(solution.evaluations))
    parts = {
        name: Parts(0.0, 2 * changes[name], velocities.get(name, 0.0), noise * size, 0.0, 0.0)
        for name, size in sizes.items()
    }
    return Estimate(parts, {q: sizes[q] for q in solution.case.variables if sizes[q]}, {})


def _shorter_steps(grids: _Grids) -> tuple[Solution, Gaps]:
    """A coarse run, and how shorter steps change it.

    The grid's own error depends a little on the step. Where that may be all of the change, and is
    too large to ignore, they are tried again on a finer grid.
    """
    for timed in map(grids.run, (2, 1)):
        found = gaps(run(companions.with_shorter_steps(timed.case), grids.host), timed)
        if not any(
            grids.distance(name, 0) / 10 < change < grids.distance(name, 1)
            for name, change in means(found).items()
            if name in timed.case.variables
        ):
            break
    return timed, found


def _in_space(grids: _Grids, name: str, floor: float) -> tuple[float, float]:
    """Richardson's estimate and its order, from the distances between three grids.

    A distance under the `floor` need not fall, since the steps or rounding can cause it.
    """
    solution, ratio = grids.run(0), grids.ratio
    fine, coarse = (grids.distance(name, k) + 1e-300 for k in range(2))
    highest = min(order_of(solution.case.given_reconstruction or "weno5-js") + 0.5, HIGHEST_ORDER)
    fronts = solution.method["fronts"]
    sensed = fronts == "auto" or (fronts == "always" and has_jumps(solution.case))
    lasting = grids.gaps(0)[name].max() * ratio**HARDLY > grids.gaps(1)[name].max()
    if fine > floor and (sensed or lasting):
        highest = AT_A_FRONT
    order = min(math.log(coarse / fine, ratio), highest)
    if order < CONVERGING:
        if fine <= floor:
            return fine, highest
        # Errors at a front fall unevenly, so a fourth grid may yet show the trend.
        if not (grids.has(3) and grids.distance(name, 2) > fine * ratio ** (2 * LEAST_ORDER)):
            return math.nan, highest
        order = LEAST_ORDER
    # A distance that has fallen faster than the method allows is small by chance.
    likely = max(fine, coarse / ratio ** (highest + 0.7))
    return SAFETY * likely / (ratio ** max(BELIEVED * order, LEAST_ORDER) - 1), order


def _of_a_quantity(grids: _Grids, name: str, fields: list[Parts]) -> tuple[float, float]:
    """One number can agree on two grids by chance, so its own order is not used.

    It is taken to converge no faster than the slowest field, nor above second order. That is the
    order of a sum over the points, and of an extreme between two of them.
    """
    if any(math.isnan(q.space) for q in fields):
        return math.nan, math.nan
    order = max(min(2.0, *(q.order for q in fields)), LEAST_ORDER)
    likely = max(grids.distance(name, 0), grids.distance(name, 1) / grids.ratio**order)
    return SAFETY * likely / (grids.ratio**order - 1), order


def _spread(coarse: Solution, values: np.ndarray, fine: Solution) -> np.ndarray:
    """Each point of the finer grid takes the value of the nearest coarse one."""
    plane = (values / coarse.case.grid.shares).reshape(coarse.case.grid.shape[::-1])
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
    if found.share() >= VERDICT.hopeless:
        warnings.append("the estimated error is as large as the solution")
    for text in warnings:
        warn(text)
    errors |= {name: errors[name] * case.grid.extent for name in case.variables}
    shares = {part: found.share(part) for part in ("space", "time", "velocities")}
    bars = ErrorBars(found.share(), errors, shares, found.local, verdict)
    return replace(solution, bars=bars, warnings=(*solution.warnings, *warnings))
