"""The AP-implicit solve: u - hγ ∂x(D p(u)_x) = u_predicted, with D = hγ A d k.

These are the pieces of Newton's method. Each update is a difference of face fluxes, so mass is kept
whether or not it has converged.
"""

from __future__ import annotations

from imexcore.equations.calculus import derivative
from imexcore.equations.expr import ONE, ZERO, Expr, substitute, total, where
from imexcore.equations.loops import CELL, Loop, scalar, shift
from imexcore.solver.kernels import state
from imexcore.solver.method import stencils
from imexcore.solver.method.ends import End
from imexcore.solver.method.ghosts import DEPTH, Side, fill
from imexcore.solver.method.levels import pressures
from imexcore.solver.method.memory import DX, H_GAMMA, flushed
from imexcore.solver.method.parts import Parts


class Solve:
    def __init__(self, parts: Parts, ends: list[End], linear: bool) -> None:
        self.parts, self.linear = parts, linear
        self.ends = {end.side.index: end for end in ends}
        #: For each unknown, consecutive rows in the order that kernels/banded.py takes.
        self.rows = {
            i: [parts.memory.row(f"solve {k}") for k in range(state.SOLVE_ROWS)]
            for i in parts.solved
        }

    def _diffusion(self, i: int, side: Side | None = None) -> Expr:
        """hγ ∂x(D p_x) at a node; with `side`, at the outermost one."""
        fields = self.parts.fields
        flux = total(
            stencils.gradient(weights, stencils.around(fields.of[atom].node))
            for atom, weights in self.parts.coefficients.diffusion[i].items()
        )
        faces = [flux, shift(flux, 1)]
        if side is not None and (forced := self._forced(i, side)):
            faces[side.index] = where(side.smooth, faces[side.index], -DX * forced[1])
        return H_GAMMA / DX**2 * (faces[1] - faces[0])

    def _forced(self, i: int, side: Side) -> tuple[Expr, Expr] | None:
        return self.ends[side.index].forced_flux(i) if side.index in self.ends else None

    def _residual(self, i: int, side: Side | None = None) -> Expr:
        u = self.parts.memory.unknowns[self.parts.split.u[i]]
        return (self.parts.right_sides[i] - u) + self._diffusion(i, side)

    def residual(self) -> list[Loop]:
        if not self.rows:
            return []
        loops = pressures(self.parts, list(self.ends.values()), measured=False)
        loops.append(Loop({rows[state.DELTA]: self._residual(i) for i, rows in self.rows.items()}))
        for side in self.parts.sides:
            forced = [i for i in self.rows if self._forced(i, side)]
            loops.append(
                side.loop({self.rows[i][state.DELTA]: self._residual(i, side) for i in forced})
            )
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
        """The Jacobian. Near an end, the columns of the ghosts are folded back into the domain."""
        parts, stores = self.parts, {}
        for i, rows in self.rows.items():
            for k in range(-3, 4):
                stores[rows[k + 3]] = float(k == 0) - self._by_unknown(i, self._diffusion(i), k)
        if parts.split.system.periodic:
            slopes = dict.fromkeys(parts.fields.slope_stores if self.rows else (), 1)
            return [*fill(parts.sides, slopes, edged=False), Loop(stores)]
        return [Loop(stores), *(side.loop(self._folded(side)) for side in parts.sides)]

    def _folded(self, side: Side) -> dict[Expr, Expr]:
        fields, stores = self.parts.fields, {}
        ghosts: dict[Expr, Expr] = {}
        early = self.ends[side.index].early if side.index in self.ends else {}
        for atom in fields.pressures:
            field = fields.of[atom]
            if CELL in field.node.names:
                edge = substitute(side.value(field.node), early)
                ghosts |= side.fill(field.node, side.ghosts(field.node, field.parity, edge))
        for i, rows in self.rows.items():
            for depth in range(3):
                term = side.inner(self._diffusion(i, None if depth else side), depth)
                weights = {ghost: derivative(term, ghost) for ghost in ghosts}
                for k in range(-3, 4):
                    column = depth + k  # counted inwards
                    offset, entry = -side.out * column, ZERO
                    if column >= 0:
                        entry = float(k == 0) - self._by_unknown(i, term, offset)
                    if 0 <= column < DEPTH:
                        entry -= total(
                            weight * self._by_unknown(i, ghosts[ghost], offset)
                            for ghost, weight in weights.items()
                        )
                    stores[side.inner(rows[3 - side.out * k], depth)] = entry
        return stores

    def update(self) -> list[Loop]:
        stores, maxima = {}, {}
        for k, (i, rows) in enumerate(self.rows.items()):
            u, change = self.parts.memory.unknowns[self.parts.split.u[i]], rows[state.DELTA]
            stores[u] = flushed(u + change)
            if not self.linear:
                maxima[scalar(state.UPDATE + k)] = abs(change)
                maxima[scalar(state.ITERATE + k)] = abs(u + change)
        return [Loop(stores, maxima=maxima)]
