"""Beside each error table: which runs it rests on, and the config and software that made it."""

from __future__ import annotations

import csv
import hashlib
import io
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

from imexcore import netcdf
from imexcore.files import source_digest, write_atomically
from imexcore.runs import contents
from imexcore.runs.store import Found, run_path
from imexcore.study.study import Study

FORMAT_VERSION = 1
TABLE_FILES = ("errors.csv", "runs.csv", "provenance.json")
#: The columns of runs.csv that follow the axes.
RUN_COLUMNS = ("status", "file", "data-checksum", "format_version")

_Versions = tuple[tuple[str, str], ...]  # (name, number) pairs


@cache
def versions() -> dict[str, str]:
    libraries = ("llvmlite", "pandas", "matplotlib", "snakemake")
    return contents.versions() | {name: version(name) for name in libraries}


def write(study: Study, folder: Path, found: Mapping[str, Found]) -> None:
    """Neither file holds a date, a host or an absolute path of its own, so both can be compared."""
    write_atomically(folder / "runs.csv", _run_table(study, found))
    done = {run: now for run, now in found.items() if now.state == "done"}
    makers = Counter((now.numerics, _versions_in(folder / run)) for run, now in done.items())
    record = {
        "format_version": FORMAT_VERSION,
        "study": study.name,
        "citation": _citation(study, sorted(makers)),
        "versions": versions(),
        "source": source_digest("."),
        "config_file": study.file.name,
        "overrides": study.overrides,
        "config": study.definition,
        "runs": [
            {"count": count, "numerics": numerics, "versions": dict(used)}
            for (numerics, used), count in sorted(makers.items())
        ],
        "failed_runs": len(found) - len(done),
        "sha256": {
            name: hashlib.sha256((folder / name).read_bytes()).hexdigest()
            for name in ("errors.csv", "runs.csv")
        },
    }
    text = json.dumps(record, indent=1, ensure_ascii=False)
    write_atomically(folder / "provenance.json", text + "\n")


def _run_table(study: Study, found: Mapping[str, Found]) -> str:
    stream = io.StringIO()
    table = csv.writer(stream, lineterminator="\n")
    table.writerow([*study.axes, *RUN_COLUMNS])
    for cell in study.cells:
        now = found[run := run_path(cell.case)]
        labels = [cell.labels[axis] for axis in study.axes]
        table.writerow([*labels, now.state, run, now.checksum, FORMAT_VERSION])
    return stream.getvalue()


def _versions_in(path: Path) -> _Versions:
    described = netcdf.read(path).attributes
    return tuple((name, described.get(f"{name}_version", "")) for name in contents.versions())


def _citation(study: Study, makers: Sequence[tuple[str, _Versions]]) -> str:
    """It names the software that made the runs, which may be older than that of the table."""
    present = contents.numerics_digest(), tuple(contents.versions().items())
    software = dict.fromkeys(
        "imexcore {imexcore} (numerics {numerics}) on Python {python}, "
        "NumPy {numpy} and SciPy {scipy}".format(numerics=numerics, **dict(used))
        for numerics, used in makers or [present]
    )
    return (
        f"Study {study.name} (fingerprint {study.digest}), "
        f"computed with {', and with '.join(software)}."
    )
