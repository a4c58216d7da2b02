"""Warn if the values given at an end do not determine its state, or have not been met.

If more waves enter than there are values, the flow can settle on any of many states. If as many
enter, the values must hold at the end. If fewer enter, a plain conservation law takes from the
values what its Riemann problem does. A relaxation system has no such rule.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.data.grid import picked, place_of
from imexcore.equations.derivatives import viscous_slopes
from imexcore.equations.geometry import AT_REST
from imexcore.equations.speeds import jacobian, with_products
from imexcore.equations.system import System
from imexcore.equations.waves import wave_matrix
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import evaluate, value
from imexcore.symbolic.expr import ZERO, Expr

STANDING = 0.05  # a wave that is slower than this share of the fastest does not count
MISSED = 0.01  # the share of its size by which a given quantity may be off
REACHED = 1e-3  # the share of its size by which a wave shows that it has been at an end
LAYER = 4  # cells at an end, within which an unresolved layer lies


def undetermined_end(case: Case, at: Mapping[str, Any]) -> str | None:
    """Return a warning if an end has fewer values than incoming waves, or misses its values.

    `at` holds the unknowns at one time. Only purely hyperbolic systems are checked.
    """
    for (axis, split), side in product(enumerate(case.model.split.axes), (0, 1)):
        end, count = split.system.ends[side], len(split.u)
        if end.kind != "open" or split.v or not all(map(split.is_hyperbolic, range(count))):
            continue
        if (given := len(end.given) + len(end.conditions)) >= count and not end.conditions:
            continue
        entering, places = _entering(case, at, axis, side), case.grid.end(axis, side, 64)[1]
        if entering.max() > given:
            return (
                f"{entering.max()} waves enter at {place_of(places, entering.argmax(), 4)}, but "
                f"that end gives values for only {given}, so its state is not determined"
            )
        if (entering == given).all() and _is_missed(case, at, axis, side):
            return (
                f"the solution does not meet the values at {place_of(places, 0, 4)}, so it may be "
                "wrong; take more points, or give other quantities there"
            )
    return None


def _entering(case: Case, at: Mapping[str, Any], axis: int, side: int) -> np.ndarray:
    """Count the waves of a purely hyperbolic system that enter at some points of an end."""
    split, (nodes, places) = case.model.split.axes[axis], case.grid.end(axis, side, 64)
    there = {**at, **picked(at, nodes), **{name: at[name][nodes] for name in split.system.names}}
    entries = [q for row in with_products(split, jacobian(split.F, split.u), "uu") for q in row]
    speeds = _speeds(entries, len(split.u), there, places)
    return np.asarray(((1 - 2 * side) * speeds > STANDING * np.abs(speeds).max()).sum(axis=1))


def drifting_end(
    case: Case, at: Mapping[str, Any], results: Mapping[str, np.ndarray]
) -> str | None:
    """Return a warning if all waves enter at an outflow end, where a source has built a slope.

    Nothing says what flows in there, so that slope and the drift of the state depend on the grid.
    """
    split = case.model.split
    if split.v or case.problem.cross or all(q is ZERO for q in split.g):
        return None
    for side in (k for k, end in enumerate(split.system.ends) if end.kind == "outflow"):
        near = slice(-LAYER, None) if side else slice(LAYER)
        sloped = (
            np.ptp((q[-1] - q[0])[near]) * case.points / LAYER > 10 * MISSED * np.abs(q).max()
            for q in results.values()
        )
        waves = all(map(split.is_hyperbolic, range(len(split.u))))
        if waves and any(sloped) and _entering(case, at, 0, side)[0] == len(split.u):
            place = place_of(case.grid.end(0, side)[1], 0, 4)
            return (
                f"all waves enter at the `outflow` end at {place}, so its state is not determined, "
                "and it drifts; give its values with `dirichlet`"
            )
    return None


def overdetermined_end(case: Case, at: Mapping[str, Any]) -> str | None:
    """Return a warning if a relaxation system misses an end's values as too many are given.

    With more values than incoming waves a boundary layer forms, whose reflections depend on the
    method.
    """
    for system, side in product(case.model.system.axes, (0, 1)):
        end, grid = system.ends[side], case.grid
        if len(end.given) < 2 or not system.relaxing or system.velocity is not None:
            continue
        unknowns, matrix = wave_matrix(system)
        given = {q: own for q, own in end.given if q in unknowns}
        if len(unknowns) < len(system.names) or not 2 <= len(given) < len(unknowns):
            continue
        if any(viscous_slopes(e.source, system.axis) for e in system.equations):
            continue
        nodes, places = grid.end(system.axis, side, 64)
        there = {**at, **places, **{name: at[name][nodes] for name in system.names}}
        speeds = _speeds([q for row in matrix for q in row], len(unknowns), there, places)
        entering = ((1 - 2 * side) * speeds > 1e-9 * np.abs(speeds).max()).sum(axis=1).max()
        inwards = (1 - 2 * side) * grid.shape[0] ** system.axis
        for (q, own), first in product(given.items(), (0, LAYER)) if entering < len(given) else ():
            beyond = np.array([at[q.data][nodes + (first + k) * inwards] for k in range(4)])
            explained = 2 * (first + 1) * np.abs(np.diff(beyond, axis=0)).max(axis=0)
            size = max(np.abs(at[other.data]).max() for other in given)
            if (np.abs(beyond[0] - value(own, there)) > MISSED * size + explained).any():
                return (
                    f"the end at {place_of(places, 0, 4)} gives {len(given)} values, but only "
                    f"{entering} can enter, and {q.data} does not meet its own; what that end "
                    "reflects depends on the method, so give fewer values, or use `outflow` or "
                    "`wall`"
                )
    return None


def ends_at_rest(system: System, initial: Initial) -> dict[str, float]:
    """Return the values of AT_REST."""
    velocities = [np.abs(initial.at[e.name]) for e in system.spreading]
    found = {}
    for side, flag in enumerate(AT_REST):
        nodes, _ = initial.grid.end(0, side)
        found[flag.data] = float(all(q[nodes].max() <= REACHED * q.max() for q in velocities))
    return found


def reflecting_end(
    case: Case, at: Mapping[str, Any], results: Mapping[str, np.ndarray]
) -> str | None:
    """Return a warning if a round wave has reached an outflow end from which waves can come back.

    No local condition lets such a wave leave whole. `results` holds the saved unknowns.
    """
    system = case.model.system
    spreading = [e.name for e in system.spreading]
    for side in (k for k, end in enumerate(system.ends) if spreading and end.kind == "outflow"):
        nodes, places = case.grid.end(0, side, 64)
        moved = (
            np.abs(results[name][:, nodes]).max() > REACHED * np.abs(results[name]).max()
            for name in spreading
        )
        if not any(moved):
            continue
        unknowns, matrix = wave_matrix(system)
        there = {**at, **places, **{name: at[name][nodes] for name in system.names}}
        speeds = _speeds([q for row in matrix for q in row], len(unknowns), there, places)
        if ((1 - 2 * side) * speeds > STANDING * np.abs(speeds).max()).any():
            return (
                f"a round wave has reached the {('inner', 'outer')[side]} `outflow` end, which "
                "reflects a part of it; that is 1 to 3% for a pulse of a tenth of the "
                "radius, and more for a wider one, so compare the result with a larger domain's"
            )
    return None


def _speeds(
    entries: list[Expr], count: int, there: Mapping[str, Any], places: Mapping[str, Any]
) -> np.ndarray:
    """Return the eigenvalues of the matrix with these entries, as (place along the end, wave)."""
    with np.errstate(all="ignore"):
        matrices = np.hstack([q + 0 * places["x"] for q in evaluate(entries, there)])
    return np.linalg.eigvals(np.nan_to_num(matrices).reshape(-1, count, count)).real


def _is_missed(case: Case, at: Mapping[str, Any], axis: int, side: int) -> bool:
    """Whether a condition misses by far more than its variation near the end could explain."""
    system, grid = case.model.system.axes[axis], case.grid
    nodes, places = grid.end(axis, side)
    inwards = (1 - 2 * side) * grid.shape[0] ** axis
    end = system.ends[side]
    for condition in (*end.conditions, *(q - own for q, own in end.given)):
        own, *others = (
            {**at, **places, **{name: at[name][nodes + k * inwards] for name in system.names}}
            for k in range(4)
        )
        with np.errstate(all="ignore"):
            misfit = value(condition, own)
            variation = np.max([np.abs(value(condition, q) - misfit) for q in others], axis=0)
            size = sum(
                np.abs(value(derivative(condition, e.unknown), own)) * np.abs(at[e.name]).max()
                for e in system.equations
            )
        if np.all(np.abs(misfit) > MISSED * size + 3 * variation):
            return True
    return False
