"""Compute one run file, without losing the result that it replaces."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable
from itertools import count
from pathlib import Path

from imexcore import seal
from imexcore.case.case import Case
from imexcore.case.functions import RAISED_IN
from imexcore.exceptions import InputError, RunError
from imexcore.runs import reuse, store
from imexcore.runs.contents import numerics_digest, versions
from imexcore.solver.runtime.checkpoints import Checkpoints

SUPERSEDED = "superseded"  # the folder of a study that holds the run files that were replaced


def checkpoints_of(case: Case, output: Path, seconds: float | None = None) -> Checkpoints:
    return Checkpoints(output, f"{case.digest} {numerics_digest()} {versions()}", seconds)


def compute_run(
    case: Case,
    folder: Path,
    progress: Callable[[float], None],
    donor: str | None = None,
    threads: int = 1,
) -> str:
    """Solve the case into its file under a study's folder. Returns a line for the log.

    If the file `donor`, a path under results/, has the case's numbers, those are taken over.
    A failure of the numerics would happen again, so it is recorded as the run's outcome. Any
    other error, such as a full disk, propagates and leaves the run as it was.
    """
    from imexcore.answers.answer import answer  # planning a sweep does not need it

    run = store.run_path(case)
    checkpoints = checkpoints_of(case, path := folder / run)
    try:
        taken = reuse.take_over(case, f"{folder.parent}/{donor}") if donor else None
        solution = taken or answer(
            case, progress=progress, checkpoints=checkpoints, threads=threads
        )
    except Exception as error:
        reason, trace = str(error).removeprefix(f"{case}: "), ""
        if notes := [q for q in getattr(error, "__notes__", ()) if q.startswith(RAISED_IN)]:
            reason, trace = f"{type(error).__name__} {notes[0]}: {error}", traceback.format_exc()
        elif not isinstance(error, RunError | InputError):
            raise
        set_aside(folder, run, reproduced=False)
        store.write_failure(folder / run, case, reason)
        checkpoints.remove()
        print(trace, end="", file=sys.stderr)
        return f"failed: {case}: {reason}\n{trace}".strip()
    if store.stamp(path):
        set_aside(folder, run, reproduced=True)
        Path(store.failure_path(path)).unlink(missing_ok=True)
    checkpoints.finish(lambda: store.write_run(path, solution))
    outcome = f"taken over from {donor}" if taken else f"done in {solution.steps} steps"
    outcome += f" on {threads} threads" * (threads > 1 and not taken)
    outcome += ", continued from a checkpoint" * checkpoints.resumed
    return "; warning: ".join([outcome, *solution.warnings])


def set_aside(folder: Path, run: str, reproduced: bool) -> None:
    """Keep the old file, unless it is unreadable or is what the present code has just made."""
    try:
        old = seal.inspect(folder / run)
    except FileNotFoundError:
        return
    same = reproduced and old.condition == "intact" and old.numerics in store.present_numerics()
    if same or old.condition == "unreadable":
        return
    label = old.numerics if old.holds else "changed"
    shelves = (folder / SUPERSEDED / (f"{label}-{k}" if k > 1 else label) for k in count(1))
    place = next(shelf / run for shelf in shelves if not (shelf / run).exists())
    place.parent.mkdir(parents=True, exist_ok=True)
    (folder / run).replace(place)
