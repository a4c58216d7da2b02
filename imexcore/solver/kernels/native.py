"""Compile a system's loops for this processor with LLVM."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from imexcore.equations import llvm
from imexcore.equations.loops import Loop
from imexcore.files import digest
from imexcore.solver.kernels.cache import machine_code, processor, stored


def compiled(functions: Mapping[str, Sequence[Loop]]) -> bytes:
    """The object file that holds these functions."""
    text = llvm.module(functions, lanes=8 if "+avx512f" in processor()[1] else 4)
    return stored(f"system-{digest(text, 20)}.o", lambda: machine_code(text))
