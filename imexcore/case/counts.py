"""Refuse an end whose number of conditions does not fit the order of the equations.

Only diffusive, dispersive and constraint equations are counted. A purely hyperbolic unknown may be
given any boundary values, since only its incoming characteristics use them.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.data.grid import picked, place_of
from imexcore.equations.derivatives import gradients, outermost, viscous_slopes
from imexcore.equations.modes import pencil
from imexcore.equations.system import End, Equation, System, constraints_of
from imexcore.equations.waves import wave_matrix
from imexcore.exceptions import InputError
from imexcore.symbolic.evaluation import evaluate
from imexcore.symbolic.expr import ZERO

FAST = 1e8  # s, times the length of the run
NEUTRAL = 1e-6  # a mode whose decay is under this share of |κ| may belong to either end


def check_counts(case: Case, at: dict[str, Any]) -> list[str]:
    """Check the number of conditions at each open end. Return warnings, or raise InputError.

    At an end where a wave leaves, a missing condition on a viscous unknown is only a warning.
    """
    warnings = []
    for along, side in product(case.model.system.axes, (0, 1)):
        end = along.ends[side]
        if end.kind != "open" or not (equations := _of_higher_order(along)):
            continue
        names = [e.name for e in equations]
        nodes, places = case.grid.end(along.axis, side, 3)
        middle = [len(nodes) // 2]
        there = at | {name: at[name][nodes[middle]] for name in along.names}
        there |= picked(places, middle)
        values = evaluate([q for _, q in end.given], there)
        there |= {q.data: value for (q, _), value in zip(end.given, values, strict=True)}
        unturned = [e for e in case.model.system.equations if e.name in names]
        frozen = pencil(unturned, along.axis, there)
        roots = frozen.wavenumbers(FAST / case.duration) if frozen else None
        if frozen is None or roots is None:
            continue
        decay = (2 * side - 1) * roots.real - NEUTRAL * np.abs(roots)
        least, most = (decay > 0).sum(), (decay >= -2 * NEUTRAL * np.abs(roots)).sum()
        count = _count(end, names)
        # Too many harm only where a constraint makes the derivatives odd or above second order.
        strict = bool(constraints_of(along)) and len(roots) > 2
        if all(e.inertia is ZERO for e in equations) and len(roots) == 2:
            other = along.ends[1 - side]  # a mirror there is one condition
            elsewhere = _count(other, names) if other.kind == "open" else 1
            # One at each end is right, whichever way the terms of lower order make the modes decay.
            strict, least, most = True, min(least, 1), min(max(most, 1), 2 - elsewhere)
        if count < least or (strict and count > most):
            most = max(least, most)
            needed = f"{least}" if least == most else f"{least} to {most}"
            fault = (
                f"boundary: the equations of {', '.join(names)} are of order {len(roots)} in "
                f"{'xy'[along.axis]}, and need {needed} condition{'s' * bool(most != 1)} at "
                f"{place_of(there, 0)}, where {count} {'is' if count == 1 else 'are'} given"
            )
            if constraints_of(along) or not _has_leaving_waves(along, side, there):
                raise InputError(fault)
            warnings.append(f"{fault}; that is right only if the viscosity hardly matters there")
    return warnings


def _has_leaving_waves(system: System, side: int, at: dict[str, Any]) -> bool:
    unknowns, matrix = wave_matrix(system)
    entries = [np.ravel(q)[0] for q in evaluate([q for row in matrix for q in row], at)]
    speeds = np.linalg.eigvals(np.nan_to_num(entries).reshape(len(unknowns), -1)).real
    return bool(((2 * side - 1) * speeds > 0).any())


def _of_higher_order(system: System) -> list[Equation]:
    """Return the viscous equations, the constraints, and the equations coupled to a constraint."""
    narrow = [e for e in system.equations if not e.unknown.wide]
    viscous = [e for e in narrow if viscous_slopes(e.source, system.axis)]
    if not (viscous or constraints_of(system)):
        return []
    bound = [e.name for e in narrow if e.inertia is ZERO]
    return [
        e
        for e in narrow
        if e in viscous or e.name in bound or (e.flux.uses(*bound) and _drives(e, narrow))
    ]


def _drives(e: Equation, equations: list[Equation]) -> bool:
    """Whether the unknown of `e` is differentiated in space in an equation without inertia."""
    return any(
        q.uses(e.name)
        for other in equations
        if other.inertia is ZERO
        for q in (other.flux, *gradients(outermost(other.source)))
    )


def _count(end: End, names: list[str]) -> int:
    held = [q for q, _ in (*end.given, *end.fluxes)]
    return sum(q.uses(*names) for q in (*held, *end.conditions))
