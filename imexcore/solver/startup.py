"""The schedule of a run: the start-up's phases of smaller steps, then the scheme's own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from imexcore.case.case import GRADED_STEPS, Case, refined_start
from imexcore.case.catalogue import SCHEMES
from imexcore.case.initial import Initial
from imexcore.case.schemes import Scheme
from imexcore.exceptions import InputError
from imexcore.solver.kernels.state import PHASE, STAGE
from imexcore.solver.stability import Analysis
from imexcore.solver.stages import stages_of

DOUBLINGS = 22  # the graded start begins at Δt/2²²
EULER, PAPERS_RK, ROBUST_RK = (SCHEMES[name] for name in ("Euler", "BPR(3,5,3)", "ARS(4,4,3)"))


@dataclass(frozen=True)
class Leg:
    """Equal steps of one scheme, `ticks` long. See PHASE for `keep_every` and `thin`."""

    scheme: Scheme
    ticks: int
    steps: int
    keep_every: int = 1
    thin: bool = False


@dataclass(frozen=True)
class Schedule:
    ticks_per_step: int
    given_levels: int  # levels after the first that the exact solution supplies
    start_steps: int
    phases: np.ndarray
    stages: np.ndarray


def schedule(
    case: Case, scheme: Scheme, steps: int, analysis: Analysis, initial: Initial
) -> Schedule:
    """Plan a run of `steps` steps. A start-up longer than the run is cut short."""
    default = _graded_steps(case) if case.start == "graded" else scheme.levels - 1
    count, dt = default if case.start_steps is None else case.start_steps, case.final_time / steps
    if case.start == "graded":
        bypass = _levels_to_bypass(case, scheme, dt, count, analysis, initial)
        return _graded(scheme, steps, count, bypass)
    if case.start == "rk3":
        substeps = _substeps(case, scheme, steps, analysis)
        legs = [Leg(PAPERS_RK, 1, count * substeps, keep_every=substeps)]
        return _pack(scheme, steps, substeps, 0, count, legs)
    if count >= steps:
        raise InputError(f"start: the exact start would supply all {steps} steps; lower dt")
    return _pack(scheme, steps, 1, count, count, [])


def _graded_steps(case: Case) -> int:
    """How many steps to take between doublings, which is also how many Δt the start covers.

    On a ladder the start is refined with the rest of the mesh. A start of fixed length would
    cover less of each finer run, and resolve the initial layer no better, and so hide the order.
    """
    if not (case.ladder and case.dt.uses("auto")):
        return GRADED_STEPS
    longest = max(factor / points for points, factor in case.ladder)
    return refined_start(longest * case.points / case.requested_dt(auto=1.0))


@lru_cache(maxsize=256)
def _graded(scheme: Scheme, steps: int, count: int, bypass: frozenset[int]) -> Schedule:
    """Euler takes s steps, one more than is needed, so that v at t = 0 is never in the history."""
    legs = [Leg(EULER, 1, scheme.levels), Leg(scheme, 1, 2 * count - scheme.levels, thin=True)]
    for k in range(1, DOUBLINGS):
        legs.append(Leg(ROBUST_RK if k in bypass else scheme, 2**k, count, thin=True))
    return _pack(scheme, steps, 2**DOUBLINGS, 0, count, legs)


def _pack(
    scheme: Scheme, steps: int, ticks: int, given: int, count: int, start: list[Leg]
) -> Schedule:
    s = scheme.levels
    members = list(dict.fromkeys([scheme, *(leg.scheme for leg in start)]))
    ends = np.cumsum([len(stages_of(member)) for member in members])
    spans = {m: (end - len(stages_of(m)), end) for m, end in zip(members, ends, strict=True)}
    widest = max(len(stages_of(member)) for member in members)
    start_ring = max(2 * s - 2, s) + widest if any(leg.thin for leg in start) else s + 1 + widest
    phases, left = [], (steps - given) * ticks
    for leg in [*start, Leg(scheme, ticks, steps)]:
        taken = min(leg.steps, left // leg.ticks)
        left -= taken * leg.ticks
        ring = start_ring if len(phases) < len(start) else s + len(stages_of(scheme))
        phases.append((*spans[leg.scheme], leg.ticks, taken, ring, leg.keep_every, s * leg.thin))
    stages = np.concatenate([stages_of(member) for member in members]).astype(STAGE)
    return Schedule(ticks, given, min(count, steps), np.array(phases, PHASE), stages)


def _substeps(case: Case, scheme: Scheme, steps: int, analysis: Analysis) -> int:
    """Enough that the third-order start is stable, and its error falls at the scheme's order."""
    substeps, dt = 2 * math.ceil(steps ** (max(scheme.order - 3, 0) / 3)), case.final_time / steps
    while substeps < 4096 and not analysis.stable(PAPERS_RK, dt / substeps, case.points, 0.01):
        substeps *= 2
    return substeps


def _levels_to_bypass(
    case: Case, scheme: Scheme, dt: float, count: int, analysis: Analysis, initial: Initial
) -> frozenset[int]:
    """The doublings at which an L-stable Runge-Kutta scheme must stand in.

    On its way up to Δt, the graded start may cross the band of unstable steps. Smooth data
    have nothing but round-off in the modes that grow there, and keep the scheme's full order.
    """
    if analysis.sound * dt < case.dx or analysis.free_path < 0.02 * case.dx:
        return frozenset()
    steps = {k: dt / 2 ** (DOUBLINGS - k) for k in range(1, DOUBLINGS)}
    growth = {
        k: analysis.growth(scheme, h)
        for k, h in steps.items()
        if analysis.sound * h > 0.05 * case.dx
    }
    total = count * sum(growth.values(), np.zeros(1))
    if np.max(total) < 1:
        return frozenset()
    content = _spectrum_above(case, initial, analysis)
    if np.max(np.where(total > 1, np.log(content + 1e-13) + total, -np.inf)) < math.log(1e-4):
        return frozenset()
    return frozenset(k for k, modes in growth.items() if modes.any())


def _spectrum_above(case: Case, initial: Initial, analysis: Analysis) -> np.ndarray:
    """For each analysed mode, the data's largest relative amplitude near or above it."""
    if not case.problem.periodic:
        return np.ones(1)  # boundaries feed every mode
    data = np.array([initial.u, initial.v / analysis.sound])
    amplitude = np.abs(np.fft.rfft(data)).max(axis=0)
    above = np.maximum.accumulate(amplitude[::-1])[::-1]
    index = (analysis.modes(case.points) / 1.3 * case.points / (2 * math.pi)).astype(int)
    return np.asarray(above[index] / (above[1] + 1e-300))
