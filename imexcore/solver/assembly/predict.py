"""The explicit part of a step: the algebra of time/algebra.py, at the nodes and at the faces.

The numerical flux adds -Θ b·[U]/2 to the flux of u, and ∂x((θΘ + carry) b·[V]/2) to the rate of v,
where [q] is the jump of the reconstruction at a face. Θ is that of the last level. Without relaxing
unknowns, each level may instead hold its flux with its own dissipation.
"""

from __future__ import annotations

from collections.abc import Collection

from imexcore.codegen.loops import FACES, Loop, only_when, padded, past, scalar, shift
from imexcore.equations.ends import heading
from imexcore.solver.assembly.cross import cross_diffusion
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.ends import EndValues
from imexcore.solver.assembly.entropy import fallback
from imexcore.solver.assembly.fields import Field
from imexcore.solver.assembly.implicit.damping import Damping
from imexcore.solver.assembly.implicit.diffusion import is_linear
from imexcore.solver.core import state
from imexcore.solver.core.memory import DX, HALF_DISSIPATION, H, flushed
from imexcore.solver.parts.space.dissipation import Speeds, faster
from imexcore.solver.parts.space.stencils import across, between
from imexcore.solver.parts.time import algebra
from imexcore.solver.parts.time.algebra import History
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply, largest, total, where
from imexcore.symbolic.text import text

Stores = dict[Expr, Expr]


def predict(axes: list[Prediction]) -> list[Loop]:
    """Return the loops that compute the fluxes along each axis, and then the new nodal values."""
    parts, sums, nodes = axes[0].parts, axes[0].at_nodes, {}
    memory, node = parts.memory, parts.coefficients.node
    for i, name in enumerate(parts.split.u):
        u, change = memory.unknowns[name], H * memory.combine(state.B, parts.gains[i])
        change -= total(own.whole(own.outflow(i)) for own in parts.axes)
        nodes[parts.right_sides.get(i, u)] = flushed(algebra.advanced(memory, u, change))
        if i in parts.solved:
            direct = is_linear(parts) and not parts.others
            nodes[u] = past(u, 1) if direct else past(u, 1) + memory.extrapolate(state.MEAN, u)
    S = [
        q - total(own.parts.whole(own.past_push(j)) for own in axes)
        for j, q in enumerate(algebra.explicit_source(node, sums))
    ]
    for j, rate in enumerate(algebra.relaxation_rates(node, S, sums)):
        change = H * rate + total(own.whole(own.dissipated(j)) for own in parts.axes)
        new = algebra.advanced(memory, memory.unknowns[parts.split.v[j]], change)
        nodes[parts.predicted[j]] = new if parts.is_pushed(j) else flushed(new)
    fluxes = [loop for own in axes for loop in own.parts.placed(own.loops)]
    return [*fluxes, *parts.placed([Loop(nodes)])]


