"""The AP-implicit solve: u - hγ ∂x(D p(u)_x) = u_predicted, with D = hγ A d k.

These are the pieces of Newton's method. Each update is a difference of face fluxes, so mass is kept
whether or not it has converged.
"""

from __future__ import annotations

from collections.abc import Sequence

from imexcore.codegen.loops import CELL, FACES, Loop, scalar, shift
from imexcore.solver.assembly.complete import Along, pressures
from imexcore.solver.assembly.cross import cross_diffusion
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core import state
from imexcore.solver.core.memory import DX, GAMMA, H_GAMMA, flushed
from imexcore.solver.parts.linear.compiled import banded_rows
from imexcore.solver.parts.space.boundaries import DEPTH, Boundary, fill
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ONE, ZERO, Expr, substitute, total, where


def gradient(parts: Discretization, i: int) -> Expr:
    """Δx·D p_x at a face."""
    return total(
        parts.method.central.gradient(weights, parts.fields.of[atom].node)
        for atom, weights in parts.coefficients.diffusion[i].items()
    )


def implicit_fluxes(axes: Sequence[Along]) -> tuple[list[Loop], list[dict[int, Expr]]]:
    """Loops that find the flux of the newest level's diffusion, and its rows along each axis."""
    if not axes[0].parts.solved:
        return [], [{} for _ in axes]
    loops, found = pressures(axes, measured=False), []
    for parts, ends, *_ in axes:
        rows = {i: parts.memory.row("flux of the diffusion") for i in parts.solved}
        own, crossed = cross_diffusion(parts, lambda p: p)
        fluxes = {
            row: -GAMMA / DX * gradient(parts, i) - GAMMA * crossed[i] for i, row in rows.items()
        }
        own.append(Loop(fluxes, FACES))
        for end in ends:
            forced = {
                end.side.face(row): q[1] for i, row in rows.items() if (q := end.forced_flux(i))
            }
            stores = {
                face: where(end.keeps_own_flux, face, GAMMA * q) for face, q in forced.items()
            }
            own.append(end.side.loop(stores))
        loops += parts.placed(own)
        found.append(rows)
    return loops, found


