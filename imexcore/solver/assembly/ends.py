"""The values of the unknowns at an end itself, from its conditions and from the interior.

A conserved u and its partner v are found together. With δ = u_end - u_extrapolated,

    v_end = v̂ - hγ d k p_x ∓ Y δ,

where v̂ is the extrapolated new v without its term in p_x, that slope is one-sided and passes
through the end's own p, and Y is the admittance of the waves that the step resolves. So the value
lies on the outgoing characteristic when waves matter, and obeys Fick's law when they do not. The
condition, which is linear, then gives δ.

An outflow end has the condition that no wave comes in: the entering characteristic changes by the
sources alone (Thompson, 1987). In two dimensions, the fluxes along the end count among those.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

from imexcore.codegen.loops import CELL, Loop, past, scalar
from imexcore.equations.ends import closures, heading, speed_of, state_conditions
from imexcore.equations.geometry import AT_REST
from imexcore.equations.speeds import times
from imexcore.equations.split import joined
from imexcore.solver.assembly import outer_state, walls
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.transport import Transport
from imexcore.solver.core import state
from imexcore.solver.core.memory import DX, GAMMA, GIVEN, POINTS, TINY, H, turned
from imexcore.solver.core.settings import ENDS
from imexcore.solver.parts.space import riemann
from imexcore.solver.parts.space.boundaries import Open, Outflow, is_smooth
from imexcore.solver.parts.space.stencils import across
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    clip,
    dot,
    largest,
    sqrt,
    substitute,
    symbol,
    total,
    where,
)

_DELTA = symbol("<δ>")
_DRY = 1e-150  # added to p′, so that a flux can enter where p′ = 0


class EndValues(ABC):
    """Finds the boundary values at one end: `early` those of u and p, and `late` those of v."""

    def __init__(self, parts: Discretization, transport: Transport, side: Open) -> None:
        self.parts, self.transport, self.side = parts, transport, side
        split, fields, memory = parts.split, parts.fields, parts.memory
        self.given = {q: self.lower(value) for q, value in side.end.given}
        if side.end.kind == "open":
            self.given |= {q: side.value(row) for q, row in parts.solved_rows.items()}
        self.outer = {q: side.extrapolated(row) for q, row in memory.unknowns.items()}
        for i, u in enumerate(split.u if parts.holds_slopes else ()):
            if not (u in parts.solved_rows or any(q is not ZERO for q in split.A[i])):
                rough = parts.at_a_rough_end(side, memory.unknowns[u])
                self.outer[u] = where(side.smooth, self.outer[u], rough)
        conditions = self.conditions = self._conditions()
        self.stated = dict(self.given)
        self.given |= self._admitted()
        self.change = {u: self.given[u] - self.outer[u] for u in split.u if u in self.given}
        for (i, j), condition in conditions.items():
            if split.u[i] not in self.given:
                self.change[split.u[i]] = self._solve(i, j, condition)
        self.early = {self.slot(u): self._conserved(u) for u in split.u}
        for atom in fields.pressures:
            if atom not in split.u and CELL in fields.of[atom].node.names:
                self.early[self.slot(atom)] = self._pressure(atom, self.change)

    @abstractmethod
    def _conditions(self) -> dict[tuple[int, int], Expr]:
        """Return the residual of the boundary condition for each pair (u_i, v_j)."""

    def _admitted(self) -> dict[Expr, Expr]:
        """Return the boundary values of unknowns whose conditions act only via incoming waves."""
        return {}

    def outside(self, inner: Mapping[int, Expr]) -> dict[int, Expr]:
        """Return the exterior state, which is `inner` changed to meet the conditions."""
        split = self.parts.split
        found = {i: self.stated.get(u, inner[i]) for i, u in enumerate(split.u)}
        found |= {i: self.slot(split.u[i]) for i, _ in self.conditions}
        conditions = state_conditions(split, self.side.end)

        def at(q: Expr, state: Mapping[int, Expr]) -> Expr:
            return substitute(self.lower(q), {self.slot(split.u[i]): state[i] for i in state})

        if not outer_state.are_entangled(conditions, split.u):
            return outer_state.one_by_one(found, conditions, split.u, at)
        given = [(split.u.index(q), q - value) for q, value in self.side.end.given if q in split.u]
        projector = self._entering_waves(inner)
        return outer_state.together(found, [*given, *conditions], split.u, at, projector)

    def _entering_waves(self, inner: Mapping[int, Expr]) -> list[list[Expr]]:
        """Return the projector onto the incoming waves. It is zero for unknowns that diffuse."""
        split = self.parts.split
        found = [[ZERO] * len(split.u) for _ in split.u]
        for group in self.transport.groups:
            jacobian = self.transport.jacobian(group, {i: inner[i] for i in group})
            for k in group if all(map(split.is_hyperbolic, group)) else ():
                unit = [ONE * float(i == k) for i in group]
                column = riemann.entering_linearly(jacobian, unit, self.side.out)
                for i, q in zip(group, column, strict=True):
                    found[i][k] = q
        return found

    def before_step(self) -> Loop:
        return self.side.loop({})

    def source_values(self, formulas: dict[Expr, Expr]) -> Loop:
        """Return the loop that stores these sources' boundary values, if a condition needs them."""
        return self.side.loop({})

    @property
    def keeps_own_flux(self) -> Expr:
        """Whether the outermost face keeps the flux of its stencils in place of `forced_flux`.

        The two differ at second order. So only a higher order needs the stencils' flux, and a
        lower one is better served by conserving exactly.
        """
        return self.side.smooth if self.parts.method.reconstruction.order > 2 else ZERO

    def forced_flux(self, i: int) -> tuple[Expr, Expr] | None:
        """Return the flux of u_i that the boundary condition imposes, or None.

        It comes in two parts. The first is known before the step. The second depends on the new u,
        and is to be multiplied by γ.
        """
        return None

    def lower(self, q: Expr) -> Expr:
        return self.side.value(self.parts.memory.lower(q))

    def explicit_sum(self, q: Expr) -> Expr:
        """Return b·q at the end: the sum of q over the past levels, with the explicit weights."""
        memory = self.parts.memory
        weights = enumerate(memory.weights(state.B), start=1)
        return self.side.value(total(w * memory.lower(q, level) for level, w in weights))

    def slot(self, formula: Expr) -> Expr:
        return self.side.value(self.parts.fields.of[formula].node)

    def _conserved(self, u: Expr) -> Expr:
        if u in self.given:
            return self.given[u]
        change, field = self.change.get(u, ZERO), self.parts.fields.of[u]
        if u not in self.parts.fields.pressures and change is not ZERO:
            size = field.high + field.minus_low  # δ has no bound where p′ = 0, though p′δ has
            change = clip(change, -size, size)
        return self.outer[u] + change

    def _pressure(self, atom: Expr, change: dict[Expr, Expr]) -> Expr:
        fields, u = self.parts.fields, self.parts.split.u
        if all(q in self.given for q in u if q.names <= atom.names):
            return substitute(self.lower(atom), {self.slot(q): v for q, v in self.given.items()})
        outer = self.side.extrapolated(fields.of[atom].node)
        if change and atom.uses("x"):  # δ cannot make up for that part of its slope
            outer += self._half_cell(atom)
            change = {q: delta - self._half_cell(q) for q, delta in change.items()}
        return outer + total(
            (slope + (_DRY if CELL in slope.names else 0)) * delta
            for q, delta in change.items()
            if (slope := fields.slopes[atom, q]) is not ZERO
        )

    def _partner(self, i: int, j: int, change: dict[Expr, Expr]) -> Expr:
        """Return v_j at the end, if u there differs from its extrapolation by `change`."""
        parts, side = self.parts, self.side
        node, fields = parts.coefficients.node, parts.fields
        pushed = plain = ZERO
        for _, atom in parts.split.p[j]:
            push, row = parts.coefficients.push(node, atom)[j], fields.of[atom].node
            push = side.coefficient(push) / DX
            pushed += push * side.slope(row, self._pressure(atom, change))
            plain += push * side.slope(row, None)
        end = side.limited(parts.predicted[j]) + (
            ZERO if parts.method.splitting.implicit_pressure else plain
        )
        if not parts.method.splitting.implicit_pressure:
            end += (1 - node.theta(j)) * (self._stepped(j) - end)
        end -= pushed
        if parts.split.v[j].wide:
            return end
        u = parts.split.u[i]
        return end - side.out * self._admittance(i, j) * (change[u] - self._half_cell(u))

    def _half_cell(self, formula: Expr) -> Expr:
        """Return the change over the last half cell, which extrapolation omits at a rough end.

        It follows the last level's limited slope. Without it, the term Yδ makes a kink that can
        keep the end rough after the front has gone.
        """
        last = self.parts.memory.lower(formula, 1)
        return self.side.limited(last) - self.side.extrapolated(last)

    def _stepped(self, j: int) -> Expr:
        """Return v_j at the end after an AP-implicit step, without the term in the new p_x.

        AP-explicit needs this where v is stiff. The v at the nodes contains extrapolated slopes,
        which depend on earlier boundary values, and that feedback would be unstable.
        """
        parts, side = self.parts, self.side
        memory, node = parts.memory, parts.coefficients.node
        there = side.coefficient

        v = [self.slot(q) for q in parts.split.v]
        w_v = [memory.combine(state.W, q) for q in v]
        b_v = [side.limited(memory.combine(state.B, memory.unknowns[q])) for q in parts.split.v]
        sigma, mu, d = (
            [[there(q) for q in row] for row in m] for m in (node.sigma, node.mu, node.d)
        )
        sources = []
        for m, (S, p) in enumerate(zip(parts.sources, parts.split.p, strict=True)):
            rows = {atom: parts.fields.of[atom].node for _, atom in p}
            slopes = {
                a: memory.combine(state.C, side.slope(q, side.value(q))) for a, q in rows.items()
            }
            sources.append(
                side.limited(memory.combine(state.B, S))
                + dot(mu[m], b_v)
                - dot(sigma[m], w_v)
                - there(node.k[m]) * parts.fields.sum(p, slopes) / DX
            )
        return memory.combine(state.MINUS_A, v[j]) + H * dot(d[j], sources)

    def _admittance(self, i: int, j: int) -> Expr:
        """Return the admittance Y.

        Any value keeps the order, since δ is only an extrapolation error.
        """
        parts = self.parts
        speed = sqrt(parts.sound_squared) + parts.drift
        return speed * parts.volume / parts.coefficients.node.A[i][j]

    def _solve(self, i: int, j: int, condition: Expr) -> Expr:
        u, v = self.parts.split.u[i], self.parts.split.v[j]
        ends = {
            self.slot(u): self.outer[u] + _DELTA,
            self.slot(v): self._partner(i, j, self.change | {u: _DELTA}),
        }
        misfit = substitute(condition, ends)
        value, slope = (substitute(q, {_DELTA: ZERO}) for q in (misfit, derivative(misfit, _DELTA)))
        idle = largest(GIVEN, apply("eq", slope, 0), apply("eq", self.side.openness, 0))
        return where(idle, 0, -self.side.openness * value / slope)

    def late(self) -> list[Loop]:
        """Return the loops that store the boundary values of v, and then of the late atoms."""
        parts, side = self.parts, self.side
        split, values = parts.split, {}
        for v in split.v:
            values[v] = self.given.get(v, self.outer[v])
        for i, j in self.conditions:
            if not ((v := split.v[j]).wide or v in self.given):
                found = self.outer[v] + side.openness * (
                    self._partner(i, j, self.change) - self.outer[v]
                )
                idle = largest(GIVEN, apply("eq", side.openness, 0))
                values[v] = where(idle, self.outer[v], found)
        if side.end.diffuse:
            values |= walls.values(parts, side)
        for v, distribution, inflow in () if side.end.diffuse else side.end.inflow:
            values[v] = self._entering(v, distribution, inflow)
        atoms = {
            self.slot(atom): self.lower(atom)
            for atom in parts.fields.late
            if atom not in split.v and CELL in self.slot(atom).names
        }
        return [side.loop({self.slot(v): q for v, q in values.items()}), side.loop(atoms)]

    def _entering(self, v: Expr, distribution: Expr, inflow: Expr) -> Expr:
        """Return v at the end: given for incoming velocities, extrapolated for outgoing ones.

        If v is only its deviation from equilibrium, a boundary layer that is thinner than a cell is
        left out, since the condition on the conserved unknown has accounted for it.
        """
        parts, split = self.parts, self.parts.split
        j, node = split.v.index(v), parts.coefficients.node
        speed = self.lower(speed_of(split, v))
        entering = self.side.out * self.lower(heading(split, v)) < 0
        whole = substitute(self.lower(distribution), {self.slot(v): self.outer[v]})
        leaving = substitute(whole, {self.slot(u): self.outer[u] for u in split.u})
        misfit = where(entering, self.lower(inflow), leaving) - whole
        change = misfit / self.lower(derivative(distribution, v))
        if distribution.uses(*(u.data for u in split.u)):
            path = apply("top", abs(node.k[j] * speed)) ** 2
            resolved = path / (path + (node.sigma[j][j] * DX) ** 2 + TINY)
            change = where(resolved > 1e-200, resolved * change, 0)
        return self.outer[v] + change

    def judge(self) -> Loop:
        """Return the loop that decides whether the newest level is smooth at this end.

        The test includes the boundary value. A stiff unknown reacts to the decision at once, so it
        is weighted by θ. An inner Runge-Kutta stage is not tested, since it is of low order and so
        disagrees with the boundary data at its time. An unknown may pass through zero, so it is
        measured against the largest size that it has had.
        """
        side, verdict, split, seen = self.side, ONE, self.parts.split, {}
        leeway = where(largest(side.smooth, GIVEN), 1, ENDS.hysteresis)
        passes = any(self.parts.given_flux(i, side) is not None for i in range(len(split.u)))
        for index, equation in enumerate(split.system.equations):
            field = self.parts.fields.of[equation.unknown]
            bend, steps = side.bends(field.node)
            if field.node not in side.mirrored:
                bend = largest(
                    bend, abs(side.value(field.node) - side.polynomial(field.node)) * 0.1
                )
            size = field.size
            if not equation.relaxing:
                size = field.high + field.minus_low + 1e-9 * size
                bend *= self.parts.kept.get(equation.unknown, ONE)
            else:
                bend *= where(GIVEN, 1, self.parts.coefficients.node.theta(index - len(split.u)))
            if not (field.jump is ZERO or field.jump.wide):  # its slot at the end is free
                slot = side.value(field.jump)
                size = seen[slot] = largest(size, where(GIVEN, 0, past(slot, 1)))
            if passes and not equation.relaxing:
                steps *= where(steps * POINTS > ENDS.thin_layer * size, 0.1, 1)
            verdict *= is_smooth(bend, steps, largest(size, self.parts.swing(index)), leeway)
        verdict *= self._meets_given_fluxes()
        verdict = where(scalar(state.INNER_STAGE), side.smooth, verdict)
        return side.loop({side.smooth: verdict, **seen, **_refactor(abs(verdict - side.smooth))})

    def _meets_given_fluxes(self) -> Expr:
        """Whether the state at the end has the fluxes that are given for hyperbolic unknowns.

        It has not where all waves leave, as at a red light. Only a rough end then imposes them.
        """
        split, fields, met = self.parts.split, self.parts.fields, ONE
        for i, e in enumerate(split.system.conserved):
            given = self.parts.given_flux(i, self.side)
            if given is not None and split.is_hyperbolic(i) and e.flux is not ZERO:
                slopes = ((self.lower(derivative(e.flux, u)), fields.of[u].size) for u in split.u)
                scale = abs(self.lower(e.flux)) + total(abs(q) * size for q, size in slopes)
                met *= apply("le", abs(self.lower(e.flux - given)), ENDS.negligible_bend * scale)
        return met


