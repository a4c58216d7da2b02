"""The velocities of a kinetic problem, and their quadrature."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from imexcore.case.unknowns import check_name, read_range
from imexcore.collisions.operators import Operators
from imexcore.config import limits, values
from imexcore.config.formula import Formula, parse_formula
from imexcore.exceptions import InputError, located
from imexcore.symbolic.evaluation import COMPONENTS, SPAN, WEIGHT
from imexcore.symbolic.operators import GAS, PRIME, REACH
from imexcore.symbolic.velocities import COUNT, LOWEST

#: Each rule that takes a number: its components, and the largest number that it may be given.
RULES = {
    "gauss": (1, limits.MAX_VELOCITIES),
    "uniform": (1, limits.MAX_VELOCITIES),
    "hermite": (1, 256),
    "sphere": (2, 32),
    "square": (2, 128),
    "cube": (3, 64),
}
_WITH_A_RANGE = ("gauss", "uniform", "square", "cube")


class Quadrature(NamedTuple):
    nodes: np.ndarray  # in increasing order; velocities with several components are only numbered
    weights: np.ndarray
    components: tuple[np.ndarray, ...]
    span: float  # the sum of the weights


@dataclass(frozen=True)
class Velocities:
    """A discrete velocity grid. `count`, a formula in the parameters, is its size per component."""

    name: str
    rule: str  # one of RULES, or `nodes` for the user's own
    count: Formula
    range: tuple[float, float]
    halves: bool = False
    own: tuple[tuple[float, float], ...] = ()  # each node, with its weight

    @property
    def components(self) -> tuple[str, ...]:
        """The names that formulas use for the components of the velocity."""
        count = 1 if self.own else RULES[self.rule][0]
        return tuple(f"{self.name}_{axis}" for axis in "xyz"[:count]) if count > 1 else (self.name,)

    @property
    def primes(self) -> tuple[str, ...]:
        """The names of the components of the incoming velocity in a scattering kernel."""
        return tuple(name + PRIME for name in self.components)

    @property
    def has_a_range(self) -> bool:
        return self.rule in _WITH_A_RANGE

    def spec(self) -> dict[str, Any]:
        if self.own:
            nodes, weights = map(list, zip(*self.own, strict=True))
            return {self.name: {"nodes": nodes, "weights": weights}}
        grid: dict[str, Any] = {self.rule: str(self.count)}
        grid |= {"range": list(self.range)} if self.has_a_range else {}
        return {self.name: grid | ({"halves": True} if self.halves else {})}

    def number(self, parameters: Mapping[str, float]) -> int:
        """Return the number of nodes along each component of the velocity."""
        if self.own:
            return len(self.own)
        with located(f"velocities: {self.name}: {self.rule}"):
            count = values.whole(float(self.count(**parameters)), 2, RULES[self.rule][1])
            if (self.rule == "sphere" or self.halves) and count % 2:
                raise InputError(f"it must be even, not {count}")
        return count

    def line(self, parameters: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """Return the 1D nodes and weights of one component. For `sphere`, that component is z."""
        return _line(self, self.number(parameters))

    def quadrature(self, parameters: Mapping[str, float]) -> Quadrature:
        return _quadrature(self, self.number(parameters))

    def symbols(self, parameters: Mapping[str, float], primes: Mapping[str, int]) -> dict[str, Any]:
        """Return the values of the velocity symbols in formulas, such as nodes and weights."""
        _, weights, components, span = self.quadrature(parameters)
        dimensions, (low, high) = len(components), self.range
        return {
            **dict(zip(self.components, components, strict=True)),
            **{name: components[k][:, None] for name, k in primes.items()},
            **{WEIGHT.data: weights, SPAN.data: span, COMPONENTS: np.array(components)},
            **{LOWEST.data: low, COUNT.data: float(len(weights))},
            GAS.data: Operators(*self.line(parameters), dimensions),
            REACH.data: dimensions**0.5 * (high - low) / 2,
        }


@lru_cache(maxsize=64)
def _line(grid: Velocities, count: int) -> tuple[np.ndarray, np.ndarray]:
    if grid.own:
        nodes, weights = np.array(grid.own).T.copy()
        return nodes, weights
    if grid.rule == "hermite":
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        return nodes, weights * np.exp(nodes**2 / 2)
    if grid.halves:
        nodes, weights = np.polynomial.legendre.leggauss(count // 2)
        nodes, weights = np.append(nodes - 1, nodes + 1) / 2, np.tile(weights / 2, 2)
    elif grid.rule in ("gauss", "sphere"):
        nodes, weights = np.polynomial.legendre.leggauss(count)
    else:
        nodes, weights = np.arange(1 - count, count, 2) / count, np.full(count, 2 / count)
    low, high = grid.range
    return (high + low) / 2 + (high - low) / 2 * nodes, (high - low) / 2 * weights


@lru_cache(maxsize=64)
def _quadrature(grid: Velocities, count: int) -> Quadrature:
    """Build the full quadrature rule. On a square or a cube, the x component varies fastest."""
    (nodes, weights), dimensions = _line(grid, count), len(grid.components)
    if grid.rule == "sphere":
        return _sphere(nodes[count // 2 :], weights[count // 2 :])
    span = grid.range[1] - grid.range[0] if grid.has_a_range else float(weights.sum())
    if dimensions == 1:
        return Quadrature(nodes, weights, (nodes,), span)
    components = tuple(q.ravel() for q in np.meshgrid(*[nodes] * dimensions, indexing="ij"))
    products = reduce(np.multiply.outer, [weights] * dimensions).ravel()
    return Quadrature(np.arange(float(len(products))), products, components[::-1], span**dimensions)


def _sphere(z: np.ndarray, weights: np.ndarray) -> Quadrature:
    """Build the product rule on the unit sphere: Gauss nodes in z times equally spaced angles.

    The solution is symmetric in z, so only the upper half is kept, with doubled weights.
    """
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
        grid = values.mapping(grid, (*RULES, "nodes", "weights", "range", "halves"))
        if len(rules := [key for key in grid if key in (*RULES, "nodes")]) != 1:
            raise InputError(
                "give one of `gauss`, `uniform` and `hermite`, with the number of velocities; or "
                "`nodes` and `weights`; or, for several components, `sphere`, `square` or `cube`"
            )
        name, rule = check_name(name, parameters, stored=True), rules[0]
        homes = {"range": _WITH_A_RANGE, "halves": ("gauss",), "weights": ("nodes",)}
        for key in grid.keys() & homes.keys():
            if rule not in homes[key]:
                raise InputError(f"{key}: `{rule}` has none; it belongs to {', '.join(homes[key])}")
        if rule == "nodes":
            own = _read_own(grid)
            return Velocities(name, rule, parse_formula(len(own)), (own[0][0], own[-1][0]), own=own)
        with located(rule):
            count = parse_formula(grid[rule], list(parameters))
        with located("range"):
            span = read_range(grid.get("range", (-1, 1)))
        with located("halves"):
            return Velocities(name, rule, count, span, values.flag(grid.get("halves", False)))


def _read_own(grid: Mapping[str, Any]) -> tuple[tuple[float, float], ...]:
    found = []
    for key in ("nodes", "weights"):
        with located(key):
            if key not in grid:
                raise InputError("missing; each node needs its weight")
            found.append([values.number(q) for q in values.as_list(grid[key])])
    nodes, weights = found
    if len(nodes) != len(weights):
        raise InputError(f"there are {len(nodes)} nodes and {len(weights)} weights")
    if not 2 <= len(set(nodes)) == len(nodes) <= limits.MAX_VELOCITIES:
        raise InputError(f"nodes: expected 2 to {limits.MAX_VELOCITIES:,} different numbers")
    if min(weights) < 0 or not any(weights):
        raise InputError("weights: none may be negative, and their sum must be positive")
    return tuple(sorted(zip(nodes, weights, strict=True)))
