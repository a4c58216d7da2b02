"""The velocities of a kinetic problem, and their quadrature."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from imexcore.case.unknowns import check_name, read_range
from imexcore.config import limits, values
from imexcore.config.formula import Formula, parse_formula
from imexcore.exceptions import InputError, located

RULES = ("gauss", "uniform", "sphere", "square")


class Quadrature(NamedTuple):
    nodes: np.ndarray  # in increasing order; velocities with two components are only numbered
    weights: np.ndarray
    components: tuple[np.ndarray, ...]
    span: float  # the sum of the weights


@dataclass(frozen=True)
class Velocities:
    """`count` may use the parameters. A sphere or a square has its square of velocities."""

    name: str
    rule: str
    count: Formula
    range: tuple[float, float]

    @property
    def components(self) -> tuple[str, ...]:
        """Their names in a formula."""
        return (f"{self.name}_x", f"{self.name}_y") if self.rule in RULES[2:] else (self.name,)

    def spec(self) -> dict[str, Any]:
        extent = {} if self.rule == "sphere" else {"range": list(self.range)}
        return {self.name: {self.rule: str(self.count), **extent}}

    def quadrature(self, parameters: Mapping[str, float]) -> Quadrature:
        with located(f"velocities: {self.name}: {self.rule}"):
            most = int(limits.MAX_VELOCITIES ** (1 / len(self.components)))
            count = values.whole(float(self.count(**parameters)), 2, most)
            if self.rule == "sphere" and count % 2:
                raise InputError(f"it must be even, not {count}")
        return _quadrature(self.rule, count, *self.range)


@lru_cache(maxsize=64)
def _quadrature(rule: str, count: int, low: float, high: float) -> Quadrature:
    """Gauss-Legendre nodes, or the midpoints of equal cells."""
    if rule in ("gauss", "sphere"):
        nodes, weights = np.polynomial.legendre.leggauss(count)
    else:
        nodes, weights = np.arange(1 - count, count, 2) / count, np.full(count, 2 / count)
    if rule == "sphere":
        return _sphere(nodes[count // 2 :], weights[count // 2 :])
    nodes, weights = (high + low) / 2 + (high - low) / 2 * nodes, (high - low) / 2 * weights
    if rule == "square":
        x, y = (q.ravel() for q in np.meshgrid(nodes, nodes))
        products = np.outer(weights, weights).ravel()
        return Quadrature(np.arange(float(count**2)), products, (x, y), (high - low) ** 2)
    return Quadrature(nodes, weights, (nodes,), high - low)


def _sphere(z: np.ndarray, weights: np.ndarray) -> Quadrature:
    """Gauss nodes in z times equal angles. Nothing depends on z, so one half stands for both."""
    quarter = np.cos(np.pi / 2 * (np.arange(len(z)) + 0.5) / len(z))
    cosines = np.concatenate([quarter, -quarter[::-1], -quarter, quarter[::-1]])
    x, y = (np.outer(np.sqrt(1 - z**2), q).ravel() for q in (cosines, np.roll(cosines, len(z))))
    shares = np.repeat(weights, len(cosines)) * (4 * np.pi / len(cosines))
    return Quadrature(np.arange(float(len(x))), shares, (x, y), 4 * np.pi)


def read_velocities(spec: Any, parameters: Collection[str]) -> Velocities:
    if len(values.mapping(spec)) != 1:
        raise InputError("expected one velocity, as in {mu: {gauss: 16}}")
    ((name, grid),) = spec.items()
    with located(name):
        rules = [key for key in values.mapping(grid, (*RULES, "range")) if key != "range"]
        if len(rules) != 1:
            raise InputError(
                "give either `gauss` or `uniform`, with the number of velocities; or, for two "
                "components, `sphere` or `square`"
            )
        with located(rules[0]):
            count = parse_formula(grid[rules[0]], list(parameters))
        with located("range"):
            if rules == ["sphere"] and "range" in grid:
                raise InputError("the directions on a sphere have none")
            span = read_range(grid.get("range", (-1, 1)))
        return Velocities(check_name(name, parameters, stored=True), rules[0], count, span)