class Diffusion:
    """The implicit diffusion in one dimension, where it is banded. plane.py has the 2D case."""

    def __init__(self, along: Along) -> None:
        self.along, self.parts = along, (parts := along.parts)
        self.linear, self.reach = is_linear(parts), parts.method.reach
        self.ends = {end.side.index: end for end in along.ends}
        names = [f"diagonal {k}" for k in range(-self.reach, self.reach + 1)]
        names += ["work"] * (banded_rows(self.reach) - len(names) - 1) + ["residual"]
        #: For each unknown, consecutive rows in the order that the linear solver takes.
        self.rows = {
            i: [parts.memory.row(f"{name} for {parts.split.u[i].data}") for name in names]
            for i in parts.solved
        }

    def _diffusion(self, i: int, side: Boundary | None = None) -> Expr:
        """hγ ∂x(D p_x) at a node; with `side`, at the outermost one."""
        faces = [flux := gradient(self.parts, i), shift(flux, 1)]
        if side is not None and (forced := self._forced(i, side)):
            faces[side.index] = where(
                self.ends[side.index].keeps_own_flux, faces[side.index], -DX * forced[1]
            )
        return H_GAMMA / DX**2 * (faces[1] - faces[0]) * self.parts.per_volume

    def _forced(self, i: int, side: Boundary) -> tuple[Expr, Expr] | None:
        return self.ends[side.index].forced_flux(i) if side.index in self.ends else None

    def _residual(self, i: int, side: Boundary | None = None) -> Expr:
        u = self.parts.memory.unknowns[self.parts.split.u[i]]
        return (self.parts.right_sides[i] - u) + self._diffusion(i, side)

    def mismatch(self) -> list[Loop]:
        if not self.rows:
            return []
        loops = pressures([self.along], measured=False)
        loops.append(Loop({rows[-1]: self._residual(i) for i, rows in self.rows.items()}))
        for side in self.parts.sides:
            forced = [i for i in self.rows if self._forced(i, side)]
            loops.append(side.loop({self.rows[i][-1]: self._residual(i, side) for i in forced}))
        return loops

    def _by_unknown(self, i: int, q: Expr, offset: int) -> Expr:
        """∂q/∂u_i at the node `offset` away, for a q that reads rows of u and of p."""
        fields, u = self.parts.fields, self.parts.split.u[i]
        slopes = {atom: fields.slopes[atom, u] for atom in fields.pressures} | {u: ONE}
        return total(
            derivative(q, shift(fields.of[atom].node, offset)) * shift(slope, offset)
            for atom, slope in slopes.items()
            if slope is not ZERO
        )

    def assemble(self) -> list[Loop]:
        """Return the Jacobian's loops, which fold the ghosts' columns into the domain."""
        parts, stores = self.parts, {}
        for i, rows in self.rows.items():
            for k in range(-self.reach, self.reach + 1):
                stores[rows[k + self.reach]] = float(k == 0) - self._by_unknown(
                    i, self._diffusion(i), k
                )
        if parts.split.system.periodic:
            slopes = dict.fromkeys(parts.fields.slope_stores if self.rows else (), 1)
            return [*fill(parts.sides, slopes, edged=False), Loop(stores)]
        return [Loop(stores), *(side.loop(self._folded(side)) for side in parts.sides)]

    def _folded(self, side: Boundary) -> dict[Expr, Expr]:
        fields, stores = self.parts.fields, {}
        ghosts: dict[Expr, Expr] = {}
        early = self.ends[side.index].early if side.index in self.ends else {}
        for atom in fields.pressures:
            field = fields.of[atom]
            if CELL in field.node.names:
                edge = substitute(side.value(field.node), early)
                ghosts |= side.fill(field.node, side.ghosts(field.node, field.parity, edge))
        for i, rows in self.rows.items():
            for depth in range(self.reach):
                term = side.inner(self._diffusion(i, None if depth else side), depth)
                weights = {ghost: derivative(term, ghost) for ghost in ghosts}
                for k in range(-self.reach, self.reach + 1):
                    column = depth + k  # counted inwards
                    offset, entry = -side.out * column, ZERO
                    if column >= 0:
                        entry = float(k == 0) - self._by_unknown(i, term, offset)
                    if 0 <= column < DEPTH:
                        entry -= total(
                            weight * self._by_unknown(i, ghosts[ghost], offset)
                            for ghost, weight in weights.items()
                        )
                    stores[side.inner(rows[self.reach - side.out * k], depth)] = entry
        return stores

    def advance(self) -> list[Loop]:
        unknowns = self.parts.memory.unknowns
        changes = {unknowns[self.parts.split.u[i]]: rows[-1] for i, rows in self.rows.items()}
        return [updated({u: flushed(u + q) for u, q in changes.items()}, changes, self.linear)]


def updated(new: dict[Expr, Expr], changes: dict[Expr, Expr], exact: bool = False) -> Loop:
    """The loop that stores Newton's next iterate, and measures its update unless that is exact."""
    maxima: dict[Expr, Expr] = {}
    for k, (row, q) in enumerate({} if exact else new.items()):
        maxima |= {scalar(state.UPDATE + k): abs(changes[row]), scalar(state.ITERATE + k): abs(q)}
    return Loop(new, maxima=maxima)


def is_linear(parts: Discretization) -> bool:
    """Whether one linear solve for each unknown is exact."""
    split = parts.split
    return not any(
        split.system.moves(derivative(atom, u))
        or (u is not split.u[i] and derivative(atom, u) is not ZERO)
        for i in parts.solved
        for own in parts.axes
        for other in parts.axes
        for atom in own.diffusivities(i, other)
        for u in split.u
    )
