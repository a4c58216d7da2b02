"""What the assembly asks of a reconstruction and of a numerical flux."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from imexcore.citation import Source
from imexcore.equations.characteristics import Waves
from imexcore.equations.speeds import Rows
from imexcore.memo import cached_property
from imexcore.symbolic.expr import Expr

#: One value for each of the unknowns that share their waves.
Vector = list[Expr]


class Reconstruction(Protocol):
    """A rule that turns point values into the values at the two edges of each cell."""

    @property
    def order(self) -> int:
        """Order of accuracy on smooth data."""

    @property
    def reach(self) -> int:
        """The number of nodes on each side of a face that the two values at that face depend on."""

    @property
    def linearized(self) -> Reconstruction:
        """The linear reconstruction that it tends to on smooth data, for the stability analysis."""

    def rises(self, steps: Sequence[Expr], per_scale_squared: Expr) -> tuple[Expr, Expr]:
        """Return the changes from a cell's left edge to its centre, and on to its right edge.

        `steps` are the differences between neighbouring nodes, `reach` - 1 on each side of the
        cell. `per_scale_squared` is 1/scale², where the scale normalises them in nonlinear weights.
        """


class Law(NamedTuple):
    """A conservation law at a face, as functions of a state."""

    flux: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Rows]
    #: The flux's jump from one state to another, with what non-conservative products add to it.
    jump: Callable[[Vector, Vector], Vector]


@dataclass(frozen=True)
class Face:
    """The left and right states at a cell face, and the wave speeds of each."""

    law: Law
    left: Vector
    right: Vector
    left_speeds: Vector
    right_speeds: Vector

    def state(self, share: float) -> Vector:
        """Return the state on the straight line from the left state (0) to the right one (1)."""
        pairs = zip(self.left, self.right, strict=True)
        return [0.5 * (a + b) if share == 0.5 else a + share * (b - a) for a, b in pairs]

    @cached_property
    def waves(self) -> Waves:
        """The waves of the flux Jacobian at the mean of the two states."""
        return Waves(self.law.jacobian(self.state(0.5)))


class Viscosity(NamedTuple):
    """What a numerical flux subtracts from the mean of the two fluxes.

    With [f] and [u] for the jumps from left to right, that is (on_flux [f] + on_state [u])/2.
    Without `waves`, each list has one weight. With them, it has one for the slowest wave, one for
    the fastest and one for the rest, and each acts on that wave's part of the jumps.
    """

    on_flux: Vector
    on_state: Vector
    waves: Waves | None = None


class NumericalFlux(Protocol):
    """The interface that each module in parts/fluxes/ implements."""

    #: How a sentence names it, and the papers that a methods paragraph cites for it.
    TITLE: str
    SOURCES: tuple[Source, ...]
    #: "" if it serves any law. With "scalar" it serves no system, and with "waves" it needs the
    #: eigenvectors of a system.
    NEEDS: str

    def viscosity(self, face: Face) -> Viscosity: ...
