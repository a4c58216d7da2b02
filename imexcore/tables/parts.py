"""A study is measured in parts, each by a job of its own, which gather.py then joins.

A part's file is two lines of JSON, compressed. The head says what the part was made from and what
it found at each run's path, so that a later sweep need not open those files again. The body has
its rows of each table, as text.
"""

from __future__ import annotations

import csv
import gzip
import io
import json
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from imexcore.case.case import Case
from imexcore.files import digest, source_digest, write_atomically
from imexcore.runs import store
from imexcore.runs.reader import RunReader
from imexcore.runs.settle import settle
from imexcore.study.cells import Ladder, as_it_ran, runs_of
from imexcore.study.study import Study
from imexcore.tables import columns, provenance
from imexcore.tables.errors import Row, ladder_rows
from imexcore.tables.richardson import quantity_rows
from imexcore.tables.tally import Tally

FORMAT_VERSION = 1


def part_names(study: Study) -> list[str]:
    count = len(study.layout.parts)
    return [f"{k}-of-{count}" for k in range(1, count + 1)] if count > 1 else ["whole"]


def part_file(folder: Path, name: str) -> Path:
    return folder / "jobs" / f"errors-{name}.json.gz"


def headers(study: Study) -> dict[str, list[str]]:
    """The columns of each table."""
    weight = ["weight"] * bool(study.keys.weights)
    rest = {
        "errors": [*columns.COLUMNS, *weight, *["solver"] * study.keys.has_solver],
        "runs": [*columns.RUN_COLUMNS, *weight],
        "finest": columns.FINEST_COLUMNS,
        "richardson": [*columns.QUANTITY_COLUMNS, *weight],
    }
    return {name: list(dict.fromkeys([*study.axes, *own])) for name, own in rest.items()}


def cells_digest(ladders: Iterable[Ladder]) -> int:
    """Those of several families add up to that of all of them, in any order."""
    return int(
        digest(" ".join(cell.fingerprint() for ladder in ladders for cell in ladder), 24), 16
    )


def made_from(study: Study, number: int, cells: int) -> str:
    families = study.layout.parts[number].tolist()
    keys = study.axes, study.along, study.norm, bool(study.keys.weights), families, cells
    return digest(json.dumps([source_digest("."), provenance.versions(), keys]), 32)


def signature(stamps: dict[str, int]) -> str:
    return digest(repr(sorted(stamps.items())), 32)


def read_part(path: Path, line: int) -> Any:
    """The head (0) or the body (1), or None if the file is missing or damaged."""
    try:
        return json.loads(gzip.decompress(path.read_bytes()).split(b"\n")[line])
    except (OSError, EOFError, zlib.error, ValueError, IndexError):
        return None


def write_part(
    study: Study,
    folder: Path,
    name: str,
    keep_runs: bool,
    progress: Callable[[float], None] | None = None,
) -> None:
    """With `progress`, the runs of each ladder are first given one method."""
    changed = False
    number, read, tally = part_names(study).index(name), RunReader(folder, keep_runs), Tally(study)
    tables, cells, texts = headers(study), 0, []
    for family, ladders in study.families(study.layout.parts[number]):
        cells += cells_digest(ladders)
        rows: dict[str, list[Row]] = {table: [] for table in tables}
        for asked in ladders:
            first = asked[0].task
            if (
                progress
                and asked[0].distance is None
                and isinstance(first, Case)
                and not first.accuracy
            ):
                changed |= settle([cell.case for cell in asked], read, progress)
            ladder = as_it_ran(asked, read)
            errors = list(ladder_rows(study, ladder, read))
            rows["errors"] += errors
            rows["finest"] += _finest(errors, family)
            rows["runs"] += _run_rows(ladder, read)
            weight = {"weight": ladder[0].weight}
            if not isinstance(finest := read(ladder[-1].task), str):
                tally.envelopes.add(ladder[-1].task, finest)
            rows["richardson"] += [weight | row for row in quantity_rows(study, ladder, read)]
        for run, case in runs_of(ladders).items():
            tally.add_run(family, run, case, read(case), read.found[run][0])
        tally.add_rows(family, rows["errors"], rows["finest"])
        texts.append([family, {table: as_csv(rows[table], own) for table, own in tables.items()}])
    if changed:  # an earlier ladder may have had one of those runs for its reference
        write_part(study, folder, name, keep_runs)
        return
    head = {
        "format_version": FORMAT_VERSION,
        "made_from": made_from(study, number, cells),
        "signature": signature({run: stamp for run, (_, stamp) in read.found.items()}),
        "found": [read.found[run][0] for run in sorted(read.found)],
    }
    body = {"made_from": head["made_from"], "cells": cells, "texts": texts, "tally": tally.state()}
    content = f"{json.dumps(head)}\n{json.dumps(body)}".encode()
    write_atomically(part_file(folder, name), gzip.compress(content, 1, mtime=0))


def _finest(rows: list[Row], family: int) -> list[Row]:
    """For each variable, the finest row that has a rate, or else the last. A failure shows."""
    found: dict[str, Row] = {}
    failed = {row["variable"] for row in rows if row["status"] == "failed"}
    for row in rows:
        if _has_rate(row) or not _has_rate(found.get(row["variable"], {})):
            found[row["variable"]] = row
    return [
        row | {columns.FAMILY: family} | ({"status": "failed"} if variable in failed else {})
        for variable, row in found.items()
    ]


def _has_rate(row: Row) -> bool:
    return "rate" in row and row["rate"] == row["rate"]


def _run_rows(ladder: Ladder, read: RunReader) -> Iterable[Row]:
    for cell in ladder:
        found, _ = read.found[run := store.run_path(cell.task)]
        own = found.state, run, found.checksum, columns.FORMAT_VERSION
        yield {"weight": cell.weight, **cell.labels} | dict(
            zip(columns.RUN_COLUMNS, own, strict=True)
        )


def as_csv(rows: Iterable[Row], header: Sequence[str]) -> str:
    """A missing value or NaN is an empty cell."""
    stream = io.StringIO()
    lines = ([q if q == q else None for q in map(row.get, header)] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(lines)
    return stream.getvalue()
