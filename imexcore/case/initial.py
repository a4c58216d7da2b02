"""The initial data of a case on its grid."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.checks import check_equations, require
from imexcore.case.edges import add_edge_values
from imexcore.case.equilibrium import equilibrium
from imexcore.case.functions import Function, OnTheGrid
from imexcore.case.operators import check_sizes
from imexcore.case.probing import hidden_scales
from imexcore.collisions.redistribution import redistribution
from imexcore.data.fields import check_field
from imexcore.data.grid import TRUE_PLACES, Grid, grid, positions
from imexcore.data.planes import onto
from imexcore.data.samples import Samples, unused_columns
from imexcore.equations.admissible import DRY, divisors
from imexcore.equations.geometry import REDISTRIBUTION
from imexcore.equations.system import System
from imexcore.exceptions import InputError, located
from imexcore.memo import remembered
from imexcore.symbolic.calculus import exact_derivatives
from imexcore.symbolic.evaluation import (
    COORDINATES,
    D_DX,
    DERIVATIVES,
    FUNCTION,
    SPACINGS,
    WEIGHT,
    field_symbol,
    function_symbol,
    value,
)
from imexcore.symbolic.expr import Expr, substitute, symbol

REMEMBERED_UP_TO = 20_000  # values
#: For a mapped problem, this key of `at` holds the values of all names on the physical grid.
AS_TYPED = "<as typed>"


@dataclass(frozen=True, eq=False)
class Initial:
    grid: Grid
    #: Every name that a formula can use, with each unknown on (point, velocity or 1).
    at: dict[str, Any]
    warnings: tuple[str, ...]
    #: The steady state, if the unknowns above are departures from one.
    steady: dict[str, np.ndarray] = field(default_factory=dict)
    memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def x(self) -> np.ndarray:
        return self.grid.coordinates[0]


def surroundings(case: Case, x: np.ndarray | None = None, t: Any = None) -> dict[str, Any]:
    """Return the values of all names in formulas except the unknowns, on the grid or at `x`."""
    grid = case.grid
    at: dict[str, Any] = positions(grid.coordinates) if x is None else {"x": x[..., None]}
    at |= {"t": case.start_time if t is None else t, "alpha": case.alpha, **case.constants}
    for axis, spacing in enumerate(grid.spacings):
        at[SPACINGS[axis].data], at[DERIVATIVES[axis].data] = spacing, partial(grid.slope, axis)
    for name, function in case.problem.functions:
        at[function_symbol(name).data], at[FUNCTION] = OnTheGrid(name, function, grid.shape), None
    if case.problem.origin:
        true = case.as_typed.grid
        at |= true.metric() | {TRUE_PLACES: true.true_places}
    for name, interpolant in (case.problem.origin or case.problem).interpolants.items():
        at[field_symbol(name).data] = interpolant
    if velocities := case.problem.velocities:
        at |= velocities.symbols(dict(case.problem.parameters), case.problem.primes)
        if (case.problem.origin or case.problem).geometry == "spherical":
            at[REDISTRIBUTION.data] = redistribution
    return at


def filled(q: Any, wide: bool, at: dict[str, Any]) -> np.ndarray:
    """Broadcast q into a new array with the axes (point, velocity or 1)."""
    return np.asarray(q + np.zeros((len(at["x"]), len(at[WEIGHT.data]) if wide else 1)))


def shared_key(case: Case, points: int | None = None) -> Hashable:
    """Return a cache key for the equations on this grid, or None if the data are too large."""
    points = points or case.points
    small = points * max(points * case.aspect, 1) * case.width + case.data_size <= REMEMBERED_UP_TO
    return (case.equations_key, points) if small else None


@remembered(shared_key, 64)
def initial_data(case: Case, points: int | None = None) -> Initial:
    """Evaluate the initial data. Raise InputError if the equations are invalid on them."""
    initial = _evaluate(case.equations(points or case.points))
    for array in (initial.x, *(initial.at[name] for name in case.model.system.names)):
        array.flags.writeable = False
    return initial


def _evaluate(case: Case) -> Initial:
    problem, at = case.problem, surroundings(case)
    if problem.origin:
        typed = initial_data(case.as_typed)
        at = typed.at | at | {AS_TYPED: typed.at}
        with np.errstate(all="ignore"):
            at |= hidden_scales(case.model.system, case.grid, at, case.duration)
        return Initial(case.grid, at, typed.warnings)
    for name, data in problem.fields:
        with located(f"fields: {name}"):
            check_field(data, problem.axes, case.start_time, case.final_time)
    if problem.velocities:
        model = case.model
        check_sizes(
            problem, (*model.system.formulas, *model.initial.values(), *model.moments.values()), at
        )
    with np.errstate(all="ignore"):
        formulas = closed_forms(case)
        if case.restart:
            with located("restart"):
                warnings = _restarted(case, at)
        else:
            warnings = _cropping(case) + unused_columns(
                {problem.initial_key(name): data for name, data in problem.samples.items()}
            )
            warnings += _fresh(case, at, formulas)
        warnings += add_edge_values(case, at, formulas)
        warnings += check_equations(case, at)
        at |= hidden_scales(case.model.system, case.grid, at, case.duration)
        for t in (case.start_time, case.final_time):
            case.model.quantities.check_probes(problem, at | {"t": t})
    return Initial(case.grid, at, tuple(warnings))


def _order(case: Case) -> list[str]:
    """Order the unknowns so that each follows those that its initial data use.

    The name "" stands for all the unknowns that start at equilibrium.
    """
    model, names = case.model, case.model.system.names
    data = [*case.problem.samples, *case.problem.programs]
    relaxed = [n for n in names if n not in model.initial and n not in data]
    needs = {n: sorted(q.names.intersection(names)) for n, q in model.initial.items()}
    needs |= {name: [] for name in data} | {name: [""] for name in relaxed}
    used = frozenset().union(
        *(q.names for e in model.system.relaxing if e.name in relaxed for q in (e.flux, e.source))
    )
    needs[""] = [name for name in names if name in used and name not in relaxed]
    try:
        return [name for name in TopologicalSorter(needs).static_order() if name not in relaxed]
    except CycleError as error:
        circle = " uses ".join(name or "the equilibrium" for name in error.args[1][::-1])
        raise InputError(f"the initial data go in a circle: {circle}") from None


def closed_forms(case: Case) -> dict[Expr, Expr]:
    """Return the initial data that reduce to formulas free of unknowns after substitution."""
    model = case.model
    formulas = tuple((name, model.initial[name]) for name in _order(case) if name in model.initial)
    return dict(_closed_forms(model.system, formulas))


@lru_cache(maxsize=256)
def _closed_forms(system: System, formulas: tuple[tuple[str, Expr], ...]) -> dict[Expr, Expr]:
    found: dict[Expr, Expr] = {}
    unknowns = {equation.name: equation.unknown for equation in system.equations}
    for name, formula in formulas:
        if not (q := substitute(formula, found)).uses(FUNCTION, *unknowns):
            found[unknowns[name]] = exact_derivatives(q)
    return found


def _fresh(case: Case, at: dict[str, Any], formulas: dict[Expr, Expr]) -> list[str]:
    problem, model, warnings = case.problem, case.model, []
    wide = {q.name: bool(q.over) for q in problem.unknowns}
    for name in _order(case):
        if not name:
            warnings = equilibrium(case, at, formulas)
            continue
        with located(problem.initial_key(name)):
            if name in model.initial:
                own = model.initial[name]
                closed = formulas.get(symbol(name, wide[name]), own) if own.uses(D_DX.data) else own
                at[name] = filled(value(closed, at), wide[name], at)
            elif name in problem.programs:
                at[name] = _computed(case, problem.programs[name], wide[name], at)
            else:
                at[name] = filled(onto(problem.samples[name], case.grid)[:, None], wide[name], at)
            require(np.isfinite(at[name]), "the initial data are NaN or infinite", at)
        if symbol(name) in divisors(model.system.formulas) and at[name].min() == 0 < at[name].max():
            at[name] = np.maximum(at[name], DRY)
    return warnings


def _computed(case: Case, function: Function, wide: bool, at: dict[str, Any]) -> np.ndarray:
    """Evaluate initial data given as a Python function of x, of y in 2D, and of v if `wide`."""
    places = [at[q.data] for q in COORDINATES[: len(case.grid.shape)]]
    if wide:
        places = [
            q + 0 * sum(places) * at[WEIGHT.data]
            for q in (*places, *case.problem.quadrature.components)
        ]
    return np.asarray(OnTheGrid("the function", function, case.grid.shape)(0, *places))


def _restarted(case: Case, at: dict[str, Any]) -> list[str]:
    assert case.restart is not None
    problem, arrays = case.problem, case.restart.arrays
    for name, axis in zip("xy", problem.axes, strict=False):
        known = arrays.get(name)
        if known is None or np.abs(known - grid(axis, len(known))).max() > 1e-9 * axis.length:
            raise InputError(
                "its grid does not belong to this problem's domain and kind of ends, or it has "
                "another `stretch`; keep those as they were, or give its last values as the "
                "initial data instead, if they cover the domain"
            )
    for q in problem.unknowns:
        dimensions = (*filter(None, [q.over]), *"yx"[-len(problem.axes) :])
        own = case.restart.dimensions.get(q.name, ())
        if len(own) != len(dimensions) or own[bool(q.over) :] != dimensions[bool(q.over) :]:
            raise InputError(f"it does not hold the unknown {q.name}, which a run needs to go on")
        if q.over and not (
            np.shape(arrays.get(q.over, ())) == problem.quadrature.nodes.shape
            and np.allclose(arrays[q.over], problem.quadrature.nodes, 1e-12, 0)
        ):
            raise InputError(f"its velocities {q.over} are not those of this problem")
        rows = arrays[q.name] if q.over else [arrays[q.name]]
        at[q.name] = np.stack([onto(Samples("", row, None), case.grid) for row in rows], axis=-1)
    return []


def _cropping(case: Case) -> list[str]:
    return [
        f"{case.problem.initial_key(name)}: the data reach from {letter} = {known[0]:g} to "
        f"{known[-1]:g}, and only the part in the domain [{left:g}, {right:g}] is used"
        for name, data in case.problem.samples.items()
        for letter, known, axis in zip("xy", (data.x, data.y), case.problem.axes, strict=False)
        for left, right in [axis.domain]
        if known is not None and max(left - known[0], known[-1] - right) > 1e-6 * axis.length
    ]
