"""Solve a random problem in several ways, and say whether they approach each other.

Only the top level of imexcore is used, so that a release can be judged too.
"""

import re
import warnings
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

import imexcore
from tests.twins import (
    collisions,
    geometry,
    hyperbolic,
    odes,
    own,
    parabolic,
    radial,
    steady,
    timed,
    ways,
    wide,
)
from tests.twins.problems import SMOOTH

GROUP = 10  # problems in a row that share their form
TWINS = 2  # ways beside the default one
OWN_TERMS = 0.2  # the share of the draws in which one of those has functions or fields
FAMILIES = (
    *(parabolic.diffusion, hyperbolic.sound, hyperbolic.laws, parabolic.higher_orders),
    *(wide.velocities, hyperbolic.shallow_water, parabolic.viscous, hyperbolic.relaxation),
    *(wide.planes, hyperbolic.smooth_waves, hyperbolic.ducts),
)
COLLISIONS = 1_000_000  # from this seed on, every draw has collision operators or diffuse walls
GEOMETRY = 2_000_000  # and from this one on, the usual draws are stretched or round instead
SPECIAL = 3_000_000  # and from this one on, the families are these:
SPECIAL_FAMILIES = (
    *(steady.reactor, odes.pair, radial.transport, steady.river, radial.swirl),
    *(steady.reactor, odes.pair, radial.transport, odes.gas, odes.ignition),
    *(odes.recovery, hyperbolic.vessel, radial.heating),
)
TIMED = 4_000_000  # and from this one on, these are compared at every saved time:
TIMED_FAMILIES = (
    *(timed.follower, timed.orbit, timed.enzyme, timed.immigrants),
    *(timed.gate, timed.follower, timed.flash, timed.doses),
)
#: From the best to the worst. A draw has the outcome of its worst way.
OUTCOMES = ("right", "warned", "refused", "failed", "WRONG")
FALL = 0.7  # the most that the finer grid may leave of a distance
NEGLIGIBLE = 0.1  # of what is allowed; a distance under this need not fall
OVERSHOOT = 0.05  # the share of its range by which a variable may pass its bounds


class Fault(NamedTuple):
    text: str
    may_pass: bool = False  # on finer grids


@dataclass
class Result:
    features: set[str]
    outcome: str = "right"
    remark: str = ""
    faults: list[Fault] = field(default_factory=list)
    leeway: float = 1
    warned: bool = False
    x: list | None = None
    values: list | None = None  # on each grid, the compared variables by name


def draw(seed, parts=True):
    group = seed // GROUP
    form, number = np.random.default_rng([2, group]), np.random.default_rng([3, seed])
    if seed >= TIMED:
        problem = TIMED_FAMILIES[group % len(TIMED_FAMILIES)](form, number)
        return problem, timed.ways(problem, form)
    if seed >= SPECIAL:
        problem = SPECIAL_FAMILIES[group % len(SPECIAL_FAMILIES)](form, number)
        if problem.keys.get("points") == 1:
            return problem, odes.ways(problem, form)
        found = [ways.plain(problem), *(ways.twin(problem, form, parts) for _ in range(TWINS))]
        return problem, geometry.some_stretched(found, form, number)
    family = FAMILIES[group % len(FAMILIES)]
    if COLLISIONS <= seed < GEOMETRY or (seed >= GEOMETRY and group % 25 == 24):
        family = collisions.collisions
    problem = family(form, number)
    if seed >= GEOMETRY:
        problem = geometry.with_one_spelling(problem, form)
    found = [ways.plain(problem), *(ways.twin(problem, form, parts) for _ in range(TWINS))]
    if seed >= GEOMETRY:
        problem, found = geometry.mapped(problem, found, form, number)
    if parts and (chance := np.random.default_rng([4, group])).random() < OWN_TERMS:
        found[1] = own.with_own_terms(found[1], chance) or found[1]
    return problem, found


def verdict(seed, solve=imexcore.solve, parts=True):
    """The result of each way. Ways that are near, or soon will be, get finer grids."""
    problem, tried = draw(seed, parts)
    for grids in ([factor * n for n in problem.grids] for factor in (1, 2, 4, 16)):
        results = [_solved(problem, way, grids, solve) for way in tried]
        _compare(problem, [q for q in results if q.values])
        faults = [fault for q in results if q.outcome == "WRONG" for fault in q.faults]
        if not faults or not all(fault.may_pass for fault in faults):
            break
    return results


