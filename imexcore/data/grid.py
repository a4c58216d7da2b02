"""Grids, and moving point values between them without losing order."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from imexcore.data.stretch import Stretch
from imexcore.memo import cached_property
from imexcore.symbolic.evaluation import COORDINATES
from imexcore.symbolic.metric import KINDS, metric_name

#: x, and y on a plane, as formulas read them: each on (point, 1).
Places = dict[str, np.ndarray]
_NAMES = [str(q.data) for q in COORDINATES]
#: Where the places are those of a uniform grid, this name holds the map to the true ones.
TRUE_PLACES = "<true places>"
STENCIL = 10  # points in the interpolation, twice the order of the solver


class Domain(Protocol):
    """What a grid needs to know of an axis."""

    @property
    def domain(self) -> tuple[float, float]: ...
    @property
    def length(self) -> float: ...
    @property
    def periodic(self) -> bool: ...
    @property
    def walls(self) -> tuple[bool, bool]: ...
    @property
    def stretch(self) -> Stretch | None: ...
    @property
    def power(self) -> int: ...


@dataclass(frozen=True)
class Grid:
    """A line or a plane. Arrays hold its points in one axis, with x running fastest."""

    axes: tuple[Domain, ...]
    shape: tuple[int, ...]  # the points along x, and along y

    @cached_property
    def coordinates(self) -> list[np.ndarray]:
        return list(map(grid, self.axes, self.shape))

    @cached_property
    def spacings(self) -> list[float]:
        """On a stretched axis, that is the mean."""
        return [axis.length / n for axis, n in zip(self.axes, self.shape, strict=True)]

    @property
    def least_spacings(self) -> list[float]:
        pairs = zip(self.axes, self.spacings, strict=True)
        return [dx * stretching(q, evenly(q, 64)).min() if q.stretch else dx for q, dx in pairs]

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is uniform and flat."""
        return not any(axis.stretch or axis.power for axis in self.axes)

    @cached_property
    def cell(self) -> Any:
        """The volume of a cell: one number, or on (point) if the cells differ."""
        size = math.prod(self.spacings)
        if self.is_plain:
            return size
        lines = [
            volume(axis, n, evenly(axis, n)) for axis, n in zip(self.axes, self.shape, strict=True)
        ]
        return size * np.prod([*positions(lines).values()], axis=0)[:, 0]

    @property
    def extent(self) -> float:
        """The volume of the domain."""
        plain = math.prod(axis.length for axis in self.axes)
        return plain if self.is_plain else float(self.cell.sum())

    @property
    def shares(self) -> Any:
        """The volume of each cell, over that of the mean cell."""
        return 1.0 if self.is_plain else self.cell / self.cell.mean()

    def mean(self, q: np.ndarray) -> np.ndarray:
        """Over the volume, of values on (…, point)."""
        return np.asarray((q * self.shares).mean(axis=-1))

    def lines(self, q: np.ndarray, axis: int) -> np.ndarray:
        """From (point, …) to (point along this axis, line, …)."""
        plane = q.reshape(-1, self.shape[0], *q.shape[1:])
        return plane if axis else plane.swapaxes(0, 1)

    def end(self, axis: int, side: int, most: int | None = None) -> tuple[np.ndarray, Places]:
        """The points next to an end, or so many of them; and the places on the end beside those."""
        nodes = self.lines(np.arange(self.size), axis)[-side]
        lines = list(self.coordinates)
        lines[axis] = np.array([self.axes[axis].domain[side]])
        chosen = np.linspace(0, len(nodes) - 1, min(most or len(nodes), len(nodes))).astype(int)
        return nodes[chosen], picked(positions(lines), chosen)

    def slope(self, axis: int, q: Any) -> Any:
        """Of (…, point, velocity). It is taken as 0 for anything but a value at every point."""
        if np.ndim(q) < 2 or np.shape(q)[-2] != self.size or self.size == 1:
            return 0.0 * q
        plane = q.reshape(*q.shape[:-2], *self.shape[::-1], q.shape[-1])
        found = slope(plane, self.spacings[axis], (own := self.axes[axis]).periodic, -2 - axis)
        if own.stretch:
            found /= stretching(own, evenly(own, self.shape[axis])).reshape(-1, *[1] * (axis + 1))
        return found.reshape(q.shape)

    def true_places(self, even: Places) -> Places:
        pairs = zip(even.items(), self.axes, strict=True)
        return {name: true_position(axis, q) for (name, q), axis in pairs}

    def metric(self) -> dict[str, Callable[[Any], Any]]:
        """The functions that symbolic/metric.py names."""
        found: dict[str, Callable[[Any], Any]] = {}
        for k, (axis, n) in enumerate(zip(self.axes, self.shape, strict=True)):
            own = partial(stretching, axis), partial(area, axis), partial(volume, axis, n)
            found |= {metric_name(kind, k): q for kind, q in zip(KINDS, own, strict=True)}
        return found

    def cut(self, q: np.ndarray) -> np.ndarray:
        """Values on (point) along x; on a plane, through the middle of y."""
        lines = self.lines(q, 0)
        middle = (lines.shape[1] - (not self.axes[-1].periodic)) / 2
        return (
            q if len(self.shape) == 1 else lines[:, [int(middle), math.ceil(middle)]].mean(axis=1)
        )

    def onto(self, q: np.ndarray, other: Grid, spectral: bool = False) -> np.ndarray:
        """Values on (…, point), at the points of another grid of the same domain."""
        plane = q.reshape(-1, *self.shape[::-1])
        for k, (axis, points) in enumerate(zip(other.axes, other.shape, strict=True)):
            lines, own = plane.swapaxes(-1, -1 - k), self.axes[k]
            if own.stretch == axis.stretch:
                lines = transfer(lines, axis, points, spectral=spectral)
            else:
                wanted = even_position(own, other.coordinates[k])
                period = own.length if own.periodic else None
                lines = interpolate(lines, evenly(own, self.shape[k]), wanted, period)
            plane = lines.swapaxes(-1, -1 - k)
        return plane.reshape(*q.shape[:-1], -1)

    def moved(self, q: np.ndarray, move: Callable[[np.ndarray, int], np.ndarray]) -> np.ndarray:
        """Values on (point), after `move(line, axis)` has put each line on other points."""
        plane = q.reshape(self.shape[::-1])
        for axis in range(len(self.shape)):
            plane = np.apply_along_axis(move, -1 - axis, plane, axis)
        return plane.ravel()


