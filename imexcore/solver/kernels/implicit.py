"""The AP-implicit solve: u - (h/Δx²) δ(κ Δx·p(u)_x) = rhs, by Newton's method on the bands.

Each update is a difference of face fluxes, so mass is kept whether or not it has converged.
"""

from __future__ import annotations

from imexcore.solver.kernels import banded
from imexcore.solver.kernels.boundaries import LIKE_U, PARITY
from imexcore.solver.kernels.evaluate import evaluate_pressure, pressure
from imexcore.solver.kernels.jit import Pointer, kernel, sequence
from imexcore.solver.kernels.outflow import FEEDBACK, end_of
from imexcore.solver.kernels.state import DELTA, KAPPA, P_U, PERIODIC, RHS, State, U, level, work
from imexcore.solver.kernels.stencils import GRADIENT, gradient

NEWTON_ITERATIONS = 50
NEWTON_TOLERANCE = 1e-12  # on the remaining error, relative to max|u|


@kernel
def assemble(s: State) -> None:
    """The Jacobian, with the columns of mirrored ghosts folded back into the domain."""
    n, kappa, p_u = s.n, work(s, KAPPA), work(s, P_U)
    for k in range(-3, 4):
        band, identity = banded.diagonal(s, k), 1.0 if k == 0 else 0.0
        left = GRADIENT[k + 3] if k < 3 else 0.0
        right = GRADIENT[k + 2] if k > -3 else 0.0
        for i in range(n):
            band[i] = identity + (kappa[i] * left - kappa[i + 1] * right) * p_u[i + k]
    if s.left != PERIODIC:
        fold(s, 0, PARITY[LIKE_U][s.left])
        fold(s, 1, PARITY[LIKE_U][s.right])


@kernel
def fold(s: State, side: int, sign: float) -> None:
    """A ghost depends on its mirror image and, at an outflow end, on the outermost node."""
    end, outward = end_of(s, side)
    for depth in range(3):
        i = end - depth * outward
        for k in range(3 - depth):
            ghost = banded.diagonal(s, (depth + k + 1) * outward)
            tilt = (2 * k + 1) * s.outflow[side, FEEDBACK]
            banded.diagonal(s, (depth - k) * outward)[i] += sign * ghost[i]
            banded.diagonal(s, depth * outward)[i] -= tilt * ghost[i]
            ghost[i] = 0.0


@kernel
def correct(s: State) -> None:
    """One Newton update with the factors at hand. It leaves the update in DELTA."""
    u, p, kappa = level(s, 0, U), pressure(s), work(s, KAPPA)
    n, rhs, delta = s.n, work(s, RHS), work(s, DELTA)
    for i in range(n):
        delta[i] = (rhs[i] - u[i]) + (kappa[i + 1] * gradient(p, i + 1) - kappa[i] * gradient(p, i))
    banded.solve(s, delta)
    for i in range(n):
        u[i] += delta[i]


@kernel
def largest(q: Pointer, n: int) -> float:
    size = 0.0
    for i in range(n):
        size = max(size, abs(q[i]))
    return size


@sequence
def solve_diffusion(s: State, stale: bool) -> bool:
    """Improve the guess in the newest level until it solves the system; False if it will not.

    With linear p, one update is exact, and the factors are renewed only when κ is `stale`.
    Otherwise they are reused for as long as each update is a hundredth of the last.
    """
    previous, refactor = 0.0, stale or not s.p_linear
    for iteration in range(NEWTON_ITERATIONS):
        evaluate_pressure(s)
        if refactor:
            assemble(s)
            banded.factor(s)
        correct(s)
        if s.p_linear:
            return True
        size = largest(work(s, DELTA), s.n)
        contraction = min(size / previous, 1.0) if iteration else 1.0
        if (
            size * min(10 * contraction, 1.0)
            <= NEWTON_TOLERANCE * largest(level(s, 0, U), s.n) + 1e-60
        ):
            return True
        previous, refactor = size, iteration > 0 and contraction > 0.01
    return False
