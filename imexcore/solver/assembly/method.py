"""A method: the parts that make a step, and what else decides its code."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from imexcore.memo import cached_property
from imexcore.solver.core.interfaces import Reconstruction
from imexcore.solver.parts.space.dissipation import Dissipation
from imexcore.solver.parts.space.face_flux import FaceFlux
from imexcore.solver.parts.space.reconstruction import FOURIER
from imexcore.solver.parts.space.spectral import Spectral
from imexcore.solver.parts.space.stencils import Central
from imexcore.solver.parts.time.splitting import Splitting
from imexcore.symbolic.expr import Expr


class Upwinding(NamedTuple):
    """A face flux for the explicit flux of the conserved unknowns, and from when it is used."""

    flux: FaceFlux
    since: Literal["the start", "a front", "a rough end"]


@dataclass(frozen=True)
class Method:
    #: Every unknown and every term is reconstructed by this, and its jumps are damped at the
    #: speeds of the `dissipation`. That is Rusanov's flux by components, as in the paper.
    reconstruction: Reconstruction
    dissipation: Dissipation
    splitting: Splitting
    weno_diffusion: bool  # whether p_xx is the reconstruction's derivative taken twice
    upwinding: Upwinding | None = None
    #: From when the waves of an implicit flux are damped: `the start`, `a front`, or never.
    damping: str = ""
    damping_courant: float = 0.0  # the largest Courant number of that dissipation
    fixed_weno_scale: bool = False
    #: `always`, `never`, or `watched`: μ stays explicit, and the step reports its share.
    linearize: str = "never"
    degenerate: bool = False  # whether p′ jumps at a front, and so counts among the coefficients
    #: Whether a wave of a system is not convex, so that all steep faces fall back to first order.
    inflected: bool = False
    collisions_in_numpy: bool = False  # whether the implicit sources are solved there
    positive: tuple[Expr, ...] = ()
    #: The denominators that may change their sign, and those that are known to mark a pole.
    removable: tuple[Expr, ...] = ()
    poles: tuple[Expr, ...] = ()
    jumps: bool = False  # whether a denominator is watched, and the data have a jump
    # The fields from `levels` to `undamped` describe the run's time schemes.
    levels: int = 2  # the most past levels that one reads
    order: int = 1
    # The levels of a multistep scheme with implicit weights at past levels, or else 0.
    slope_levels: int = 0
    past: bool = True  # whether the implicit part has weights at past levels
    past_rates: bool = False  # like `past`, for an additive splitting
    multistep: bool = True
    undamped: bool = False  # whether the scheme keeps the error in a stiff unknown
    cross_dissipation: Dissipation | None = None  # the dissipation along y, if it differs

    def along(self, axis: int) -> Method:
        if self.cross_dissipation is None:
            return self
        own = self.cross_dissipation if axis else self.dissipation
        return replace(self, dissipation=own, cross_dissipation=None)

    @cached_property
    def linear(self) -> Method:
        """The method as it acts on smooth data, for the stability analysis."""
        parts = self.reconstruction.linearized, self.dissipation, self.splitting
        return Method(
            *parts,
            self.weno_diffusion,
            damping=self.damping,
            damping_courant=self.damping_courant,
            cross_dissipation=self.cross_dissipation,
        )

    @property
    def reach(self) -> int:
        """The number of ghost cells at each end. The smoothness tests need at least three."""
        return max(self.reconstruction.reach, 3)

    @cached_property
    def central(self) -> Central:
        """The central stencils have the order of the reconstruction, or one more if that is odd."""
        if self.is_spectral:
            return Spectral()
        return Central((self.reconstruction.order + 1) // 2)

    @property
    def is_spectral(self) -> bool:
        return self.reconstruction is FOURIER

    @property
    def keeps_pressure(self) -> bool:
        """Whether a step reads p at past levels."""
        return self.past or not self.splitting.implicit_pressure
