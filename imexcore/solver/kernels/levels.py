"""Complete a new time level: evaluate and reconstruct, once, all that later steps will read."""

from __future__ import annotations

from imexcore.solver.kernels.boundaries import LIKE_SLOPE, fill_ghosts
from imexcore.solver.kernels.evaluate import evaluate_pressure, evaluate_source, pressure
from imexcore.solver.kernels.jit import Pointer, kernel, sequence, shift
from imexcore.solver.kernels.outflow import lift_slope
from imexcore.solver.kernels.predictor import coefficient
from imexcore.solver.kernels.state import (
    BLOCK,
    DELTA,
    G_FACE,
    NU,
    NU_FACE,
    Q_FACE,
    U_JUMP,
    V_FACE,
    V_JUMP,
    D,
    G,
    Q,
    State,
    U,
    V,
    level,
    scratch,
    work,
)
from imexcore.solver.kernels.stencils import gradient, reconstruct

NEGLIGIBLE = 1e-60  # smaller values become 0, before their powers turn denormal and slow
MEAN, UNUSED = 2, 3  # scratch rows; the reconstruction has 0 and 1


@kernel
def settle(q: Pointer, count: int, low: float, high: float) -> int:
    """Flush negligible values, and count those outside [low, high]. NaN is outside."""
    outside = 0
    for i in range(count):
        value = q[i]
        q[i] = 0.0 if abs(value) < NEGLIGIBLE else value
        outside += not ((value >= low) & (value <= high))
    return outside


@kernel
def pressure_slope(s: State, h_gamma: float, lo: int, cells: int) -> None:
    """[u] and p_x in a block. For AP-implicit also q = ν p_x, and its share of the new v."""
    mean, slope, per_dx = scratch(s, MEAN), shift(work(s, DELTA), lo), 1 / s.dx
    reconstruct(s, level(s, 0, U), mean, shift(level(s, 0, U_JUMP), lo), lo, cells)
    if not s.p_is_u:
        reconstruct(s, pressure(s), mean, scratch(s, UNUSED), lo, cells)
    if not s.implicit:
        for i in range(cells):
            slope[i] = (mean[i + 1] - mean[i]) * per_dx
        return
    q = shift(level(s, 0, Q), lo) if s.keeps_q else scratch(s, UNUSED)
    v, nu, d = shift(level(s, 0, V), lo), coefficient(s, NU, lo), coefficient(s, D, lo)
    for i in range(cells):
        q[i] = nu[i] * (mean[i + 1] - mean[i]) * per_dx
        v[i] -= h_gamma * d[i] * q[i]


@kernel
def face_values(s: State, lo: int, cells: int) -> None:
    """v, [v], g and q at the faces of a block."""
    g_face, unused = shift(level(s, 0, G_FACE), lo), scratch(s, UNUSED)
    v_face, v_jump = shift(level(s, 0, V_FACE), lo), shift(level(s, 0, V_JUMP), lo)
    reconstruct(s, level(s, 0, V), v_face, v_jump, lo, cells)
    reconstruct(s, level(s, 0, G), g_face, unused, lo, cells)
    p, nu, per_dx = shift(pressure(s), lo), coefficient(s, NU_FACE, lo), 1 / s.dx
    if s.keeps_q:
        q_face = shift(level(s, 0, Q_FACE), lo)
        for i in range(cells + 1):
            q_face[i] = nu[i] * per_dx * gradient(p, i)
    elif s.weno_diffusion:
        slope = scratch(s, MEAN)
        reconstruct(s, work(s, DELTA), slope, unused, lo, cells)
        for i in range(cells + 1):
            g_face[i] -= nu[i] * slope[i]
    elif not s.implicit:
        for i in range(cells + 1):
            g_face[i] -= nu[i] * per_dx * gradient(p, i)


@kernel
def node_source(s: State, lo: int, cells: int) -> None:
    """Turn f into AP-explicit's g = f - ν p_x, once no face needs f any more."""
    g, slope, nu = shift(level(s, 0, G), lo), shift(work(s, DELTA), lo), coefficient(s, NU, lo)
    for i in range(cells):
        g[i] -= nu[i] * slope[i]


@sequence
def complete_level(s: State, h_gamma: float) -> int:
    """Fill the newest level from its u and v. Returns how many values are out of bounds."""
    n = s.n
    outside = settle(level(s, 0, U), n, s.bounds[0], s.bounds[1])
    evaluate_pressure(s)
    for lo in range(0, n, BLOCK):
        pressure_slope(s, h_gamma, lo, min(BLOCK, n - lo))
        outside += settle(shift(level(s, 0, V), lo), min(BLOCK, n - lo), s.bounds[2], s.bounds[3])
    evaluate_source(s)
    if s.weno_diffusion:
        fill_ghosts(s, work(s, DELTA), LIKE_SLOPE)
        lift_slope(s, work(s, DELTA))
    for lo in range(0, n + BLOCK, BLOCK):
        if lo < n:
            face_values(s, lo, min(BLOCK, n - lo))
        if lo > 0 and not s.implicit:
            node_source(s, lo - BLOCK, min(BLOCK, n + BLOCK - lo))
    return outside
