"""Join a study's parts into its tables. It holds one part at a time, and opens no run."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.exceptions import RunError
from imexcore.files import digest, replacing, write_atomically
from imexcore.study.study import Study
from imexcore.tables import parts, provenance
from imexcore.tables.tally import Tally, summary_file

TABLES = ("errors", "runs", "finest")


def table_files(folder: Path) -> list[Path]:
    return [
        *(folder / f"{name}.csv" for name in TABLES),
        folder / "provenance.json",
        summary_file(folder),
    ]


def fingerprint(study: Study, cells: int) -> str:
    """It changes whenever the study's table would."""
    return digest(repr((study.along, study.norm, cells)))


def write_tables(study: Study, folder: Path, expected: Sequence[str]) -> None:
    """`expected` is what each part must have been made from."""
    tally, cells = Tally(study), []

    def take(number: int, body: dict[str, Any]) -> None:
        if body["made_from"] != expected[number]:
            raise RunError(
                f"{study.file}, its data or imexcore changed during the sweep; run the sweep again"
            )
        tally.merge(body["tally"])
        cells.append(body["cells"])

    join(study, folder, TABLES, take)
    provenance.write(study, folder, fingerprint(study, sum(cells)), tally.makers())
    write_atomically(summary_file(folder), json.dumps(tally.summary(), ensure_ascii=False))


def richardson(study: Study, folder: Path, files: list[Path]) -> None:
    join(study, folder, ["richardson"])


def join(
    study: Study,
    folder: Path,
    tables: Sequence[str],
    take: Callable[[int, dict[str, Any]], None] = lambda *_: None,
) -> None:
    """The parts are in the order of the work, so their rows are spooled and put back in order."""
    spans = np.zeros((len(tables), len(study.layout), 2), np.int64)
    with tempfile.TemporaryFile(dir=folder) as spool:
        for number, name in enumerate(parts.part_names(study)):
            path = parts.part_file(folder, name)
            if (body := parts.read_part(path, 1)) is None:
                raise RunError(f"{path} is missing or damaged; run the sweep again")
            take(number, body)
            for k, table in enumerate(tables):
                for family, texts in body["texts"]:
                    start = spool.tell()
                    spans[k, family] = spool.write(texts[table].encode()), start
        spool.flush()
        for table, own in zip(tables, spans, strict=True):
            header = parts.headers(study)[table]
            with replacing(folder / f"{table}.csv") as stream:
                stream.write(parts.as_csv([{name: name for name in header}], header).encode())
                stream.writelines(os.pread(spool.fileno(), *span) for span in own)
