"""Interpolating polynomials, in exact fractions."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import prod


def lagrange(
    nodes: Sequence[Fraction | int], x: Fraction | int, slope: bool = False
) -> list[Fraction]:
    """The weights of the values at `nodes` in their polynomial at x, or in its slope."""

    def basis(j: int, skipped: int) -> Fraction:
        others = [m for m in range(len(nodes)) if m != j]
        top = prod((x - nodes[m] for m in others if m != skipped), start=Fraction(1))
        return Fraction(top) / Fraction(prod(nodes[j] - nodes[m] for m in others))

    count = range(len(nodes))
    if slope:
        return [sum((basis(j, m) for m in count if m != j), Fraction(0)) for j in count]
    return [basis(j, j) for j in count]


def interpolant(values: Sequence[Fraction]) -> list[Fraction]:
    """The coefficients, from the lowest power up, of the polynomial with these at 0, 1, 2, …"""
    differences = list(values)
    for order in range(1, len(values)):
        for k in range(len(values) - 1, order - 1, -1):
            differences[k] = (differences[k] - differences[k - 1]) / order
    powers: list[Fraction] = []
    for k in reversed(range(len(values))):
        raised, kept = [differences[k], *powers], [*powers, Fraction(0)]
        powers = [a - k * b for a, b in zip(raised, kept, strict=True)]
    return powers
