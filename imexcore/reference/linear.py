"""Linear systems with constant coefficients in time, and their matrix exponential."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.equations import numerical
from imexcore.equations.system import System
from imexcore.symbolic.calculus import is_affine_in
from imexcore.symbolic.evaluation import D_DX


@lru_cache(maxsize=256)
def is_linear(system: System) -> bool:
    """Whether it is affine in the unknowns by its very form, and free of t."""
    coefficients = [q for e in system.equations for q in (e.inertia, e.factor)]
    return is_affine_in(system.formulas, system.names) and not (
        any(q.uses("t", D_DX.data) for q in system.formulas) or any(map(system.moves, coefficients))
    )


def affine(system: System, key: str, at: dict[str, Any]) -> np.ndarray:
    """The flux or the source as (point, term, component); the last component is the constant 1."""
    size = sum(numerical.widths(system, at))
    basis = np.eye(size + 1, size)[:, None, :] + 0 * at["x"]
    constant = numerical.terms(system, key, basis[-1], at)
    # Large unit vectors keep a big constant from rounding the slopes.
    slopes = (numerical.terms(system, key, basis[:-1] * 2.0**100, at) - constant) / 2.0**100
    return np.moveaxis(np.concatenate([slopes, constant[None]]), 0, -1)


def propagator(inertia: np.ndarray, matrix: np.ndarray, t: float) -> np.ndarray:
    """exp(t E⁻¹M) for a diagonal E that may be tiny or zero, over any leading axes.

    A backward Euler step too short to have an error is doubled until it reaches t. Only its
    difference from the identity is kept, so the slow modes lose no digits to the fast ones.
    """
    rates = np.abs(matrix).sum(axis=-1) * t / np.where(inertia > 0, inertia, np.inf)
    doublings = 56 + math.ceil(math.log2(min(max(rates.max(), 1.0), 1e30)))
    short, identity = matrix * (t / 2.0**doublings), np.eye(matrix.shape[-1])
    change = np.linalg.solve(inertia[..., None] * identity - short, short)
    for _ in range(doublings):
        change = 2 * change + change @ change
    return np.asarray(identity + change)
