"""Unknowns that can all but die out and then recover, like the prey of Lotka and Volterra.

The recovery magnifies the error of such an unknown as much as the unknown itself.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.equations.system import System
from imexcore.solver.core.state import EXTINCT
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import D_DX, value
from imexcore.symbolic.expr import ZERO, Expr, substitute


@lru_cache(maxsize=256)
def may_regrow(system: System) -> dict[str, Expr]:
    """Return the unknowns that multiply at a rate that other unknowns or time can change.

    Each comes with the part of its source that is left when it is zero, such as an immigration.
    """
    found = {}
    closed = all(end.kind != "open" for end in system.all_ends)
    for e in system.equations if closed else ():
        supply, *fluxes = (substitute(q, {e.unknown: ZERO}) for q in (e.source, *e.fluxes))
        others = [name for name in system.names if name != e.name]
        varies = derivative(e.source, e.unknown).uses("t", *others)
        if varies and all(q is ZERO for q in fluxes) and not (e.unknown.wide or e.inertia is ZERO):
            found[e.name] = supply if supply is ZERO else supply / e.inertia
    return found


def least_sizes(system: System, at: Mapping[str, Any], duration: float) -> dict[str, float]:
    """Return the sum over the grid down to which the error of each such unknown is followed.

    That is what its supply would bring during the run, since smaller errors are then swamped. A
    supply that is zero only on the initial data may grow to any size, so nothing is followed then.
    """
    found = {}
    for name, supply in may_regrow(system).items():
        with np.errstate(all="ignore"):
            brought = duration * np.abs(value(supply, at) + 0 * at["x"]).sum()
        if brought > 0 or not supply.uses("t", *system.names):
            found[name] = max(float(brought), EXTINCT)
    return found


def lost_seed(
    system: System, at: Mapping[str, Any], times: np.ndarray, saved: Mapping[str, np.ndarray]
) -> str | None:
    """Return a warning if such an unknown has died out at a saved time at which it would grow."""
    for e in (e for e in system.equations if may_regrow(system).get(e.name) is ZERO):
        sizes, rate = np.abs(saved[e.name]).max(axis=(1, 2)), derivative(e.source, e.unknown)
        for k in np.flatnonzero(sizes < EXTINCT) if sizes[0] and not rate.uses(D_DX.data) else ():
            level = {name: q[k] for name, q in saved.items()}
            if np.any(value(rate, {**at, **level, "t": times[k]}) > 0):
                return (
                    f"{e.name} is under {EXTINCT:g} at t = {times[k]:.3g}, where it would grow "
                    "again, so its recovery may be lost; solve for its logarithm instead"
                )
    return None
