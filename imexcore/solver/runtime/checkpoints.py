"""A long run's state on disk, from which it goes on after it has been stopped or killed.

A run makes one or more passes from its first time to its last, and what it does between them
follows from their results. So its state is a snapshot of each pass. A resumed run takes each pass
up from its snapshot, or from the start if it was too short to get one, and ends bit for bit as an
unbroken run.
"""

from __future__ import annotations

import errno
import math
import os
import shutil
import sys
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from imexcore.files import replacing

FORMAT_VERSION = 1
SUFFIX = ".checkpoint"
SECONDS = 10.0  # between two snapshots, at the least
WORTH_SAVING = 0.5  # seconds; a pass that is stopped sooner is simply made again
LARGEST_SHARE = 0.02  # of a run's time, that goes into writing snapshots
Snapshot = dict[str, np.ndarray]


class Checkpoints:
    """The snapshots of one run.

    `key` identifies the case and the solver's code. Snapshots with another key are ignored.
    """

    def __init__(self, output: Path, key: str, seconds: float | None = None) -> None:
        self.folder, self.key = f"{output}{SUFFIX}", f"{FORMAT_VERSION} {key}"
        self.seconds = SECONDS if seconds is None else seconds
        self.passes, self.resumed = 0, False
        self.saved_at, self.writing = time.monotonic(), 0.0

    @property
    def _file(self) -> Path:
        return Path(self.folder, f"pass-{self.passes}.npz")

    def next_pass(self) -> Snapshot | None:
        self.passes += 1
        if not os.access(self.folder, os.F_OK):
            return None
        try:
            with open(self._file, "rb") as stream, np.load(stream) as file:
                snapshot = dict(file)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        if str(snapshot.pop("key", "")) != self.key:
            return None
        self.resumed = True
        return snapshot

    def serve(self, progress: Callable[[], None], snapshot: Callable[[], Snapshot]) -> None:
        """Report progress, and save a snapshot if one is due or the run is being stopped.

        `progress` stops a run by raising InterruptedError.
        """
        since = time.monotonic() - self.saved_at
        try:
            progress()
        except InterruptedError:
            if since >= min(WORTH_SAVING, self.seconds):
                self._save(snapshot())
            raise
        if since >= self.seconds and (since >= self.writing / LARGEST_SHARE or not self.seconds):
            self._save(snapshot())

    def _save(self, snapshot: Snapshot) -> None:
        start = time.monotonic()
        try:
            with replacing(self._file, sync=True) as stream:
                np.savez(stream, **{"key": self.key, **snapshot})  # type: ignore[arg-type]
        except OSError as error:
            self.seconds = math.inf
            print(
                f"warning: cannot write the checkpoint {self.folder}: {error.strerror}. "
                "The run goes on without one.",
                file=sys.stderr,
            )
        self.saved_at = time.monotonic()
        self.writing = self.saved_at - start

    def finish(self, write: Callable[[], None]) -> None:
        """Write the result and remove the snapshots. If the disk is full, remove them first."""
        try:
            write()
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT) or not os.path.isdir(self.folder):
                raise
            self.remove()
            write()
        self.remove()

    def remove(self) -> None:
        if os.access(self.folder, os.F_OK):
            shutil.rmtree(self.folder, ignore_errors=True)
