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
        #: The rows that grow with a round domain's area, each with the area's row and its power.
        self.areas: dict[Expr, tuple[Expr, Expr]] = {}

    @abstractmethod
    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        """Return the ghost values of the row q, from the end outwards.

        `parity` is its sign under reflection at a wall, and `edge` its boundary value if it has
        one.
        """

    def given_ghosts(self, row: np.ndarray) -> np.ndarray:
        """Return the ghosts of a known function, in the order in which `row` has them.

        The first axis of `row` starts with the function's values beyond the end.
        """
        return row[2 * self.reach - 1 : self.reach - 1 : -1]

    def blocks(self, equation: Equation) -> bool:
        """Whether the flux of this conserved unknown through the end is zero."""
        return False

    def loop(self, stores: dict[Expr, Expr]) -> Loop:
        return Loop(stores, (Edge(self.index),))

    def inner(self, q: Expr, k: int) -> Expr:
        return shift(q, -self.out * k)

    def images(self, q: Expr) -> list[Expr]:
        return [self.inner(q, k) for k in range(self.reach)]

    def flat_images(self, q: Expr) -> list[Expr]:
        """Return the ghosts for zero gradient.

        A power of the area in q is extrapolated, not mirrored.
        """
        return [image * self.growth(q, 2 * k + 1) for k, image in enumerate(self.images(q))]

    def growth(self, q: Expr, cells: float) -> Expr:
        """Return the factor by which the area in q grows over so many cells outwards."""
        if q not in self.areas:
            return ONE
        area, power = self.areas[q]
        return ((area / self.inner(area, 1)) ** power) ** cells

    def neighbour(self, q: Expr) -> Expr:
        """Return the first ghost of an even row, such as a speed, without extrapolating."""
        return q

    def beyond_faces(self, q: Expr, parity: int) -> dict[Expr, Expr]:
        """Return the stores that fill the ghost faces of a row of face values."""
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
        """Return the stores that copy q into the six outermost faces of the row `faces`.

        The sawtooth that a mirror causes reaches about that far.
        """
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
        """Return the ghost faces, with the sign reversed: they hold differences of an even row."""
        face = self.face(q)
        return {shift(face, self.out * k): -self.inner(face, k) for k in range(1, self.reach)}


class Open(Boundary):
    """An end with boundary values of its own.

    Where the solution is smooth, the ghosts follow the polynomial through the boundary value and
    the nearest nodes. Otherwise they are the odd reflection about that value.
    """

    name = "a polynomial through the end's own values"

    def __init__(self, memory: Memory, end: End, index: int, reach: int, order: int) -> None:
        super().__init__(memory, end, index, reach, order)
        self.smooth, self.openness = memory.for_an_end("smooth", index), ONE
        self.mirrored: set[Expr] = set()  # the rows that have no value of their own at the end
        self.upwinded: set[Expr] = set()  # those whose value there acts only through waves

    def begin(self) -> Loop:
        """Return the loop that marks the end as smooth at the start.

        The low-order error of a rough end could otherwise be mistaken for a front.
        """
        return self.loop({self.smooth: ONE})

    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        return self.open_ghosts(q, edge)

    def open_ghosts(self, q: Expr, edge: Expr | None) -> list[Expr]:
        """Return the ghosts of q: a polynomial at a smooth end, and a reflection at a rough one.

        At a rough end, distributions and upwinded rows repeat the boundary value instead, since a
        reflection could give an inadmissible state.
        """
        found = []
        for k, image in enumerate(self.images(q)):
            constant = q.wide or q in self.upwinded
            rough = image if edge is None else edge if constant else 2 * edge - image
            if q.wide:
                rough *= self.growth(q, 2 * k + 1 if edge is None else k + 0.5)
            found.append(where(self.smooth, self._polynomial(q, edge, -1 - k), rough))
        return found

    def beyond_faces(self, q: Expr, parity: int) -> dict[Expr, Expr]:
        """Return the stores for the outermost and the ghost faces, extrapolated if smooth.

        At a rough end they are zero, since the Riemann problem there accounts for them.
        """
        face = self.face(q)
        return {
            shift(face, self.out * k): where(self.smooth, self._polynomial(face, None, -k), 0)
            for k in range(self.reach)
        }

    def given_ghosts(self, row: np.ndarray) -> np.ndarray:
        """Use the function's own values as ghosts, if within a factor 2 of the mirror image."""
        image = super().given_ghosts(row)
        with np.errstate(all="ignore"):
            ratio = row[: self.reach] / image
        return np.where((ratio > 0.5) & (ratio < 2), row[: self.reach], image)

    def fill_coefficient(self, q: Expr) -> dict[Expr, Expr]:
        """Return the stores of a coefficient's boundary value and ghosts, keeping its sign.

        The ghosts stay within a factor 2 of their mirror images.
        """
        ghosts = list(map(near, self.ghosts(q, 1, None), self.images(q)))
        return {self.value(q): self.coefficient(q), **self.fill(q, ghosts)}

    def _polynomial(
        self, q: Expr, edge: Expr | None, x: Fraction | int, slope: bool = False
    ) -> Expr:
        """Evaluate the interpolant of q, or its slope, x cells inwards from the outermost node.

        It is written in differences, so that a constant stays exact.
        """
        nodes: list[Fraction | int] = [*range(self.depth), *([] if edge is None else [_EDGE])]
        others = [
            *(self.inner(q, k) for k in range(1, self.depth)),
            *([] if edge is None else [edge]),
        ]
        change = dot(map(float, lagrange(nodes, x, slope)[1:]), [other - q for other in others])
        return change if slope else q + change

    def passing(self, faces: Expr, flux: Expr) -> dict[Expr, Expr]:
        """Return the store for the outermost of the `faces`, if `flux` passes the end.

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
        """Extrapolate q to the end, along its limited slope if the end is rough.

        That is nonlinear, so it is only for rows that no implicit solve changes.
        """
        rough = self.continued(q, 0.5)
        return q if rough is q else where(self.smooth, self.polynomial(q), rough)

    def continued(self, q: Expr, cells: float) -> Expr:
        """Extrapolate q by `cells` beyond the outermost node, along its minmod slope."""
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
            return self.flat_images(q)
        pairs = zip(self.flat_images(q), self.open_ghosts(q, edge), strict=True)
        return [a + self.openness * (b - a) for a, b in pairs]

    def given_ghosts(self, row: np.ndarray) -> np.ndarray:
        return Boundary.given_ghosts(self, row)


def is_smooth(bend: Expr, steps: Expr, size: Expr, leeway: Expr) -> Expr:
    """Whether the fourth difference `bend` is small beside the first, `steps`, and the `size`."""
    allowed = ENDS.smooth * apply("top", steps) + ENDS.negligible_bend * size
    return apply("le", apply("top", bend), leeway * allowed)


def boundary(
    memory: Memory, end: End, index: int, reach: int, order: int, has_sound: bool
) -> Boundary:
    kinds: dict[str, type[Boundary]] = {"periodic": Periodic, "wall": Wall, "open": Open}
    kinds["outflow"] = Outflow if has_sound else ZeroGradient
    return kinds[end.kind](memory, end, index, reach, order)


def fill(sides: list[Boundary], rows: dict[Expr, int], edged: bool) -> list[Loop]:
    """Return the loops that fill the ghosts of `rows`, which maps each row to its parity.

    If `edged`, the rows have boundary values, which the ghosts use.
    """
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
