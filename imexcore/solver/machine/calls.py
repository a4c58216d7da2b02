"""The kernels that Python calls. They run without the GIL.

Numba compiles them once for each machine, into an object file. Later processes only load that
file, which spares them the half second and the 100 MB that numba itself would take.
"""

from __future__ import annotations

import sys
from ctypes import CFUNCTYPE, addressof, c_char, c_double, c_int, c_int64, c_void_p
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from imexcore.codegen.cache import Library, folder, link, stored
from imexcore.files import source_digest

COMPILING = "compiling the solver for this machine, which takes about 10 s and happens once"
#: All that numba compiles, and what that reads.
SOURCES = (
    *(
        f"solver/machine/{name}.py"
        for name in ("state", "jit", "march", "step", "history", "saver")
    ),
    *(
        f"solver/control/{name}.py"
        for name in ("amplification", "controller", "embedded", "watch", "settings")
    ),
    *(f"solver/implicit/{name}.py" for name in ("banded", "newton", "settings")),
    *("solver/time/settings.py", "codegen/loops.py", "config/limits.py"),
)
#: The arguments of each: an address (p), an integer (i) or a double (d).
_ARGUMENTS = {
    "march": "pppipi",
    "march_by_tolerance": "ppppipipipii",
    "march_by_estimate": "ppppii",
    "find_growth": "pipipidddip",
}
_TYPES = {"p": c_void_p, "i": c_int64, "d": c_double}


def _file(name: str) -> str:
    return f"{name}-{source_digest(*SOURCES)}.o"


def is_compiled() -> bool:
    """Whether the kernels that nearly every run needs are in the cache."""
    return all((folder() / _file(name)).is_file() for name in ("march", "find_growth"))


@cache
def library(name: str, module: str, *arguments: int) -> Library:
    """The kernel that `entry(name, *arguments)` of a module gives, with its arguments' types."""

    def build() -> bytes:
        _announce()
        from imexcore.solver.machine.jit import object_file

        return object_file(name, *import_module(module).entry(name, *arguments))

    return link(stored(_file("-".join(map(str, (name, *arguments)))), build), [name])


@cache
def _function(name: str) -> Any:
    prototype = CFUNCTYPE(c_int, *(_TYPES[letter] for letter in _ARGUMENTS[name]))
    return prototype(library(name, "imexcore.solver.machine.march").addresses[name])


@cache
def _announce() -> None:
    print(f"imexcore: {COMPILING}", file=sys.stderr, flush=True)


def address(array: np.ndarray) -> int:
    """Where it can, this takes the way that is three times as fast."""
    if array.flags.writeable and array.size:
        return addressof(c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


def _counted(*arrays: np.ndarray) -> list[int]:
    return [number for array in arrays for number in (address(array), len(array))]


def march(state: int, table: int, phases: np.ndarray, stages: np.ndarray, budget: int) -> int:
    """Take up to `budget` of the phases' remaining steps. Returns a status."""
    return int(_function("march")(state, table, *_counted(phases), address(stages), budget))


def march_by_tolerance(
    state: int,
    table: int,
    control: np.ndarray,
    stages: np.ndarray,
    frozen: np.ndarray,
    modes: np.ndarray,
    verdicts: np.ndarray,
    budget: int,
) -> int:
    """The same with steps that the controller chooses, among `stages` of increasing order."""
    arrays = *_counted(stages, frozen, modes), address(verdicts), verdicts.shape[1]
    return int(_function("march_by_tolerance")(state, table, address(control), *arrays, budget))


def march_by_estimate(
    state: int, table: int, control: np.ndarray, stages: np.ndarray, budget: int
) -> int:
    """The same for a Runge-Kutta pair, whose `stages` end in the embedded one."""
    return int(
        _function("march_by_estimate")(state, table, address(control), *_counted(stages), budget)
    )


def find_growth(
    frozen: np.ndarray,
    stages: np.ndarray,
    xi: np.ndarray,
    h: float,
    dx: float,
    slack: float,
    digits: int,
    growth: np.ndarray,
) -> bool:
    """See `grows` in amplification.py."""
    arrays = _counted(frozen, stages, xi)
    return bool(_function("find_growth")(*arrays, h, dx, slack, digits, address(growth)))
