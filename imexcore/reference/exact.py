"""Exact solutions: the problem's own formulas, or the matrix exponential of a linear system."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import filled, initial_data, shared_key, surroundings
from imexcore.data.grid import interpolate, picked, positions
from imexcore.equations import numerical
from imexcore.exceptions import InputError
from imexcore.memo import remembered
from imexcore.reference.linear import affine, is_linear, propagator
from imexcore.symbolic.evaluation import value

#: t → variables on (point, velocity or 1), on the case's grid. A problem may give only some.
ExactSolution = Callable[[float], dict[str, np.ndarray]]
NOT_KNOWN = (
    "no exact solution is known; give the problem an `exact` or `manufactured` one, or make it "
    "linear and periodic with constant coefficients and smooth data"
)


def exact_solution(case: Case) -> ExactSolution | None:
    """For a steady state, only formulas without t can serve."""
    exact = case.model.exact.values() if case.is_steady else ()
    if case.is_steady and not (exact and not any(q.uses("t") for q in exact)):
        return None
    return _solution(case)


@remembered(shared_key, 64)
def _solution(case: Case) -> ExactSolution | None:
    case = case.as_typed.equations(case.points)
    model, at = case.model, surroundings(case.equations(64))
    stated = model.exact and (model.when is None or np.all(value(model.when, at)))
    unknowns = partial(_from_formulas, case) if stated else _fourier(case)
    return unknowns and lru_cache(maxsize=1)(partial(_with_moments, case, unknowns))


def exact_start(case: Case) -> ExactSolution:
    """The solution that `start: exact` draws on."""
    solution = exact_solution(case)
    if solution is None:
        raise InputError(f"start: {NOT_KNOWN}")
    if missing := [
        name for name in case.model.system.names if name not in solution(case.final_time)
    ]:
        raise InputError(f"start: the exact start needs the exact {missing[0]} as well")
    return solution


def _with_moments(case: Case, unknowns: ExactSolution, t: float) -> dict[str, np.ndarray]:
    found = unknowns(t)
    at = surroundings(case, t=t) | found
    for name, q in case.model.moments.items():
        if name not in found and q.names <= at.keys():
            found[name] = filled(value(q, at), False, at)
    return found


def _from_formulas(case: Case, t: float) -> dict[str, np.ndarray]:
    at, found = surroundings(case, t=t), {}
    wide = {q.name for q in case.problem.unknowns if q.over}
    for name, q in case.model.exact.items():
        found[name] = filled(value(q, at), name in wide, at)
        if not np.isfinite(found[name]).all():
            raise InputError(f"exact: {name} is NaN or infinite at t = {t:g}")
    return found


def _fourier(case: Case) -> ExactSolution | None:
    system = case.model.system
    if not (case.problem.periodic and is_linear(system)) or any(
        q.uses("x") for q in system.formulas
    ):
        return None
    if case.problem.stretches:
        return None if case.data_size else _from_a_uniform_grid(case)
    shape = case.grid.shape
    finer = 1 if case.data_size else -(-(512 // len(shape) ** 2) // min(shape))
    solution = _by_modes(case, finer * case.points)
    indices = np.arange(finer ** len(shape) * case.grid.size).reshape(
        [finer * n for n in shape[::-1]]
    )
    points = indices[(slice(None, None, finer),) * len(shape)].ravel()
    return solution and (lambda t: {name: q[points] for name, q in solution(t).items()})


def _from_a_uniform_grid(case: Case) -> ExactSolution | None:
    """The solution on a fine uniform grid, interpolated onto the stretched one."""
    points = max(case.points, 2048 // len(case.grid.shape) ** 3)
    plain = replace(case, problem=replace(case.problem, stretches=()), points=points)
    solution, fine = _fourier(plain), plain.grid

    def line(q: np.ndarray, axis: int) -> np.ndarray:
        places = fine.coordinates[axis], case.grid.coordinates[axis]
        return interpolate(q, *places, fine.axes[axis].length)

    def moved(q: np.ndarray) -> np.ndarray:
        return np.stack([fine.moved(column, line) for column in q.T], axis=-1)

    return solution and (lambda t: {name: moved(q) for name, q in solution(t).items()})


@remembered(shared_key, 64)
def _by_modes(case: Case, points: int) -> ExactSolution | None:
    """One small matrix exponential for each Fourier mode of the data on this grid."""
    system, data = case.model.system, initial_data(case, points)
    at, shape = data.at, data.grid.shape[::-1]
    y, axes = numerical.stacked(system, [at[name] for name in system.names], at), range(len(shape))
    modes = np.fft.rfftn(y.reshape(*shape, -1), axes=axes, norm="forward")
    layout, modes = modes.shape, modes.reshape(-1, y.shape[1])
    numbers = [np.arange(layout[-2]), *(np.fft.fftfreq(n, 1 / n) for n in shape[:-1])]
    waves = np.hstack([*positions(numbers).values()])  # of each mode, along each axis
    size, highest = np.abs(modes).max(axis=0), np.abs(waves).max(axis=0)
    short = (np.abs(waves) > highest - np.maximum(2, (highest + 1) // 8)).any(axis=1)
    if (np.abs(modes[short]) > 1e-12 * size).any():
        return None  # the data are not resolved, so this would not be exact
    modes = np.where(np.abs(modes) > 2e-16 * size, modes, 0)
    present = np.union1d(np.flatnonzero(modes.any(axis=1)), [0])
    one = at | picked(at, slice(1))
    inertia, factor = (numerical.terms(system, key, y[:1], one)[0] for key in ("inertia", "factor"))
    matrices: Any = affine(system, "source", one)
    for along, axis in zip(system.axes, case.problem.axes, strict=True):
        ik = 2j * np.pi / axis.length * waves[present, along.axis, None, None]
        matrices = matrices - ik * factor[:, None] * affine(along, "flux", one)
    matrices = np.pad(matrices, ((0, 0), (0, 1), (0, 0)))  # the constant 1 does not change
    first = np.column_stack([modes[present], present == 0])[..., None]

    @lru_cache(maxsize=1)
    def solution(t: float) -> dict[str, np.ndarray]:
        now = modes.copy()
        if t > case.start_time:
            with np.errstate(all="ignore"):
                moved = propagator(np.append(inertia, 1), matrices, t - case.start_time) @ first
            now[present] = moved[:, :-1, 0]
        values = np.fft.irfftn(now.reshape(layout), shape, axes, norm="forward").reshape(y.shape)
        return numerical.unstacked(system, values, at)

    return solution
