"""Find what a collision term conserves, such as the mass, momentum and energy of a gas.

On a discrete velocity grid, a user's Maxwellian or kernel conserves them only approximately, and a
stiff run would amplify that quadrature error (the leak) by 1/ε. To tell it from a true loss, the
terms are also evaluated on much finer velocity grids. The trial states are random, so an invariant
of all of them is taken to be an invariant of the formulas.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from imexcore.case.case import Case
from imexcore.case.velocities import Velocities
from imexcore.config.formula import parse_formula
from imexcore.data.grid import picked
from imexcore.equations.collisions import MOST_TERMS, has_lanes, multiplied_out
from imexcore.equations.system import Equation
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import WEIGHT, evaluate, has_a_mean
from imexcore.symbolic.expr import ONE, OVER_VELOCITIES, ZERO, Expr, symbol, total, walk
from imexcore.symbolic.operators import operators_in

SAMPLES = 24  # states, besides those at which a coefficient is extreme
#: A sum counts as zero below this fraction of its terms; the second is for sixth-order stencils.
ZERO_SHARE, STENCIL_SHARE = 1e-11, 1e-8
#: A term below this fraction of the others could falsely seem conservative, so it is left out.
LEAST_SHARE = 1e-4
LEAST_EPSILON = 1e-3  # in the trials, so that a loss of the order of ε shows
RICH = {1: 300, 2: 64, 3: 36}  # velocities along each of so many components
WIDTHS = 10  # standard deviations of the states, to each side of a range without a cut-off
_COUPLING = {"sum", "lane", *OVER_VELOCITIES}


class Conservation(NamedTuple):
    #: For each equation, the sum of its terms that are not among those which conserve together.
    others: list[Expr]
    #: The invariants of the remaining terms, as (invariant, component), with quadrature weights.
    invariants: np.ndarray
    leak: float  # the share of the terms that the problem's own velocities lose


def conservation(
    case: Case, equations: Sequence[Equation], at: Mapping[str, Any]
) -> Conservation | None:
    """Find the collision invariants of `equations`, or return None if there are none.

    The sources must be free of `implicit` and `explicit` marks.
    """
    names = case.model.system.names
    terms = [(k, q) for k, e in enumerate(equations) for q in multiplied_out(e.source, names)]
    if sum(q.uses(*names) for _, q in terms) > MOST_TERMS:
        terms = [(k, e.source) for k, e in enumerate(equations)]
    moving = [(k, q) for k, q in terms if q.uses(*names)]
    if not 0 < len(moving) <= MOST_TERMS:
        return None
    trial = _Trial(case, equations, moving, at)
    own = trial.moments(trial.grid)
    best = _best_subset(own, moving, ZERO_SHARE)
    share = STENCIL_SHARE if trial.has_lanes else ZERO_SHARE
    for grid in trial.richer() if len(best.null) < len(trial.grid.components) + 2 else ():
        best = max(best, _best_subset(trial.moments(grid), moving, share), key=lambda q: q.rank)
    if not len(best.null):
        return None
    chosen, indices = [moving[j] for j in best.terms], range(len(equations))
    rest = list(terms)
    for term in chosen:
        rest.remove(term)
    invariants = best.null @ trial.weights(trial.grid)
    _, sizes, rows = np.linalg.svd(invariants, full_matrices=False)
    lost = np.abs(best.null @ own[0][list(best.terms)].sum(axis=0))
    size = np.abs(best.null) @ own[1][list(best.terms)].sum(axis=0)
    return Conservation(
        [total(q for j, q in rest if j == k) for k in indices],
        rows[sizes > 1e-8 * sizes[0]],
        float(np.max(lost / (size + 1e-300))),
    )


class _Subset(NamedTuple):
    rank: tuple[int, ...]
    terms: tuple[int, ...]
    null: np.ndarray  # the invariants, on (invariant, candidate)


def _best_subset(
    moments: tuple[np.ndarray, ...], terms: list[tuple[int, Expr]], share: float
) -> _Subset:
    """Find the subset of terms whose sum conserves the most moments.

    Ties go to the subset with the most terms that couple velocities, and then to the smallest.
    """
    signed, sizes, basis = moments
    best = _Subset((0, 0, 0), (), np.zeros((0, len(basis))))

    couples = [bool({node.op for node in walk([q])} & _COUPLING) for _, q in terms]
    lanes = [has_lanes(q) for _, q in terms]
    within = [_cancels_within(q) for _, q in terms]

    def null_space(matrix: np.ndarray) -> np.ndarray:
        vectors, values, _ = np.linalg.svd(basis.T @ matrix, full_matrices=False)
        return np.asarray(basis @ vectors[:, values < share]).T

    for flags in product((False, True), repeat=len(terms)):
        chosen = tuple(np.flatnonzero(flags).tolist())
        if len(chosen) < 2 and not any(lanes[j] for j in chosen):
            continue
        parts = (np.abs(basis.T) @ sizes[list(chosen)]).max(axis=1)  # on (term, state)
        scale = parts.sum(axis=0) + 1e-300
        if (parts / scale).max(axis=1).min() < LEAST_SHARE:
            continue
        own = signed[list(chosen)] / scale
        if len(null := null_space(own.sum(axis=0))):
            cancelled = len(null) - len(null_space(np.hstack(list(own))))
            if any(within[j] for j in chosen):
                cancelled = len(null)
            if (rank := (cancelled, sum(couples[j] for j in chosen), -len(chosen))) > best.rank:
                best = _Subset(rank, chosen, null)
    return best


def _cancels_within(term: Expr) -> bool:
    """Whether the term is a velocity derivative that involves moments, as Dougherty's is."""
    return has_lanes(term) and any(node.op == "sum" for node in walk([term]))


