"""Read the watch that a run has kept, and check what it suspects against a run with
half the step.
"""

from __future__ import annotations

import numpy as np

from imexcore.solver.control.settings import VERDICT, WATCH
from imexcore.solver.machine.state import KEPT
from imexcore.solver.machine.stepper import Stepper


def sizes(stepper: Stepper) -> np.ndarray:
    """Each unknown's largest L1 norm."""
    return np.asarray(stepper.record["largest"][: len(stepper.rows)] * stepper.case.grid.cell)


def estimated_errors(stepper: Stepper) -> np.ndarray:
    """Each unknown's time error, as a share of its size.

    A stiff unknown keeps no error of its own, but follows those of the conserved ones.
    """
    count, stiff = len(stepper.rows), {q.name for q in stepper.case.problem.unknowns if q.relaxing}
    relaxing = np.array([name in stiff for name in stepper.rows])
    shares = stepper.record["time_error"][:count] / (stepper.record["largest"][:count] + 1e-300)
    shares[relaxing] += shares[~relaxing].max(initial=0.0)
    return np.asarray(shares)


def lags(stepper: Stepper) -> np.ndarray:
    """The same for the first-order error of a Runge-Kutta pair in a stiff unknown.

    Its explicit terms are those of earlier stages, so it trails by about one step's change.
    """
    changes = [
        np.abs(new - old).mean(axis=1).sum()
        for new, old in zip(stepper.level(0).values(), stepper.level(1).values(), strict=True)
    ]
    lost = 1 - stepper.scalars[KEPT : KEPT + len(changes)]
    return np.asarray(lost**2 * changes * stepper.case.grid.cell / (sizes(stepper) + 1e-300))


def has_sawtooth(stepper: Stepper) -> bool:
    """One in the last sample is enough, since no later one can confirm it."""
    record = stepper.record
    return bool(
        record["sawteeth"] >= VERDICT.sawteeth or 0 < record["last_sawtooth"] == record["steps"]
    )


def needs_checking(stepper: Stepper) -> bool:
    return has_sawtooth(stepper) or not estimated_errors(stepper).max() <= VERDICT.inaccurate


def measured_errors(coarse: Stepper, fine: Stepper, order: int) -> np.ndarray:
    """The same shares by Richardson's rule, at the worst of the saved times."""
    gaps = [
        max(np.abs(p - q).mean(axis=1).sum() for p, q in zip(a, b, strict=True))
        for a, b in zip(coarse.results.values(), fine.results.values(), strict=True)
    ]
    return np.asarray(
        np.multiply(gaps, coarse.case.grid.cell) / (sizes(fine) + 1e-300) / (1 - 0.5**order)
    )


def verdict(coarse: Stepper, errors: np.ndarray) -> str | None:
    """What is wrong with the coarser run, if anything."""
    worst = int(np.argmax(errors))
    change = (
        f"halving the step changes {list(coarse.rows)[worst]} by {errors[worst]:.2g} of its size"
    )
    if has_sawtooth(coarse) and errors[worst] > WATCH.least_difference:
        t = coarse.case.start_time + coarse.record["sawteeth_since"]
        since = f"it oscillates from step to step after t = {t:.3g}"
        return f"the run went unstable: {since}, and {change}"
    return (
        f"the step is too long to be accurate: {change}"
        if errors[worst] > VERDICT.inaccurate
        else None
    )
