"""Calls to the problem's compiled formulas, over the nodes and the two boundary values."""

from __future__ import annotations

from imexcore.solver.kernels.boundaries import (
    LIKE_COEFFICIENT,
    LIKE_F,
    LIKE_U,
    LIKE_V,
    fill_ghosts,
    place_edges,
)
from imexcore.solver.kernels.jit import Pointer, call_model, inline, kernel, pointer
from imexcore.solver.kernels.outflow import tilt_like_u, tilt_v
from imexcore.solver.kernels.state import (
    DIRICHLET,
    EDGES,
    F_U,
    F_V,
    P_U,
    PRESSURE,
    RELAXATION,
    SOURCE,
    TAU,
    G,
    P,
    State,
    U,
    V,
    level,
    scratch,
    work,
)


@inline
def ask(
    s: State, what: int, t: float, u: Pointer, v: Pointer, a: Pointer, b: Pointer, c: Pointer
) -> None:
    call_model(s.model, (what, s.n, s.stride, t, pointer(s.terms), u, v, a, b, c))


@inline
def pressure(s: State) -> Pointer:
    """p at the newest level."""
    return level(s, 0, U) if s.p_is_u else work(s, P)


@kernel
def evaluate_edges(s: State, t: float) -> None:
    if s.left == DIRICHLET or s.right == DIRICHLET:
        out = scratch(s, 0)
        out[0], out[1] = s.edges[0], s.edges[1]
        ask(s, EDGES, t, out, out, out, out, out)
        s.edges[0], s.edges[1] = out[0], out[1]


@kernel
def evaluate_pressure(s: State) -> None:
    """p and p' from the newest u, and the ghosts of all three."""
    u, p, p_u = level(s, 0, U), work(s, P), work(s, P_U)
    place_edges(s, u)
    if not s.p_is_u:
        ask(s, PRESSURE, 0.0, u, u, p, p_u, p_u)
        fill_ghosts(s, p, LIKE_U)
        tilt_like_u(s, p, True)
        fill_ghosts(s, p_u, LIKE_COEFFICIENT)
    fill_ghosts(s, u, LIKE_U)
    tilt_like_u(s, u, False)


@kernel
def evaluate_source(s: State) -> None:
    """f, f_u and f_v from the newest u and v, and the ghosts of v and f."""
    u, v, f = level(s, 0, U), level(s, 0, V), level(s, 0, G)
    place_edges(s, u)
    fill_ghosts(s, v, LIKE_V)
    tilt_v(s, v)
    ask(s, SOURCE, 0.0, u, v, f, work(s, F_U), work(s, F_V))
    fill_ghosts(s, u, LIKE_U)
    tilt_like_u(s, u, False)
    fill_ghosts(s, f, LIKE_F)
    fill_ghosts(s, work(s, F_U), LIKE_COEFFICIENT)


@kernel
def evaluate_tau(s: State, u: Pointer) -> None:
    tau = work(s, TAU)
    place_edges(s, u)
    ask(s, RELAXATION, 0.0, u, u, tau, tau, tau)
    fill_ghosts(s, tau, LIKE_COEFFICIENT)
