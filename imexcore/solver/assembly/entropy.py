"""Fall back to first order at a shock across which a flux is neither convex nor concave.

This serves what is reconstructed by components. The two neighbours of such a face say nothing about
the speeds between them, so it is damped at the largest speed that was sampled.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial

from imexcore.codegen.loops import past, shift
from imexcore.equations import speeds
from imexcore.equations.split import is_curved
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core.memory import POINTS, TINY
from imexcore.solver.parts.space.riemann import SAMPLES, inflected, is_steep
from imexcore.symbolic.expr import ZERO, Expr, largest, rarely, where


def fallback(parts: Discretization, upwinded: Collection[int]) -> Expr:
    """Return the dissipation speed at each face that falls back to first order, and 0 elsewhere.

    The scalar laws in `upwinded` are skipped, since they fall back to Godunov's flux.
    """
    entries = [q for i, row in enumerate(parts.drift_matrix) if i not in upwinded for q in row]
    if parts.method.dissipation.acoustic:
        entries += [q for row in speeds.jacobian(parts.split.p, parts.split.u) for q in row]
    return speed_at_inflections(parts, entries, speeds.radius(parts.drift_matrix))


def speed_at_inflections(parts: Discretization, entries: Sequence[Expr], speed: Expr) -> Expr:
    """The largest `speed` at each face where a shock may cross an inflection, and 0 elsewhere.

    Of the Jacobian's `entries`, it tests those that are nonlinear in a single unknown. The plan
    tests the others.
    """
    if parts.method.inflected and not parts.method.is_spectral:
        return _speed_at_steep_faces(parts, speed)
    unknowns, found = parts.split.u, ZERO
    for u in () if parts.method.is_spectral else unknowns:

        def at(q: Expr, state: Expr, u: Expr = u) -> Expr:
            return parts.memory.lower(q, 1, {u: state})

        others = [other.data for other in unknowns if other is not u]
        if curved := [q for q in entries if is_curved(q, u) and not (q.uses(*others) or q.wide)]:
            field, sampled = parts.fields.of[u], [partial(at, q) for q in curved]
            steep, turns, states = inflected(sampled, past(field.node, 1), 2 * field.scale, POINTS)
            fastest = largest(*(at(speed, q) for q in states))
            found = largest(found, rarely(steep, where(turns, fastest + TINY, 0), 0))
    return found


def _speed_at_steep_faces(parts: Discretization, speed: Expr) -> Expr:
    """Return, at each steep face, the largest `speed` between the states on its two sides."""
    fields = [parts.fields.of[u] for u in parts.split.u]
    rows = {q.formula: past(q.node, 1) for q in fields}
    steep = largest(*(is_steep(rows[q.formula], 2 * q.scale, POINTS) for q in fields))
    states = (
        {u: shift(q, -2) + share * (shift(q, 1) - shift(q, -2)) for u, q in rows.items()}
        for share in SAMPLES
    )
    return rarely(steep, largest(*(parts.memory.lower(speed, 1, q) for q in states)) + TINY, 0)
