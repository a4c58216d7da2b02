"""Who started this sweep: a person at a terminal, or `imexcore.sweep` in another process.

`imexcore.sweep` gives the command a socket. Over it go the counts for the caller's progress bar, a
line of JSON at a time. When the caller dies, the socket closes, and the sweep stops.
"""

from __future__ import annotations

import json
import os
import signal
import socket
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import Any

VARIABLE = "IMEXCORE_CALLER"  # the socket's file descriptor


@cache
def connect() -> socket.socket | None:
    if not (descriptor := os.environ.pop(VARIABLE, "")):
        return None
    line = socket.socket(fileno=int(descriptor))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # even if the caller ignores it

    def watch() -> None:
        with suppress(OSError):
            line.recv(1)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()
    return line


def tell(**news: Any) -> None:
    if line := connect():
        with suppress(OSError):
            line.sendall(f"{json.dumps(news)}\n".encode())


class _RemoteBar:
    def update(self, runs: int) -> None:
        tell(done=runs)

    def close(self) -> None:
        tell(total=0)


def progress_bar(runs: int) -> Any:
    if connect():
        tell(total=runs)
        return _RemoteBar()
    if not sys.stderr.isatty():
        return None
    from tqdm import tqdm

    return tqdm(total=runs, unit="run", delay=2, leave=False, smoothing=0)
