"""Find each solver's cheapest settings that reach an error, then time the winners in turns."""

from __future__ import annotations

import math
import signal
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

import imexcore
from benchmarks.timing import best_of

CAP = 1.5  # seconds that one solve may take
HOPELESS = 2.5  # times the best so far, at which a family is given up
STRIDE = 4  # entries that the search skips once they are slow; it returns to them on success
SLOW = 0.03  # seconds
TOLERANCES = [float(f"{10 ** (-k / 2):.0e}") for k in range(2, 23)]

#: Seconds without a peer's set-up, then positions and the values there.
Result = tuple[float, np.ndarray, np.ndarray]
Profile = Callable[[np.ndarray], np.ndarray]


class TooSlowError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Entry:
    settings: str
    solve: Callable[[], Result]
    prepare: Callable[[], object] = lambda: None  # compiles or builds, and may take any time

    def time(self) -> float:
        return self.solve()[0]


#: Each family lists one method's settings, in order of cost.
Families = Sequence[Sequence[Entry]]


@contextmanager
def limit_of(seconds: float) -> Iterator[None]:
    """On CPU time. The alarm runs by the wall clock, since a CPU alarm coarsens the CPU clock."""
    deadline = time.process_time() + seconds

    def check(*_: object) -> None:
        if time.process_time() > deadline:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise TooSlowError

    signal.signal(signal.SIGALRM, check)
    signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


class Contest:
    """One problem. The error is the mean distance from `exact`, at each solver's own points."""

    def __init__(self, solvers: Mapping[str, Families], exact: Profile) -> None:
        self.solvers, self.exact = solvers, exact
        self.tried: dict[Entry, tuple[float, float]] = {}

    def _try(self, entry: Entry, limit: float) -> tuple[float, float]:
        """Seconds and the error. An entry that was cut off runs again if it is given longer."""
        elapsed, error = self.tried.get(entry, (0.0, math.inf))
        if error == math.inf and elapsed < limit:
            entry.prepare()
            try:
                with limit_of(limit + SLOW):
                    elapsed, x, values = entry.solve()
                    if limit / HOPELESS < elapsed < SLOW:  # a first call may be cold
                        elapsed = min(elapsed, entry.time())
                error = min(float(np.abs(values - self.exact(x)).mean()), 1e300)
            except TooSlowError:
                elapsed = limit
            self.tried[entry] = elapsed, error
        return elapsed, error

    def _first_good(self, family: Sequence[Entry], target: float, limit: float) -> Entry | None:
        k, stride, ceiling = 0, 1, len(family)
        while k < ceiling:
            elapsed, error = self._try(family[k], limit)
            if error <= target or elapsed >= limit:
                if stride == 1:
                    return family[k] if error <= target else None
                k, stride, ceiling = k - stride, 1, k + 1
            elif ceiling == len(family):
                stride = STRIDE if elapsed > SLOW and k + STRIDE < ceiling - 1 else 1
            k += stride
        return None

    def _cheapest(self, families: Families, target: float) -> Entry | None:
        """Short limits come first, so that a good family cuts the search of the others short."""
        found: dict[Entry, float] = {}
        for cap in (CAP / 64, CAP / 16, CAP / 4, CAP):
            for family in families:
                limit = min(cap, HOPELESS * min(found.values(), default=math.inf))
                if entry := self._first_good(family, target, limit):
                    found[entry] = self.tried[entry][0]
            if 1.5 * min(found.values(), default=math.inf) < cap:
                break
        finalists = sorted(found, key=found.__getitem__)[:5]
        times = best_of({entry: entry.time for entry in finalists}, budget=0.2, rounds=2)
        return min(times, key=times.__getitem__, default=None)

    def run(self, title: str, targets: Iterable[float]) -> None:
        """Times are also given as multiples of the first solver's."""
        for target in targets:
            winners = {name: self._cheapest(f, target) for name, f in self.solvers.items() if f}
            times = best_of({name: e.time for name, e in winners.items() if e}, 0.7, rounds=5)
            first = times.get(next(iter(winners)), math.nan)
            print(f"{title}, mean error {target:g}")
            for name, entry in winners.items():
                cost, settings = (times[name], entry.settings) if entry else (CAP, "not reached")
                print(
                    f"  {name:<9}{1e3 * cost:9.2f} ms{cost / first:9.2f}×   {settings}", flush=True
                )


def _solve(variable: str, keys: dict[str, Any]) -> Result:
    """A run that fails or warns does not count."""
    start = time.process_time()
    with warnings.catch_warnings(), suppress(imexcore.RunError, imexcore.NumericsWarning):
        warnings.simplefilter("error", imexcore.NumericsWarning)
        start = time.process_time()
        run = imexcore.solve(**keys)
        return time.process_time() - start, run["x"].values, run[variable].values[-1]
    return time.process_time() - start, np.zeros(1), np.full(1, np.nan)


def ours(variable: str, problem: dict[str, Any], settings: Iterable[dict[str, Any]]) -> list[Entry]:
    """A family, through the public call with all that it does: checks, start and Dataset."""
    listed = list(settings)
    compiled = cache(partial(_solve, variable, problem | listed[0] | {"points": 32}))
    return [
        Entry(
            " ".join(f"{key}={value}" for key, value in keys.items()),
            partial(_solve, variable, problem | keys),
            compiled,
        )
        for keys in listed
    ]


def untuned(
    variable: str, problem: dict[str, Any], points: Sequence[int], tolerances: Sequence[float]
) -> Families:
    """Only the tolerance and the grid size are free."""
    return [
        ours(variable, problem, ({"scheme": "auto", "tolerance": t, "points": n} for n in points))
        for t in tolerances
    ]
