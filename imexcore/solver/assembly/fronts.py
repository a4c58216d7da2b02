"""The flux once a run has a front: each wave is reconstructed by itself, and damped at its own
speed.

It replaces what the reconstruction by components gives for the explicit flux of transport.py. That
happens from the first level on at which some unknown jumps at a face, or an end is rough. Until
then none of these loops run.

The flux is that of Jiang and Shu (1996): local Lax-Friedrichs splitting in each characteristic
field. It is written as a central flux plus corrections, after Jiang and Wu (1999), so approximate
eigenvectors cost no order. It reads only the steps of the flux between nodes, to which a
non-conservative product adds its integral over each step.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from imexcore.codegen.loops import FACES, ONCE, Loop, only_when, scalar, shift
from imexcore.equations import speeds
from imexcore.equations.admissible import divisors
from imexcore.equations.characteristics import Waves, eigenvectors
from imexcore.equations.speeds import Rows
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.ends import EndValues
from imexcore.solver.assembly.gradients import Gradients
from imexcore.solver.assembly.transport import Transport
from imexcore.solver.core import state
from imexcore.solver.core.memory import DURATION, DX, FRONTS, GIVEN, TINY
from imexcore.solver.core.settings import ENDS, FRONT
from imexcore.solver.parts.space import dissipation as fluxes
from imexcore.solver.parts.space import riemann, stencils
from imexcore.solver.parts.space.boundaries import Boundary, Open, fill, is_smooth
from imexcore.solver.parts.space.reconstruction import AT_FRONTS, Reconstruction
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    dot,
    equal,
    largest,
    smallest,
    sqrt,
    total,
    where,
)

DISSIPATION = scalar(state.DISSIPATION)
_OVER_A_STEP = [q / 1440 for q in (11, -93, 802, 802, -93, 11)]  # the mean, from six nodes
Stores = dict[Expr, Expr]


def needed_groups(transport: Transport) -> list[list[int]]:
    """A convex scalar law between ends without values does as well without."""
    parts = transport.parts
    given = any(side.end.kind == "open" for side in parts.sides)
    nonlinear = parts.method.reconstruction != parts.method.reconstruction.linearized

    def is_hard(i: int) -> bool:
        return transport.is_curved(i) or any(q is not ZERO for q in parts.split.products[i])

    return [
        group
        for group in transport.groups
        if given or (nonlinear and (len(group) > 1 or is_hard(group[0])))
    ]


def _steps(q: Expr) -> list[Expr]:
    """The five steps between the nodes round a face."""
    return [shift(q, k) - shift(q, k - 1) for k in range(-2, 3)]


def _bend(steps: Sequence[Expr]) -> Expr:
    """The larger fourth difference round a face."""
    return largest(*(abs(dot((1, -3, 3, -1), steps[k : k + 4])) for k in range(2)))


def _correction(
    method: Reconstruction, flux: Sequence[Expr], u: Sequence[Expr], speed: Expr
) -> Expr:
    """What upwinding adds to one field's central flux, from the steps of its flux and its value."""
    damping = [DISSIPATION * speed * q for q in u]
    rightwards = [0.5 * (f + q) for f, q in zip(flux[:4], damping, strict=False)]
    leftwards = [0.5 * (f - q) for f, q in zip(flux[1:], damping[1:], strict=True)]
    weight = 1 / (total(map(abs, [*rightwards, *leftwards])) + 1e-150) ** 2
    rises = method.rises(rightwards, weight)[1] - method.rises(leftwards, weight)[0]
    return rises - 0.5 * damping[2] + (flux[3] - flux[1]) * (1 / 12)


def _damping_speed(wave: int, at_face: Expr, at_nodes: Expr) -> Expr:
    """Roe's, but that of the faster neighbour at a sonic point, or where an outer wave steepens."""
    nearby = fluxes.faster(abs(at_nodes))
    spreading = shift(at_nodes, -1) < at_nodes if wave < 2 else ONE
    return where(spreading * (nearby < FRONT.fan * abs(at_face)), abs(at_face), nearby)


