"""The steps that follow whatever the equations and the boundary values do in time by themselves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import initial_data
from imexcore.equations.evaluation import value
from imexcore.equations.expr import Expr, walk
from imexcore.memo import remembered

#: A formula is sampled twice: at many times in a few places, and at fewer times in many.
SAMPLINGS = ((4096, 16), (256, 256))
NOTICEABLE = 0.1  # of a formula's range
#: A tolerance finds a single switch by itself, so that need not be sampled more often in a run.
LEAST_SAMPLES = 256


@dataclass(frozen=True)
class Forcing:
    """In a `uniform` step, no formula moves noticeably by its t alone. A step that a tolerance
    chooses may be longer, but the `longest` cannot leap over a pulse.
    """

    uniform: float
    longest: float


def forcing(case: Case) -> Forcing:
    return _forcing(case, min(case.ladder, default=(case.points, 1))[0])


@remembered(lambda case, points: (case.equations_key, points))
def _forcing(case: Case, points: int) -> Forcing:
    uniform = pulse = math.inf
    for held in _histories(case.equations(points)):
        interval, span = case.duration / (len(held) - 1), np.ptp(held)
        if (fastest := np.abs(np.diff(held, axis=0)).max()) > 1e-12 * np.abs(held).max():
            uniform = min(uniform, NOTICEABLE * span / fastest * interval)
            pulse = min(pulse, _pulse_length(held, NOTICEABLE * span) * interval)
    return Forcing(uniform, min(max(10 * uniform, case.duration / LEAST_SAMPLES), pulse))


def _pulse_length(held: np.ndarray, height: float) -> float:
    """The fewest samples in which a formula rises and in as many falls, or the other way round.

    It is infinite if that takes longer than a step of a run with LEAST_SAMPLES steps.
    """
    for stride in (2**k for k in range((len(held) // LEAST_SAMPLES).bit_length())):
        change = held[stride:] - held[:-stride]
        before, after = change[:-stride], change[stride:]
        if ((before * after < 0) & (np.minimum(abs(before), abs(after)) > height)).any():
            return stride
    return math.inf


def _histories(case: Case) -> Iterator[np.ndarray]:
    """Each formula that uses t, and its parts that could hide a pulse, at evenly spaced times."""
    system = case.model.system
    for q in _with_parts(system.formulas, system.names):
        at = initial_data(case).at
        for times, places in SAMPLINGS if q.uses("x", *system.names) else SAMPLINGS[:1]:
            points = slice(None, None, -(-case.points // (16 if q.wide else places)))
            there = {name: at[name][points] for name in ("x", *system.names)}
            yield _over_time(case, q, at | there, 256 if q.wide else times)
    for side, end in enumerate(system.ends):
        for q in _with_parts(end.data, system.names):
            at = initial_data(case).at
            there = {name: at[name][[-side]] for name in system.names}
            yield _over_time(case, q, at | there | {"x": case.problem.domain[side]}, 4096)


def _with_parts(formulas: Sequence[Expr], unknowns: tuple[str, ...]) -> list[Expr]:
    """A factor that is zero on the initial data, or between the sampled places, hides the rest.

    So the largest parts that are free of the unknowns, and those free of x too, count as well.
    """
    found = formulas = [q for q in formulas if q.uses("t")]
    for names in (unknowns, ("x", *unknowns)):
        holders = (q for q in walk(formulas) if q.uses(*names))
        found = found + [part for q in holders for part in q.args if not part.uses(*names)]
    return [q for q in dict.fromkeys(found) if q.uses("t")]


def _over_time(case: Case, q: Expr, at: dict[str, Any], intervals: int) -> np.ndarray:
    times = np.linspace(case.start_time, case.final_time, intervals + 1)
    return np.asarray(value(q, at | {"t": times[:, None, None]}))
