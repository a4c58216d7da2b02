"""A method applied to a system: the rows that the pieces of its step share.

docs/method/step.md uses the same symbols.
"""

from __future__ import annotations

from collections.abc import Sequence

from imexcore.codegen.loops import CELL, shift
from imexcore.equations import speeds
from imexcore.equations.admissible import constraints
from imexcore.equations.partition import Partition
from imexcore.equations.split import Split
from imexcore.solver.assembly.coefficients import Coefficients, smoothness
from imexcore.solver.assembly.fields import Fields
from imexcore.solver.machine.memory import H_GAMMA, Memory
from imexcore.solver.method import Method
from imexcore.solver.space.boundaries import Open, boundary
from imexcore.solver.space.fluxes import Waves
from imexcore.symbolic.expr import ONE, ZERO, Expr, unmarked, where


class Discretization:
    def __init__(self, split: Split, method: Method, partition: Partition | None = None) -> None:
        """With a `partition`, the split system is its explicit part."""
        self.split, self.method = split, method
        implicit = [
            unmarked(q)
            for e in (partition.implicit if partition else ())
            for q in (e.flux, e.source)
        ]
        self.memory = memory = Memory(split.system, method.levels, implicit)
        #: The unknowns that an implicit operator moves, which the explicit flux alone does not
        #: bound.
        self.moved = [e.name for e in partition.spatial] if partition else []
        self.constraints = constraints(split, method.positive, implicit, self.moved)
        #: From that operator: the rows whose values at the ends it finds, and what of an error it
        #: keeps.
        self.solved_rows: dict[Expr, Expr] = {}
        self.kept: dict[Expr, Expr] = {}
        partners = [(i, split.partner(i)) for i in range(len(split.u))]
        self.sound_pairs = [(i, j) for i, j in partners if j is not None and not split.v[j].wide]
        self.sides = [boundary(memory, k, method.reach, bool(self.sound_pairs)) for k in range(2)]
        self.open_sides = [side for side in self.sides if isinstance(side, Open)]
        self.coefficients = Coefficients(memory, split, method, self.sides)
        self.fields = Fields(memory, split, method, self.coefficients.node)
        #: Whether the explicit k p_x at the nodes is part of `sources`.
        pressed = method.splitting.implicit_pressure
        self.folded = method.weno_diffusion or not (
            pressed or self.coefficients.varying or self.open_sides
        )

        def history(name: str, needed: object, wide: bool = False) -> Expr:
            return memory.row(name, wide, history=True) if needed else ZERO

        #: f - k G_x at the nodes and at the faces, F at the faces, and g, for each level.
        self.sources, self.face_sources = [], []
        for j, v in enumerate(split.v):
            needed = split.f[j] or split.G[j] or (split.p[j] and self.folded)
            self.sources.append(history(f"S of {v.data}", needed, v.wide))
            needed = split.f[j] or split.G[j] or (split.p[j] and method.weno_diffusion)
            self.face_sources.append(
                history(f"S of {v.data} at faces", needed and self.fields.feeds[j], v.wide)
            )
        self.face_fluxes = [
            history(f"F of {u.data} at faces", F) for u, F in zip(split.u, split.F, strict=True)
        ]
        self.gains = [
            history(f"g of {u.data}", g is not ZERO) for u, g in zip(split.u, split.g, strict=True)
        ]
        self.setup: dict[Expr, Expr] = {}  # rows that are filled once, before the first step
        #: p at the faces, whose differences give p_x at the nodes.
        self.slope_faces: dict[Expr, Expr] = {}
        self.layers: dict[Expr, tuple[Expr, Expr]] = {}
        for atom in self.fields.pressures:
            self._place_pressure(atom)
        #: The new v before its implicit term in p_x, and the new u before its own.
        self.predicted = [
            memory.row(f"{v.data} predicted", v.wide) if self.is_pushed(j) else memory.unknowns[v]
            for j, v in enumerate(split.v)
        ]
        self.solved = [
            i for i, weights in enumerate(self.coefficients.diffusion) if weights and pressed
        ]
        self.right_sides = {i: memory.row(f"{split.u[i].data} predicted") for i in self.solved}
        self._place_speeds()

    def is_pushed(self, j: int) -> bool:
        """Whether the new v_j has an implicit term in p_x."""
        node, atoms = self.coefficients.node, self.fields.pressures
        pushes = (self.coefficients.push(node, atom)[j] for atom in atoms)
        return self.method.splitting.implicit_pressure and any(push is not ZERO for push in pushes)

    def driven_by(self, atom: Expr) -> int:
        """The first relaxing unknown that has this atom in its p."""
        return next(j for j, parts in enumerate(self.split.p) if any(a is atom for _, a in parts))

    def _place_pressure(self, atom: Expr) -> None:
        """Where σ or k jumps, p has a kink. Its value there is the one that gives both sides one
        flux, which `layers` holds as the trust in WENO and the share of the left neighbour.
        """
        memory, split, method = self.memory, self.split, self.method
        j = self.driven_by(atom)
        sigma, k = memory.lower(split.sigma0[j][j]), memory.lower(split.k[j])
        if (
            not (sigma.wide or k.wide)
            and (trust := smoothness([(sigma, False), (k, False)])) is not ONE
        ):
            left, right = sigma * shift(k, -1), shift(sigma, -1) * k
            share = where(abs(left + right) > 0, left / (left + right), 0.5)
            self.layers[atom] = (
                memory.hold("trust", trust, self.setup),
                memory.hold("share", share, self.setup),
            )
        kept = method.keeps_pressure and not self.folded
        field = self.fields.of[atom]
        own = CELL in field.node.names and (kept or atom in self.layers)
        self.slope_faces[atom] = memory.row("p at faces", history=kept) if own else field.face

    def _place_speeds(self) -> None:
        """At the nodes of the last level."""
        memory, split, node = self.memory, self.split, self.coefficients.node
        self.speed_stores: dict[Expr, Expr] = {}

        def held(name: str, q: Expr) -> Expr:
            moves = split.system.moves(q) or not q.wide
            lowered = memory.lower(q, 1)
            return memory.hold(name, lowered, self.speed_stores) if moves else lowered

        self.drift_matrix = speeds.drift_matrix(split, node.A, node.d, H_GAMMA)
        self.drift = held("drift", speeds.radius(self.drift_matrix))
        self.sound_squared = held(
            "sound", speeds.sound_squared(split, node.A, node.d, node.e, node.k)
        )
        self.carry = [held("carry", q) for q in speeds.carry(split, node.d, node.k)]

    def waves(self, drift: Expr, sound_squared: Expr, carry: Sequence[Expr]) -> Waves:
        """From these speeds at the faces."""
        theta = [self.coefficients.face.theta(j) for j in range(len(carry))]
        shared = carry[0] if carry and self.split.system.velocity is None else ZERO
        return Waves(drift, sound_squared, carry, theta, shared)
