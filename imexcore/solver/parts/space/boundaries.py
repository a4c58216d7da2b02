"""Boundaries: each kind fills the ghost cells beyond one end. ends.py finds an end's own values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from imexcore.codegen.loops import Edge, Loop, flipped, opposite, shift
from imexcore.equations.system import End, Equation
from imexcore.solver.core.memory import Memory, at_end
from imexcore.solver.core.settings import ENDS
from imexcore.solver.parts.space.stencils import fourth_difference, minmod
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply, clip, dot, largest, smallest, where
from imexcore.symbolic.polynomials import lagrange

DEPTH = 4  # the most nodes in a polynomial at an end
_EDGE = Fraction(-1, 2)  # where the end lies, in cells inwards from the outermost node


class Boundary(ABC):
    """One end, with `reach` ghosts, for a method of this `order`.

    Its expressions belong in its own `loop`.
    """

    name: str

    def __init__(self, memory: Memory, end: End, index: int, reach: int, order: int) -> None:
        self.end, self.index, self.out, self.reach = end, index, 2 * index - 1, reach
        #: A polynomial of higher degree than the method's own would be unstable.
        self.depth = min(max(order, 2), DEPTH)
        #: The rows that hold a flux times an area which varies, each with the row of that area.
        self.areas: dict[Expr, Expr] = {}

    @abstractmethod
    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        """Outwards, for a row with this parity at a wall, and this value at the end if
        it has one.
        """

    def given_ghosts(self, row: np.ndarray) -> np.ndarray:
        """For a given function: a row whose first axis starts with its values beyond the end."""
        return row[2 * self.reach - 1 : self.reach - 1 : -1]

    def blocks(self, equation: Equation) -> bool:
        """Whether nothing of this conserved unknown passes."""
        return False

    def loop(self, stores: dict[Expr, Expr]) -> Loop:
        return Loop(stores, (Edge(self.index),))

    def inner(self, q: Expr, k: int) -> Expr:
        return shift(q, -self.out * k)

    def images(self, q: Expr) -> list[Expr]:
        return [self.inner(q, k) for k in range(self.reach)]

    def flat_images(self, q: Expr) -> list[Expr]:
        """The ghosts of a state with zero gradient. Its area goes on growing all the same."""
        if (area := self.areas.get(q)) is None:
            return self.images(q)
        growth = area / self.inner(area, 1)
        return [image * growth ** (2 * k + 1) for k, image in enumerate(self.images(q))]

    def neighbour(self, q: Expr) -> Expr:
        """The first ghost of a row that has no sign, and that must not be extrapolated."""
        return q

    def beyond_faces(self, q: Expr, parity: int) -> dict[Expr, Expr]:
        """The faces beyond the outermost, for a row of faces."""
        return {shift(self.face(q), self.out * k): self.face(q) for k in range(1, self.reach)}

    def bends(self, q: Expr) -> tuple[Expr, Expr]:
        """The largest fourth difference near the end, and the largest first difference."""
        nodes = [self.inner(q, k) for k in range(6)]
        bend = largest(*(abs(fourth_difference(nodes[k:])) for k in range(2)))
        return bend, largest(*(abs(nodes[k + 1] - nodes[k]) for k in range(5)))

    def value(self, q: Expr) -> Expr:
        return at_end(q, self.index)

    def face(self, q: Expr) -> Expr:
        """The outermost face."""
        return shift(q, self.index)

    def near_the_end(self, faces: Expr, q: Expr) -> dict[Expr, Expr]:
        """Stores q in a row of faces, as far inwards as a mirror's sawtooth reaches."""
        return {self.inner(self.face(faces), k): self.inner(self.face(q), k) for k in range(6)}

    def fill(self, q: Expr, values: list[Expr]) -> dict[Expr, Expr]:
        return {shift(q, self.out * (k + 1)): value for k, value in enumerate(values)}

    def fill_coefficient(self, q: Expr) -> dict[Expr, Expr]:
        return self.fill(q, self.ghosts(q, 1, None))


