"""Fifth-order WENO values and the sixth-order gradient, at cell faces."""

from __future__ import annotations

from imexcore.solver.kernels.jit import Pointer, inline, kernel
from imexcore.solver.kernels.state import JS, State, Z, scratch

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
def smoothness(a: float, b: float, c: float, d: float) -> tuple[float, float, float]:
    """Jiang and Shu's β₀, β₁, β₂ for the right, central and left stencils."""
    beta0 = 13 / 12 * (d - c) ** 2 + 0.25 * (3 * c - d) ** 2
    beta1 = 13 / 12 * (c - b) ** 2 + 0.25 * (b + c) ** 2
    beta2 = 13 / 12 * (b - a) ** 2 + 0.25 * (3 * b - a) ** 2
    return beta0, beta1, beta2


@inline
def rise(a: float, b: float, c: float, d: float, w0: float, w1: float, w2: float) -> float:
    """The value at a cell's right edge less that at its node, with ω_r ∝ d_r·w_r."""
    w0, w1 = 3 * w0, 6 * w1
    total = w0 * (4 * c - d) + w1 * (b + 2 * c) + w2 * (5 * b - 2 * a)
    return total / (6 * (w0 + w1 + w2))


@kernel
def edges_js(q: Pointer, left: Pointer, right: Pointer, cells: int) -> None:
    """w_r = 1/(ε + β_r)², multiplied through by all three denominators."""
    for i in range(cells):
        a, b, c, d = differences(q, i - 1)
        beta0, beta1, beta2 = smoothness(a, b, c, d)
        s0, s1, s2 = (EPSILON + beta0) ** 2, (EPSILON + beta1) ** 2, (EPSILON + beta2) ** 2
        w0, w1, w2 = s1 * s2, s0 * s2, s0 * s1
        left[i] = q[i - 1] - rise(d, c, b, a, w2, w1, w0)
        right[i] = q[i - 1] + rise(a, b, c, d, w0, w1, w2)


@kernel
def edges_z(q: Pointer, left: Pointer, right: Pointer, cells: int) -> None:
    """w_r = 1 + (|β₀ - β₂|/(ε + β_r))², multiplied through likewise."""
    for i in range(cells):
        a, b, c, d = differences(q, i - 1)
        beta0, beta1, beta2 = smoothness(a, b, c, d)
        s0, s1, s2 = (EPSILON_Z + beta0) ** 2, (EPSILON_Z + beta1) ** 2, (EPSILON_Z + beta2) ** 2
        gap = (beta0 - beta2) ** 2
        w0, w1, w2 = (s0 + gap) * s1 * s2, (s1 + gap) * s0 * s2, (s2 + gap) * s0 * s1
        left[i] = q[i - 1] - rise(d, c, b, a, w2, w1, w0)
        right[i] = q[i - 1] + rise(a, b, c, d, w0, w1, w2)


@kernel
def edges_linear(q: Pointer, left: Pointer, right: Pointer, cells: int) -> None:
    """w_r = 1: the fifth-order upwind values."""
    for i in range(cells):
        a, b, c, d = differences(q, i - 1)
        left[i] = q[i - 1] - (11 * c + 24 * b - 3 * a - 2 * d) * (1 / 60)
        right[i] = q[i - 1] + (11 * b + 24 * c - 3 * d - 2 * a) * (1 / 60)


@kernel
def reconstruct(s: State, q: Pointer, mean: Pointer, jump: Pointer, cells: int) -> None:
    """The mean and the jump [q] of the two WENO values at the faces of a block of cells."""
    left, right = scratch(s, 0), scratch(s, 1)  # entry i belongs to cell i - 1
    if s.weno == JS:
        edges_js(q, left, right, cells + 2)
    elif s.weno == Z:
        edges_z(q, left, right, cells + 2)
    else:
        edges_linear(q, left, right, cells + 2)
    for i in range(cells + 1):
        minus, plus = right[i], left[i + 1]
        mean[i] = 0.5 * (plus + minus)
        jump[i] = plus - minus
