"""The three time loops of march.py, as Python calls them. Each returns a status."""

from __future__ import annotations

import numpy as np

from imexcore.solver.core.kernels import address, counted, function

_LOOPS = "imexcore.solver.runtime.march"


def march(state: int, table: int, phases: np.ndarray, stages: np.ndarray, budget: int) -> int:
    """Take up to `budget` of the phases' remaining steps."""
    loop = function("march", _LOOPS, "pppipi")
    return int(loop(state, table, *counted(phases), address(stages), budget))


def march_by_tolerance(
    state: int,
    table: int,
    control: np.ndarray,
    stages: np.ndarray,
    frozen: np.ndarray,
    modes: np.ndarray,
    verdicts: np.ndarray,
    budget: int,
) -> int:
    """Take steps that the controller chooses, among `stages` of increasing order."""
    loop = function("march_by_tolerance", _LOOPS, "ppppipipipii")
    arrays = *counted(stages, frozen, modes), address(verdicts), verdicts.shape[1]
    return int(loop(state, table, address(control), *arrays, budget))


def march_by_estimate(
    state: int, table: int, control: np.ndarray, stages: np.ndarray, budget: int
) -> int:
    """Take the steps of a Runge-Kutta pair, whose `stages` end in the embedded one."""
    loop = function("march_by_estimate", _LOOPS, "ppppii")
    return int(loop(state, table, address(control), *counted(stages), budget))
