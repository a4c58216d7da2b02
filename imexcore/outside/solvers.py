"""The key `solver` of a study."""

from __future__ import annotations

import glob
import json
import os
import re
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from imexcore import usercode
from imexcore.config import values
from imexcore.exceptions import InputError, located
from imexcore.files import digest
from imexcore.memo import cached_property

BUILT_IN = "imexcore"
FORMATS = ("csv", "tsv", "txt", "dat", "nc", "npy", "npz", "mat")
KEYS = ("python", "command", "name", "order", "timeout", "depends", "format", "columns")
OUTPUT = "output"
#: `{key}` stands for a key's value, and `{{word}}` for the text `{word}`.
PLACEHOLDER = re.compile(r"\{(\{[^\W\d]\w*\})\}|\{([^\W\d]\w*)\}")
_PLAIN_NAMES = ("solve", "solver", "run", "main")


@dataclass(frozen=True)
class Solver:
    name: str
    #: Its keys as they were typed, but for those that cannot change its numbers.
    text: str
    code: usercode.Code | None = None
    command: tuple[str, ...] = ()
    format: str = "csv"
    columns: tuple[str, ...] = ()
    order: float | None = None
    timeout: float | None = None
    #: The files that its numbers depend on, with their fingerprint and their stamps at that time.
    files: tuple[Path, ...] = ()
    sources: str = ""
    stamps: tuple[Any, ...] = field(default=(), compare=False)
    #: A function that is called in this process, for `assert_order`.
    function: Callable[..., Any] | None = None

    @cached_property
    def placeholders(self) -> set[str]:
        return {found[2] for word in self.command for found in PLACEHOLDER.finditer(word)} - {None}

    def refuse_if_edited(self) -> None:
        """Otherwise the new code's numbers would be stored under the old code's fingerprint."""
        if usercode.stamps(self.files) != self.stamps and (
            usercode.fingerprint(self.files) != self.sources
        ):
            raise InputError(f"a file of {self.name} has changed during the sweep; sweep again")


def names_a_solver(value: Any) -> bool:
    """False for numbers and ranges, which belong to a parameter that is called `solver`."""
    return any(
        bool(set(KEYS) & set(q)) if isinstance(q, Mapping) else _is_built_in(q) or ":" in str(q)
        for q in values.as_list(value)
    )


def _is_built_in(value: Any) -> bool:
    return isinstance(value, str) and values.squeeze(value) in (BUILT_IN, "builtin")


def read_solver(value: Any, folder: Path) -> Solver | None:
    """None stands for the built-in solver. Nothing is imported or started."""
    if isinstance(value, Solver):
        return value
    if _is_built_in(value):
        return None
    spec = values.mapping({"python": value} if isinstance(value, str) else value, KEYS)
    if ("python" in spec) == ("command" in spec):
        raise InputError("give either `python: file.py:function` or `command: [words]`")

    def read(key: str, reader: Callable[[Any], Any], default: Any = None) -> Any:
        with located(key):
            return default if spec.get(key) is None else reader(spec[key])

    code, words = None, list[str]()
    if "python" in spec:
        values.mapping(spec, [key for key in KEYS if key not in ("format", "columns")])
        with located("python"):
            code = usercode.find_code(spec["python"], folder)
        files = list(code.files)
        is_plain = code.name in _PLAIN_NAMES and files[0].suffix != usercode.PICKLED
        name = files[0].stem if is_plain else code.name
        typed: Any = f"{files[0].name}:{code.name}" if os.path.isabs(code.place) else code.text
    else:
        with located("command"):
            typed = _words(spec["command"])
            words, files = _with_paths(typed, folder)
        name = (files[0] if files else Path(words[0])).stem
    files += read("depends", lambda given: _depends(given, folder), [])
    stamps = usercode.stamps(files)
    own = {
        "format": read("format", lambda q: values.choice(q, FORMATS), "csv"),
        "columns": read("columns", lambda q: tuple(map(str, values.as_list(q))), ()),
    }
    return Solver(
        name=read("name", values.name, re.sub(r"^\W+|^_+", "", name)[:100] or "solver"),
        text=json.dumps({"python": typed} if code else {"command": typed} | own),
        code=code,
        command=tuple(words),
        order=read("order", lambda q: values.number(q, 0, 100)),
        timeout=read("timeout", read_timeout),
        files=tuple(files),
        sources=usercode.fingerprint(files),
        stamps=stamps,
        **own,
    )


def in_this_process(function: Callable[..., Any]) -> Solver:
    name = usercode.title_of(function).lstrip("_") or "function"
    return Solver(name, json.dumps({"python": name}), sources=digest(name), function=function)


def read_timeout(value: Any) -> float:
    return values.number(value, 1e-3, 1e8)


def _words(command: Any) -> list[str]:
    if not isinstance(command, list | tuple) or not command:
        raise InputError(
            'expected a list of words, as in [./heat, "{points}", "{output}"]; no shell reads it'
        )
    words = []
    for word in command:
        if isinstance(word, Mapping) and list(word.values()) == [None]:
            word = f"{{{next(iter(word))}}}"  # YAML reads {points} without quotes as a mapping
        if word is None or isinstance(word, Mapping | list) or "\0" in str(word):
            raise InputError(f"a word must be text or a number, not {values.describe(word)}")
        words.append(as_word(word))
    if not any(f"{{{OUTPUT}}}" in word for word in words):
        raise InputError("no word holds {output}, which is the file that the command must write")
    return words


def as_word(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _with_paths(words: list[str], folder: Path) -> tuple[list[str], list[Path]]:
    """A command runs in a folder of its own, so a word that names a file becomes its full path.

    Those files are returned too. A program that is not the user's own, such as Python, is not one.
    """
    found, files = [], []
    for position, word in enumerate(words):
        path = Path(os.path.abspath(folder / os.path.expanduser(word)))
        if position == 0 and os.sep not in word and not PLACEHOLDER.search(word):
            if not shutil.which(word):
                hint = f"; for the file beside the config, write ./{word}" * path.is_file()
                raise InputError(f"there is no program {word!r} on the PATH{hint}")
        elif os.path.isfile(path):
            if position == 0 and not os.access(path, os.X_OK):
                raise InputError(f"{path} is not executable")
            if position or not os.path.isabs(word) or path.is_relative_to(folder):
                files.append(path)
            word = PLACEHOLDER.sub(lambda match: f"{{{match[0]}}}", str(path))
        elif position == 0:
            raise InputError(f"there is no program {path}; build it first")
        found.append(word)
    for script in [file for file in files if file.suffix == ".py"]:
        files += usercode.find_code(f"{script}:main", folder).files[1:]
    return found, files


def _depends(given: Any, folder: Path) -> list[Path]:
    """Each entry is a file, a folder, or a pattern such as src/*.c."""
    files = []
    for entry in map(str, values.as_list(given)):
        path = folder / os.path.expanduser(entry)
        names = [entry] if path.exists() else glob.glob(entry, root_dir=folder, recursive=True)
        if not names:
            raise InputError(f"there is no file {path}")
        for match in (folder / os.path.expanduser(name) for name in sorted(names)):
            inside = (q for q in sorted(match.rglob("*")) if "__pycache__" not in q.parts)
            files += [q for q in (match, *inside) if q.is_file()]
    return files
