"""Find the value of an unknown at an end where a nonlinear formula in it is given, such as σT⁴."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from imexcore.equations.system import End
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import Expr

#: Within a step, Newton's method takes this many iterations for a nonlinear condition.
NEWTON_STEPS = 4
_DISTANCES = np.append(0, 2.0 ** np.arange(-100, 100))


def nearest_root(condition: Expr, name: str, at: Mapping[str, Any]) -> np.ndarray:
    """Return the zero of `condition` that is nearest to the value of `name`, or NaN if none is.

    A zero with the sign of that value is preferred, and 0 counts as positive.
    """

    def misfit(q: np.ndarray) -> np.ndarray:
        return np.asarray(value(condition, {**at, name: q}) + 0 * q)

    start = at[name] + 0 * np.nan_to_num(misfit(np.asarray(at[name], float)))
    first, best = misfit(start), np.full_like(start, np.nan)
    steps = np.append(-_DISTANCES, _DISTANCES).reshape(-1, *[1] * start.ndim)
    places = np.concatenate([start + steps, 0 * start + steps])
    passed = np.sign(misfit(places)) * np.sign(first) <= 0
    for way in (1, -1):
        distances = np.where(passed & (way * (places - start) >= 0), abs(places - start), np.inf)
        if np.isinf(distances).all():
            continue
        near, far = start, np.take_along_axis(places, distances.argmin(axis=0)[None], 0)[0]
        for _ in range(90):
            middle = (near + far) / 2
            before = misfit(middle) * np.sign(first) > 0
            near, far = np.where(before, middle, near), np.where(before, far, middle)
        found = np.isfinite(distances.min(axis=0)) & (abs(misfit(far)) <= 1e-6 * abs(first))
        best = np.where(found & ~(_remoteness(best, start) <= _remoteness(far, start)), far, best)
    return best


def _remoteness(q: np.ndarray, start: np.ndarray) -> np.ndarray:
    return np.asarray(abs(q - start) * np.where((q < 0) == (start < 0), 1, 1e100))


def hard_conditions(
    end: End, fluxes: list[Expr], unknowns: list[Expr], at: Mapping[str, Any]
) -> Iterator[str]:
    """Yield each unknown that Newton's method could lose as a condition on it changes in time.

    In `at`, t is a column of times, and the unknowns have their initial values at the end. A
    condition on one of the `fluxes` is imposed as it is, so it is left out.
    """
    for condition in (q for q in end.conditions if not any(own in fluxes for own in (q, *q.args))):
        used = [q for q in unknowns if condition.uses(q.data)]
        if len(used) != 1 or not condition.uses("t") or is_affine_in([condition], [used[0].data]):
            continue
        name, slope = used[0].data, derivative(condition, used[0])
        roots = nearest_root(condition, name, at)
        guess = start = np.concatenate([at[name] + 0 * roots[:1], roots[:-1]])
        for _ in range(NEWTON_STEPS):
            misfit, tangent = (value(q, {**at, name: guess}) for q in (condition, slope))
            guess = guess - np.where(misfit == 0, 0, misfit / tangent)
        if not (abs(guess - roots) <= 0.01 * abs(roots - start) + 1e-9 * abs(roots)).all():
            yield name
