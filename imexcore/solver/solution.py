"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.equations.evaluation import value


@dataclass(frozen=True)
class Solution:
    case: Case
    x: np.ndarray
    #: Each saved variable on (time, x), or on (time, velocity, x).
    values: dict[str, np.ndarray]
    steps: int
    warnings: tuple[str, ...]
    start_steps: int = 0
    rusanov: str = "equilibrium"
    #: For each unknown, an estimate of the L1 error that the time steps have caused.
    time_errors: dict[str, float] = field(default_factory=dict)
    #: The largest of those, as a share of its unknown's size.
    time_error: float = float("nan")
    evaluations: int = 0  # of the sources, in every stage of every step
    linearized: bool = False


def variables(
    case: Case, initial: Initial, unknowns: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """What the case saves, from its unknowns on (time, x, velocity or 1)."""
    found = dict(unknowns)
    for name in case.positive:  # interpolation in time can undershoot too
        if (found[name] < 0).any():
            kept = np.maximum(found[name], 0)
            mass, held = (q.sum(axis=1, keepdims=True) for q in (found[name], kept))
            found[name] = kept * np.maximum(mass, 0) / (held + 1e-300)
    if moments := case.model.moments:
        times = case.saved_times[:, None, None]
        at = initial.at | found | {"t": times}
        found |= {name: value(q, at) + 0 * (times + at["x"]) for name, q in moments.items()}
    wide = {q.name for q in case.problem.unknowns if q.over}
    return {
        name: np.ascontiguousarray(
            found[name].swapaxes(1, 2) if name in wide else found[name][..., 0]
        )
        for name in case.variables
    }
