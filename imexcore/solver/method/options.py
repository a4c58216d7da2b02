"""What, besides the system, decides the code of a step."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    implicit: bool
    levels: int  # the most past levels that a stage reads
    order: int
    slope_levels: int  # of the scheme, if it is a multistep one with weights c at past levels
    past: bool  # whether any stage has weights c at past levels
    undamped: bool  # whether the scheme keeps the error in a stiff unknown
    weno: str
    fixed_weno_scale: bool
    weno_diffusion: bool
    rusanov: str  # paper, weighted or equilibrium
    #: `always`, `never`, or `watched`: μ stays explicit, and the step reports its share.
    linearize: str
    positive: tuple[str, ...]
