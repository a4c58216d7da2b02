"""`dt: auto`: the largest step that is stable with a margin, up to a Courant number of 1.

The stable steps do not form an interval: AP-implicit schemes above second order have a band of
unstable ones. So the search walks down a geometric lattice instead of bisecting.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from imexcore.case.case import Case
from imexcore.case.schemes import RungeKutta, Scheme
from imexcore.case.stepped import partition_of, plain
from imexcore.config import limits
from imexcore.exceptions import InputError
from imexcore.memo import kept_on
from imexcore.solver.analysis.forcing import forcing
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.core.settings import AUTOMATIC
from imexcore.symbolic.evaluation import D_DX

LATTICE = 2**0.25
#: Without waves, the step is that of the speed 1, unless this would cross the domain more often.
MOST_CROSSINGS = 1e4


class NoStableStep(InputError):
    """The steps that are stable are too short to finish."""


def slack(case: Case, h: float) -> float:
    """Return the growth tolerated per step: a doubling over the whole run, and at most 1%."""
    return min(math.log(2) * h / case.duration, 0.01)


def choose_steps(case: Case, scheme: Scheme, analysis: Analysis, halvings: int = 0) -> int:
    """Return the number of steps for a `dt` that uses `auto`, after `halvings` halvings of Δt.

    On a ladder, one Courant number serves all grids, and the steps are in the grids' exact ratio.
    """
    own = (case.points, case.requested_dt(auto=1.0) if _is_multiple(case) else 1.0)
    # `auto` itself is stable on every grid, and so is each fraction of it that is asked for.
    rungs = sorted({(n, min(f, 1.0)) for n, factor in case.ladder or (own,) for f in (factor, 1.0)})
    key = _automatic_step, scheme, halvings, *rungs
    auto = kept_on(
        analysis.memo, key, lambda: _automatic_step(case, scheme, analysis, halvings, rungs)
    )
    return case.steps_for(case.requested_dt(auto * rungs[0][0] / case.points))


def _automatic_step(
    case: Case, scheme: Scheme, analysis: Analysis, halvings: int, rungs: list[tuple[int, float]]
) -> float:
    """Find `auto` on the coarsest grid, stable on all `rungs`: (points, multiple of `auto`)."""
    coarsest = rungs[0][0]
    nominal = min(1.0, MOST_CROSSINGS * case.problem.length / case.duration)
    crossing = case.problem.length / coarsest / (max(analysis.speed, analysis.followed) or nominal)
    ceiling = min(crossing, case.duration, forcing(case).uniform, source_step(analysis))
    ceiling /= scheme.span

    def stable(auto: float) -> bool:
        steps = ((auto * factor * coarsest / points, points) for points, factor in reversed(rungs))
        return all(analysis.stable(scheme, h, points, slack(case, h)) for h, points in steps)

    verdicts: dict[int, bool] = {}

    def stable_at(k: int) -> bool:
        if k not in verdicts:
            verdicts[k] = stable(ceiling / LATTICE**k)
        return verdicts[k]

    k = 0
    while case.duration * LATTICE**k / ceiling <= limits.MAX_STEPS:
        if all(stable_at(k + offset) for offset in range(-AUTOMATIC.margin, 2)):
            if halvings:
                k, halvings = k + 4 * halvings, 0
                continue
            auto = case.duration / case.steps_for(ceiling / LATTICE**k)
            if auto > ceiling / LATTICE ** (k + 1) or stable(auto):
                return auto
        k += 1
    raise NoStableStep(
        f"dt: no stable step reaches final_time within the limit of {limits.MAX_STEPS:,} steps; "
        f"try {', or '.join(_other_keys(case, scheme))}"
    )


def _other_keys(case: Case, scheme: Scheme) -> Iterator[str]:
    """Yield suggestions that may allow longer steps, leaving out those already in use."""
    whole, implicit = plain(case).model.split, partition_of(case)
    stepped = case.model.split
    if any(map(stepped.is_viscous, range(len(stepped.u)))):
        yield "marking each term that holds `diff` as `implicit`"
    if any(g.uses(*whole.system.names) and not g.uses(D_DX.data) for g in whole.g):
        yield "listing an unknown with a stiff source under `relaxing`"
    if whole.v and case.formulation in ("explicit", "classical"):
        lacking = case.formulation == "classical" and scheme.lacks_a_limit(False)
        yield "`formulation: coupled`" if lacking else "`formulation: implicit`"
    elif whole.v and not implicit and whole.system.velocity is None:
        yield "`formulation: coupled`"
    if scheme.name != "BDF2":
        yield "`scheme: BDF2`"
    yield "fewer points or a shorter time"


def longest_stable(case: Case, scheme: Scheme, analysis: Analysis) -> float:
    """Return the longest stable step, with a margin, or infinity if the whole run is stable.

    This bounds steps chosen by a tolerance, and may lie far above a Courant number of 1.
    """

    def stable(h: float) -> bool:
        return analysis.stable(scheme, h, case.points, slack(case, h))

    h = min(case.dx / (analysis.speed or 1.0), case.duration)
    while not stable(h) and h * limits.MAX_STEPS > case.duration:
        h /= 2
    for factor in (2, LATTICE):
        while h < case.duration and stable(h * factor):
            h *= factor
    return h / LATTICE if h < case.duration else math.inf


def _is_multiple(case: Case) -> bool:
    """Whether dt is `auto` times a constant, as in `auto/4`."""
    return case.dt.names == {"auto"} and case.requested_dt(2.0) == 2 * case.requested_dt(1.0)


def source_step(analysis: Analysis) -> float:
    """Return the longest step that resolves the sources' explicit moments and oscillations."""
    return 0.5 / analysis.rate if analysis.rate else math.inf


def is_automatic(case: Case) -> bool:
    """Whether the solver is responsible for the step's stability, which it is not for `2*auto`."""
    return case.dt.uses("auto") and not (_is_multiple(case) and case.requested_dt(1.0) > 1)


def ways_to_choose_steps(case: Case) -> list[str]:
    """The keys that would leave the step to the solver, without those that this case refuses."""
    adaptive = not isinstance(case.scheme, RungeKutta) or case.scheme.embedded_order
    plain_start = case.start in ("graded", "none") and case.start_steps is None
    tolerance = "a `tolerance`" if adaptive else "`scheme: auto` with a `tolerance`"
    tolerance += "" if plain_start else " in place of `start` and `start_steps`"
    return [tolerance] if case.points == 1 else ["`dt: auto`", tolerance]


def still_stable(case: Case, scheme: Scheme, analysis: Analysis, dt: float) -> bool:
    """Whether the step in use keeps half its stability margin for the states now analysed."""
    return all(analysis.stable(scheme, h, case.points, slack(case, h)) for h in (dt, dt * LATTICE))


def is_unstable(case: Case, scheme: Scheme, analysis: Analysis, steps: int) -> bool:
    """Whether a user's step amplifies some mode tenfold over the run."""
    return not analysis.stable(scheme, case.duration / steps, case.points, 10 ** (1 / steps) - 1)
