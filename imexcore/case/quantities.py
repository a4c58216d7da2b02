"""Quantities: numbers that sum up a solution at one time, such as its mass or a probe's reading."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from imexcore.case.problem import Problem
from imexcore.config.formula import Formula, expression
from imexcore.data.grid import Domain, Grid, even_position
from imexcore.exceptions import InputError, located
from imexcore.symbolic.evaluation import WEIGHT, value
from imexcore.symbolic.expr import Expr, symbol

PROBE_STENCIL = 6  # points, for one order more than the solver's


class Reduction(NamedTuple):
    kind: str  # total, highest, lowest or at
    profile: Expr
    position: tuple[Expr, ...]


@dataclass(frozen=True)
class Quantities:
    #: By the name of the symbol that stands for it, each after those that it uses.
    reductions: dict[str, Reduction] = field(default_factory=dict)
    formulas: dict[str, Expr] = field(default_factory=dict)
    exact: dict[str, Expr] = field(default_factory=dict)

    def evaluate(self, grid: Grid, at: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Evaluate each quantity as an array over time, skipping those whose inputs `at` lacks.

        The unknowns in `at` have the axes (time, point, velocity or 1).
        """
        at, shape = dict(at), (np.size(at["t"]), len(at["x"]), 1)
        with np.errstate(all="ignore"):
            for name, (kind, profile, position) in self.reductions.items():
                if profile.names.union(*(x.names for x in position)) <= at.keys():
                    q = np.broadcast_to(value(profile, at), shape)[..., 0]
                    where = [
                        np.broadcast_to(value(x, at), (shape[0], 1, 1)).ravel() for x in position
                    ]
                    at[name] = _reduced(kind, q, where, grid)[:, None, None]
        return {
            name: (value(q, at) + np.zeros((shape[0], 1, 1)))[:, 0, 0]
            for name, q in self.formulas.items()
            if q.names <= at.keys()
        }

    def used_by(self, name: str) -> list[Reduction]:
        names, found = set(self.formulas[name].names), []
        for symbol_name, reduction in reversed(self.reductions.items()):
            if symbol_name in names:
                found.append(reduction)
                names |= reduction.profile.names.union(*(x.names for x in reduction.position))
        return found

    def check_probes(self, problem: Problem, at: Mapping[str, Any]) -> None:
        for _, _, position in self.reductions.values():
            for name, axis, q in zip("xy", problem.axes, position, strict=False):
                (left, right), known = axis.domain, not axis.periodic and q.names <= at.keys()
                if known and not left <= (x := float(value(q, at))) <= right:
                    raise InputError(
                        f"quantities: {name} = {x:g} lies outside [{left:g}, {right:g}]"
                    )


def _reduced(kind: str, q: np.ndarray, where: list[np.ndarray], grid: Grid) -> np.ndarray:
    """Reduce values (time, point) over space. `total` is the sum weighted by cell volumes."""
    if kind == "total":
        if grid.is_plain:
            return np.asarray(np.ascontiguousarray(q).sum(axis=1) * grid.cell)
        return np.asarray((q * grid.cell).sum(axis=1))
    if kind == "at":
        q = q.reshape(len(q), *grid.shape[::-1]).transpose(0, *range(len(grid.shape), 0, -1))
        for x, axis in zip(where, grid.axes, strict=True):
            q = _probe(q, x, axis)
        return q
    return np.asarray(q.max(axis=1) if kind == "highest" else q.min(axis=1))


def _probe(q: np.ndarray, where: np.ndarray, axis: Domain) -> np.ndarray:
    """Interpolate q (time, point along the axis, …) at `where`; NaN outside the domain."""
    n, (left, right) = q.shape[1], axis.domain
    inside = np.isfinite(where) & (axis.periodic | (left <= where) & (where <= right))
    where = even_position(axis, np.where(inside, where, left))
    cells = (where - left) * n / axis.length - 0.5 * (not axis.periodic)
    first = np.floor(cells).astype(int) - PROBE_STENCIL // 2 + 1
    if not axis.periodic:
        first = np.clip(first, 0, n - PROBE_STENCIL)
    nodes, result = range(PROBE_STENCIL), np.zeros(q[:, 0].T.shape)
    for j in nodes:
        weight = math.prod((cells - first - k) / (j - k) for k in nodes if k != j)
        result += weight * q[np.arange(len(q)), (first + j) % n].T
    return np.where(inside, result, np.nan).T


def read_quantities(problem: Problem, meanings: Mapping[str, Expr]) -> Quantities:
    """Parse a problem's quantities. `meanings` maps unknowns, definitions and moments by name."""
    found, local = Quantities(), ["x", *(q.name for q in problem.unknowns)]
    place = ", ".join(["0.5"] * len(problem.axes))

    def number(q: Expr, what: str) -> Expr:
        if q.uses(*local) or q.wide:
            raise InputError(
                f"{what} varies in x; make it a number, as in total(…) or at(…, {place})"
            )
        return q

    def reduction(kind: str, profile: Expr, *position: Expr) -> Expr:
        if kind == "at" and len(position) != len(problem.axes):
            raise InputError(f"a probe takes one number for each axis, as in at(q, {place})")
        if profile.wide:
            raise InputError(f"in {kind}(…), the velocity must stand inside mean() or integral()")
        if profile.uses(WEIGHT.data) and not problem.velocities:
            raise InputError("`mean` and `integral` sum over `velocities`; over x, use total(…)")
        name = f"<reduction {len(found.reductions)}>"
        found.reductions[name] = Reduction(
            kind, profile, tuple(number(x, "the position") for x in position)
        )
        return symbol(name)

    def read(formula: Formula) -> Expr:
        q = expression(formula, {**meanings, **found.formulas}, reduction)
        if q.uses(WEIGHT.data):
            raise InputError("`mean` and `integral` sum over `velocities`; over x, use total(…)")
        return number(q, "it")

    for name, formula in problem.quantities:
        with located(f"quantities: {name}"):
            found.formulas[name] = read(formula)
    for name, formula in problem.exact:
        if name in found.formulas:
            with located(f"exact: {name}"):
                found.exact[name] = read(formula)
    return found
