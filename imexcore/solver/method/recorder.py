"""Take the saved times from the kernel's small buffer to where they stay, a few at a time."""

from __future__ import annotations

from collections.abc import Mapping
from ctypes import CFUNCTYPE, c_void_p, cast
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.solver.kernels.calls import address

STAGED_VALUES = 250_000  # in the buffer, unless one time alone has more
_CALLBACK = CFUNCTYPE(None, c_void_p, c_void_p)


class Recorder:
    def __init__(self, case: Case, record: Any, widths: Mapping[str, tuple[int, int]]) -> None:
        """`widths` has each unknown's number of velocities, and of lanes in the kernel's rows."""
        self.record, self.widths, self.n = record, widths, case.points
        self.times = case.saved_times - case.start_time
        total = case.points * sum(lanes for _, lanes in widths.values())
        count = len(self.times)
        self.buffer = np.empty((min(count, max(STAGED_VALUES // total, 1)), total))
        #: Each unknown on (time, velocity or 1, point).
        self.saved = {name: np.empty((count, size, self.n)) for name, (size, _) in widths.items()}
        self.filled = 0
        record["saved"], record["capacity"] = address(self.buffer), len(self.buffer)
        record["save_times"], record["saves"] = address(self.times), count

    def callback(self) -> Any:
        """What the kernel calls when the buffer is full. The caller keeps it alive."""
        if len(self.buffer) == len(self.times):
            return None
        callback = _CALLBACK(lambda *_: self.flush())
        self.record["flush"] = cast(callback, c_void_p).value
        return callback

    def flush(self) -> None:
        last, count = int(self.record["next_save"]), int(self.record["staged"])
        if last - count > self.filled:
            return  # an earlier call was cut short, which `check` reports
        first = 0
        for name, (size, lanes) in self.widths.items():
            block = self.buffer[:count, first : first + self.n * lanes]
            self.saved[name][last - count : last] = block.reshape(count, self.n, lanes)[
                ..., :size
            ].swapaxes(1, 2)
            first += self.n * lanes
        self.filled = last

    def check(self) -> None:
        """An exception cannot pass through the kernel, so a Ctrl-C within `flush` is lost there."""
        if self.record["next_save"] - self.record["staged"] > self.filled:
            raise KeyboardInterrupt

    def results(self) -> dict[str, np.ndarray]:
        """Each unknown on (time, point, velocity or 1), once the run has ended."""
        self.flush()
        return {name: q.swapaxes(1, 2) for name, q in self.saved.items()}
