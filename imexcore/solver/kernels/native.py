"""Compile a system's loops for this processor with LLVM, and keep the result on disk."""

from __future__ import annotations

import threading
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import binding

from imexcore.equations import llvm
from imexcore.equations.loops import Loop
from imexcore.files import digest, write_atomically
from imexcore.solver.kernels.cache import compiling, folder, processor

_LOADED: dict[str, Library] = {}
_LOADING = threading.Lock()


@dataclass(frozen=True)
class Library:
    addresses: dict[str, int]
    engine: Any  # which owns the code
    compiled: bool  # whether this process had to compile it


@cache
def lanes() -> int:
    return 8 if "+avx512f" in processor()[1] else 4


def load(functions: Mapping[str, Sequence[Loop]]) -> Library:
    text = llvm.module(functions, lanes())
    name = f"system-{digest(text, 20)}"
    with _LOADING:
        if name not in _LOADED:
            _LOADED[name] = _load(name, text, list(functions))
    return _LOADED[name]


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    cpu, features = processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu, features, opt=2, codemodel="jitdefault", jit=True)


def _load(name: str, text: str, functions: list[str]) -> Library:
    """A file ends in the checksum of its code, since damaged code would crash the process."""
    path = folder() / f"{name}.o"
    with compiling("systems"):
        stored = path.read_bytes() if path.is_file() else b""
        code = stored[:-4]
        if compiled := not code or zlib.crc32(code).to_bytes(4) != stored[-4:]:
            module = binding.parse_assembly(text)
            module.triple = binding.get_process_triple()
            module.verify()
            code = _machine().emit_object(module)
            write_atomically(path, code + zlib.crc32(code).to_bytes(4))
        engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
        engine.finalize_object()
        addresses = {function: engine.get_function_address(function) for function in functions}
    return Library(addresses, engine, compiled)
