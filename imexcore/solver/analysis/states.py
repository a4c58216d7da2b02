"""The states that a step is chosen for: a sample of those that the solution has taken."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.data.grid import picked
from imexcore.equations.derivatives import gradients
from imexcore.equations.system import System
from imexcore.symbolic.evaluation import Y, calls_in, evaluate
from imexcore.symbolic.expr import Expr, substitute, symbol

VALUES = 1024  # at evenly spaced points that are sampled, besides those with extreme values
LEAST_POINTS = 32
TIMES = 9
_FRACTIONS = np.linspace(0, 1, 17)


@dataclass(frozen=True, eq=False)
class States:
    """The range of each unknown, and some actual states with their positions."""

    ranges: dict[str, tuple[float, float]]
    sample: dict[str, np.ndarray]
    memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def size(self, name: str) -> float:
        return max(map(abs, self.ranges[name]))

    def including(self, places: Mapping[str, Any], level: Mapping[str, np.ndarray]) -> States:
        new = _states(places, level)
        ranges = {
            name: (min(low, new.ranges[name][0]), max(high, new.ranges[name][1]))
            for name, (low, high) in self.ranges.items()
        }
        kept = {name: q[: 3 * len(new.sample["x"]) + 200] for name, q in self.sample.items()}
        return States(ranges, {n: np.concatenate([q, new.sample[n]]) for n, q in kept.items()})

    def surroundings(
        self, case: Case, base: dict[str, Any], roots: tuple[Expr, ...]
    ) -> dict[str, Any]:
        """Return the values of all names at which to evaluate the expressions `roots`.

        A single conserved unknown takes every value in its range within a shock, so with up to two
        equations the whole range is covered. Larger systems use only the sampled states, since most
        combinations of their ranges would be unphysical.
        """
        system, at = case.model.system, dict(base) | self.sample
        used = frozenset().union(*(root.names for root in roots))
        plain = system.velocity is None and len(self.ranges) == len(system.names) <= 2
        if plain and len(system.conserved) == 1:
            (low, high), *rest = self.ranges.values()
            at[system.names[0]] = (low + (high - low) * _FRACTIONS)[:, None, None]
            for name, ends in zip(system.names[1:], rest, strict=True):
                at[name] = np.linspace(*ends, 6).reshape(-1, 1, 1, 1)  # even, to miss a zero
            if not system.cross_ends:
                at["x"] = np.unique(at["x"])[:, None] if "x" in used else 0.0
        if "t" in used:
            at["t"] = np.linspace(case.start_time, case.final_time, TIMES).reshape(-1, 1, 1, 1, 1)
        return at


def _states(places: Mapping[str, Any], level: Mapping[str, np.ndarray]) -> States:
    chosen: Any = slice(None)
    x, points = places["x"], max(VALUES // sum(q.shape[1] for q in level.values()), LEAST_POINTS)
    points *= 8 if Y.data in places else 1
    if len(x) > points:
        extremes = [
            pick(q) // q.shape[1] for q in level.values() for pick in (np.argmin, np.argmax)
        ]
        chosen = np.append(np.linspace(0, len(x) - 1, points).astype(int), extremes)
    return States(
        {name: (float(q.min()), float(q.max())) for name, q in level.items()},
        {**picked(places, chosen), **{name: np.array(q[chosen]) for name, q in level.items()}},
    )


@lru_cache(maxsize=256)
def _slopes(system: System) -> dict[Expr, Expr]:
    """Map each `diff` and function call to the symbol that stands for its value in a sample."""
    found = enumerate([*gradients(system.formulas), *calls_in(system.formulas)])
    return {q: symbol(f"<slope {k}>", q.wide) for k, q in found}


def sampled(system: System) -> Callable[[Expr], Expr]:
    """Return a function that makes formulas read stored slopes, as samples have no neighbours."""
    slopes = _slopes(system)
    return (lambda q: substitute(q, slopes)) if slopes else (lambda q: q)


def with_slopes(case: Case, at: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The unknowns on a whole grid, and the value of each `diff` there."""
    system, slopes = case.model.system, _slopes(case.model.system)
    values = zip(slopes.values(), evaluate(tuple(slopes), at), strict=True)
    return {name: at[name] for name in system.names} | {
        q.data: value + 0 * at["x"] for q, value in values
    }


def initial_states(case: Case, initial: Initial, later: Mapping[str, Any] | None = None) -> States:
    """Sample the states of the initial data, or of `later`, and of the given boundary values."""
    system = case.model.system
    level = with_slopes(case, {**initial.at, **(later or {})})
    states = _states(initial.at, level)
    for k, end in enumerate(system.all_ends):
        if end.given:
            nodes, places = initial.grid.end(*divmod(k, 2), 33)
            times = np.linspace(case.start_time, case.final_time, 65)
            when, where = np.indices((len(times), len(nodes))).reshape(2, -1)
            places = picked(places, where)
            held = evaluate(
                [q for _, q in end.given], initial.at | places | {"t": times[when, None]}
            )
            there = {name: q[nodes[where]] for name, q in level.items()}
            there |= {
                q.data: value + 0 * places["x"]
                for (q, _), value in zip(end.given, held, strict=True)
            }
            states = states.including(places, there)
    return states
