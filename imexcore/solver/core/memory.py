"""Names for the rows and scalars of a run, and formulas rewritten to read them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from imexcore.codegen.loops import (
    CELL,
    HELD,
    Place,
    cell,
    column,
    further,
    past,
    pinned,
    scalar,
    transposed,
)
from imexcore.equations.admissible import is_root, root_bases
from imexcore.equations.derivatives import gradients
from imexcore.equations.system import System
from imexcore.solver.core import state
from imexcore.symbolic.evaluation import calls_in
from imexcore.symbolic.expr import Expr, apply, largest, rewrite, substitute, total, walk, where
from imexcore.symbolic.metric import without_metric
from imexcore.symbolic.text import text

H, GAMMA, DX, GIVEN = map(scalar, (state.H, state.GAMMA, state.DX, state.GIVEN))
H_GAMMA, DURATION = H * GAMMA, scalar(state.DURATION)
FRONTS, DIAGONAL = scalar(state.FRONTS), scalar(state.DIAGONAL)
HALF_DISSIPATION = 0.5 * scalar(state.DISSIPATION)
POINTS = scalar(state.LENGTH) / DX  # along the axis
TINY = 1e-300
BEFORE, AFTER = 8, 16  # spare cells round a line: for ghosts, end values and a loop's overrun
#: A row's values at the left and the right end itself lie at these indices, beyond the ghosts.
END_SLOTS = (-7, -8)
GHOSTS = BEFORE - len(END_SLOTS)  # the most that a stencil may have
_READ = ("diff", "lane", "function", "field")  # from a row, and not computed in place
_TWINS = (state.DX, state.DY), (state.LENGTH, state.HEIGHT)


@dataclass(frozen=True)
class Row:
    name: str
    wide: bool
    history: bool  # whether each time level has its own


def at_end(q: Expr, side: int) -> Expr:
    return pinned(q, END_SLOTS[side])


def turned(q: Expr) -> Expr:
    """Rewrite an expression along one axis for the other axis, swapping spacings and lengths."""
    swaps = {scalar(a): scalar(b) for pair in _TWINS for a, b in (pair, pair[::-1])}
    return substitute(transposed(q), swaps)


def flushed(q: Expr) -> Expr:
    return apply("flush", q)


class Memory:
    """Allocates the rows (grid arrays) and scalars of a run, and rewrites formulas to read them.

    Subexpressions that never change are `given`: NumPy evaluates them before the run, so ε, α and
    the parameters can change without recompiling.
    """

    def __init__(self, system: System, levels: int, more: Sequence[Expr] = ()) -> None:
        """`more` are the formulas of an implicit part that lies outside the system."""
        self.system, self.levels = system, levels
        self.rows: list[Row] = []
        self.scalars = list(state.scalar_names(system.names))
        self.given: dict[Expr, Expr] = {}  # each part, and the scalar, column or cell that holds it
        self.columns = 0
        self._spares: dict[tuple[str, bool], Expr] = {}
        self.unknowns = {
            e.unknown: self.row(e.name, e.unknown.wide, history=True) for e in system.equations
        }
        #: What must not be negative, since its root or fractional power is taken.
        bases = root_bases([*system.formulas, *more]).items()
        self.bases = {base: root for base, root in bases if base.uses(*system.names)}
        #: The row of each `diff`.
        self.gradients = {
            q: self.row(text(q), q.wide, history=True) for q in gradients(system.formulas)
        }
        #: The row of each call of a user's function, and of each field that changes in time.
        self.calls = {q: self.row(text(q), q.wide, history=True) for q in calls_in(system.formulas)}
        self.supplied: dict[Expr, Expr] = {}
        typed = [*system.formulas, *more, *(q for end in system.all_ends for q in end.data)]
        #: The parts of the user's own formulas, which are compiled without shortcuts.
        self.typed = {node for node in walk(map(self.with_guards, typed)) if node.args}

    def row(self, name: str, wide: bool = False, history: bool = False) -> Expr:
        """Allocate a row, and return the expression for its value at this node and newest level."""
        self.rows.append(Row(name, wide, history))
        return cell(Place(len(self.rows) - 1, 0 if history else None), wide)

    def spare(self, name: str, wide: bool = False, history: bool = False) -> Expr:
        """Return the work row with this name, allocating it on first use. Its callers share it."""
        if (name, wide) not in self._spares:
            self._spares[name, wide] = self.row(name, wide, history)
        return self._spares[name, wide]

    def scalar(self, name: str) -> Expr:
        self.scalars.append(name)
        return scalar(len(self.scalars) - 1)

    def for_an_end(self, name: str, side: int) -> Expr:
        """Allocate one number for each grid line that meets this end: a single scalar in 1D."""
        name = f"{name} {side}"
        return at_end(self.row(name), side) if self.system.cross_ends else self.scalar(name)

    def name(self, leaf: Expr) -> str:
        """Return a readable name for a row, a scalar or a column, for code listings."""
        if leaf.op == "cell":
            name = self.rows[leaf.data.row].name
            namesakes = [k for k, row in enumerate(self.rows) if row.name == name]
            name += f" #{namesakes.index(leaf.data.row) + 1}" * (len(namesakes) > 1)
        elif leaf.op == "scalar":
            name = self.scalars[leaf.data]
        else:
            name = next(text(q) for q, place in self.given.items() if place is leaf)
        return name if name.isidentifier() else f"«{name}»"

    def hold(self, name: str, q: Expr, stores: dict[Expr, Expr]) -> Expr:
        """Return a row that holds q, and add the assignment to `stores` unless it is there.

        If q reads no row, or is only a leaf, it is returned unchanged.
        """
        if not (CELL in q.names and q.args):
            return q
        if (row := next((row for row, held in stores.items() if held is q), None)) is None:
            stores[row := self.row(name, q.wide)] = q
        return row

    def medium(self, q: Expr, moving: bool = False) -> list[Expr]:
        """List the cells in a lowered formula that read coefficients which vary in x.

        With `moving`, fields that change in time are included.
        """
        media = (place for q, place in self.given.items() if without_metric(q).uses("x"))
        places = (*media, *(self.supplied.values() if moving else ()))
        given = {place.data.row for place in places if place.op == "cell"}
        return [node for node in walk([q]) if node.op == "cell" and node.data.row in given]

    def weights(self, first: int) -> list[Expr]:
        return [scalar(first + j) for j in range(self.levels)]

    def combine(self, first: int, q: Expr) -> Expr:
        """A weighted sum over the past levels, such as b·Q."""
        if q.op == "constant" and not q.data:
            return q
        return total(w * past(q, j) for j, w in enumerate(self.weights(first), start=1))

    def extrapolate(self, first: int, q: Expr) -> Expr:
        """Return Σ w_j (q_j - q_1) over past levels, which is `combine` minus q_1 if Σ w_j = 1.

        Summing differences keeps constants and mass exact, however the weights were rounded.
        """
        weights = enumerate(self.weights(first)[1:], start=2)
        return total(w * (past(q, j) - past(q, 1)) for j, w in weights)

    def lower(
        self, q: Expr, level: int = 0, states: dict[Expr, Expr] | None = None, t: Expr | None = None
    ) -> Expr:
        """Rewrite a formula to read the rows and scalars of a time level.

        `states` replaces the values of some unknowns, and `t` replaces the time.
        """
        rows = self.unknowns | {
            self.with_guards(q): row for q, row in (self.gradients | self.calls).items()
        }
        states = {name: past(row, level) for name, row in rows.items()} | (states or {})

        def change(node: Expr) -> Expr | None:
            if node in states or not node.names:
                return states.get(node)
            if node.op == "lane" and node.args[0] in states:
                return further(states[node.args[0]], int(node.args[1].data))
            if node.op == "field" and node.uses("t"):
                if node not in self.supplied:
                    self.supplied[node] = self.row(text(node), history=True)
                return past(self.supplied[node], level)
            if node.op == "symbol" and node.data == "t":
                return scalar(state.TIMES + level) if t is None else t
            if HELD in node.names or self.system.moves(node):
                return None
            return self._given(node)

        def mark(node: Expr) -> Expr | None:
            if node in self.typed and node.op not in _READ and self.system.moves(node):
                return apply("typed", rewrite(node, change))
            return change(node)

        return rewrite(self.with_guards(q), mark)

    def with_guards(self, q: Expr) -> Expr:
        return rewrite(q, self._guarded) if self.bases else q

    def _guarded(self, node: Expr) -> Expr | None:
        """Clip the base of a root at zero, so that an undershoot gives u^1.5 = 0 and not NaN."""
        if not (is_root(node) and node.args[0] in self.bases):
            return None
        base, *exponent = (rewrite(arg, self._guarded) for arg in node.args)
        safe = largest(0, base)
        if exponent and exponent[0].op != "constant":
            safe = where(is_whole(exponent[0]), base, safe)
        return apply(node.op, safe, *exponent)

    def _given(self, q: Expr) -> Expr:
        if q not in self.given:
            if q.uses("x"):
                self.given[q] = self.row(text(q), q.wide)
            elif q.wide:
                self.given[q], self.columns = column(self.columns), self.columns + 1
            else:
                self.given[q] = self.scalar(text(q))
        return self.given[q]


def is_whole(q: Expr) -> Expr:
    return apply("eq", q, apply("floor", q))
