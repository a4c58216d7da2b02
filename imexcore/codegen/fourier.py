"""What linear loops with constant coefficients do to a Fourier mode exp(iξx/Δx).

A row's value is a sum of terms: an amplitude, times a coefficient that is the same at every point,
times a stencil of numbers. Running the loops on such sums gives their symbol, so no analysis has to
restate a method.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from imexcore.codegen.loops import CELL, Loop
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply, substitute, total, walk

Stencil = dict[int, Fraction]  # weights, by offset
#: The stencil of each amplitude and coefficient.
Wave = dict[tuple[Hashable, Expr], Stencil]


class Complex(NamedTuple):
    real: Expr
    imaginary: Expr

    def plus(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imaginary + other.imaginary)

    def times(self, other: Complex) -> Complex:
        (a, b), (c, d) = self, other
        return Complex(a * c - b * d, a * d + b * c)

    def negative_inverse(self) -> Complex:
        a, b = self
        if b is ZERO:
            return Complex(-1 / a, ZERO)
        return Complex(-a / (a * a + b * b), b / (a * a + b * b))


def amplitude(name: Hashable) -> Wave:
    return {(name, ONE): {0: Fraction(1)}}


class Rows:
    """The rows of a periodic grid, by their number and level. One that nothing has written is 0."""

    def __init__(self) -> None:
        self.waves: dict[tuple[int, int | None], Wave] = {}

    def __getitem__(self, cell: Expr) -> Wave:
        wave, by = self.waves.get(cell.data[:2], {}), cell.data.offset[0]
        return {key: {k + by: w for k, w in stencil.items()} for key, stencil in wave.items()}

    def __setitem__(self, cell: Expr, wave: Wave) -> None:
        self.waves[cell.data[:2]] = wave

    def run(self, loops: Iterable[Loop], known: Mapping[Expr, Expr]) -> None:
        """`known` replaces scalars. Loops at an edge only fill ghosts, and are passed over."""
        for loop in (loop for loop in loops if not loop.at_edge):
            new = {target: self.value(substitute(q, known)) for target, q in loop.stores.items()}
            for target, wave in new.items():
                self[target] = wave

    def value(self, root: Expr) -> Wave:
        found: dict[Expr, Wave] = {ZERO: {}}
        for node in walk([root], lambda node: CELL not in node.names):
            if node.op == "cell":
                found[node] = self[node]
            elif CELL in node.names:
                found[node] = _linear(node, found)
        return found[root]


def _linear(node: Expr, found: Mapping[Expr, Wave]) -> Wave:
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "flush" | "typed":
            return found[a]
        case "neg":
            return _scaled(found[a], -ONE)
        case "add" | "sub" if a in found and b in found:
            return _added(
                [*found[a].items(), *_scaled(found[b], ONE if node.op == "add" else -ONE).items()]
            )
        case "mul" if (a in found) != (b in found):
            return _scaled(found[a], b) if a in found else _scaled(found[b], a)
        case "div" if b not in found:
            return _scaled(found[a], 1 / b)
    raise ValueError(f"{node.op} is not linear here, so these loops have no symbol")


def _scaled(wave: Wave, factor: Expr) -> Wave:
    if factor.op == "constant":
        return {
            key: {k: w * Fraction(factor.data) for k, w in own.items()} for key, own in wave.items()
        }
    return {(name, coefficient * factor): own for (name, coefficient), own in wave.items()}


def _added(terms: Iterable[tuple[tuple[Hashable, Expr], Stencil]]) -> Wave:
    wave: Wave = {}
    for key, stencil in terms:
        own = wave.setdefault(key, {})
        for k, weight in stencil.items():
            own[k] = own.get(k, Fraction(0)) + weight
    return wave


def symbol_of(wave: Wave, name: Hashable, xi: Expr) -> Complex:
    """The factor on one amplitude. In 1 - cos(kξ), the longest waves keep their digits."""
    half_sine, half_cosine = apply("sin", 0.5 * xi), apply("cos", 0.5 * xi)
    versines, sines = [ZERO, 2 * half_sine**2], [ZERO, 2 * half_sine * half_cosine]
    real = imaginary = ZERO
    for (own, coefficient), stencil in wave.items():
        if own == name:
            reach = range(1, max(map(abs, stencil)) + 1)
            while len(sines) <= len(reach):
                versines.append(
                    2 * (versines[-1] + versines[1] * (1 - versines[-1])) - versines[-2]
                )
                sines.append(2 * (1 - versines[1]) * sines[-1] - sines[-2])
            pairs = [(k, stencil.get(k, 0), stencil.get(-k, 0)) for k in reach]
            even = total(float(a + b) * versines[k] for k, a, b in pairs)
            real += coefficient * (float(sum(stencil.values())) - even)
            imaginary += coefficient * total(float(a - b) * sines[k] for k, a, b in pairs)
    return Complex(real, imaginary)
