"""Start a user's program so that it can be stopped whole, and can outlive nothing.

The program joins the process group of a small watchdog, which kills that group when its pipe to
this process closes. So the program ends even if this process is killed. A descendant that has
left the group is found by a variable in its environment.
"""

from __future__ import annotations

import os
import select
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from imexcore.exceptions import RunError

MOST_PRINTED = 50_000_000  # bytes in one run
KEPT = 100_000  # bytes at each end of a log
_MARK = "IMEXCORE_PARENT"
_LOOK_SECONDS = 0.1
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -s KILL 0")


class Log:
    """What a run has printed. Of a long text it keeps the beginning and the end."""

    def __init__(self) -> None:
        self.head, self.tail, self.size = b"", b"", 0

    def add(self, text: bytes) -> None:
        room = KEPT - len(self.head)
        self.head += text[:room]
        self.tail = (self.tail + text[room:])[-KEPT:]
        self.size += len(text)

    def __bytes__(self) -> bytes:
        lost = self.size - len(self.head) - len(self.tail)
        return self.head + f"\n[{lost:,} bytes left out]\n".encode() * (lost > 0) + self.tail

    def last_line(self) -> str:
        lines = (self.head + self.tail)[-2000:].decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else ""


class Child:
    """A running program, with its standard output and error on one pipe."""

    def __init__(self, words: Sequence[str], **options: Any) -> None:
        self.watchdog = subprocess.Popen(_WATCHDOG, stdin=subprocess.PIPE, process_group=0)
        self.mark = f"{os.getpid()}-{self.watchdog.pid}"
        self.printed, theirs = os.pipe()
        self.is_printing, self.seconds = True, 0.0
        try:
            self.process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=theirs,
                stderr=theirs,
                env=os.environ | {_MARK: self.mark},
                process_group=self.watchdog.pid,
                **options,
            )
        except (OSError, ValueError) as error:
            self.watchdog.communicate()
            os.close(self.printed)
            raise RunError(
                f"it could not be started: {getattr(error, 'strerror', error)}"
            ) from None
        finally:
            os.close(theirs)

    def has_ended(self) -> bool:
        if self.process.returncode is None:
            pid, status, usage = os.wait4(self.process.pid, os.WNOHANG)
            if pid:
                self.process.returncode = os.waitstatus_to_exitcode(status)
                self.seconds = usage.ru_utime + usage.ru_stime
        return self.process.returncode is not None

    def wait(
        self, log: Log, timeout: float | None, heartbeat: Callable[[], None], reply: Any = None
    ) -> None:
        """Until the program ends, or the connection `reply` can be read."""
        start = time.monotonic()
        while not (self.has_ended() or (reply and reply.poll())):
            heartbeat()
            if timeout is not None and time.monotonic() > start + timeout:
                raise RunError(f"it did not finish within the timeout of {timeout:g} s")
            watched = [self.printed] * self.is_printing + [reply] * bool(reply)
            # Without either, only polling tells when the program ends.
            pause = _LOOK_SECONDS if watched else (time.monotonic() - start) / 50 + 1e-4
            select.select(watched, [], [], min(pause, _LOOK_SECONDS))
            self.read(log, once=True)
        self.read(log)

    def read(self, log: Log, once: bool = False) -> None:
        while self.is_printing and select.select([self.printed], [], [], 0)[0]:
            log.add(text := os.read(self.printed, 2**16))
            self.is_printing = bool(text)
            if log.size > MOST_PRINTED:
                raise RunError(f"it printed more than {MOST_PRINTED // 10**6} MB")
            if once:
                return

    def ending(self) -> str:
        status = self.process.returncode
        if status < 0:
            return f"it was killed by signal {-status} ({signal.strsignal(-status)})"
        return f"it ended with status {status}"

    def stop(self) -> None:
        """End it with all its descendants, but for those that `stop_strays` finds."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.watchdog.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        self.watchdog.communicate()
        os.close(self.printed)


def stop_strays(marks: set[str], spared: set[int]) -> None:
    """Kill the descendants of some children, except for those in the `spared` process groups."""
    import psutil

    for process in psutil.process_iter() if marks else ():
        with suppress(psutil.Error, OSError):
            if process.environ().get(_MARK) in marks and os.getpgid(process.pid) not in spared:
                process.kill()