class Periodic(Boundary):
    name = "periodic"

    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        return [opposite(shift(q, self.out * k)) for k in range(self.reach)]

    def neighbour(self, q: Expr) -> Expr:
        return opposite(q)

    def beyond_faces(self, q: Expr, parity: int) -> dict[Expr, Expr]:
        far = 1 - self.index
        return {
            shift(self.face(q), self.out * k): opposite(shift(q, far + self.out * k))
            for k in range(1, self.reach)
        }

    def given_ghosts(self, row: np.ndarray) -> np.ndarray:
        return row[-2 * self.reach : -self.reach]


class Wall(Boundary):
    name = "a mirror, with a change of sign in what is odd"

    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        return [parity * flipped(image) for image in self.images(q)]

    def beyond_faces(self, q: Expr, parity: int) -> dict[Expr, Expr]:
        face = self.face(q)
        return {
            shift(face, self.out * k): parity * self.inner(face, k) for k in range(1, self.reach)
        }

    def blocks(self, equation: Equation) -> bool:
        return not equation.odd


class ZeroGradient(Boundary):
    """An outflow end of a system that has no sound."""

    name = "an even mirror"

    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        return self.flat_images(q)

    def beyond_faces(self, q: Expr, parity: int) -> dict[Expr, Expr]:
        """They hold differences between nodes, which an even mirror reverses."""
        face = self.face(q)
        return {shift(face, self.out * k): -self.inner(face, k) for k in range(1, self.reach)}


class Open(Boundary):
    """It continues the polynomial through its own value and the nearest nodes, as long as the
    solution is smooth there. Otherwise it mirrors oddly about that value.
    """

    name = "a polynomial through the end's own values"

    def __init__(self, memory: Memory, end: End, index: int, reach: int, order: int) -> None:
        super().__init__(memory, end, index, reach, order)
        self.smooth, self.openness = memory.for_an_end("smooth", index), ONE
        self.mirrored: set[Expr] = set()  # the rows that have no value of their own at the end
        self.upwinded: set[Expr] = set()  # those whose value there acts only through waves

    def begin(self) -> Loop:
        """It starts as smooth, since the error of its rough values could pass for a front."""
        return self.loop({self.smooth: ONE})

    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        return self.open_ghosts(q, edge)

    def open_ghosts(self, q: Expr, edge: Expr | None) -> list[Expr]:
        """What is upwinded is not mirrored when rough, since that could give any state."""
        found = []
        for k, image in enumerate(self.images(q)):
            constant = q.wide or q in self.upwinded
            rough = image if edge is None else edge if constant else 2 * edge - image
            found.append(where(self.smooth, self._polynomial(q, edge, -1 - k), rough))
        return found

    def beyond_faces(self, q: Expr, parity: int) -> dict[Expr, Expr]:
        """At a rough end they are zero, as is the outermost. Its Riemann problem has them."""
        face = self.face(q)
        return {
            shift(face, self.out * k): where(self.smooth, self._polynomial(face, None, -k), 0)
            for k in range(self.reach)
        }

    def given_ghosts(self, row: np.ndarray) -> np.ndarray:
        """A coefficient's formula goes on, if it stays near its mirror image."""
        image = super().given_ghosts(row)
        with np.errstate(all="ignore"):
            ratio = row[: self.reach] / image
        return np.where((ratio > 0.5) & (ratio < 2), row[: self.reach], image)

    def fill_coefficient(self, q: Expr) -> dict[Expr, Expr]:
        """Its ghosts stay within a factor 2 of their mirror images, and so keep their sign."""
        ghosts = list(map(near, self.ghosts(q, 1, None), self.images(q)))
        return {self.value(q): self.coefficient(q), **self.fill(q, ghosts)}

    def _polynomial(
        self, q: Expr, edge: Expr | None, x: Fraction | int, slope: bool = False
    ) -> Expr:
        """Written in differences, so that a constant stays exact."""
        nodes: list[Fraction | int] = [*range(self.depth), *([] if edge is None else [_EDGE])]
        others = [
            *(self.inner(q, k) for k in range(1, self.depth)),
            *([] if edge is None else [edge]),
        ]
        change = dot(map(float, lagrange(nodes, x, slope)[1:]), [other - q for other in others])
        return change if slope else q + change

    def passing(self, faces: Expr, flux: Expr) -> dict[Expr, Expr]:
        """The outermost of a row of faces, if this flux passes the end.

        Between point values, the flux at a face is the true one less Δx²/24 times its curvature.
        """
        face = self.face(faces)
        if self.depth < DEPTH:
            return {face: flux}
        inner = dot((5, -4, 1), [self.inner(face, k) for k in (1, 2, 3)])
        return {face: where(self.smooth, (24 * flux + inner) / 26, flux)}

    def extrapolated(self, q: Expr) -> Expr:
        """q at the end, from the interior alone."""
        return where(self.smooth, self.polynomial(q), q)

    def limited(self, q: Expr) -> Expr:
        """The same at second order where the end is rough, for what no implicit solve changes."""
        rough = self.continued(q, 0.5)
        return q if rough is q else where(self.smooth, self.polynomial(q), rough)

    def continued(self, q: Expr, cells: float) -> Expr:
        """q so far beyond the outermost node, along its limited slope."""
        outer, inner = q - self.inner(q, 1), self.inner(q, 1) - self.inner(q, 2)
        return q if outer is ZERO else q + cells * minmod(outer, inner)

    def coefficient(self, q: Expr) -> Expr:
        return near(self.limited(q), q)

    def polynomial(self, q: Expr) -> Expr:
        return self._polynomial(q, None, _EDGE)

    def slope(self, q: Expr, edge: Expr | None) -> Expr:
        """Δx·q_x at the end, where q has the value `edge`; or from the interior alone."""
        rough = self.inner(q, 1) - q if edge is None else 2 * (q - edge)
        inwards = where(self.smooth, self._polynomial(q, edge, _EDGE, True), rough)
        return -self.out * inwards


