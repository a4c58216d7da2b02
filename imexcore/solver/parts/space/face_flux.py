"""A face flux takes the stencil round a face, and gives the flux through it.

It joins a reconstruction and a numerical flux in one of two ways.

Up to second order, the unknowns are reconstructed, and the flux is that of the two states. This is
van Leer's MUSCL scheme. Above second order that would not do, since the values are point values.
So the flux is split into the parts that move right and left, (f ± viscosity)/2, and each part is
reconstructed from its upwind side (Shu and Osher, 1989).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from imexcore.codegen.loops import scalar, shift
from imexcore.equations.characteristics import Waves, eigenvectors
from imexcore.equations.speeds import times
from imexcore.solver.core import state
from imexcore.solver.core.interfaces import (
    Face,
    Law,
    NumericalFlux,
    Reconstruction,
    Vector,
    Viscosity,
)
from imexcore.solver.parts.space.reconstruction import SHARP
from imexcore.solver.parts.space.stencils import between, steps_round
from imexcore.symbolic.expr import ONE, ZERO, Expr, dot, largest, total, where

DISSIPATION = scalar(state.DISSIPATION)


class Stencil(NamedTuple):
    """The rows of some unknowns that share their waves."""

    law: Law
    u: Vector
    flux: Vector
    #: At each face, what the non-conservative products add to the step of the flux there.
    paths: Vector
    speeds: Vector
    scales: Vector  # of the unknowns, for nonlinear weights
    #: Whether a reconstructed state is as admissible as that of its node.
    fits: Callable[[Vector, Vector], Expr]
    uses_x: bool  # in which case the law is only approximate at a face beside an end


@dataclass(frozen=True)
class FaceFlux:
    reconstruction: Reconstruction
    flux: NumericalFlux
    by_characteristics: bool = False

    def __call__(self, stencil: Stencil) -> tuple[Vector, Expr]:
        """Return each unknown's flux, and whether it is valid: not where wave speeds coincide."""
        nodes = Face(
            stencil.law,
            [shift(q, -1) for q in stencil.u],
            stencil.u,
            [shift(q, -1) for q in stencil.speeds],
            stencil.speeds,
        )
        if self.reconstruction.order <= 2:
            return self._of_states(stencil, nodes)
        return self._split(stencil, nodes)

    def _fields(self, waves: Waves) -> tuple[list[tuple[int, Vector, Vector]], Expr]:
        """Return the fields to reconstruct, and whether that decomposition is valid.

        Each field is (index of its wave, right eigenvector, left eigenvector).

        A linear reconstruction gives the same result in any basis, so it takes the components.
        """
        unit = [[ONE * float(i == j) for j in range(waves.n)] for i in range(waves.n)]
        if not self.by_characteristics or self.reconstruction == self.reconstruction.linearized:
            return [(-1, row, row) for row in unit], ONE
        fields = [(k, *eigenvectors(q)) for k, q in enumerate(waves.projectors)]
        if waves.n > 3:  # the waves between the slowest and the fastest stay together
            fields[2:] = [
                (2, row, list(q)) for row, q in zip(unit, waves.projectors[2], strict=True)
            ]
        return fields, waves.distinct

    def _of_states(self, stencil: Stencil, nodes: Face) -> tuple[Vector, Expr]:
        law, reach, (fields, valid) = (
            stencil.law,
            self.reconstruction.reach,
            self._fields(nodes.waves),
        )
        steps = list(zip(*(steps_round(q, reach) for q in stencil.u), strict=True))
        left, right = nodes.left, nodes.right
        for _, outwards, inwards in fields:
            own = [dot(inwards, step) for step in steps]
            left = _plus(left, outwards, self.reconstruction.rises(own[:-1], ONE)[1])
            right = _plus(right, outwards, -self.reconstruction.rises(own[1:], ONE)[0])
        left, right = (
            [where(stencil.fits(found, node), a, b) for a, b in zip(found, node, strict=True)]
            for found, node in ((left, nodes.left), (right, nodes.right))
        )
        speeds = (Waves(law.jacobian(q)).speeds for q in (left, right))
        viscosity = self.flux.viscosity(Face(law, left, right, *speeds))
        damping = _damping(viscosity, law.jump(left, right), list(map(Expr.__sub__, right, left)))
        means = list(map(Expr.__add__, law.flux(left), law.flux(right)))
        if any(q is not ZERO for q in stencil.paths):  # the products get the same slopes
            rises = law.jump(nodes.left, left), law.jump(nodes.right, right)
            means = [2 * between(q) + a + b for q, a, b in zip(stencil.flux, *rises, strict=True)]
        elif stencil.uses_x:
            rows = zip(
                means, stencil.flux, law.flux(nodes.left), law.flux(nodes.right), strict=True
            )
            means = [q + (2 * between(row) - a - b) for q, row, a, b in rows]
        fluxes = [0.5 * (mean - q) for mean, q in zip(means, damping, strict=True)]
        return fluxes, valid * (viscosity.waves.distinct if viscosity.waves else ONE)

    def _split(self, stencil: Stencil, nodes: Face) -> tuple[Vector, Expr]:
        reach, viscosity = self.reconstruction.reach, self.flux.viscosity(nodes)
        fields, valid = self._fields(viscosity.waves or nodes.waves)
        u = list(zip(*(steps_round(q, reach) for q in stencil.u), strict=True))
        flux = [
            [step + shift(path, k) for step, path in zip(steps, stencil.paths, strict=True)]
            for k, *steps in zip(
                range(1 - reach, reach), *(steps_round(q, reach) for q in stencil.flux), strict=True
            )
        ]
        fastest = largest(*map(abs, nodes.left_speeds + nodes.right_speeds))
        # The fields only correct a central flux of fourth order. So approximate eigenvectors cost
        # no order (Jiang and Wu, 1999).
        central = [(b - a) * (1 / 12) for a, b in zip(flux[reach - 2], flux[reach], strict=True)]
        found = [between(q) - own for q, own in zip(stencil.flux, central, strict=True)]
        for wave, outwards, inwards in fields:
            f = [dot(inwards, step) for step in flux]
            if wave < 0:
                d = [dot(inwards, _damping(viscosity, *q)) for q in zip(flux, u, strict=True)]
            else:
                a, b = (q[wave if viscosity.waves else 0] for q in viscosity[:2])
                d = [DISSIPATION * (a * q + b * dot(inwards, w)) for q, w in zip(f, u, strict=True)]
            scale = fastest * dot(map(abs, inwards), stencil.scales)
            upwind = self._upwinding(f, d, scale) + (f[reach] - f[reach - 2]) * (1 / 12)
            found = _plus(found, outwards, upwind)
        return found, viscosity.waves.distinct if viscosity.waves else valid

    def _upwinding(self, flux: Vector, damping: Vector, scale: Expr) -> Expr:
        """Return one field's upwind correction to the mean of the two nodal fluxes."""
        rightwards = [0.5 * (f + q) for f, q in zip(flux[:-1], damping, strict=False)]
        leftwards = [0.5 * (f - q) for f, q in zip(flux[1:], damping[1:], strict=True)]
        nearby = total(map(abs, [*rightwards, *leftwards])) + 1e-150
        weight = 1 / (nearby + (ZERO if self.reconstruction is SHARP else scale)) ** 2
        rises = self.reconstruction.rises
        middle = damping[len(damping) // 2]
        return rises(rightwards, weight)[1] - rises(leftwards, weight)[0] - 0.5 * middle


def _plus(vector: Vector, direction: Vector, amount: Expr) -> Vector:
    return [q + r * amount for q, r in zip(vector, direction, strict=True)]


def _damping(viscosity: Viscosity, flux: Sequence[Expr], u: Sequence[Expr]) -> Vector:
    """The viscosity's action on a jump of the fluxes and of the unknowns."""
    each = [
        [DISSIPATION * (a * f + b * q) for f, q in zip(flux, u, strict=True)]
        for a, b in zip(viscosity.on_flux, viscosity.on_state, strict=True)
    ]
    if viscosity.waves is None:
        return each[0]
    return [total(q) for q in zip(*map(times, viscosity.waves.projectors, each), strict=True)]
