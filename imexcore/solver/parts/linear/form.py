"""What the solvers outside the compiled step need to know of an implicit operator."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

#: For each unknown, 1 or -1 at each of an axis's ends; or nothing, if that axis is periodic.
Mirrors = tuple[tuple[int, int], ...]
Product = Callable[[np.ndarray], np.ndarray]  # of a matrix with a vector


@dataclass(frozen=True)
class Form:
    #: The first row of the iterate, the residual, a direction, and the Jacobian times that.
    rows: tuple[int, ...]
    unknowns: int
    linear: bool
    moving: bool  # whether its Jacobian changes during a run
    varying: bool  # whether its Jacobian may differ from point to point
    #: Along each axis, the ends whose own values are unknowns too.
    open_ends: tuple[tuple[int, ...], ...]
    #: For each unknown that is fixed only up to a constant, the equation that is then redundant.
    floating: tuple[tuple[int, int], ...] = ()
    constraints: tuple[int, ...] = ()  # the equations without inertia
    smooth: tuple[int, ...] = ()  # on a line, the scalars that say how the ends are treated
    # For GMRES:
    mirrors: tuple[Mirrors, ...] | None = None  # the ends' parities, if FFTs may be used
    conserving: tuple[int, ...] = ()  # the unknowns whose totals it keeps
    diffusion: bool = False  # whether each unknown only diffuses, so that multigrid serves


@dataclass(frozen=True)
class Lattice:
    """An operator on its grid. An open end with unknowns of its own counts as one more node."""

    form: Form
    nodes: tuple[int, ...]  # along each axis
    periodic: tuple[bool, ...]
    #: The most nodes by which an entry lies off the diagonal, or None for Fourier's derivatives.
    reach: int | None

    @property
    def is_a_line(self) -> bool:
        return len(self.nodes) == 1

    @property
    def is_direct(self) -> bool:
        """Whether the Jacobian itself can be factored."""
        return self.is_a_line and (self.reach is not None or not self.form.varying)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a vector: (unknown, y, x). In one dimension, y has length 1."""
        return self.form.unknowns, *[1] * self.is_a_line, *self.nodes[::-1]

    @property
    def has_modes(self) -> bool:
        """Whether FFTs can invert the operator, or in 2D the one with its mean coefficients.

        In 2D, the ends must give all unknowns the same wavenumbers.
        """
        if self.reach is None:
            return True
        if self.is_a_line:
            return self.periodic[0] and not self.form.varying
        mirrors = self.form.mirrors
        return mirrors is not None and all(len({a * b for a, b in own}) < 2 for own in mirrors)

    def coarsened(self) -> Lattice:
        """Return the lattice of the second-order operator, which reads only nearest neighbours."""
        return replace(self, reach=1)
