"""The values at which Dirichlet conditions hold the unknowns, where no formula gives them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.model import edge_name
from imexcore.case.roots import hard_conditions, nearest_root
from imexcore.data.grid import place_of
from imexcore.data.planes import onto
from imexcore.equations.system import conditions_on_values
from imexcore.exceptions import InputError
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import Expr
from imexcore.symbolic.text import text


def add_edge_values(case: Case, at: dict[str, Any], formulas: dict[Expr, Expr]) -> list[str]:
    """Put each unknown's value at each open end into `at`, and return warnings.

    It is the initial value, or the nearest one that meets a nonlinear condition.
    """
    grid, warnings = case.grid, []
    for axis, along in enumerate(case.model.system.axes):
        unknowns = [e.unknown for e in along.equations if not e.unknown.wide]
        for side, end in ((k, end) for k, end in enumerate(along.ends) if end.kind == "open"):
            nodes, places = grid.end(axis, side)
            there: dict[str, Any] = at | places | {"t": 0.0}
            there |= {q.data: _initial(case, q, there, nodes, formulas) for q in unknowns}
            for name in (q.data for q in unknowns):
                held, key = there[name], edge_name(name, axis, side)
                if (condition := case.model.inverted.get(key)) is not None:
                    held = _inverse(condition, name, there)
                elif name in case.problem.programs and any(q.uses(key) for q in end.data):
                    raise InputError(
                        f"boundary: the initial {name} is a function on the grid, so its value "
                        f"at an end is not known; give it, as in {{dirichlet: {{{name}: 0}}}}"
                    )
                at[key] = (
                    partial(np.interp, xp=grid.coordinates[1 - axis], fp=held[:, 0])
                    if case.problem.cross
                    else held[0, 0]
                )
            if (conditions := conditions_on_values(along, side)) and not case.problem.manufactured:
                times = np.linspace(case.start_time, case.final_time, 33)
                warnings += [
                    f"the value of {name} that meets the condition at {place_of(places, 0, 4)} may "
                    f"not be found, so the result may be wrong; give {name} itself there"
                    for name in hard_conditions(conditions, unknowns, there, times)
                ]
    return warnings


def _initial(
    case: Case, q: Expr, there: dict[str, Any], nodes: np.ndarray, formulas: dict[Expr, Expr]
) -> np.ndarray:
    """Return the initial value of q at an end, from its formula or else from the nearest points."""
    if q in formulas:
        return np.asarray(value(formulas[q], there) + np.zeros((len(nodes), 1)))
    if case.restart and q.data in case.problem.samples:
        return onto(case.problem.samples[q.data], case.grid)[nodes, None]
    return np.asarray(there[q.data][nodes])


def _inverse(condition: Expr, name: str, there: dict[str, Any]) -> np.ndarray:
    if np.isnan(found := nearest_root(condition, name, there)).any():
        raise InputError(f"boundary: dirichlet: no value of {name} makes {text(condition)} zero")
    return found
