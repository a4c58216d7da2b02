"""The range that a variable covers over all the finest runs of a large study."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.runs.store import Stored

SHARES = np.linspace(0, 1, 201)  # of the domain, or of the run's duration


def curves_of(case: Case, run: Stored) -> Iterator[tuple[str, str, tuple[float, float], Any, Any]]:
    """The coordinate, name, span, positions and values of each profile and each quantity.

    On a plane, a profile is the cut through the middle of y.
    """
    for name, q in run.fields.items():
        if q.ndim == 1:
            yield "x", name, case.problem.domain, run.x, case.grid.cut(q)
    for name, history in run.histories.items():
        yield "t", name, (case.start_time, case.final_time), *history


class Envelopes:
    def __init__(self) -> None:
        #: By coordinate, problem and variable: the span if all share it, and the lowest and
        #: highest.
        self.found: dict[tuple[str, ...], list[Any]] = {}

    def add(self, case: Case, run: Stored) -> None:
        for coordinate, name, (left, right), x, q in curves_of(case, run):
            values = np.interp(left + (right - left) * SHARES, x, q)
            self._widen((coordinate, case.problem.name, name), [left, right], values, values)

    def _widen(self, key: tuple[str, ...], span: Any, low: Any, high: Any) -> None:
        before = self.found.get(key, [span, low, high])
        span = span if span == before[0] else None
        self.found[key] = [span, np.fmin(low, before[1]), np.fmax(high, before[2])]

    def state(self) -> list[Any]:
        return [
            [key, span, low.tolist(), high.tolist()]
            for key, (span, low, high) in self.found.items()
        ]

    def merge(self, state: list[Any]) -> None:
        for key, *rest in state:
            self._widen(tuple(key), *rest)
