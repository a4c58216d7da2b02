"""The initial data of a case on its grid, and the checks that need them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.grid import grid, slope
from imexcore.case.resample import resample
from imexcore.case.samples import Samples, unused_columns
from imexcore.config.derivative import derivative
from imexcore.config.formula import Formula
from imexcore.exceptions import InputError, located


@dataclass(frozen=True)
class Initial:
    x: np.ndarray
    u: np.ndarray
    v: np.ndarray
    warnings: tuple[str, ...]


def scalings(epsilon: float, alpha: Any) -> tuple[Any, Any]:
    """e = ε^(1+α) and ν = ε^(1-α). At ε = 0, ν is 1 where α = 1, and 0 elsewhere."""
    return epsilon ** (1 + alpha), epsilon ** (1 - alpha)


def initial_data(case: Case, points: int | None = None) -> Initial:
    """u and v at t = 0. Raises InputError if the model makes no sense on them."""
    equations = case.equations(points or case.points)
    return _remembered(equations) if equations.points <= 10_000 else _evaluate(equations)


@lru_cache(maxsize=64)
def _remembered(case: Case) -> Initial:
    initial = _evaluate(case)
    for array in (initial.x, initial.u, initial.v):
        array.flags.writeable = False
    return initial


def _evaluate(case: Case) -> Initial:
    problem, x = case.problem, grid(case.problem, case.points)
    with np.errstate(all="ignore"):
        at = {"x": x, "alpha": case.alpha_at(x), **case.constants}
        if isinstance(case.alpha, Formula):
            everywhere = np.concatenate([x, problem.domain])
            alpha = case.alpha(x=everywhere, **case.constants)
            _require((alpha >= -1e-12) & (alpha <= 1 + 1e-12), "alpha: outside [0, 1]", everywhere)
        at["u"] = _sample(case, "u0", problem.u0, at)
        _require(np.isfinite(problem.p.evaluate(at)), "p: NaN or infinite on u0", x)
        p_u, tau = problem.p_u.evaluate(at), problem.tau.evaluate(at)
        _require(
            (p_u >= 0) & (p_u < np.inf),
            "p: hyperbolicity needs a finite p′(u0) ≥ 0, which fails",
            x,
        )
        _require((tau >= 0) & (tau < np.inf), "tau: negative, NaN or infinite on u0", x)
        warnings = _cropping(case) + unused_columns({"u0": problem.u0, "v0": problem.v0})
        at["v"] = (
            _equilibrium_v(case, at, warnings)
            if problem.v0 is None
            else _sample(case, "v0", problem.v0, at)
        )
        f_u = problem.f_u.evaluate(at)
        _require(
            np.isfinite(problem.f.evaluate(at) + f_u),
            "f: f or f′ is NaN or infinite on the initial data",
            x,
        )
        for end, edge in zip(problem.boundary, problem.domain, strict=True):
            if end.value is not None:
                times = np.linspace(0, case.final_time, 65)
                held = end.value(t=times, alpha=case.alpha_at(edge), **case.constants)
                _require(
                    np.isfinite(held),
                    "boundary: the Dirichlet value is NaN or infinite",
                    times,
                    "t",
                )
        warnings += _subcharacteristic(case, at, p_u, tau, f_u)
    return Initial(x, at["u"], at["v"], tuple(warnings))


def _require(holds: Any, message: str, x: np.ndarray, name: str = "x") -> None:
    if not (holds.all() if isinstance(holds, np.ndarray) else holds):
        raise InputError(f"{message} at {name} = {x[np.argmin(holds)]:.6g}")


def _sample(case: Case, key: str, source: Formula | Samples, at: dict[str, Any]) -> np.ndarray:
    x = at["x"]
    with located(key):
        q: np.ndarray = (
            source.evaluate(at) + np.zeros(len(x))
            if isinstance(source, Formula)
            else resample(source, case.problem, x)
        )
    _require(np.isfinite(q), f"{key}: the initial data are NaN or infinite", x)
    return q


def _cropping(case: Case) -> list[str]:
    left, right = case.problem.domain
    margin = 1e-6 * (right - left)
    return [
        f"{key}: the data reach from x = {data.x[0]:g} to {data.x[-1]:g}, and only the part "
        f"in the domain [{left:g}, {right:g}] is used"
        for key, data in (("u0", case.problem.u0), ("v0", case.problem.v0))
        if isinstance(data, Samples) and data.x is not None
        if data.x[0] < left - margin or data.x[-1] > right + margin
    ]


def _equilibrium_v(case: Case, at: dict[str, Any], warnings: list[str]) -> np.ndarray:
    """The root of v = f(u, v) - ν p_x."""
    problem = case.problem
    if isinstance(problem.u0, Formula):
        u_x = derivative(problem.u0, "x").evaluate(at)
        p_x = problem.p_u.evaluate(at) * u_x
        if isinstance(case.alpha, Formula):
            p_alpha = problem.p_u.evaluate(at) * derivative(problem.u0, "alpha").evaluate(at)
            p_alpha = p_alpha + derivative(problem.p, "alpha").evaluate(at)
            if np.any(p_alpha):
                p_x = p_x + p_alpha * derivative(case.alpha, "x").evaluate(at)
    else:
        p_x = slope(problem.p.evaluate(at) + 0 * at["u"], problem)
    drive = scalings(case.epsilon, at["alpha"])[1] * p_x
    v = _relax(case, at, drive)
    if v is None:
        v = problem.f.evaluate(at | {"v": 0.0}) - drive + 0 * at["u"]
        warnings.append("v = f(u, v) - ν p_x has no root on u0, so v0 is f(u, 0) - ν p_x")
    _require(np.isfinite(v), "v0: the equilibrium f - ν p_x is NaN or infinite", at["x"])
    return v


def _relax(case: Case, at: dict[str, Any], drive: Any) -> np.ndarray | None:
    """Newton's method for v = f(u, v) - drive, or None if it finds no root."""
    at, problem = at | {"v": np.zeros(len(at["u"]))}, case.problem
    for _ in range(30):
        update = (problem.f.evaluate(at) - drive - at["v"]) / (1 - problem.f_v.evaluate(at))
        at["v"] = at["v"] + update
        if not problem.f_v.uses("v") or np.abs(update).max() <= 1e-9 * np.abs(at["v"]).max():
            return np.asarray(at["v"])
    return None


def _subcharacteristic(case: Case, at: dict[str, Any], p_u: Any, tau: Any, f_u: Any) -> list[str]:
    """The equilibrium speed must not pass the frozen one: ε^(2α) τ (f_u/(1 - f_v))² ≤ p′."""
    problem, weight = case.problem, case.epsilon ** (2 * at["alpha"]) * tau

    def fails(state: dict[str, Any], speed: Any) -> Any:
        return weight * speed**2 > p_u * (1 - problem.f_v.evaluate(state)) ** 2 * (1 + 1e-9)

    failing = fails(at, f_u)
    if case.epsilon == 0 or not np.any(failing):
        return []
    if problem.f.uses("v") and (v := _relax(case, at, 0.0)) is not None:
        failing = fails(at | {"v": v}, problem.f_u.evaluate(at | {"v": v}))
    if not np.any(failing):
        return []
    return [
        f"the subcharacteristic condition ε^(2α)·τ·f′² ≤ p′ fails at x = "
        f"{at['x'][np.argmax(failing)]:.6g}, so the equations themselves may be unstable"
    ]
