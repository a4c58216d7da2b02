"""Run until nothing changes, for `final_time: steady`.

The run goes through spans of time that double, each continuing the last. Its residual is how far
the solution has moved in the second half of the last span, as a share of its size. That is a
quarter of the whole time, so it bounds what is left of any decay that is well under way.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from imexcore.case.case import Case
from imexcore.case.catalogue import AUTO_ORDER, BDF
from imexcore.case.initial import initial_data
from imexcore.case.restart import Restart, restart_of
from imexcore.case.schemes import Multistep, RungeKutta
from imexcore.case.solution import Solution
from imexcore.equations.partition import with_implicit_diffusion
from imexcore.exceptions import RunError
from imexcore.solver.analysis.branches import changed_branch
from imexcore.solver.planning.integrate import first_plan, follow, ignore
from imexcore.solver.runtime.passes import Host, TooLong
from imexcore.symbolic.expr import ZERO

TOLERANCE = 1e-5  # of the way there, which has no bearing on the end
FIRST_STEPS = 1000  # the most that stability may ask of the first span
#: When the solution is looked at, as shares of a span. No period fits all of them.
LOOKS = (0.5, 0.563, 0.647, 0.739, 0.811, 0.917)
SPANS = 80  # the most; the last is 1e24 times as long as the first
HOPELESS = 5  # spans in a row without progress, after which a run may give up
#: Between the last two looks, a decay slows to under this share of its speed. A drift does not.
SLOWING = 0.965
#: The switches and limiters of a method can keep a flow ringing. Up to this share, it only warns.
RINGING = 1e-3
ROUNDING = 1e-14  # of the size, which grows with the root of the steps
_OPEN = ("scheme", "tolerance", "second_derivatives")


class _Motion(NamedTuple):
    """Of one unknown, in the second half of a span."""

    name: str
    change: float  # as a share of its size
    distance: float  # the same in its own units
    oscillates: bool
    slows: bool
    present: float  # its size at the end, in its own units


Span = list[_Motion]


def settle(asked: Case, host: Host, warn: Callable[[str], None]) -> Solution:
    """The solution's case has the time that was reached as its `final_time`."""
    host, case = host._replace(checkpoints=None, progress=ignore), _with_growing_steps(asked)
    length, diffusion_time = _time_scales(case)
    runs, spans, largest = list[Solution](), list[Span](), dict[str, float]()
    elapsed, is_static = 0.0, all(e.inertia is ZERO for e in case.model.system.equations)
    taken = 0  # steps, in the span before
    for _ in range(SPANS):
        times = tuple(case.start_time + share * length for share in LOOKS)
        case = replace(case, final_time=case.start_time + length, times=times)
        most = host.most_evaluations if runs or not case.tolerance else 20 * FIRST_STEPS
        try:
            run = follow(first_plan(case), host._replace(most_evaluations=most), ignore, False)
        except RunError as error:
            if isinstance(error, TooLong) and most < host.most_evaluations:
                length /= 30  # implicit terms are faster than the explicit ones had suggested
                continue
            since = f" That time counts from {elapsed:.4g}, on the way to a steady state."
            raise RunError(f"{error}{since * bool(elapsed)}") from None
        spans += [_measured(run, largest)] if runs else _measured_first(run, largest)
        runs = [runs[0], _summed(runs[1], run)] if runs else [run, run]
        length = elapsed = elapsed + length
        enough = runs[1].steps > max(20_000, 200 * max(case.grid.shape))
        enough = is_static or (enough and elapsed > 10 * diffusion_time)
        if _has_settled(spans, asked.residual, run.steps, enough):
            break
        if enough and (endless := _endless(spans, run.steps)):
            if not _only_rings(spans[-1], asked.residual):
                raise _failure(asked, elapsed, endless)
            break
        case = replace(case, restart=_end_of(run))
        if case.tolerance and case.dt.uses("auto") and not case.strict:
            case = _with_equal_steps_if_better(case, asked, _worst(spans[-1]), run.steps, taken)
        taken = run.steps
    else:
        if not (worst := _worst(spans[-1])).change <= asked.residual:
            raise _failure(asked, elapsed, worst)
    ended = replace(asked, final_time=asked.start_time + elapsed)
    return _joined(ended, runs[0], runs[1], _worst(spans[-1]), warn)