class GivenEnd(EndValues):
    """An end with Dirichlet, flux, Robin or inflow conditions."""

    def _conditions(self) -> dict[tuple[int, int], Expr]:
        found = closures(self.parts.split, self.side.end, self.side.out)
        return {(c.i, c.j): self.lower(c.condition) for c in found}

    def _admitted(self) -> dict[Expr, Expr]:
        """Return the boundary values from the Riemann problem at the end.

        Viscous unknowns simply meet their conditions.
        """
        parts, split, side, found = self.parts, self.parts.split, self.side, {}
        inner = {i: self.outer[u] for i, u in enumerate(split.u)}
        for group in self.transport.groups:
            if all(split.is_hyperbolic(i) and split.u[i].data not in parts.moved for i in group):
                changes = self.transport.entering(group, inner, self.outside, side.out).state
                for i, change in zip(group, changes, strict=True):
                    found[split.u[i]] = inner[i] + change
        outside = self.outside(inner)
        held = {split.u[i]: outside[i] for i, _ in state_conditions(split, side.end)}
        for j, v in enumerate(split.v):
            if v in self.given and not split.p[j] and (own := speed_of(split, v)) is not ZERO:
                flux, speed = (
                    lambda state, q=q: parts.memory.lower(q, states={v: state})  # noqa: B023
                    for q in (split.k[j] * joined(split.G[j]), split.k[j] * own)
                )
                waves = riemann.entering_a_law(flux, speed, self.outer[v], self.given[v], side.out)
                found[v] = self.outer[v] + waves.state[0]
        rows = parts.memory.unknowns
        side.upwinded |= {rows[q] for q in found}
        side.upwinded |= {
            parts.fields.of[atom].node
            for v, terms in zip(split.v, split.G, strict=True)
            if v in found
            for _, atom in terms
        }
        return held | found

    def _admittance(self, i: int, j: int) -> Expr:
        Y, split = super()._admittance(i, j), self.parts.split
        on_u, on_v = (
            abs(derivative(self.conditions[i, j], self.slot(q))) for q in (split.u[i], split.v[j])
        )
        return Y * (1 - (1 - ENDS.dirichlet_share) * on_u / (on_u + on_v * abs(Y) + TINY))

    def forced_flux(self, i: int) -> tuple[Expr, Expr] | None:
        parts, memory = self.parts, self.parts.memory
        flux = parts.split.system.conserved[i].flux
        if (value := parts.given_flux(i, self.side)) is not None:
            past_weights = state.B if parts.method.splitting.additive else state.C
            weights = enumerate([GAMMA, *memory.weights(past_weights)])
            given = total(w * memory.lower(value, level) for level, w in weights)
            return self.side.value(given), ZERO
        if self._is_fixed(i):
            return self.explicit_sum(flux), ZERO
        for (own, j), condition in self.conditions.items():
            v, A = self.slot(parts.split.v[j]), self.side.value(parts.coefficients.node.A[own][j])
            plain = own == i and not (v.wide or parts.split.F[i])
            if plain and derivative(condition, v) is not ZERO:
                if parts.method.splitting.implicit_pressure:
                    return A * memory.combine(state.C, v), A * self._partner(i, j, self.change)
                return A * memory.combine(state.B, v), ZERO
        return None

    def _is_fixed(self, i: int) -> bool:
        """Whether the flux of u_i uses only other unknowns, all viscous and prescribed here."""
        split, whole = self.parts.split, self.parts.whole_split
        used = [
            k
            for k, e in enumerate(whole.system.equations)
            if split.system.conserved[i].flux.uses(e.name)
        ]
        end = whole.system.ends[self.side.index]
        held = [q for q, _ in end.given] + [whole.u[k] for k, _ in state_conditions(whole, end)]
        return bool(used) and all(
            k < len(whole.u)
            and whole.u[k] is not split.u[i]
            and whole.u[k] in held
            and whole.is_viscous(k)
            for k in used
        )


