"""Fifth-order WENO values and the sixth-order gradient, at cell faces."""

from __future__ import annotations

from imexcore.solver.kernels.jit import Pointer, inline, kernel, shift
from imexcore.solver.kernels.outflow import NEAR, WEIGHT
from imexcore.solver.kernels.state import JS, State, Z, scratch

Triple = tuple[float, float, float]
EPSILON = 1e-8  # the paper's
EPSILON_Z = 1e-20
#: The weights of p[i-3] … p[i+2] in Δx·p_x at the face left of node i.
GRADIENT = (-2 / 180, 25 / 180, -245 / 180, 245 / 180, -25 / 180, 2 / 180)


@inline
def gradient(p: Pointer, i: int) -> float:
    """Δx·p_x at the face left of node i. Its difference is the paper's sixth-order ∂xx."""
    near, middle, far = p[i] - p[i - 1], p[i + 1] - p[i - 2], p[i + 2] - p[i - 3]
    return GRADIENT[3] * near + GRADIENT[4] * middle + GRADIENT[5] * far


@inline
def differences(q: Pointer, i: int) -> tuple[float, float, float, float]:
    """The four first differences round node i. Working in these keeps round-off small."""
    return q[i - 1] - q[i - 2], q[i] - q[i - 1], q[i + 1] - q[i], q[i + 2] - q[i + 1]


@inline
def smoothness(a: float, b: float, c: float, d: float, epsilon: float) -> Triple:
    """4(ε + β_r), with Jiang and Shu's β₀, β₁, β₂ for the right, central and left stencils."""
    beta0 = 4 * epsilon + (3 * c - d) ** 2 + 13 / 3 * (d - c) * (d - c)
    beta1 = 4 * epsilon + (b + c) ** 2 + 13 / 3 * (c - b) * (c - b)
    beta2 = 4 * epsilon + (3 * b - a) ** 2 + 13 / 3 * (b - a) * (b - a)
    return beta0, beta1, beta2


@inline
def edges(q: Pointer, i: int, w0: float, w1: float, w2: float) -> tuple[float, float]:
    """The values at the left and right edges of cell i, with weights ω_r ∝ d_r·w_r.

    Each is the central stencil's value, corrected by the third differences on either side.
    """
    a, b, c, d = differences(q, i)
    ahead, behind = w0 * ((d - c) - (c - b)), w2 * ((c - b) - (b - a))
    left = c + 2 * b - (3 * behind + 2 * ahead) / (w0 + 6 * w1 + 3 * w2)
    right = b + 2 * c - (3 * ahead + 2 * behind) / (w2 + 6 * w1 + 3 * w0)
    return q[i] - left * (1 / 6), q[i] + right * (1 / 6)


@kernel
def edges_js(q: Pointer, left: Pointer, right: Pointer, cells: int) -> None:
    """w_r = 1/(ε + β_r)², multiplied through by all three denominators."""
    for i in range(cells):
        a, b, c, d = differences(q, i - 1)
        beta0, beta1, beta2 = smoothness(a, b, c, d, EPSILON)
        w0, w1, w2 = (beta1 * beta2) ** 2, (beta0 * beta2) ** 2, (beta0 * beta1) ** 2
        left[i], right[i] = edges(q, i - 1, w0, w1, w2)


@kernel
def edges_z(q: Pointer, left: Pointer, right: Pointer, cells: int) -> None:
    """w_r = 1 + (|β₀ - β₂|/(ε + β_r))², multiplied through likewise."""
    for i in range(cells):
        a, b, c, d = differences(q, i - 1)
        beta0, beta1, beta2 = smoothness(a, b, c, d, EPSILON_Z)
        s0, s1, s2, gap = beta0**2, beta1**2, beta2**2, (beta0 - beta2) ** 2
        w0, w1, w2 = (s0 + gap) * s1 * s2, (s1 + gap) * s0 * s2, (s2 + gap) * s0 * s1
        left[i], right[i] = edges(q, i - 1, w0, w1, w2)


@inline
def upwind_edges(q: Pointer, i: int) -> tuple[float, float]:
    """w_r = 1: the fifth-order upwind values."""
    a, b, c, d = differences(q, i)
    return (
        q[i] - (11 * c + 24 * b - 3 * a - 2 * d) * (1 / 60),
        q[i] + (11 * b + 24 * c - 3 * d - 2 * a) * (1 / 60),
    )


@kernel
def edges_linear(q: Pointer, left: Pointer, right: Pointer, cells: int) -> None:
    for i in range(cells):
        left[i], right[i] = upwind_edges(q, i - 1)


@kernel
def straighten(q: Pointer, left: Pointer, right: Pointer, first: int, last: int, by: float) -> None:
    """Move the edges towards their upwind values, near an outflow end that lets waves out.

    Its ghosts look smooth, so the nonlinear weights would favour the stencils that hold them.
    """
    for i in range(first, last):
        upwind_left, upwind_right = upwind_edges(q, i - 1)
        left[i] += by * (upwind_left - left[i])
        right[i] += by * (upwind_right - right[i])


@kernel
def reconstruct(s: State, row: Pointer, mean: Pointer, jump: Pointer, lo: int, cells: int) -> None:
    """The mean and the jump [q] of the two WENO values at the faces of the block from `lo`."""
    q = shift(row, lo)
    left, right = scratch(s, 0), scratch(s, 1)  # entry i belongs to cell i - 1
    if s.weno == JS:
        edges_js(q, left, right, cells + 2)
    elif s.weno == Z:
        edges_z(q, left, right, cells + 2)
    else:
        edges_linear(q, left, right, cells + 2)
    if s.outflow[0, WEIGHT] > 0 and lo == 0:
        straighten(q, left, right, 0, min(NEAR, cells + 1) + 1, s.outflow[0, WEIGHT])
    if s.outflow[1, WEIGHT] > 0:
        straighten(q, left, right, max(s.n - NEAR - lo + 1, 0), cells + 2, s.outflow[1, WEIGHT])
    for i in range(cells + 1):
        minus, plus = right[i], left[i + 1]
        mean[i] = 0.5 * (plus + minus)
        jump[i] = plus - minus
