"""Find each solver's cheapest settings that reach an error, then time the winners in turns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.timing import best_of

CAP = 3.0  # seconds that one solve may take


class TooSlowError(Exception):
    pass


@dataclass(frozen=True)
class Entry:
    settings: str
    solve: Callable[[], tuple[float, np.ndarray]]  # seconds, without a peer's set-up, and u


#: Each family lists one method's settings, in order of cost.
Families = Iterable[Iterable[Entry]]


def capped(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    deadline = time.perf_counter() + CAP

    def wrapper(*arguments: object) -> np.ndarray:
        if time.perf_counter() > deadline:
            raise TooSlowError
        return function(*arguments)

    return wrapper


def cheapest(families: Families, good: Callable[[np.ndarray], bool]) -> Entry | None:
    found: list[tuple[float, Entry]] = []
    for family in families:
        for entry in family:
            try:
                elapsed, u = entry.solve()
            except TooSlowError:
                break
            if good(u):
                found.append((min(elapsed, entry.solve()[0]), entry))
                break
            if elapsed > 3 * min((time for time, _ in found), default=CAP):
                break
    finalists = [entry for _, entry in sorted(found, key=lambda pair: pair[0])[:6]]
    times = best_of({entry: partial(_time, entry) for entry in finalists}, 1)
    return min(times, key=times.get, default=None)


def contest(title: str, solvers: dict[str, Families], good: Callable[[np.ndarray], bool]) -> None:
    winners = {name: cheapest(families, good) for name, families in solvers.items()}
    times = best_of({name: partial(_time, entry) for name, entry in winners.items() if entry}, 4)
    ours = times.get("imexcore", math.nan)
    print(title, flush=True)
    for name, entry in winners.items():
        if entry:
            cost = times[name]
            print(f"  {name:<9}{1e3 * cost:9.2f} ms {cost / ours:9.2f}×   {entry.settings}")
        else:
            print(f"  {name:<9} over {CAP:.0f} s   > {CAP / ours:.0f}×")


def _time(entry: Entry) -> float:
    return entry.solve()[0]


def ours(**keys: object) -> Entry:
    """Through the public call, with all that it does: checks, start-up and the Dataset."""
    import imexcore

    def solve() -> tuple[float, np.ndarray]:
        start = time.perf_counter()
        try:
            run = imexcore.solve(**keys)
        except imexcore.RunError:
            return 0.0, np.full(keys["points"], np.nan)
        elapsed = time.perf_counter() - start
        if "unstable;" in run.attrs["warnings"]:
            return 0.0, np.full(keys["points"], np.nan)
        return elapsed, run["u"].values[-1]

    shown = {key: value for key, value in keys.items() if key not in ("problem", "epsilon")}
    return Entry(" ".join(f"{key}={value}" for key, value in shown.items()), solve)
