"""The elementary functions in arithmetic, since the C library's do not work on vectors.

Each is good to a few units in the last place, and a power whose result is a double gives that
double. An argument that a formula here does not cover goes to the C library, one point at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from imexcore.symbolic.expr import ONE, Expr, apply, constant, equal, floor, rarely, sqrt, where

LIBRARY = "library "  # before the name of a function of the C library
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in a double's last bits
_LN2 = 0.693147180369123816490, 1.90821492927058770002e-10  # in two parts, the first one short
_HALF_PI = 1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33
_LARGEST_EXPONENT = 708.0  # whose exponential, and its reciprocal, are normal numbers


def _fma(a: Expr | float, b: Expr | float, c: Expr | float) -> Expr:
    """a·b + c, rounded once."""
    return apply("fma", a, b, c)


def _polynomial(z: Expr, coefficients: Sequence[float]) -> Expr:
    """Lowest power first. The even and the odd terms are two chains, which run side by side."""

    def chain(own: Sequence[float]) -> Expr:
        result = constant(own[-1])
        for coefficient in own[-2::-1]:
            result = apply("fmuladd", result, z * z, coefficient)
        return result

    return apply("fmuladd", chain(coefficients[1::2]), z, chain(coefficients[::2]))


def _signed(like: Expr, size: Expr) -> Expr:
    return where(like < 0, -size, size)


def _unless(outside: Expr, name: str, value: Expr, *arguments: Expr) -> Expr:
    return rarely(outside, apply(LIBRARY + name, *arguments), value)


def _reduced(z: Expr) -> tuple[Expr, Expr, Expr]:
    """z = n·ln(2) + r with |r| ≤ ln(2)/2: 2^n, and r in a leading and a small part."""
    rounded = apply("fmuladd", z, 1 / math.log(2), _ROUNDER)
    n = rounded - _ROUNDER
    return apply("twos", rounded), apply("fmuladd", n, -_LN2[0], z), n * -_LN2[1]


def _beyond_linear(r: Expr) -> Expr:
    """exp(r) - 1 - r."""
    return r * r * _polynomial(r, [1 / math.factorial(k) for k in range(2, 14)])


def _expm1(z: Expr) -> Expr:
    scale, high, low = _reduced(z)
    return apply("fmuladd", scale, high + low + _beyond_linear(high + low), scale - 1)


def _exp_within_range(z: Expr) -> Expr:
    scale, high, low = _reduced(z)
    return (1 + (high + low + _beyond_linear(high + low))) * scale


def exp(z: Expr) -> Expr:
    vanishes = z < -746
    outside = where(vanishes, 0, abs(z)) > _LARGEST_EXPONENT
    return _unless(outside, "exp", where(vanishes, 0, _exp_within_range(z)), z)


def _split(z: Expr) -> tuple[Expr, Expr]:
    """n and m, for z = 2^n·m with m between √½ and √2."""
    n = apply("octave", z * math.sqrt(2)) - (2.0**52 + 1023)
    return n, z * apply("twos", _ROUNDER - n)


def _artanh_beyond_linear(s: Expr) -> Expr:
    """2 artanh(s) - 2s."""
    return s * (s * s) * _polynomial(s * s, [2 / k for k in range(3, 25, 2)])


def _is_ordinary(z: Expr) -> Expr:
    return where(z > 1e-300, z < 1e300, 0)


def _log_within_range(z: Expr) -> Expr:
    n, m = _split(z)
    s = (m - 1) / (m + 1)
    return apply("fmuladd", n, _LN2[0], 2 * s + (_artanh_beyond_linear(s) + n * _LN2[1]))


def log(z: Expr) -> Expr:
    return _unless(equal(_is_ordinary(z), 0), "log", _log_within_range(z), z)


def power(a: Expr, b: Expr, exactly: bool) -> Expr:
    """exp(b·log|a|). To be exact, the logarithm and its product carry twice a double's digits."""
    size = where(equal(a, 0), 1, abs(a))
    if exactly:
        n, m = _split(size)
        inverse = 1 / (m + 1)
        s = (m - 1) * inverse
        s_low = (_fma(-s, m + 1, m - 1) - s * (m - ((m + 1) - 1))) * inverse
        first = n * _LN2[0] + 2 * s
        rest = (n * _LN2[0] - first) + 2 * s
        rest += 2 * s_low * (1 + s * s) + _artanh_beyond_linear(s) + n * _LN2[1]
        z = b * (first + rest)
        z_low = _fma(b, first + rest, -z) + b * ((first - (first + rest)) + rest)
        scale, high, low = _reduced(z)
        r = high + (low + z_low)
        small = ((high - r) + (low + z_low)) * (1 + r) + ((1 - (1 + r)) + r)
        value = ((1 + r) + (small + _beyond_linear(r))) * scale
    else:
        value = _exp_within_range(z := b * _log_within_range(size))
    sign = where(equal(b, floor(b)), 2 * equal(0.5 * b, floor(0.5 * b)) - 1, math.nan)
    at_zero = where(b > 0, 0, where(b < 0, math.inf, 1))
    value = where(equal(a, 0), at_zero, where(a < 0, sign * value, value))
    outside = equal(where(abs(z) < _LARGEST_EXPONENT, _is_ordinary(size), 0), 0)
    return _unless(outside, "pow", value, a, b)