def _with_growing_steps(asked: Case) -> Case:
    """Keys that were left open are chosen so that the steps can grow."""
    case = replace(asked, ladder=(), save="all", verify=False)
    if case.strict:
        return case
    adaptive = not isinstance(case.scheme, RungeKutta) or case.scheme.embedded_order
    if case.has_open_steps and adaptive:
        case = replace(case, tolerance=TOLERANCE)
        if isinstance(case.scheme, Multistep) and not case.gives("scheme"):
            case = replace(case, scheme=AUTO_ORDER)
    marked = case.model.marked
    if case.tolerance and not case.second_derivatives and with_implicit_diffusion(marked) != marked:
        case = replace(case, second_derivatives="implicit")
    return case


def _with_equal_steps_if_better(
    case: Case, asked: Case, left: _Motion, steps: int, steps_before: int
) -> Case:
    """Changes of step keep up a noise near the tolerance.

    So equal steps take over once only that is `left`, or once the steps have stopped growing and
    equal ones cost little more.
    """
    assert case.tolerance
    scheme = BDF[1] if asked.scheme is AUTO_ORDER else asked.scheme
    equal = replace(case, tolerance=None, scheme=scheme)
    if left.oscillates and _noise(steps) < left.change < 10 * case.tolerance:
        return equal
    stuck = steps > max(FIRST_STEPS, 1.5 * steps_before)
    return equal if stuck and first_plan(equal).steps <= 2 * steps else case


def _time_scales(case: Case) -> tuple[float, float]:
    """The length of the first span, and the time in which explicit diffusion crosses the domain."""
    plan = first_plan(
        replace(case, final_time=case.start_time + 1, tolerance=case.tolerance or 0.1)
    )
    pairs, size = plan.analysis.frozen, max(axis.length for axis in case.problem.axes)
    with np.errstate(all="ignore"):
        relaxed = np.nan_to_num((pairs["pressure"] + pairs["push"]) / pairs["sigma"], posinf=0)
    diffusivity = float(np.max(pairs["viscosity"] + relaxed))
    rate = plan.analysis.speed / case.dx + diffusivity / case.dx**2 + plan.analysis.rate
    length = min(FIRST_STEPS / 10 / rate, 1.0) if rate else 1.0
    if not case.dt.uses("auto"):
        length = max(length, 20 * case.requested_dt())
    return max(length, 1e-6 * case.start_time), size**2 / diffusivity if diffusivity else 0.0


def _end_of(run: Solution) -> Restart:
    """Nothing depends on t, so the next span counts from 0, and its first steps can be tiny."""
    case, space = run.case, tuple("yx"[-len(run.case.grid.shape) :])
    arrays = dict(zip("xy", case.grid.coordinates, strict=False))
    dimensions: dict[str, tuple[str, ...]] = {name: (name,) for name in arrays}
    for q in case.problem.unknowns:
        last = run.values[q.name][-1]
        arrays[q.name] = last.reshape(*last.shape[:-1], *case.grid.shape[::-1])
        dimensions[q.name] = (q.over, *space) if q.over else space
        if q.over:
            arrays[q.over] = case.problem.quadrature.nodes
    return restart_of(0.0, arrays, dimensions, {})


def _measured(run: Solution, largest: dict[str, float]) -> Span:
    """An unknown that decays to zero is measured against the `largest` size that it has had."""
    names, found, times = [q.name for q in run.case.problem.unknowns], [], np.diff([*LOOKS, 1])
    for name in names:
        largest[name] = max(largest.get(name, 0.0), _norms(run, run.values[name]).max())
    for name in names:
        q, size = run.values[name][1:], _size(name, largest)
        apart, moves = _norms(run, q - q[-1]), _norms(run, np.diff(q, axis=0))
        oscillates = moves.sum() > 1.5 * apart[0]
        slows = moves[-1] / times[-1] < SLOWING * moves[-2] / times[-2]
        slows |= moves[-1] <= _noise(run.steps) * size
        change, present = float(apart.max() / size), float(_norms(run, q[-1:])[0])
        found.append(_Motion(name, change, apart.max(), oscillates, slows, present))
    return found


def _measured_first(run: Solution, largest: dict[str, float]) -> list[Span]:
    """The way from the data counts as a span, since the first one may already hold all of it."""
    span, way = _measured(run, largest), []
    for motion in span:
        q = run.values[motion.name]
        distance = float(_norms(run, q[-1:] - q[0])[0])
        change = distance / _size(motion.name, largest)
        way.append(motion._replace(change=change, distance=distance))
    return [way, span]


