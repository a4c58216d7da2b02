"""Norms, the level of round-off, and observed orders."""

from __future__ import annotations

import math

import numpy as np

from imexcore.case.case import Case
from imexcore.case.schemes import Multistep, Spectral
from imexcore.runs.cost import DOUBLINGS
from imexcore.runs.scales import scales
from imexcore.runs.store import Stored

_EPS = float(np.finfo(float).eps)
_SPECTRAL_ACCURACY = 5e-13
#: A stencil sums about this many rounded terms, so even one step or one derivative is off by as
#: many units in the last place.
_TERMS = 10
#: A step's sum over past levels has weights whose sizes add up to about this, so it magnifies
#: rounding so much even where 1/Σb is small.
_LEAST_MAGNIFICATION = 5


def norms(difference: np.ndarray, weights: float | np.ndarray) -> dict[str, float]:
    """L1, L2 and L∞. A point weighs its cell, or 1 in the paper's sums; a velocity, its weight."""
    size = np.abs(difference)
    l1, square = (float((weights * q).sum()) for q in (size, size * size))
    return {"l1": l1, "l2": math.sqrt(square), "linf": float(size.max())}


def round_off(case: Case, run: Stored, variable: str) -> float:
    """The pointwise error below which rounding may have changed a rate.

    Each step rounds the conserved unknowns to their last digit, and the fluxes pass that on to all
    the others. These errors add up as a random walk, which a multistep scheme magnifies by 1/Σb; in
    the graded start's tiniest steps they all have one sign. An implicit solve rounds its matrix,
    whose entries are as large as the diffusion number, and so misses that share of every change.
    Any other variable also takes up the gradient of these errors by diffusion, up to the speed of
    sound. A spectral reference is good to about twelve digits, and a steady state to its residual.
    """
    if variable in run.quantities:
        floor, size = max((round_off(case, run, q), run.sizes[q]) for q in run.fields)
        return floor * max(case.grid.extent, abs(run.quantities[variable]) / (size or 1.0))
    conserved = [q.name for q in case.problem.unknowns if not q.relaxing]
    base = max((run.sizes[name] for name in conserved), default=0.0)
    size = base if variable in conserved else base + run.sizes[variable]
    if isinstance(case.scheme, Spectral):
        return _SPECTRAL_ACCURACY * size
    if case.is_steady:
        return max(run.residual, _SPECTRAL_ACCURACY) * size
    graded = run.start_steps if case.start == "graded" else 0
    magnified = abs(1 / sum(map(float, case.scheme.b))) if isinstance(case.scheme, Multistep) else 1
    roundings = _TERMS + math.sqrt(run.steps + DOUBLINGS * graded) + graded / 2
    walk = _EPS * roundings * max(magnified, _LEAST_MAGNIFICATION) * size
    sizes = scales(case)
    if case.formulation == "implicit":
        number = run.dt * min(sizes.diffusivity, run.dt * sizes.sound**2) / case.dx**2
        change = float(np.abs(run.fields[variable] - run.first[variable]).max())
        walk += _TERMS * _EPS * number * change
    if variable in conserved:
        return walk
    return walk + _TERMS * _EPS * base * min(sizes.diffusivity / case.dx, sizes.sound)


def rate(errors: tuple[float, float], h: tuple[float, ...]) -> float:
    """The p in error ∝ h^p. Given a third h, the errors are differences of successive runs.

    Those go like h₀^p - h₁^p, which is proportional to h₀^p only if the grids keep one ratio.
    Runs that do not grow steadily finer have no rate.
    """
    if h[0] == h[1] or not min(h[:2]) > 0 or list(h) not in (sorted(h), sorted(h, reverse=True)):
        return math.nan
    drop = math.log(errors[0] / errors[1])
    plain = drop / math.log(h[0] / h[1])
    if len(h) == 2 or h[1] == h[2] or math.isclose(h[0] * h[2], h[1] ** 2):
        return plain
    from scipy.optimize import brentq  # slow to import

    first, second = math.log(h[0] / h[1]), math.log(h[1] / h[2]) if h[2] else math.inf

    def mismatch(p: float) -> float:
        return p * first + math.log(math.expm1(-p * first) / math.expm1(-p * second)) - drop

    return float(brentq(mismatch, 1e-3, 30)) if mismatch(1e-3) < 0 < mismatch(30) else plain