class Fronts:
    def __init__(self, parts: Discretization, transport: Transport, ends: list[EndValues]) -> None:
        self.parts, self.transport, self.memory = parts, transport, parts.memory
        self.ends = {end.side.index: end for end in ends}
        self.groups = needed_groups(transport)
        self.laws = [group[0] for group in self.groups if len(group) == 1]
        self.members = [i for group in self.groups for i in group]
        self.fields = {i: parts.fields.of[parts.split.u[i]] for i in self.members}
        #: Whether the flux is all explicit, so that nothing by components is left in it.
        self.alone = not parts.split.v and len(self.members) == len(parts.split.u)
        self.by_components = 1 - FRONTS if self.alone else ONE
        self.linear = parts.method.reconstruction.linearized
        sharp = parts.method.reconstruction != self.linear
        self.reconstruction = AT_FRONTS if sharp else self.linear
        names = {i: parts.split.u[i].data for i in self.members}
        for i in self.members:
            if parts.face_fluxes[i] is ZERO:
                parts.face_fluxes[i] = self.memory.row(f"F of {names[i]} at faces", history=True)
        self.flux = {i: self.memory.spare(f"explicit flux of {name}") for i, name in names.items()}
        self.u = {i: self.memory.spare(f"{name} for fronts") for i, name in names.items()}
        self.gradients = Gradients(parts)
        #: The largest speed, and the rate at which the flux changes an unknown, over its size.
        self.speed, self.rate = (
            self.memory.scalar(f"{name} at fronts") if self.groups else ZERO
            for name in ("speed", "rate")
        )
        #: For each step between nodes, minus the integral of the non-conservative products.
        self.paths = {
            i: self.memory.row(f"path of {name}")
            if self.gradients.product(parts.split.g[i])[2]
            else ZERO
            for i, name in names.items()
        }
        self.result = {
            i: parts.face_fluxes[i] if self.alone else self.memory.row(f"upwind flux of {name}")
            for i, name in names.items()
        }

    def watch(self, stores: Stores) -> tuple[Stores, Loop]:
        """Maxima to take where the jumps are stored, and the loop that then looks at them."""
        maxima, rough = {}, FRONTS
        for i, field in self.fields.items():
            maxima[jump := self.memory.scalar(f"largest jump of {field.formula.data}")] = abs(
                stores[field.jump]
            )
            fluxes = (
                abs(self.memory.lower(c)) * self.parts.fields.of[atom].size
                for c, atom in self.parts.split.F[i]
            )
            rounding = 1e-15 * total(fluxes) * DURATION / DX
            rough = largest(rough, jump > FRONT.jump * field.scale + rounding)
        return maxima, Loop({FRONTS: rough} if maxima else {}, ONCE)

    def after_the_ends(self) -> list[Loop]:
        """A rough end with given values has a front."""
        return [
            side.loop({FRONTS: largest(FRONTS, 1 - side.smooth)})
            for side in self.parts.open_sides
            if side.end.kind == "open" and self.groups
        ]

    def loops(self, sources: list[Expr]) -> list[Loop]:
        """`sources` has f at the faces, by components."""
        if not self.groups:
            return []
        transport = self.transport
        nodes: Stores = {}
        for i in self.members:
            nodes |= {self.flux[i]: transport.flux[i], self.u[i]: transport.u[i]}
        sizes = [self._speeds(group, nodes) for group in self.groups]
        rows = [row for own in sizes for row in own if row in nodes]
        fastest = largest(*(abs(nodes.get(q, q)) for own in sizes for q in own))
        loops = [
            Loop(nodes, maxima={self.speed: fastest}),
            *(self._ghosts(side, rows) for side in self.parts.sides),
        ]
        loops += [loop for i in self.members for loop in self._path(i)]
        for group, own in zip(self.groups, sizes, strict=True):
            loops += self._upwind(group, own)
        loops += [loop for side in self.parts.sides for loop in self._at_end(side)]
        sums = {
            self.memory.scalar("moved"): abs(stencils.across(row)) for row in self.result.values()
        }
        sizes_of = (scalar(state.SIZE + i) for i in self.result)
        rate = largest(*(moved / (size + TINY) for moved, size in zip(sums, sizes_of, strict=True)))
        loops += [Loop(sums=sums), Loop({self.rate: rate / DX}, ONCE)]
        if not self.alone:
            fastest = fluxes.faster(largest(*(abs(q) for own in sizes for q in own)))
            loops.append(Loop(self._merged(sources, fastest), FACES))
        else:
            # Rows that are never written take no memory.
            jumps = [field.jump for field in self.fields.values()]
            stale = 1 - equal(total(map(abs, jumps)), 0)
            loops.append(Loop(dict.fromkeys(jumps, ZERO), FACES, where=stale))
        return only_when(FRONTS, loops)

    def _speeds(self, group: list[int], stores: Stores) -> list[Expr]:
        matrix = self.transport.jacobian(group, {})
        sizes = Waves(matrix).speeds if len(group) > 1 else [matrix[0][0]]
        return [self.memory.hold("wave speed", q, stores) for q in sizes]

    def _ghosts(self, side: Boundary, sizes: list[Expr]) -> Loop:
        """Beyond a rough end that is not a wall, all is as in its first cell."""
        stores = {shift(row, side.out): side.neighbour(row) for row in sizes}
        for i, field in self.fields.items():
            for row, parity in ((self.u[i], field.parity), (self.flux[i], -field.parity)):
                ghosts = side.ghosts(row, parity, None)
                if side.end.kind == "open":
                    assert isinstance(side, Open)
                    changes = [side.value(q) - side.polynomial(q) for q in self.transport.u]
                    change = (
                        changes[i] if row is self.u[i] else dot(self.transport.matrix[i], changes)
                    )
                    ghosts = side.open_ghosts(row, side.polynomial(row) + change)
                    ghosts = [where(side.smooth, q, row) for q in ghosts]
                stores |= side.fill(row, ghosts)
        return side.loop(stores)

    def _path(self, i: int) -> list[Loop]:
        """The products' integrals. Across a jump they follow a straight line, by the trapezoidal
        rule.

        Each node takes half of those beside it in place of the products, and the flux upwinds them.
        """
        if (path := self.paths[i]) is ZERO:
            return []
        parts, row = self.parts, self.memory.row("products")
        nodal, straight, fields = self.gradients.product(parts.split.g[i])
        rough = ZERO
        for field in fields:
            steps = _steps(field.node)
            rough += _bend(steps) / (FRONT.rough * (total(map(abs, steps)) + 2e-4 * field.scale))
        smooth = DX * dot(_OVER_A_STEP, stencils.around(row))
        parity = self.fields[i].parity
        return [
            Loop({row: nodal}),
            *fill(parts.sides, {row: parity}, edged=False),
            Loop({path: -(smooth + smallest(rough * rough, 1) ** 4 * (straight - smooth))}, FACES),
            *(side.loop(side.beyond_faces(path, parity)) for side in parts.sides),
            Loop({parts.gains[i]: parts.gains[i] - row - (path + shift(path, 1)) / (2 * DX)}),
        ]

    def _upwind(self, group: list[int], sizes: list[Expr]) -> list[Loop]:
        """Where all is flat, linear weights and the largest speed do.

        A divisor is flat only beside its own value.
        """
        u = [_steps(self.u[i]) for i in group]
        flux = [
            [
                step + shift(self.paths[i], k)
                for k, step in enumerate(_steps(self.flux[i]), start=-2)
            ]
            for i in group
        ]
        rows, dividing = [self.result[i] for i in group], divisors(self.parts.split.system.formulas)
        scales = [
            smallest(field.scale, abs(self.u[i])) if field.formula in dividing else field.scale
            for i in group
            for field in [self.fields[i]]
        ]
        central = [
            stencils.between(self.flux[i]) - (steps[3] - steps[1]) * (1 / 12)
            for i, steps in zip(group, flux, strict=True)
        ]

        def by_components(method: Reconstruction) -> Stores:
            own = map(
                partial(_correction, method),
                flux,
                u,
                [fluxes.faster(largest(*map(abs, sizes)))] * len(u),
            )
            return dict(zip(rows, map(Expr.__add__, central, own), strict=True))

        bends = list(map(_bend, u))
        rough = largest(*(q - FRONT.flat * scale for q, scale in zip(bends, scales, strict=True)))
        loops = [Loop(by_components(self.linear), FACES)]
        if self.reconstruction == self.linear:
            return loops
        pending = self.memory.spare("rough")
        loops[0].stores[pending] = rough > 0
        if len(group) > 1 and not any(
            self.fields[i].formula.data in self.parts.moved for i in group
        ):
            waves = Waves(self.transport.jacobian(group, {}, stencils.between))
            own = list(map(_damping_speed, range(3), waves.speeds, sizes))
            upwind = self._by_waves(waves.projectors, flux, u, own)
            usable = waves.distinct
            stores = {
                row: where(usable, mean + q, row)
                for row, mean, q in zip(rows, central, upwind, strict=True)
            }
            loops.append(Loop(stores | {pending: 1 - usable}, FACES, where=pending))
        loops.append(Loop(by_components(self.reconstruction), FACES, where=pending))
        if len(group) == 1 and self.transport.is_curved(group[0]) and self.paths[group[0]] is ZERO:
            loops.append(self._not_convex(group[0], bends[0]))
        return loops

    def _by_waves(
        self, projectors: list[Rows], flux: Rows, u: Rows, sizes: list[Expr]
    ) -> list[Expr]:
        """The waves that are not taken apart are reconstructed by components."""
        n, found = len(u), [ZERO] * len(u)
        for k, (projector, speed) in enumerate(zip(projectors, sizes, strict=True)):
            fields = [eigenvectors(projector)]
            if k == 2 and n > 3:
                fields = [
                    ([ONE * float(i == j) for j in range(n)], list(projector[i])) for i in range(n)
                ]
            for right, left in fields:
                f, w = ([dot(left, step) for step in zip(*q, strict=True)] for q in (flux, u))
                correction = _correction(self.reconstruction, f, w, speed)
                found = [q + r * correction for q, r in zip(found, right, strict=True)]
        return found

    def _not_convex(self, i: int, bend: Expr) -> Loop:
        """WENO can settle on a weak solution that is not the entropy solution.

        So where the speed turns between the states near a rough face, the flux is Godunov's, from
        slopes that minmod has limited. Falling back there is the proposal of Qiu and Shu (2008).
        """
        transport, u, row = self.transport, self.u[i], self.result[i]
        flux, speed = (
            lambda state, q=q: transport.at(q, {i: state}, stencils.between)
            for q in (transport.flux[i], transport.matrix[i][i])
        )
        nodes, steps = stencils.around(u), _steps(u)
        low, high = smallest(*nodes), largest(*nodes)
        excess = bend / (FRONT.rough * (high - low + 2e-4 * self.fields[i].scale) + TINY) - 1
        turning = riemann.turns([speed(low + share * (high - low)) for share in riemann.SAMPLES])
        left = nodes[2] + 0.5 * stencils.minmod(steps[1], steps[2])
        right = nodes[3] - 0.5 * stencils.minmod(steps[2], steps[3])
        robust = riemann.godunov(flux, speed, left, right)[1]
        return Loop(
            {row: row + turning * smallest(excess, 1) * (robust - row)}, FACES, where=excess > 0
        )

    def _at_end(self, side: Boundary) -> list[Loop]:
        """The flux through a rough end is that of its Riemann problem.

        The outer state has the given values, and the inner ones where none is given. Beyond an
        outflow end lies what was in the first cell before a front came.
        """
        if side.end.kind not in ("open", "outflow"):
            return []
        loops, inner = [], dict(enumerate(self.transport.u))
        if isinstance(side, Open) and side.end.kind == "open":
            calm, outside = side.smooth, self.ends[side.index].outside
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
                side.face(self.result[i]): self.flux[i] + q
                for i, q in zip(group, found, strict=True)
            }
        return [*loops, replace(side.loop(stores), where=1 - calm)]

    def _oblique(self, side: Boundary) -> Expr:
        """Whether a front also moves along the end, so that what lay beyond it does not stay."""
        along = across = ZERO
        for field in self.fields.values():
            steps = (shift(field.node, k + 1, 1) - shift(field.node, k, 1) for k in range(-3, 3))
            along += largest(*map(abs, steps)) / field.scale
            across += side.bends(field.node)[1] / field.scale
        return along > ENDS.oblique * across

    def _merged(self, sources: list[Expr], drift: Expr) -> Stores:
        """Where sound outruns the drift, the drift's waves are not the system's, and count less.

        Nor do they count where the medium jumps, since the drift must match the diffusion there.
        """
        parts, stores = self.parts, {}
        split, node, lower = parts.split, parts.coefficients.node, self.memory.lower
        sound_squared = lower(speeds.sound_squared(split, node.A, node.d, node.e, node.k))
        carry = [lower(abs(q)) for q in speeds.carry(split, node.d, node.k)]
        waves = parts.waves(drift, stencils.midway(sound_squared), [*map(stencils.midway, carry)])
        damping = parts.method.flux.speeds(waves)[0]
        sound = FRONT.sound * sqrt(waves.sound_squared)
        values = [parts.fields.of[v].face for v in split.v]
        relaxed = self.transport.relaxed(parts.coefficients.face, values, sources)
        for group in self.groups:
            share = parts.coefficients.one_medium
            if len(group) > 1 and sound is not ZERO:
                share = share / (1 + (sound / (waves.drift + TINY)) ** 4)
            for i in group:
                row, jump = parts.face_fluxes[i], self.fields[i].jump
                stores[row] = row + share * (self.result[i] - row - relaxed[i])
                stores[jump] = jump * (1 - share * smallest(waves.drift / (damping + TINY), 1))
        return stores
