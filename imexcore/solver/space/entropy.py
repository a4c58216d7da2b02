"""More dissipation at a shock across which a flux is neither convex nor concave.

The speeds of a face's two neighbours then say nothing about the states between them, and WENO can
settle on a weak solution that is not the entropy solution. As Qiu and Shu (2008) propose, such a
face falls back to first order. Smooth solutions and convex fluxes are left alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from imexcore.codegen.loops import past
from imexcore.equations import speeds
from imexcore.equations.split import is_affine
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.machine.memory import TINY
from imexcore.solver.space import stencils
from imexcore.solver.space.settings import DISSIPATION
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ZERO, Expr, largest, rarely, smallest, total, where

#: Where a speed is sampled between the extreme values near a face. The spacing is uneven, so that
#: no periodic flux can hide between the samples.
SAMPLES = (0.0, 0.09, 0.29, 0.53, 0.74, 0.92, 1.0)


@dataclass(frozen=True)
class Fallback:
    """At each face: the largest drift between its states, and the weight of first order."""

    drift: Expr = ZERO
    weight: Expr = ZERO


def fallback(parts: Discretization) -> Fallback:
    """It looks at each entry of the Jacobians that is a nonlinear function of one unknown."""
    split, memory = parts.split, parts.memory
    entries = [q for row in parts.drift_matrix for q in row]
    if parts.method.flux.acoustic:
        entries += [q for row in speeds.jacobian(split.p, split.u) for q in row]
    drift = weight = ZERO
    for u in split.u:
        others = [other.data for other in split.u if other is not u]
        curved = [q for q in entries if _is_curved(q, u) and not (q.uses(*others) or q.wide)]
        if not curved:
            continue
        nodes = stencils.around(past(memory.unknowns[u], 1))
        low, high = smallest(*nodes), largest(*nodes)
        states = [{u: low + share * (high - low)} for share in SAMPLES]
        turns = largest(*(_turns([memory.lower(q, 1, at) for at in states]) for q in curved))
        radius = speeds.radius(parts.drift_matrix)
        fastest = largest(*(memory.lower(radius, 1, at) for at in states))
        field = parts.fields.of[u]
        bend = largest(*(abs(stencils.fourth_difference(nodes[k:])) for k in range(2)))
        rough = bend / (high - low + 1e-4 * (field.high + field.minus_low) + TINY)
        excess = rough * (1 / DISSIPATION.rough) - 1
        turning = rarely(excess > 0, where(turns, fastest + TINY, 0), 0)
        drift = largest(drift, turning)
        weight = largest(weight, where(turning, smallest(excess, 1), 0))
    return Fallback(drift, weight)


def _is_curved(q: Expr, u: Expr) -> bool:
    return u.names <= derivative(q, u).names or not is_affine(q, u)


def _turns(values: list[Expr]) -> Expr:
    """1 if the values are not monotone, beyond rounding."""
    variation = total(abs(b - a) for a, b in pairwise(values))
    return variation > abs(values[-1] - values[0]) + 1e-10 * (abs(values[0]) + variation)
