"""The user's cache folder, which holds compiled code and other things that can be made again."""

from __future__ import annotations

import atexit
import getpass
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cache_root() -> Path:
    """The first folder that is the user's own, and can be written."""
    chosen = os.environ.get("IMEXCORE_CACHE")
    refusal = chosen and _refusal(Path(chosen).absolute())
    if chosen and not refusal:
        return Path(chosen).absolute()
    root = next((root for root in _usual_roots() if not _refusal(root)), None)
    if root is None:
        root = Path(tempfile.mkdtemp(prefix="imexcore-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    if refusal:
        print(f"warning: IMEXCORE_CACHE: {chosen} {refusal}, so {root} is used", file=sys.stderr)
    return root


def _usual_roots() -> Iterator[Path]:
    with suppress(RuntimeError):  # no home folder
        yield _user_cache() / "imexcore"
    with suppress(OSError, KeyError):  # no user name
        yield Path(tempfile.gettempdir()) / f"imexcore-{getpass.getuser()}"


def _user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _refusal(root: Path) -> str:
    """Why a folder cannot serve. The cache holds code, so it must be the user's own."""
    if not _writable(root):
        return "cannot be written"
    return "" if root.stat().st_uid == os.getuid() else "belongs to another user"


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def shelter_libraries() -> None:
    """Where the home folder cannot be written, point Snakemake's and matplotlib's files at ours."""
    try:
        usable = _writable(_user_cache())
    except RuntimeError:
        usable = False
    if not usable:
        root = cache_root()
        os.environ["IMEXCORE_CACHE"], os.environ["XDG_CACHE_HOME"] = str(root), str(root / "others")
        os.environ.setdefault("MPLCONFIGDIR", str(root / "others" / "matplotlib"))
