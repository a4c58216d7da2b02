"""The schedule of a run: the start-up's phases of smaller steps, then the scheme's own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from imexcore.case.case import GRADED_STEPS, Case, refined_start
from imexcore.case.catalogue import SCHEMES
from imexcore.case.initial import Initial
from imexcore.case.pairs import padded, row
from imexcore.case.schemes import RungeKutta, Scheme, Tableau
from imexcore.config import limits
from imexcore.exceptions import InputError
from imexcore.memo import kept_on
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.core.settings import START
from imexcore.solver.core.state import PHASE, STAGE
from imexcore.solver.parts.time.stages import is_undamped, stages_of
from imexcore.solver.planning.choices import DEFAULT, Choice
from imexcore.solver.planning.pace import Pace, choose_pace, steps_for_the_layer
from imexcore.solver.runtime.scheduled import Schedule

EULER, BDF2, PAPERS_RK = SCHEMES["Euler"], SCHEMES["BDF2"], SCHEMES["BPR(3,5,3)"]
_RK4 = Tableau(padded([*map(row, ("0", "1/2", "0 1/2", "0 0 1"))]), row("1/6 1/3 1/3 1/6"))
#: Classical Runge-Kutta on both parts. Its diagonal is zero, so θ = 1 and Θ is the speed of sound.
RK4 = RungeKutta("RK4", _RK4, _RK4)
RESOLVED_COURANT = 0.7  # of the speed of sound; RK4 with fifth-order upwinding is stable to 1.7


@dataclass(frozen=True)
class Leg:
    """A run of equal steps of one scheme, each `ticks` long. See state.PHASE for the rest."""

    scheme: Scheme
    ticks: int
    steps: int
    ring: int
    keep_every: int = 1
    thin: int = 0
    stash: int = 0
    recall: int = 0


def schedule(
    case: Case, scheme: Scheme, steps: int, analysis: Analysis, initial: Initial
) -> Schedule:
    """Plan a run of `steps` steps. A start-up longer than the run is cut short."""
    if case.actual_start == "none":
        return _pack(scheme, steps, 1, 0, 0)
    slow = scheme.levels > 3 and scheme.stiff_damping > START.slow_damping
    count, dt = scheme.levels - 1, case.duration / steps
    if case.start_steps is not None:
        count = case.start_steps
    elif case.start == "graded":
        count = graded_steps(case) * (1 + 2 * slow)
        if steps > 8 * count and not case.dt.uses("auto"):
            count = max(count, steps_for_the_layer(scheme, steps, analysis))
    if case.start == "graded":

        def plan() -> Schedule:
            band = _band_to_bridge(case, scheme, dt, count, analysis, initial)
            damp, tick = _needs_damping(scheme, dt, analysis), dt / 2**START.doublings
            pace = (
                None if band or damp or slow else choose_pace(scheme, count, tick, steps, analysis)
            )
            return _graded(scheme, steps, count, band, damp, pace)

        return kept_on(analysis.memo, (schedule, scheme, steps, count, case.points), plan)
    if case.start in ("rk3", "resolved"):
        starter = PAPERS_RK if case.start == "rk3" else RK4
        substeps = _substeps(case, scheme, starter, steps, count, analysis) if count else 1
        ring = ring_of(scheme) + len(stages_of(starter))
        legs = [Leg(starter, 1, count * substeps, ring, keep_every=substeps)]
        return _pack(scheme, steps, substeps, 0, count, *legs)
    if count >= steps:
        keys = "dt" if case.start_steps is None else "dt or `start_steps`"
        raise InputError(f"start: the exact start would supply all {steps} steps; lower {keys}")
    return _pack(scheme, steps, 1, count, count)


def choices_of(case: Case, schedule: Schedule) -> dict[str, Choice]:
    """Return the values and reasons of the start-up keys that reproduce this schedule."""
    start = case.actual_start
    reason = "a Runge-Kutta pair with a given step needs none" if start == "none" else DEFAULT
    found = {"start": Choice(start, "" if case.gives("start") else reason)}
    if start != "none":
        reason = "the start must be as accurate as the steps that follow it"
        found["start_steps"] = Choice(schedule.start_steps, reason * (case.start_steps is None))
    if start in ("rk3", "resolved"):
        reason = "so many are stable, and keep the scheme's order" * (not case.start_substeps)
        found["start_substeps"] = Choice(schedule.ticks_per_step, reason)
    return found


def ring_of(scheme: Scheme) -> int:
    """Return the number of history slots that a step and its error estimate need."""
    return max(scheme.levels, scheme.order + 1) + len(stages_of(scheme))


def graded_steps(case: Case) -> int:
    """How many steps to take between doublings, which is also how many Δt the start covers.

    On a ladder the start is refined with the rest of the mesh. A start of fixed length would
    cover less of each finer run, and resolve the initial layer no better, and so hide the order.
    """
    if not (case.ladder and case.dt.uses("auto")):
        return GRADED_STEPS
    longest = max(factor / points for points, factor in case.ladder)
    return refined_start(longest * case.points / case.requested_dt(auto=1.0))


def _needs_damping(scheme: Scheme, dt: float, analysis: Analysis) -> bool:
    """Whether the graded start must take extra IMEX Euler steps to damp the initial layer.

    It must if the scheme does not damp stiff modes, as with CNAB. It must also if R is nonlinear in
    v and the layer is unresolved: Euler's steps then act as Newton's method for the equilibrium,
    from which a multistep scheme could extrapolate away.
    """
    frozen = analysis.relaxing
    nonlinear = any(map(analysis.depends_on, (v.data for v in analysis.case.model.split.v)))
    unresolved = nonlinear and (frozen["e"] < 10 * dt / 2**START.doublings * frozen["sigma"]).any()
    return bool(unresolved or is_undamped(scheme))


@lru_cache(maxsize=1024)
def _graded(
    scheme: Scheme, steps: int, count: int, band: range, damp: bool, pace: Pace | None
) -> Schedule:
    """Build the schedule of the graded start, whose level k takes steps of 2^k ticks.

    A level ends when t is 2·count of its steps, or sooner if `pace` allows. IMEX Euler takes the
    first s steps, so that v at t = 0 is never in the history. With `damp`, it takes all of level 0,
    to damp a layer that even these steps cannot resolve.
    """
    s = scheme.levels
    ring = max(2 * s - 2 + len(stages_of(scheme)), ring_of(scheme))
    first, done = 0, 2 * count - 1 if damp else s  # `done` is the time, in steps of the level
    legs = [Leg(EULER, 1, done, ring)]
    if pace and pace.own > pace.first:
        low, first, done = BDF2 if s > 1 else scheme, pace.own, max(s, 2)
        legs = [Leg(EULER, 2**pace.first, 2, ring)]
        legs += [Leg(low, 2**k, 2, ring, thin=low.levels) for k in range(pace.first, first)]
        legs.append(Leg(low, 2**first, done - 2, ring))
    for k in range(first, START.doublings):
        end = 2 * count
        if pace and k not in pace.layer and k < pace.settled:
            end = min(end, done + done % 2 + 2 * s)  # doubling any sooner would be unstable
        if band and k == band.start - 1:
            legs += _bridge(scheme, count, k, band.stop)
        elif k not in band:
            legs.append(Leg(scheme, 2**k, end - done, ring, thin=s))
        done = end // 2
    return _pack(scheme, steps, 2**START.doublings, 0, count, *legs)


def _bridge(scheme: Scheme, count: int, below: int, above: int) -> list[Leg]:
    """Cross a band of unstable step sizes with the last stable step, that of level `below`.

    On the way, stash the time levels that level `above` needs as its history.
    """
    s, ratio = scheme.levels, 2 ** (above - below)
    ring = ring_of(scheme)
    lengths = [(count - s + 1) * ratio - count] + [ratio] * (s - 1)
    return [
        Leg(scheme, 2**below, length, ring, stash=ring + j, recall=s * (j == s - 1))
        for j, length in enumerate(lengths)
    ]


@lru_cache(maxsize=1024)
def _pack(scheme: Scheme, steps: int, ticks: int, given: int, count: int, *start: Leg) -> Schedule:
    legs = [*start, Leg(scheme, ticks, steps, ring_of(scheme))]
    members = [*dict.fromkeys(leg.scheme for leg in legs if leg.scheme != scheme), scheme]
    ends = np.cumsum([len(stages_of(member)) for member in members])
    spans = {m: (end - len(stages_of(m)), end) for m, end in zip(members, ends, strict=True)}
    phases, left = [], (steps - given) * ticks
    for leg in legs:
        taken = min(leg.steps, left // leg.ticks)
        left -= taken * leg.ticks
        housekeeping = leg.ring, leg.keep_every, leg.thin, leg.stash, leg.recall
        phases.append((*spans[leg.scheme], leg.ticks, taken, *housekeeping))
    slots = max(max(leg.ring, leg.stash + 1) for leg in legs)
    stages = np.concatenate([stages_of(member) for member in members]).astype(STAGE)
    table = np.array(phases, PHASE)
    table.flags.writeable = False  # schedules are shared between runs
    return Schedule(ticks, given, count, slots, table, stages)


def _substeps(
    case: Case, scheme: Scheme, starter: Scheme, steps: int, count: int, analysis: Analysis
) -> int:
    """Return enough substeps for the Runge-Kutta start to be stable and keep the scheme's order."""
    dt, count = case.duration / steps, min(count, steps)
    substeps = 2 * math.ceil(steps ** (max(scheme.order - starter.order, 0) / starter.order))
    if starter is RK4:
        substeps = max(substeps, _resolving_substeps(case, dt, count, analysis))
    if (given := case.start_substeps) is not None:
        tenfold = 10 ** (1 / (given * count)) - 1
        if not analysis.stable(starter, dt / given, case.points, tenfold):
            raise InputError(
                f"start_substeps: the {case.start} start is unstable with {given} in a step of "
                f"{dt:.3g}; give more, or leave the key out to have them chosen"
            )
        return given
    while substeps < 4096 and not analysis.stable(starter, dt / substeps, case.points, 0.01):
        substeps *= 2
    return substeps