def positions(coordinates: Sequence[np.ndarray]) -> Places:
    """Of all points of the grid with these coordinates."""
    planes = np.meshgrid(*coordinates) if len(coordinates) > 1 else coordinates
    return {name: q.reshape(-1, 1) for name, q in zip(_NAMES, planes, strict=False)}


def picked(at: Mapping[str, Any], points: Any) -> Places:
    """The positions of some of the points."""
    return {name: at[name][points] for name in _NAMES if name in at}


def place_of(at: Mapping[str, Any], point: Any, digits: int = 6) -> str:
    """For a message."""
    places = at[TRUE_PLACES](picked(at, point)) if TRUE_PLACES in at else picked(at, point)
    found = zip("xy", places.values(), strict=False)
    return ", ".join(f"{name} = {q[0]:.{digits}g}" for name, q in found)


def evenly(axis: Domain, points: int) -> np.ndarray:
    """The uniform grid: x_i = a + i·Δx when periodic, else the cell centres."""
    first = 0.0 if axis.periodic else 0.5
    return axis.domain[0] + np.arange(first, points) * axis.length / points


def grid(axis: Domain, points: int) -> np.ndarray:
    """The true positions of the points."""
    return true_position(axis, evenly(axis, points))


def true_position(axis: Domain, even: Any) -> Any:
    """Of a place on the uniform grid."""
    if not axis.stretch:
        return even
    return axis.domain[0] + axis.length * axis.stretch.place(_share(axis, even))


