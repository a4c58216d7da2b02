"""What a live sweep holds: the lock on its folder, the progress bar, and the Ctrl-C flag."""

from __future__ import annotations

import os
import signal
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tqdm import tqdm

from imexcore.exceptions import InputError
from imexcore.files import PARTIAL, exclusive


class Session:
    def __init__(self, results: Path) -> None:
        self.results = results.absolute()
        self.held: ExitStack | None = None
        self.bar: Any = None
        self.interrupted = threading.Event()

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

    def begin(self, runs: int, folders: list[Path]) -> None:
        """Clear away what a killed sweep left half written, and start counting."""
        self.lock()
        for folder in folders:
            for parent, _, names in os.walk(folder):
                for name in names:
                    if name.endswith(PARTIAL):
                        Path(parent, name).unlink(missing_ok=True)
        if runs:
            self.bar = tqdm(total=runs, unit="run", delay=2, disable=None, leave=False, smoothing=0)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._watch(number)

    def _watch(self, number: int) -> None:
        """Snakemake waits for its threads when it is stopped, so they must hear of it too."""
        previous = signal.getsignal(number)

        def handler(number: int, frame: Any) -> None:
            self.interrupted.set()
            if not callable(previous):
                raise KeyboardInterrupt
            previous(number, frame)

        signal.signal(number, handler)

    def heartbeat(self, _: float = 0.0) -> None:
        if self.interrupted.is_set():
            raise InterruptedError("stopped; the same command resumes the sweep")

    def count(self) -> None:
        if self.bar is not None:
            self.bar.update()

    def end(self) -> None:
        if self.bar is not None:
            self.bar.close()
        if self.held is not None:
            self.held.close()
        self.bar = self.held = None
