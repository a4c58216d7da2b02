"""File helpers: atomic writes, locks, and fingerprints of text and source."""

from __future__ import annotations

import ast
import fcntl
import hashlib
import os
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parent
PARTIAL = ".partial"
_PARSING = threading.Lock()  # `ast.parse` is not thread-safe in Python 3.11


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
    """The fingerprint of the named files and folders of this package.

    Comments, docstrings and layout do not count, and nor does the version of Python.
    """
    roots = [PACKAGE / part for part in parts]
    files = [
        file for root in roots for file in (sorted(root.rglob("*")) if root.is_dir() else [root])
    ]
    wanted = (".py", ".html", ".csv")
    return digest(" ".join(_file_digest(file) for file in files if file.suffix in wanted))


@cache
def _file_digest(file: Path) -> str:
    return code_digest(file.read_bytes()) if file.suffix == ".py" else digest(file.read_bytes())


def code_digest(source: str | bytes) -> str:
    """The fingerprint of a syntax tree. `ast.dump` would differ between versions of Python."""
    words: list[str] = []

    def walk(item: Any) -> None:
        if isinstance(item, ast.Constant):
            words.append(ascii(item.value))
        elif isinstance(item, ast.AST):
            words.append(type(item).__name__)
            for field in item._fields:
                if value := getattr(item, field, None):
                    words.append(field)
                    walk(value)
            words.append(";")
        elif isinstance(item, list):
            for child in item:
                if not (isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)):
                    walk(child)
        else:
            words.append(ascii(item))

    with _PARSING:
        walk(ast.parse(source))
    return digest(" ".join(words))


def shipped(name: str) -> Path:
    """The folder `workflow` or `config`, in an installed wheel or in a checkout."""
    installed = PACKAGE / "_shipped" / name
    return installed if installed.is_dir() else PACKAGE.parent / name


def snakefile() -> str:
    """The path of the workflow's Snakefile, for a `module` or an `include` in another workflow."""
    return str(shipped("workflow") / "Snakefile")
