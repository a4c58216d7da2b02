"""Differences in time and noise levels of a solution, for the watch and the step controller."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product

from imexcore.codegen.loops import ONCE, Loop, past, scalar
from imexcore.equations.speeds import lifetimes
from imexcore.equations.split import Terms, joined, summed
from imexcore.equations.system import switches_in
from imexcore.solver.assembly.complete import magnitude
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core import state
from imexcore.solver.core.memory import DIAGONAL, DURATION, DX, H_GAMMA, H
from imexcore.solver.core.settings import TOLERANCE
from imexcore.symbolic.evaluation import COORDINATES, FUNCTION
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    largest,
    substitute,
    total,
    where,
)


def _difference(parts: Discretization, q: Expr, at: Callable[[Expr, int], Expr] = past) -> Expr:
    """Return the divided difference in time of q, whose value at level j is `at(q, j)`."""
    older = range(1, parts.method.order + 2)
    return total(scalar(state.DIFFERENCE + j) * (at(q, j) - at(q, 0)) for j in older)


def _forced(parts: Discretization, j: int) -> Expr:
    """Return the error in v_j from extrapolating its source, which stiffness does not damp.

    It is zero if the conserved unknowns already show that error: when v_j enters their fluxes, and
    its source does not depend on t explicitly.
    """
    split, node = parts.split, parts.coefficients.node
    explicit = split.R[j] + total(joined(own.G[j]) for own in split.axes)
    if any(own.fields.feeds[j] for own in parts.axes) and not explicit.uses("t"):
        return ZERO
    implicit = total(
        mu * _difference(parts, parts.memory.unknowns[v])
        for mu, v in zip(node.mu[j], split.v, strict=True)
    )
    return H * node.d[j][j] * (_difference(parts, parts.sources[j]) + implicit)


def _switched(parts: Discretization, i: int) -> Expr:
    """Return the error in u_i from explicit terms that switch on or off within a step.

    Where those terms are smooth, this is of higher order than the local error.
    """
    change = H * _difference(parts, parts.gains[i])
    for own in parts.axes:
        A = own.coefficients.node.A[i]
        flux = H_GAMMA * total(summed(a * _forced(parts, j)) for j, a in enumerate(A))
        if joined(own.split.F[i]).uses("t"):
            flux += H * _difference(parts, own.face_fluxes[i])
        change += (
            flux * own.per_volume * (TOLERANCE.switch_wavenumber / own.whole(scalar(state.LENGTH)))
        )
    return change


def _at_given_fluxes(parts: Discretization) -> list[Loop]:
    """Return the loops that add the error from given boundary fluxes that change in time.

    They are extrapolated, so the unknowns would show a switch only one step too late. A switch
    counts in full, since the two ends of a pulse can cancel in a difference. No transient accounts
    for this error, so it is DRIVEN too.
    """
    memory, loops = parts.memory, []
    driven = {i for i, g in enumerate(parts.split.g) if g.uses("t")}
    for own, (i, e) in product(parts.axes, enumerate(parts.split.system.conserved)):
        for side in own.open_sides:
            given = dict(side.end.fluxes).get(e.unknown, own.given_flux(i, side))
            if given is None or not given.uses("t"):
                continue
            jump = _has_switched(parts) * (memory.lower(given) - memory.lower(given, 1))
            change = largest(abs(_difference(parts, given, memory.lower)), abs(jump))
            error = memory.scalar("error of a given flux")
            passed = abs(H / DX * own.per_volume * side.value(change))
            loops += own.placed([replace(side.loop({}), sums={error: passed})])
            whole, part = scalar(state.CHANGE + i), scalar(state.DRIVEN + i)
            so_far = part if i in driven else ZERO
            loops.append(Loop({whole: whole + error, part: so_far + error}, ONCE))
            driven.add(i)
    return loops


def _both(own: Expr, added: Expr) -> Expr:
    """Add two estimates so that they cannot cancel, as they would for q' = -q with a step of 1."""
    return own if added is ZERO else largest(abs(own + added), abs(own) / 2)


