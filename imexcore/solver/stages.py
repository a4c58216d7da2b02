"""Schemes in the form that the stepper reads: a Runge-Kutta stage is a step with other sums."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from imexcore.case.schemes import Multistep, Scheme
from imexcore.solver.kernels.state import STAGE

Weights = Sequence[Fraction]


@lru_cache(maxsize=256)
def stages_of(scheme: Scheme) -> np.ndarray:
    """One record of dtype STAGE for a multistep scheme, and one a stage for Runge-Kutta."""
    if isinstance(scheme, Multistep):
        return _stage(scheme.a, scheme.b, scheme.c, Fraction(1))
    stages = []
    for b, c in zip(scheme.explicit[1:], scheme.implicit[1:], strict=True):
        a = [Fraction(0)] * (len(b) - 1) + [Fraction(-1)]
        stages.append(_stage(a, b[::-1], c[::-1], Fraction(sum(b))))
    return np.concatenate(stages).astype(STAGE)


def _stage(a: Weights, b: Weights, c: Weights, time: Fraction) -> np.ndarray:
    gamma, past = c[0], c[1:]
    rows = {
        "minus_a": [-a_j for a_j in a],
        "b": b,
        "c": past,
        "minus_c": [-c_j for c_j in past],
        "w": [c_j - gamma * a_j for a_j, c_j in zip(a, past, strict=True)],
        "mean": [b_j / sum(b) for b_j in b],
    }
    stage = np.zeros(1, STAGE)
    stage["levels"], stage["gamma"], stage["time"] = len(a), gamma, time
    for name, weights in rows.items():
        stage[name][0, : len(a)] = weights
    return stage
