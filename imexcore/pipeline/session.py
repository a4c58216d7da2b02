"""What a live sweep holds: its folder's lock, its workers, a progress bar and a Ctrl-C flag."""

from __future__ import annotations

import os
import signal
import threading
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from imexcore.exceptions import InputError
from imexcore.files import exclusive
from imexcore.pipeline import caller
from imexcore.pipeline.pool import Pool
from imexcore.pipeline.worker import STOPPED


class Session:
    def __init__(self, results: Path) -> None:
        self.results = results.absolute()
        self.held: ExitStack | None = None
        self.bar: Any = None
        self.signals: int | None = None
        self.pool = Pool(self)
        self.interrupted = threading.Event()
        self.signal: int = signal.SIGINT  # the one that has interrupted it
        self.handlers: dict[int, Any] = {}  # those that ours have replaced

    def lock(self) -> None:
        """The system releases this lock when its holder dies, so it is never stale."""
        if self.held is None:
            held = ExitStack()
            try:
                held.enter_context(exclusive(self.results / ".lock", wait=False))
            except BlockingIOError:
                raise InputError(
                    f"another sweep is running in {self.results}; "
                    "wait for it, or use another folder"
                ) from None
            self.held = held

    def start(self, runs: int) -> None:
        """Start counting runs, and listening for Ctrl-C."""
        self.interrupted.clear()
        if runs:
            self.bar = caller.progress_bar(runs)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._watch(number)

    def _watch(self, number: int) -> None:
        """Snakemake waits for its threads when it is stopped, so they must hear of it too."""
        previous = signal.getsignal(number)

        def handler(number: int, frame: Any) -> None:
            self.signal = number
            self.interrupted.set()
            if not callable(previous):
                raise KeyboardInterrupt
            previous(number, frame)

        signal.signal(number, handler)
        self.handlers[number] = previous

    def overhear(self) -> None:
        """In a job's own process, where Snakemake will replace any handler of ours.

        Python writes each signal that has a handler to the wakeup descriptor, whoever handles it.
        """
        if threading.current_thread() is threading.main_thread() and self.signals is None:
            self.signals, theirs = os.pipe()
            for descriptor in (self.signals, theirs):
                os.set_blocking(descriptor, False)
            signal.set_wakeup_fd(theirs, warn_on_full_buffer=False)

    def heartbeat(self) -> None:
        if self.signals is not None:
            with suppress(BlockingIOError):
                if {signal.SIGINT, signal.SIGTERM}.intersection(os.read(self.signals, 512)):
                    self.interrupted.set()
        if self.interrupted.is_set():
            raise InterruptedError(STOPPED)

    def count(self, runs: int) -> None:
        if self.bar is not None and runs:
            self.bar.update(runs)

    def end(self) -> None:
        self.pool.close()
        while self.handlers:
            signal.signal(*self.handlers.popitem())
        if self.bar is not None:
            self.bar.close()
        if self.held is not None:
            self.held.close()
        self.bar = self.held = None


@cache
def session_of(results: Path) -> Session:
    """One for each folder, since a workflow that uses this one may read its Snakefile twice."""
    return Session(results)