def estimate(parts: Discretization) -> list[Loop]:
    """Return the loops that sum each unknown's |difference in time| into CHANGE.

    A relaxing unknown keeps only the fraction θ of an error in a step, so its difference is scaled
    by θ. Since its errors decay, each step may also use 1 - θ of the tolerance, if that exceeds the
    step's usual share. The error from its source gets neither discount, since it is of one order
    less than the difference.
    """
    share, damping = scalar(state.SHARE), scalar(state.DAMPING)
    system, node, sums, maxima = parts.split.system, parts.coefficients.node, {}, {}
    lasting = lifetimes(node.e, node.sigma, DURATION)
    for index, equation in enumerate(system.equations):
        change = _difference(parts, parts.memory.unknowns[equation.unknown])
        if (theta := parts.kept.get(equation.unknown)) is not None:
            maxima[scalar(state.LOST + index)] = apply("top", 1 - theta)
            theta = largest(theta, damping)
            maxima[scalar(state.KEPT + index)] = apply("top", theta)
            change *= theta * share / largest(share, 1 - theta)
        elif equation.relaxing:
            j = index - len(system.conserved)
            theta = apply("min", abs(node.theta(j)), 1)
            maxima[scalar(state.LOST + index)] = apply("top", 1 - theta)
            theta = largest(theta, damping)
            if parts.split.is_coupled(j):
                theta = largest(theta, 1 - H_GAMMA / (lasting[j] + H_GAMMA))
            maxima[scalar(state.KEPT + index)] = apply("top", theta)
            change = _both(change * (theta * share / largest(share, 1 - theta)), _forced(parts, j))
        else:
            change = _both(change, _switched(parts, index))
            if parts.split.g[index].uses("t"):  # no transient accounts for this
                driven = H * _difference(parts, parts.gains[index])
                sums[scalar(state.DRIVEN + index)] = abs(driven)
        sums[scalar(state.CHANGE + index)] = magnitude(parts, change)
    return [*parts.placed([Loop(sums=sums, maxima=maxima)]), *_at_given_fluxes(parts)]


def _has_switched(parts: Discretization) -> Expr:
    """Return whether a switch that depends on t alone has flipped within the step."""
    system = parts.partition.whole if parts.partition else parts.split.system
    others = (*(q.data for q in COORDINATES), FUNCTION, *system.names)
    timed = (q for q in switches_in(system) if not (q.wide or q.uses(*others)))
    before = scalar(state.TIMES) - 1.001 * H  # so that round-off hides no switch at the start
    return total(abs(parts.memory.lower(q) - parts.memory.lower(q, t=before)) for q in timed) > 0


def gap(parts: Discretization) -> list[Loop]:
    """Return the loop that sums |newest level - previous level| of each unknown into CHANGE.

    A stiff unknown's difference is scaled by θ, the fraction of it that survives a step. At a
    switch, the two results of a pair can be far closer to each other than to the solution.
    """
    node, conserved, sums = parts.coefficients.node, len(parts.split.u), {}
    factor = where(_has_switched(parts), TOLERANCE.at_a_switch, 1)
    for index, (q, row) in enumerate(parts.memory.unknowns.items()):
        theta = substitute(past(parts.kept.get(q, ONE), 1), {DIAGONAL: H})
        if (j := index - conserved) >= 0 and q not in parts.kept:
            theta = node.e[j] / (node.e[j] + H * abs(node.sigma[j][j]))
        sums[scalar(state.CHANGE + index)] = magnitude(parts, factor * theta * (row - past(row, 1)))
    return [Loop(sums=sums)]


def grid_error(parts: Discretization) -> list[Loop]:
    """Return the loop that estimates each unknown's spatial error and round-off in one step.

    The spatial error is taken from the reconstruction's jumps at the faces, and the round-off from
    the size of the fluxes.
    """
    sums: dict[Expr, Expr] = {}
    for own in parts.axes:
        sums = {q: sums.get(q, ZERO) + own.whole(part) for q, part in _grid_errors(own).items()}
    courant_squared = total(own.whole((H / DX) ** 2) * own.sound_squared for own in parts.axes)
    return [Loop(sums=sums, maxima={scalar(state.COURANT_SQUARED): courant_squared})]


def _grid_errors(parts: Discretization) -> dict[Expr, Expr]:
    split, fields, node, sums = parts.split, parts.fields, parts.coefficients.node, {}

    def carried(i: int, values: list[Expr]) -> Expr:
        return total(summed(abs(a * q)) for a, q in zip(node.A[i], values, strict=True))

    def size(*groups: Terms) -> Expr:
        return total(abs(fields.at_nodes((part,))) for group in groups for part in group)

    V = [fields.of[v] for v in split.v]
    for index, q in enumerate((*split.u, *split.v)):
        error = abs(fields.of[q].jump)
        if (j := index - len(split.u)) < 0:
            error += H / DX * carried(index, [v.jump for v in V]) * parts.per_volume
            flux = (carried(index, [v.node for v in V]) + size(split.F[index])) * parts.per_volume
        else:
            flux = abs(node.d[j][j] * node.k[j]) * size(split.p[j], split.G[j])
        sums[scalar(state.GRID_ERROR + index)] = magnitude(parts, error)
        sums[scalar(state.NOISE + index)] = magnitude(parts, H / DX * flux)
    return sums
