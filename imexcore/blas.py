"""Hold BLAS to one thread for a while, from any number of threads at once."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_LOCK, _LIMIT = threading.Lock(), ExitStack()
_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The setting is the process's, so the first to enter changes it and the last restores it."""
    global _users
    with _LOCK:
        if _users == 0:
            _LIMIT.enter_context(threadpool_limits(1))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if _users == 0:
                _LIMIT.close()
