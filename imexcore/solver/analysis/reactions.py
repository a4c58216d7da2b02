"""Warn if a reaction front is thinner than the grid can resolve.

A scheme smears a front into mixed states. If the source drives those apart faster than a wave
crosses a cell, the front moves at a speed that the grid sets (LeVeque and Yee, 1990). No step
length helps, so the estimate of the time error does not show it. A relaxation towards one
equilibrium is harmless.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.data.grid import picked, place_of
from imexcore.equations.admissible import divisors
from imexcore.equations.derivatives import without_slopes
from imexcore.equations.split import split
from imexcore.equations.system import Equation, System
from imexcore.solver.core.settings import VERDICT
from imexcore.symbolic.calculus import is_affine_in
from imexcore.symbolic.evaluation import evaluate

REACH = 3  # points to each side of a front, at which its two states are taken
_MIXTURES = np.linspace(0, 1, 33)[:, None, None, None]


@lru_cache(maxsize=256)
def reacting(system: System) -> list[Equation]:
    """Return the equations with reaction terms; none if all are affine, or the system is kinetic.

    A relaxing flux variable that only a pressure gradient drives does not count as a reactant.
    """
    parts = split(system)
    fluxes = [
        v
        for j, v in enumerate(parts.v)
        if any(own.p[j] for own in parts.axes) and not any(own.G[j] for own in parts.axes)
    ]
    found = [
        e
        for e in system.equations
        if without_slopes(e.source).uses(*system.names) and e.unknown not in fluxes
    ]
    plain = is_affine_in([without_slopes(e.source) for e in found], [e.name for e in found])
    return [] if plain or system.velocity is not None else found


def unresolved_reaction(
    system: System,
    at: Mapping[str, Any],
    level: Mapping[str, np.ndarray],
    crossing: float,
    lines: np.ndarray,
) -> str | None:
    """Return a warning if the state `level` has an unresolved reaction front, and else None.

    `crossing` is the time in which a wave crosses a cell. `lines` holds the index of each point,
    with the axes (point along an axis, line).
    """
    equations = reacting(system)
    weights = {
        e.name: 1 / (np.ptp(level[e.name]) + 1e-3 * np.abs(level[e.name]).max() + 1e-100) ** 2
        for e in equations
    }
    first, middle, following, last = (
        lines[k : len(lines) - 2 * REACH + k].ravel() for k in (0, REACH, REACH + 1, 2 * REACH)
    )
    steps = sum(
        w * (level[name][following] - level[name][middle]) ** 2 for name, w in weights.items()
    )
    fronts = np.flatnonzero(np.asarray(steps) > 0.01)
    if not len(fronts := fronts[:: 1 + len(fronts) // 200]):
        return None
    first, jumps = (
        first[fronts],
        {name: q[last[fronts]] - q[first[fronts]] for name, q in level.items()},
    )
    squared = sum(weight * jumps[name] ** 2 for name, weight in weights.items())
    # The reacting unknowns run from one state to the other, at each of three mixtures of the rest.
    there = {**at, **picked(at, middle[fronts])}
    for name, q in level.items():
        shares = _MIXTURES if name in weights else np.linspace(0, 1, 3)[:, None, None]
        there[name] = q[first] + shares * jumps[name]
    with np.errstate(all="ignore"):
        rates = evaluate([without_slopes(e.source) / e.inertia for e in equations], there)
        along = sum(
            weights[e.name] * jumps[e.name] * rate for e, rate in zip(equations, rates, strict=True)
        )
        along = along / squared * crossing + 0 * _MIXTURES
        dividing = [q for q in divisors([e.source for e in equations]) if q.uses(*system.names)]
        for mixed, actual in zip(
            evaluate(dividing, there), evaluate(dividing, {**at, **level}), strict=True
        ):
            along = np.where(mixed * actual[first] > 0, along, np.nan)  # or it is no state at all
    rise, fall = (
        np.nan_to_num(np.abs(along - extreme.accumulate(along)), posinf=0).max(axis=0)
        for extreme in (np.fmin, np.fmax)
    )
    stiffness = np.where(fall > 0.1 * rise, rise, 0).max(axis=(0, 2))
    if not stiffness.max() > VERDICT.reaction:
        return None
    finer = stiffness.max() / VERDICT.reaction
    return (
        "the grid does not resolve the reaction front at "
        f"{place_of(there, stiffness.argmax(), 4)}, "
        f"so its speed may be wrong; that takes about {finer:.2g} times the points"
    )
