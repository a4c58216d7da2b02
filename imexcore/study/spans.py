"""Axes that are described and not listed: ranges, and random inputs with their weights."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np

from imexcore.config import limits, values
from imexcore.exceptions import InputError, located

_RANGE = ("from", "to", "count", "spacing")
_LAWS, _RULES = ("uniform", "normal"), ("gauss", "samples")
MAX_NODES = 100
_DIGITS = 14  # that a range keeps, so that a value such as 0.001 equals the one that is typed


class Span(NamedTuple):
    numbers: list[float]
    weights: list[float] | None = None  # those of a random input, which add up to 1
    sampled: bool = False
    #: If several Gauss rules are listed, the size of the rule that each number belongs to.
    rules: list[int] | None = None


def is_span(value: Any) -> bool:
    return isinstance(value, Mapping) and not value.keys().isdisjoint((*_RANGE, *_LAWS))


def read_span(key: str, spec: Mapping[str, Any], whole: bool) -> Span:
    """A range of a key that takes `whole` numbers is rounded."""
    if spec.keys().isdisjoint(_LAWS):
        return Span([float(round(q) if whole else f"{q:.{_DIGITS}g}") for q in _range(spec)])
    if whole:
        raise InputError("it takes whole numbers, so it cannot be a random input")
    if not isinstance(counts := spec.get("gauss"), list):
        return _random(key, spec)
    if not counts:
        raise InputError("gauss: the list is empty, so there would be no runs")
    spans = {len(q.numbers): q for q in (_random(key, {**spec, "gauss": n}) for n in counts)}
    return Span(
        [number for span in spans.values() for number in span.numbers],
        [weight for span in spans.values() for weight in span.weights or ()],
        rules=[size for size in spans for _ in range(size)],
    )


def _gauss(count: int, uniform: bool) -> tuple[np.ndarray, np.ndarray]:
    """Legendre's or Hermite's rule. Newton's method makes each node the nearest double.

    NumPy's own nodes differ in their last digit between its versions.
    """
    rules = np.polynomial.legendre.leggauss, np.polynomial.hermite_e.hermegauss
    nodes, weights = rules[not uniform](count)
    with localcontext(prec=50):
        for j, x in enumerate(map(Decimal, nodes)):
            for _ in range(2):
                value, slope, before, slope_before = Decimal(1), Decimal(0), Decimal(0), Decimal(0)
                for k in map(Decimal, range(count)):
                    c = k * k / (4 * k * k - 1) if uniform else k
                    slope, slope_before = value + x * slope - c * slope_before, slope
                    value, before = x * value - c * before, value
                x -= value / slope
            nodes[j] = x
    return nodes, weights


def _range(spec: Mapping[str, Any]) -> list[float]:
    values.mapping(spec, _RANGE)
    if missing := [key for key in _RANGE[:3] if key not in spec]:
        raise InputError(f"a range needs `{missing[0]}`, as in {{from: 1, to: 2, count: 5}}")
    with located("from"):
        first = values.number(spec["from"])
    with located("to"):
        last = values.number(spec["to"])
    with located("count"):
        count = values.whole(spec["count"], 1 if first == last else 2, limits.MAX_RUNS)
    with located("spacing"):
        spacing = values.choice(spec.get("spacing", "linear"), ("linear", "log"))
    if spacing == "linear":
        k = np.arange(count)
        numbers = (first * k[::-1] + last * k) / max(count - 1, 1) if count > 1 else k + first
        noise = 10.0**-_DIGITS * min(abs(first), abs(last))
        return np.where(abs(numbers) < noise, 0.0, numbers).tolist()
    if np.sign(first) * np.sign(last) <= 0:
        raise InputError("spacing: `log` needs two ends of one sign, and neither may be 0")
    exponents = np.linspace(np.log10(abs(first)), np.log10(abs(last)), count)
    return [first, *(np.sign(first) * 10 ** exponents.round(_DIGITS))[1:-1].tolist(), last][:count]


def _random(key: str, spec: Mapping[str, Any]) -> Span:
    values.mapping(spec, (*_LAWS, *_RULES, "seed"))
    law, rule = (_one_of(spec, options) for options in (_LAWS, _RULES))
    with located(law):
        pair = [values.number(q) for q in values.as_list(spec[law])]
        if law == "uniform" and (len(pair) != 2 or pair[0] >= pair[1]):
            raise InputError("expected [lowest, highest], in increasing order")
        if law == "normal" and (len(pair) != 2 or pair[1] <= 0):
            raise InputError("expected [mean, standard deviation], with a positive deviation")
    with located(rule):
        count = values.whole(spec[rule], 1, MAX_NODES if rule == "gauss" else limits.MAX_RUNS)
    if rule == "gauss":
        if "seed" in spec:
            raise InputError("seed: Gauss nodes are not drawn at random; it belongs to `samples`")
        nodes, weights = _gauss(count, law == "uniform")
    else:
        with located("seed"):
            seed = values.whole(spec.get("seed", 0), 0, 2**32 - 1)
        # NumPy keeps this generator's streams the same in every release. The key's name keeps two
        # inputs with one seed independent.
        stream = np.random.RandomState([seed, zlib.crc32(key.encode())])
        nodes = stream.uniform(-1, 1, count) if law == "uniform" else stream.standard_normal(count)
        weights = np.ones(count)
    centre, width = ((pair[0] + pair[1]) / 2, (pair[1] - pair[0]) / 2) if law == "uniform" else pair
    # Rounding hides the last digits, in which machines differ, so that a node finds the same runs.
    numbers = [float(f"{q:.{_DIGITS - 1}g}") for q in centre + width * nodes]
    return Span(numbers, (weights / weights.sum()).tolist(), rule == "samples")


def _one_of(spec: Mapping[str, Any], options: tuple[str, str]) -> str:
    if len(given := [option for option in options if option in spec]) != 1:
        raise InputError(
            f"a random input needs either `{options[0]}` or `{options[1]}`, "
            "as in {uniform: [1, 2], gauss: 8}"
        )
    return given[0]
