"""A case as the solver steps it.

With `balance`, each unknown stands for its departure from the steady state. With an additive
splitting, the model's system is the explicit part alone.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imexcore.case.case import Case
from imexcore.case.collisions import has_stiff_lanes
from imexcore.case.initial import Initial, closed_forms, filled, initial_data
from imexcore.case.model import Model
from imexcore.data.grid import Grid
from imexcore.equations.admissible import DRY, divisors
from imexcore.equations.balance import departures, whole
from imexcore.equations.collisions import with_implicit_lanes
from imexcore.equations.partition import Partition, as_one, partition, without_marked_fluxes
from imexcore.equations.split import Splitter, split
from imexcore.equations.system import System
from imexcore.memo import cached_property, kept_on
from imexcore.symbolic.evaluation import COORDINATES, evaluate, value
from imexcore.symbolic.expr import Expr, apply, largest, symbol, where

ROUNDING = 1e-15  # a departure under this share of the steady state is none
UNSTEADY = 0.02  # the share of its terms by which a stated steady state may be off
_WINDOW = 7  # points; a jump may spoil the balance of fewer than half of them


@dataclass(frozen=True)
class Stepped(Case):
    #: The formulation that is split additively, or "" for the paper's elimination of v.
    additive: str = ""
    unmarked: bool = False  # whether the marks in the fluxes have given way

    @cached_property
    def plain(self) -> Case:
        return Case(**{field.name: getattr(self, field.name) for field in fields(Case)})

    @cached_property
    def steady(self) -> dict[Expr, Expr]:
        """The steady state of each unknown as an expression in x. Grid data are interpolated."""
        model = self.plain.model
        if self.problem.balance is None:
            return {}
        known, dividing = closed_forms(self.plain) | model.balance, divisors(model.system.formulas)
        found = {}
        for equation in model.system.equations:
            q = equation.unknown
            data = symbol(f"<steady {q.data}>", q.wide)
            state = known.get(q, apply("call", *COORDINATES[: len(self.problem.axes)], data))
            found[q] = where(state < 0, state, largest(state, DRY)) if q in dividing else state
        return found

    @cached_property
    def marked(self) -> System:
        marked = self.plain.model.marked
        marked = without_marked_fluxes(marked) if self.unmarked else marked
        if self.additive and marked.velocity is not None and has_stiff_lanes(self.plain):
            marked = with_implicit_lanes(marked)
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


def stepped(case: Case, additive: str, unmarked: bool = False) -> Case:
    if case.problem.balance is None and not additive:
        return case
    keys = {field.name: getattr(case, field.name) for field in fields(Case)}
    return Stepped(**keys, additive=additive, unmarked=unmarked)


def plain(case: Case) -> Case:
    return case.plain if isinstance(case, Stepped) else case


def partition_of(case: Case) -> Partition | None:
    return (
        partition(case.marked, case.additive)
        if isinstance(case, Stepped) and case.additive
        else None
    )


def stepped_data(case: Case, points: int | None = None) -> Initial:
    """Return the initial data of the stepped unknowns, with a separate cache for each splitting."""
    data = initial_data(plain(case), points)
    if not isinstance(case, Stepped):
        return data
    return kept_on(
        data.memo,
        (Stepped, case.additive, case.unmarked, case.second_derivatives),
        lambda: _departure_of(case, data) if case.steady else replace(data, memo={}),
    )


def _departure_of(case: Stepped, data: Initial) -> Initial:
    fresh = initial_data(replace(case.plain, restart=None), len(data.x))
    at = data.at | {
        f"<steady {q.data}>": partial(_between, data.grid, fresh.at[q.data]) for q in case.steady
    }
    values = zip(case.steady, evaluate(tuple(case.steady.values()), at | {"t": 0.0}), strict=True)
    steady = {q.data: filled(value, q.wide, at) for q, value in values}
    for name, state in steady.items():
        change = data.at[name] - state
        at[name] = np.where(np.abs(change) > ROUNDING * np.abs(state), change, 0.0)
    warnings = _unsteadiness(case.plain, data.grid, data.at | steady | {"t": 0.0})
    return Initial(data.grid, at, (*data.warnings, *warnings), steady)


def _between(grid: Grid, values: np.ndarray, *places: np.ndarray) -> np.ndarray:
    """Interpolate grid values linearly at `places`, with constant extension beyond the grid."""
    index, corners = 0, [(0, 1.0)]
    for axis, x in enumerate(places):
        n, stride = grid.shape[axis], grid.shape[0] ** axis
        cells = np.interp(x[..., 0], grid.coordinates[axis], np.arange(n))
        first = np.minimum(cells.astype(int), n - 2)
        index, share = index + stride * first, (cells - first)[..., None]
        corners = [
            (k + m * stride, w * own)
            for k, w in corners
            for m, own in enumerate((1 - share, share))
        ]
    return np.asarray(sum(weight * values[index + k] for k, weight in corners))


def _unsteadiness(case: Case, grid: Grid, at: dict[str, Any]) -> list[str]:
    """Warn if the state given under `balance` is not steady.

    Over each box that starts at a corner of the grid, the net outflow must equal the source.
    """
    for equation in case.model.system.equations:

        def spread(q: Expr, name: str = equation.name) -> np.ndarray:
            return np.reshape(value(q, at) + 0 * at[name], (*grid.shape[::-1], -1))

        def inside(q: np.ndarray, slope: int | None = None) -> np.ndarray:
            """Integrate q, or its derivative along axis `slope`, between neighbouring points."""
            for axis, dx in enumerate(grid.spacings):
                a, b = (np.delete(q, end, -2 - axis) for end in (-1, 0))
                q = b - a if axis == slope else dx * (a + b) / 2
            return q

        factor, axes = inside(spread(equation.factor)) / grid.cell, range(len(grid.shape))
        fluxes = [spread(equation.fluxes[axis]) for axis in axes]
        losses = [factor * inside(flux, axis) for axis, flux in enumerate(fluxes)]
        left = inside(spread(equation.source)) - sum(losses)
        for axis in axes:
            left = np.cumsum(left, axis)
        for axis in axes:
            left = np.median(sliding_window_view(left, _WINDOW, axis), axis=-1)
        parts = Splitter(case.model.system).terms(equation.source).items()
        terms = [*losses, *(grid.cell * spread(c * atom) for atom, c in parts)]
        size = sum(np.abs(q).sum(axis=tuple(axes)).max() for q in terms)
        rounding = np.abs(factor).max() * sum(
            np.abs(flux).max() * grid.extent / own.length
            for flux, own in zip(fluxes, grid.axes, strict=True)
        )
        off = np.ptp(left, axis=tuple(axes)).max()
        if off > (UNSTEADY + 10 / min(grid.shape) ** 2) * size + 1e-10 * rounding:
            return [
                f"balance: this state is not steady, since the equation of {equation.name} is off "
                f"by {off / size:.2g} of its terms; the run holds it steady all the same"
            ]
    return []
