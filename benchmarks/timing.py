"""Timing on a noisy machine."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

Key = TypeVar("Key")


def seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def best_of(measurements: Mapping[Key, Callable[[], float]], budget: float = 5) -> dict[Key, float]:
    """The least of each. They take turns, so that a slow spell falls on all alike."""
    best = {key: measure() for key, measure in measurements.items()}
    deadline = time.perf_counter() + budget
    while time.perf_counter() < deadline:
        for key, measure in measurements.items():
            best[key] = min(best[key], measure())
    return best
