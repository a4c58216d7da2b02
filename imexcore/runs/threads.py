"""How many threads a run takes."""

from __future__ import annotations

import os
from typing import Any

from imexcore.case.case import Case
from imexcore.config import values

LEAST_VALUES = 30_000  # of a level, for which another thread pays
LEAST_LINES = 8  # for each thread
MOST_THREADS = 255


def allocated_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(granted)) if granted.isdecimal() else cores


def useful_threads(case: Case) -> int:
    """A line takes one."""
    if not case.problem.cross:
        return 1
    lines, size = case.grid.shape[1], case.width * case.grid.size
    return max(1, min(size // LEAST_VALUES, lines // LEAST_LINES, MOST_THREADS))


def threads_for(case: Case, asked: Any) -> int:
    """For a run by itself. By default it takes the cores that OMP_NUM_THREADS leaves it."""
    if asked is not None:
        return values.whole(asked, 1, MOST_THREADS)
    if (useful := useful_threads(case)) == 1:
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(useful, allocated_cores(), int(limit) if limit.isdecimal() else useful))
