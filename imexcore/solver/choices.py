"""Resolve `linearize: auto` and `rusanov: auto`.

Neither choice looks at Δx or Δt, so all the runs of a convergence study use one method.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, scalings
from imexcore.case.schemes import Multistep
from imexcore.solver.stages import stages_of

ACOUSTIC_COURANT = 0.1  # a larger cap on Θ·Δt/Δx would itself limit the step
FRONT_LIFETIME = 60  # in units of eτ; by then an acoustic front has decayed by exp(-30)


@dataclass(frozen=True)
class Choices:
    linearized: bool
    acoustic: bool  # whether Θ has the paper's acoustic part

    @property
    def acoustic_courant(self) -> float:
        return ACOUSTIC_COURANT if self.acoustic else 0.0


def choose(case: Case, initial: Initial) -> Choices:
    at = {"x": initial.x, "alpha": case.alpha_at(initial.x), "u": initial.u, **case.constants}
    e_tau = np.asarray(scalings(case.epsilon, at["alpha"])[0] * case.problem.tau(**at))
    linearized = case.problem.f.uses("v") and (
        case.linearize == "always"
        or (case.linearize == "auto" and e_tau.min() < 0.1 and _diverges(case, initial, at))
    )
    # The acoustic part of Θ grows like 1/Δt, which costs an order. It serves fronts alone.
    driven = any(end.value and end.value.uses("t") for end in case.problem.boundary)
    fronts = driven or case.final_time <= FRONT_LIFETIME * e_tau.max()
    return Choices(
        bool(linearized), bool(fronts) if case.rusanov == "auto" else case.rusanov == "paper"
    )


def _diverges(case: Case, initial: Initial, at: dict[str, Any]) -> bool:
    """In the stiff limit the paper's step is v = b·f/c₋₁ - …, a fixed-point iteration.

    The extrapolation makes it diverge once |f_v| passes about c₋₁/‖b - c‖₁, which is 1/3 for
    BDF2 and 1/31 for BDF5. A quarter of that leaves room for v to grow.
    """
    gain = 4.0
    if isinstance(case.scheme, Multistep):
        stage = stages_of(case.scheme)[0]
        gain = np.abs(stage["b"] - stage["c"]).sum() / stage["gamma"]
    relaxed = case.problem.f(v=initial.v, **at)
    size = max(np.abs(case.problem.f_v(v=v, **at)).max() for v in (initial.v, relaxed))
    return bool(size * gain > 0.25)
