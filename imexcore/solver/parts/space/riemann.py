"""Riemann solvers for any flux formula: exact for a scalar law, and Roe's for a system."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from imexcore.equations.characteristics import Waves
from imexcore.equations.speeds import Rows, times
from imexcore.solver.core.memory import TINY
from imexcore.solver.parts.space.stencils import around, steps_round
from imexcore.symbolic.expr import ZERO, Expr, clip, dot, largest, smallest, sqrt, total, where

#: Where a flux is sampled between two states. The spacing is uneven, so that no periodic flux can
#: hide between the samples.
SAMPLES = (0.0, 0.09, 0.29, 0.53, 0.74, 0.92, 1.0)
_GAUSS = {0.5 - 0.15**0.5: 5 / 18, 0.5: 8 / 18, 0.5 + 0.15**0.5: 5 / 18}
REFITS = 6  # passes that refit the exterior state; each about halves the error in a given value
Function = Callable[[Expr], Expr]


def inflected(
    speeds: Sequence[Function], u: Expr, span: Expr, points: Expr
) -> tuple[Expr, Expr, list[Expr]]:
    """Find the faces at which a shock may cross an inflection of its flux.

    A scheme of high order can settle on a wrong shock there, so such a face must fall back to a
    monotone flux. Its four nearest nodes have a step above `span`/√`points`, where `span` is the
    range of u. Any jump passes that bound on a fine enough grid, and no smooth solution does.

    Returns whether there is such a step, whether one of the `speeds` is not monotone between the
    lowest and the highest of those nodes, and the states at which those were sampled.
    """
    nodes = around(u, 2)
    low, high = smallest(*nodes), largest(*nodes)
    states = [low + share * (high - low) for share in SAMPLES]
    turns = largest(*(_turns([*map(speed, states)]) for speed in speeds))
    return is_steep(u, span, points), turns, states


def is_steep(u: Expr, span: Expr, points: Expr) -> Expr:
    return largest(*map(abs, steps_round(u, 2))) > span / sqrt(points)


def _turns(speeds: Sequence[Expr]) -> Expr:
    variation = total(abs(b - a) for a, b in pairwise(speeds))
    return variation > abs(speeds[-1] - speeds[0]) + 1e-10 * (abs(speeds[0]) + variation)


def roe_waves(jacobian: Callable[[float], Rows]) -> Waves:
    """Return the waves of a Roe matrix: the mean Jacobian on the line between two states.

    `jacobian` takes the share of the way from the first state to the second.
    """
    path = [jacobian(share) for share in _GAUSS]
    size = range(len(path[0]))
    return Waves([[dot(_GAUSS.values(), [m[i][j] for m in path]) for j in size] for i in size])


def godunov(flux: Function, speed: Function, left: Expr, right: Expr) -> tuple[Expr, Expr]:
    """Return the state at x/t = 0 of a scalar Riemann problem, and Godunov's flux.

    That flux is the minimum between the two states if left < right, and otherwise the maximum.

    An extreme that lies between two samples is placed by the secant of the speed.
    """
    states = [left, *(left + share * (right - left) for share in SAMPLES[1:-1]), right]
    sonic = [
        a + (b - a) * where(speed(a) * speed(b) < 0, speed(a) / (speed(a) - speed(b)), 0.5)
        for a, b in pairwise(states)
    ]
    way, best, extreme = where(left < right, 1, -1), left, flux(left)
    for state in (right, *states[1:-1], *sonic):
        better = way * flux(state) < way * extreme
        best, extreme = where(better, state, best), where(better, flux(state), extreme)
    return best, extreme


class Entering(NamedTuple):
    """What the waves that enter through an end add to the inner state, and to its flux."""

    state: list[Expr]
    flux: list[Expr]


def entering_a_law(
    flux: Function, speed: Function, inner: Expr, outer: Expr, outward: int
) -> Entering:
    """Return a scalar law's incoming waves, after Bardos, le Roux and Nédélec (1979)."""
    state, value = godunov(flux, speed, *(outer, inner)[::-outward])
    return Entering([state - inner], [value - flux(inner)])


def entering(
    jacobian: Callable[[list[Expr]], Rows],
    inner: list[Expr],
    beyond: Callable[[list[Expr]], list[Expr]],
    outward: int,
) -> Entering:
    """Return the incoming waves of a system's Riemann problem at an end, by Roe's method.

    Roe's matrix is the mean Jacobian between the two states, so a shock leaves whole. A transonic
    rarefaction is split after Harten and Hyman. The waves between the slowest and the fastest are
    shared out as in the HLL flux.

    `beyond` maps an interior state to the exterior one. If it sets only some unknowns, the incoming
    waves correct only part of their error, and feed on their own extrapolation, which is unstable.
    So `beyond` is applied again to the state that the waves have reached.
    """
    jump = list(map(Expr.__sub__, beyond(inner), inner))

    def inwards(share: float) -> Rows:
        matrix = jacobian([q + share * change for q, change in zip(inner, jump, strict=True)])
        return [[-outward * q for q in row] for row in matrix]

    waves = roe_waves(inwards), Waves(inwards(0.0)), Waves(inwards(max(_GAUSS)))
    found = _inward_waves(jump, outward, *waves)
    for _ in range(REFITS):
        outer = beyond(list(map(Expr.__add__, inner, found.state)))
        found = _inward_waves(list(map(Expr.__sub__, outer, inner)), outward, *waves)
    return found


def entering_linearly(jacobian: Rows, jump: list[Expr], outward: int) -> list[Expr]:
    """The part of a jump at an end that the waves of this Jacobian carry inwards."""
    waves = Waves([[-outward * q for q in row] for row in jacobian])
    if waves.n == 1:
        return [(waves.speeds[0] > 0) * jump[0]]
    return _inward_waves(jump, outward, waves, waves, waves).state


def _inward_waves(jump: list[Expr], outward: int, roe: Waves, near: Waves, far: Waves) -> Entering:
    state, flux, rest = [ZERO] * len(jump), [ZERO] * len(jump), jump
    for projector, mean, a, b in zip(
        roe.projectors, roe.outer, near.outer, far.outer, strict=False
    ):
        wave = [where(roe.distinct, q, 0) for q in times(projector, jump)]
        straddles = (a > 0) * (b < 0)
        share = where(straddles, clip((mean - b) / (a - b), 0, 1), mean > 0)
        speed = where(straddles, a, mean)
        state = [q + share * part for q, part in zip(state, wave, strict=True)]
        flux = [q + share * speed * part for q, part in zip(flux, wave, strict=True)]
        rest = list(map(Expr.__sub__, rest, wave))
    low, high = (where(roe.distinct, *pair) for pair in zip(roe.inner, roe.outer, strict=True))
    low, high = smallest(low, 0), largest(high, 0)
    shares = [
        (q - low * part) / (high - low + TINY)
        for q, part in zip(times(roe.matrix, rest), rest, strict=True)
    ]
    crossed = high / (high - low + TINY)
    return Entering(
        [q + crossed * part for q, part in zip(state, rest, strict=True)],
        [-outward * (q + high * part) for q, part in zip(flux, shares, strict=True)],
    )
