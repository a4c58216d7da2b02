"""Decide which levels of the graded start need only a few steps.

A smooth solution consists of a slow part, whose time scale follows from the data's wavenumber, and
an initial layer, which is gone after LAYER_LIFETIMES. Level k takes steps of 2^k ticks and ends at
t = 2·count·2^k ticks. Its error falls by 2^(p+1) for each level that it lies below the level which
reaches one of these time scales.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import initial_data
from imexcore.case.schemes import Scheme
from imexcore.case.stepped import partition_of, plain
from imexcore.config import limits
from imexcore.equations.partition import has_marks
from imexcore.memo import kept_on
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.core.settings import START
from imexcore.solver.planning.relaxation import has_smooth_data
from imexcore.symbolic.evaluation import diff, evaluate
from imexcore.symbolic.expr import total

ROUNDING = 1e-15
LAYER_LIFETIMES = 36  # in which a layer decays to rounding
_EXTREMES = (np.min, np.max), (np.max, np.min)


class Pace(NamedTuple):
    first: int  # the level of Euler's steps
    own: int  # that at which the scheme takes over from BDF2
    layer: range  # the levels that resolve the initial layer
    settled: int  # from this level on, none is passed quickly


def choose_pace(
    scheme: Scheme, count: int, tick: float, steps: int, analysis: Analysis
) -> Pace | None:
    """Choose the levels to pass quickly, or None if the solution may not be smooth in time."""
    if not (times := kept_on(analysis.memo, _time_scales, lambda: _time_scales(analysis))):
        return None
    slow, shortest, longest = times
    duration = analysis.case.duration

    def level(time: float) -> float:
        return math.log2(max(time / (2 * count * tick), 1e-9))

    top = level(min(slow, duration, 2 * count * duration / steps))
    margin = -math.log2(START.quick_error) / (scheme.order + 1)
    last = math.ceil(level(min(LAYER_LIFETIMES * longest, duration)))
    layer = range(math.floor(level(min(shortest, duration)) - margin), last + 1)
    resolved = last + math.log2(2 * count) > 0
    if partition_of(analysis.case) and not resolved:
        return None  # the first step moves u with the unprepared v, so it must be the shortest
    earliest = min(top, level(min(shortest, duration))) if resolved else top
    # Let x be the change in a step at that level. The start errs by count·x^(p+1), and a scheme of
    # order q, d levels below, by (x/2^d)^(q+1). That weighs most when the first is near rounding.
    x = (ROUNDING / (START.quick_error * count)) ** (1 / (scheme.order + 1))
    first, own = (math.floor(earliest + math.log2(ROUNDING ** (1 / (q + 1)) / x)) for q in (1, 2))
    own = min(own, math.floor(earliest - margin))
    first = max(min(first, own - 1), 0)
    settled = math.floor(min(top - margin, level(START.quick_time * duration)))
    return Pace(first, own if own > first else 0, layer, settled)


def steps_for_the_layer(scheme: Scheme, steps: int, analysis: Analysis) -> int:
    """Return the steps between doublings that keep the initial layer's error below the run's.

    Whatever Δt is, a start with n such steps has an error of about n^-p times the layer's effect on
    the conserved unknowns. So n must grow with the run's steps, or it would hide the order.
    """
    if not (effect := kept_on(analysis.memo, _layer_effect, lambda: _layer_effect(analysis))):
        return 0
    return min(
        round(steps * effect ** (1 / max(scheme.order, 1))), steps // 8, limits.MAX_START_STEPS
    )


def _layer_effect(analysis: Analysis) -> float:
    """Estimate the initial layer's effect as its relative height times its relative duration.

    If v is implicit in the flux of u, most of the error cancels, so the duration is squared.
    """
    case, partition = plain(analysis.case), partition_of(analysis.case)
    if not has_smooth_data(analysis.case, analysis.initial):
        return 0.0
    at, split, effect = initial_data(case, len(analysis.initial.x)).at, case.model.split, 0.0
    for j, equation in enumerate(case.model.system.relaxing):
        outflow = total(diff(q, axis) for axis, q in enumerate(equation.fluxes))
        force = split.R[j] - split.k[j] * outflow
        force, e, sigma = evaluate((force, split.e[j], split.sigma[j][j]), at)
        if np.min(sigma) > 0 and (length := np.max(e / sigma) / case.duration) < 1 / 8:
            height = np.abs(force / sigma).max()
            height /= height + np.abs(at[equation.name]).max() + 1e-300
            effect = max(
                effect, height * length ** (1 if partition and not partition.spatial else 2)
            )
    return float(effect)


def _time_scales(analysis: Analysis) -> tuple[float, float, float] | None:
    """Return the slow time scale, and the shortest and the longest relaxation time.

    Return None if they cannot be estimated, as for rough data or formulas that depend on t.
    """
    case, partition = analysis.case, partition_of(analysis.case)
    split = (plain(case) if partition else case).model.split
    varying = [q for q in split.system.formulas if q.uses("x", "t", *split.system.names)]
    if (
        any(q.uses("t") for q in varying)
        or (partition and not _only_relaxes(case))
        or any(map(split.is_coupled, range(len(split.v))))
        or case.points == 1
        or not has_smooth_data(case, analysis.initial)
    ):
        return None
    at = analysis.initial.at
    fields = [
        *(at[name] for name in split.system.names),
        *(q + 0 * at["x"] for q in evaluate(varying, at)),
    ]
    rate, grid = 0.0, analysis.initial.grid
    for axis, (frozen, speed) in enumerate(analysis.along):
        k = max(_wavenumber(grid.lines(q, axis)) for q in fields) / grid.spacings[axis]
        rates = [speed * k]
        for z in frozen:
            e, sigma = z["e"], z["sigma"] - z["f_v"]
            pressure, carry = z["pressure"], abs(z["carry"])
            waves = (math.sqrt(pressure * e) + carry) * k / e if e else math.inf
            diffusion = (pressure * k**2 + carry * k) / sigma if sigma > 0 else math.inf
            rates.append(min(waves, diffusion) + abs(z["growth"]) + z["viscosity"] * k**2)
        rate = max(rate, *rates)
    dampings = [(z["e"], z["sigma"] - z["f_v"]) for z in analysis.relaxing]
    if partition:  # whose analysis knows only the explicit terms
        rows = (evaluate((e, split.sigma[j][j]), at) for j, e in enumerate(split.e))
        dampings = [(pick(e), other(sigma)) for e, sigma in rows for pick, other in _EXTREMES]
    lifetimes = [e / sigma if sigma > 0 else math.inf for e, sigma in dampings]
    return 1 / (rate + 1e-300), min(lifetimes), max(lifetimes)


def _only_relaxes(case: Case) -> bool:
    """Whether the splitting's only implicit terms are pointwise relaxation sources."""
    partition, model = partition_of(case), plain(case).model
    local = partition is not None and not partition.spatial and model.system.velocity is None
    return (
        local
        and not has_marks(model.marked)
        and bool(model.split.v)
        and case.problem.balance is None
    )


def _wavenumber(q: np.ndarray) -> float:
    """Estimate the effective kΔx of periodic data from their sixth differences."""
    shortest = np.abs(np.diff(np.concatenate([q, q[:6]]), 6, axis=0)).max()
    noise = 2**6 * ROUNDING * np.abs(q).max()
    return float((max(shortest - noise, 0) / (np.ptp(q) / 2 + 1e-300)) ** (1 / 6))