class OutflowEnd(EndValues):
    def _conditions(self) -> dict[tuple[int, int], Expr]:
        parts = self.parts
        paired = {q for i, j in parts.sound_pairs for q in (parts.split.u[i], parts.split.v[j])}
        self.side.mirrored |= {row for q, row in parts.memory.unknowns.items() if q not in paired}
        return {(i, j): self._no_wave(i, j) for i, j in parts.sound_pairs}

    def source_values(self, formulas: dict[Expr, Expr]) -> Loop:
        side = self.side
        along = {
            S: total(turned(other.transport(j)) for other in self.parts.others)
            for j, S in enumerate(self.parts.sources)
        }
        return side.loop(
            {side.value(row): side.value(q) - along.get(row, ZERO) for row, q in formulas.items()}
        )

    def _along_the_end(self, i: int) -> Expr:
        """Return what the tangential fluxes add to u_i at the outermost node in this step.

        Their implicit part is the solve's whole change, minus the diffusion normal to the end.
        """
        parts, side, u = self.parts, self.side, self.parts.split.u[i]
        change = -total(turned(other.outflow(i)) for other in parts.others)
        if not parts.others or i not in parts.solved:
            return change
        flux = ZERO
        for atom, weights in parts.coefficients.diffusion[i].items():
            field = parts.fields.of[atom]
            edge = self._pressure(atom, {u: side.openness * _DELTA})
            ghosts = side.ghosts(field.node, field.parity, edge)
            own = across(parts.method.central.gradient(weights, field.node))
            flux += substitute(own, side.fill(field.node, ghosts))
        solved = parts.memory.unknowns[u] - parts.right_sides[i]
        return change + solved - H * GAMMA / DX**2 * flux * parts.per_volume

    def _spreading(self, i: int) -> Expr:
        """Return the geometric source of u_i in this step, which comes from the varying area.

        A wave that leaves through a gas at rest changes the entering characteristic by half of it.
        """
        parts, side = self.parts, self.side
        if (area := parts.memory.lower(parts.split.system.area)) is ONE:
            return ZERO
        share = 1 - 0.5 * parts.memory.lower(AT_REST[side.index])
        growth = share * side.out * (1 - side.inner(area, 1) / area)
        flux = self.explicit_sum(parts.split.system.conserved[i].flux)
        return -H / DX * parts.per_volume * growth * flux

    def _no_wave(self, i: int, j: int) -> Expr:
        parts, side = self.parts, self.side
        memory, node, split = parts.memory, parts.coefficients.node, parts.split
        u, v = self.slot(split.u[i]), [self.slot(q) for q in split.v]
        w_v, b_v = ([memory.combine(first, q) for q in v] for first in (state.W, state.B))
        sources = [
            memory.combine(state.B, side.value(S)) + added - taken
            for S, added, taken in zip(
                parts.sources, times(node.mu, b_v), times(node.sigma, w_v), strict=True
            )
        ]
        u_change = u - past(u, 1) - memory.extrapolate(state.MINUS_A, u)
        u_change -= H * memory.combine(state.B, side.value(parts.gains[i]))
        v_change = v[j] - past(v[j], 1) - memory.extrapolate(state.MINUS_A, v[j])
        v_change -= H * times(node.d, sources)[j]
        u_change -= self._along_the_end(i) + self._spreading(i)
        v_change -= total(turned(other.dissipated(j)) for other in parts.others)
        return (
            v_change
            - side.out
            * sqrt(self._stiffness(i, j) * node.theta(j) * node.d[j][j])
            / (node.A[i][j] * parts.per_volume)
            * u_change
        )

    def _stiffness(self, i: int, j: int) -> Expr:
        """A k p′ at the last level, which is e times the square of the speed of sound."""
        parts = self.parts
        slope = derivative(parts.split.system.relaxing[j].flux, parts.split.u[i])
        node = parts.coefficients.node
        return abs(node.A[i][j] * node.k[j] * parts.memory.lower(slope, 1)) * parts.per_volume

    def before_step(self) -> Loop:
        """Return the loop that sets how open this outflow end is, from 0 to 1.

        That depends on how many cells a wave travels before it relaxes. `reach` is the fourth power
        of that number, for a sharp transition. Well under one cell, the end is an even mirror,
        which gives the zero gradient of the diffusive limit.
        """
        node, shares = self.parts.coefficients.node, []
        for i, j in self.conditions:
            reach = (
                self._stiffness(i, j) * node.e[j] / (node.sigma[j][j] ** 2 * DX**2 + TINY)
            ) ** 2
            shares.append(1 - 1 / (1 + reach))
        openness, old = largest(*shares), self.side.openness
        return self.side.loop({old: openness, **_refactor(abs(openness - old) > 0)})


def end_values(parts: Discretization, transport: Transport) -> list[EndValues]:
    return [
        (OutflowEnd if isinstance(side, Outflow) else GivenEnd)(parts, transport, side)
        for side in parts.open_sides
    ]


def _refactor(changed: Expr) -> dict[Expr, Expr]:
    flag = scalar(state.REFACTOR)
    return {flag: largest(flag, changed)}
