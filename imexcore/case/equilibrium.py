"""`initial: equilibrium`: the relaxing unknowns for which R(u, v) = k p(u)_x."""

from __future__ import annotations

from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.checks import require
from imexcore.equations.speeds import relaxation, times
from imexcore.equations.split import Split, joined
from imexcore.equations.system import constraints_of
from imexcore.exceptions import InputError
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import COORDINATES, FUNCTION, WEIGHT, diff, evaluate, value
from imexcore.symbolic.expr import ONE, ZERO, Expr, substitute, symbol

ITERATIONS = 100
HALVINGS = 30  # of a Newton update that does not lower the residual


def equilibrium(case: Case, at: dict[str, Any], formulas: dict[Expr, Expr]) -> list[str]:
    """Add to `at` the equilibrium values of the unknowns without initial data. Return warnings."""
    split, problem = case.model.split, case.problem
    wanted = [
        j
        for j, v in enumerate(split.v)
        if v.data not in (*case.model.initial, *problem.samples, *problem.programs)
    ]
    for bound in constraints_of(split.system):  # the solver finds them, at every level
        if (j := split.v.index(bound.unknown)) in wanted:
            wanted.remove(j)
            at[bound.name] = np.zeros((len(at["x"]), 1))
    if not wanted:
        return []
    names = [str(split.v[j].data) for j in wanted]
    shapes = [(len(at["x"]), len(at[WEIGHT.data]) if split.v[j].wide else 1) for j in wanted]
    at |= {name: np.zeros(shape) for name, shape in zip(names, shapes, strict=True)}
    slopes = {j: sum(_slope(along, j, at, formulas) for along in split.axes) for j in wanted}
    drives = {f"<drive {j}>": value(split.k[j], at) * slopes[j] for j in wanted}
    residuals = [split.R[j] - symbol(f"<drive {j}>") for j in wanted]
    sigma = [[split.sigma[j][m] for m in wanted] for j in wanted]
    updates = times(relaxation([ZERO] * len(wanted), sigma, ONE), residuals)
    state = at | drives
    guess = [q + at[name] for name, q in zip(names, evaluate(residuals, state), strict=True)]
    for start in ([at[name] for name in names], guess):
        if (found := _newton(names, start, residuals, updates, state)) is not None:
            at |= found
            return []
    if not problem.short:
        raise InputError(
            f"{names[0]}: initial: its source has no equilibrium that Newton's method can find; "
            "give the initial data as a formula"
        )
    at["v"] = guess[0]
    require(np.isfinite(at["v"]), "v0: the equilibrium f - ν p_x is NaN or infinite", at)
    return ["v = f(u, v) - ν p_x has no root on u0, so v0 is f(u, 0) - ν p_x"]


def _slope(split: Split, j: int, at: dict[str, Any], formulas: dict[Expr, Expr]) -> Any:
    """Return p_x of relaxing equation j: symbolically where that is finite, else on the grid."""
    p, axis = joined(split.p[j]), split.system.axis
    if p is ZERO:
        return 0.0
    closed = substitute(p, formulas)
    slope = derivative(closed, COORDINATES[axis])
    exact = np.nan if closed.uses(FUNCTION, *split.system.names) else value(slope, at)
    if np.isfinite(exact).all():
        return exact
    return np.where(np.isfinite(exact), exact, value(diff(p, axis), at))


def _newton(
    names: list[str],
    start: list[np.ndarray],
    residuals: list[Expr],
    updates: list[Expr],
    state: dict[str, Any],
) -> dict[str, np.ndarray] | None:
    def misfit(values: dict[str, np.ndarray]) -> Any:
        parts = evaluate(residuals, state | values)
        return sum(np.abs(q + 0 * state["x"]).sum(axis=-1, keepdims=True) for q in parts)

    current = dict(zip(names, start, strict=True))
    first = misfit(current)
    scale = first.max() + misfit({name: 0 * q for name, q in current.items()}).max()
    for _ in range(ITERATIONS):
        before = misfit(current)
        if before.max() <= 1e-14 * scale:
            break
        steps = [np.where(np.isfinite(q), q, 0.0) for q in evaluate(updates, state | current)]
        length = np.ones_like(before)
        for _ in range(HALVINGS):
            trial = {n: current[n] + length * q for n, q in zip(names, steps, strict=True)}
            if not (
                worse := ~(misfit(trial) <= np.maximum(before / 2 ** (length / 2), 1e-14 * scale))
            ).any():
                break
            length = np.where(worse, length / 2, length)
        if worse.all() or all((trial[name] == current[name]).all() for name in names):
            break
        current = trial
    return current if misfit(current).max() <= 1e-8 * scale else None
