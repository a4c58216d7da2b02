"""Find the files from which missing runs can be taken over. runs/reuse.py says which can."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from imexcore.exceptions import InputError, RunError
from imexcore.outside.cases import OutsideCase
from imexcore.pipeline.solving import cases_of
from imexcore.runs import reuse, store
from imexcore.study.study import Study

#: Paths under results/, by their stem.
Candidates = Mapping[int, list[str]]


def run_files(folder: Path) -> Iterator[str]:
    """The paths of the run files under a study's folder."""
    for parent, _, names in os.walk(folder / "runs"):
        inner = os.path.relpath(parent, folder)
        yield from (f"{inner}/{name}" for name in names if name.endswith(".nc"))


def candidates(folder: Path, runs: np.ndarray, wanted: np.ndarray) -> Candidates:
    """The files with the stem of a wanted run: those that left this study, and those of others."""
    stems, own = np.unique(wanted["stem"]), np.sort(runs["id"])
    found: dict[int, list[str]] = {}
    for study in sorted(folder.parent.glob("*/runs")):
        for run in run_files(study.parent):
            if _holds(stems, stem := reuse.stem(run)) and not (
                study.parent == folder and _holds(own, store.run_id(run))
            ):
                found.setdefault(stem, []).append(f"{study.parent.name}/{run}")
    return found


def _holds(ordered: np.ndarray, number: int) -> bool:
    place = ordered.searchsorted(ordered.dtype.type(number))
    return bool(place < len(ordered) and ordered.item(place) == number)


def match(study: Study, results: Path, runs: np.ndarray, files: Candidates) -> dict[int, str]:
    """For each of these runs that has one, by its id: the file that holds its numbers."""
    donor_at, found = cache(reuse.donor_at), dict[int, str]()
    for run, case, row in cases_of(study, runs):
        if isinstance(case, OutsideCase):
            own = [path for path in sorted(files[int(row["stem"])]) if path.endswith(f"/{run}")]
            done = [path for path in own if store.state(results / path) == "done"]
            found |= {int(row["id"]): path for path in done[:1]}
            continue
        donors = (donor_at(f"{results}/{path}") for path in sorted(files[int(row["stem"])]))
        try:
            donor = reuse.choose(case, filter(None, donors))
        except (InputError, RunError):  # the run itself will say why
            continue
        if donor:
            found[int(row["id"])] = donor.path.removeprefix(f"{results}/")
    return found
