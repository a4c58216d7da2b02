"""Step limits that resolve the explicit time dependence of the equations and boundary values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import initial_data
from imexcore.data.grid import picked
from imexcore.equations.system import is_a_switch, switches_in
from imexcore.memo import remembered
from imexcore.solver.analysis.pulses import witnesses
from imexcore.solver.core.settings import AUTOMATIC
from imexcore.symbolic.evaluation import calls_in, evaluate
from imexcore.symbolic.expr import ONE, Expr, substitute, walk
from imexcore.symbolic.metric import without_metric
from imexcore.symbolic.rounding import size_of_terms

#: A formula is sampled twice: at many times in a few places, and at fewer times in many.
SAMPLINGS = ((4096, 16), (256, 256))
#: A tolerance finds a single switch by itself, so that need not be sampled more often in a run.
LEAST_SAMPLES = 256
Look = tuple[Expr, dict[str, Any]]


@dataclass(frozen=True)
class Forcing:
    """The time scales of the formulas that depend explicitly on t.

    `uniform` is a step in which no formula changes much through t alone. `longest` bounds an
    adaptive step, so that it cannot skip a pulse. If a formula jumps, `switched` is about how long
    the jump acts: the whole run, or the briefest pulse.
    """

    uniform: float
    longest: float
    switched: float


def forcing(case: Case) -> Forcing:
    return _forcing(case, min(case.ladder, default=(case.points, 1))[0])


def switching_error(case: Case, steps: int) -> float:
    """Estimate the relative error from a jump in time, which equal steps locate only within Δt.

    The run's own error monitor samples every eighth step, and so would mostly miss it.
    """
    if not switches_in(case.model.system):
        return 0.0
    return case.duration / steps / forcing(case).switched


@remembered(lambda case, points: (case.equations_key, points))
def _forcing(case: Case, points: int) -> Forcing:
    uniform = pulse = switched = math.inf
    spans: dict[Expr, float] = {}
    for q, at in _histories(case.equations(points)):
        held, terms = map(np.asarray, evaluate((q, size_of_terms(q)), at))
        interval = np.ptp(at["t"]) / (len(held) - 1)
        span = spans[q] = max(np.ptp(held), spans.get(q, 0))  # a closer look sees only a part
        rounding = max(1e-12 * np.abs(held).max(), 1e-14 * terms.max())
        if (fastest := np.abs(np.diff(held, axis=0)).max()) > rounding:
            uniform = min(uniform, AUTOMATIC.forcing_share * span / fastest * interval)
            most = min(round(case.duration / LEAST_SAMPLES / interval), len(held) // 4)
            samples = _pulse_length(held, AUTOMATIC.forcing_share * span, most)
            pulse = min(pulse, samples * interval)
            if 2 * fastest > span and any(map(is_a_switch, walk([q]))):
                samples = _pulse_length(held, AUTOMATIC.forcing_share * span, len(held) // 8)
                switched = min(switched, samples * interval, case.duration)
    return Forcing(uniform, min(max(10 * uniform, case.duration / LEAST_SAMPLES), pulse), switched)


def _pulse_length(held: np.ndarray, height: float, most: int) -> float:
    """Return the half-width, in samples, of the briefest pulse or dip that exceeds `height`.

    Only powers of two are tried. The result is infinite if none up to `most` shows a pulse.
    """
    for stride in (2**k for k in range(most.bit_length())):
        change = held[stride:] - held[:-stride]
        before, after = change[:-stride], change[stride:]
        if ((before * after < 0) & (np.minimum(abs(before), abs(after)) > height)).any():
            return stride
    return math.inf


def _histories(case: Case) -> Iterator[Look]:
    """Yield each formula in t, and each part that could hide a pulse, with its sample points.

    The times are evenly spaced, over the whole run unless a pulse needs a closer look.
    """
    system = case.model.system
    for q in _with_parts(_without_functions(system.formulas), system.names):
        at = initial_data(case).at
        for times, places in SAMPLINGS if q.uses("x", *system.names) else SAMPLINGS[:1]:
            stride = -(-case.grid.size // (16 if q.wide else places))
            while (
                case.problem.cross and math.gcd(stride, case.points) > 1
            ):  # or it keeps to a column
                stride += 1
            points = slice(None, None, stride)
            there = picked(at, points) | {name: at[name][points] for name in system.names}
            yield _over_time(case, q, at | there, 256 if q.wide else times)
        if not q.uses(*system.names):
            yield from _closer_looks(case, q, at)
    for k, end in enumerate(system.all_ends):
        for q in _with_parts(end.data, system.names):
            at, (nodes, there) = initial_data(case).at, case.grid.end(*divmod(k, 2), 64)
            at = at | there | {name: at[name][nodes] for name in system.names}
            yield _over_time(case, q, at, SAMPLINGS[0][0])
            if not q.uses(*system.names):
                yield from _closer_looks(case, q, at)


def _without_functions(formulas: Sequence[Expr]) -> list[Expr]:
    """Replace each call of a Python function by 1, and list its arguments as further formulas.

    A function needs the whole grid, so it cannot be evaluated at sample points.
    """
    calls = calls_in(formulas)
    parts = (*formulas, *(q for call in calls for q in call.args[1:-1]))
    return [substitute(q, dict.fromkeys(calls, ONE)) for q in parts] if calls else list(formulas)


def _closer_looks(case: Case, q: Expr, at: dict[str, Any]) -> Iterator[Look]:
    """Yield dense samples in time round each pulse that interval bounds on q reveal."""
    for place, t, length in witnesses(
        q, at, case.start_time, case.final_time, AUTOMATIC.forcing_share
    ):
        span = max(t - 50 * length, case.start_time), min(t + 50 * length, case.final_time)
        times = np.linspace(*span, SAMPLINGS[0][0] + 1)[:, None, None]
        yield q, at | place | {"t": times}


def _with_parts(formulas: Sequence[Expr], unknowns: tuple[str, ...]) -> list[Expr]:
    """Return the formulas in t, and their largest parts free of the unknowns, or also of x.

    A factor that is zero on the initial data or at the sample points would hide those parts.
    """
    found = formulas = [without_metric(q) for q in formulas if q.uses("t")]
    for names in (unknowns, ("x", *unknowns)):
        holders = (q for q in walk(formulas) if q.uses(*names))
        found = found + [part for q in holders for part in q.args if not part.uses(*names)]
    return [q for q in dict.fromkeys(found) if q.uses("t")]


def _over_time(case: Case, q: Expr, at: dict[str, Any], intervals: int) -> Look:
    times = np.linspace(case.start_time, case.final_time, intervals + 1)
    return q, at | {"t": times[:, None, None]}
