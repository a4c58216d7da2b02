"""The explicit flux of the conserved unknowns as a face flux, and the sensor that turns it on.

It replaces what the reconstruction by components gives for the flux of transport.py. By default
that happens from the first level at which an unknown jumps at a face, or an end is rough. Until
then none of these loops run.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from imexcore.codegen.loops import FACES, ONCE, Loop, only_when, scalar, shift
from imexcore.equations import speeds
from imexcore.equations.admissible import divisors
from imexcore.equations.characteristics import Waves
from imexcore.equations.split import joined
from imexcore.equations.waves import has_friction
from imexcore.solver.assembly.coefficients import smoothness
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.ends import EndValues
from imexcore.solver.assembly.gradients import Gradients
from imexcore.solver.assembly.implicit.damping import Damping
from imexcore.solver.assembly.media import Interface, interfaces
from imexcore.solver.assembly.transport import Transport
from imexcore.solver.core import state
from imexcore.solver.core.interfaces import Law
from imexcore.solver.core.memory import DURATION, DX, FRONTS, GIVEN, POINTS, TINY
from imexcore.solver.core.settings import ENDS, FRONT
from imexcore.solver.parts.fluxes import numerical_flux
from imexcore.solver.parts.space import riemann, stencils
from imexcore.solver.parts.space.boundaries import Boundary, Open, fill, is_smooth
from imexcore.solver.parts.space.dissipation import faster
from imexcore.solver.parts.space.face_flux import FaceFlux, Stencil
from imexcore.solver.parts.space.reconstruction import SHARP
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    dot,
    equal,
    largest,
    smallest,
    sqrt,
    substitute,
    total,
    where,
)

_RUSANOV, _ROE_LF = map(numerical_flux, ("rusanov", "roe-lf"))
_OVER_A_STEP = [q / 1440 for q in (11, -93, 802, 802, -93, 11)]  # the mean, from six nodes
ROUNDING = 1e-14
Stores = dict[Expr, Expr]


def _steps(q: Expr) -> Expr:
    return largest(*map(abs, stencils.steps_round(q, 2)))


class Fronts:
    def __init__(self, parts: Discretization, transport: Transport, ends: list[EndValues]) -> None:
        self.parts, self.transport, self.memory = parts, transport, parts.memory
        self.ends = {end.side.index: end for end in ends}
        upwinding = parts.method.upwinding
        self.face_flux, self.since = upwinding and upwinding.flux, upwinding and upwinding.since
        self.groups = transport.groups if self.face_flux else []
        #: Nonzero while the face flux is in use.
        self.active = ONE if self.since == "the start" else FRONTS
        #: The scalar laws that need no other fallback at a shock.
        self.laws = [q[0] for q in self.groups if len(q) == 1 and self.since != "a rough end"]
        self.members = [i for group in self.groups for i in group]
        self.fields = {i: parts.fields.of[parts.split.u[i]] for i in self.members}
        #: Whether the face flux is the whole flux, with no part reconstructed by components.
        self.alone = not parts.split.v and len(self.members) == len(parts.split.u)
        self.by_components = 1 - self.active if self.alone else ONE
        names = {i: parts.split.u[i].data for i in self.members}
        for i in self.members:
            if parts.face_fluxes[i] is ZERO:
                parts.face_fluxes[i] = self.memory.row(f"F of {names[i]} at faces", history=True)
        self.flux = {i: self.memory.spare(f"explicit flux of {name}") for i, name in names.items()}
        self.u = {i: self.memory.spare(f"{name} for fronts") for i, name in names.items()}
        for i, row in self.flux.items():
            parts.declare_area(row, parts.split.system.conserved[i].flux)
            parts.declare_area(self.u[i], parts.split.u[i])
        self.gradients, self.damping = Gradients(parts), Damping(parts)
        #: The largest speed, and the rate at which the flux changes an unknown, over its size.
        self.speed, self.rate = (
            self.memory.scalar(f"{name} at fronts") if self.groups else ZERO
            for name in ("speed", "rate")
        )
        # An unknown that shares a wave with an implicit term stays central, like that term.
        upwinded = {i for i in names if parts.split.u[i] not in parts.damped}
        #: For each step between nodes, minus the integral of the non-conservative products.
        self.paths = {
            i: self.memory.row(f"path of {name}")
            if i in upwinded and self.gradients.product(parts.split.g[i])[2]
            else ZERO
            for i, name in names.items()
        }
        #: For each group, whether a face lies between two media.
        self.interfaces = [
            interfaces(transport, group) if upwinded.issuperset(group) else ZERO
            for group in self.groups
        ]
        self.result = {
            i: parts.face_fluxes[i] if self.alone else self.memory.row(f"upwind flux of {name}")
            for i, name in names.items()
        }

    def watch(self, stores: Stores) -> tuple[Stores, Loop]:
        """Return the maxima of the jumps in `stores`, and the loop that tests them for a front."""
        jumps = {i: stores[q.jump] for i, q in self.fields.items() if self.since == "a front"}
        return self._sensor(jumps)

    def of_implicit_waves(self) -> list[Loop]:
        """Look for a front in the unknowns of the implicit waves, until one is found."""
        parts = self.parts
        damped = [parts.split.u.index(q) for q in parts.damped]
        maxima, verdict = self._sensor({i: stencils.bend(self.transport.u[i]) / 3 for i in damped})
        return only_when(1 - FRONTS, [Loop(over=FACES, maxima=maxima), verdict])

    def _sensor(self, jumps: dict[int, Expr]) -> tuple[Stores, Loop]:
        maxima, rough = {}, FRONTS
        for i, jump in jumps.items():
            field = self.parts.fields.of[self.parts.split.u[i]]
            is_round = self.parts.split.system.is_round
            if is_round or field.formula in self.parts.damped:  # it may be at rest for a moment
                jump = largest(abs(jump) - FRONT.jump * 0.5 * self.parts.swing(i), 0)
            maxima[most := self.memory.scalar(f"largest jump of {field.formula.data}")] = abs(jump)
            fluxes = (
                abs(self.memory.lower(c)) * self.parts.fields.of[atom].size
                for c, atom in self.parts.split.F[i]
            )
            rounding = 1e-15 * total(fluxes) * DURATION / DX
            rough = largest(rough, most > FRONT.jump * field.scale + rounding)
        if maxima and (between := largest(ZERO, *self.interfaces)) is not ZERO:
            maxima[most := self.memory.scalar("two media")] = between
            rough = largest(rough, most)
        since = where(FRONTS, scalar(state.FRONT_TIME), scalar(state.TIMES))
        return maxima, Loop(
            {FRONTS: rough, scalar(state.FRONT_TIME): since} if maxima else {}, ONCE
        )

    def after_the_ends(self) -> list[Loop]:
        """Return the loops that flag a front if an end with boundary conditions is rough."""
        return [
            side.loop({FRONTS: largest(FRONTS, 1 - side.smooth)})
            for side in self.parts.open_sides
            if side.end.kind == "open" and (self.groups or self.parts.damped)
        ]

    def loops(self, sources: list[Expr]) -> list[Loop]:
        """Return the loops of the face flux. `sources` holds each f, reconstructed at the faces."""
        if not self.groups:
            return []
        transport = self.transport
        nodes: Stores = {}
        for i in self.members:
            nodes |= {self.flux[i]: transport.flux[i], self.u[i]: transport.u[i]}
        sizes = [self._speeds(group, nodes) for group in self.groups]
        rows = [row for own in sizes for row in own if row in nodes]
        per_volume = self.parts.per_volume
        fastest = largest(*(abs(nodes.get(q, q)) for own in sizes for q in own)) * per_volume
        loops = [
            Loop(nodes, maxima={self.speed: fastest}),
            *(self._ghosts(side, rows) for side in self.parts.sides),
        ]
        loops += [loop for i in self.members for loop in self._path(i)]
        for group, own, between in zip(self.groups, sizes, self.interfaces, strict=True):
            paths, fluxes = self._between_media(group, between)
            loops += [*paths, *self._spread(group), *self._upwind(group, own), *fluxes]
        if self.since == "the start":  # the limiter still needs to know of a front
            maxima, verdict = self._sensor({i: stencils.bend(q) / 3 for i, q in self.u.items()})
            loops += [Loop(over=FACES, maxima=maxima), verdict]
        loops += [loop for side in self.parts.sides for loop in self._at_end(side)]
        sums = {
            self.memory.scalar("moved"): abs(self.parts.divergence(row))
            for row in self.result.values()
        }
        sizes_of = (scalar(state.SIZE + i) for i in self.result)
        rate = largest(*(moved / (size + TINY) for moved, size in zip(sums, sizes_of, strict=True)))
        loops += [Loop(sums=sums), Loop({self.rate: rate / DX}, ONCE)]
        if not self.alone:
            fastest = faster(largest(*(abs(q) for own in sizes for q in own)) * per_volume)
            more, excess = self._products()
            loops += [*more, Loop(self._merged(sources, excess, fastest), FACES)]
        elif not (self.active is ONE or self.parts.has_whole_fluxes):
            # Rows that are never written take no memory.
            jumps = [field.jump for field in self.fields.values()]
            stale = 1 - equal(total(map(abs, jumps)), 0)
            loops.append(Loop(dict.fromkeys(jumps, ZERO), FACES, where=stale))
        return only_when(self.active, loops)

    def _speeds(self, group: list[int], stores: Stores) -> list[Expr]:
        sizes = Waves(self.transport.jacobian(group, {})).speeds
        return [self.memory.hold("wave speed", q, stores) for q in sizes]

    def _ghosts(self, side: Boundary, sizes: list[Expr]) -> Loop:
        """Return the loop that fills the ghosts of u, of the flux, and of the speeds `sizes`.

        Beyond a rough end with boundary conditions, u and the flux are `continued`.
        """
        stores = {shift(row, side.out): side.neighbour(row) for row in sizes}
        for i, field in self.fields.items():
            for row, parity in ((self.u[i], field.parity), (self.flux[i], -field.parity)):
                ghosts = side.ghosts(row, parity, None)
                if side.end.kind == "open":
                    assert isinstance(side, Open)
                    changes = [side.value(q) - side.polynomial(q) for q in self.transport.u]
                    products = self.transport.products[i]
                    slopes = map(Expr.__add__, self.transport.matrix[i], products)  # of the flux
                    change = changes[i] if row is self.u[i] else dot(slopes, changes)
                    ghosts = side.open_ghosts(row, side.polynomial(row) + change)
                    ghosts = [
                        where(side.smooth, q, self.parts.continued(side, row, k + 1))
                        for k, q in enumerate(ghosts)
                    ]
                stores |= side.fill(row, ghosts)
        return side.loop(stores)

    def _path(self, i: int) -> list[Loop]:
        """Return the loops that integrate the non-conservative products from node to node.

        Across a jump, the path is the straight line between the two states.
        """
        if (path := self.paths[i]) is ZERO:
            return []
        parts, row = self.parts, self._nodal(i)
        nodal, straight, fields = self.gradients.product(parts.split.g[i], parts.volume)
        fade = smoothness(parts.method, [(q, False) for q in self.memory.medium(nodal)])
        rough = 2 * (1 - shift(fade, -1) * shift(fade, 1))  # a slope beside a jump is no good
        for field in fields:
            variation = total(map(abs, stencils.steps_round(field.node))) + 2e-4 * field.scale
            rough += stencils.bend(field.node) / (ENDS.smooth * variation)
        smooth = DX * dot(_OVER_A_STEP, stencils.around(row))
        parity = self.fields[i].parity
        return [
            Loop({row: nodal}),
            *fill(parts.sides, {row: parity}, edged=False),
            Loop({path: -(smooth + smallest(rough * rough, 1) ** 4 * (straight - smooth))}, FACES),
        ]

    def _nodal(self, i: int) -> Expr:
        return self.memory.spare(
            f"products of {self.parts.split.u[i].data} along {self.parts.axis}"
        )

    def _spread(self, group: list[int]) -> list[Loop]:
        """Return the loops that replace a node's products by the mean of its two path integrals."""
        loops, gains = [], self.parts.gains
        for i in group:
            if (path := self.paths[i]) is not ZERO:
                parity, share = self.fields[i].parity, (path + shift(path, 1)) / (2 * DX)
                loops += [side.loop(self._beyond(side, path, parity)) for side in self.parts.sides]
                own, share = (q * self.parts.per_volume for q in (self._nodal(i), share))
                loops.append(Loop({gains[i]: gains[i] - own - share}))
        return loops

    def _beyond(self, side: Boundary, path: Expr, parity: int) -> Stores:
        """Return the stores of the paths beyond an end, which go with the ghosts of u."""
        stores, face = side.beyond_faces(path, parity), side.face(path)
        if not (isinstance(side, Open) and side.end.kind == "open" and self.parts.holds_slopes):
            return stores
        limited = stencils.minmod(side.inner(face, 1), side.inner(face, 2))
        return {row: where(side.smooth, q, limited) for row, q in stores.items()}

    def _between_media(self, group: list[int], between: Expr) -> tuple[list[Loop], list[Loop]]:
        """Return the loops that replace the paths, and the flux, at faces between two media."""
        if between is ZERO:
            return [], []
        u, flux, paths, result = (
            [rows[i] for i in group] for rows in (self.u, self.flux, self.paths, self.result)
        )
        found = Interface(self.transport, group, u, flux, paths)
        before, after = (
            {row: where(found.valid, q, row) for row, q in zip(*pair, strict=True) if q is not row}
            for pair in ((paths, found.paths), (result, found.flux))
        )
        return [Loop(before, FACES, where=between)], [Loop(after, FACES, where=between)]

    def _upwind(self, group: list[int], speeds: list[Expr]) -> list[Loop]:
        """Return the loops of a group's face flux, with a simpler flux where it is invalid."""
        asked, rows, loops, pending = self.face_flux, [self.result[i] for i in group], [], ONE
        assert isinstance(asked, FaceFlux)
        fixed = self.parts.method.fixed_weno_scale
        stencil = Stencil(
            self.transport.law(group),
            [self.u[i] for i in group],
            [self.flux[i] for i in group],
            [self.paths[i] for i in group],
            speeds,
            [scalar(state.WENO_SCALE) if fixed else self.fields[i].scale for i in group],
            partial(self.transport.fits, group),
            self.transport.uses_x,
        )
        plain = FaceFlux(asked.reconstruction, _RUSANOV if asked.flux.NEEDS else asked.flux)
        tiers = [asked, plain]
        if len(group) > 1 and any(self.fields[i].formula.data in self.parts.moved for i in group):
            tiers = [plain]  # the explicit terms alone have no waves worth the name
        if asked.reconstruction is SHARP and asked.flux in (_RUSANOV, _ROE_LF):
            linear = dict(zip(rows, FaceFlux(SHARP.linearized, _RUSANOV)(stencil)[0], strict=True))
            pending = self.memory.spare("pending")
            bent = self._varies(group, stencils.bend, FRONT.flat)
            loops.append(Loop(linear | {pending: bent}, FACES))
        elif asked.reconstruction.order <= 2:
            means = {self.result[i]: stencils.between(self.flux[i]) for i in group}
            pending = self.memory.spare("pending")
            loops.append(Loop(means | {pending: self._varies(group, _steps, ROUNDING)}, FACES))
        for tier in tiers:
            found, valid = tier(stencil)
            stores = {row: where(valid, q, 0) for row, q in zip(rows, found, strict=True)}
            if valid is ONE:
                loops.append(Loop(stores, FACES, where=pending))
                break
            loops.append(
                Loop(stores | {self.memory.spare("pending"): 1 - valid}, FACES, where=pending)
            )
            pending = self.memory.spare("pending")
        if len(group) == 1 and self.transport.is_curved(group[0]) and stencil.paths[0] is ZERO:
            loops.append(self._not_convex(group[0], stencil.law))
        return loops

    def _varies(self, group: list[int], measure: Callable[[Expr], Expr], share: float) -> Expr:
        """Return whether a face needs the full flux rather than a cheaper one.

        It does if the `measure` of any unknown exceeds `share` times its scale. For an unknown that
        appears in a denominator, the scale is at most its local value.
        """
        dividing, excess = divisors(self.parts.split.system.formulas), []
        for field, u in ((self.fields[i], self.u[i]) for i in group):
            scale = smallest(field.scale, abs(u)) if field.formula in dividing else field.scale
            excess.append(measure(u) - share * scale)
        return largest(*excess) > 0

    def _not_convex(self, i: int, law: Law) -> Loop:
        """Godunov's first-order flux, at each face where a shock may cross an inflection."""
        flux, speed = (lambda q: law.flux([q])[0]), (lambda q: law.jacobian([q])[0][0])
        u, row = self.u[i], self.result[i]
        steep, turns, _ = riemann.inflected([speed], u, 2 * self.fields[i].scale, POINTS)
        monotone = riemann.godunov(flux, speed, shift(u, -1), u)[1]
        return Loop({row: where(turns, monotone, row)}, FACES, where=steep)

    def _at_end(self, side: Boundary) -> list[Loop]:
        """Return the loops that take the flux through a rough end from its Riemann problem.

        The exterior state has the prescribed values, and the interior ones where none is
        prescribed. At an outflow end, it is the state of the outermost cell before the front
        arrived. That is not used with friction, where the flow would diffuse against this state for
        good.
        """
        names = [field.formula.data for field in self.fields.values()]
        equations = [e for e in self.parts.whole_split.system.equations if e.name in names]
        remembers = side.end.kind == "outflow" and not any(map(has_friction, equations))
        remembers &= not side.areas  # in a round domain, the state beyond does not stay
        if not (remembers or side.end.kind == "open"):
            return []
        loops, inner, fluxes = [], dict(enumerate(self.transport.u)), self.flux
        if isinstance(side, Open) and side.end.kind == "open":
            calm = side.smooth if self.parts.method.reconstruction.order > 1 else ZERO
            outside = self.ends[side.index].outside
            inner = {i: self.parts.at_a_rough_end(side, q) for i, q in inner.items()}
            rows = () if self.parts.split.v else self.memory.given.values()
            given = {q: side.value(q) for q in rows if q.op == "cell"}
            fluxes = {
                i: substitute(self.transport.at(self.transport.flux[i], inner), given)
                for i in fluxes
            }
        else:
            calm = self.memory.for_an_end("calm", side.index)
            outer = {
                i: self.memory.for_an_end(f"{self.parts.split.u[i].data} beyond", side.index)
                for i in self.members
            }

            def outside(inner: Mapping[int, Expr]) -> dict[int, Expr]:
                return outer

            verdict, leeway = ONE, where(calm, 1, ENDS.hysteresis)
            for field in self.fields.values():
                verdict *= is_smooth(*side.bends(field.node), 2 * field.scale, leeway)
            verdict = largest(verdict, self._oblique(side)) if self.parts.others else verdict
            known = self.memory.for_an_end("known beyond", side.index)
            follows = largest(verdict, GIVEN, 1 - known)
            kept = {q: where(follows, inner[i], q) for i, q in outer.items()}
            loops.append(side.loop({calm: verdict, known: ONE, **kept}))
        stores: Stores = {}
        for group in self.groups:
            found = self.transport.entering(group, inner, outside, side.out).flux
            stores |= {
                side.face(self.result[i]): fluxes[i] + q for i, q in zip(group, found, strict=True)
            }
        return [*loops, replace(side.loop(stores), where=1 - calm)]

    def _oblique(self, side: Boundary) -> Expr:
        """Whether a front is oblique to the end, so that the exterior state cannot be frozen."""
        along = across = ZERO
        for field in self.fields.values():
            steps = (shift(field.node, k + 1, 1) - shift(field.node, k, 1) for k in range(-3, 3))
            along += largest(*map(abs, steps)) / field.scale
            across += side.bends(field.node)[1] / field.scale
        return along > ENDS.oblique * across

    def _products(self) -> tuple[list[Loop], Stores]:
        """Return the loops and rows of the step's flux correction for varying coefficients.

        The face flux replaces this correction too. Beside a front the order is low anyway, so it is
        zero once there is one.
        """
        parts, memory, coefficients = self.parts, self.memory, self.parts.coefficients
        if not (coefficients.varying and self.active is ONE):
            return [], dict.fromkeys(self.result.values(), ZERO)
        split, value, nodes = parts.split, parts.method.central.value, dict[Expr, Expr]()
        values = [memory.unknowns[v] for v in split.v]
        sources = [memory.hold("f", memory.lower(joined(f)), nodes) for f in split.f]
        parities = {q: parts.fields.parity[v] for q, v in zip(sources, split.v, strict=True)}
        at_nodes = self.transport.relaxed(coefficients.node, values, sources)
        at_faces = self.transport.relaxed(
            coefficients.face, [*map(value, values)], [*map(value, sources)]
        )
        rows = {row: memory.row("excess of the product") for row in self.result.values()}
        excess = {
            rows[row]: coefficients.fade * (value(at_nodes[i]) - at_faces[i])
            for i, row in self.result.items()
        }
        ghosts = fill(parts.sides, {row: parities[row] for row in nodes}, edged=False)
        loops = only_when(1 - FRONTS, [Loop(nodes), *ghosts, Loop(excess, FACES)])
        return loops, {row: where(FRONTS, 0, q) for row, q in rows.items()}

    def _merged(self, sources: list[Expr], excess: Stores, drift: Expr) -> Stores:
        """Return the stores that blend the face flux into the flux by components.

        Its weight falls where sound outruns the drift, since the drift's waves are then not those
        of the system. It also falls where the medium jumps, since the drift must match the
        diffusion there.
        """
        parts, stores = self.parts, {}
        split, node, lower = parts.split, parts.coefficients.node, self.memory.lower
        sound_squared = lower(speeds.sound_squared(split, node.A, node.d, node.e, node.k))
        carry = [lower(abs(q)) for q in speeds.carry(split, node.d, node.k)]
        waves = parts.waves(drift, stencils.midway(sound_squared), [*map(stencils.midway, carry)])
        damping = parts.method.dissipation.speeds(waves)[0]
        sound = FRONT.sound * sqrt(waves.sound_squared)
        values = [parts.fields.of[v].face for v in split.v]
        relaxed = self.transport.relaxed(parts.coefficients.face, values, sources)
        for group in self.groups:
            share = parts.coefficients.one_medium
            if len(group) > 1 and sound is not ZERO:
                share = share / (1 + (sound / (waves.drift + TINY)) ** 4)
            for i in group:
                row, jump = parts.face_fluxes[i], self.fields[i].jump
                stores[row] = row + share * (
                    self.result[i] - row - relaxed[i] - excess[self.result[i]]
                )
                if not parts.has_whole_fluxes:
                    stores[jump] = jump * (1 - share * smallest(waves.drift / (damping + TINY), 1))
        return stores