def small_power(base: Expr, exponent: float) -> Expr:
    """For a multiple of ½, by products and a root."""
    if exponent < 0:
        return 1 / small_power(base, -exponent)
    if exponent < 2:
        return (base if exponent >= 1 else ONE) * (sqrt(base) if exponent % 1 else ONE)
    half = small_power(base, exponent // 2)
    return half * half * small_power(base, exponent % 2)


def _trigonometric(name: str) -> Callable[[Expr], Expr]:
    def function(z: Expr) -> Expr:
        n = apply("fmuladd", z, 2 / math.pi, _ROUNDER) - _ROUNDER
        r = _fma(n, -_HALF_PI[2], _fma(n, -_HALF_PI[1], _fma(n, -_HALF_PI[0], z)))
        series = [(-1) ** (k // 2) / math.factorial(k) for k in range(18)]
        sine = apply("fmuladd", r * (r * r), _polynomial(r * r, series[3::2]), r)
        cosine = apply("fmuladd", r * r, _polynomial(r * r, series[2::2]), 1)
        turns = 0.25 * (n + 1 if name == "cos" else n)
        quarter = turns - floor(turns)
        odd = equal(abs(quarter - 0.5), 0.25)
        value = where(odd, cosine, sine)
        value = (
            where(odd, -cosine, sine) / where(odd, sine, cosine)
            if name == "tan"
            else _signed(0.4 - quarter, value)
        )
        return _unless(abs(z) > 1e9, name, value, z)

    return function


def tanh(z: Expr) -> Expr:
    grown = _expm1(2 * where(abs(z) > 20, 20, abs(z)))
    return _signed(z, grown / (grown + 2))


def sinh(z: Expr) -> Expr:
    grown = _expm1(abs(z))
    value = _signed(z, 0.5 * (grown + grown / (grown + 1)))
    return _unless(abs(z) > _LARGEST_EXPONENT, "sinh", value, z)


def cosh(z: Expr) -> Expr:
    grown = _expm1(abs(z)) + 1
    return _unless(abs(z) > _LARGEST_EXPONENT, "cosh", 0.5 * (grown + 1 / grown), z)


def _angle(y: Expr, x: Expr) -> Expr:
    """atan(y/x), where neither is negative. A turn by π/4 or π/2 brings it under π/8."""
    steep, flat = y > (math.sqrt(2) + 1) * x, y < (math.sqrt(2) - 1) * x
    t = where(steep, -x, where(flat, y, y - x)) / where(steep, y, where(flat, x, y + x))
    turn = where(steep, 1, where(flat, 0, 0.5))
    series = _polynomial(t * t, [(-1) ** k / (2 * k + 1) for k in range(1, 21)])
    return turn * _HALF_PI[0] + (t + (t * (t * t) * series + turn * _HALF_PI[1]))


@cache
def _tail_coefficients() -> list[float]:
    """(1 + 2x)·exp(x²)·erfc(x) in t = (x - 4)/(x + 4), after Shepherd and Laframboise (1981)."""
    from scipy.special import erfcx

    t = np.cos(np.pi * (np.arange(400) + 0.5) / 400)
    x = 4 * (1 + t) / (1 - t)
    series = np.polynomial.chebyshev.chebfit(t, (1 + 2 * x) * erfcx(x), 24)
    return np.polynomial.chebyshev.cheb2poly(series).tolist()


def _error_functions(z: Expr) -> tuple[Expr, Expr, Expr]:
    """Whether z is small; erf(z) if so; and erfc(|z|) if not."""
    series = [
        2 / math.sqrt(math.pi) * (-1) ** k / (math.factorial(k) * (2 * k + 1)) for k in range(13)
    ]
    x = where(abs(z) > 28, 28, abs(z))
    inverse = 1 / ((x + 4) * (1 + 2 * x))
    scaled = _polynomial((x - 4) * (1 + 2 * x) * inverse, _tail_coefficients()) * (x + 4) * inverse
    tail = scaled * (1 - _fma(x, x, -(x * x))) * exp(-(x * x))
    return x < 0.5, z * _polynomial(z * z, series), tail


def erf(z: Expr) -> Expr:
    small, near, tail = _error_functions(z)
    return where(small, near, _signed(z, 1 - tail))


def erfc(z: Expr) -> Expr:
    small, near, tail = _error_functions(z)
    return where(small, 1 - near, where(z < 0, 2 - tail, tail))


VECTORISED: dict[str, Callable[[Expr], Expr]] = {
    **{function.__name__: function for function in (exp, log, sinh, cosh, tanh, erf, erfc)},
    **{name: _trigonometric(name) for name in ("sin", "cos", "tan")},
    "atan": lambda z: _signed(z, _angle(abs(z), ONE)),
    "asin": lambda z: _signed(z, _angle(abs(z), sqrt((1 - z) * (1 + z)))),
    "acos": lambda z: 2 * _angle(sqrt(1 - z), sqrt(1 + z)),
}
