"""Dissipation for the waves whose flux is implicit, and so central.

Without it, a front would leave a sawtooth, a fan could stay a jump, and an end would reflect what
leaves. It is Rusanov's at the speed of the whole system, with the entropy fallback of an explicit
flux. It is itself explicit, so its Courant number is capped. An automatic step keeps under that cap
unless the waves are stiff.
"""

from __future__ import annotations

from collections.abc import Callable

from imexcore.codegen.loops import FACES, ONCE, Loop, only_when, scalar, shift
from imexcore.equations import speeds
from imexcore.equations.implicit_waves import damped_groups
from imexcore.equations.waves import moving, wave_matrices
from imexcore.solver.assembly.coefficients import smoothness
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.entropy import speed_at_inflections
from imexcore.solver.assembly.fields import Field
from imexcore.solver.core import state
from imexcore.solver.core.memory import DX, FRONTS, TINY, H
from imexcore.solver.parts.space.dissipation import faster, within_reach
from imexcore.solver.parts.space.reconstruction import Weno3, edges
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, substitute, total, where

#: Gives the loops that reconstruct a field, and its jump at the faces.
Reconstructing = Callable[[Field], tuple[list[Loop], Expr]]


class Damping:
    def __init__(self, parts: Discretization) -> None:
        self.parts, self.memory, whole = parts, parts.memory, parts.whole_split.system
        self.active = ONE if parts.method.damping == "the start" else FRONTS
        #: The jump at the faces, of each unknown that is damped.
        self.jumps = {
            q: self.memory.row(f"damped jump of {q.data}", history=True) for q in parts.damped
        }
        self._at_nodes: dict[Expr, Expr] = {}  # each row of speeds, and what fills it
        #: At the faces, each unknown's speed, and that of its fallback where it has one.
        self._speeds: dict[Expr, tuple[Expr, Expr]] = {}
        partition = parts.partition
        for group in damped_groups(partition, parts.axis) if partition and parts.damped else ():
            matrices = wave_matrices(whole, group, H)
            radii = [self._capped(self.memory.lower(speeds.radius(q), 1)) for q in matrices]
            row = self.memory.row("speed of the implicit waves")
            self._at_nodes[row] = largest(*radii)
            entries = [q for line in matrices[-1] for q in line]
            shock = speed_at_inflections(parts, entries, speeds.radius(matrices[-1]))
            speed = faster(row) * self._within_a_medium(matrices[0])
            self._speeds |= {moving(whole)[k].unknown: (speed, shock) for k in group}

        #: For the step controller, if a fallback can switch: the largest speed, and the rate at
        #: which the flux changes an unknown, over its size.
        self._switching = [q for q, (_, shock) in self._speeds.items() if shock is not ZERO]
        self.speed, self.rate = (
            self.memory.scalar(f"{name} of the implicit waves") if self._switching else ZERO
            for name in ("speed", "rate")
        )

    def _within_a_medium(self, matrix: speeds.Rows) -> Expr:
        """Return a weight that is 0 near a jump in a coefficient, which must not be smeared."""
        entries = (self.memory.lower(substitute(q, {H: ZERO})) for line in matrix for q in line)
        cells = [(q, False) for entry in entries for q in self.memory.medium(entry)]
        return self.memory.hold("fade", smoothness(self.parts.method, cells), self.parts.setup)

    def _capped(self, speed: Expr) -> Expr:
        return within_reach(speed * (H / DX), self.parts.method.damping_courant) * (DX / H)

    def before_step(self) -> list[Loop]:
        ghosts = [
            side.loop({shift(row, side.out): side.neighbour(row) for row in self._at_nodes})
            for side in self.parts.sides
        ]
        maxima = {self.speed: largest(*self._at_nodes.values())} if self._switching else {}
        return only_when(self.active, [Loop(self._at_nodes, maxima=maxima), *ghosts])

    def flux(self, i: int) -> Expr:
        """Return speed times jump for u_i. The dissipation subtracts half of it from the flux."""
        equation = self.parts.split.system.conserved[i]
        if equation.unknown not in self.jumps:
            return ZERO
        speed, jump = self._speed_and_jump(equation.unknown)
        explicit = ZERO if equation.flux is ZERO else faster(self.parts.drift)  # damps it already
        return largest(speed - explicit, 0) * jump

    def beside_outflow(self, i: int) -> Expr | None:
        """Return a central flux of u_i for the faces near an outflow end, or None.

        It applies if the explicit flux shares a wave with an implicit one.

        The mirror there reflects nothing only if all terms of a wave have the same stencil.
        """
        parts, equation = self.parts, self.parts.split.system.conserved[i]
        if equation.unknown not in self.jumps or equation.flux is ZERO:
            return None
        levels = enumerate(self.memory.weights(state.B), start=1)
        flux = total(weight * self.memory.lower(equation.flux, j) for j, weight in levels)
        speed, jump = self._speed_and_jump(equation.unknown)
        speed = largest(speed, faster(parts.drift)) * parts.face_volume
        return parts.method.central.value(flux) - 0.5 * speed * jump

    def _speed_and_jump(self, q: Expr) -> tuple[Expr, Expr]:
        (speed, shock), jump = self._speeds[q], self.memory.combine(state.B, self.jumps[q])
        if shock is not ZERO:
            plain = self.memory.combine(state.B, self.parts.fields.of[q].node)
            jump = where(self.active * (shock > 0), plain - shift(plain, -1), jump)
            speed = largest(speed, self._capped(shock))
        return speed, jump

    def loops(self, reconstruct: Reconstructing) -> list[Loop]:
        """Return the loops that reconstruct the jumps of the newest level.

        No dissipation passes an end with a flux, a Robin or another derived condition.
        """
        loops = []
        for q, row in self.jumps.items():
            more, jump = reconstruct(self.parts.fields.of[q])
            loops += [*more, Loop({row: jump}, FACES)]
            loops += [
                side.loop({side.face(row): ZERO})
                for side in self.parts.open_sides
                if self.parts.whole_split.system.ends[side.index].conditions
            ]
            loops += self._linear_beside_outflow(row, self.parts.fields.of[q].node)
        return only_when(self.active, [*loops, *self._rates()])

    def _linear_beside_outflow(self, row: Expr, q: Expr) -> list[Loop]:
        """Return the loops that redo WENO3's jumps with linear weights near an outflow end.

        Nonlinear weights differ between the unknowns, and so would mix the waves at the mirror's
        kink.
        """
        reconstruction = self.parts.method.reconstruction
        left, right = edges(reconstruction.linearized, q, ONE)
        return [
            side.loop(side.near_the_end(row, left - shift(right, -1)))
            for side in self.parts.sides
            if side.end.kind == "outflow" and isinstance(reconstruction, Weno3)
        ]

    def _rates(self) -> list[Loop]:
        sums, shares = {}, []
        for q in self._switching:
            node, variation = self.memory.unknowns[q], self.memory.scalar("variation")
            sums[variation] = abs(node - shift(node, -1))
            size = scalar(state.SIZE + self.parts.split.u.index(q))
            shares.append(variation / (size + TINY))
        rate = {self.rate: self.speed * largest(*shares) / DX} if sums else {}
        return [Loop(sums=sums), Loop(rate, ONCE)]
