"""Choose the grid and the steps with which a run's estimated error meets its `accuracy`.

It begins on a small grid. Each attempt is verified, and the parts of its error say how much finer
the next one must be.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace

from imexcore.answers.cheapest import solve
from imexcore.answers.estimate import Estimate, estimate, verified
from imexcore.case.case import Case
from imexcore.case.catalogue import AUTO_ORDER
from imexcore.case.schemes import RungeKutta, Spectral
from imexcore.case.solution import Solution
from imexcore.case.stiffness import has_jumps
from imexcore.config import limits
from imexcore.config.formula import parse_formula
from imexcore.exceptions import InputError, RunError
from imexcore.solver.planning import cost
from imexcore.solver.planning.integrate import first_plan, ignore
from imexcore.solver.runtime.passes import Host

FIRST_POINTS = 32  # at least
AIM = 0.85  # the share of the accuracy that an attempt aims at
IN_TIME = 0.25  # the share of that which is left to the steps
MOST_GROWTH = 6.0  # of the points, from one attempt to the next
ATTEMPTS = 12
PATIENCE = 120.0  # predicted seconds of one attempt without its checks, unless `points` allows more
QUICK = 1.0  # predicted seconds, above which an attempt must be promising, and is announced


def reach(asked: Case, host: Host, warn: Callable[[str], None], alone: bool) -> Solution:
    """The solution's case has the chosen keys. If it misses the accuracy, it warns."""
    assert asked.accuracy is not None
    case, last, obstacle = _first(asked, asked.accuracy), None, ""
    for attempt in range(ATTEMPTS):
        try:
            solution = solve(case, host._replace(checkpoints=None), ignore, alone)
        except (InputError, RunError) as error:
            if last is None and (attempt > 1 or 4 * case.points > _most_points(asked)):
                raise
            if last is not None:
                obstacle = f"a finer run failed: {str(error).rstrip('.')}"
                break
            case = replace(case, points=4 * case.points)  # a grid may be too coarse to run at all
            continue
        last = solution, estimate(solution, host)
        if last[1].share() <= asked.accuracy:
            break
        case, obstacle = _following(asked, case, *last, trusted=attempt > 0)
        if obstacle:
            break
    assert last is not None
    return _outcome(asked, *last, obstacle or "the error does not fall", host, warn)


def _outcome(
    asked: Case,
    solution: Solution,
    found: Estimate,
    obstacle: str,
    host: Host,
    warn: Callable[[str], None],
) -> Solution:
    warnings, error = list(solution.warnings), found.share()
    if not error <= (asked.accuracy or 0):
        reached = "no estimate" if math.isnan(error) else f"an error of {error:.2g}"
        warnings.append(
            f"the accuracy {asked.accuracy:g} was not reached: this run has {reached} on "
            f"{solution.case.points:,} points, and {obstacle}"
        )
    for text in warnings:
        warn(text)
    reasons = dict.fromkeys(_open_keys(asked, solution.case), "the accuracy needs it")
    method = solution.method | {"reasons": solution.method["reasons"] | reasons}
    case = replace(solution.case, asked=asked)
    return verified(
        replace(solution, case=case, method=method, warnings=(*warnings,)), found, host, warn
    )


def _open_keys(asked: Case, chosen: Case) -> list[str]:
    return [
        key for key in ("scheme", "tolerance", "dt") if getattr(asked, key) != getattr(chosen, key)
    ]


def _most_points(asked: Case) -> int:
    if asked.gives("points"):
        return asked.points
    saved = len(asked.saved_times) * asked.width
    size = min(
        2 * limits.MAX_POINTS / asked.width, limits.MAX_SAVED_VALUES / saved, limits.MAX_POINTS
    )
    return int(math.sqrt(size / asked.aspect) if asked.aspect else size)


def _unit(asked: Case) -> int:
    """Grids are multiples of this. Then a jump that lies on a face of the problem's own grid mostly
    does so on them, and on their coarser companions.
    """
    own = asked.problem.defaults.get("points", 200 if not asked.aspect else 64)
    return 4 * math.gcd(own if isinstance(own, int) else asked.points, 10)


def _first(asked: Case, accuracy: float) -> Case:
    """A smooth problem gets a tolerance. At fronts, the stable step is short enough."""
    unit, least = _unit(asked), FIRST_POINTS / min(asked.aspect or 1, 1)
    points = min(unit * math.ceil(least / unit), _most_points(asked))
    given = " ".join(key for key in asked.not_given.split() if key != "points")
    case = replace(asked, points=points, accuracy=None, verify=True, ladder=(), not_given=given)
    adaptive = not isinstance(case.scheme, RungeKutta) or case.scheme.embedded_order
    if case.scheme is AUTO_ORDER or (adaptive and case.has_open_steps and not has_jumps(case)):
        return replace(case, tolerance=case.tolerance or min(IN_TIME * accuracy, 1e-3))
    return case


