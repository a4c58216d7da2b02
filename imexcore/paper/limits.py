"""The exact solutions of the limit equations of Tests 2-4, on the whole line."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import erf, log_ndtr, softmax

from imexcore.case.case import Case
from imexcore.config.formula import Formula

RELAXED = 1e-6  # at or below this ε, a run is compared with the limit
#: The piecewise constant u0 of the Ruijgrok-Wu tests: (jumps, values).
_STEPS = {"rw-riemann": ((2.0,), (4.0, 2.0)), "rw-square": ((-0.125, 0.125), (0.0, 1.0, 0.0))}


@dataclass(frozen=True)
class Limit:
    name: str
    u: Callable[[np.ndarray], np.ndarray]
    shock: tuple[float, float] | None = None  # the inviscid shock's position, and u midway across


def limit_of(case: Case) -> Limit | None:
    if case.epsilon > RELAXED or isinstance(case.alpha, Formula):
        return None
    name, t, nu = case.problem.name, case.final_time, case.epsilon ** (1 - case.alpha)
    if name == "linear-riemann":
        speed = dict(case.problem.parameters)["gamma"]
        return Limit("erf", lambda x: 3 + erf((speed * t - x + 2) / (2 * np.sqrt(nu * t))))
    if name == "barenblatt" and (exact := dict(case.problem.exact)):
        return Limit("Barenblatt", lambda x: exact["u"](x=x, t=t))
    if name in _STEPS:
        jumps, values = _STEPS[name]
        middle = (values[-2] + values[-1]) / 2  # which is also the speed of the shock
        sharp = nu / (values[-2] - values[-1]) < case.dx / 4
        shock = (jumps[-1] + middle * t, middle) if sharp else None
        return Limit("Cole-Hopf", partial(cole_hopf, jumps, values, nu, t), shock)
    return None


def cole_hopf(
    jumps: tuple[float, ...], values: tuple[float, ...], nu: float, t: float, x: np.ndarray
) -> np.ndarray:
    """Viscous Burgers from piecewise constant data: a mean of the values, with erf weights."""
    edges, logs = (-np.inf, *jumps, np.inf), []
    offsets = np.cumsum([0, *(-np.diff(values) * jumps)])  # ∫u0 = offset + value·y on each piece
    for k, (u, offset) in enumerate(zip(values, offsets, strict=True)):
        low, high = ((edge - x + u * t) / np.sqrt(2 * nu * t) for edge in edges[k : k + 2])
        low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)  # the precise tail
        mass = log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high)))
        logs.append(mass - (offset + u * x - u**2 * t / 2) / (2 * nu))
    return np.asarray(np.array(values) @ softmax(logs, axis=0))