class Prediction:
    """The explicit fluxes along one axis.

    Each dictionary holds the stores of one of the `loops`.
    """

    def __init__(
        self,
        parts: Discretization,
        ends: list[EndValues],
        upwinded: Collection[int] = (),
        damping: Damping | None = None,
    ) -> None:
        """`upwinded` are the scalar laws whose fronts have a flux of their own."""
        self.parts, self.ends, self.memory, self.split = parts, ends, parts.memory, parts.split
        self.damping = damping or Damping(parts)
        self.inertias: Stores = {}
        self.ahead: Stores = dict(parts.speed_stores)  # at the nodes, for the faces to read
        self.faces: Stores = {}
        self.end_faces: list[Stores] = [{}, {}]
        weights = parts.method.splitting.pressure_weights
        self.crossing, crossed = cross_diffusion(
            parts,
            lambda p: self.memory.combine(weights, p) if parts.method.keeps_pressure else ZERO,
        )
        self.V = [parts.fields.of[v] for v in self.split.v]
        self.jumps = [self._jump(v, ZERO) for v in self.V]
        at_nodes, at_faces = self._histories()
        if parts.coefficients.varying:
            at_nodes, fluxes = self._varying_fluxes(at_nodes, at_faces)
        else:
            fluxes = algebra.relaxed_flux(parts.coefficients.face, at_faces)
        shock = fallback(parts, upwinded)
        on_u, on_v = parts.method.dissipation.speeds(self._waves(shock))
        for i, row in parts.fluxes.items():
            jump = self._jump(
                parts.fields.of[self.split.u[i]], ZERO if shock is ZERO else shock > 0
            )
            flux = fluxes[i] + self.memory.combine(state.B, parts.face_fluxes[i])
            flux -= HALF_DISSIPATION * on_u * jump * parts.face_volume
            flux -= HALF_DISSIPATION * self.damping.flux(i) * parts.face_volume
            self.faces[row] = flux + self._past_diffusion(i) - crossed[i]
            self._end_fluxes(i, row)
        for j, row in parts.dampings.items():
            self.faces[row] = HALF_DISSIPATION * on_v[j] * self.jumps[j] * parts.face_volume
        self.at_nodes = at_nodes

    @property
    def loops(self) -> list[Loop]:
        parts, everywhere = self.parts, padded(self.parts.method.reach)
        needed = scalar(state.LIMITING) if parts.has_whole_fluxes else ONE
        return [
            Loop(self.inertias, everywhere),
            *only_when(needed, parts.speeds_ahead(self.ahead)),
            *(end.before_step() for end in self.ends),
            *self.crossing,
            *self.damping.before_step(),
            Loop(self.faces, FACES),
            *(side.loop(self.end_faces[side.index]) for side in parts.sides),
        ]

    def _waves(self, at_shocks: Expr) -> Speeds:
        parts, drift = self.parts, faster(self.parts.drift)
        drift = drift if at_shocks is ZERO else largest(drift, at_shocks)
        return parts.waves(
            drift, faster(parts.sound_squared), [faster(abs(q)) for q in parts.carry]
        )

    def _jump(self, field: Field, first_order: Expr) -> Expr:
        """Return the jump b·[Q], blended by the weight `first_order` with the first-order jump."""
        if field.jump is ZERO or self.parts.has_whole_fluxes:
            return ZERO
        high, plain = (self.memory.combine(state.B, q) for q in (field.jump, field.node))
        return high + first_order * (plain - shift(plain, -1) - high)

    def _histories(self) -> tuple[History, History]:
        """Return the sums over the past levels, at the nodes and at the faces."""
        parts, memory, split = self.parts, self.memory, self.split
        lags, levels = parts.coefficients.lags, parts.method.slope_levels
        at_nodes = algebra.history(memory, [v.node for v in self.V], parts.sources, lags)
        at_faces = algebra.history(
            memory, [v.face for v in self.V], parts.face_sources, [*map(faster, lags)]
        )
        for j, v in enumerate(split.v):
            if levels > 1 and split.system.moves(split.e[j]):
                e = parts.coefficients.node.e[j]
                terms = algebra.inertia_terms(memory, split.e[j], e, self.V[j].node, levels)
                row = memory.hold("inertia terms", terms, self.inertias)
                at_nodes.source[j] += row
                at_faces.source[j] += parts.method.central.value(row)
            if (
                v.wide and not split.p[j]
            ):  # its part in a conserved flux is upwinded as it is itself
                way = apply("sign", between(memory.lower(heading(split, v), 1)))
                at_faces.implicit[j] -= HALF_DISSIPATION * way * self.jumps[j]
        return at_nodes, at_faces

    def _varying_fluxes(self, at_nodes: History, at_faces: History) -> tuple[History, list[Expr]]:
        """Return the nodal history, now held in rows, and the fluxes for varying coefficients.

        A face's coefficient times a reconstructed sum is not the reconstruction of their product.
        The difference is added with the linear weights, and fades out at a jump.
        """
        parts, coefficients, central = (
            self.parts,
            self.parts.coefficients,
            self.parts.method.central,
        )
        node, fade = coefficients.node, coefficients.fade

        def held(name: str, sums: list[Expr], needed: bool = True) -> list[Expr]:
            pairs = zip(sums, parts.fields.feeds, strict=True)
            return [
                self.memory.hold(name, q, self.ahead) if feeds and needed else q
                for q, feeds in pairs
            ]

        products = [
            self.memory.hold("flux at nodes", q, self.ahead)
            for q in algebra.relaxed_flux(node, at_nodes)
        ]
        frozen = any(q is not ZERO for row in (*node.mu, *node.nu) for q in row)
        at_nodes = History(
            held("w·V", at_nodes.implicit),
            held("b·V", at_nodes.explicit, frozen),
            held("b·S", at_nodes.source),
        )
        rest = (
            [face - fade * central.value(q) for face, q in zip(*groups, strict=True)]
            for groups in zip(at_faces, at_nodes, strict=True)
        )
        fluxes = algebra.relaxed_flux(coefficients.face, History(*rest))
        return at_nodes, [
            flux + fade * central.value(q) for flux, q in zip(fluxes, products, strict=True)
        ]

    def _past_diffusion(self, i: int) -> Expr:
        """The part of the flux of u_i that comes from p at the past levels."""
        parts, method, flux = self.parts, self.parts.method, ZERO
        if method.keeps_pressure and not method.weno_diffusion:
            for atom, weights in parts.coefficients.diffusion[i].items():
                sums = self.memory.combine(
                    method.splitting.pressure_weights, parts.fields.of[atom].node
                )
                row = self.memory.hold(f"P·{text(atom)}", sums, self.ahead)
                flux -= method.central.gradient(weights, row) / DX
        return flux

    def _end_fluxes(self, i: int, flux: Expr) -> None:
        """Set the flux of u_i at the boundary faces.

        It is zero at a wall. A prescribed flux is imposed even while its end is rough. A prescribed
        viscous flux is imposed whole here, and the viscous terms then pass nothing.
        """
        for side in self.parts.sides:
            if side.blocks(self.split.system.conserved[i]):
                self.end_faces[side.index][side.face(flux)] = ZERO
            elif (
                side.end.kind == "outflow"
                and (central := self.damping.beside_outflow(i)) is not None
            ):
                self.end_faces[side.index] |= side.near_the_end(flux, central)
        for end in self.ends:
            if (value := dict(end.side.end.fluxes).get(self.split.u[i])) is not None:
                self.end_faces[end.side.index] |= end.side.passing(flux, end.explicit_sum(value))
            elif (given := end.forced_flux(i)) is not None:
                face = end.side.face(flux)
                self.end_faces[end.side.index][face] = where(end.keeps_own_flux, face, given[0])

    def past_push(self, j: int) -> Expr:
        """Return k p_x at the nodes, summed over past levels, or 0 if the sources include it."""
        parts, p = self.parts, self.split.p[j]
        if parts.folded or not parts.method.keeps_pressure:
            return ZERO
        weights = parts.method.splitting.pressure_weights
        slopes = {a: self.memory.combine(weights, across(parts.slope_faces[a])) / DX for _, a in p}
        return parts.coefficients.node.k[j] * parts.fields.sum(p, slopes)
