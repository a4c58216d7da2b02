"""Resolve `linearize: auto` and `rusanov: auto`.

Neither choice looks at Δt, nor at Δx once the data are resolved. So the runs of a convergence study
use one method.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, scalings
from imexcore.case.schemes import Multistep
from imexcore.config.formula import Formula
from imexcore.solver.stages import stages_of

ACOUSTIC_COURANT = 0.1  # a larger cap on Θ·Δt/Δx would itself limit the step
UNCAPPED = 1e100  # finite, since the kernels are compiled with fast math
FRONT_LIFETIME = 60  # in units of eτ; by then an acoustic front has decayed by exp(-30)
SMOOTH = 1e-4  # the share of its range that smooth data may have in the shortest wave
STEEP = 0.05  # a wave breaks if the distance that it lasts has a slope of about 0.5


@dataclass(frozen=True)
class Choices:
    linearized: bool
    acoustic: bool  # whether Θ has the paper's acoustic part
    weighted: bool = False  # whether [u] takes θΘ + (1 - θ)|f′|, with no cap on Θ

    @property
    def acoustic_courant(self) -> float:
        if self.weighted:
            return UNCAPPED
        return ACOUSTIC_COURANT if self.acoustic else 0.0


def choose(case: Case, initial: Initial) -> Choices:
    at = {"x": initial.x, "alpha": case.alpha_at(initial.x), "u": initial.u, **case.constants}
    e_tau = np.asarray(scalings(case.epsilon, at["alpha"])[0] * case.problem.tau(**at))
    linearized = case.problem.f.uses("v") and (
        case.linearize == "always"
        or (case.linearize == "auto" and e_tau.min() < 0.1 and _diverges(case, initial, at))
    )
    acoustic = case.rusanov in ("paper", "weighted") or (
        case.rusanov == "auto" and not _free_of_fronts(case, initial, at, e_tau.max())
    )
    return Choices(bool(linearized), acoustic, case.rusanov == "weighted")


def _free_of_fronts(case: Case, initial: Initial, at: dict[str, Any], e_tau: float) -> bool:
    """Whether Θ can do without its acoustic part, which grows like 1/Δt and so costs an order.

    Anything rough needs it. WENO's nonlinear weights would otherwise feed the shortest waves, which
    no linear analysis shows; and `diffusion: weno` does not damp those at all.
    """
    problem = case.problem
    if (
        case.final_time <= FRONT_LIFETIME * e_tau
        or not problem.periodic
        or case.diffusion == "weno"
        or isinstance(case.alpha, Formula)
        or problem.f.uses("x")
        or problem.tau.uses("u", "x")
    ):
        return False
    if problem.p_u.uses("u"):
        free_path = np.sqrt(scalings(case.epsilon, case.alpha)[1] * problem.p_u(**at) * e_tau)
        if np.abs(np.diff(free_path)).max() > STEEP * (initial.x[1] - initial.x[0]):
            return False
    return _is_smooth(initial.u) and _is_smooth(initial.v)


def _is_smooth(q: np.ndarray) -> bool:
    shortest = np.abs(np.convolve(np.append(q, q[:6]), (1, -6, 15, -20, 15, -6, 1), "valid")).max()
    return bool(shortest / 64 <= SMOOTH * np.ptp(q) + 1e-13 * abs(q[0]))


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
