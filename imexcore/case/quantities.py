"""Quantities: numbers that sum up a solution at one time, such as its mass or a probe's reading."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from imexcore.case.problem import Problem
from imexcore.config.formula import Formula, expression
from imexcore.exceptions import InputError, located
from imexcore.symbolic.evaluation import WEIGHT, value
from imexcore.symbolic.expr import ZERO, Expr, symbol

PROBE_STENCIL = 6  # points, for one order more than the solver's


class Reduction(NamedTuple):
    kind: str  # total, highest, lowest or at
    profile: Expr
    position: Expr


@dataclass(frozen=True)
class Quantities:
    #: By the name of the symbol that stands for it, each after those that it uses.
    reductions: dict[str, Reduction] = field(default_factory=dict)
    formulas: dict[str, Expr] = field(default_factory=dict)
    exact: dict[str, Expr] = field(default_factory=dict)

    def evaluate(self, problem: Problem, at: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Each on (time), if `at` has its unknowns on (time, point, velocity or 1)."""
        at, shape = dict(at), (np.size(at["t"]), len(at["x"]), 1)
        with np.errstate(all="ignore"):
            for name, (kind, profile, position) in self.reductions.items():
                if profile.names | position.names <= at.keys():
                    q = np.broadcast_to(value(profile, at), shape)[..., 0]
                    where = np.broadcast_to(value(position, at), (shape[0], 1, 1))[:, 0, 0]
                    at[name] = _reduced(kind, q, where, problem)[:, None, None]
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
                names |= reduction.profile.names | reduction.position.names
        return found

    def check_probes(self, problem: Problem, at: Mapping[str, Any]) -> None:
        left, right = problem.domain
        for kind, _, position in self.reductions.values():
            known = kind == "at" and not problem.periodic and position.names <= at.keys()
            if known and not left <= (x := float(value(position, at))) <= right:
                raise InputError(f"quantities: x = {x:g} lies outside [{left:g}, {right:g}]")


def _reduced(kind: str, q: np.ndarray, where: np.ndarray, problem: Problem) -> np.ndarray:
    """From values on (time, point). `total` is the sum that a conservative scheme keeps."""
    if kind == "total":
        return np.asarray(np.ascontiguousarray(q).sum(axis=1) * (problem.length / q.shape[1]))
    if kind == "at":
        return _probe(q, where, problem)
    return np.asarray(q.max(axis=1) if kind == "highest" else q.min(axis=1))


def _probe(q: np.ndarray, where: np.ndarray, problem: Problem) -> np.ndarray:
    """Lagrange interpolation. It is NaN beyond the ends."""
    n, (left, right) = q.shape[1], problem.domain
    inside = np.isfinite(where) & (problem.periodic | (left <= where) & (where <= right))
    cells = np.where(inside, where - left, 0) * n / problem.length - 0.5 * (not problem.periodic)
    first = np.floor(cells).astype(int) - PROBE_STENCIL // 2 + 1
    if not problem.periodic:
        first = np.clip(first, 0, n - PROBE_STENCIL)
    nodes, result = range(PROBE_STENCIL), np.zeros(len(q))
    for j in nodes:
        weight = math.prod((cells - first - k) / (j - k) for k in nodes if k != j)
        result += weight * q[np.arange(len(q)), (first + j) % n]
    return np.where(inside, result, np.nan)


def read_quantities(problem: Problem, meanings: Mapping[str, Expr]) -> Quantities:
    """`meanings` has the unknowns, the definitions and the moments."""
    found, local = Quantities(), ["x", *(q.name for q in problem.unknowns)]

    def number(q: Expr, what: str) -> Expr:
        if q.uses(*local) or q.wide:
            raise InputError(f"{what} varies in x; make it a number, as in total(…) or at(…, 0.5)")
        return q

    def reduction(kind: str, profile: Expr, position: Expr = ZERO) -> Expr:
        if profile.wide:
            raise InputError(f"in {kind}(…), the velocity must stand inside mean() or integral()")
        if profile.uses(WEIGHT.data) and not problem.velocities:
            raise InputError("`mean` and `integral` sum over `velocities`; over x, use total(…)")
        name = f"<reduction {len(found.reductions)}>"
        found.reductions[name] = Reduction(kind, profile, number(position, "the position"))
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
