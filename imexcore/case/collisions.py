"""Which collision terms are stiff, and so must be implicit together with their moments."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, initial_data
from imexcore.case.invariants import Conservation, conservation
from imexcore.equations.collisions import followed_rate, moving_operators, penalised
from imexcore.equations.ends import speed_of
from imexcore.equations.partition import Partition
from imexcore.equations.split import joined
from imexcore.equations.system import VANISHING, Equation
from imexcore.memo import kept_on
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import ZERO, unmarked, walk
from imexcore.symbolic.operators import operators_in
from imexcore.symbolic.velocities import diffuses

POINTS = 64  # at which the data are looked at, unless they are given as values
#: Above this many collision times in a run, resolving each one takes too many steps.
STIFF = 250.0
HOPELESS = 1e5  # from so many, even a given formulation gives way
HARMLESS_LEAK = 1e-9  # the share of its mass that a run may lose to quadrature and rounding
#: Seconds for a stage and for each value: of a kernel or a Maxwellian, and of Boltzmann's operator
#: in two and in three velocities.
SECONDS = {0: (2e-4, 1e-7), 2: (1.5e-3, 3e-7), 3: (1.5e-3, 1.8e-6)}


def sample_of(case: Case) -> Initial:
    """Return the initial data on a fixed grid, so all runs of a convergence study decide alike."""
    few = POINTS if case.width * POINTS ** len(case.problem.axes) < 2e6 else 8
    return initial_data(case, None if case.data_size else few)


def _collisions(case: Case, equations: list[Equation], data: Initial) -> float:
    """Return the number of collision times in the run: its duration times the largest rate.

    The rate is that of the moments and the velocity derivatives in the sources of `equations`.
    """
    at: dict[str, Any] = data.at | {"epsilon": max(case.epsilon, VANISHING)}
    rates = [value(followed_rate(case.model.system, e), at) for e in equations]
    return case.duration * max((float(np.nan_to_num(q).max()) for q in rates), default=0.0)


def _distributions(case: Case) -> list[Equation]:
    """Return the equations of the kinetic unknowns whose flux has no pressure term p(u)."""
    split = case.model.split
    pairs = zip(case.model.system.relaxing, split.p, strict=True)
    return [e for e, p in pairs if e.unknown.wide and joined(p) is ZERO]


def _cells_crossed(case: Case, data: Initial) -> float:
    """Return the number of cells that the fastest particle crosses during the run.

    If there are fewer collisions than that, resolving them takes no extra steps.
    """
    at, found = data.at | {"epsilon": max(case.epsilon, VANISHING)}, 0.0
    for along, spacing in zip(case.model.split.axes, data.grid.spacings, strict=True):
        for v, factor, inertia in zip(along.v, along.k, along.e, strict=True):
            if v.wide:
                speed = np.abs(value(factor * speed_of(along, v) / inertia, at))
                found = max(found, float(np.nan_to_num(speed).max()) * case.duration / spacing)
    return found


def has_stiff_lanes(case: Case) -> bool:
    """Whether a diffusion in the velocity is too stiff to be explicit."""
    if not (equations := [e for e in _distributions(case) if diffuses(e.source)]):
        return False
    data = sample_of(case)
    return kept_on(data.memo, has_stiff_lanes, lambda: _collisions(case, equations, data) > STIFF)


def need_of_a_splitting(case: Case) -> str:
    """Return the reason why the collision terms must be fully implicit, or "" if they need not."""
    system = case.model.system
    if system.velocity is None:
        return ""
    if found := moving_operators(system):
        return f"{found[0].op} is implicit only in an additive splitting"
    if any(end.diffuse for end in system.all_ends):
        return "only an additive splitting keeps the mass between diffuse walls exactly"
    data = sample_of(case)
    count = kept_on(data.memo, _collisions, lambda: _collisions(case, _distributions(case), data))
    # The baseline of a study rests on its formulation, and a given step may follow each collision.
    followed = not case.dt.uses("auto") and count * case.requested_dt() < case.duration
    is_stiff = count > (HOPELESS if case.gives("formulation") or case.ladder or followed else STIFF)
    is_stiff = is_stiff and count > _cells_crossed(case, data)
    return "the collisions are too stiff for their moments to be explicit" * is_stiff


def conserved_by(case: Case, partition: Partition) -> Conservation | None:
    """Find the invariants of the implicit sources, with Boltzmann's operator as its penalty."""
    data = initial_data(case)
    equations = [replace(e, source=penalised(e)[0]) for e in partition.pointwise]
    key = conservation, *equations
    with np.errstate(all="ignore"):
        return kept_on(data.memo, key, lambda: conservation(case, equations, data.at))


def is_solved_in_numpy(case: Case, partition: Partition | None) -> bool:
    """Whether the implicit collision terms must be solved in NumPy instead of compiled code.

    The compiled solver has no collision operators, and does not correct conservation errors.
    """
    if partition is None or not (wide := [e for e in partition.pointwise if e.unknown.wide]):
        return False
    sources = [unmarked(e.source) for e in partition.pointwise]
    if any(map(case.model.system.moves, operators_in(sources))):
        return True
    couples = any(node.op in ("sum", "lane") for node in walk(sources))
    plain = case.problem.balance is None and all(e.inertia is not ZERO for e in partition.pointwise)
    if not (couples and plain) or (count := _collisions(case, wide, sample_of(case))) <= STIFF:
        return False
    found = conserved_by(case, partition)
    return found is not None and count * max(found.leak, 1e-16) > HARMLESS_LEAK


def seconds_to_collide(case: Case, solved_in_numpy: bool = False) -> float:
    """What the collision terms add to a stage, if NumPy evaluates them or solves for them."""
    found = operators_in(case.model.system.formulas) if case.problem.velocities else []
    if not (case.problem.velocities and (found or solved_in_numpy)):
        return 0.0
    kind = len(case.problem.velocities.components) * any(q.op == "boltzmann" for q in found)
    fixed, each = SECONDS[kind]
    return fixed + each * case.width * case.grid.size
