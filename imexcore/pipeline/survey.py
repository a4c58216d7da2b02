"""Look at the runs of one part of a study: what each will cost, and what lies at its path."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from imexcore.case.case import Case
from imexcore.exceptions import located
from imexcore.outside.cases import Task
from imexcore.runs import cost, reuse, store
from imexcore.runs.threads import useful_threads
from imexcore.study.cells import runs_of
from imexcore.study.study import Study
from imexcore.study.validation import Validator
from imexcore.tables import parts

#: What may lie at a run's path. From `missing` on, the run is to do.
STATES = ("done", "failed", "missing", "damaged", "outdated", "changed")
OUTSIDE_SECONDS = 1  # a guess, by which the runs of an outside solver are packed into jobs
#: All that a sweep keeps of a run, in 47 bytes. Its case is built again from its family.
RUN = np.dtype(
    [
        *(("id", "u8"), ("family", "i4"), ("stem", "u4"), ("seconds", "f4"), ("megabytes", "f4")),
        *(("state", "u1"), ("numerics", "S12"), ("stamp", "i8"), ("forced", "?")),
        ("threads", "u1"),  # that it can use, and then those that it is given
    ]
)


@dataclass(frozen=True)
class Survey:
    runs: np.ndarray  # of RUN, in the order of the work
    cells: int  # their digest
    measured: bool  # whether the part's file holds the errors of just these runs
    warnings: dict[str, str]


def survey(study: Study, folder: Path, number: int, keep_runs: bool, validate: bool) -> Survey:
    """With `validate`, bad input among the runs to do is an InputError."""
    cases: dict[str, tuple[int, Task]] = {}
    cells, firsts = 0, []
    for family, ladders in study.families(study.layout.parts[number]):
        cells += parts.cells_digest(ladders)
        firsts += ladders
        for run, case in runs_of(ladders).items():
            cases.setdefault(run, (family, case))
    stamps = {run: store.stamp(f"{folder}/{run}") for run in cases}
    head = parts.read_part(parts.part_file(folder, parts.part_names(study)[number]), 0)
    same = head is not None and head["made_from"] == parts.made_from(study, number, cells)
    before = [store.Found(*entry) for entry in head["found"]] if same else []
    usable = keep_runs or {found.numerics for found in before} <= store.present_numerics()
    if same and usable and head["signature"] == parts.signature(stamps):
        found = dict(zip(sorted(cases), before, strict=True))
    else:
        found = {
            run: store.examine(f"{folder}/{run}", keep_runs) if stamp else store.MISSING
            for run, stamp in stamps.items()
        }
    measured = [found[run] for run in sorted(found)] == before
    validator, runs = Validator(study), np.zeros(len(cases), RUN)
    for k, (run, (family, case)) in enumerate(cases.items()):
        state, cause, numerics, _ = found[run]
        if validate and state == "pending":
            validator.run(case)
        with located(study.place):
            *sizes, threads = _needs(case)
        status = STATES.index(cause or state), numerics, stamps[run], False
        runs[k] = store.run_id(run), family, reuse.stem(run), *sizes, *status, threads
    for ladder in firsts if validate and not measured else ():
        validator.ladder(ladder)
    return Survey(runs, cells, measured, validator.warnings)


def _needs(case: Task) -> tuple[float, float, int]:
    """Its seconds, megabytes and threads. Of an outside solver, only the timeout is known."""
    if isinstance(case, Case):
        return float(f"{cost.seconds(case):.3g}"), cost.megabytes(case), useful_threads(case)
    return (case.timeout / 4 if case.timeout else OUTSIDE_SECONDS), 0.0, 1
