"""Refuse a bad path before the work is done."""

from __future__ import annotations

import os
from pathlib import Path

from imexcore.exceptions import InputError

IMAGES = (".png", ".pdf", ".svg")


def check_output(path: Path, suffixes: tuple[str, ...] = ()) -> None:
    """The suffixes keep a file of another kind from being overwritten."""
    if path.is_dir() or (suffixes and path.suffix not in suffixes):
        ending = f" that ends in {' or '.join(suffixes)}" if suffixes else ""
        raise InputError(f"{path}: the output must be a file{ending}")
    check_folder(path.parent)


def check_folder(folder: Path) -> None:
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write in {folder}: {existing} is not a writable folder")
