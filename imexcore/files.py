"""File helpers: atomic writes, locks, and fingerprints of text and source."""

from __future__ import annotations

import fcntl
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
PARTIAL = ".partial"


def write_atomically(path: Path, content: bytes | bytearray | str, *, sync: bool = False) -> None:
    """Write beside `path`, then rename. With `sync`, wait for the disk first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            if sync:
                stream.flush()
                os.fsync(stream.fileno())
        partial.replace(path)
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


@contextmanager
def exclusive(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold a lock that dies with the process. Without `wait`, a taken lock is a BlockingIOError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise
        except OSError:
            pass  # some cluster file systems have no locks; all writes are atomic regardless
        yield


def digest(content: str | bytes, length: int = 12) -> str:
    """A short hexadecimal fingerprint."""
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:length]


@cache
def source_digest(*parts: str) -> str:
    """The fingerprint of the named files and folders of this package."""
    roots = [PACKAGE / part for part in parts]
    files = [
        file for root in roots for file in (sorted(root.rglob("*")) if root.is_dir() else [root])
    ]
    wanted = (".py", ".html", ".csv")
    return digest(b"".join(file.read_bytes() for file in files if file.suffix in wanted))


def shipped(name: str) -> Path:
    """The folder `workflow` or `config`, in an installed wheel or in a checkout."""
    installed = PACKAGE / "_shipped" / name
    return installed if installed.is_dir() else PACKAGE.parent / name
