"""A case as the solver steps it.

With `balance`, each unknown stands for its departure from the steady state. With an additive
splitting, the model's system is the explicit part alone.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, closed_forms, filled, initial_data
from imexcore.case.model import Model
from imexcore.equations.admissible import DRY, divisors
from imexcore.equations.balance import departures, whole
from imexcore.equations.partition import Partition, as_one, partition
from imexcore.equations.split import Splitter, split
from imexcore.equations.system import System, X
from imexcore.memo import kept_on
from imexcore.symbolic.evaluation import evaluate
from imexcore.symbolic.expr import Expr, apply, largest, symbol, where

ROUNDING = 1e-15  # a departure under this share of the steady state is none
UNSTEADY = 0.02  # the share of its terms by which a stated steady state may be off
_WINDOW = 7  # points; a jump may spoil the balance of fewer than half of them


@dataclass(frozen=True)
class Stepped(Case):
    #: The formulation that is split additively, or "" for the paper's elimination of v.
    additive: str = ""

    @cached_property
    def plain(self) -> Case:
        return Case(**{field.name: getattr(self, field.name) for field in fields(Case)})

    @cached_property
    def steady(self) -> dict[Expr, Expr]:
        """As formulas in x. Data stand for themselves as a function."""
        model = self.plain.model
        if self.problem.balance is None:
            return {}
        known, dividing = closed_forms(self.plain) | model.balance, divisors(model.system.formulas)
        found = {}
        for equation in model.system.equations:
            q = equation.unknown
            state = known.get(q, apply("call", X, symbol(f"<steady {q.data}>", q.wide)))
            found[q] = where(state < 0, state, largest(state, DRY)) if q in dividing else state
        return found

    @cached_property
    def marked(self) -> System:
        marked = self.plain.model.marked
        return _departures(marked, tuple(self.steady.items())) if self.steady else marked

    @cached_property
    def model(self) -> Model:
        model = self.plain.model
        system = (
            partition(self.marked, self.additive).explicit if self.additive else as_one(self.marked)
        )
        meanings = {name: whole(q, self.steady) for name, q in model.meanings.items()}
        return replace(model, system=system, split=split(system), meanings=meanings)


@lru_cache(maxsize=64)
def _departures(system: System, steady: tuple[tuple[Expr, Expr], ...]) -> System:
    return departures(system, dict(steady))


def stepped(case: Case, additive: str) -> Case:
    if case.problem.balance is None and not additive:
        return case
    return Stepped(
        **{field.name: getattr(case, field.name) for field in fields(Case)}, additive=additive
    )


def plain(case: Case) -> Case:
    return case.plain if isinstance(case, Stepped) else case


def partition_of(case: Case) -> Partition | None:
    return (
        partition(case.marked, case.additive)
        if isinstance(case, Stepped) and case.additive
        else None
    )


def stepped_data(case: Case, points: int | None = None) -> Initial:
    """The first values of what is stepped. Each way of stepping has its own memo."""
    data = initial_data(plain(case), points)
    if not isinstance(case, Stepped):
        return data
    return kept_on(
        data.memo,
        (Stepped, case.additive),
        lambda: _departure_of(case, data) if case.steady else replace(data, memo={}),
    )


def _departure_of(case: Stepped, data: Initial) -> Initial:
    fresh = initial_data(replace(case.plain, restart=None), len(data.x))
    at = data.at | {
        f"<steady {q.data}>": partial(_between, data.x, fresh.at[q.data]) for q in case.steady
    }
    values = zip(case.steady, evaluate(tuple(case.steady.values()), at | {"t": 0.0}), strict=True)
    steady = {q.data: filled(value, q.wide, at) for q, value in values}
    for name, state in steady.items():
        change = data.at[name] - state
        at[name] = np.where(np.abs(change) > ROUNDING * np.abs(state), change, 0.0)
    warnings = _unsteadiness(case.plain, data.at | steady | {"t": 0.0})
    return Initial(data.x, at, (*data.warnings, *warnings), steady)


def _between(x: np.ndarray, values: np.ndarray, at: Any) -> np.ndarray:
    return np.stack([np.interp(np.asarray(at)[..., 0], x, column) for column in values.T], axis=-1)


def _unsteadiness(case: Case, at: dict[str, Any]) -> list[str]:
    """In a steady state, each flux less the integral of its source is the same everywhere."""
    dx = case.problem.length / len(at["x"])
    for equation in case.model.system.equations:
        roots = equation.flux, equation.source, equation.factor
        flux, source, factor = (q + 0 * at[equation.name] for q in evaluate(roots, at))
        gains = dx * (source[1:] + source[:-1]) / 2
        losses = (factor[1:] + factor[:-1]) / 2 * np.diff(flux, axis=0)
        windows = np.lib.stride_tricks.sliding_window_view(np.cumsum(gains - losses, 0), _WINDOW, 0)
        off = np.ptp(np.median(windows, axis=-1), axis=0).max()
        parts = Splitter(case.model.system).terms(equation.source).items()
        terms = evaluate([abs(c * atom) for atom, c in parts], at)
        size = np.abs(losses).sum(axis=0).max() + dx * sum(
            np.max(np.sum(q + 0 * flux, 0)) for q in terms
        )
        if off > (UNSTEADY + 10 / len(flux) ** 2) * size + 1e-10 * np.abs(factor * flux).max():
            return [
                "balance: this state is not steady, since the equation of "
                f"{equation.name} is off by "
                f"{off / size:.2g} of its terms; the run holds it steady all the same"
            ]
    return []
