"""Load the kernels, which are the functions that numba compiles for all systems alike.

Numba compiles each once for each machine, into an object file. Later processes only load that
file, which spares them the half second and the 100 MB that numba itself would take. A kernel runs
without the GIL.
"""

from __future__ import annotations

import os
import sys
from ctypes import CFUNCTYPE, addressof, c_char, c_double, c_int, c_int64, c_void_p
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from imexcore.codegen.cache import Library, folder, link, stored
from imexcore.files import source_digest

COMPILING = "compiling the solver for this machine, which takes about 10 s and happens once"
#: The files that numba compiles, and those from which it reads constants.
SOURCES = (
    *(f"solver/core/{name}.py" for name in ("state", "jit", "history", "settings")),
    *(f"solver/parts/time/{name}.py" for name in ("amplification", "controller", "watch")),
    *(f"solver/parts/linear/{name}.py" for name in ("banded", "direct", "newton")),
    *(f"solver/runtime/{name}.py" for name in ("march", "step", "saver", "embedded", "landing")),
    *("solver/parts/space/circulant.py", "codegen/loops.py", "config/limits.py"),
)
_TYPES = {"p": c_void_p, "i": c_int64, "d": c_double}


def _file(name: str) -> str:
    return f"{name}-{source_digest(*SOURCES)}.o"


def is_compiled() -> bool:
    """Whether the kernels that nearly every run needs are in the cache."""
    return all((folder() / _file(name)).is_file() for name in ("march", "find_growth"))


@cache
def library(name: str, module: str, *arguments: int) -> Library:
    """Load a kernel, compiling it first if it is not in the cache.

    The module's `entry(name, *arguments)` returns the function and its argument types.
    """

    def build() -> bytes:
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            raise OSError("the solver must be compiled once; run that without NUMBA_DISABLE_JIT")
        _announce()
        from imexcore.solver.core.jit import object_file

        return object_file(name, *import_module(module).entry(name, *arguments))

    return link(stored(_file("-".join(map(str, (name, *arguments)))), build), [name])


@cache
def function(name: str, module: str, arguments: str) -> Any:
    """A kernel for Python to call. Each argument is an address (p), integer (i) or double (d)."""
    prototype = CFUNCTYPE(c_int, *(_TYPES[letter] for letter in arguments))
    return prototype(library(name, module).addresses[name])


@cache
def _announce() -> None:
    print(f"imexcore: {COMPILING}", file=sys.stderr, flush=True)


def address(array: np.ndarray) -> int:
    """Return the address of an array's data, by a faster route than `ctypes.data` if possible.

    For records that route is far slower, since it spells out their fields.
    """
    if array.flags.writeable and array.size and not array.dtype.names:
        return addressof(c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


def counted(*arrays: np.ndarray) -> list[int]:
    """Return the address and the length of each array, in one flat list of kernel arguments."""
    return [number for array in arrays for number in (address(array), len(array))]
