"""Pack a study's runs into jobs. The jobs depend on the config alone, and not on what is done."""

from __future__ import annotations

import math

import numpy as np

from imexcore.files import digest

UNBATCHED_UP_TO = 8  # runs; Snakemake spends longer on a job than the solver on a small run
SECONDS_A_BATCH = {False: 1, True: 600}  # on one machine, and on a cluster
RUNS_A_BATCH = {False: 250, True: 2000}
BATCHES = {False: (8, 256), True: (1, 1000)}  # the fewest and the most
#: The rows of a study's runs that each job has, by the job's name.
Jobs = dict[str, slice]


def batch_count(runs: np.ndarray, cluster: bool, size: int | None) -> int:
    """How many batches to aim for; 0 means a job for each run."""
    if size is not None:
        return 0 if size == 1 else math.ceil(len(runs) / size)
    if len(runs) <= UNBATCHED_UP_TO and not cluster:
        return 0
    seconds = runs["seconds"].sum(dtype=float)
    wanted = max(seconds / SECONDS_A_BATCH[cluster], len(runs) / RUNS_A_BATCH[cluster])
    return min(int(np.clip(math.ceil(wanted), *BATCHES[cluster])), len(runs))


def partition(runs: np.ndarray, count: int) -> Jobs:
    if count == 0:
        return {
            f"run-{number:016x}": slice(k, k + 1) for k, number in enumerate(runs["id"].tolist())
        }
    return {
        f"batch-{k}-of-{count}-{digest(runs['id'][rows].tobytes(), 8)}": rows
        for k, rows in enumerate(stretches(runs["seconds"], count), start=1)
    }


def stretches(costs: np.ndarray, count: int) -> list[slice]:
    """Cut a list into `count` stretches, none empty, of about equal cost.

    Neighbours stay together, since they share their initial data and their compiled equations.
    """
    ends, cuts = np.cumsum(costs, dtype=float), [0]
    middles = ends - costs / 2
    for left in range(count, 1, -1):
        spent = ends[cuts[-1] - 1] if cuts[-1] else 0.0
        cut = int(np.searchsorted(middles, spent + (ends[-1] - spent) / left))
        cuts.append(min(max(cut, cuts[-1] + 1), len(costs) - left + 1))
    return [slice(*pair) for pair in zip(cuts, [*cuts[1:], len(costs)], strict=True)]
