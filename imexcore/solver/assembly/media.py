"""The flux at a face between two media, where a coefficient of the waves jumps.

The mean of the two media can be far faster than either, and a dissipation of the jump in the
unknowns would upset a steady state. So the waves that leave the face are taken from the medium that
each enters (Bale, LeVeque, Mitran and Rossmanith, 2002). What stays continuous is the flux, or
the unknowns themselves if the coefficient multiplies their slopes.
"""

from __future__ import annotations

from collections.abc import Sequence

from imexcore.codegen.loops import shift
from imexcore.equations.characteristics import Waves, block
from imexcore.equations.speeds import Rows, inverse, times
from imexcore.solver.assembly.coefficients import smoothness
from imexcore.solver.assembly.transport import Transport
from imexcore.solver.core.interfaces import Vector
from imexcore.solver.parts.space.stencils import minmod
from imexcore.symbolic.evaluation import SPACINGS
from imexcore.symbolic.expr import ZERO, Expr, apply, largest, smallest, total

CONTRAST = 0.05  # the least step in a coefficient, as a share of its value, that parts two media


def interfaces(transport: Transport, group: list[int]) -> Expr:
    """Return whether each face lies between two media, which is constant in time.

    A source with the slope of a coefficient, as of a step in a bed, has a delta function at such a
    face. That is shared by the two nodes, and needs the usual flux between them.
    """
    parts = transport.parts
    if any(parts.split.g[i].uses(SPACINGS[parts.axis].data) for i in group):
        return ZERO
    entries = [q for row in block(transport.matrix, group) for q in row if not parts.split.v]
    cells = list(dict.fromkeys(q for entry in entries for q in parts.memory.medium(entry)))
    steps = [abs(q - shift(q, -1)) > CONTRAST * smallest(abs(q), abs(shift(q, -1))) for q in cells]
    if not steps:
        return ZERO
    rough = smoothness(parts.method, [(q, False) for q in cells]) < 0.5
    return parts.memory.hold("interface", largest(*steps) * rough, parts.setup)


class Interface:
    """The Riemann solution between two media.

    `valid` is 0 where a wave speed changes sign across the face, or two speeds coincide.
    """

    def __init__(
        self, transport: Transport, group: list[int], u: Vector, flux: Vector, paths: Vector
    ) -> None:
        """`u`, `flux` and `paths` are rows whose ghosts are filled."""
        parts = transport.parts
        self.linear = parts.method.reconstruction.order > 1
        matrices = [
            transport.jacobian(
                group,
                {i: shift(q, k) for i, q in zip(group, u, strict=True)},
                lambda q, k=k: shift(q, k),  # type: ignore[misc]
            )
            for k in (-1, 0)
        ]
        left, right = map(Waves, matrices)
        self.valid = left.distinct * right.distinct
        for a, b in zip(left.speeds[:2], right.speeds[:2], strict=True):
            self.valid *= a * b > 0
        self.signs = _sign(left), _sign(right)
        #: The face flux, and what the non-conservative products add across the face.
        self.flux, self.paths = list(flux), list(paths)
        if any(parts.memory.medium(transport.flux[i]) for i in group):
            found = self._between(flux, paths)
            self.flux = [q - 0.5 * path for q, path in zip(found, paths, strict=True)]
            return
        state = self._between(u, [ZERO] * len(u))
        behind = times(matrices[0], [a - shift(q, -1) for a, q in zip(state, u, strict=True)])
        ahead = times(matrices[1], [q - a for a, q in zip(state, u, strict=True)])
        for k, row in enumerate(flux):
            if paths[k] is not ZERO:
                self.paths[k] = behind[k] + ahead[k] - (row - shift(row, -1))
            self.flux[k] = shift(row, -1) + behind[k] - 0.5 * self.paths[k]

    def _between(self, rows: Vector, added: Vector) -> Vector:
        """Return the values at the face: the left state plus the left-going waves."""
        left = [shift(q, -1) + self._half_cell(shift(q, -1), -1) for q in rows]
        right = [q + self._half_cell(q, 1) for q in rows]
        size, (before, after) = range(len(rows)), self.signs
        matrix = [[float(i == j) + 0.5 * (after[i][j] - before[i][j]) for j in size] for i in size]
        jump = [b - a + q for a, b, q in zip(left, right, added, strict=True)]
        strengths = times(inverse(matrix), jump)
        turned = times(before, strengths)
        return [q + 0.5 * (a - b) for q, a, b in zip(left, strengths, turned, strict=True)]

    def _half_cell(self, q: Expr, away: int) -> Expr:
        """The change from a node to the face, along the limited slope within its own medium."""
        near, far = shift(q, away), shift(q, 2 * away)
        return 0.5 * minmod(q - near, near - far) if self.linear else ZERO


def _sign(waves: Waves) -> Rows:
    """The matrix that keeps each wave that moves right, and reverses each that moves left."""
    speeds: Sequence[Expr] = waves.speeds[:2]
    if waves.n > 2:
        rest, noise = 0.5 * total(waves.inner), 1e-9 * (speeds[1] - speeds[0])
        speeds = [*speeds, rest * (abs(rest) > noise)]
    size, pairs = range(waves.n), list(zip(speeds, waves.projectors, strict=True))
    return [[total(apply("sign", a) * P[i][j] for a, P in pairs) for j in size] for i in size]
