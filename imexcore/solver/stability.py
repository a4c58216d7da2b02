"""Is a step stable? The model is frozen at the extremes of the solution's range, and tested."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, scalings
from imexcore.case.schemes import Scheme
from imexcore.config.formula import Formula
from imexcore.solver.choices import Choices
from imexcore.solver.kernels.amplification import FROZEN, find_growth
from imexcore.solver.stages import stages_of


@dataclass(frozen=True)
class Range:
    """The values of u and v that a step is chosen for."""

    u: tuple[float, float]
    v: tuple[float, float]

    @classmethod
    def of(cls, u: np.ndarray, v: np.ndarray) -> Range:
        return cls((float(u.min()), float(u.max())), (float(v.min()), float(v.max())))

    def including(self, u: Any, v: Any) -> Range:
        return Range.of(np.append(u, self.u), np.append(v, self.v))


def initial_range(case: Case, initial: Initial) -> Range:
    """The range of the initial data and of the Dirichlet values."""
    known = Range.of(initial.u, initial.v)
    for end, edge in zip(case.problem.boundary, case.problem.domain, strict=True):
        if end.value is not None:
            times = np.linspace(0, case.final_time, 65)
            known = known.including(
                end.value(t=times, alpha=case.alpha_at(edge), **case.constants), []
            )
    return known


class Analysis:
    """Linear stability of a case's discretisation over a range of states."""

    def __init__(self, case: Case, known: Range, choices: Choices) -> None:
        self.case, self.range = case, known
        with np.errstate(all="ignore"):
            states, self.speed = _extreme_states(case.equations(0), known)
        settings = (
            case.dissipation,
            choices.acoustic_courant,
            case.formulation == "implicit",
            case.diffusion == "weno",
            choices.linearized,
            choices.weighted,
        )
        self.frozen = np.array([(*state, *settings) for state in states], FROZEN)
        #: The fastest wave speed √(νp′/eτ), and the longest distance √(νp′eτ) that a wave lasts.
        self.sound = max(math.sqrt(nu_p / e) if e else math.inf for _, _, nu_p, e in states)
        self.free_path = max(math.sqrt(nu_p * e) for _, _, nu_p, e in states)

    def stable(self, scheme: Scheme, h: float, points: int, slack: float) -> bool:
        """Whether no mode of that grid grows by more than 1 + slack in a step of h."""
        xi, dx = self.modes(points), self.case.problem.length / points
        return not find_growth(self.frozen, stages_of(scheme), xi, h, dx, slack, 0, xi)

    def growth(self, scheme: Scheme, h: float) -> np.ndarray:
        """The logarithm of each mode's growth in a step of h; zero where there is none."""
        xi = self.modes(self.case.points)
        growth = np.zeros(len(xi))
        find_growth(self.frozen, stages_of(scheme), xi, h, self.case.dx, 0.005, 8, growth)
        return growth

    def modes(self, points: int) -> np.ndarray:
        return _modes(points if self.case.problem.periodic else 2 * points)


@lru_cache(maxsize=256)
def _modes(points: int) -> np.ndarray:
    """Values of ξ = kΔx from π down to the longest wave: evenly spaced, then geometric."""
    modes = [math.pi]
    while modes[-1] > 2 * math.pi / points:
        modes.append(max(modes[-1] - math.pi / 12, modes[-1] / 1.3, 2 * math.pi / points))
    return np.array(modes)


@lru_cache(maxsize=256)
def _extreme_states(case: Case, known: Range) -> tuple[list[list[float]], float]:
    """A few rows (f_u, f_v, νp′, eτ) that bound the rest, and the speed for a Courant number.

    That is the larger of |f′| and the speed of sound, which counts only up to √p′.
    """
    problem = case.problem
    formulas = problem.f_u, problem.f_v, problem.p_u, problem.tau
    in_x = isinstance(case.alpha, Formula) or any(q.uses("x") for q in formulas)
    x = np.linspace(*problem.domain, 129)[:, None, None] if in_x else 0.0
    u = known.u[0] + (known.u[1] - known.u[0]) * _FRACTIONS
    at = {
        "x": x,
        "alpha": case.alpha_at(x),
        "u": u,
        "v": np.array(known.v)[:, None],
        **case.constants,
    }
    f_u, f_v, p_u, tau = (q.evaluate(at) for q in formulas)
    e, nu = scalings(case.epsilon, at["alpha"])
    slowing = np.maximum(case.epsilon ** (2 * at["alpha"]) * tau, 1.0)  # eτ/ν
    if problem.linear and not in_x:
        return [[f_u, f_v, nu * p_u, e * tau]], max(abs(f_u), math.sqrt(p_u / slowing))
    table = np.empty((5, *np.broadcast(f_u, f_v, p_u, tau, e).shape))
    table[0], table[1], table[4] = np.abs(f_u), f_v, np.maximum(p_u, 0)
    table[2], table[3] = nu * table[4], e * np.maximum(tau, 0)
    table[4] /= slowing
    table = table.reshape(5, -1)
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.size == 0:
        return [[0.0, 0.0, 0.0, 0.0]], 0.0
    f_u, f_v, nu_p, e_tau, sound_squared = table
    tie = 1e-9 * f_u / (f_u.max() + 1e-300)  # among equals, take the fastest
    scores = np.array(
        [f_u, f_v, -f_v, nu_p, nu_p / (e_tau + 1e-300), f_u**2 / (nu_p + 1e-300), -nu_p]
    )
    chosen = set(
        (scores / (np.abs(scores).max(axis=1, keepdims=True) + 1e-300) + tie)
        .argmax(axis=1)
        .tolist()
    )
    if in_x or problem.tau.uses("u"):  # an unstable band may lie between the extremes of eτ
        octaves = np.round(np.log2(np.maximum(e_tau, 1e-300)))
        fastest_first = np.argsort(-f_u, kind="stable")
        chosen.update(
            fastest_first[np.unique(octaves[fastest_first], return_index=True)[1]].tolist()
        )
    return table[:4, sorted(chosen)].T.tolist(), max(f_u.max(), math.sqrt(sound_squared.max()))


_FRACTIONS = np.linspace(0, 1, 17)
