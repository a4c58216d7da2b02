"""A recipe makes a table, a plot or a report, and records what it made them from.

The record lies among the results. It holds a fingerprint of the recipe's sources and a checksum of
each file that was written, so whether those files are current never depends on file times or on
what Snakemake remembers.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from imexcore.files import digest, file_digest, write_atomically

FORMAT_VERSION = 1
RECORD = ".made.json"
LARGE = 2**20  # bytes; such a file is read again only when it has been touched


@dataclass(frozen=True)
class Recipe:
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
    return [_checksum(file) if file.is_file() else None for file in files]


def _checksum(file: Path) -> str:
    status = file.stat()
    if status.st_size < LARGE:
        return digest(file.read_bytes(), 32)
    return _of_large(file.absolute(), status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=256)
def _of_large(file: Path, *_: int) -> str:
    return file_digest(file)[:32]


def _read(record: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(record.read_bytes())
        return content if isinstance(content["files"], dict) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def retire(folder: Path, wanted: Collection[Recipe], kept: Iterable[Path]) -> None:
    """Remove what the other recipes recorded in `folder` made, unless it is edited or `kept`."""
    claimed = {file.resolve() for file in (*kept, *(f for recipe in wanted for f in recipe.files))}
    for record in set(folder.glob(f"*{RECORD}")) - {recipe.record for recipe in wanted}:
        for name, checksum in (_read(record) or {"files": {}})["files"].items():
            file = (folder / name).resolve()
            if file not in claimed and checksums([file]) == [checksum]:
                file.unlink(missing_ok=True)
        record.unlink()
