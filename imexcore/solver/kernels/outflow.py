"""Let acoustic waves out of an outflow end, by tilting its mirrored ghosts.

The characteristic that enters has zero gradient: c u_x = ±v_x, with c² = νp′/eτ. So v's ghosts
continue its slope, and u's take the slope that goes with it. Plain even mirrors would put a kink
in the wave that leaves, and reflect a share of it near its Courant number.

Both slopes carry the weight ℓ²/(ℓ² + Δx²), where ℓ = c·eτ is the distance that a wave lasts.
Where the grid resolves no waves, u and v thus have zero gradient themselves.
"""

from __future__ import annotations

import math

from imexcore.solver.kernels.jit import Pointer, inline, kernel
from imexcore.solver.kernels.state import NU, OUTFLOW, P_U, RHS, TAU, E, State, U, V, level, work

NEAR = 8  # cells
WEIGHT, RISE, FEEDBACK = range(3)  # from cell to cell, u's ghosts rise by RISE - FEEDBACK·u_end


@inline
def end_of(s: State, side: int) -> tuple[int, int]:
    """The outermost node on the left (0) or right (1), and the step that leads outwards."""
    return side * (s.n - 1), 2 * side - 1


@kernel
def aim(s: State, h_gamma: float) -> None:
    """Set the slopes from the newest v. With hγ > 0 that v still lacks its implicit part,
    whose derivative is -(u - rhs)/hγ. So the rise depends on the unknown u.
    """
    v, rhs = level(s, 0, V), work(s, RHS)
    for side in range(2):
        if (s.right if side else s.left) == OUTFLOW:
            i, outward = end_of(s, side)
            e_tau = work(s, E)[i] * max(work(s, TAU)[i], 0.0)
            path = math.sqrt(work(s, NU)[i] * max(work(s, P_U)[i], 0.0) * e_tau)
            share = path / (path**2 + s.dx**2)
            feedback = share * e_tau * s.dx / h_gamma if h_gamma > 0 else 0.0
            rise = share * e_tau * outward * (v[i] - v[i - outward])
            s.outflow[side, WEIGHT], s.outflow[side, FEEDBACK] = share * path, feedback
            s.outflow[side, RISE] = rise + feedback * rhs[i]


@inline
def rise_of_u(s: State, side: int) -> float:
    u_end = level(s, 0, U)[end_of(s, side)[0]]
    return s.outflow[side, RISE] - s.outflow[side, FEEDBACK] * u_end


@inline
def tilt(s: State, q: Pointer, side: int, rise: float) -> None:
    """Ghost k lies 2k + 1 cells from the node that it mirrors."""
    i, outward = end_of(s, side)
    for k in range(3):
        q[i + (k + 1) * outward] += (2 * k + 1) * rise


@kernel
def tilt_like_u(s: State, q: Pointer, is_pressure: bool) -> None:
    for side in range(2):
        if s.outflow[side, WEIGHT] > 0:
            scale = work(s, P_U)[end_of(s, side)[0]] if is_pressure else 1.0
            tilt(s, q, side, scale * rise_of_u(s, side))


@kernel
def tilt_v(s: State, v: Pointer) -> None:
    for side in range(2):
        if s.outflow[side, WEIGHT] > 0:
            i, outward = end_of(s, side)
            tilt(s, v, side, s.outflow[side, WEIGHT] * (v[i] - v[i - outward]))


@kernel
def lift_slope(s: State, p_x: Pointer) -> None:
    """The ghosts of p_x are odd about its value at the end, which is no longer zero."""
    for side in range(2):
        if s.outflow[side, WEIGHT] > 0:
            i, outward = end_of(s, side)
            for k in range(1, 4):
                p_x[i + k * outward] += 2 * outward * work(s, P_U)[i] * rise_of_u(s, side) / s.dx
