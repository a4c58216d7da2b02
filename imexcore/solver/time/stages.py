"""Schemes in the form that the stepper reads: a Runge-Kutta stage is a step with other sums."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from imexcore.case.schemes import Multistep, Scheme
from imexcore.solver.machine.state import STAGE
from imexcore.solver.time.settings import STEPPING

Weights = Sequence[Fraction]


def is_undamped(scheme: Scheme) -> bool:
    return scheme.stiff_damping > STEPPING.undamped


@lru_cache(maxsize=256)
def stages_of(scheme: Scheme) -> np.ndarray:
    """One record of dtype STAGE for a multistep scheme, and one a stage for Runge-Kutta."""
    if isinstance(scheme, Multistep):
        stages = _stage(scheme.a, scheme.b, scheme.c, Fraction(1))
        stages["slopes"] = any(scheme.c[1:])
        stages["growth"] = STEPPING.other_growth if any(scheme.c[1:]) else STEPPING.bdf_growth
        stages["undamped"] = is_undamped(scheme)
        defect = scheme.defect(scheme.order + 1) / abs(sum(scheme.b, Fraction(0)))
    else:
        parts = []
        for b, c in zip(scheme.explicit[1:], scheme.implicit[1:], strict=True):
            a = [Fraction(0)] * (len(b) - 1) + [Fraction(-1)]
            parts.append(_stage(a, b[::-1], c[::-1], Fraction(sum(b))))
        stages, defect = np.concatenate(parts).astype(STAGE), Fraction(1)  # as for Taylor's series
    stages["order"], stages["constant"] = scheme.order, defect / math.factorial(scheme.order + 1)
    return stages


def _stage(a: Weights, b: Weights, c: Weights, time: Fraction) -> np.ndarray:
    gamma, past = c[0], c[1:]
    rows = {
        "minus_a": [-a_j for a_j in a],
        "b": b,
        "c": past,
        "w": [c_j - gamma * a_j for a_j, c_j in zip(a, past, strict=True)],
        "mean": [b_j / sum(b) for b_j in b],
    }
    stage = np.zeros(1, STAGE)
    stage["levels"], stage["gamma"], stage["time"] = len(a), gamma, time
    for name, weights in rows.items():
        stage[name][0, : len(a)] = weights
    return stage
