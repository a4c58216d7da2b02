"""Warn if the solution of some algebraic equations has moved to another of their roots.

The determinant of their Jacobian keeps its sign along one branch of roots. So a change of sign
shows that Newton's method has leapt to another branch, or that the branch has ended in a fold.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from imexcore.case.case import Case
from imexcore.equations.system import System, conditions_on_values
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.evaluation import D_DX, FUNCTION, evaluate
from imexcore.symbolic.expr import ZERO, Expr, unmarked


class _Equations(NamedTuple):
    names: list[str]  # of the unknowns that they determine
    jacobian: list[Expr]  # row by row
    end: tuple[int, int] | None  # the axis and the side, if they are boundary conditions


def changed_branch(
    case: Case, at: Mapping[str, Any], results: Mapping[str, np.ndarray]
) -> str | None:
    """Return a warning if a saved state lies on another branch than an earlier one, or else None.

    `at` holds the initial data, and `results` holds the unknowns at the saved times.
    """
    for names, jacobian, end in _nonlinear(case.model.system):
        nodes, places = case.grid.end(*end, 64) if end else (slice(None), {})
        there = {**at, **places, **{name: q[:, nodes] for name, q in results.items()}}
        there["t"], zeros = case.saved_times[:, None, None], 0 * there[names[0]]
        with np.errstate(all="ignore"):
            entries = np.concatenate([q + zeros for q in evaluate(jacobian, there)], axis=-1)
            signs = np.sign(np.linalg.det(entries.reshape(*zeros.shape[:2], *[len(names)] * 2)))
        both = np.maximum.accumulate(signs) * np.minimum.accumulate(signs) < 0
        if both.any():
            whose = "the conditions at an end" if end else "the equations without inertia"
            advice = "give the unknowns themselves there" if end else "type them with only one root"
            return (
                f"by t = {case.saved_times[both.any(axis=1).argmax()]:.3g}, {' and '.join(names)} "
                f"may have moved to another root of {whose}; {advice}"
            )
    return None


@lru_cache(maxsize=256)
def _nonlinear(system: System) -> list[_Equations]:
    local = [e for e in system.relaxing if e.inertia is ZERO and all(q is ZERO for q in e.fluxes)]
    found = [*_square([unmarked(e.source) for e in local], [e.unknown for e in local], None)]
    for axis, along in enumerate(system.axes):
        for side, end in enumerate(along.ends):
            own = conditions_on_values(along, side)
            free = [e.unknown for e in along.equations if e.unknown not in dict(end.given)]
            used = [p for p in free if any(q.uses(p.data) for q in own)]
            found += _square(own, used, (axis, side)) if len(used) > 1 else ()
    return found


def _square(
    residuals: Sequence[Expr], unknowns: Sequence[Expr], end: tuple[int, int] | None
) -> Iterator[_Equations]:
    """Yield the equations if they are nonlinear, and determine the unknowns at each point."""
    names = [q.data for q in unknowns]
    plain = not any(q.wide or q.uses(D_DX.data, FUNCTION) for q in (*residuals, *unknowns))
    if plain and len(residuals) == len(names) and not is_affine_in(residuals, names):
        yield _Equations(names, [derivative(q, p) for q in residuals for p in unknowns], end)
