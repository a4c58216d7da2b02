"""Change a state so that it meets an end's conditions, such as a given pressure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from imexcore.case.roots import NEWTON_STEPS
from imexcore.equations.speeds import Rows, inverse, product, times
from imexcore.equations.split import is_affine
from imexcore.solver.core.memory import TINY
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ONE, ZERO, Expr, where

OTHER_WAVES = 1e-4  # the weight of a change that no entering wave can make
State = dict[int, Expr]
#: Each condition, with the index of the unknown that it sets.
Conditions = Sequence[tuple[int, Expr]]
#: Gives a formula at the end, for a state.
At = Callable[[Expr, Mapping[int, Expr]], Expr]


def are_entangled(conditions: Conditions, unknowns: Sequence[Expr]) -> bool:
    """Whether a condition contains an unknown that a later condition sets."""
    return any(q.uses(unknowns[k].data) for i, q in conditions for k, _ in conditions if k > i)


def one_by_one(state: State, conditions: Conditions, unknowns: Sequence[Expr], at: At) -> State:
    """Return the state that meets the conditions, solving each in turn by Newton's method.

    Where a derivative vanishes, the previous one is used.
    """
    found = dict(state)
    for i, condition in conditions:
        slope = ONE
        for _ in range(1 if is_affine(condition, unknowns[i]) else NEWTON_STEPS):
            tangent = at(derivative(condition, unknowns[i]), found)
            slope = where(tangent, tangent, slope)
            found[i] -= at(condition, found) / slope
    return found


def together(
    state: State, conditions: Conditions, unknowns: Sequence[Expr], at: At, entering: Rows
) -> State:
    """Return the state that meets coupled conditions, such as total pressure and temperature.

    Each Newton update is the smallest that meets all linearised conditions. It consists of incoming
    waves as far as possible, and otherwise changes the unknowns that the conditions set. `entering`
    is the projector onto the incoming waves.
    """
    found, indices = dict(state), range(len(unknowns))
    sizes = [state[i] * state[i] + TINY for i in indices]
    weighted = [[q * size for q, size in zip(row, sizes, strict=True)] for row in entering]
    metric = [list(row) for row in product(weighted, [*zip(*entering, strict=True)])]
    for i, _ in conditions:
        metric[i][i] += OTHER_WAVES * sizes[i]
    for _ in range(NEWTON_STEPS):
        slopes = [
            [ZERO if (own := derivative(q, u)) is ZERO else at(own, found) for u in unknowns]
            for _, q in conditions
        ]
        ways = product(metric, [*zip(*slopes, strict=True)])
        strengths = times(inverse(product(slopes, ways)), [at(q, found) for _, q in conditions])
        found = {i: found[i] - q for i, q in zip(indices, times(ways, strengths), strict=True)}
    return found
