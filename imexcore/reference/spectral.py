"""An independent solver for references: Fourier collocation, with no error in time to speak of.

A linear system is advanced by its matrix exponential, and any other by SciPy's Radau IIA. It shares
the problem's formulas with the IMEX solver, and nothing else.
"""

from __future__ import annotations

from itertools import accumulate, pairwise, starmap

import numpy as np
from scipy.integrate import solve_ivp

from imexcore import blas
from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.case.solution import Solution, variables
from imexcore.equations import numerical
from imexcore.equations.derivatives import gradients
from imexcore.exceptions import RunError
from imexcore.reference.linear import affine, is_linear, propagator
from imexcore.symbolic.evaluation import D_DX, evaluate

TOLERANCE = 1e-11  # on Radau's third-order estimate; the fifth-order result is far closer
#: A relaxing unknown may be a gradient, and so has more rounding than a conserved one.
RELAXING_SLACK = 10


class _Collocation:
    """States are on (point, component), and flattened for SciPy."""

    def __init__(self, case: Case, initial: Initial) -> None:
        self.case, self.system, self.at, self.n = case, case.model.system, initial.at, case.points
        self.ik = 2j * np.pi / case.problem.length * np.fft.rfftfreq(self.n, 1 / self.n)[:, None]
        self.at = self.at | {D_DX.data: lambda q: self.d_dx(q + 0 * initial.at["x"])}
        self.has_slopes = bool(gradients(self.system.formulas))
        self.matrix, self.evaluations = self.d_dx(np.eye(self.n)), 0
        edges = pairwise(accumulate(numerical.widths(self.system, self.at), initial=0))
        self.spans = dict(zip(self.system.names, starmap(slice, edges), strict=True))

    def d_dx(self, q: np.ndarray) -> np.ndarray:
        return np.fft.irfft(self.ik * np.fft.rfft(q, axis=0), self.n, axis=0)

    def terms(self, t: float, y: np.ndarray, *keys: str) -> list[np.ndarray]:
        state, at = y.reshape(self.n, -1), self.at | {"t": t}
        at |= {name: state[:, span] for name, span in self.spans.items()}
        roots = [getattr(equation, key) for key in keys for equation in self.system.equations]
        found, values = np.empty((len(keys), *state.shape)), iter(evaluate(roots, at))
        for term in found:
            for span in self.spans.values():
                term[:, span] = next(values)
        return list(found)

    def rate(self, t: float, y: np.ndarray) -> np.ndarray:
        flux, source, inertia, factor = self.terms(t, y, "flux", "source", "inertia", "factor")
        return np.ravel((source - factor * self.d_dx(flux)) / inertia)

    def operator(self, local: np.ndarray, flux: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """local - factor·∂x flux, as one matrix."""
        whole = -np.einsum("ia,ij,jab->iajb", factor, self.matrix, flux)
        whole[np.arange(self.n), :, np.arange(self.n)] += local
        return np.asarray(whole.reshape(factor.size, -1))

    def jacobian(self, t: float, y: np.ndarray) -> np.ndarray:
        state, at = y.reshape(self.n, -1), self.at | {"t": t}
        flux, source, by_inertia = (
            numerical.jacobian(self.system, key, state, at) for key in ("flux", "source", "inertia")
        )
        inertia, factor = self.terms(t, y, "inertia", "factor")
        local = source - self.rate(t, y).reshape(state.shape)[..., None] * by_inertia
        return np.asarray(self.operator(local, flux, factor) / inertia.reshape(-1, 1))

    def exponential(self, y: np.ndarray, span: tuple[float, float]) -> np.ndarray:
        flux, source = (affine(self.system, key, self.at) for key in ("flux", "source"))
        inertia, factor = self.terms(span[0], y, "inertia", "factor")
        forcing = source[..., -1] - factor * self.d_dx(flux[..., -1])
        matrix = np.column_stack(
            [self.operator(source[..., :-1], flux[..., :-1], factor), forcing.ravel()]
        )
        moved = propagator(
            np.append(inertia, 1), np.pad(matrix, ((0, 1), (0, 0))), span[1] - span[0]
        )
        return np.asarray(moved[:-1] @ np.append(y, 1))

    def radau(self, y: np.ndarray, span: tuple[float, float]) -> np.ndarray:
        slack = [RELAXING_SLACK if e.relaxing else 1 for e in self.system.equations]
        slacks = np.tile(np.repeat(slack, numerical.widths(self.system, self.at)), self.n)
        atol = TOLERANCE * slacks * (np.abs(y).max() or 1.0)
        jacobian = None if self.has_slopes else self.jacobian  # SciPy then takes differences
        try:
            result = solve_ivp(
                self.rate, span, y, "Radau", span[1:], jac=jacobian, rtol=TOLERANCE, atol=atol
            )
        except ValueError as error:  # NaN reached the linear algebra
            raise RunError(f"{self.case}: the spectral solution failed: {error}") from None
        if not result.success:
            raise RunError(f"{self.case}: the spectral solution failed: {result.message}")
        self.evaluations += result.nfev
        return np.asarray(result.y[:, -1])


def solve_spectral(case: Case, initial: Initial) -> Solution:
    """It warns if the grid is too coarse for the solution."""
    system, at, solver = case.model.system, initial.at, _Collocation(case, initial)
    advance = solver.exponential if is_linear(system) else solver.radau
    states = [numerical.stacked(system, [at[name] for name in system.names], at).ravel()]
    with blas.one_thread(), np.errstate(all="ignore"):
        for span in pairwise(case.saved_times):
            states.append(advance(states[-1], span))
    saved = np.reshape(states, (len(states), case.points, -1))
    if not np.isfinite(saved).all():
        raise RunError(f"{case}: the spectral solution is NaN or infinite")
    amplitude = np.abs(np.fft.rfft(saved[-1, :, 0]))
    tail = amplitude[-3:].max() / (amplitude.max() or 1.0)
    coarse = f"the spectral solution is resolved only to {tail:.0e}; give it more points"
    values = variables(case, initial, numerical.unstacked(system, saved, at))
    warnings = (coarse,) if tail > 1e-10 else ()
    return Solution(
        case,
        values,
        max(solver.evaluations, 1),
        warnings,
        evaluations=solver.evaluations,
    )
