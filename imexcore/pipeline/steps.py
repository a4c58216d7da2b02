"""A step makes a table, a plot or a report, and records what it made them from.

The record lies among the results. It holds a fingerprint of the step's sources and a checksum of
each file that was written, so whether those files are current never depends on file times or on
what Snakemake remembers.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imexcore.files import digest, write_atomically

FORMAT_VERSION = 1
RECORD = ".made.json"


@dataclass(frozen=True)
class Step:
    stem: Path  # its record is this path, with RECORD added
    inputs: Sequence[Path]
    files: Sequence[Path]
    sources: Callable[[], Any]  # everything that decides what the files hold, fit for JSON
    build: Callable[[], None]

    @property
    def record(self) -> Path:
        return self.stem.with_name(self.stem.name + RECORD)

    def _as_it_stands(self) -> dict[str, Any]:
        names = [os.path.relpath(file, self.stem.parent) for file in self.files]
        return {
            "format_version": FORMAT_VERSION,
            "made_from": digest(json.dumps(self.sources()), 32),
            "files": dict(zip(names, checksums(self.files), strict=True)),
        }

    def is_current(self) -> bool:
        return (record := _read(self.record)) is not None and record == self._as_it_stands()

    def make(self) -> None:
        self.build()
        write_atomically(self.record, json.dumps(self._as_it_stands(), indent=1))


def checksums(files: Iterable[Path]) -> list[str | None]:
    return [digest(file.read_bytes(), 32) if file.is_file() else None for file in files]


def _read(record: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(record.read_bytes())
        return content if isinstance(content["files"], dict) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def retire(folder: Path, wanted: Collection[Step]) -> None:
    """Remove what the other steps recorded in `folder` made, unless someone has edited it."""
    claimed = {file.resolve() for step in wanted for file in step.files}
    for record in set(folder.glob(f"*{RECORD}")) - {step.record for step in wanted}:
        for name, checksum in (_read(record) or {"files": {}})["files"].items():
            file = (folder / name).resolve()
            if file not in claimed and checksums([file]) == [checksum]:
                file.unlink(missing_ok=True)
        record.unlink()