def even_position(axis: Domain, x: Any) -> Any:
    """The place on the uniform grid that has this true position."""
    if not axis.stretch:
        return x
    share = _share(axis, x) % 1 if axis.periodic else _share(axis, x)
    return axis.domain[0] + axis.length * axis.stretch.inverse(share)


def _share(axis: Domain, x: Any) -> Any:
    return (x - axis.domain[0]) / axis.length


def stretching(axis: Domain, even: Any) -> Any:
    """The spacing at a place on the uniform grid, over the mean spacing."""
    return axis.stretch.slope(_share(axis, even)) if axis.stretch else 1.0 + 0 * even


def area(axis: Domain, even: Any) -> Any:
    """Of a face. It stays above zero, so that its ratio to a volume is finite at the centre."""
    return np.maximum(np.abs(true_position(axis, even)), 1e-30 * axis.length) ** axis.power


def volume(axis: Domain, points: int, even: Any) -> Any:
    """Of a cell, over the mean spacing.

    The cell at a wall has Euler and Maclaurin's correction. Without it, the sum that the scheme
    conserves would differ from the true integral at second order, and so would the solution.
    """

    def plain(x: Any) -> Any:
        return area(axis, x) * stretching(axis, x)

    found, dx = plain(even), axis.length / points
    for end, inwards, is_wall in zip(axis.domain, (dx, -dx), axis.walls, strict=True):
        if is_wall:
            at_end, middle, beyond = plain(end + inwards * np.array([0, 0.5, 1]))
            rise = np.clip((4 * middle - 3 * at_end - beyond) / middle, -6, 6)
            found = found * (1 - rise / 24 * (np.abs(even - end - inwards / 2) < 0.49 * dx))
    return found


def interpolate(q: np.ndarray, x: np.ndarray, onto: np.ndarray, period: float | None) -> np.ndarray:
    """Local Lagrange interpolation along the last axis, from increasing x.

    Shared points are copied exactly.
    """
    width = min(STENCIL, len(x))
    if period is not None:
        x = np.concatenate([x[-width:] - period, x, x[:width] + period])
        q = np.concatenate([q[..., -width:], q, q[..., :width]], axis=-1)
    first = np.clip(np.searchsorted(x, onto) - width // 2, 0, len(x) - width)
    nodes, centre = x[first + np.arange(width)[:, None]], q[..., first + width // 2]
    result = np.zeros(centre.shape)
    for j in range(width):
        others = np.delete(nodes, j, axis=0)
        result += (q[..., first + j] - centre) * ((onto - others) / (nodes[j] - others)).prod(
            axis=0
        )
    nearest = np.minimum(np.searchsorted(x, onto), len(x) - 1)
    return np.where(x[nearest] == onto, q[..., nearest], centre + result)


def transfer(q: np.ndarray, axis: Domain, points: int, *, spectral: bool = False) -> np.ndarray:
    """Values on one of an axis's grids, at the points of another. They lie along the last axis."""
    own = q.shape[-1]
    if own == points or (axis.periodic and own % points == 0):
        return q[..., :: own // points]
    if spectral:
        finer = -(-(own + 1) // points)
        modes = np.fft.rfft(q, norm="forward")
        modes[..., -1] /= 1 + (own % 2 == 0)
        return np.fft.irfft(modes, finer * points, norm="forward")[..., ::finer]
    period = axis.length if axis.periodic else None
    return interpolate(q, evenly(axis, own), evenly(axis, points), period)


def slope(q: np.ndarray, dx: float, periodic: bool, axis: int = -2) -> np.ndarray:
    """Along an axis: sixth order, and second order in the three cells at an end."""
    q = np.moveaxis(q, axis, 0)
    near, middle, far = (np.roll(q, -k, 0) - np.roll(q, k, 0) for k in (1, 2, 3))
    result = (45 * near - 9 * middle + far) / (60 * dx)
    if not periodic:
        ends = [0, 1, 2, -3, -2, -1]
        result[ends] = np.gradient(q, dx, axis=0, edge_order=2)[ends]
    return np.moveaxis(result, 0, axis)
