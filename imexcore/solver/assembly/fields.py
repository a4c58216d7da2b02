"""What a time level holds: each unknown, and each atom of the fluxes and sources, reconstructed."""

from __future__ import annotations

from dataclasses import dataclass

from imexcore.codegen.loops import CELL, HELD, scalar
from imexcore.equations.speeds import relaxation, times
from imexcore.equations.split import Split, Terms, joined
from imexcore.solver.assembly.method import Method
from imexcore.solver.core import state
from imexcore.solver.core.memory import DURATION, Memory
from imexcore.solver.core.settings import WENO
from imexcore.solver.parts.time.algebra import Frozen
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, total
from imexcore.symbolic.text import text


@dataclass(frozen=True)
class Field:
    """The rows of one reconstructed quantity q.

    `face` is the mean of the two reconstructed values at a face, and `jump` is their difference
    [q].
    """

    formula: Expr
    parity: int  # at a wall
    node: Expr
    face: Expr  # 0 for an unknown that is idle along this axis
    jump: Expr  # 0 for an atom, which needs none
    high: Expr  # the scalars that hold max q and max -q
    minus_low: Expr

    @property
    def size(self) -> Expr:
        return largest(self.high, self.minus_low)

    @property
    def scale(self) -> Expr:
        """Half the field's range, which is the scale for differences between its nodes."""
        return self.scale_beside(self.size)

    def scale_beside(self, size: Expr) -> Expr:
        return largest(0.5 * (self.high + self.minus_low), WENO.least_scale * size, 1e-140)


class Fields:
    """All fields along one axis. A row keeps past levels only if later steps read them."""

    def __init__(self, memory: Memory, split: Split, method: Method, frozen: Frozen) -> None:
        self.memory, self.split = memory, split
        system = split.system
        self.of: dict[Expr, Field] = {}
        parity = {e.unknown: -1 if e.odd else 1 for e in system.equations}
        self.parity = parity
        for index, equation in enumerate(system.equations):
            q, name = equation.unknown, equation.name
            idle = index - len(split.u) in split.idle
            self.of[q] = Field(
                q,
                parity[q],
                memory.unknowns[q],
                ZERO if idle else memory.row(f"{name} at faces", q.wide, equation.relaxing),
                ZERO if idle else memory.row(f"jump of {name}", q.wide, history=True),
                scalar(state.HIGH + index),
                scalar(state.MINUS_LOW + index),
            )
        #: Whether a relaxing unknown's source reaches a conserved flux.
        self.feeds = [
            j not in split.idle
            and any(
                A is not ZERO and other.wide == v.wide
                for row in split.A
                for A, other in zip(row, split.v, strict=True)
            )
            for j, v in enumerate(split.v)
        ]
        self.pressures = list(dict.fromkeys(atom for parts in split.p for _, atom in parts))
        for v, parts in zip(split.v, split.p, strict=True):
            self._add(parts, -parity[v], history=method.keeps_pressure)
        #: The fields that depend on the new u alone. The `late` ones need the new v as well.
        self.early = [*split.u, *(atom for atom in self.pressures if atom not in split.u)]
        for u, parts in zip(split.u, split.F, strict=True):
            self._add(parts, -parity[u])
        #: Whether a source is reconstructed through its equilibrium, as it is where σ is frozen.
        #: R and σv have a stiff residual in common, which only cancels under the same WENO weights.
        self.balanced = [
            any(
                q is not ZERO and other.wide == v.wide
                for row, other in zip(frozen.mu, split.v, strict=True)
                for q in row
            )
            for v in split.v
        ]
        inverse = relaxation([e / DURATION for e in frozen.e], frozen.sigma, ONE)
        #: What is reconstructed: f, or else v + (σ + e/T)⁻¹R for the run's duration T.
        self.targets = [
            ((ONE, v + change),) if balanced else f
            for v, f, change, balanced in zip(
                split.v, split.f, times(inverse, split.R), self.balanced, strict=True
            )
        ]
        for j, v in enumerate(split.v):
            self._add(split.G[j], -parity[v])
            if self.feeds[j]:
                self._add(self.targets[j], parity[v])
        self.late = [formula for formula in self.of if formula not in self.early]
        #: ∂atom/∂u for the atoms of p: a row if it moves.
        self.slope_stores: dict[Expr, Expr] = {}
        self.slopes = {
            (atom, u): memory.hold("p′", memory.lower(derivative(atom, u)), self.slope_stores)
            for atom in self.pressures
            for u in split.u
        }

    def _add(self, parts: Terms, parity: int, history: bool = False) -> None:
        memory = self.memory
        for coefficient, atom in parts:
            if atom in self.of:
                continue
            sign = parity * (1 if atom.wide else self._parity_in_velocity(coefficient))
            if CELL not in (uniform := memory.lower(atom)).names:
                self.of[atom] = Field(atom, sign, uniform, uniform, ZERO, ZERO, ZERO)
                continue
            name = "equilibrium" if HELD in atom.names else text(atom)
            node, face = (
                memory.row(name, atom.wide, history),
                memory.row(f"{name} at faces", atom.wide),
            )
            self.of[atom] = Field(
                atom,
                sign,
                node,
                face,
                ZERO,
                memory.scalar(f"max {name}"),
                memory.scalar(f"max -({name})"),
            )

    def _parity_in_velocity(self, coefficient: Expr) -> int:
        velocity = self.split.system.velocity
        if velocity is None or not coefficient.wide:
            return 1
        anywhere = dict.fromkeys(coefficient.names, 0.7)
        a, b = (value(coefficient, anywhere | {velocity.data: mu}) for mu in (0.3, -0.3))
        return -1 if a * b < 0 else 1

    def sum(self, parts: Terms, values: dict[Expr, Expr]) -> Expr:
        """Return Σ coefficient · values[atom] over the terms in `parts`."""
        return total(self.memory.lower(c) * values[atom] for c, atom in parts)

    def at_nodes(self, parts: Terms) -> Expr:
        if all(atom in self.of for _, atom in parts):
            return self.sum(parts, {atom: self.of[atom].node for _, atom in parts})
        return self.memory.lower(joined(parts))