def _norms(run: Solution, q: np.ndarray) -> np.ndarray:
    """Return the mean of |q| at each time."""
    return np.asarray(run.case.grid.mean(np.abs(q)).reshape(len(q), -1).mean(axis=1))


def _size(name: str, largest: dict[str, float]) -> float:
    return max(largest[name], 1e-6 * max(largest.values()), 1e-300)


def _worst(span: Span) -> _Motion:
    return max(span, key=lambda motion: motion.change)


def _noise(steps: int) -> float:
    return ROUNDING * math.sqrt(100 + steps)


def _has_settled(spans: list[Span], residual: float, steps: int, enough: bool) -> bool:
    """A small change may also be a slow one that has hardly begun. So each unknown must be coming
    to rest, and data that have never moved are watched for long `enough`.
    """
    resting = all(
        now.change <= _noise(steps)
        or (now.change <= before.change and (now.oscillates or now.slows))
        for before, now in zip(*spans[-2:], strict=True)
    )
    *earlier, last = (_worst(span).change for span in spans)
    arrived = max(earlier) > 10 * (last + _noise(steps)) and not _shrinks(spans, residual, steps)
    return last <= residual and resting and (enough or arrived)


def _shrinks(spans: list[Span], residual: float, steps: int) -> bool:
    """Whether an unknown is small beside its past, but still has far to go beside its own size.

    It may be on its way to zero, so it is followed only to the square of the residual.
    """
    return any(
        now.distance > math.sqrt(residual) * now.present
        and max(residual**2, _noise(steps)) < now.change < 0.9 * before.change
        for before, now in zip(*spans[-2:], strict=True)
    )


def _only_rings(span: Span, residual: float) -> bool:
    return all(q.change <= (RINGING if q.oscillates else residual) for q in span)


def _endless(spans: list[Span], steps: int) -> _Motion | None:
    """An unknown that has kept oscillating at one amplitude, or has kept drifting at one speed."""
    for motions in zip(*spans[-HOPELESS - 1 :], strict=True) if len(spans) > HOPELESS else ():
        if motions[-1].change > _noise(steps) and all(
            later.distance > (0.8 if later.oscillates else 1.9) * before.distance
            or later.distance > 0.9 * motions[0].distance > 0.5 * later.distance
            for before, later in pairwise(motions)
        ):
            return motions[-1]
    return None


def _failure(asked: Case, elapsed: float, motion: _Motion) -> RunError:
    verb = "oscillates" if motion.oscillates else "drifts"
    advice = "Give `final_time` a number to see what it does"
    if not motion.oscillates:
        advice += "; if it is only slow, mark the sources `implicit`, so that the steps can grow"
    elif motion.change < 1e-2:
        advice += f", or accept this with {_accepting(motion)}"
    return RunError(
        f"{asked}: it has not become steady: after a time of {elapsed:.3g}, {motion.name} still "
        f"{verb} by {motion.change:.2g} of its size. {advice}."
    )


def _accepting(motion: _Motion) -> str:
    return f"`residual: {10 ** math.ceil(math.log10(motion.change)):g}`"


def _summed(before: Solution, run: Solution) -> Solution:
    steps, evaluations = before.steps + run.steps, before.evaluations + run.evaluations
    return replace(run, steps=steps, evaluations=evaluations)


def _joined(
    case: Case, first: Solution, last: Solution, left: _Motion, warn: Callable[[str], None]
) -> Solution:
    """It has the data and the steady state, with the warnings that concern those two."""
    names = (*case.variables, *dict(case.problem.quantities))
    values = {name: np.stack([first.values[name][0], last.values[name][-1]]) for name in names}
    plain = {q.name: values[q.name][..., None] for q in case.problem.unknowns if not q.over}
    moved = changed_branch(case, initial_data(case).at, plain)
    found = (*initial_data(case).warnings, *last.warnings, moved)
    warnings = tuple(dict.fromkeys(filter(None, found)))
    if left.change > case.residual:
        warnings += (
            f"{left.name} keeps oscillating by {left.change:.2g} of its size, so it is steady only "
            f"to that; {_accepting(left)} accepts it, and ends the run sooner",
        )
    for text in warnings:
        warn(text)
    chosen = (key for key in _OPEN if getattr(last.case, key) != getattr(case, key))
    reason = "it lets the steps grow, or settle to equal ones"
    reasons = last.method["reasons"] | {key: reason for key in chosen if key in last.method}
    return replace(
        last,
        case=case,
        values=values,
        warnings=warnings,
        method=last.method | {"reasons": reasons},
        first_choice="",
        residual=left.change,
    )
