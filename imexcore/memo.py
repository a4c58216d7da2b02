"""Caches that keep no large argument alive."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
_MISSING = object()
_MEMO_SIZE = 256


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property:
        """The one in functools, without the lock that makes it slow before Python 3.12."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self.function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            result = instance.__dict__[self.function.__name__] = self.function(instance)
            return result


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
