"""The waves of a whole system, whichever of its terms are implicit.

They are those of the unknowns that have an inertia and no velocities.
"""

from __future__ import annotations

from functools import lru_cache

from imexcore.equations import speeds
from imexcore.equations.characteristics import block
from imexcore.equations.derivatives import first_order, gradients, viscous_slopes, without_slopes
from imexcore.equations.split import Matrix, split
from imexcore.equations.system import VANISHING, Equation, System, constraints_of
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, substitute, unmarked


def moving(system: System) -> list[Equation]:
    return [e for e in system.equations if e.inertia is not ZERO and not e.unknown.wide]


def slopes_of(e: Equation, unknowns: list[Expr], axis: int) -> list[Expr]:
    """The factor on each unknown's slope, on the left side of an equation."""
    source, flux = unmarked(e.source), unmarked(e.flux)
    found = [
        e.factor * derivative(flux, q) - B
        for q, B in zip(unknowns, first_order(source, unknowns, axis), strict=True)
    ]
    return [substitute(q, dict.fromkeys(gradients([q]), ZERO)) for q in found]


@lru_cache(maxsize=256)
def wave_matrix(system: System) -> tuple[list[Expr], Matrix]:
    """Those unknowns, and the matrix whose eigenvalues are the speeds."""
    equations = moving(system)
    unknowns = [e.unknown for e in equations]
    return unknowns, tuple(
        tuple(q / inertia for q in slopes_of(e, unknowns, system.axis))
        for e in equations
        for inertia in [ONE if e.inertia is ONE else largest(e.inertia, VANISHING)]
    )


def wave_matrices(system: System, group: list[int], h: Expr) -> list[Matrix]:
    """The waves that a group of those unknowns shows in a step of length h.

    An unknown that relaxes within the step carries no sound. The waves of its equilibrium then take
    the sound's place, and they have the second matrix.
    """
    equations, kept = [moving(system)[k] for k in group], []
    for e in equations:
        sigma = -derivative(e.source, e.unknown) if e.relaxing else ZERO
        theta = e.inertia / (e.inertia + h * abs(sigma) + VANISHING)
        kept.append(ONE if sigma is ZERO else largest(2 * theta - 1, 0))
    found: list[speeds.Rows] = [speeds.scaled(kept, block(wave_matrix(system)[1], group))]
    own = split(system)
    members = [i for i, u in enumerate(own.u) if any(e.unknown is u for e in equations)]
    carried = [j for j in range(len(own.v)) if any(own.A[i][j] is not ZERO for i in members)]
    drifts = any(substitute(own.R[j], {own.v[j]: ZERO}) is not ZERO for j in carried)
    if drifts and system.velocity is None and not constraints_of(system):
        d = speeds.relaxation([e + VANISHING for e in own.e], own.sigma, h, floored=True)
        found.append(block(speeds.drift_matrix(own, own.A, d, h), members))
    slopes = dict.fromkeys(gradients(q for rows in found for row in rows for q in row), ZERO)
    return [tuple(tuple(substitute(q, slopes) for q in row) for row in rows) for rows in found]


def has_friction(e: Equation) -> bool:
    """Whether the source vanishes with its own unknown q, and is linear in q near zero."""
    source, at_rest = without_slopes(e.source), {e.unknown: ZERO}
    rate = substitute(derivative(source, e.unknown), at_rest)
    return substitute(source, at_rest) is ZERO and rate is not ZERO


def undamped(system: System) -> set[Expr]:
    """The unknowns that neither diffuse nor relax, and whose flux holds no constraint."""
    others = [e.name for e in system.equations if e not in moving(system)]
    return {
        e.unknown
        for e in moving(system)
        if not (viscous_slopes(e.source, system.axis) or e.flux.uses(*others))
        if not (e.relaxing and derivative(e.source, e.unknown) is not ZERO)
    }
