"""The range that a variable covers over all the finest runs of a large study."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.outside.cases import Task
from imexcore.runs.store import Stored

SHARES = np.linspace(0, 1, 201)  # of the domain, or of the run's duration


def cut(case: Task, run: Stored, q: np.ndarray) -> np.ndarray:
    """A variable along x. On a plane, that is the cut through the middle of y."""
    if isinstance(case, Case):
        return case.grid.cut(q)
    if run.y is None:
        return q
    middle = (run.y[0] + run.y[-1]) / 2
    return np.array([np.interp(middle, run.y, line) for line in q.reshape(len(run.y), -1).T])


def curves_of(case: Task, run: Stored) -> Iterator[tuple[str, str, tuple[float, float], Any, Any]]:
    """The coordinate, name, span, positions and values of each profile and each quantity."""
    for name, q in run.fields.items():
        if q.ndim == 1:
            span = case.problem.domain if isinstance(case, Case) else (run.x[0], run.x[-1])
            yield "x", name, (float(span[0]), float(span[1])), run.x, cut(case, run, q)
    if isinstance(case, Case):
        for name, history in run.histories.items():
            yield "t", name, (case.start_time, case.final_time), *history


class Envelopes:
    def __init__(self) -> None:
        #: By coordinate, problem and variable: the span if all share it, and the lowest and
        #: highest.
        self.found: dict[tuple[str, ...], list[Any]] = {}

    def add(self, case: Task, run: Stored) -> None:
        typed = case if isinstance(case, Case) else case.equations
        problem = typed.problem.name if typed else ""
        for coordinate, name, (left, right), x, q in curves_of(case, run):
            values = np.interp(left + (right - left) * SHARES, x, q)
            self._widen((coordinate, problem, name), [left, right], values, values)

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
