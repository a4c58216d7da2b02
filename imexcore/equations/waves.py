"""The waves of a whole system, whichever of its terms are implicit.

They are those of the unknowns that have an inertia and no velocities.
"""

from __future__ import annotations

from functools import lru_cache

from imexcore.equations.characteristics import moving_groups
from imexcore.equations.derivatives import first_order, gradients, viscous_slopes
from imexcore.equations.partition import VANISHING, Partition
from imexcore.equations.split import Matrix
from imexcore.equations.system import Equation, System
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


def undamped(system: System) -> set[Expr]:
    """The unknowns that neither diffuse nor relax, and whose flux holds no constraint."""
    others = [e.name for e in system.equations if e not in moving(system)]
    return {
        e.unknown
        for e in moving(system)
        if not (viscous_slopes(e.source, system.axis) or e.flux.uses(*others))
        if not (e.relaxing and derivative(e.source, e.unknown) is not ZERO)
    }


def damped(partition: Partition, axis: int) -> list[Expr]:
    """The unknowns that share a wave along this axis with an implicit term."""
    unknowns, matrix = wave_matrix(partition.whole.axes[axis])
    equations = [e.turned if axis else e for e in partition.spatial if e.unknown in unknowns]
    moved = {
        e.unknown for e in equations if any(q is not ZERO for q in slopes_of(e, unknowns, axis))
    }
    groups = [[unknowns[k] for k in group] for group in moving_groups(matrix)]
    return [q for group in groups if moved.intersection(group) for q in group]
