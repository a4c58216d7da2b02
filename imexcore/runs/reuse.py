"""Make a run's file from that of another case which has the same numbers.

Names, moments, the exact solution and the other grids of a ladder are all part of a case, and so of
its file's path. Mostly they do not touch the numbers. Then the new file is written from the old
one, and is byte for byte what solving the case would give.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from imexcore import netcdf, seal
from imexcore.case.case import Case
from imexcore.case.catalogue import scheme_key
from imexcore.case.initial import initial_data
from imexcore.case.problem import HISTORY
from imexcore.files import digest
from imexcore.runs import contents

if TYPE_CHECKING:
    from imexcore.case.solution import Solution


class Donor(NamedTuple):
    path: str
    key: str
    ladder: str
    first_choice: str


def stem(run: str) -> int:
    """A number for the part of a run's path that equal numbers must share."""
    return zlib.crc32(run.rpartition("/")[2].rpartition("_")[0].encode(errors="replace"))


def identify(text: str) -> tuple[str, str]:
    """From a case's JSON: a fingerprint of all that decides its numbers, and its ladder."""
    spec = json.loads(text)
    problem, ladder = spec["problem"], spec.pop("ladder")
    del problem["name"]
    if isinstance(spec["scheme"], dict):
        del spec["scheme"]["name"]
    if spec["start"] != "exact":
        problem.pop("exact", None)
    if "save" not in spec and "quantities" not in problem:
        problem.pop("moments", None)
    return digest(json.dumps(spec), 24), json.dumps(ladder)


def donor_at(path: str) -> Donor | None:
    """If the file is a whole run, made by the present numerics and libraries."""
    try:
        if seal.inspect(path)[:2] != ("intact", contents.numerics_digest()):
            return None
    except OSError:
        return None
    described = netcdf.read(path).attributes
    if any(described[f"{name}_version"] != q for name, q in contents.versions().items()):
        return None
    if "error" in described or "residual" in described:  # those would not be taken over
        return None
    if described["scheme"] in described["warnings"]:  # a new name would change the text
        return None
    return Donor(path, *identify(described["case"]), described.get("first_choice", ""))


def choose(case: Case, donors: Iterable[Donor]) -> Donor | None:
    """To compare two ladders, this may have to solve the coarsest grid."""
    key, ladder = identify(case.text)
    alike = [donor for donor in donors if donor.key == key]
    if same := [donor for donor in alike if donor.ladder == ladder]:
        return same[0]
    if not any(donor.first_choice for donor in alike):
        return None
    from imexcore.solver.planning.integrate import first_choice

    choice = first_choice(case)
    return next((donor for donor in alike if choice and donor.first_choice == choice), None)


def take_over(case: Case, path: str) -> Solution | None:
    """The case's solution, if this file holds it."""
    from imexcore.case.solution import Solution

    if not (donor := choose(case, filter(None, [donor_at(path)]))):
        return None
    described, stored = netcdf.read(donor.path)
    errors = {k[11:]: q for k, q in described.items() if k.startswith("time_error_")}
    return Solution(
        case,
        _values(case, {name: q.data for name, q in stored.items()}),
        int(described["steps"]),
        () if described["warnings"] == "none" else (described["warnings"],),
        json.loads(described["method"]) | {"scheme": scheme_key(case.scheme)},
        errors,
        described["time_error"],
        int(described["evaluations"]),
        donor.first_choice,
        described.get("splitting", ""),
    )


def _values(case: Case, stored: Mapping[str, Any]) -> dict[str, np.ndarray]:
    from imexcore.case.solution import variables

    numbers, axes = list(dict(case.problem.quantities)), len(case.problem.axes)
    stored = {
        name: q.reshape(*q.shape[:-axes], -1) if q.ndim > axes else q for name, q in stored.items()
    }
    if case.save != "all" or numbers:  # the moments have not changed then
        histories = [name + HISTORY for name in numbers if len(case.history_times)]
        return {name: stored[name] for name in (*case.variables, *numbers, *histories)}
    unknowns = {q.name: stored[q.name].astype(float) for q in case.problem.unknowns}
    shaped = {
        name: q.swapaxes(1, 2) if q.ndim == 3 else q[..., None] for name, q in unknowns.items()
    }
    return variables(case, initial_data(case), shaped)
