"""Beside each error table: the config and software that made it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from imexcore.files import file_digest, installed_version, source_digest, write_atomically
from imexcore.runs import contents
from imexcore.runs.store import OUTSIDE
from imexcore.study.study import Study

FORMAT_VERSION = 1


@cache
def versions() -> dict[str, str]:
    libraries = ("llvmlite", "pandas", "matplotlib", "snakemake")
    return contents.versions() | {name: installed_version(name) for name in libraries}


def write(study: Study, folder: Path, fingerprint: str, counts: Mapping[str, int]) -> None:
    """It holds no date, host or absolute path of its own, so two of them can be compared.

    `counts` has the number of runs for each maker: its numerics and versions, or "" for a failure.
    """
    makers = [
        {
            "count": count,
            "numerics": numerics,
            "versions": dict(zip(contents.versions(), used, strict=True)),
        }
        for (numerics, *used), count in sorted((k.split(" "), n) for k, n in counts.items() if k)
    ]
    record = {
        "format_version": FORMAT_VERSION,
        "study": study.name,
        "citation": _citation(study, fingerprint, makers),
        "versions": versions(),
        "source": source_digest("."),
        "config_file": study.file.name,
        "overrides": study.overrides,
        "config": study.definition,
        **_solvers(study),
        "runs": makers,
        "failed_runs": counts.get("", 0),
        "sha256": {name: file_digest(folder / name) for name in ("errors.csv", "runs.csv")},
    }
    text = json.dumps(record, indent=1, ensure_ascii=False)
    write_atomically(folder / "provenance.json", text + "\n")


def _solvers(study: Study) -> dict[str, Any]:
    """Each outside solver, with the checksum of every file that it depends on."""
    found = (
        [q.value for q in study.layout.levels["solver"] if q.value] if study.keys.has_solver else []
    )
    described = [
        json.loads(q.text)
        | {"name": q.name, "sources": q.sources}
        | {
            "sha256": {
                os.path.relpath(file, study.keys.own.folder): file_digest(file) for file in q.files
            }
        }
        for q in found
    ]
    return {"solvers": described} if described else {}


def _citation(study: Study, fingerprint: str, makers: Sequence[Mapping[str, Any]]) -> str:
    """It names the software that made the runs, which may be older than that of the table."""
    present: dict[str, Any] = {
        "numerics": contents.numerics_digest(),
        "versions": contents.versions(),
    }
    software = dict.fromkeys(
        "imexcore {imexcore} (numerics {numerics}) on Python {python}, "
        "NumPy {numpy} and SciPy {scipy}".format(numerics=maker["numerics"], **maker["versions"])
        for maker in makers or [present]
        if maker["numerics"] != OUTSIDE
    )
    software |= dict.fromkeys(
        f"the solver {q['name']} (sources {q['sources']})"
        for q in _solvers(study).get("solvers", ())
    )
    return (
        f"Study {study.name} (fingerprint {fingerprint}), "
        f"computed with {', and with '.join(software)}."
    )
