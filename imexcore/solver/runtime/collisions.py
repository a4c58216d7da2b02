"""Solve the implicit sources over the velocities in NumPy, at every point by itself.

A stage is e (y - y*) = hγ (C(y) + O(y)), where the terms C conserve the moments Φy, and O are the
others. On a finite set of velocities C leaks a little. So the equation is solved up to a multiple
of some fixed profiles, beside the exact balance Φ e (y - y*) = hγ Φ O(y). That also keeps the
system regular as ε → 0.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from imexcore.case.invariants import Conservation
from imexcore.codegen.loops import MAX_LEVELS
from imexcore.equations.collisions import penalised
from imexcore.equations.system import VANISHING
from imexcore.memo import cached_property
from imexcore.solver.assembly.implicit.collisions import Collisions
from imexcore.solver.core import state as k
from imexcore.solver.parts.linear.anderson import fixed_point
from imexcore.solver.parts.time.penalty import rest_weights
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.evaluation import WEIGHT, evaluate
from imexcore.symbolic.expr import Expr, rewrite, symbol, unmarked, walk

ITERATIONS = 200
STALE = 12  # iterations, after which a Jacobian from an earlier stage is taken again
LARGEST_JACOBIAN = 4e7  # values, for all points together; beyond, only its diagonal is used
HUGE = 2.0**100  # a step beside which the constant part of a linear term is lost in round-off
CHUNK = 1_000_000  # values that are evaluated at a time for a Jacobian

Read = Callable[[Expr, int], np.ndarray]  # a row at a level, on (point, velocity or 1)
Write = Callable[[Expr, np.ndarray], None]  # the newest level of a row
Preconditioner = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _times(matrices: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Multiply y at each point by that point's matrix, or by the one that all points share."""
    return y @ matrices[0].T if len(matrices) == 1 else (matrices @ y[..., None])[..., 0]


