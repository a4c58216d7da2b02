"""Fluxes of the form a + Σ D p_x at the faces. Explicit and implicit terms both take these.

Where D is smooth, the stencil is compact and central, of the method's order. Near a jump or a kink
in D that could amplify, so there the flux has two points. Its D is then the harmonic mean over the
two media, which makes a steady state in layers exact. Over the two states of the solution it is the
plain mean, so that a front can enter a cold medium.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from imexcore.codegen.loops import CELL, FACES, Loop, shift
from imexcore.solver.assembly.coefficients import smoothness
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core.memory import DX
from imexcore.solver.parts.space.boundaries import Boundary, Open
from imexcore.solver.parts.space.stencils import Central, between, harmonic
from imexcore.symbolic.expr import ONE, Expr, smallest, substitute, walk, where

Stores = dict[Expr, Expr]


class Term(NamedTuple):
    D: Expr  # lowered
    p: Expr  # a row, with its ghosts
    parity: int  # of D, at a wall
    #: Whether p contains the diffusing unknown. If so, the ghosts of D keep its sign.
    own: bool = True


class AtFaces(NamedTuple):
    flux: Expr
    two_point: Expr  # the same at second order
    fade: Expr  # the share of the high order


class DiffusiveFluxes:
    """Builds diffusive fluxes. Run the loops of `coefficients` and `fades` before reading them."""

    def __init__(self, parts: Discretization, central: Central, sides: Sequence[Boundary]) -> None:
        self.parts, self.memory, self.central, self.sides = parts, parts.memory, central, sides
        self._nodes: Stores = {}
        self._terms: dict[Expr, Term] = {}  # to which each of those rows belongs
        self._fades: Stores = {}

    def at_faces(self, plain: Expr, terms: Sequence[Term]) -> AtFaces:
        """Return the flux a + Σ D p_x at the faces, where `plain` is the row of a."""
        central, rows = self.central, [self._row(term.D, term) for term in terms]
        high, low = central.value(plain), between(plain)
        for term, row in zip(terms, rows, strict=True):
            weights = [self._held(row, q) for q in central.diffusion_weights(row)]
            high += central.gradient(weights, term.p) / DX
            low += self._held(row, self._mean(term)) * (term.p - shift(term.p, -1)) / DX
        fade = self.fade(rows)
        return AtFaces(high if fade is ONE else low + fade * (high - low), low, fade)

    def fade(self, rows: Sequence[Expr]) -> Expr:
        """Return a weight at each face: 1 where these coefficients are smooth, 0 near a jump."""
        fade = smoothness(self.parts.method, [(row, False) for row in rows])
        moving = any(row in self._nodes for row in rows)
        return self.memory.hold("fade", fade, self._fades if moving else self.parts.setup)

    def weighted(self, term: Term, q: Expr) -> tuple[Expr, Expr]:
        """Return the face value of q that makes D q_x continuous, and the `fade` of D."""
        row = self._row(term.D, term)
        left, right = abs(shift(row, -1)), abs(row)
        share = where(left + right > 0, left / (left + right), 0.5)
        return q + share * (shift(q, -1) - q), self.fade([row])

    def least(self, q: Expr) -> Expr:
        """The smaller of a coefficient's values on the two sides of a face."""
        row = self._row(q, Term(q, q, 1))
        return smallest(shift(row, -1), row)

    def _is_given(self, q: Expr) -> bool:
        return self.memory.medium(q) == [q]

    def _row(self, D: Expr, term: Term) -> Expr:
        if CELL not in D.names or self._is_given(D):
            return D
        for row, held in self._nodes.items():
            if held is D and self._terms[row].parity == term.parity:
                return row
        row = self.memory.row("diffusivity", D.wide)
        self._nodes[row], self._terms[row] = D, term
        return row

    def _held(self, row: Expr, q: Expr) -> Expr:
        """Return q, stored once at setup if the coefficient `row` is constant in time."""
        steady = self._is_given(row) and not self.parts.method.is_spectral
        return self.memory.hold("weight", q, self.parts.setup) if steady else q

    def _mean(self, term: Term) -> Expr:
        cells = [q for q in walk([term.D]) if q.op == "cell"]
        medium, row = self.memory.medium(term.D, moving=True), self._row(term.D, term)
        if not medium:
            return between(row)
        left, right = shift(row, -1), row
        if len(medium) < len(cells):
            behind, ahead = (
                self._row(substitute(term.D, {q: shift(q, k) for q in medium}), term)
                for k in (-1, 1)
            )
            left, right = 0.5 * (left + behind), 0.5 * (shift(ahead, -1) + right)
        return harmonic(left, right)

    @property
    def coefficients(self) -> list[Loop]:
        loops = [Loop(self._nodes)]
        for side in self.sides:
            ghosts: Stores = {}
            for row, term in self._terms.items():
                if term.own and isinstance(side, Open):
                    ghosts |= side.fill_coefficient(row)
                else:
                    ghosts |= side.fill(row, side.ghosts(row, term.parity, None))
            loops.append(side.loop(ghosts))
        return loops

    @property
    def fades(self) -> list[Loop]:
        return [Loop(self._fades, FACES)] if self._fades else []
