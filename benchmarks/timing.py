"""Timing on a noisy machine."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

Key = TypeVar("Key")
Timer = Callable[[], float]  # makes one measurement


def seconds(task: Callable[[], object]) -> float:
    """CPU time, which leaves out the time that other processes hold the core."""
    start = time.process_time()
    task()
    return time.process_time() - start


def best_of(timers: Mapping[Key, Timer], budget: float = 3, rounds: int = 3) -> dict[Key, float]:
    """The least of each. They take turns, so that a slow spell falls on all alike.

    The turns go on for `budget` seconds after the first round, and for at least `rounds` rounds.
    """
    best = {key: measure() for key, measure in timers.items()}
    deadline = time.perf_counter() + budget
    while (rounds := rounds - 1) > 0 or time.perf_counter() < deadline:
        for key, measure in timers.items():
            best[key] = min(best[key], measure())
    return best
