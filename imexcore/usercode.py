"""A user's Python function: where its source lies, its fingerprint, and how to load it.

Only `load` runs any of the user's code. Finding the function and its fingerprint reads files alone.
"""

from __future__ import annotations

import ast
import importlib
import importlib.util
import io
import json
import os
import pickle
import sys
import sysconfig
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from imexcore.exceptions import InputError
from imexcore.files import digest, file_digest, write_atomically

PICKLED = ".pickle"  # the ending of a file that holds a function from a notebook
_LOADING = threading.RLock()
#: For each file that has been loaded, the fingerprint that its function had then.
_LOADED: dict[Path, str] = {}


@dataclass(frozen=True)
class Code:
    """A function, named as `file.py:name` or as `package.module:name`."""

    text: str
    digest: str
    folder: Path = field(compare=False)  # where the path in `text` starts
    #: Its own file first, and then those beside it that it imports.
    files: tuple[Path, ...] = field(compare=False)

    @property
    def place(self) -> str:
        return self.text.rpartition(":")[0]

    @property
    def name(self) -> str:
        return self.text.rpartition(":")[2]


def find_code(text: Any, folder: Path) -> Code:
    place, _, name = str(text).strip().rpartition(":")
    if not (isinstance(text, str) and place and all(map(str.isidentifier, name.split(".")))):
        raise InputError(
            f"expected file.py:function or package.module:function, not {str(text)[:70]!r}"
        )
    if place.endswith((".py", PICKLED)):
        path = Path(os.path.abspath(folder / Path(place).expanduser()))
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        roots = _header(path)["modules"] if place.endswith(PICKLED) else [(path, path.parent)]
    else:
        path, root = _module_file(place, folder)
        roots = [(path, root)]
    found = dict.fromkeys([path])
    for file, root in roots:
        found |= dict.fromkeys(_with_imports(Path(file), Path(root)))
    files = tuple(found)
    return Code(f"{place}:{name}", digest(f"{name} {fingerprint(files)}"), folder, files)


def stamps(files: Iterable[Path]) -> tuple[tuple[int, ...], ...]:
    """Numbers that change when one of the files does. They cost no reading."""
    found = [os.stat(file) if os.path.exists(file) else None for file in files]
    return tuple((q.st_size, q.st_mtime_ns, q.st_ctime_ns) if q else () for q in found)


def fingerprint(files: Iterable[Path]) -> str:
    """Of the files' contents, wherever they lie."""
    try:
        return digest(" ".join(map(file_digest, files)))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _module_file(name: str, folder: Path) -> tuple[Path, Path]:
    """A module's file, and the folder that holds its top package."""
    top, *inner = name.split(".")
    spec = None
    if all(map(str.isidentifier, (top, *inner))):
        PathFinder.invalidate_caches()
        spec = PathFinder.find_spec(top, [str(folder)]) or importlib.util.find_spec(top)
    for part in inner:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    if not (spec and spec.origin and os.path.isfile(spec.origin)):
        raise InputError(f"there is no module {name!r} in {folder} or on Python's path")
    path = Path(spec.origin)
    return path, path.parents[len(inner) + (path.stem == "__init__")]


def _is_installed(path: Path) -> bool:
    homes = (Path(sysconfig.get_path("stdlib")), Path(__file__).parent)
    return "site-packages" in path.parts or any(map(path.is_relative_to, homes))


def _with_imports(first: Path, root: Path) -> list[Path]:
    """The file, and all under `root` that it imports, directly or not. Libraries are left out."""
    found = [first] if first.is_file() else []
    for file in found:
        for module in _imported(file, root) if file.suffix == ".py" else ():
            for path in (module.with_name(f"{module.name}.py"), module / "__init__.py"):
                if path not in found and path.is_file() and not _is_installed(path):
                    found.append(path)
    return found


def _imported(file: Path, root: Path) -> Iterator[Path]:
    """Where each module that a file may import would lie, without an ending."""
    for level, name in _import_statements(file.read_bytes()):
        place = file.parents[min(level, len(file.parents)) - 1] if level else root
        for part in filter(None, name.split(".")):
            yield (place := place / part)


@lru_cache(maxsize=256)
def _import_statements(source: bytes) -> list[tuple[int, str]]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):  # loading it will say what is wrong
        return []
    found = [(0, q.name) for node in nodes if isinstance(node, ast.Import) for q in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            found += [(node.level, f"{node.module or ''}.{q.name}") for q in node.names]
    return found


def load(code: Code) -> Callable[..., Any]:
    """Run the file, and return its function. The file's own exceptions pass through."""
    path = code.files[0]
    with _LOADING:
        if _LOADED.setdefault(path, code.digest) != code.digest:
            _forget(code.files)
            _LOADED[path] = code.digest
        if path.suffix == PICKLED:
            _search(root for _, root in _header(path)["modules"])
            return pickle.loads(path.read_bytes().partition(b"\n")[2])
        is_script = code.place.endswith(".py")
        _search([path.parent if is_script else code.folder])
        module = _run_script(path) if is_script else importlib.import_module(code.place)
    function: Any = module
    for name in code.name.split("."):
        function = getattr(function, name, None)
    if not callable(function):
        raise InputError(f"{code.place} has no function {code.name!r}")
    return function


def _search(folders: Iterable[Any]) -> None:
    sys.path[:0] = [str(folder) for folder in folders if str(folder) not in sys.path]
    importlib.invalidate_caches()


def _forget(files: tuple[Path, ...]) -> None:
    """Have these files imported anew. Python's cached bytecode can miss a quick edit."""
    names = set(map(str, files))
    for name, module in list(sys.modules.items()):
        if name != "__main__" and getattr(module, "__dict__", {}).get("__file__") in names:
            del sys.modules[name]
    for file in files:
        Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)


def _run_script(path: Path) -> types.ModuleType:
    """Under its own name if that is free, so that pickle and numba can find it."""
    name = path.stem
    if getattr(sys.modules.get(name), "__file__", str(path)) != str(path) or "." in name:
        name = f"script_{digest(os.fsencode(path))}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def title_of(function: Callable[..., Any]) -> str:
    name = str(getattr(getattr(function, "func", function), "__name__", ""))
    return name if name.isidentifier() else "function"


def pack(function: Callable[..., Any], home: Path) -> str:
    """Write a function to a file in `home`, for other processes. Returns the text that names it.

    The file's first line lists the user's own modules that the function refers to.
    """
    import cloudpickle

    modules: dict[str, str] = {}

    class Recorder(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            name = item.__name__ if isinstance(item, types.ModuleType) else None
            name = name or getattr(item, "__module__", None)
            file = getattr(sys.modules.get(str(name)), "__file__", None)
            if file and name != "__main__" and not _is_installed(path := Path(file).absolute()):
                depth = str(name).count(".") + (path.stem == "__init__")
                modules[str(path)] = str(path.parents[min(depth, len(path.parents) - 1)])
            return super().reducer_override(item)

    try:
        Recorder(stream := io.BytesIO()).dump(function)
    except Exception as error:
        raise InputError(
            f"this function cannot be sent to another process ({error}); "
            "put it in a file, and name it as file.py:function"
        ) from None
    header = json.dumps({"format_version": 1, "modules": sorted(modules.items())})
    content = header.encode() + b"\n" + stream.getvalue()
    write_atomically(path := home / f"{digest(content)}{PICKLED}", content)
    return f"{path}:{title_of(function)}"


def _header(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream:
        try:
            header = json.loads(stream.readline())
            return {"modules": header["modules"]}
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a function that imexcore has stored") from None