class CollisionSolver:
    def __init__(
        self,
        rows: Collisions,
        unknowns: Mapping[Expr, Expr],
        found: Conservation | None,
        at: Mapping[str, Any],
        access: tuple[Read, Write],
        scalars: np.ndarray,
    ) -> None:
        self.rows, self.unknowns, self.scalars = rows, unknowns, scalars
        self.read, self.write = access
        equations, self.names = rows.equations, [e.name for e in rows.equations]
        self.at = {**at, "epsilon": max(at["epsilon"], VANISHING)}
        self.inputs = {str(q.data): row for q, row in unknowns.items()}
        widths = [len(at[WEIGHT.data]) if e.unknown.wide else 1 for e in equations]
        self.widths, self.edges = widths, np.cumsum(widths)[:-1]
        sources, rests, rates = map(list, zip(*map(penalised, equations), strict=True))
        others = found.others if found else sources
        if rows.extrapolated:
            sources, others = ([*map(self._with_extrapolated, q)] for q in (sources, others))
        self.is_linear = is_affine_in(sources, self.names)
        self.invariants = found.invariants if found else np.zeros((0, sum(widths)))
        self.profiles = self._profiles()
        inertias = [unmarked(e.inertia) for e in equations]
        self.terms = self._prepared([*sources, *others, *inertias])
        own = [e.unknown for e in equations] * 2
        self.diagonals = self._prepared([-q for q in map(derivative, [*sources, *others], own)])
        self.rests = self._prepared([q / e for q, e in zip(rests, inertias, strict=True)])
        self.rates = self._prepared([q / e for q, e in zip(rates, inertias, strict=True)])
        mixing = any(q.op in ("lane", "scatter") for q in walk(sources)) or min(widths) == 1
        size = len(at["x"]) * sum(widths) ** 2
        self.is_dense = (mixing or self.is_linear) and size <= LARGEST_JACOBIAN
        moving = ["t", *(name for name in self.inputs if name not in self.names)]
        self.is_steady = self.is_linear and not any(q.uses(*moving) for q in self.terms)
        self.is_steady &= not any(q.uses(*self.names) for q in inertias)
        self.jacobians: list[np.ndarray] = []
        self.inverse: tuple[float, Preconditioner] | None = None

    def _with_extrapolated(self, source: Expr) -> Expr:
        def change(node: Expr) -> Expr | None:
            if (row := self.rows.extrapolated.get(node)) is None:
                return None
            self.inputs[name := f"<extrapolated {row.data.row}>"] = row
            return symbol(name, node.wide)

        return rewrite(source, change)

    def _prepared(self, formulas: Sequence[Expr]) -> tuple[Expr, ...]:
        """Return the formulas with each constant part, such as a kernel, evaluated in advance."""

        def change(node: Expr) -> Expr | None:
            if node.uses("t", *self.inputs):
                return None
            if not node.args:
                return node
            self.at[name := f"<steady {id(node)}>"] = evaluate([node], self.at)[0]
            return symbol(name, node.wide)

        return tuple(rewrite(q, change) for q in formulas)

    def _profiles(self) -> np.ndarray:
        """Return the profiles that absorb the conservation error: the weighted invariants.

        For nonlinear terms, the weight follows the initial distribution.
        """
        weights = []
        for e in self.rows.equations:
            mass = np.abs(self.at[e.name]).mean(axis=0)
            shape = 1.0 if self.is_linear else mass / (mass.max() + 1e-300) + 1e-3
            measure = self.at[WEIGHT.data] if e.unknown.wide else np.ones(1)
            weights.append(shape / np.maximum(measure, 1e-3 * measure.max()))
        return np.asarray(self.invariants * np.concatenate(weights))

    def _stacked(self, parts: Sequence[Any], narrow: bool = False) -> np.ndarray:
        """Join one array per equation along the last axis. With `narrow`, its length may stay 1."""
        if len(parts) == 1 and np.shape(parts[0]) == (len(self.at["x"]), self.widths[0]):
            return np.asarray(parts[0])
        lead = np.broadcast_shapes((len(self.at["x"]),), *(np.shape(q)[:-1] for q in parts))
        if len(parts) == 1:
            width = np.shape(np.atleast_1d(parts[0]))[-1] if narrow else self.widths[0]
            return np.broadcast_to(parts[0], (*lead, width))
        full = [np.broadcast_to(q, (*lead, n)) for q, n in zip(parts, self.widths, strict=True)]
        return np.concatenate(full, axis=-1)

    def _apart(self, y: np.ndarray) -> list[np.ndarray]:
        return np.split(y, self.edges, axis=-1) if len(self.edges) else [y]

    def _values(self, formulas: tuple[Expr, ...], y: np.ndarray, narrow: bool = False) -> list[Any]:
        """Evaluate the formulas at y, and stack each group of one formula per equation."""
        state = dict(zip(self.names, self._apart(y), strict=True))
        found, count = evaluate(formulas, self.at | state), len(self.names)
        return [self._stacked(found[j : j + count], narrow) for j in range(0, len(found), count)]

    def _load(self) -> np.ndarray:
        self.at |= {name: self.read(row, 0) for name, row in self.inputs.items()}
        self.at["t"] = self.scalars[k.TIMES]
        return self._stacked([self.at[name] for name in self.names])

    def _store(self, rows: Mapping[Expr, Expr], values: np.ndarray) -> None:
        for e, q in zip(self.rows.equations, self._apart(values), strict=True):
            if e.unknown in rows:
                self.write(rows[e.unknown], q)

    def _explicit_rest(self, y: np.ndarray) -> Any:
        """What the rest of Boltzmann's operator adds in this step, from its past levels."""
        if not self.rows.rests:
            return 0.0
        h, scalars = self.scalars[k.H], self.scalars
        minus_a, b, c = (scalars[first : first + MAX_LEVELS] for first in (k.MINUS_A, k.B, k.C))
        z = h * self._values(self.rates, y, narrow=True)[0]
        found: Any = 0.0
        for j, weight in enumerate(rest_weights(minus_a, b, c, scalars[k.DIAGONAL] / h, z)):
            if np.any(weight):
                rows = (self.rows.rests.get(e.unknown) for e in self.rows.equations)
                past = [0.0 if row is None else self.read(row, j + 1) for row in rows]
                found = found + h * weight * self._stacked(past)
        return found

    def solve(self) -> None:
        if not (h_gamma := float(self.scalars[k.DIAGONAL])):
            return
        previous = self._load()
        star = self._stacked([self.read(row, 0) for row in self.rows.star.values()])
        rest = self._explicit_rest(previous)
        guess = previous if self.rows.evaluated else star  # whose past rates may be huge

        def update(y: np.ndarray) -> np.ndarray:
            whole, others, e = self._values(self.terms, y)
            change = e * (star - y)
            balance = (change + h_gamma * others) @ self.invariants.T
            return precondition(change + e * rest + h_gamma * whole, balance)

        if self.is_steady and self.is_dense and not self.rows.rests:
            self._store(self.unknowns, self._solved_directly(guess, star, h_gamma))
            return
        sizes = [np.abs(q).max(axis=1, keepdims=True) for q in np.split(guess, self.edges, axis=1)]
        floor = 1e-3 * max(q.max() for q in sizes) + 1e-100
        scale = self._stacked([q + floor for q in sizes], narrow=True)
        while True:
            is_fresh = self.is_steady or not self.jacobians
            precondition = (
                self._dense(guess, h_gamma) if self.is_dense else self._diagonal(guess, h_gamma)
            )
            y = fixed_point(update, guess, scale, ITERATIONS if is_fresh else STALE)
            if y is not None or is_fresh:
                break
            self.forget()
        if y is None:
            self.scalars[k.UNSOLVED] = np.inf
            return
        self._store(self.unknowns, y)
        if self.rows.evaluated and self.rows.rests:
            self._store(self.rows.star, star + rest)

    def _solved_directly(self, y: np.ndarray, star: np.ndarray, h_gamma: float) -> np.ndarray:
        """Solve a stage whose terms are linear and constant in time, by one Newton step from y."""
        precondition = self._dense(y, h_gamma)
        whole, others = map(np.add, (_times(q, y) for q in self.jacobians[:2]), self.at_zero)
        change = self.jacobians[2] * (star - y)
        balance = (change + h_gamma * others) @ self.invariants.T
        return np.asarray(y + precondition(change + h_gamma * whole, balance))

    @cached_property
    def at_zero(self) -> list[np.ndarray]:
        return self._values(self.terms, np.zeros((len(self.at["x"]), sum(self.widths))))

    def finish(self) -> None:
        """Evaluate, once for the new level, what later stages will read of it."""
        is_solved = bool(self.scalars[k.DIAGONAL])
        if not (self.rows.rests or (self.rows.evaluated and not is_solved)):
            return
        y = self._load()
        if self.rows.rests and not (is_solved or self.scalars[k.GIVEN]):
            self._store(self.unknowns, y := y + self._explicit_rest(y))
        if self.rows.rests:
            self._store(self.rows.rests, self._values(self.rests, y)[0])
        if self.rows.evaluated and not is_solved:
            whole, others, _ = self._values(self.terms, y)
            leak = (whole - others) @ self.invariants.T
            multiples = np.linalg.solve(self.invariants @ self.profiles.T, leak.T).T
            self._store(self.rows.evaluated, whole - multiples @ self.profiles)

    def forget(self) -> None:
        """Discard an inexact Jacobian, so that a restarted run matches an uninterrupted one."""
        if not self.is_steady:
            self.jacobians, self.inverse = [], None

    def _diagonal(self, y: np.ndarray, h_gamma: float) -> Preconditioner:
        e = self._values(self.terms[2 * len(self.names) :], y, narrow=True)[0]
        slopes = self._values(self.diagonals, y, narrow=True)
        whole, others = (e + h_gamma * np.maximum(q, 0) + 1e-300 for q in slopes)
        ratio, count = others / whole, len(self.invariants)
        products = (self.invariants[:, None] * self.profiles).reshape(count**2, y.shape[1])
        gram = ratio * products.sum(axis=1) if ratio.shape[1] == 1 else ratio @ products.T
        inverse = np.linalg.inv(gram.reshape(len(y), count, count))

        def precondition(residual: np.ndarray, balance: np.ndarray) -> np.ndarray:
            excess = (ratio * residual) @ self.invariants.T - balance
            return np.asarray(
                (residual - (inverse @ excess[..., None])[..., 0] @ self.profiles) / whole
            )

        return precondition

    def _dense(self, y: np.ndarray, h_gamma: float) -> Preconditioner:
        if self.inverse and self.inverse[0] == h_gamma:
            return self.inverse[1]
        self.jacobians = self.jacobians or self._jacobians(y)
        (whole, others, e), size, count = self.jacobians, y.shape[1], len(self.invariants)
        inertia = e[..., None] * np.eye(size)
        matrix = np.zeros((len(whole), size + count, size + count))
        matrix[:, :size, :size] = inertia - h_gamma * whole
        matrix[:, size:, :size] = self.invariants @ (inertia - h_gamma * others)
        scales = 1 / (np.abs(matrix).max(axis=2) + 1e-300)
        matrix[:, :size, size:] = self.profiles.T / scales[:, :size].max(axis=1)[:, None, None]
        inverse = np.linalg.inv(scales[..., None] * matrix)[:, :size] * scales[:, None]

        def precondition(residual: np.ndarray, balance: np.ndarray) -> np.ndarray:
            return _times(inverse, np.hstack([residual, balance]))

        self.inverse = h_gamma, precondition
        return precondition

    def _jacobians(self, y: np.ndarray) -> list[np.ndarray]:
        """Return the finite-difference Jacobians of C + O and of O, and the inertia.

        If they are the same at every point, only one is kept.
        """
        size = np.abs(y).max() or 1.0
        y, step = (0 * y, HUGE) if self.is_steady else (y, (1.0 if self.is_linear else 1e-7) * size)
        *base, e = self._values(self.terms, y)
        found = np.empty((2, *y.shape, y.shape[1]))
        units, chunk = np.eye(y.shape[1])[:, None], max(CHUNK // y.size, 1)
        for some in (slice(first, first + chunk) for first in range(0, len(units), chunk)):
            moved = self._values(self.terms, y + step * units[some])
            for own, new, old in zip(found, moved, base, strict=False):
                own[..., some] = (
                    np.moveaxis(np.broadcast_to(new - old, (len(units[some]), *y.shape)), 0, -1)
                    / step
                )
        parts = [*np.nan_to_num(found), e]
        return [q[:1] for q in parts] if all((q == q[:1]).all() for q in parts) else parts
