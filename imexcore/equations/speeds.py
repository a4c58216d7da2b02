"""The speeds of a system's waves, as expressions. Both the step and its analysis use them.

With d = (e + hγσ)⁻¹, the step sees three kinds of wave:

    drift:  F_u + hγ A d R_u, which tends to the Jacobian of the equilibrium flux;
    sound:  the square root of A d e d k p_u, the acoustic speed times θ = d e;
    carry:  d k G_v, at which a relaxing unknown transports itself.

A non-conservative product B q_x in a source counts as a flux with the Jacobian -B.
"""

from __future__ import annotations

from collections.abc import Sequence

from imexcore.equations.derivatives import without_slopes
from imexcore.equations.split import Matrix, Split, Terms, joined, summed
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, sqrt, total

Rows = Sequence[Sequence[Expr]]


def product(a: Rows, b: Rows) -> Matrix:
    return tuple(
        tuple(total(x * row[j] for x, row in zip(line, b, strict=True)) for j in range(len(b[0])))
        for line in a
    )


def times(matrix: Rows, vector: Sequence[Expr]) -> list[Expr]:
    return [total(x * y for x, y in zip(line, vector, strict=True)) for line in matrix]


def relaxation(e: Sequence[Expr], sigma: Rows, h_gamma: Expr, floored: bool = False) -> Matrix:
    """d. If it is `floored`, no pivot is less than its inertia."""
    size = range(len(e))
    matrix = [[h_gamma * sigma[j][k] + (e[j] if j == k else ZERO) for k in size] for j in size]
    return inverse(matrix, e if floored else None)


def inverse(matrix: Rows, floors: Sequence[Expr] | None = None) -> Matrix:
    """By Gauss-Jordan elimination. Zeros cost nothing, and a relaxation needs no pivoting."""
    n = len(matrix)
    rows = [[*row, *(ONE if j == k else ZERO for k in range(n))] for j, row in enumerate(matrix)]
    for j in range(n):
        pivot = 1 / (largest(rows[j][j], floors[j], 1e-100) if floors else rows[j][j])
        rows[j] = [ONE if k == j else q * pivot for k, q in enumerate(rows[j])]
        for other in range(n):
            if other != j and (factor := rows[other][j]) is not ZERO:
                rows[other] = [a - factor * b for a, b in zip(rows[other], rows[j], strict=True)]
    return tuple(tuple(row[n:]) for row in rows)


def lifetimes(e: Sequence[Expr], sigma: Rows, duration: Expr) -> list[Expr]:
    """For each v, a bound on the time for which the sources keep a disturbance of it.

    Every coupling is taken to feed the disturbance. So one that coupled unknowns only pass among
    themselves, by an exchange or by a rotation, lasts for the whole duration.
    """
    worst = [[q if m == j else -abs(q) for m, q in enumerate(row)] for j, row in enumerate(sigma)]
    d = relaxation([q / duration for q in e], worst, ONE, floored=True)
    return [d[j][j] * q for j, q in enumerate(e)]


def radius(matrix: Rows) -> Expr:
    """A bound on real eigenvalues, from their mean and variance (Laguerre and Samuelson).

    It is exact up to size 2, at most 16% high for Euler's equations, and free of units.
    """
    n = len(matrix)
    if all(matrix[i][j] is ZERO or matrix[j][i] is ZERO for i in range(n) for j in range(i)) and (
        all(matrix[i][j] is ZERO for i in range(n) for j in range(i))
        or all(matrix[j][i] is ZERO for i in range(n) for j in range(i))
    ):  # triangular
        return (
            largest(ZERO, *(abs(matrix[i][i]) for i in range(n))) if n != 1 else abs(matrix[0][0])
        )
    mean = total(matrix[i][i] for i in range(n)) / n
    square = total(matrix[i][j] * matrix[j][i] for i in range(n) for j in range(n)) / n
    return abs(mean) + sqrt((n - 1) * abs(square - mean * mean))


def jacobian(quantities: Sequence[Expr | Terms], unknowns: Sequence[Expr]) -> Matrix:
    whole = [q if isinstance(q, Expr) else joined(q) for q in quantities]
    return tuple(tuple(derivative(q, unknown) for unknown in unknowns) for q in whole)


def through(A: Rows, columns: Rows, size: int) -> Matrix:
    """A times a matrix of `size` columns, summed over the velocities."""
    return tuple(
        tuple(
            total(summed(a * row[j]) for a, row in zip(line, columns, strict=True))
            for j in range(size)
        )
        for line in A
    )


def _applied(d: Rows, columns: Rows) -> Rows:
    return product(d, columns) if columns and columns[0] else columns


def with_products(split: Split, matrix: Rows, block: str) -> Matrix:
    """A block of the fluxes' Jacobian, such as "uv" for the conserved ones by v, less that of B.

    The relaxing equations' blocks must have their factors k. The conserved ones get theirs here.
    """
    i, j = (len(split.u) * (letter == "v") for letter in block)
    factor = split.system.per_volume if block[0] == "u" else ONE
    return tuple(
        tuple(factor * q - split.products[i + r][j + c] for c, q in enumerate(row))
        for r, row in enumerate(matrix)
    )


def scaled(factors: Sequence[Expr], matrix: Rows) -> Matrix:
    return tuple(tuple(k * q for q in row) for k, row in zip(factors, matrix, strict=True))


def drift_matrix(split: Split, A: Rows, d: Rows, h_gamma: Expr) -> Matrix:
    followers = _applied(d, jacobian(list(map(without_slopes, split.R)), split.u))
    relaxed = through(with_products(split, A, "uv"), followers, len(split.u))
    return tuple(
        tuple(own + h_gamma * other for own, other in zip(*lines, strict=True))
        for lines in zip(
            with_products(split, jacobian(split.F, split.u), "uu"), relaxed, strict=True
        )
    )


def sound_squared(split: Split, A: Rows, d: Rows, e: Sequence[Expr], k: Sequence[Expr]) -> Expr:
    push = with_products(split, scaled(k, jacobian(split.p, split.u)), "vu")
    kept = _applied(d, scaled(e, _applied(d, push)))
    return radius(through(with_products(split, A, "uv"), kept, len(split.u)))


def push(split: Split, d: Rows) -> Matrix:
    """The derivative of each G by u, where the other relaxing unknowns follow their equilibria.

    It acts as an explicit pressure. `d` is taken with hγ = 1.
    """
    followers = _applied(d, jacobian(split.R, split.u))
    G_u, G_v = jacobian(split.G, split.u), jacobian(split.G, split.v)
    others = [[m for m, v in enumerate(split.v) if m != j and not v.wide] for j in range(len(G_u))]
    return tuple(
        tuple(q + total(G_v[j][m] * followers[m][i] for m in others[j]) for i, q in enumerate(row))
        for j, row in enumerate(G_u)
    )


def carry(split: Split, d: Rows, k: Sequence[Expr]) -> list[Expr]:
    """For each v. Over the velocities it has its sign; the other unknowns share one bound."""
    G_v = with_products(split, scaled(k, jacobian(split.G, split.v)), "vv")
    plain = [j for j, v in enumerate(split.v) if not v.wide]
    wide = [j for j, v in enumerate(split.v) if v.wide]

    def block(members: list[int]) -> Rows:
        return [[total(d[j][m] * G_v[m][n] for m in members) for n in members] for j in members]

    shared = radius(block(plain))
    coupled = any(G_v[j][n] is not ZERO for j in wide for n in wide if n != j)
    return [
        shared if j in plain else radius(block(wide)) if coupled else d[j][j] * G_v[j][j]
        for j in range(len(split.v))
    ]
