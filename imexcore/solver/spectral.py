"""An independent solver for references: Fourier collocation, and SciPy's Radau IIA in time.

It shares the problem's formulas with the IMEX solver, and nothing else.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from imexcore.case.case import Case
from imexcore.case.initial import Initial, scalings
from imexcore.config.derivative import derivative
from imexcore.exceptions import RunError

TOLERANCE = 1e-11  # on Radau's third-order estimate; the fifth-order result is far closer


def solve_spectral(case: Case, initial: Initial) -> tuple[np.ndarray, int, list[str]]:
    """The snapshots, the number of evaluations, and a warning if the grid is too coarse."""
    problem, n = case.problem, case.points
    ik = 2j * np.pi / problem.length * np.fft.rfftfreq(n, 1 / n)

    def d_dx(q: np.ndarray) -> np.ndarray:
        return np.fft.irfft(ik * np.fft.rfft(q), n)

    matrix = d_dx(np.eye(n)).T
    constants = {"x": initial.x, "alpha": case.alpha_at(initial.x), **case.constants}
    e, nu = (q + np.zeros(n) for q in scalings(case.epsilon, constants["alpha"]))

    def model(y: np.ndarray, *formulas: Any) -> list[np.ndarray]:
        return [formula(u=y[:n], v=y[n:], **constants) + np.zeros(n) for formula in formulas]

    def rate(_: float, y: np.ndarray) -> np.ndarray:
        p, f, tau = model(y, problem.p, problem.f, problem.tau)
        return np.concatenate([-d_dx(y[n:]), (f - y[n:] - nu * d_dx(p)) / (e * tau)])

    def jacobian(t: float, y: np.ndarray) -> np.ndarray:
        p_u, f_u, f_v, tau, tau_u = model(
            y, problem.p_u, problem.f_u, problem.f_v, problem.tau, derivative(problem.tau, "u")
        )
        by_u = np.diag(f_u - e * tau_u * rate(t, y)[n:]) - nu[:, None] * matrix * p_u
        lower = np.hstack([by_u, np.diag(f_v - 1)]) / (e * tau)[:, None]
        return np.vstack([np.hstack([np.zeros((n, n)), -matrix]), lower])

    states, evaluations = [np.concatenate([initial.u, initial.v])], 0
    atol = TOLERANCE * np.repeat([1.0, 10.0], n) * (np.abs(states[0]).max() or 1.0)
    with threadpool_limits(1), np.errstate(all="ignore"):
        for _ in range(case.snapshots - 1):
            span = (0, case.final_time / (case.snapshots - 1))
            try:
                result = solve_ivp(
                    rate,
                    span,
                    states[-1],
                    "Radau",
                    span[1:],
                    jac=jacobian,
                    rtol=TOLERANCE,
                    atol=atol,
                )
            except ValueError as error:  # NaN reached the linear algebra
                raise RunError(f"{case}: the spectral solution failed: {error}") from None
            if not result.success:
                raise RunError(f"{case}: the spectral solution failed: {result.message}")
            states.append(result.y[:, -1])
            evaluations += result.nfev
    saved = np.reshape(states, (-1, 2, n))
    amplitude = np.abs(np.fft.rfft(saved[-1, 0]))
    tail = amplitude[-3:].max() / (amplitude.max() or 1.0)
    coarse = f"the spectral solution is resolved only to {tail:.0e}; give it more points"
    return saved, evaluations, [coarse] * bool(tail > 1e-10)
