"""Bring one run file up to date."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from imexcore.case.case import Case
from imexcore.exceptions import InputError, RunError
from imexcore.runs import store


def ensure_run(case: Case, path: Path, progress: Callable[[float], None]) -> str:
    """Solve the case unless it is done or has failed already. Returns a line for the log.

    A failure of the numerics would happen again, so it is recorded as the run's outcome. Any
    other error, such as a full disk, propagates and leaves the run pending.
    """
    from imexcore.solver.integrate import integrate  # numba is slow to import

    if (before := store.state(path)) != "pending":
        return f"already {before}"
    try:
        solution = integrate(case, progress=progress)
    except (RunError, InputError) as error:
        store.write_failure(path, case, str(error).removeprefix(f"{case}: "))
        return f"failed: {error}"
    store.write_run(path, solution)
    store.failure_path(path).unlink(missing_ok=True)
    return "; warning: ".join([f"done in {solution.steps} steps", *solution.warnings])
