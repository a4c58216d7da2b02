"""Schemes in the form that the stepper reads: a Runge-Kutta stage is a step with other sums."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from imexcore.case.schemes import Multistep, RungeKutta, Scheme
from imexcore.solver.core.settings import STEPPING
from imexcore.solver.core.state import STAGE

Weights = Sequence[Fraction]


def is_undamped(scheme: Scheme) -> bool:
    return scheme.stiff_damping > STEPPING.undamped


@lru_cache(maxsize=256)
def stages_of(scheme: Scheme) -> np.ndarray:
    """Return the STAGE records: one for a multistep scheme, or one per Runge-Kutta stage."""
    if isinstance(scheme, Multistep):
        stages = _stage(scheme.a, scheme.b, scheme.c, Fraction(1))
        stages["slopes"] = any(scheme.c[1:])
        stages["growth"] = STEPPING.other_growth if any(scheme.c[1:]) else STEPPING.bdf_growth
        stages["settling"] = _settling(scheme)
        if scheme.parasitic_root > STEPPING.ringing:
            stages["ringing"] = math.log(0.1) / math.log(min(scheme.parasitic_root, 0.97))
        stages["undamped"] = is_undamped(scheme)
        stages["damping"] = (
            0.0 if is_undamped(scheme) else scheme.stiff_damping / 2 ** (scheme.order + 1)
        )
        defect = scheme.defect(scheme.order + 1) / abs(sum(scheme.b, Fraction(0)))
    else:
        parts = [_stage(*weights) for weights in _runge_kutta(scheme)]
        stages, defect = np.concatenate(parts).astype(STAGE), Fraction(1)  # as for Taylor's series
    stages["order"], stages["constant"] = scheme.order, defect / math.factorial(scheme.order + 1)
    return stages


def _settling(scheme: Multistep) -> int:
    """Return the steps in which a stiff mode recovers from resampling for a doubled step.

    It is 0 unless even small increases of the step, made as often as possible, would amplify that
    mode.
    """
    if is_undamped(scheme) or not any(scheme.c[1:]):
        return 0
    levels = np.arange(max(scheme.levels, scheme.order + 1))
    step = np.eye(len(levels), k=-1)
    step[0, : scheme.levels] = [-q / scheme.c[0] for q in scheme.c[1:]]

    def amplifies(ratio: float, steps: int) -> bool:
        resampling = np.vander(ratio * levels) @ np.linalg.inv(np.vander(levels))
        cycles = (np.linalg.matrix_power(step, steps + k) @ resampling for k in range(5))
        return any(abs(np.linalg.eigvals(cycle)).max() > 1 for cycle in cycles)

    if not amplifies(1.25, max(scheme.levels, scheme.order) + 1):
        return 0
    return next(steps for steps in itertools.count(1) if not amplifies(2, steps))


def _runge_kutta(scheme: RungeKutta) -> Iterator[tuple[Weights, Weights, Weights, Fraction]]:
    """Yield the weights (a, b, c) and the time of each stage, written as a multistep formula.

    Its past levels are the old solution and the earlier stages. An explicit first stage is the old
    solution itself. The final sum is one more stage, unless it equals the last. If only its
    explicit weights differ from the last stage's, it starts from that stage, so that no stiff term
    is summed again.
    """
    explicit, implicit, zero = scheme.explicit, scheme.implicit, Fraction(0)
    own = int(implicit.a[0][0] != 0)  # whether the first stage has a level of its own

    def step(
        b: Weights, c: Weights, gamma: Fraction, base: int
    ) -> tuple[Weights, Weights, Weights]:
        b, c = ([*q[::-1], *[zero] * own] for q in (b, c))
        a = [zero] * len(b)
        a[base] = Fraction(-1)
        return a, b, [gamma, *c]

    for k in range(1 - own, scheme.stages):
        b, c = explicit.a[k], implicit.a[k]
        yield *step(b[:k], c[:k], c[k], -1), sum(b, zero)
    if not implicit.stiffly_accurate:
        yield *step(explicit.b, implicit.b, zero, -1), Fraction(1)
    elif not explicit.stiffly_accurate:
        rest = [b - a for a, b in zip(explicit.a[-1], explicit.b, strict=True)]
        yield *step(rest, [zero] * len(rest), zero, 0), Fraction(1)


@lru_cache(maxsize=64)
def linear_constant(scheme: RungeKutta) -> float:
    """Return C in the local error C·(λh)^(p+1) for q' = λq, in whichever part it is larger."""
    errors, order = [1e-9], scheme.order
    for part in (scheme.explicit, scheme.implicit):
        a, b = np.array(part.a, float), np.array(part.b, float)
        errors.append(
            abs((b @ np.linalg.matrix_power(a, order)).sum() - 1 / math.factorial(order + 1))
        )
    return float(max(errors))


def embedded_stage(scheme: RungeKutta) -> np.ndarray:
    """Return the stage that forms the embedded solution, to follow those of `stages_of`."""
    zero, own = [Fraction(0)], int(scheme.implicit.a[0][0] != 0)
    summed = zero * (not scheme.globally_stiffly_accurate)
    b, c = (
        [*summed, *part.embedded[::-1], *zero * own] for part in (scheme.explicit, scheme.implicit)
    )
    stage = _stage([*zero * (len(b) - 1), Fraction(-1)], b, [*zero, *c], Fraction(1))
    stage["order"] = scheme.embedded_order
    return stage


def _stage(a: Weights, b: Weights, c: Weights, time: Fraction) -> np.ndarray:
    gamma, past = c[0], c[1:]
    rows = {
        "minus_a": [-a_j for a_j in a],
        "b": b,
        "c": past,
        "w": [c_j - gamma * a_j for a_j, c_j in zip(a, past, strict=True)],
        "mean": [b_j / sum(b) for b_j in b]
        if abs(float(sum(b))) > 1e-9
        else [1, *[0] * (len(b) - 1)],
    }
    stage = np.zeros(1, STAGE)
    stage["levels"], stage["gamma"], stage["time"] = len(a), gamma, time
    for name, weights in rows.items():
        stage[name][0, : len(a)] = weights
    return stage


@lru_cache(maxsize=256)
def real_interval(scheme: Scheme) -> float:
    """The largest λh, up to 4, for which the explicit part is stable on u′ = -λu."""
    stages, z = stages_of(scheme), np.arange(1, 81)[:, None] / 20
    history = [row + 0 * z for row in np.eye(stages["levels"][0])]
    for stage in stages:
        weights = (stage["minus_a"][j] - z * stage["b"][j] for j in range(stage["levels"]))
        history.insert(0, np.sum([*map(np.multiply, weights, history)], axis=0))
    step = np.stack([history[0], *history[len(stages) : -1]], axis=1)
    stable = np.abs(np.linalg.eigvals(step)).max(axis=1) <= 1
    return float(z[max(int(np.argmin([*stable, False])) - 1, 0), 0])


def explicit_part(stages: np.ndarray) -> np.ndarray:
    """The same stages, with everything explicit."""
    found = stages.copy()
    found["gamma"], found["c"], found["w"] = 0, stages["b"], stages["b"]
    return found


def implicit_euler_part(stages: np.ndarray) -> np.ndarray:
    """Return the stages with an implicit part that damps a stiff unknown fully at every stage.

    This lets the analysis for a pair of equations serve for a single equation.
    """
    found = stages.copy()
    found["gamma"], found["c"], found["w"] = 1, 0, stages["minus_a"]
    return found
