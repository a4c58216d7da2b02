"""Move a user's samples onto a grid: at high order where they are smooth, and never wildly.

At each point, Newton's form of the interpolating polynomial takes in one neighbour after another.
Its next two terms estimate its error, and the rounding of the samples adds to that. The degree with
the least estimate is used. Beside a jump the terms do not shrink, and the result is linear.
"""

from __future__ import annotations

import numpy as np

from imexcore.data.grid import STENCIL, Domain, grid
from imexcore.data.samples import Samples
from imexcore.exceptions import InputError

#: A higher degree must cut the estimated error to this share. At a jump it stays above a third.
CONVERGING = 0.25
#: The same beyond the samples, where no bounds can catch a mistake.
CONVERGING_OUTSIDE = 0.02
#: An estimate that has fallen to this share shows smooth data, which need no bounds.
CONVERGED = 1e-3
#: The most by which a polynomial may magnify errors in the samples. Even spacing needs 200.
MAX_GAIN = 1000.0


def resample(samples: Samples, problem: Domain, x: np.ndarray, name: str = "x") -> np.ndarray:
    """The values at x. Samples without positions lie on the problem's grid of their own size."""
    q = samples.values
    known = grid(problem, len(q)) if samples.x is None else samples.x
    if len(known) == len(x) and np.abs(known - x).max() < 1e-4 * problem.length / len(x):
        return q.copy()
    check_cover(known, problem, name)
    return interpolated(known, q, problem, x)


def check_cover(known: np.ndarray, problem: Domain, name: str) -> None:
    left, right = problem.domain
    reach = 1.001 * np.diff(known).max()
    is_apart = known[0] >= right or known[-1] <= left
    if is_apart or known[0] > left + reach or known[-1] < right - reach:
        raise InputError(
            f"the data cover {name} = {known[0]:g} to {known[-1]:g}, "
            f"but the domain is [{left:g}, {right:g}]"
        )


def interpolated(known: np.ndarray, q: np.ndarray, problem: Domain, x: np.ndarray) -> np.ndarray:
    """The values at x, from those at the increasing positions `known`."""
    if problem.periodic:
        known, q = _continued(known, q, problem)
    return between(known, q, x)


def between(known: np.ndarray, q: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The same on a line that is not periodic."""
    with np.errstate(all="ignore"):  # a term that overflows is never chosen
        return _interpolate(known, q, x)


def _continued(known: np.ndarray, q: np.ndarray, problem: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The samples with their periodic images, unless they span a period by themselves."""
    period, span = problem.length, known[-1] - known[0]
    if abs(span - period) <= 1e-9 * period and abs(q[-1] - q[0]) <= 1e-9 * np.ptp(q):
        known, q = known[:-1], q[:-1]
    elif span >= (1 - 1e-9) * period:
        left, right = problem.domain
        if known[0] <= left + 1e-9 * period and known[-1] >= right - 1e-9 * period:
            return known, q
        once = known < known[0] + (1 - 1e-9) * period
        known, q = known[once], q[once]
    turns, index = np.divmod(np.arange(-STENCIL, len(q) + STENCIL), len(q))
    return known[index] + turns * period, q[index]


def _interpolate(known: np.ndarray, q: np.ndarray, x: np.ndarray) -> np.ndarray:
    inside = (x >= known[0]) & (x <= known[-1])
    cell = np.clip(np.searchsorted(known, x, "right") - 1, 0, len(q) - 2)
    terms, gains = _newton_terms(known, q, x, cell)
    noise = rounding(q)
    noise = np.maximum(noise[cell], noise[cell + 1])
    # The safe choice is linear between the samples, and constant beyond them.
    safe = np.interp(x, known, q)
    safe_error = np.abs(terms[2:4]).sum(axis=0)
    safe_error[~inside] = np.abs(terms[1:3, ~inside]).sum(axis=0)
    best, least = safe, safe_error
    needed = np.where(inside, CONVERGING, CONVERGING_OUTSIDE) * safe_error
    value, gain = terms[0], np.zeros(len(x))
    for k in range(1, max(len(terms) - 2, 2)):
        value, gain = value + terms[k], gain + gains[k] * ((k > 1) | ~inside)
        rest = np.abs(terms[k + 1 : k + 3]).sum(axis=0)
        error = rest + noise * gain
        better = (error < least) & (rest < needed) & (gain < MAX_GAIN)
        best, least = np.where(better, value, best), np.where(better, error, least)
    low, high = bounds(known, q)
    free = ~inside | (least < CONVERGED * safe_error)
    return np.where(free, best, np.clip(best, low[cell], high[cell]))


def _newton_terms(
    known: np.ndarray, q: np.ndarray, x: np.ndarray, cell: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The terms of Newton's form at each x, and the most that unit errors in q can add to each.

    The stencil starts at the nearest sample, takes in the other end of the cell, and then grows
    towards its nearer neighbour. The worst errors alternate in sign.
    """
    count, unit = min(STENCIL + 2, len(q)), (known[-1] - known[0]) / len(q)
    differences = np.array([q, (-1.0) ** np.arange(len(q))])
    first = newest = cell + (x - known[cell] > known[cell + 1] - x)
    padded = np.concatenate([[-np.inf], known, [np.inf]])
    product, terms = np.ones(len(x)), np.empty((2, count, len(x)))
    terms[:, 0] = differences[:, first]
    for k in range(1, count):
        product = product * (x - known[newest]) / unit
        differences = np.diff(differences) * unit / (known[k:] - known[:-k])
        leftwards = first > cell if k == 1 else x - padded[first] < padded[first + k + 1] - x
        first = first - leftwards
        newest = np.where(leftwards, first, first + k)
        terms[:, k] = differences[:, first] * product
    return terms[0], np.abs(terms[1])


def rounding(q: np.ndarray) -> np.ndarray:
    """The largest error of each value, if all were rounded to some decimals or some digits."""
    size = np.abs(q)
    leading = 10 ** np.floor(np.log10(np.where(size > 0, size, size.max() or 1.0)))
    step = np.finfo(np.float32 if (q == q.astype(np.float32)).all() else float).eps * size
    for scale in (np.full(len(q), leading.max()), np.where(size > 0, leading, leading.min())):
        for digits in range(11):
            units = q / scale * 10**digits
            if np.abs(units - np.round(units)).max() < 1e-4:
                step = np.maximum(step, scale / 10**digits)
                break
    return np.asarray(step / 2)


def bounds(known: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range of each cell's two samples, widened where the slopes beside it show an extremum.

    A parabola rises above its chord by at most |q″|h²/8, which on even spacing is an eighth of the
    fall across the next cell. Twice the smaller of these is allowed.
    """
    left, right, h = q[..., :-1], q[..., 1:], np.diff(known)
    low, high, change = np.minimum(left, right), np.maximum(left, right), right - left
    curvature = np.abs(2 * np.diff(change / h) / (h[:-1] + h[1:]))
    before, after = change[..., :-2], change[..., 2:]
    by_curvature = np.minimum(curvature[..., :-1], curvature[..., 1:]) * h[1:-1] ** 2
    room = np.minimum(by_curvature, np.maximum(np.abs(before), np.abs(after))) / 4
    low[..., 1:-1] -= np.where((before < 0) & (after > 0), room, 0)
    high[..., 1:-1] += np.where((before > 0) & (after < 0), room, 0)
    return low, high
