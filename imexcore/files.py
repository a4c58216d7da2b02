"""File helpers: atomic writes, locks, and fingerprints of text and source."""

from __future__ import annotations

import ast
import fcntl
import hashlib
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from imexcore.cache import cache_root

PACKAGE = Path(__file__).parent
PARTIAL = ".partial"
_PARSING = threading.Lock()  # `ast.parse` is not thread-safe in Python 3.11


@contextmanager
def replacing(path: Path, *, sync: bool = False) -> Iterator[BinaryIO]:
    """A stream that takes the place of `path` once it is whole, and with `sync` on the disk."""
    partial = os.path.join(os.path.dirname(path), f".{os.urandom(6).hex()}{PARTIAL}")
    try:
        try:
            stream = open(partial, "wb")  # noqa: SIM115
        except FileNotFoundError:
            path.parent.mkdir(parents=True, exist_ok=True)
            stream = open(partial, "wb")  # noqa: SIM115
        with stream:
            yield stream
            if sync:
                stream.flush()
                os.fsync(stream.fileno())
        os.replace(partial, path)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(partial)
        if isinstance(error, OSError) and error.errno and error.filename in (None, partial):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


def write_atomically(path: Path, content: bytes | str) -> None:
    with replacing(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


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


def bring_to_the_present(files: Iterable[Path]) -> None:
    """Snakemake refuses a new output that is older than an input, which a copied file may cause."""
    now = time.time()
    for file in files:
        with suppress(OSError):
            if file.stat().st_mtime > now:
                os.utime(file)


def digest(content: str | bytes, length: int = 12) -> str:
    """A short hexadecimal fingerprint."""
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:length]


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def installed_version(package: str) -> str:
    """Read the version from the name of the package's metadata folder, if it has the usual one.

    `importlib.metadata` would take a tenth of a sweep that has nothing to do.
    """
    for folder in sys.path:
        for name in _listing(folder):
            if name.startswith(f"{package}-") and name.endswith(".dist-info"):
                return name[len(package) + 1 : -len(".dist-info")]
    from importlib.metadata import version

    return version(package)


@cache
def _listing(folder: str) -> list[str]:
    return os.listdir(folder) if os.path.isdir(folder) else []


@cache
def source_digest(*parts: str) -> str:
    """The fingerprint of the named files and folders of this package.

    Comments, docstrings and layout do not count, and nor does the version of Python. Parsing takes
    a good part of a second, so the result is cached under the checksum of the text.
    """
    files = [file for part in parts for file in _sources(PACKAGE / part)]
    texts = [file.read_bytes() for file in files]
    memo = cache_root() / "sources" / digest(b"\0".join([Path(__file__).read_bytes(), *texts]), 32)
    with suppress(OSError):
        if len(known := memo.read_text()) == 12:
            return known
    pairs = zip(files, texts, strict=True)
    found = digest(" ".join(code_digest(t) if f.suffix == ".py" else digest(t) for f, t in pairs))
    with suppress(OSError):
        write_atomically(memo, found)
    return found


def _sources(root: Path) -> list[Path]:
    if root.is_file():
        return [root]
    found = []
    for folder, inner, names in os.walk(root):
        inner[:] = [name for name in inner if not name.startswith("_")]
        found += [Path(folder, name) for name in names if name.endswith((".py", ".html", ".csv"))]
    return sorted(found)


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


def python_line(code: str, words: Sequence[str]) -> list[str]:
    """A command that runs `code` with this Python, this imexcore and this search path.

    The code finds the `words` in a list of that name.
    """
    path = [str(PACKAGE.parent), *map(os.path.abspath, sys.path)]
    start = f"import sys; sys.path[:] = {path!a}; import imexcore; del sys.path[0]"
    return [sys.executable, "-c", f"{start}\nwords = sys.argv[1:]\n{code}", *words]
