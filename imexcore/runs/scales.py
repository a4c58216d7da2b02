"""The rough sizes of a case's speeds and rates, on its initial data and without the solver."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import initial_data
from imexcore.case.stepped import stepped
from imexcore.case.stiffness import choose_splitting
from imexcore.equations import speeds
from imexcore.equations.split import split, summed
from imexcore.equations.system import System
from imexcore.exceptions import InputError
from imexcore.memo import remembered
from imexcore.symbolic.calculus import through_moments
from imexcore.symbolic.evaluation import evaluate
from imexcore.symbolic.expr import ZERO, Expr, largest, smallest, sqrt, symbol, total

POINTS = 32  # at which the initial data are looked at
_DURATION = symbol("<duration>")
_TINY = 1e-100  # stands in for an inertia of 0


class Scales(NamedTuple):
    """The largest value of each, over the domain and the unknowns."""

    drift: float = 1.0  # the speed of the relaxed equations
    wave: float = 1.0  # the speed of sound, up to what it would be without the scalings
    sound: float = 1.0
    diffusivity: float = 0.0  # of the relaxed equations
    lifetime: float = 0.0  # the relaxation time
    carry: float = 0.0  # the speed at which a relaxing unknown transports itself
    rate: float = 0.0  # at which a source follows moments, which the step takes explicitly


def _rounded(case: Case) -> tuple[float, float]:
    return float(f"{case.epsilon:.2g}"), case.start_time + float(f"{case.duration:.2g}")


@remembered(lambda case: case.digest, 16)
def additive_splitting(case: Case) -> str:
    try:
        return choose_splitting(case)[0]
    except InputError:  # the run itself will say what is wrong
        return ""


def scales(case: Case) -> Scales:
    """Of an additive splitting, they are those of its explicit part."""
    return _scales(case, additive_splitting(case))


@remembered(
    lambda case, additive: (
        *(
            case.problem.text,
            case.points == 1,
            case.alpha,
            str(case.restart),
            _rounded(case),
            additive,
        ),
    ),
    1024,
)
def _scales(case: Case, additive: str) -> Scales:
    """ε and the final time are rounded to two digits, so that a dense sweep shares the work."""
    epsilon, final_time = _rounded(case)
    case = replace(case.equations(POINTS), epsilon=epsilon, final_time=final_time)
    try:
        at = initial_data(case).at | {_DURATION.data: case.duration}
        system = stepped(case, additive).model.system if additive else case.model.system
    except InputError:  # the run itself will say what is wrong, on its own grid
        return Scales()
    sizes = (map(np.abs, evaluate(_expressions(along), at)) for along in system.axes)
    found = [[float(np.max(q, where=q < math.inf, initial=0.0)) for q in own] for own in sizes]
    return Scales(*map(max, zip(*found, strict=True)))


@lru_cache(maxsize=256)
def _expressions(system: System) -> tuple[Expr, ...]:
    s = split(system)
    e = [q + _TINY for q in s.e]
    relaxed, frozen = (speeds.relaxation(e, s.sigma, h) for h in (_DURATION, ZERO))
    drift = sound = unscaled = diffusivity = ZERO
    if s.u:
        drift = speeds.radius(speeds.drift_matrix(s, s.A, relaxed, _DURATION))
    if s.u and s.v:
        p_u = speeds.jacobian(s.p, s.u)
        push = [[k * q for q in row] for k, row in zip(s.k, p_u, strict=True)]
        sound, unscaled, diffusivity = (
            speeds.radius(speeds.through(s.A, rows, len(s.u)))
            for rows in (speeds.product(frozen, push), p_u, speeds.product(relaxed, push))
        )
    wide = [v for v in s.v if v.wide]
    rates = [
        total(summed(abs(through_moments(R, other))) for other in wide) / inertia
        for v, R, inertia in zip(s.v, s.R, e, strict=True)
        if v.wide
    ]
    return (
        drift,
        sqrt(smallest(unscaled, sound)),
        sqrt(sound),
        _DURATION * diffusivity,
        largest(ZERO, *(_DURATION * e[j] * relaxed[j][j] for j in range(len(e)))),
        largest(ZERO, *map(abs, speeds.carry(s, frozen, s.k))),
        largest(ZERO, *rates),
    )