class Outflow(Open):
    """A blend of an even mirror and an open end, by how well the grid resolves the waves."""

    name = "an even mirror, or an open end where waves leave"

    def __init__(self, memory: Memory, end: End, index: int, reach: int, order: int) -> None:
        super().__init__(memory, end, index, reach, order)
        self.openness = memory.for_an_end("openness", index)

    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        if q in self.mirrored:
            return self.images(q)
        pairs = zip(self.flat_images(q), self.open_ghosts(q, edge), strict=True)
        return [a + self.openness * (b - a) for a, b in pairs]

    def given_ghosts(self, row: np.ndarray) -> np.ndarray:
        return Boundary.given_ghosts(self, row)


def is_smooth(bend: Expr, steps: Expr, size: Expr, leeway: Expr) -> Expr:
    """From `Boundary.bends`, and the solution's size."""
    allowed = ENDS.smooth * apply("top", steps) + ENDS.negligible_bend * size
    return apply("le", apply("top", bend), leeway * allowed)


def boundary(
    memory: Memory, end: End, index: int, reach: int, order: int, has_sound: bool
) -> Boundary:
    kinds: dict[str, type[Boundary]] = {"periodic": Periodic, "wall": Wall, "open": Open}
    kinds["outflow"] = Outflow if has_sound else ZeroGradient
    return kinds[end.kind](memory, end, index, reach, order)


def fill(sides: list[Boundary], rows: dict[Expr, int], edged: bool) -> list[Loop]:
    """The ghosts of these rows, which have these parities. If `edged`, they have end values."""
    loops = []
    for side in sides:
        stores: dict[Expr, Expr] = {}
        for q, parity in rows.items():
            stores |= side.fill(q, side.ghosts(q, parity, side.value(q) if edged else None))
        loops.append(side.loop(stores))
    return loops


def near(q: Expr, other: Expr) -> Expr:
    """q, held within a factor 2 of `other`."""
    bounds = 0.5 * other, 2 * other
    return q if q is other else clip(q, smallest(*bounds), largest(*bounds))


def fill_coefficients(sides: Sequence[Boundary], rows: list[Expr]) -> list[Loop]:
    return [
        side.loop({k: v for q in rows for k, v in side.fill_coefficient(q).items()})
        for side in sides
    ]
