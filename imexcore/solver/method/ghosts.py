"""The three ghost cells beyond each end.

A wall mirrors each quantity, evenly or oddly. An open end continues the polynomial through its own
value and the nearest nodes, as long as the solution is smooth there; otherwise it mirrors oddly
about that value. An outflow end is a blend of an even mirror and an open end.
"""

from __future__ import annotations

from fractions import Fraction

from imexcore.equations.expr import ONE, ZERO, Expr, clip, dot, largest, smallest, where
from imexcore.equations.loops import Loop, relocate, shift
from imexcore.solver.method.memory import Memory, at_end
from imexcore.solver.method.stencils import lagrange

DEPTH = 4  # nodes in a polynomial at an end
_EDGE = Fraction(-1, 2)  # where the end lies, in cells inwards from the outermost node


class Side:
    """One end. Its expressions belong in a loop at that side."""

    def __init__(self, memory: Memory, index: int, has_sound: bool) -> None:
        self.index, self.out = index, 2 * index - 1
        self.end = memory.system.ends[index]
        self.kind = self.end.kind
        self.has_values = self.kind == "open" or (self.kind == "outflow" and has_sound)
        self.smooth = memory.scalar()  # 1 or 0
        self.openness = ONE if self.kind == "open" else memory.scalar()
        self.mirrored: set[Expr] = set()  # the rows of an outflow end that carry no sound

    def loop(self, stores: dict[Expr, Expr]) -> Loop:
        return Loop(stores, side=self.index)

    def inner(self, q: Expr, k: int) -> Expr:
        return shift(q, -self.out * k)

    def value(self, q: Expr) -> Expr:
        return at_end(q, self.index)

    def face(self, q: Expr) -> Expr:
        """The outermost face."""
        return shift(q, self.index)

    def _polynomial(
        self, q: Expr, edge: Expr | None, x: Fraction | int, slope: bool = False
    ) -> Expr:
        """Written in differences, so that a constant stays exact."""
        nodes: list[Fraction | int] = [*range(DEPTH), *([] if edge is None else [_EDGE])]
        others = [*(self.inner(q, k) for k in range(1, DEPTH)), *([] if edge is None else [edge])]
        change = dot(map(float, lagrange(nodes, x, slope)[1:]), [other - q for other in others])
        return change if slope else q + change

    def extrapolated(self, q: Expr) -> Expr:
        """q at the end, from the interior alone."""
        return where(self.smooth, self.polynomial(q), q)

    def limited(self, q: Expr) -> Expr:
        """The same at second order where the end is rough, for what no implicit solve changes."""
        outer, inner = q - self.inner(q, 1), self.inner(q, 1) - self.inner(q, 2)
        minmod = clip(outer, smallest(inner, 0), largest(inner, 0))
        return q if outer is ZERO else where(self.smooth, self.polynomial(q), q + 0.5 * minmod)

    def coefficient(self, q: Expr) -> Expr:
        return near(self.limited(q), q)

    def polynomial(self, q: Expr) -> Expr:
        return self._polynomial(q, None, _EDGE)

    def slope(self, q: Expr, edge: Expr | None) -> Expr:
        """Δx·q_x at the end, where q has the value `edge`; or from the interior alone."""
        rough = self.inner(q, 1) - q if edge is None else 2 * (q - edge)
        inwards = where(self.smooth, self._polynomial(q, edge, _EDGE, True), rough)
        return -self.out * inwards

    def ghosts(self, q: Expr, parity: int, edge: Expr | None) -> list[Expr]:
        """Outwards. Without a value at the `edge`, an open end extrapolates."""
        mirror = [self.inner(q, k) for k in range(3)]
        if self.kind == "periodic":
            return [relocate(q, by=self.out * k, origin="far") for k in range(3)]
        if self.kind == "wall":
            return [parity * relocate(image, flipped=True) for image in mirror]
        if not self.has_values or q in self.mirrored:
            return mirror
        opened = self.open_ghosts(q, edge)
        if self.kind == "open":
            return opened
        return [a + self.openness * (b - a) for a, b in zip(mirror, opened, strict=True)]

    def open_ghosts(self, q: Expr, edge: Expr | None) -> list[Expr]:
        """What streams in with the velocities is upwinded, and so is not mirrored when rough."""
        found = []
        for k in range(3):
            image = self.inner(q, k)
            rough = image if edge is None else edge if q.wide else 2 * edge - image
            found.append(where(self.smooth, self._polynomial(q, edge, -1 - k), rough))
        return found

    def fill(self, q: Expr, values: list[Expr]) -> dict[Expr, Expr]:
        return {shift(q, self.out * (k + 1)): value for k, value in enumerate(values)}


def fill(sides: list[Side], rows: dict[Expr, int], edged: bool) -> list[Loop]:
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


def fill_coefficients(sides: list[Side], rows: list[Expr]) -> list[Loop]:
    """A coefficient's ghosts stay within a factor 2 of their mirror images, so keep their sign."""
    loops = []
    for side in sides:
        stores: dict[Expr, Expr] = {}
        for q in rows:
            ghosts = side.ghosts(q, 1, None)
            if side.has_values:
                ghosts = [near(ghost, side.inner(q, k)) for k, ghost in enumerate(ghosts)]
                stores[side.value(q)] = side.coefficient(q)
            stores |= side.fill(q, ghosts)
        loops.append(side.loop(stores))
    return loops
