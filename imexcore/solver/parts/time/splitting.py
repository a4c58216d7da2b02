"""Splittings: which terms of the split system a step takes implicitly.

In both, so are σv in the relaxing equations and Av in the conserved fluxes.
"""

from __future__ import annotations

from dataclasses import dataclass

from imexcore.solver.core import state


@dataclass(frozen=True)
class Splitting:
    #: Whether k p_x is implicit too, which leaves a diffusion to solve for u.
    implicit_pressure: bool
    #: Whether the step takes only the explicit terms, with γ = 0, and a solve follows it.
    additive: bool = False

    @property
    def pressure_weights(self) -> int:
        """The index of the scheme's weights on p at the past levels: c if p is implicit, else b."""
        return state.C if self.implicit_pressure else state.B


#: By the key `formulation`.
SPLITTINGS = {
    "explicit": Splitting(False),
    "implicit": Splitting(True),
}
ADDITIVE = Splitting(False, additive=True)
