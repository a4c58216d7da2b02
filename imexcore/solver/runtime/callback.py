"""Let compiled code call Python, without losing an exception or a signal."""

from __future__ import annotations

from collections.abc import Callable, Generator
from ctypes import CFUNCTYPE, c_int64, c_void_p, cast

_FUNCTION = CFUNCTYPE(None, c_int64)


class Callback:
    """Compiled code calls `address`, whose first argument reaches `work` as a number.

    An exception cannot pass through compiled code, so it is kept for `check`, and later calls do
    nothing. A signal handler can raise as a function is entered, before any `try` in it. So the
    call resumes a generator instead, which waits inside its `try`.
    """

    def __init__(self, work: Callable[[int], None]) -> None:
        self._raised: list[BaseException] = []
        server = _serve(work, self._raised)
        next(server)
        self._function = _FUNCTION(server.send)
        self.address = cast(self._function, c_void_p).value

    def check(self) -> None:
        if self._raised:
            raise self._raised[0]


def _serve(work: Callable[[int], None], raised: list[BaseException]) -> Generator[None, int, None]:
    try:
        while True:
            work((yield))
    except GeneratorExit:
        return
    except BaseException as error:
        raised.append(error)
    while True:
        yield
