"""Caches that keep no large argument alive."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
_MISSING = object()
_MEMO_SIZE = 256


def remembered(key: Callable[..., Hashable], size: int = 256) -> Callable[[Function], Function]:
    """Keep the last `size` results by `key(*arguments)`, except where that is None.

    A case or a problem may hold large arrays, which `lru_cache` would keep as part of its keys.
    """

    def decorate(function: Function) -> Function:
        known: dict[Hashable, Any] = {}
        lock = threading.Lock()

        @wraps(function)
        def lookup(*arguments: Any) -> Any:
            name = key(*arguments)
            if (result := known.get(name, _MISSING)) is _MISSING:
                result = function(*arguments)
                if name is not None:
                    with lock:
                        known[name] = result
                        if len(known) > size:
                            del known[next(iter(known))]
            return result

        return cast(Function, lookup)

    return decorate


def kept_on(memo: dict[Hashable, Any], key: Hashable, compute: Callable[[], Result]) -> Result:
    """A result that lives in its subject's own `memo`, and so dies with it."""
    if (result := memo.get(key, _MISSING)) is _MISSING:
        if len(memo) >= _MEMO_SIZE:
            memo.clear()
        result = memo[key] = compute()
    return cast(Result, result)
