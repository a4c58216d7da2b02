"""Machine code on disk: safe for shared, read-only and mixed-processor installs."""

from __future__ import annotations

import os
import threading
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import llvmlite
from llvmlite import binding

from imexcore.cache import cache_root
from imexcore.codegen import llvm, threads
from imexcore.codegen.loops import Call, Loop
from imexcore.files import digest, exclusive, write_atomically

_LLVM = threading.RLock()


@dataclass(frozen=True)
class Library:
    addresses: dict[str, int]
    engine: Any  # which owns the code


_LOADED: WeakValueDictionary[str, Library] = WeakValueDictionary()


@cache
def processor() -> tuple[str, str]:
    """The name and the features to compile for. Numba's own variables can override them."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
    return name or binding.get_host_cpu_name(), features


@cache
def folder() -> Path:
    """The cache's folder for this LLVM and this processor."""
    machine = binding.get_process_triple(), processor(), llvmlite.__version__
    return cache_root() / f"code-{digest(repr(machine), 8)}"


def assembly(functions: Mapping[str, Sequence[Loop | Call]]) -> str:
    return llvm.module(functions, lanes=8 if "+avx512f" in processor()[1] else 4)


def compiled(functions: Mapping[str, Sequence[Loop | Call]]) -> Library:
    """These functions, loaded into this process."""
    text = assembly(functions)
    names = [*functions, *["help"] * (threads.ASSEMBLY in text)]
    return link(stored(f"loops-{digest(text, 20)}.o", lambda: machine_code(text)), names)


def stored(name: str, make: Callable[[], bytes]) -> bytes:
    """A file of the cache. If it is missing, one process makes it while the others wait.

    It ends in its checksum, since damaged code would crash the process.
    """
    path = folder() / name
    if (content := _whole(path)) is None:
        with exclusive(path.with_suffix(".lock")):
            if (content := _whole(path)) is None:
                content = make()
                write_atomically(path, content + zlib.crc32(content).to_bytes(4))
    return content


def _whole(path: Path) -> bytes | None:
    content = path.read_bytes() if path.is_file() else b""
    body, checksum = content[:-4], content[-4:]
    return body if body and zlib.crc32(body).to_bytes(4) == checksum else None


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    cpu, features = processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(cpu, features, opt=2, codemodel="jitdefault", jit=True)


def machine_code(text: str) -> bytes:
    """An object file, from LLVM's assembly."""
    with _LLVM:
        module = binding.parse_assembly(text, binding.create_context())
        module.triple = binding.get_process_triple()
        module.verify()
        return bytes(_machine().emit_object(module))


def link(code: bytes, functions: Iterable[str]) -> Library:
    """Load an object file into this process, for as long as the result is held.

    Threads that load the same code share it, so a cache that keeps one result keeps them all.
    """
    with _LLVM:
        if (library := _LOADED.get(key := digest(code, 32))) is None:
            empty = binding.parse_assembly("", binding.create_context())
            engine = binding.create_mcjit_compiler(empty, _machine())
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            addresses = {name: engine.get_function_address(name) for name in functions}
            library = _LOADED[key] = Library(addresses, engine)
        return library
