"""The explicit part of a step, for any multistep scheme or Runge-Kutta stage.

With γ = c₋₁, w = c - γa, and S = b·G + μ b·V - c·Q (Albi, Dimarco and Pareschi, Section 3):

    flux  = θ w·V + hγd S - Θ b·[U]/2                                  at the faces
    u_new = -a·U - h ∂x flux
    v_new = -a·V + hd (S - (1 + μ) w·V) + θ h ∂x(Θ b·[V]/2)

With `rusanov: weighted`, θΘ + (1 - θ)|f′| takes the place of Θ in the flux.
For AP-implicit, the terms in q = ν p_x at the new level are added afterwards.
"""

from __future__ import annotations

from typing import Any

from imexcore.solver.kernels.coefficients import rusanov_speed
from imexcore.solver.kernels.jit import Pointer, inline, kernel, sequence, shift
from imexcore.solver.kernels.state import (
    D_FACE,
    F_U,
    G_FACE,
    MU,
    NU_FACE,
    P_U,
    Q_FACE,
    THETA,
    THETA_FACE,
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
from imexcore.solver.kernels.sums import dot, lead

SPEED, W, S, JUMP, LEAD, B_V, WEIGHTED_SPEED = range(7)  # scratch rows


@inline
def coefficient(s: State, row: int, lo: int) -> Pointer:
    """A uniform coefficient is read from the first block, which stays in cache."""
    return shift(work(s, row), 0 if s.uniform else lo)


@kernel
def face_speeds(s: State, h: float, gamma: float, lo: int, faces: int) -> None:
    """Θ/2, from the larger of the two neighbours' speeds."""
    theta, d, nu = (
        coefficient(s, THETA_FACE, lo),
        coefficient(s, D_FACE, lo),
        coefficient(s, NU_FACE, lo),
    )
    f_u, p_u = shift(work(s, F_U), lo), shift(work(s, P_U), 0 if s.p_linear and s.uniform else lo)
    out, cap, scale = scratch(s, SPEED), s.acoustic_courant * s.dx / h, 0.5 * s.dissipation
    if cap == 0:  # the same, without the square root
        for i in range(faces):
            out[i] = scale * h * gamma * d[i] * max(abs(f_u[i - 1]), abs(f_u[i]))
        return
    for i in range(faces):
        drift = h * gamma * d[i] * max(abs(f_u[i - 1]), abs(f_u[i]))
        acoustic_squared = theta[i] * d[i] * nu[i] * max(p_u[i - 1], p_u[i])
        out[i] = scale * rusanov_speed(drift, acoustic_squared, cap)
    if s.weighted:
        on_u = scratch(s, WEIGHTED_SPEED)
        for i in range(faces):
            drift = h * gamma * d[i] * max(abs(f_u[i - 1]), abs(f_u[i]))
            on_u[i] = theta[i] * out[i] + scale * drift


@sequence
def source_sums(s: State, stage: Any, at_faces: bool, lo: int, count: int) -> None:
    """w·V and S, at the faces or at the nodes."""
    v, g, q = (V_FACE, G_FACE, Q_FACE) if at_faces else (V, G, Q)
    total = scratch(s, S)
    dot(s, scratch(s, W), stage.w, stage.levels, v, lo, count, False)
    dot(s, total, stage.b, stage.levels, g, lo, count, False)
    if s.keeps_q:
        dot(s, total, stage.minus_c, stage.levels, q, lo, count, True)
    if s.linearized:
        b_v, mu, back = scratch(s, B_V), shift(work(s, MU), lo), 1 if at_faces else 0
        dot(s, b_v, stage.b, stage.levels, v, lo, count, False)
        for i in range(count):
            total[i] += 0.5 * (mu[i - back] + mu[i]) * b_v[i]


@kernel
def predict_u(s: State, stage: Any, h: float, out: Pointer, lo: int, cells: int) -> None:
    source_sums(s, stage, True, lo, cells + 1)
    flux, total, jump, change = scratch(s, W), scratch(s, S), scratch(s, JUMP), scratch(s, LEAD)
    dot(s, jump, stage.b, stage.levels, U_JUMP, lo, cells + 1, False)
    lead(s, change, stage.minus_a, stage.levels, U, lo, cells)
    theta, d = coefficient(s, THETA_FACE, lo), coefficient(s, D_FACE, lo)
    speed = scratch(s, WEIGHTED_SPEED if s.weighted else SPEED)
    h_gamma, courant, u = h * stage.gamma, h / s.dx, shift(level(s, 0, U), lo)
    for i in range(cells + 1):
        flux[i] = theta[i] * flux[i] + h_gamma * d[i] * total[i] - speed[i] * jump[i]
    for i in range(cells):
        out[i] = u[i] + (change[i] - courant * (flux[i + 1] - flux[i]))


@kernel
def predict_v(s: State, stage: Any, h: float, out: Pointer, lo: int, cells: int) -> None:
    source_sums(s, stage, False, lo, cells)
    w_v, total, jump, change = scratch(s, W), scratch(s, S), scratch(s, JUMP), scratch(s, LEAD)
    dot(s, jump, stage.b, stage.levels, V_JUMP, lo, cells + 1, False)
    lead(s, change, stage.minus_a, stage.levels, V, lo, cells)
    theta, d, mu = coefficient(s, THETA, lo), coefficient(s, D, lo), coefficient(s, MU, lo)
    courant, speed, v = h / s.dx, scratch(s, SPEED), shift(level(s, 0, V), lo)
    for i in range(cells):
        relaxation = h * d[i] * (total[i] - (1 + mu[i]) * w_v[i])
        dissipation = theta[i] * courant * (speed[i + 1] * jump[i + 1] - speed[i] * jump[i])
        out[i] = v[i] + (change[i] + relaxation + dissipation)
