"""A worker process: it calls the functions that its parent sends, one at a time.

A function tells its sweep how it is getting on through `heartbeat` and `count`, whether it runs in
a worker or in a thread of the sweep's own process.
"""

from __future__ import annotations

import gc
import os
import pickle
import queue
import signal
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any, Protocol

from imexcore import latency
from imexcore.exceptions import InputError, RunError

STOPPED = "stopped; the same command resumes the sweep"
_REPORT_SECONDS = 0.2


class Listener(Protocol):
    def heartbeat(self) -> None:
        """Raise InterruptedError if the sweep has been stopped."""

    def count(self, runs: int) -> None: ...


local = threading.local()  # its `listener` hears of the calls in this thread


def heartbeat(_: float = 0.0) -> None:
    local.listener.heartbeat()


def count() -> None:
    """One more run is finished."""
    local.listener.count(1)


class _Parent:
    def __init__(self, connection: Connection) -> None:
        self.connection, self.stopped, self.runs, self.reported = connection, False, 0, 0.0

    def stop(self, *_: Any) -> None:
        self.stopped = True

    def heartbeat(self) -> None:
        if self.stopped:
            raise InterruptedError(STOPPED)

    def count(self, runs: int) -> None:
        self.runs += runs
        if time.monotonic() > self.reported + _REPORT_SECONDS:
            self.send("progress", None)

    def send(self, kind: str, content: Any) -> None:
        self.connection.send((kind, content, self.runs))
        self.runs, self.reported = 0, time.monotonic()


def serve(descriptor: int) -> None:
    """A message is a call, or a list of modules to import while the parent is still planning."""
    parent = local.listener = _Parent(Connection(descriptor))
    signal.signal(signal.SIGTERM, parent.stop)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                calls.put(parent.connection.recv_bytes())
        os._exit(0)  # the parent is gone, and with it the lock on the results

    threading.Thread(target=listen, daemon=True).start()
    while True:
        message = pickle.loads(calls.get())
        if isinstance(message, list):
            with suppress(Exception):  # the call that needs them will say why
                for module in message:
                    import_module(module)
            gc.freeze()
            continue
        try:
            folder, latency.seconds, work = message
            os.chdir(folder)
            function, arguments = pickle.loads(work)
            parent.send("result", function(*arguments))
        except (InputError, RunError, OSError, MemoryError) as error:
            parent.send("error", error)
        except Exception:
            parent.send("error", RuntimeError(f"in a worker process:\n{traceback.format_exc()}"))
