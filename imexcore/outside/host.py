"""The process in which a user's function is called, so that a crash or a hang harms nothing else.

It serves one function for many runs, and so pays for that function's imports once.
"""

from __future__ import annotations

import ctypes
import inspect
import os
import sys
import time
import traceback
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from imexcore import usercode
from imexcore.exceptions import InputError
from imexcore.outside.returned import as_arrays


def arguments_for(
    function: Callable[..., Any], keys: Mapping[str, Any], needed: Collection[str]
) -> dict[str, Any]:
    """The keys that the function takes. It must take all the needed ones, and need no others."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return dict(keys)
    named = [q for q in parameters if q.kind in (q.POSITIONAL_OR_KEYWORD, q.KEYWORD_ONLY)]
    takes_any = any(q.kind == q.VAR_KEYWORD for q in parameters)
    taken = set(keys) if takes_any else {q.name for q in named}
    if refused := sorted(set(needed) - taken):
        raise InputError(
            f"the function has no argument {refused[0]!r}, which is a key of the study"
        )
    if lacking := [q.name for q in named if q.default is q.empty and q.name not in keys]:
        raise InputError(f"the function needs {lacking[0]!r}, which is no key of the study")
    return {key: value for key, value in keys.items() if key in taken}


def _cpu_seconds() -> float:
    children = os.times()
    return time.process_time() + children.children_user + children.children_system


def serve(descriptor: int) -> None:
    """The first message is the code. Each further one is a call, and gets one reply."""
    sys.dont_write_bytecode = True  # cached bytecode can miss an edit made within a second
    os.set_inheritable(descriptor, False)
    connection, library, own = Connection(descriptor), ctypes.CDLL(None), os.getpid()
    code, function = connection.recv(), None
    connection.send("ready")
    while True:
        try:
            folder, keys, needed = connection.recv()
        except EOFError:
            return
        reply: tuple[str, Any, float]
        try:
            os.chdir(folder)
            function = function or usercode.load(code)
            arguments, start = arguments_for(function, keys, needed), _cpu_seconds()
            result = function(**arguments)
            seconds = _cpu_seconds() - start
            reply = "result", as_arrays(result), seconds
        except InputError as error:
            reply = "error", str(error), 0.0
        except BaseException as error:
            traceback.print_exception(
                type(error), error, getattr(error.__traceback__, "tb_next", None)
            )
            reply = "error", f"it raised {type(error).__name__}: {error}", 0.0
        if os.getpid() != own:  # the function has forked, and this is the copy
            os._exit(0)
        with suppress(Exception):
            sys.stdout.flush()
            sys.stderr.flush()
        library.fflush(None)
        connection.send(reply)
