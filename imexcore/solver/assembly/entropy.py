"""More dissipation at a shock across which a flux is neither convex nor concave.

The speeds of a face's two neighbours then say nothing about the states between them, and WENO can
settle on a weak solution that is not the entropy solution. As Qiu and Shu (2008) propose, such a
face falls back to first order. Smooth solutions and convex fluxes are left alone. This serves
systems and pressures; fronts.py has a sharper flux for a scalar law.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from imexcore.codegen.loops import past
from imexcore.equations import speeds
from imexcore.equations.split import is_curved
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core.memory import TINY
from imexcore.solver.core.settings import FRONT
from imexcore.solver.parts.space import stencils
from imexcore.solver.parts.space.riemann import SAMPLES, turns
from imexcore.symbolic.expr import ZERO, Expr, largest, rarely, smallest, where


@dataclass(frozen=True)
class Fallback:
    """At each face: the largest drift between its states, and the weight of first order."""

    drift: Expr = ZERO
    weight: Expr = ZERO


def fallback(parts: Discretization, upwinded: Collection[int]) -> Fallback:
    """It looks at each entry of the Jacobians that is a nonlinear function of one unknown."""
    split, memory = parts.split, parts.memory
    entries = [q for i, row in enumerate(parts.drift_matrix) if i not in upwinded for q in row]
    if parts.method.flux.acoustic:
        entries += [q for row in speeds.jacobian(split.p, split.u) for q in row]
    drift = weight = ZERO
    for u in split.u:
        others = [other.data for other in split.u if other is not u]
        curved = [q for q in entries if is_curved(q, u) and not (q.uses(*others) or q.wide)]
        if not curved:
            continue
        nodes = stencils.around(past(memory.unknowns[u], 1))
        low, high = smallest(*nodes), largest(*nodes)
        states = [{u: low + share * (high - low)} for share in SAMPLES]
        turned = largest(*(turns([memory.lower(q, 1, at) for at in states]) for q in curved))
        radius = speeds.radius(parts.drift_matrix)
        fastest = largest(*(memory.lower(radius, 1, at) for at in states))
        field = parts.fields.of[u]
        bend = largest(*(abs(stencils.fourth_difference(nodes[k:])) for k in range(2)))
        rough = bend / (high - low + 1e-4 * (field.high + field.minus_low) + TINY)
        excess = rough * (1 / FRONT.rough) - 1
        turning = rarely(excess > 0, where(turned, fastest + TINY, 0), 0)
        drift = largest(drift, turning)
        weight = largest(weight, where(turning, smallest(excess, 1), 0))
    return Fallback(drift, weight)
