"""CPU times for work-precision diagrams.

Run files hold no timings, so that they are the same wherever they are made. The runs are timed
here instead: warm, one at a time, and several times over when they are short.
"""

from __future__ import annotations

import time
from pathlib import Path

import pandas as pd

from imexcore.case.case import Case
from imexcore.figures.convergence import error_against
from imexcore.files import write_atomically
from imexcore.solver.integrate import integrate
from imexcore.study.study import Study
from imexcore.tables.results import read_errors


def cpu_seconds(case: Case) -> float:
    """The best of up to five solves. A second one is always made if the first may have compiled."""
    times: list[float] = []
    while len(times) < 5 and (sum(times) < 0.05 or (len(times) < 2 and times[0] < 60)):
        start = time.thread_time()
        integrate(case)
        times.append(time.thread_time() - start)
    return min(times)


def work_precision(study: Study, folder: Path, files: list[Path]) -> None:
    table = read_errors(folder)
    measured = set(table.loc[table["l1_error"].notna(), "case"])
    seconds = {c.case.digest: cpu_seconds(c.case) for c in study.cells if c.case.digest in measured}
    table = table.assign(seconds=pd.to_numeric(table["case"].map(seconds)))
    columns = [*study.axes, "variable", "l1_error", "seconds"]
    write_atomically(files[-1], table[columns].to_csv(index=False))
    error_against(study, table, "seconds", "CPU time (s)", files)
