"""Ghost cells. To add a boundary condition, give it a column in PARITY and a name in a problem.

Every boundary but the periodic one mirrors a quantity about the end face, evenly or oddly.
At an outflow end, `outflow` then tilts the ghosts of u, v and p.
"""

from __future__ import annotations

from imexcore.solver.kernels.jit import Pointer, inline, kernel
from imexcore.solver.kernels.state import DIRICHLET, PERIODIC, State

LIKE_U, LIKE_V, LIKE_F, LIKE_SLOPE, LIKE_COEFFICIENT = range(5)
PARITY = (
    # periodic, outflow, wall, Dirichlet
    (0.0, 1.0, 1.0, -1.0),  # u and p
    (0.0, 1.0, -1.0, 1.0),  # v
    (0.0, 1.0, -1.0, -1.0),  # f
    (0.0, -1.0, -1.0, 1.0),  # p_x
    (0.0, 1.0, 1.0, 1.0),  # f', p', τ
)


@inline
def mirror(q: Pointer, first_ghost: int, outward: int, boundary: int, like: int) -> None:
    """At a Dirichlet end, the first ghost comes in holding the boundary value to turn about."""
    sign = PARITY[like][boundary]
    offset = 2 * q[first_ghost] if boundary == DIRICHLET and sign < 0 else 0.0
    for k in range(3):
        q[first_ghost + k * outward] = offset + sign * q[first_ghost - (k + 1) * outward]


@kernel
def fill_ghosts(s: State, q: Pointer, like: int) -> None:
    n = s.n
    if s.left == PERIODIC:
        for k in range(3):
            q[-1 - k], q[n + k] = q[n - 1 - k], q[k]
    else:
        mirror(q, -1, -1, s.left, like)
        mirror(q, n, 1, s.right, like)


@inline
def place_edges(s: State, u: Pointer) -> None:
    """Put u's boundary values in the first ghosts, where the model turns them into p's and f's."""
    u[-1] = s.edges[0] if s.left == DIRICHLET else u[0]
    u[s.n] = s.edges[1] if s.right == DIRICHLET else u[s.n - 1]
