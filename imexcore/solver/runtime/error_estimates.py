"""Estimate a run's time error from its watch, and verify it by a run with half the step."""

from __future__ import annotations

import numpy as np

from imexcore.case.initial import initial_data
from imexcore.case.stepped import plain
from imexcore.solver.analysis.timestep import is_automatic
from imexcore.solver.core.settings import VERDICT, WATCH
from imexcore.solver.core.state import KEPT
from imexcore.solver.runtime.stepper import Stepper
from imexcore.symbolic.evaluation import evaluate


def sizes(stepper: Stepper) -> np.ndarray:
    """Each unknown's largest L1 norm."""
    return np.asarray(stepper.record["largest"][: len(stepper.rows)] * stepper.case.grid.cell)


def estimated_errors(stepper: Stepper) -> np.ndarray:
    """Each unknown's time error, as a share of its size.

    A stiff unknown keeps no error of its own, but follows those of the conserved ones.
    """
    stiff, record = {q.name for q in stepper.case.problem.unknowns if q.relaxing}, stepper.record
    found = zip(
        stepper.rows, record["time_error"].tolist(), record["largest"].tolist(), strict=False
    )
    shares = {name: error / (size + 1e-300) for name, error, size in found}
    followed = max((share for name, share in shares.items() if name not in stiff), default=0.0)
    return np.array([share + followed * (name in stiff) for name, share in shares.items()])


def lags(stepper: Stepper) -> np.ndarray:
    """Return the relative first-order error of a Runge-Kutta pair in each stiff unknown.

    Such an unknown's explicit terms come from earlier stages, so it trails by about one step's
    change.
    """
    changes = [
        np.abs(new - old).mean(axis=1).sum()
        for new, old in zip(stepper.level(0).values(), stepper.level(1).values(), strict=True)
    ]
    lost = 1 - stepper.scalars[KEPT : KEPT + len(changes)]
    return np.asarray(lost**2 * changes * stepper.case.grid.cell / (sizes(stepper) + 1e-300))


def has_sawtooth(stepper: Stepper) -> bool:
    """Whether the run oscillates from step to step.

    A sawtooth in the last sample is enough, since no later sample can confirm it.
    """
    record = stepper.record
    return bool(
        record["sawteeth"] >= VERDICT.sawteeth or 0 < record["last_sawtooth"] == record["steps"]
    )


def needs_checking(stepper: Stepper) -> bool:
    """Whether the run has a sawtooth or a large estimated error, and so must be verified.

    The estimate adds up the errors at a moving shock, though they cancel. So it is ignored where
    the automatic step follows the fronts of a plain conservation law.
    """
    if has_sawtooth(stepper):
        return True
    followed = stepper.has_only_fronts and is_automatic(stepper.case)
    return not (followed or estimated_errors(stepper).max() <= VERDICT.inaccurate)


def _rounding(stepper: Stepper) -> list[float]:
    """Return the round-off that the fluxes can add to each unknown, summed over the grid and run.

    An unknown that stays at rest, such as the discharge of a lake, consists of this alone.
    """
    case = plain(stepper.case).as_typed
    at = initial_data(case).at | {name: q[-1] for name, q in stepper.results.items()}
    found = dict.fromkeys(stepper.results, 0.0)
    for e in case.model.system.conserved:
        for flux, dx in zip(evaluate(e.fluxes, at), case.grid.spacings, strict=False):
            found[e.name] += 1e-15 * np.mean(np.abs(flux)) * case.grid.size * case.duration / dx
    return list(found.values())


def measured_errors(coarse: Stepper, fine: Stepper, order: int) -> np.ndarray:
    """Return each unknown's relative time error by Richardson's rule, at the worst saved time."""
    gaps = [
        max(np.abs(p - q).mean(axis=1).sum() for p, q in zip(a, b, strict=True))
        for a, b in zip(coarse.results.values(), fine.results.values(), strict=True)
    ]
    real = np.where(np.less(gaps, _rounding(fine)), 0.0, gaps)
    return np.asarray(real * coarse.case.grid.cell / (sizes(fine) + 1e-300) / (1 - 0.5**order))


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
