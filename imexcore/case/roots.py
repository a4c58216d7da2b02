"""Find the value of an unknown at an end where a nonlinear formula in it is given, such as σT⁴."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from imexcore.equations.admissible import divisors
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import Expr
from imexcore.symbolic.rounding import size_of_terms

#: Within a step, Newton's method takes this many iterations for a nonlinear condition.
NEWTON_STEPS = 4
CLOSER_LOOKS = 2  # at the hardest interval, which tell a quick change from a jump
_DISTANCES = np.append(0, 2.0 ** np.arange(-100, 100))


def nearest_root(condition: Expr, name: str, at: Mapping[str, Any]) -> np.ndarray:
    """Return the zero of `condition` that is nearest to the value of `name`, or NaN if none is.

    A zero with the sign of that value is preferred, and 0 counts as positive.
    """

    def misfit(q: np.ndarray) -> np.ndarray:
        return np.asarray(value(condition, {**at, name: q}) + 0 * q)

    start = at[name] + 0 * np.nan_to_num(misfit(np.asarray(at[name], float)))
    poles = (q for q in divisors([condition]) if np.all(value(q, {**at, name: start})))
    signs = {q: np.sign(value(q, {**at, name: start})) for q in (condition, *poles)}

    def has_passed(q: np.ndarray) -> np.ndarray:
        """Whether a zero or a pole lies between the start and q."""
        changes = (value(own, {**at, name: q}) * sign <= 0 for own, sign in signs.items())
        return np.asarray(reduce(np.logical_or, changes))

    steps = np.append(-_DISTANCES, _DISTANCES).reshape(-1, *[1] * start.ndim)
    places, best = np.concatenate([start + steps, 0 * start + steps]), np.full_like(start, np.nan)
    passed = has_passed(places)
    for way in (1, -1):
        distances = np.where(passed & (way * (places - start) >= 0), abs(places - start), np.inf)
        if np.isinf(distances).all():
            continue
        near, far = start, np.take_along_axis(places, distances.argmin(axis=0)[None], 0)[0]
        for _ in range(90):
            beyond = has_passed(middle := (near + far) / 2)
            near, far = np.where(beyond, near, middle), np.where(beyond, middle, far)
        rounding = 1e-12 * np.nan_to_num(value(size_of_terms(condition), {**at, name: start}))
        found = np.isfinite(distances.min(axis=0))
        found &= abs(misfit(far)) <= 1e-6 * abs(misfit(start)) + rounding  # unlike at a pole
        best = np.where(found & ~(_remoteness(best, start) <= _remoteness(far, start)), far, best)
    return best


def _remoteness(q: np.ndarray, start: np.ndarray) -> np.ndarray:
    return np.asarray(abs(q - start) * np.where((q < 0) == (start < 0), 1, 1e100))


def hard_conditions(
    conditions: list[Expr], unknowns: list[Expr], at: Mapping[str, Any], times: np.ndarray
) -> Iterator[str]:
    """Yield each unknown that Newton's method could lose as a condition on it changes in time.

    In `at`, the unknowns have their initial values at the end.
    """
    for condition in conditions:
        used = [q for q in unknowns if condition.uses(q.data)]
        if len(used) != 1 or not condition.uses("t") or is_affine_in([condition], [used[0].data]):
            continue
        looks = times
        for closer in range(CLOSER_LOOKS + 1):
            misses = _misses(condition, used[0], {**at, "t": looks[:, None, None]})
            worst = int(misses[1:].argmax())
            if (misses[0] > 1 and not closer) or (misses[1 + worst] > 1 and closer == CLOSER_LOOKS):
                yield used[0].data
                break
            if misses[1 + worst] <= 1:
                break
            looks = np.linspace(looks[worst], looks[worst + 1], len(looks))


def _misses(condition: Expr, q: Expr, at: Mapping[str, Any]) -> np.ndarray:
    """Return by how many percent of its way Newton's method misses each root, from the last one."""
    roots, slope = nearest_root(condition, q.data, at), derivative(condition, q)
    guess = start = np.concatenate([at[q.data] + 0 * roots[:1], roots[:-1]])
    for _ in range(NEWTON_STEPS):
        misfit, tangent = (value(own, {**at, q.data: guess}) for own in (condition, slope))
        guess = guess - np.where(misfit == 0, 0, misfit / tangent)
    allowed = 0.01 * abs(roots - start) + 1e-9 * abs(roots) + 1e-300
    return np.asarray(np.nan_to_num(abs(guess - roots) / allowed, nan=np.inf).max(axis=(1, 2)))
