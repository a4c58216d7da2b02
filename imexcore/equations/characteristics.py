"""The waves of a Jacobian, as expressions: their speeds, and the projectors onto them.

The slowest and the fastest wave are taken apart, and the rest stay together. That is the whole
decomposition for up to three unknowns, and for a gas in any dimension or with any tracers, whose
other waves all move with the flow.
"""

from __future__ import annotations

from collections.abc import Sequence

from imexcore.equations.speeds import Rows, product
from imexcore.memo import cached_property
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, sqrt, total, where

#: A speed has been found if Newton's last update is under this share of the spread of all speeds.
CONVERGED = 0.02


def groups(matrix: Rows) -> list[list[int]]:
    """The sets of unknowns whose waves have nothing to do with each other's."""
    found: list[set[int]] = []
    for i, row in enumerate(matrix):
        linked = {i, *(j for j, q in enumerate(row) if q is not ZERO)}
        touched = [group for group in found if group & linked]
        found = [group for group in found if not group & linked] + [linked.union(*touched)]
    return sorted(map(sorted, found))


def moving_groups(matrix: Rows) -> list[list[int]]:
    """Those `groups` that have a wave at all."""
    return [q for q in groups(matrix) if len(q) > 1 or matrix[q[0]][q[0]] is not ZERO]


def block(matrix: Rows, members: Sequence[int]) -> Rows:
    return [[matrix[i][j] for j in members] for i in members]


def _plus_diagonal(matrix: Rows, q: Expr) -> Rows:
    return [[a + q if i == j else a for j, a in enumerate(row)] for i, row in enumerate(matrix)]


def _trace(matrix: Rows) -> Expr:
    return total(row[i] for i, row in enumerate(matrix))


class Waves:
    """Where `distinct` is 0, only the bounds on the speeds mean anything."""

    def __init__(self, matrix: Rows) -> None:
        self.matrix, self.n = matrix, len(matrix)
        self.mean = _trace(matrix) / self.n
        self.centred = _plus_diagonal(matrix, -self.mean)
        #: The sum of the squares of the speeds about their mean. It is negative only if some are
        #: complex.
        self.spread_squared = _trace(product(self.centred, self.centred))

    @cached_property
    def _polynomials(self) -> tuple[list[Expr], list[Rows]]:
        """det(λ - centred) and its adjugate, highest power first (Faddeev and LeVerrier)."""
        adjugate: list[Rows] = [_plus_diagonal([[ZERO] * self.n] * self.n, ONE), self.centred]
        determinant = [ONE, ZERO]
        for k in range(2, self.n + 1):
            following = product(self.centred, adjugate[-1])
            determinant.append(_trace(following) * (-1 / k))
            adjugate.append(_plus_diagonal(following, determinant[-1]))
        return determinant, adjugate[:-1]

    def _slope(self, at: Expr) -> Expr:
        return _horner([c * (self.n - k) for k, c in enumerate(self._polynomials[0][:-1])], at)

    @cached_property
    def _extremes(self) -> tuple[list[Expr], Expr]:
        """About the mean, by Newton's method. Its start is exact for the speeds -c, 0, …, 0, c."""
        start, roots, distinct = sqrt(0.5 * abs(self.spread_squared)), [], self.spread_squared > 0
        for root in (-start, start):
            update = ZERO
            for _ in range(self.n - 1 if self.n > 2 else 0):
                update = _horner(self._polynomials[0], root) / self._slope(root)
                root -= update
            roots.append(root)
            distinct *= abs(update) < CONVERGED * start
        return roots, distinct

    @property
    def distinct(self) -> Expr:
        return self._extremes[1] if self.n > 1 else ONE

    @cached_property
    def outer(self) -> list[Expr]:
        """The lowest and the highest speed, or bounds on them (Laguerre and Samuelson)."""
        if self.n == 2:
            return [self.mean + root for root in self._extremes[0]]
        reach = sqrt((self.n - 1) / self.n * abs(self.spread_squared))
        pairs = zip(self._extremes[0], (-reach, reach), strict=True)
        return [self.mean + where(self.distinct, root, bound) for root, bound in pairs]

    @cached_property
    def inner(self) -> list[Expr]:
        """Bounds on the other speeds."""
        (low, high), rest = self._extremes[0], self.n - 2
        if not rest:
            return [ZERO, ZERO]
        centre = -(low + high) / rest
        squares = abs(self.spread_squared - low * low - high * high - rest * centre * centre)
        reach = sqrt((rest - 1) / rest * squares)
        pairs = zip((centre - reach, centre + reach), self.outer, strict=True)
        return [where(self.distinct, self.mean + own, bound) for own, bound in pairs]

    @cached_property
    def speeds(self) -> list[Expr]:
        """Those of the slowest wave and of the fastest, and a bound on the size of the rest."""
        if self.n == 1:
            return [self.matrix[0][0]]
        fastest = largest(*map(abs, self.outer))
        own = [
            where(self.distinct, q, way * fastest)
            for q, way in zip(self.outer, (-1, 1), strict=True)
        ]
        return [*own, largest(*map(abs, self.inner))][: self.n]

    @cached_property
    def projectors(self) -> list[Rows]:
        """Onto the slowest wave, the fastest, and the rest if there are any."""
        if self.n == 1:
            return [[[ONE]]]
        indices = range(self.n)
        found: list[Rows] = []
        for root in self._extremes[0]:
            scale, terms = 1 / self._slope(root), self._polynomials[1]
            found.append(
                [
                    [_horner([m[i][j] for m in terms], root) * scale for j in indices]
                    for i in indices
                ]
            )
        rest = [[float(i == j) - found[0][i][j] - found[1][i][j] for j in indices] for i in indices]
        return [*found, rest][: self.n]


def eigenvectors(projector: Rows) -> tuple[list[Expr], list[Expr]]:
    """r and l with r lᵀ = P, for a projector of rank one.

    They are its column and row through the largest diagonal entry, which no choice of units moves.
    """
    pivot, column, row = projector[0][0], [line[0] for line in projector], list(projector[0])
    for k in range(1, len(projector)):
        better = projector[k][k] > pivot
        pivot = where(better, projector[k][k], pivot)
        column = [where(better, line[k], q) for line, q in zip(projector, column, strict=True)]
        row = [where(better, new, q) for new, q in zip(projector[k], row, strict=True)]
    inverse = 1 / pivot
    return [q * inverse for q in column], row


def _horner(coefficients: Sequence[Expr], at: Expr) -> Expr:
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * at + coefficient
    return value