def _resolving_substeps(case: Case, dt: float, count: int, analysis: Analysis) -> int:
    """Return the number of substeps that resolves the relaxation and meets the acoustic CFL."""
    frozen = analysis.relaxing
    damping = np.maximum(frozen["sigma"], frozen["sigma"] - frozen["f_v"])
    relaxation = float((frozen["e"] / (np.abs(damping) + 1e-300)).min())
    longest = min(relaxation, RESOLVED_COURANT * case.dx / (analysis.sound or 1.0))
    advice = "use `start: graded`" + ", without `start_substeps`" * bool(case.start_substeps)
    if longest == 0:
        raise InputError(
            "start: `resolved` takes substeps as short as the relaxation time, and finds none in a "
            "run without relaxing unknowns, with an inertia of 0, or with `formulation: classical` "
            f"(the default of an ODE); {advice}"
        )
    if count * dt > limits.MAX_STEPS * longest:
        raise InputError(
            f"start: `resolved` needs substeps of at most {longest:.3g} here, and so more than "
            f"the limit of {limits.MAX_STEPS:,}; {advice}"
        )
    return math.ceil(dt / longest)


def _band_to_bridge(
    case: Case, scheme: Scheme, dt: float, count: int, analysis: Analysis, initial: Initial
) -> range:
    """Return the levels of the graded start to skip, because their steps are unstable.

    On its way up to Δt, the start may cross the band of unstable steps. That is harmless, and
    much cheaper, if the data have nothing but round-off in the modes that grow there.
    """
    if analysis.sound * dt < case.dx or analysis.free_path < 0.02 * case.dx:
        return range(0)
    steps = {k: dt / 2 ** (START.doublings - k) for k in range(2, START.doublings)}
    growth = {
        k: analysis.growth(scheme, h)
        for k, h in steps.items()
        if analysis.sound * h > 0.05 * case.dx
    }
    total = count * sum(growth.values(), np.zeros(1))
    if total.max() < 1 or not analysis.stable(scheme, dt, case.points, 0.01):
        return range(0)
    amplified = np.log(_spectrum_above(case, initial, analysis) + 1e-15) + total
    if amplified[total >= 1].max() < math.log(START.bridged_above):
        return range(0)
    unstable = [k for k, modes in growth.items() if modes.any()]
    return range(min(unstable), max(unstable) + 1)


def _spectrum_above(case: Case, initial: Initial, analysis: Analysis) -> np.ndarray:
    """For each analysed mode, return the data's largest relative amplitude near or above its k."""
    if not case.problem.periodic:
        return np.ones(1)  # boundaries feed every mode
    data = [
        initial.at[q.name] / (analysis.sound if q.relaxing else 1) for q in case.problem.unknowns
    ]
    found = []
    for axis, n in enumerate(initial.grid.shape):
        lines = initial.grid.lines(np.hstack(data), axis)
        amplitude = np.abs(np.fft.rfft(lines, axis=0, norm="forward")).max(axis=(1, 2))
        above = np.maximum.accumulate(amplitude[::-1])[::-1]
        index = (analysis.modes(case.points) / 1.3 * n / (2 * math.pi)).astype(int)
        found.append(np.append(above[index], above[1]))
    largest = np.max(found, axis=0)
    return np.asarray(largest[:-1] / (largest[-1] + 1e-300))
