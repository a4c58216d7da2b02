"""A method applied to a system along one axis: the rows that the pieces of its step share.

docs/method/step.md uses the same symbols. Each axis is assembled as if it were x. `placed` then
turns its loops, and `whole` what it adds to the change at a node.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from imexcore.case.probing import at_least_hidden
from imexcore.codegen.loops import CELL, Loop, Span, padded, scalar, shift
from imexcore.equations import speeds
from imexcore.equations.admissible import Constraint, constraints
from imexcore.equations.derivatives import without_slopes
from imexcore.equations.geometry import power_of_the_area
from imexcore.equations.implicit_waves import damped
from imexcore.equations.partition import Partition
from imexcore.equations.split import Split, summed
from imexcore.equations.split import split as split_of
from imexcore.equations.waves import wave_matrix
from imexcore.memo import cached_property
from imexcore.solver.assembly.coefficients import Coefficients, smoothness
from imexcore.solver.assembly.fields import Fields
from imexcore.solver.assembly.method import Method
from imexcore.solver.core import state
from imexcore.solver.core.memory import DURATION, DX, H_GAMMA, TINY, H, Memory, turned
from imexcore.solver.parts.space.boundaries import Boundary, Open, boundary, near
from imexcore.solver.parts.space.dissipation import Speeds
from imexcore.solver.parts.space.stencils import across
from imexcore.symbolic.evaluation import D_DX, calls_in
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    dot,
    largest,
    sqrt,
    substitute,
    total,
    unmarked,
    where,
)


def discretize(
    split: Split, method: Method, partition: Partition | None = None
) -> list[Discretization]:
    """Return a Discretization for each axis. With a `partition`, `split` is its explicit part."""
    implicit = [
        unmarked(q)
        for e in (partition.implicit if partition else ())
        if not (method.collisions_in_numpy and partition and e in partition.pointwise)
        for q in (*e.fluxes, e.source)
    ]
    memory = Memory(split.system, method.levels, implicit)
    moved = [e.name for e in partition.spatial] if partition else []
    kept = constraints(split, method.positive, implicit, moved)
    kept = [q for q in kept if q.required or q.formula not in method.removable]
    axes = [
        Discretization(own, method.along(k), memory, partition, kept)
        for k, own in enumerate(split.axes)
    ]
    for parts in axes:
        parts.join(axes)
    return axes


class Discretization:
    def __init__(
        self,
        split: Split,
        method: Method,
        memory: Memory,
        partition: Partition | None,
        constraints: list[Constraint],
    ) -> None:
        self.split, self.method, self.memory, self.axis = split, method, memory, split.system.axis
        #: The unknowns that an implicit operator moves, which the explicit flux does not bound.
        self.moved = [e.name for e in partition.spatial] if partition else []
        self.partition, self.constraints = partition, constraints
        #: The split of the whole system, including an additive splitting's implicit terms.
        self.whole_split = split_of(partition.whole).axes[self.axis] if partition else split
        #: The unknowns that belong to a partly implicit wave, if the method damps such waves.
        self.damped = damped(partition, self.axis) if partition and method.damping else []
        #: Set by the implicit operator: the rows whose boundary values it solves for, and the
        #: fraction of an error in each unknown that survives a stage.
        self.solved_rows: dict[Expr, Expr] = {}
        self.kept: dict[Expr, Expr] = {}
        #: Whether `face_fluxes` include the dissipation; see `complete.pieces`.
        self.has_whole_fluxes = False
        partners = [(i, split.partner(i)) for i in range(len(split.u))]
        self.sound_pairs = [(i, j) for i, j in partners if j is not None and not split.v[j].wide]
        self.sides = [
            boundary(
                memory, end, k, method.reach, method.reconstruction.order, bool(self.sound_pairs)
            )
            for k, end in enumerate(split.system.ends)
        ]
        self.open_sides = [side for side in self.sides if isinstance(side, Open)]
        #: At the nodes, the factor on the difference of two fluxes, and its inverse.
        self.per_volume = memory.lower(split.system.per_volume)
        self.volume = memory.lower(1 / split.system.per_volume)
        self.coefficients = Coefficients(memory, split, method, self.sides)
        self.fields = Fields(memory, split, method, self.coefficients.node)
        for formula, field in self.fields.of.items():
            self.declare_area(field.node, formula)
        #: Whether the explicit k p_x at the nodes is part of `sources`.
        self.folded = method.weno_diffusion or not (
            method.splitting.implicit_pressure
            or self.coefficients.varying
            or self.open_sides
            or split.system.cross_ends
        )
        self._place_sources()
        self.setup: dict[Expr, Expr] = {}  # rows that are filled once, before the first step
        #: At the faces, the factor that makes a flux of a speed times a jump.
        self.face_volume = ONE
        if self.volume is not ONE:
            mean = sqrt(self.volume * shift(self.volume, -1))
            self.face_volume = memory.hold("volume at faces", mean, self.setup)
        #: p at the faces, whose differences give p_x at the nodes.
        self.slope_faces: dict[Expr, Expr] = {}
        self.layers: dict[Expr, tuple[Expr, Expr]] = {}
        for atom in self.fields.pressures:
            self._place_pressure(atom)
        self._place_speeds()

    @cached_property
    def holds_slopes(self) -> bool:
        """Whether a rough end extrapolates along a limited slope, and not as a constant.

        A plain conservation law takes a constant, since its waves carry away the resulting kink.
        Viscosity, a source or a coefficient in x can hold a slope at the end, and the kink could
        then keep the end rough for good.
        """
        whole = self.whole_split
        held = any(map(whole.is_viscous, range(len(whole.u))))
        if not self.split.v:  # else ends.py follows the slope, through the relaxing unknown
            held = any(e.source is not ZERO for e in whole.system.equations)
            held |= any(q.uses("x") for q in self.split.system.formulas)
        return held and self.method.reconstruction.order > 1

    def continued(self, side: Open, row: Expr, cells: float) -> Expr:
        """Extrapolate an explicit row by `cells` beyond a rough end."""
        return side.continued(row, cells) if self.holds_slopes else row

    def at_a_rough_end(self, side: Open, row: Expr) -> Expr:
        """Extrapolate an unknown to a rough end. If there are signs to keep, it keeps its own."""
        found = self.continued(side, row, 0.5)
        return near(found, row) if self.constraints else found

    def given_flux(self, i: int, side: Boundary) -> Expr | None:
        """Return the value that an end gives to the flux of u_i, if all of that is explicit here.

        It is looked up by the flux as typed, since a splitting rearranges the terms.
        """
        name = self.split.u[i].data
        flux = next(e.flux for e in self.whole_split.system.equations if e.name == name)
        own = self.split.system.conserved[i].flux
        return side.end.value_of(own if name in self.moved else flux)

    def declare_area(self, row: Expr, formula: Expr) -> None:
        """Tell the boundaries how a row grows with the area beyond an outflow end."""
        system = self.whole_split.system
        for side in self.sides:
            if (power := power_of_the_area(system, formula, side.index)) is not ZERO:
                side.areas[row] = self.memory.lower(system.area), self.memory.lower(power)

    def _place_sources(self) -> None:
        """Allocate the rows of f - k G_x at nodes and faces, of F at faces, and of g."""
        split, memory = self.split, self.memory
        self.sources, self.face_sources = [], []
        for j, v in enumerate(split.v):
            name, explicit = f"S of {v.data}", split.f[j] or any(own.G[j] for own in split.axes)
            needed = explicit or (split.p[j] and self.folded)
            self.sources.append(memory.spare(name, v.wide, history=True) if needed else ZERO)
            needed = self.fields.feeds[j] and (
                explicit or (split.p[j] and self.method.weno_diffusion)
            )
            self.face_sources.append(
                memory.row(f"{name} at faces", v.wide, True) if needed else ZERO
            )
        self.face_fluxes = [
            memory.row(f"F of {u.data} at faces", history=True) if F else ZERO
            for u, F in zip(split.u, split.F, strict=True)
        ]
        self.gains = [
            ZERO if g is ZERO else memory.spare(f"g of {u.data}", history=True)
            for u, g in zip(split.u, split.g, strict=True)
        ]
        passed = [*self.damped, *(q for end in split.system.ends for q, _ in end.fluxes)]
        #: The explicit flux in a step, of each conserved unknown that has one.
        self.fluxes = {
            i: memory.row(f"flux of {e.name}")
            for i, e in enumerate(split.system.conserved)
            if any(q is not ZERO for q in (e.flux, *split.products[i])) or e.unknown in passed
        }
        #: The dissipative flux of each relaxing unknown.
        self.dampings = {
            j: memory.row(f"dissipation of {v.data}", v.wide)
            for j, v in enumerate(split.v)
            if j not in split.idle
        }

    def join(self, axes: list[Discretization]) -> None:
        """Place the rows that depend on all axes."""
        self.axes, self.others = axes, [parts for parts in axes if parts is not self]
        split, memory = self.split, self.memory
        #: The new v before its implicit term in p_x, and the new u before its own.
        self.predicted = [
            memory.spare(f"{v.data} predicted", v.wide) if self.is_pushed(j) else memory.unknowns[v]
            for j, v in enumerate(split.v)
        ]
        self.solved = [
            i
            for i in range(len(split.u) * self.method.splitting.implicit_pressure)
            if any(a.diffusivities(i, b) for a in axes for b in axes)
        ]
        self.right_sides = {i: memory.spare(f"{split.u[i].data} predicted") for i in self.solved}

    def whole(self, q: Expr) -> Expr:
        """Return an expression of this axis in the grid's own axes, by turning it if this is y."""
        return turned(q) if self.axis else q

    def placed(self, loops: Iterable[Loop]) -> list[Loop]:
        """Return this axis's loops, turned and extended to run over the whole grid."""
        return list(map(self._on_the_plane, loops) if self.split.system.cross_ends else loops)

    def _on_the_plane(self, loop: Loop) -> Loop:
        """Extend a loop to two dimensions.

        A scalar stored at an end takes its maximum along that end.
        """
        stores, sums, maxima = (
            {self.whole(target): self.whole(q) for target, q in group.items()}
            for group in (loop.stores, loop.sums, loop.maxima)
        )
        if loop.over:
            maxima |= {q: stores.pop(q) for q in list(stores) if q.op == "scalar"}
            loop = replace(loop, over=(*loop.over, Span())[:: -1 if self.axis else 1])
        return replace(loop, stores=stores, sums=sums, maxima=maxima, where=self.whole(loop.where))

    def lower_whole(self, q: Expr, level: int = 0) -> Expr:
        """Lower a formula of the whole system, taking slopes and functions without a row as 0."""
        q = without_slopes(q)
        rowless = (call for call in calls_in([q]) if call not in self.memory.calls)
        return self.memory.lower(substitute(q, dict.fromkeys(rowless, ZERO)), level)

    def divergence(self, flux: Expr) -> Expr:
        """Δx times the divergence at a node, of a flux at the faces."""
        return self.per_volume * across(flux)

    def outflow(self, i: int) -> Expr:
        """What the explicit flux takes from u_i in a step."""
        return H / DX * self.divergence(self.fluxes.get(i, ZERO))

    def dissipated(self, j: int) -> Expr:
        """What the dissipation adds to v_j in a step."""
        return H / DX * self.divergence(self.dampings.get(j, ZERO))

    def transport(self, j: int) -> Expr:
        """k G_x at the nodes of the newest level."""
        slopes = {a: across(self.fields.of[a].face) / DX for _, a in self.split.G[j]}
        return self.coefficients.node.k[j] * self.fields.sum(self.split.G[j], slopes)

    def swing(self, index: int) -> Expr:
        """Estimate the range that a wave would give this unknown, from the range of its flux.

        This gives a scale to an unknown that is momentarily flat, as in a standing wave.
        """
        moved, j = ZERO, index - len(self.split.u)
        for own in self.axes:
            split, node, fields = own.split, own.coefficients.node, own.fields.of
            if j < 0:
                terms = (*split.F[index], *zip(split.A[index], split.v, strict=True))
                factor = own.per_volume
            else:
                terms = split.p[j]
                factor = node.k[j] / (node.e[j] + abs(node.sigma[j][j]) * DURATION + TINY)
            moved += total(
                abs(factor * own.memory.lower(c)) * (fields[atom].high + fields[atom].minus_low)
                for c, atom in terms
                if atom in fields and not (atom.wide or c.wide or factor.wide or c.uses(D_DX.data))
            )
        least = scalar(state.LENGTH) / DURATION
        moved /= largest(self.axes[0].first_speed, scalar(state.FRONT_SPEED), least)
        unknown = self.split.system.equations[index].unknown
        # A wave may also come from products, or from a flux that is constant as its factors vary.
        for own in self.axes if self.partition or not self.split.v else ():
            unknowns, matrix = wave_matrix(own.whole_split.system)
            if unknown in unknowns:
                matrix = tuple(tuple(map(self.lower_whole, row)) for row in matrix)
                ranges = [(f := self.fields.of[q]).high + f.minus_low for q in unknowns]
                row = map(abs, matrix[unknowns.index(unknown)])
                moved = largest(moved, dot(row, ranges) / largest(speeds.radius(matrix), least))
        return moved

    def diffusivities(self, i: int, other: Discretization) -> dict[Expr, Expr]:
        """Return the factor on each atom's slope along `other` in this axis's flux of u_i."""
        A, theirs = self.coefficients.node.A[i], other.coefficients
        found = {
            atom: total(
                summed(a * q) for a, q in zip(A, theirs.push(theirs.node, atom), strict=True)
            )
            for atom in other.fields.pressures
        }
        return {atom: D for atom, D in found.items() if D is not ZERO}

    def is_pushed(self, j: int) -> bool:
        """Whether the new v_j has an implicit term in p_x."""
        pushes = (
            parts.coefficients.push(parts.coefficients.node, atom)[j]
            for parts in self.axes
            for atom in parts.fields.pressures
        )
        return self.method.splitting.implicit_pressure and any(push is not ZERO for push in pushes)

    def driven_by(self, atom: Expr) -> int:
        """The first relaxing unknown that has this atom in its p."""
        return next(j for j, parts in enumerate(self.split.p) if any(a is atom for _, a in parts))

    def _place_pressure(self, atom: Expr) -> None:
        """Choose the row for an atom of p at the faces, and prepare for its kinks.

        Where σ or k jumps, p has a kink, and takes the face value that makes the flux continuous.
        `layers` holds two weights for that: of the reconstructed value, and of the left neighbour
        in the value at the kink.
        """
        memory, split, method = self.memory, self.split, self.method
        j = self.driven_by(atom)
        sigma, k = memory.lower(split.sigma0[j][j]), memory.lower(split.k[j])
        watched = [(sigma, False), (memory.lower(split.system.unstretched(split.k[j])), False)]
        if not (sigma.wide or k.wide) and (trust := smoothness(method, watched)) is not ONE:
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
        """Set up the drift, sound and carry speeds, at the nodes of the last level."""
        memory, split, node = self.memory, self.split, self.coefficients.node
        self.speed_stores: dict[Expr, Expr] = {}

        def held(name: str, q: Expr) -> Expr:
            moves = split.system.moves(q) or not q.wide
            lowered = memory.lower(q, 1)
            return memory.hold(name, lowered, self.speed_stores) if moves else lowered

        self.drift_matrix = speeds.drift_matrix(split, node.A, node.d, H_GAMMA)
        radius = speeds.radius(self.drift_matrix)
        self.drift_formula = at_least_hidden(radius, self.whole_split.system)
        self.drift = held("drift", self.drift_formula)
        self.sound_squared = held(
            "sound", speeds.sound_squared(split, node.A, node.d, node.e, node.k)
        )
        #: The largest speed in the initial data.
        self.first_speed = memory.scalar("first speed")
        self.carry = [held("carry", q) for q in speeds.carry(split, node.d, node.k)]

    def speeds_ahead(self, stores: dict[Expr, Expr]) -> list[Loop]:
        """Return the loops that store these speeds at the nodes and beyond the ends.

        An extrapolated ghost may be no state at all, so its speed is that of its neighbour.
        """
        rows = [row for row in stores if row in self.speed_stores]
        ends = (side.loop({shift(q, side.out): q for q in rows}) for side in self.open_sides)
        return [Loop(stores, padded(self.method.reach)), *ends]

    def waves(self, drift: Expr, sound_squared: Expr, carry: Sequence[Expr]) -> Speeds:
        """Bundle these speeds at the faces with θ, for the dissipation."""
        theta = [self.coefficients.face.theta(j) for j in range(len(carry))]
        shared = carry[0] if carry and self.split.system.velocity is None else ZERO
        return Speeds(drift, sound_squared, carry, theta, shared)
