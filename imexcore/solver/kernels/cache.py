"""Where compiled code is kept, safely for shared, read-only and mixed-processor installs."""

from __future__ import annotations

import getpass
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numba
from llvmlite import binding

from imexcore.files import digest, exclusive, source_digest

_COMPILING = threading.RLock()


@cache
def processor() -> tuple[str, str]:
    """The name and the features to compile for. Numba's own variables can override them."""
    features = numba.config.CPU_FEATURES
    return (
        numba.config.CPU_NAME or binding.get_host_cpu_name(),
        binding.get_host_cpu_features().flatten() if features is None else features,
    )


@cache
def folder() -> Path:
    """A writable folder that belongs to this kernel source, toolchain and processor alone.

    Numba notices neither edits in other files nor concurrent writers for different
    processors, so both are kept apart by the folder's name.
    """
    target = digest(f"{processor()} {numba.__version__} {sys.version}", 8)
    name = f"{source_digest('solver/kernels', 'equations/loops.py', 'config/limits.py')}-{target}"
    for root in _roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid != os.getuid():
                continue  # the cache holds code, so it must be the user's own
            (root / name).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return Path(tempfile.mkdtemp(prefix="imexcore-"))


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("IMEXCORE_CACHE"):
        yield Path(chosen).absolute()
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "imexcore"
    with suppress(OSError, KeyError):  # no user name
        yield Path(tempfile.gettempdir()) / f"imexcore-{getpass.getuser()}"


@contextmanager
def compiling(name: str) -> Iterator[None]:
    """Point numba at the folder, and let one process compile `name` while the others wait."""
    with _COMPILING, exclusive(folder() / f"{name}.lock"):
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder())
        try:
            yield
        finally:
            numba.config.CACHE_DIR = previous
