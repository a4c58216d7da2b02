"""A method: the parts that make a step, and what else decides its code."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from imexcore.case.case import Case
from imexcore.case.stepped import partition_of
from imexcore.solver.parts.linear.solvers import Banded, LinearSolver
from imexcore.solver.parts.space.dissipation import FLUXES, NumericalFlux
from imexcore.solver.parts.space.reconstruction import Reconstruction, reconstruction
from imexcore.solver.parts.space.stencils import Central
from imexcore.solver.parts.time.splitting import SPLITTINGS, Splitting
from imexcore.symbolic.expr import Expr


@dataclass(frozen=True)
class Method:
    reconstruction: Reconstruction
    flux: NumericalFlux
    splitting: Splitting
    weno_diffusion: bool  # whether p_xx is the reconstruction's derivative taken twice
    fixed_weno_scale: bool = False
    #: `always`, `never`, or `watched`: μ stays explicit, and the step reports its share.
    linearize: str = "never"
    degenerate: bool = False  # whether p′ jumps at a front, and so counts among the coefficients
    positive: tuple[Expr, ...] = ()
    # What the stages of a run's schemes need:
    levels: int = 2  # the most past levels that one reads
    order: int = 1
    slope_levels: int = 0  # of the scheme, if it is a multistep one with weights c at past levels
    past: bool = True  # whether the implicit part has weights at past levels
    past_rates: bool = False  # the same, for an additive splitting
    multistep: bool = True
    undamped: bool = False  # whether the scheme keeps the error in a stiff unknown
    cross_flux: NumericalFlux | None = None  # along y, if that is another

    def along(self, axis: int) -> Method:
        flux = self.cross_flux if axis and self.cross_flux else self.flux
        return replace(self, flux=flux, cross_flux=None) if self.cross_flux else self

    @property
    def reach(self) -> int:
        """The nodes to each side of a face that its flux reads, and so the ghosts at each end."""
        return (self.reconstruction.order + 1) // 2

    @cached_property
    def central(self) -> Central:
        return Central(self.reach)

    @property
    def solver(self) -> LinearSolver:
        return Banded(self.reach)

    @property
    def keeps_pressure(self) -> bool:
        """Whether a step reads p at past levels."""
        return self.past or not self.splitting.implicit_pressure


def method_of(case: Case, rusanov: str) -> Method:
    """The parts that a case names. `rusanov` is that key, with `auto` resolved."""
    flux, *cross = (FLUXES[name] for name in rusanov.split(", "))
    parts = (
        reconstruction(case.weno, case.space_order),
        flux,
        SPLITTINGS["explicit" if partition_of(case) else case.formulation],
    )
    return Method(
        *parts, weno_diffusion=case.diffusion == "weno", cross_flux=next(iter(cross), None)
    )