def worst(results):
    return max((q.outcome for q in results), key=OUTCOMES.index)


def _solved(problem, way, grids, solve):
    result = Result(problem.features | way.features, leeway=way.leeway)
    try:
        with warnings.catch_warnings(action="ignore"):
            runs = [solve(**way.keys_on(points)) for points in grids]
    except imexcore.InputError as error:
        if not (problem.ill_posed and "condition" in str(error)):
            result.outcome, result.remark = "refused", str(error)
        return result
    except imexcore.RunError as error:
        result.outcome, result.remark = "failed", str(error)
        return result
    said = _about_the_result(runs[-1].attrs["warnings"])
    result.warned, result.remark = bool(said), f"{said}; " * bool(said)
    if problem.ill_posed:
        _blame(result, Fault("ill-posed ends were accepted"))
        return result
    typed, smooth = way.keys["problem"], problem.allowed == SMOOTH
    bounded = [{name: _last(run[name], way.axis) for name in problem.bounds} for run in runs]
    runs = [geometry.on_the_uniform_grid(run, typed, smooth) for run in runs]
    result.x = [run[way.axis or "x"].values for run in runs]
    chosen = (lambda q: q.values[1:]) if problem.timed else (lambda q: _last(q, way.axis))
    result.values = [{name: chosen(run[name]) for name in problem.sizes} for run in runs]
    for name, (low, high) in problem.bounds.items():
        for values, run in zip(bounded, runs, strict=True):
            excess = np.max([low - values[name], values[name] - high]) / (high - low)
            if not excess <= OVERSHOOT and not _about_the_result(run.attrs["warnings"]):
                result.warned = False
                _blame(result, Fault(f"{name} passes its bounds by {excess:.1e}"))
    return result


def _last(variable, axis):
    """The values at the last time. Those of an embedded line have the line as their last axis."""
    last = variable.isel(time=-1)
    return (last.transpose(..., axis) if axis else last).values


def _about_the_result(text):
    """A warning that a key was overruled, or that a flow rings, does not excuse a wrong result."""
    text = re.sub(r"\w+ keeps oscillating by .*? sooner(; )?", "", text)
    return re.sub(r"^none$|`\w+: [^`]*` (gives way|has no effect)[^;]*(; )?", "", text)


def _blame(result, fault):
    result.outcome = "warned" if result.warned else "WRONG"
    result.remark += f"{fault.text}; "
    result.faults.append(fault)


def _compare(problem, results):
    """Hold each way against the truth if that is known, and else against every other way."""
    if problem.truth and results:
        truth = Result(set(), values=[problem.truth(x) for x in results[0].x])
        for result in results:
            for fault in _faults(problem, result, truth):
                _blame(result, fault)
        return
    pairs = [(one, two, [*_faults(problem, one, two)]) for one, two in combinations(results, 2)]
    confirmed = [q for one, two, faults in pairs if not faults for q in (one, two)]
    for one, two, faults in pairs:
        # Of two that differ, suspect one that has warned, or else one that no third way confirms.
        suspects = [q for q in (one, two) if q.warned]
        suspects = suspects or [q for q in (one, two) if not any(q is r for r in confirmed)]
        for result in suspects or (one, two):
            for fault in faults:
                _blame(result, fault)


def _distance(one, two, timed):
    """The mean distance, at the worst time if there are several."""
    gaps = np.abs(one - two)
    return gaps.reshape(len(gaps), -1).mean(axis=1).max() if timed else gaps.mean()


def _faults(problem, one, two):
    allowed = problem.allowed * max(one.leeway, two.leeway)
    for name, size in problem.sizes.items():
        coarse, fine = (
            _distance(a[name], b[name], problem.timed) / size
            for a, b in zip(one.values, two.values, strict=True)
        )
        near, falling = fine <= allowed, fine <= FALL * coarse + NEGLIGIBLE * problem.allowed
        if not (near and falling):
            text = f"{name} differs by {coarse:.1e}, and then by {fine:.1e}"
            yield Fault(text, near or (falling and fine <= 4 * allowed))
