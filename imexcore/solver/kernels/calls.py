"""The kernels that Python calls. They run without the GIL.

Numba compiles them once for each machine, into an object file. Later processes only load that
file, which spares them the half second and the 100 MB that numba itself would take.
"""

from __future__ import annotations

import sys
from ctypes import CFUNCTYPE, c_double, c_int, c_int64, c_void_p
from functools import cache
from typing import Any

import numpy as np

from imexcore.solver.kernels.cache import link, stored

COMPILING = "compiling the solver for this machine, which takes about 10 s and happens once"
#: The arguments of each: an address (p), an integer (i) or a double (d).
_ARGUMENTS = {"march": "pppipi", "march_by_tolerance": "ppppipipipii", "find_growth": "pipipidddip"}
_TYPES = {"p": c_void_p, "i": c_int64, "d": c_double}


@cache
def _function(name: str) -> Any:
    def build() -> bytes:
        _announce()
        from imexcore.solver.kernels import jit, march

        return jit.object_file(name, *march.ENTRIES[name])

    library = link(stored(f"{name}.o", build), [name])
    prototype = CFUNCTYPE(c_int, *(_TYPES[letter] for letter in _ARGUMENTS[name]))
    function: Any = prototype(library.addresses[name])
    function.library = library
    return function


@cache
def _announce() -> None:
    print(f"imexcore: {COMPILING}", file=sys.stderr, flush=True)


def address(array: np.ndarray) -> int:
    return array.ctypes.data


def _counted(*arrays: np.ndarray) -> list[int]:
    return [number for array in arrays for number in (array.ctypes.data, len(array))]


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
