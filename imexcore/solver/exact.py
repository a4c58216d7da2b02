"""Exact solutions: the problem's own formulas, or the matrix exponential of a linear model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from imexcore.case.case import Case
from imexcore.case.grid import grid
from imexcore.case.initial import initial_data, scalings
from imexcore.config.formula import Formula
from imexcore.exceptions import InputError

#: t → {"u": …, "v": …} on the case's grid. A problem may give u alone.
ExactSolution = Callable[[float], dict[str, np.ndarray]]
NOT_KNOWN = (
    "no exact solution is known; give the problem an `exact`, or make it linear and periodic "
    "with constant coefficients and smooth data"
)


def exact_solution(case: Case) -> ExactSolution | None:
    exact = case.problem.exact
    if exact is not None:
        alpha = case.alpha_at(grid(case.problem, 64))
        if exact.when is None or np.all(exact.when(alpha=alpha, **case.constants)):
            return partial(_from_formulas, case)
    return _fourier(case)


def exact_start(case: Case) -> ExactSolution:
    """The solution that `start: exact` draws on."""
    solution = exact_solution(case)
    if solution is None:
        raise InputError(f"start: {NOT_KNOWN}")
    if "v" not in solution(case.final_time):
        raise InputError("start: the exact start needs the exact v as well as u")
    return solution


def _from_formulas(case: Case, t: float) -> dict[str, np.ndarray]:
    x, solution = grid(case.problem, case.points), {}
    for name in "uv":
        if (formula := getattr(case.problem.exact, name)) is not None:
            solution[name] = formula(x=x, t=t, alpha=case.alpha_at(x), **case.constants) + 0 * x
            if not np.isfinite(solution[name]).all():
                raise InputError(f"exact: {name} is NaN or infinite at t = {t:g}")
    return solution


def _fourier(case: Case) -> ExactSolution | None:
    """exp(tA) for each mode, in a closed form that holds from e = 0 to a double eigenvalue."""
    problem = case.problem
    in_x = isinstance(case.alpha, Formula) or problem.f.uses("x") or problem.tau.uses("x")
    at = {"u": 0.0, "v": 0.0, "alpha": case.alpha, **case.constants}
    if (
        in_x
        or not (problem.periodic and problem.linear and _is_affine(case))
        or problem.f_v(**at) >= 1
    ):
        return None
    finer = -(-512 // case.points) if isinstance(problem.u0, Formula) else 1
    data = initial_data(case, finer * case.points)
    b = 1 - problem.f_v(**at)
    rest = problem.f(**at) / b  # where v settles when u = 0
    modes = np.fft.rfft([data.u, data.v - rest], norm="forward")
    size = np.abs(modes).max(axis=1, keepdims=True)
    if (np.abs(modes[:, -max(2, modes.shape[1] // 8) :]) > 1e-12 * size).any():
        return None  # the data are not resolved, so this would not be exact
    u, v = np.where(np.abs(modes) > 2e-16 * size, modes, 0)
    e, nu = scalings(case.epsilon, case.alpha)
    e *= problem.tau(**at)
    ik = 2j * np.pi / problem.length * np.arange(len(u))
    coupling = problem.f_u(**at) - ik * nu * problem.p_u(**at)
    gap = np.sqrt(b**2 - 4 * e * ik * coupling)  # e times the difference of the eigenvalues
    slow = -2 * ik * coupling / (b + gap)

    def solution(t: float) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            psi = np.where(gap == 0, t / e, -np.expm1(-gap * t / e) / gap) if e else (t > 0) / gap
            change = [e * psi * (-ik * v - slow * u), psi * (coupling * u - (b + e * slow) * v)]
            evolved = np.where((u != 0) | (v != 0), np.exp(slow * t) * np.add([u, v], change), 0)
        values = np.fft.irfft(evolved, len(data.x), norm="forward")[:, ::finer]
        return {"u": values[0], "v": values[1] + rest}

    return solution


def _is_affine(case: Case) -> bool:
    """Constant derivatives are not enough: sign(u) and where(u < 0, 1, 2) have them too."""
    u, v = np.meshgrid(*[np.sinh(np.linspace(-8, 8, 33))] * 2)
    at, problem = {"alpha": case.alpha, **case.constants}, case.problem
    zero = {"u": 0.0, "v": 0.0, **at}
    f = problem.f(**zero) + problem.f_u(**zero) * u + problem.f_v(**zero) * v
    p = problem.p(**zero) + problem.p_u(**zero) * u
    return np.allclose(problem.f(u=u, v=v, **at), f) and np.allclose(problem.p(u=u, **at), p)
