"""How many threads a run takes."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from imexcore.case.case import Case
from imexcore.config import values
from imexcore.symbolic.operators import operators_in

LEAST_VALUES = 30_000  # of a level, for which another thread pays
LEAST_LINES = 8  # for each thread
MOST_THREADS = 255


def allocated_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(granted) if granted.isdecimal() else cores, quota() or cores)


@cache
def quota(root: Path = Path("/")) -> int | None:
    """The cores that a container's CPU quota pays for, rounded up; or None if there is none."""
    groups, found = root / "sys/fs/cgroup", []
    folders = [groups, groups / "cpu"]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers == "" or "cpu" in controllers.split(","):
                own = groups / ("cpu" if controllers else "") / path.lstrip("/")
                folders += [q for q in (own, *own.parents) if q.is_relative_to(groups)]
    for folder, names in product(folders, (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
        with suppress(OSError, ValueError, ZeroDivisionError):  # "max" means no limit, as does -1
            time, period = map(int, " ".join((folder / q).read_text() for q in names).split())
            found += [math.ceil(time / period)] * (time > 0)
    return min(found, default=None)


def useful_threads(case: Case) -> int:
    """A line takes one, unless it has Boltzmann's operator."""
    size = case.width * case.grid.size
    if case.problem.velocities and operators_in(case.model.system.formulas, "boltzmann"):
        return max(1, min(size // LEAST_VALUES, case.grid.size, MOST_THREADS))
    if not case.problem.cross:
        return 1
    lines = case.grid.shape[1]
    return max(1, min(size // LEAST_VALUES, lines // LEAST_LINES, MOST_THREADS))


def threads_for(case: Case, asked: Any) -> int:
    """For a run by itself. By default it takes the cores that OMP_NUM_THREADS leaves it."""
    if asked is not None:
        return values.whole(asked, 1, MOST_THREADS)
    if (useful := useful_threads(case)) == 1:
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(useful, allocated_cores(), int(limit) if limit.isdecimal() else useful))
