"""Read the runs of a study's folder."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from imexcore import latency
from imexcore.case.case import Case
from imexcore.case.reading import read_case
from imexcore.exceptions import RunError
from imexcore.outside.cases import Task
from imexcore.runs import store
from imexcore.runs.store import Found, Stored


class RunReader:
    """It keeps the last few runs, since references are shared, and notes what it has found."""

    def __init__(self, folder: Path, keep_outdated: bool = True) -> None:
        self.folder, self.keep_outdated = str(folder), keep_outdated
        self.found: dict[str, tuple[Found, int]] = {}  # by path, with the stamp before the reading
        self._kept = lru_cache(maxsize=16)(self._read)

    def __call__(self, case: Task) -> Stored | str:
        """The run, or the reason why it failed."""
        return self._kept(store.run_path(case))

    def as_it_ran(self, case: Task) -> Task:
        """With the grid and the steps that its `accuracy` has chosen, if it has one."""
        if not (isinstance(case, Case) and case.accuracy) or isinstance(run := self(case), str):
            return case
        own = {"problem": case.problem, "restart": case.restart}
        return replace(read_case(json.loads(run.chosen) | own), asked=case)

    def forget(self) -> None:
        """After some files have been written anew."""
        self._kept.cache_clear()

    def _look(self, path: str) -> tuple[Found, int]:
        stamp = store.stamp(path)
        return store.examine(path, self.keep_outdated), stamp

    def _read(self, run: str) -> Stored | str:
        path = f"{self.folder}/{run}"
        look = partial(self._look, path)
        found, _ = self.found[run] = latency.until(look, lambda q: q[0].state != "pending", path)
        if found.state == "pending":
            hint = ", as when imexcore is upgraded during a sweep" * (found.cause == "outdated")
            raise RunError(f"{path} is {found.cause}{hint}; run the sweep again")
        return store.read_run(path) if found.state == "done" else str(store.failure(path))