class _Trial:
    """Random states, each a sum of two Gaussians, at points where the coefficients differ."""

    def __init__(
        self,
        case: Case,
        equations: Sequence[Equation],
        terms: list[tuple[int, Expr]],
        at: Mapping[str, Any],
    ) -> None:
        assert case.problem.velocities is not None
        self.case, self.equations, self.terms = case, equations, terms
        self.grid, self.formulas = case.problem.velocities, [q for _, q in terms]
        self.has_lanes = any(map(has_lanes, self.formulas))
        points, times = self._places(at)
        self.at = {**at, **picked(at, points), "t": times[:, None]}
        self.at |= {name: at[name][points] for name in case.model.system.names}
        self.at["epsilon"] = max(case.epsilon, LEAST_EPSILON)
        wide = [e.name for e in case.model.system.equations if e.unknown.wide]
        mass = sum(np.abs(self.at[name]).mean(axis=0) for name in wide) + 1e-300
        mass, v = mass * at[WEIGHT.data], np.array([at[name] for name in self.grid.components])
        self.centre = v @ mass / mass.sum()
        spread = ((v - self.centre[:, None]) ** 2 @ mass).mean() / mass.sum()
        self.width = float(np.clip(spread**0.5, np.ptp(v) / 24, np.ptp(v) / 6))
        self.candidates = self._candidates()

    def _places(self, at: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        case, count = self.case, len(at["x"])
        times = np.linspace(case.start_time, case.final_time, 33)
        names = case.model.system.names
        parts = [q for q in walk(self.formulas) if q.uses("x", "t") and q.args]
        parts = [q for q in parts if not (q.uses(*names) or q.wide)]
        chosen = {*np.linspace(0, len(times) * count - 1, SAMPLES).astype(int).tolist()}
        for q in evaluate(parts, {**at, "t": times[:, None, None]}):
            q = np.broadcast_to(q, (len(times), count, 1))
            chosen |= {int(q.argmin()), int(q.argmax())}
        when, where = np.divmod(sorted(chosen), count)
        return where, times[when]

    def _candidates(self) -> list[tuple[int, Expr]]:
        """List the candidate invariants: 1, v, |v|², and the weights of the sources' moments."""
        v = [symbol(name, wide=True) for name in self.grid.components]
        sums = [q.args[0] for q in walk(self.formulas) if q.op == "sum"]
        found: list[tuple[int, Expr]] = []
        for k, e in enumerate(self.equations):
            own = [ONE]
            if e.unknown.wide:
                own = [WEIGHT * q for q in (ONE, *v, total(q * q for q in v))]
                own += [derivative(q, e.unknown) for q in sums]
            varying = "x", "t", *self.case.model.system.names
            found += [(k, q) for q in dict.fromkeys(own) if q is not ZERO and not q.uses(*varying)]
        return found

    def richer(self) -> Iterator[Velocities]:
        """Yield finer velocity grids: one on the same range, then one wide enough for the tails."""
        grid, count = self.grid, len(self.grid.components)
        if self.case.problem.manufactured:  # its source holds the leak too, and so cancels it
            return
        if grid.rule == "sphere":
            yield replace(grid, count=parse_formula(32))
            return
        if count > 1 and operators_in(self.formulas, "scatter"):
            return
        number = parse_formula(1024 if self.has_lanes else RICH[count])
        rule = ("uniform", "square", "cube")[count - 1]
        if count == 1 and not self.has_lanes and grid.rule != "hermite":
            span = (-1.0, 1.0) if grid.own else grid.range
            yield Velocities(grid.name, "gauss", number, span, halves=True)
        if not has_a_mean(self.formulas):
            reach = WIDTHS * self.width
            span = float(self.centre.min()) - reach, float(self.centre.max()) + reach
            yield Velocities(grid.name, rule, number, span)

    def _on(self, grid: Velocities) -> dict[str, Any]:
        problem = self.case.problem
        return self.at | grid.symbols(dict(problem.parameters), problem.primes)

    def weights(self, grid: Velocities) -> np.ndarray:
        """Evaluate the candidate invariants on `grid`, as an array (candidate, component)."""
        at = self._on(grid)
        edges = np.cumsum(
            [0, *(len(at[WEIGHT.data]) if e.unknown.wide else 1 for e in self.equations)]
        )
        found = np.zeros((len(self.candidates), edges[-1]))
        values = evaluate([q for _, q in self.candidates], at)
        for row, (k, _), q in zip(found, self.candidates, values, strict=True):
            row[edges[k] : edges[k + 1]] = q
        return found

    def moments(self, grid: Velocities) -> tuple[np.ndarray, ...]:
        """Return the moments of each term, those of its absolute value, and a basis.

        The moments have the axes (term, candidate, state). The basis spans the independent
        combinations of the candidates, and has the axes (candidate, vector).
        """
        at, rng = self._on(grid), np.random.default_rng(0)
        v = np.array([at[name] for name in grid.components])
        count = len(at["x"])
        for e in self.case.model.system.equations:
            size = np.abs(at[e.name]).max() or 1.0
            if not e.unknown.wide:
                at[e.name] = at[e.name] * rng.uniform(0.9, 1.1, (count, 1))
                at[e.name] += 0.01 * size * rng.random((count, 1))
                continue
            at[e.name] = 0.0
            for _ in range(2):
                centres = self.centre[:, None] + self.width * rng.uniform(
                    -0.5, 0.5, (count, len(v), 1)
                )
                widths = self.width * rng.uniform(0.8, 1.1, (count, len(v), 1))
                exponent = (((v - centres) / widths) ** 2).sum(axis=1) / 2
                at[e.name] += size * rng.uniform(0.2, 0.8, (count, 1)) * np.exp(-exponent)
        weights = self.weights(grid)
        signed, sizes = np.zeros((2, len(self.terms), len(weights), count))
        lanes = [len(v[0]) if e.unknown.wide else 1 for e in self.equations]
        for j, ((k, _), q) in enumerate(zip(self.terms, evaluate(self.formulas, at), strict=True)):
            own = weights[:, sum(lanes[:k]) : sum(lanes[: k + 1])]
            q = np.broadcast_to(q, (count, lanes[k])).T
            signed[j], sizes[j] = own @ q, np.abs(own) @ np.abs(q)
        usable = np.isfinite(sizes).all(axis=(0, 1))
        if usable.sum() < max(count // 2, len(weights) + 2):
            signed = rng.random(signed.shape)  # so that nothing passes for conserved
            return signed, signed, np.eye(len(weights))
        vectors, values, _ = np.linalg.svd(weights / _norms(weights), full_matrices=False)
        basis = (vectors / _norms(weights))[:, values > 1e-8]
        return signed[..., usable], sizes[..., usable], basis


def _norms(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
