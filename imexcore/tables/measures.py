"""Norms, the level of round-off, and observed orders."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

from imexcore.case.case import Case
from imexcore.case.initial import scalings
from imexcore.case.schemes import Multistep, Spectral
from imexcore.runs.store import Stored

NORMS = ("l1", "l2", "linf")
_EPS = float(np.finfo(float).eps)
_SPECTRAL_ACCURACY = 5e-13


def norms(difference: np.ndarray, weight: float) -> dict[str, float]:
    """L1, L2 and L∞, with each point weighted by Δx, or by 1 for the paper's plain sums."""
    size = np.abs(difference)
    return {"l1": weight * size.sum(), "l2": math.sqrt(weight * (size @ size)), "linf": size.max()}


def round_off(case: Case, run: Stored, variable: str) -> float:
    """The pointwise error below which rounding may have changed a rate.

    Each step rounds u to its last digit. These errors add up as a random walk, which a multistep
    scheme magnifies by 1/Σb; in the graded start's tiniest steps they all have one sign. v also
    takes up their gradient through ν p_x, up to the speed of sound. A spectral reference is good
    to about twelve digits.
    """
    u, v = (max(np.abs(run.fields[q]).max(), np.abs(run.first[q]).max()) for q in "uv")
    size = u if variable == "u" else u + v
    if isinstance(case.scheme, Spectral):
        return _SPECTRAL_ACCURACY * size
    graded = run.start_steps if case.start == "graded" else 0
    magnified = abs(1 / float(sum(case.scheme.b))) if isinstance(case.scheme, Multistep) else 1
    walk = _EPS * (10 + math.sqrt(run.steps + 22 * graded) + graded / 2) * max(magnified, 5) * size
    if variable == "u":
        return walk
    e, nu = scalings(case.epsilon, np.max(case.alpha_at(run.x)))
    return walk + 10 * _EPS * u * min(nu / case.dx, math.sqrt(nu / e) if e else math.inf)


def rate(errors: tuple[float, float], h: tuple[float, ...]) -> float:
    """The p in error ∝ h^p. Given a third h, the errors are differences of successive runs.

    Those go like h₀^p - h₁^p, which is proportional to h₀^p only if the grids keep one ratio.
    """
    if h[0] == h[1]:
        return math.nan
    drop = math.log(errors[0] / errors[1])
    plain = drop / math.log(h[0] / h[1])
    if len(h) == 2 or h[1] == h[2] or math.isclose(h[0] / h[1], h[1] / h[2]):
        return plain
    first, second = math.log(h[0] / h[1]), math.log(h[1] / h[2])

    def mismatch(p: float) -> float:
        return math.log(math.expm1(p * first) / -math.expm1(-p * second)) - drop

    return float(brentq(mismatch, 1e-3, 30)) if mismatch(1e-3) < 0 < mismatch(30) else plain
