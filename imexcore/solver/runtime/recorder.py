"""Move saved solutions from the time loop's small buffer into the result arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.case.solution import quantities
from imexcore.solver.core.kernels import address

STAGED_VALUES = 250_000  # in the buffer, unless one time alone has more


class Recorder:
    """Keeps the unknowns at the saved times, and only the quantities at the history's times."""

    def __init__(
        self,
        case: Case,
        initial: Initial,
        record: Any,
        widths: Mapping[str, tuple[int, int]],
        pitch: int,
    ) -> None:
        """`widths` has each unknown's number of velocities, and of lanes in the kernel's rows."""
        self.case, self.initial, self.record, self.widths = case, initial, record, widths
        self.n, saved, history = case.grid.size, case.saved_times, case.history_times
        #: The lines that the kernel copies, and the cells of each.
        self.cells = (case.grid.shape[1], pitch) if case.problem.cross else (1, self.n)
        times = np.union1d(saved, history) if len(history) else saved
        self.times = times - case.start_time
        #: Where the saved times, and those of the history, lie among all of them.
        self.places = np.searchsorted(times, saved), np.searchsorted(times, history)
        total = math.prod(self.cells) * sum(lanes for _, lanes in widths.values())
        self.buffer = np.empty((min(len(times), max(STAGED_VALUES // total, 1)), total))
        #: Each unknown on (time, velocity or 1, point).
        self.saved = {
            name: np.empty((len(saved), size, self.n)) for name, (size, _) in widths.items()
        }
        self.history = {name: np.empty(len(history)) for name, _ in case.problem.quantities}
        self.filled = 0
        record["saved"], record["capacity"] = address(self.buffer), len(self.buffer)
        record["save_times"], record["saves"] = address(self.times), len(times)

    @property
    def overflows(self) -> bool:
        """Whether the kernel will have to call `flush`, when the buffer is full."""
        return len(self.buffer) < len(self.times)

    def flush(self, _: int = 0) -> None:
        last, count = int(self.record["next_save"]), int(self.record["staged"])
        first, staged = 0, {}
        for name, (size, lanes) in self.widths.items():
            length = math.prod(self.cells) * lanes
            block = self.buffer[:count, first : first + length].reshape(count, *self.cells, lanes)
            staged[name] = block[:, :, : self.case.points, :size].reshape(count, self.n, size)
            if name in self.initial.steady:
                staged[name] = staged[name] + self.initial.steady[name]
            first += length
        span, rows = _among(self.places[0], last - count, last)
        for name, q in staged.items():
            self.saved[name][span] = q[rows].swapaxes(1, 2)
        if self.history:
            span, rows = _among(self.places[1], last - count, last)
            unknowns = {name: q[rows] for name, q in staged.items()}
            times = self.case.history_times[span]
            for name, q in quantities(self.case, self.initial, unknowns, times).items():
                self.history[name][span] = q
        self.filled = last

    def _kept(self) -> dict[str, np.ndarray]:
        """Views of what has been written so far."""
        saved, recorded = (places.searchsorted(self.filled) for places in self.places)
        return {
            "staged": self.buffer[: self.record["staged"]],
            **{f"saved {k}": q[:saved] for k, q in enumerate(self.saved.values())},
            **{f"history {k}": q[:recorded] for k, q in enumerate(self.history.values())},
        }

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"filled": np.array(self.filled), **self._kept()}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.filled = int(snapshot["filled"])
        for name, view in self._kept().items():
            view[:] = snapshot[name]

    def results(self) -> dict[str, np.ndarray]:
        """Each unknown on (time, point, velocity or 1), once the run has ended."""
        self.flush()
        return {name: q.swapaxes(1, 2) for name, q in self.saved.items()}


def _among(places: np.ndarray, first: int, last: int) -> tuple[slice, np.ndarray]:
    """Return the slice of `places` that lies in [first, last), and their offsets from `first`."""
    span = slice(*places.searchsorted((first, last)))
    return span, places[span] - first
