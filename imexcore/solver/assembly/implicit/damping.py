"""Dissipation for the waves whose flux is implicit, and so central.

Without it, a front would leave a sawtooth, a fan could stay a jump, and an end would reflect what
leaves. It is Rusanov's, as for an explicit flux, at the speed of the whole system. It is itself
explicit, so its Courant number is capped, as that of the sound in a relaxation system is.
"""

from __future__ import annotations

from collections.abc import Callable

from imexcore.codegen.loops import FACES, Loop, only_when, shift
from imexcore.equations import speeds
from imexcore.equations.characteristics import block, moving_groups
from imexcore.equations.waves import moving, wave_matrix
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.fields import Field
from imexcore.solver.core import state
from imexcore.solver.core.memory import DIAGONAL, DX, FRONTS, TINY, H
from imexcore.solver.core.settings import DISSIPATION
from imexcore.solver.parts.space.dissipation import faster
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ONE, ZERO, Expr, smallest

#: Gives the loops that reconstruct a field, and its jump at the faces.
Reconstructing = Callable[[Field], tuple[list[Loop], Expr]]


class Damping:
    def __init__(self, parts: Discretization) -> None:
        self.parts, self.memory, since = parts, parts.memory, parts.method.damping
        whole = parts.whole_split.system
        self.unknowns, self.matrix = wave_matrix(whole)
        self.equations = moving(whole)
        self.active = ONE if since == "the start" else FRONTS
        #: The jump at the faces, of each unknown that is damped.
        self.jumps = {
            q: self.memory.row(f"damped jump of {q.data}", history=True) for q in parts.damped
        }
        self.groups = [
            group for group in moving_groups(self.matrix) if self.unknowns[group[0]] in self.jumps
        ]
        self.speeds = [self.memory.row("speed of the implicit waves") for _ in self.groups]

    def _speed(self, group: list[int]) -> Expr:
        """At the last level. An unknown that relaxes within a step carries no wave."""
        kept = []
        for e in (self.equations[k] for k in group):
            sigma = -derivative(e.source, e.unknown) if e.relaxing else ZERO
            inertia, sigma = (self.parts.lower_whole(q, 1) for q in (e.inertia, sigma))
            theta = inertia / (inertia + DIAGONAL * abs(sigma) + TINY)
            kept.append(ONE if sigma is ZERO else theta * theta)
        matrix = [[self.parts.lower_whole(q, 1) for q in row] for row in block(self.matrix, group)]
        return speeds.radius(speeds.scaled(kept, matrix))

    def before_step(self) -> list[Loop]:
        rows = dict(zip(self.speeds, map(self._speed, self.groups), strict=True))
        ghosts = [
            side.loop({shift(row, side.out): side.neighbour(row) for row in rows})
            for side in self.parts.sides
        ]
        return only_when(self.active, [Loop(rows), *ghosts])

    def flux(self, q: Expr) -> Expr:
        """Twice what the dissipation takes from the flux of an unknown."""
        for group, speed in zip(self.groups, self.speeds, strict=True):
            if any(self.unknowns[k] is q for k in group):
                cap = DISSIPATION.acoustic_courant * DX / H
                return smallest(faster(speed), cap) * self.memory.combine(state.B, self.jumps[q])
        return ZERO

    def loops(self, reconstruct: Reconstructing) -> list[Loop]:
        """The jumps of the newest level."""
        loops = []
        for q, row in self.jumps.items():
            field = self.parts.fields.of[q]
            more, jump = reconstruct(field)
            loops += [*more, Loop({row: jump}, FACES)]
        return only_when(self.active, loops)
