"""Rough estimates of a run's time and memory, for batches, cluster requests and dry runs.

They must be cheap enough for tens of thousands of runs, so they guess `dt: auto` from the
usual CFL conditions instead of the stability analysis. Expect them to be within a factor 3.
"""

from __future__ import annotations

import math
from functools import lru_cache

from imexcore.case.case import GRADED_STEPS, Case
from imexcore.case.catalogue import AUTO_ORDER
from imexcore.case.collisions import seconds_to_collide
from imexcore.case.schemes import RungeKutta, Scheme, Spectral
from imexcore.equations import speeds
from imexcore.equations.partition import has_marks
from imexcore.equations.split import split
from imexcore.equations.system import System
from imexcore.runs.scales import Scales, additive_splitting, scales
from imexcore.solver.parts.time.stages import stages_of
from imexcore.symbolic.expr import ZERO

SECONDS_A_RUN = 2e-3
SECONDS_A_VALUE = {
    "explicit": 6e-9,
    "implicit": 9e-9,
    "classical": 9e-9,
    "coupled": 1e-7,
}  # in one stage of one step
CACHED_VALUES = 100_000  # a level of more values than this no longer fits the processor's cache
PLANE_WORK = 2.5, 5.0  # beside a line's; the second is with GMRES
FILL = 20  # the size of SuperLU's factors on a plane, beside that of all the rows
DOUBLINGS = 22  # of the step, in the graded start
QUICK_START = 0.6  # the share of its steps that smooth data need
COURANT = 0.3
STEADY = 30  # the time that a steady state is taken to need
DIFFUSION_NUMBER = 0.1


def seconds(case: Case) -> float:
    """CPU time on one present-day core, once the kernels are compiled."""
    values = case.width * case.grid.size
    if isinstance(case.scheme, Spectral):
        return 0.1 + 0.3 * (values / 128) ** 2.5
    formulation = additive_splitting(case) or case.formulation
    if has_marks(case.model.marked):
        formulation = "coupled"
    work = case.width + (_solve_work(case.model.system) if formulation == "implicit" else 0)
    each = SECONDS_A_VALUE[formulation] * work * (2 if values > CACHED_VALUES else 1)
    if case.problem.cross:
        each *= PLANE_WORK[formulation == "coupled" or work > case.width]
    stages = len(stages_of(case.scheme)) if isinstance(case.scheme, RungeKutta) else 1
    evaluations = stages * steps(case) + _start_stages(case, case.scheme)
    evaluations *= STEADY if case.is_steady else 1
    return SECONDS_A_RUN + (each * (case.grid.size + 30) + seconds_to_collide(case)) * evaluations


@lru_cache(maxsize=256)
def _solve_work(system: System) -> int:
    """What a banded solve that must be factorised again costs, counted in unknowns."""
    s = split(system)
    terms = [
        q for rows in (s.A, s.sigma, speeds.jacobian(s.p, s.u), [s.e]) for r in rows for q in r
    ]
    diffusing = sum(any(q is not ZERO for q in row) for row in s.A)
    return 6 * diffusing**2 if any(map(system.moves, terms)) else 0


def megabytes(case: Case) -> float:
    """The history, the work rows, and the saved times with the copies made in writing them."""
    size = case.width * case.grid.size
    if isinstance(case.scheme, Spectral):
        return 8e-6 * 12 * size**2  # the Jacobian, and Radau's complex factors of it
    saved = (case.snapshots + len(case.times)) * (case.width + len(case.problem.moments))
    banded = 11 * len(case.model.system.conserved) ** 2 if case.formulation == "implicit" else 0
    rows = case.width * (4.5 * (2 * case.scheme.levels + 4) + 20) + banded + 4 * saved
    if case.problem.cross:  # its rows along y, and GMRES's vectors or the factors
        rows *= 1.5 + (bool(additive_splitting(case)) and not case.problem.periodic) * FILL
    return 8e-6 * case.grid.size * rows


def steps(case: Case) -> float:
    """Steps of every size, the graded start's included."""
    if isinstance(case.scheme, Spectral):
        return 0
    if case.tolerance is not None:
        return _steps_by_tolerance(case, case.scheme, case.tolerance)
    refinement = case.points / min(case.ladder, default=(case.points, 1))[0]
    start = (case.start_steps or GRADED_STEPS * refinement) * (case.start == "graded")
    levels = DOUBLINGS * (QUICK_START if case.problem.periodic else 1)
    return case.duration / _step(case, case.scheme) + levels * start


def _step(case: Case, scheme: Scheme) -> float:
    if not case.dt.uses("auto"):
        return case.requested_dt()
    finest, sizes = max(case.ladder, default=(case.points, 1))[0], scales(case)
    dx = case.points / finest / sum(1 / spacing for spacing in case.grid.least_spacings)
    crossing = dx / (max(sizes.drift, sizes.wave) or 1.0)
    auto = min(min(crossing, case.duration) / scheme.span, _stable_step(case, scheme, sizes, dx))
    return case.requested_dt(auto * finest / case.points)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf


def _stable_step(case: Case, scheme: Scheme, sizes: Scales, dx: float) -> float:
    convective = _ratio(COURANT * dx, sizes.drift)
    acoustic = _ratio(COURANT * dx, sizes.sound)
    diffusive = _ratio(DIFFUSION_NUMBER * dx**2, sizes.diffusivity)
    limits = [_ratio(0.5, sizes.rate)]
    if sizes.carry * sizes.lifetime > COURANT * dx:  # else it relaxes within a cell
        limits.append(COURANT * dx / sizes.carry)
    if additive_splitting(case):
        return min(*limits, convective)
    if case.formulation == "explicit":
        return min(*limits, convective, max(acoustic, diffusive))
    any_order = scheme is AUTO_ORDER
    if (
        scheme.order > 2
        and not any_order
        and sizes.lifetime * max(sizes.drift, sizes.wave) > COURANT * dx
    ):
        return min(*limits, convective, acoustic)
    return min(*limits, convective / COURANT if diffusive < convective else convective)


def _steps_by_tolerance(case: Case, scheme: Scheme, tolerance: float) -> float:
    """As many as accuracy needs on a smooth solution, and then as many as stability needs."""
    longest = _stable_step(case, scheme, scales(case), min(case.grid.least_spacings))
    if not case.dt.uses("auto"):
        longest = min(longest, case.requested_dt())
    accurate = scheme.order**2 / 8 * tolerance ** (-1 / scheme.order)  # fitted to smooth waves
    return 30 + accurate + case.duration / longest


def _start_stages(case: Case, scheme: Scheme) -> float:
    """The stages of a Runge-Kutta start, which has four in each substep."""
    if case.start not in ("rk3", "resolved"):
        return 0
    dt, order = min(_step(case, scheme), case.duration), 3 if case.start == "rk3" else 4
    count = scheme.levels - 1 if case.start_steps is None else case.start_steps
    substeps = 2 * (case.duration / dt) ** (max(scheme.order - order, 0) / order)
    if case.start == "resolved":
        sizes = scales(case)
        crossings = dt * max(sizes.sound, sizes.carry) / case.dx
        substeps = max(substeps, dt / (sizes.lifetime or dt), crossings)
    return 4 * min(count, case.duration / dt) * (case.start_substeps or substeps)
