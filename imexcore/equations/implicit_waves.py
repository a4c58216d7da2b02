"""The waves of an additive splitting that have an implicit term."""

from __future__ import annotations

from functools import lru_cache
from itertools import product

from imexcore.equations.characteristics import moving_groups
from imexcore.equations.derivatives import outermost, viscous_slopes
from imexcore.equations.partition import Partition
from imexcore.equations.split import Matrix
from imexcore.equations.system import System
from imexcore.equations.waves import slopes_of, undamped, wave_matrices, wave_matrix
from imexcore.symbolic.expr import ONE, ZERO, Expr, unmarked


def damped_groups(partition: Partition, axis: int) -> list[list[int]]:
    """The groups of unknowns that share a wave along this axis with an implicit term."""
    unknowns, matrix = wave_matrix(partition.whole.axes[axis])
    equations = [e.turned if axis else e for e in partition.spatial if e.unknown in unknowns]
    moved = {
        e.unknown for e in equations if any(q is not ZERO for q in slopes_of(e, unknowns, axis))
    }
    return [group for group in moving_groups(matrix) if any(unknowns[k] in moved for k in group)]


def damped(partition: Partition, axis: int) -> list[Expr]:
    """The unknowns that share a wave along this axis with an implicit term."""
    unknowns = wave_matrix(partition.whole.axes[axis])[0]
    return [unknowns[k] for group in damped_groups(partition, axis) for k in group]


def implicit_matrices(partition: Partition, axis: int, h: Expr) -> list[Matrix]:
    system = partition.whole.axes[axis]
    return [q for group in damped_groups(partition, axis) for q in wave_matrices(system, group, h)]


@lru_cache(maxsize=256)
def can_steepen(partition: Partition) -> bool:
    """Whether the speed of an implicit wave depends on the solution."""
    return any(
        q.uses(*partition.whole.names)
        for axis in range(len(partition.whole.axes))
        for matrix in implicit_matrices(partition, axis, ONE)
        for row in matrix
        for q in row
    )


@lru_cache(maxsize=256)
def parted_at_an_end(partition: Partition) -> str:
    """Name two unknowns that an end's conditions bind, if the splitting takes the flux of only one
    of them implicitly. Neither half could then impose those conditions.

    They are an unknown and its relaxing flux, or an unknown and its second or third derivative. A
    given flux is the exception, since an implicit flux can pass it alone.
    """
    implicit = {e.name: e.with_terms(unmarked) for e in partition.implicit}
    for axis, along in enumerate(partition.whole.axes):
        if any(end.kind == "open" for end in along.ends):
            for u in (e for e in partition.explicit.axes[axis].conserved if e.inertia is not ZERO):
                for name in _higher_derivatives(along, u.name):
                    if (u.flux + u.source).uses(name):
                        return f"{u.name} and {name}"
                for e, slope in product(along.relaxing, viscous_slopes(u.source, axis)):
                    if e.inertia is ZERO and e.flux.uses(u.name) and slope.uses(e.name):
                        return f"{u.name} and {e.name}"
        conditions = [q for end in along.ends for q in end.conditions]
        conditions += [q for end in along.ends for q, _ in end.given if not q.wide]
        for u, v, condition in product(along.conserved, along.relaxing, conditions):
            if not (u.flux.uses(v.name) and v.flux.uses(u.name)):
                continue
            carried, pushed = (
                one.name in implicit and implicit[one.name].fluxes[axis].uses(other.name)
                for one, other in ((u, v), (v, u))
            )
            if carried != pushed and condition.uses(v.name if pushed else u.name):
                return f"{u.name} and {v.name}"
    return ""


@lru_cache(maxsize=256)
def blocked_at_an_end(partition: Partition) -> str:
    """Name an unknown that carries itself by an implicit flux, to an end that gives that flux.

    The implicit solve takes from an end only what its entering waves carry, which may be nothing.
    """
    for axis, along in enumerate(partition.whole.axes):
        implicit = {e.name for e in partition.spatial if e.fluxes[axis].uses(e.name)}
        for e in (e for e in along.conserved if e.name in implicit):
            given = any(end.value_of(e.flux) is not None for end in along.ends)
            if given and e.unknown in undamped(along):
                return e.name
    return ""


@lru_cache(maxsize=256)
def left_explicit(partition: Partition) -> str:
    """Name an unknown in an undamped implicit wave whose own derivatives are all explicit."""
    implicit = {e.unknown: e.with_terms(unmarked) for e in partition.spatial}
    for axis, along in enumerate(partition.whole.axes):
        for q in (q for q in damped(partition, axis) if q in undamped(along)):
            own = implicit.get(q)
            if own is None or (own.fluxes[axis] is ZERO and not outermost(own.source, axis)):
                return str(q.data)
    return ""


def _higher_derivatives(system: System, name: str) -> list[str]:
    """The constraints that stand for the second and higher derivatives of this unknown."""
    constraints, found = [e for e in system.relaxing if e.inertia is ZERO], list[str]()
    last = first = [e.name for e in constraints if e.flux.uses(name)]
    while last := [
        e.name for e in constraints if e.flux.uses(*last) and e.name not in first + found
    ]:
        found += last
    return found