def _following(
    asked: Case, case: Case, solution: Solution, found: Estimate, trusted: bool
) -> tuple[Case, str]:
    """The next attempt, or else what stands in its way.

    The first estimate is not `trusted` to rule out an accuracy, since its grids are so coarse.
    """
    budget, most = AIM * (asked.accuracy or 0), _most_points(asked)
    if math.isnan(found.share()):
        if math.isnan(found.share("time")) and case.points >= 8 * FIRST_POINTS:
            return case, "finer grids would not give one"
        return _refined(asked, case, solution, 2 * case.points, most, math.nan)
    if trusted and (fixed := found.share("velocities")) > max(budget, found.share("space")):
        advice = "give more of them, or a wider range if theirs cuts off the distribution"
        return case, f"the velocities alone cause {fixed:.2g}; {advice}"
    if (rounding := found.share("rounding")) > budget:
        return case, f"rounding alone causes {rounding:.2g}"
    budget = max(budget - found.share("velocities"), budget / 8)
    time = found.share("time")
    left = budget - min(time, IN_TIME * budget)
    growth = max(
        (found.parts[name].space / size / left) ** (1 / max(found.parts[name].order, 0.8))
        for name, size in found.sizes.items()
    )
    needed = case.points * max(growth, 1)
    points = min(needed, MOST_GROWTH * case.points) if growth > 1 else case.points
    if time > IN_TIME * budget:
        finer = _with_shorter_steps(asked, solution, IN_TIME * budget / time, points / case.points)
        if finer is None and time > budget and not case.dt.uses("auto", "dx"):
            return case, f"the steps alone cause {time:.2g}; leave out `dt` and `tolerance`"
        case = finer or case
        points = points if finer or growth > 1 else 1.5 * points
    if points == case.points:
        return case, ""
    return _refined(asked, case, solution, max(points, 1.15 * case.points), most, needed)


def _with_shorter_steps(asked: Case, solution: Solution, fall: float, growth: float) -> Case | None:
    """The case whose error in time is `fall` times as large, on a grid that is `growth` times as
    fine. It is None if the steps are not open, or if the finer grid alone will do that.
    """
    case = solution.case
    if not asked.has_open_steps or isinstance(case.scheme, Spectral):
        return None
    if case.tolerance is not None:
        if growth > 1:  # which also lessens what shorter steps seem to change
            fall = max(fall * growth**3, 0.2) if fall * growth**3 < 1 else 2
        tolerance = max(
            float(f"{case.tolerance * fall / 2:.0e}"), (asked.accuracy or 0) / 1e4, 1e-13
        )
        return replace(case, tolerance=tolerance) if tolerance < case.tolerance else None
    factor = fall ** (1 / (1 if has_jumps(asked) else max(case.scheme.order, 1))) * growth
    if factor >= 1:
        return None
    share = case.requested_dt(auto=1.0) * max(factor, 1 / MOST_GROWTH)
    return replace(case, dt=parse_formula(f"{share:.2g}*auto", ["auto"]))


def _refined(
    asked: Case, case: Case, solution: Solution, points: float, most: int, needed: float
) -> tuple[Case, str]:
    """A forecast from a coarse grid may be far too gloomy, so quick attempts are made anyway."""
    remark = "more points" if math.isnan(needed) else f"about {_rounded(needed)} points"
    unit, power = _unit(asked), len(case.grid.shape) + 1
    case = replace(case, points=min(unit * math.ceil(points / unit), most))
    spent = cost.seconds_a_stage(first_plan(solution.case)) * solution.evaluations
    seconds, at_last = (spent * (n / solution.case.points) ** power for n in (case.points, needed))
    if solution.case.points >= most or (seconds > QUICK and needed > 1.5 * most):
        return case, f"it would need {remark}"
    if seconds > QUICK and max(seconds, at_last) > PATIENCE and not asked.gives("points"):
        return case, f"it would need {remark} and a very long time; give `points` to allow that"
    if seconds > QUICK:
        print(
            f"imexcore: {solution.case.points:,} points do not reach the accuracy "
            f"{asked.accuracy:g}; trying {case.points:,}",
            file=sys.stderr,
            flush=True,
        )
    return case, ""


def _rounded(points: float) -> str:
    return f"{float(f'{points:.2g}'):,.0f}"
