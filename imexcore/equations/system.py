"""A system of equations, one for each unknown q:  inertia·q_t + factor·(flux)_x = source."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from imexcore.symbolic.calculus import derivative, exact_derivatives
from imexcore.symbolic.expr import ONE, ZERO, Expr, substitute, symbol, unmarked, walk

X, T = symbol("x"), symbol("t")


@dataclass(frozen=True)
class Equation:
    unknown: Expr
    relaxing: bool
    flux: Expr
    source: Expr
    inertia: Expr = ONE
    factor: Expr = ONE
    odd: bool = False  # whether the unknown changes sign at a wall

    @property
    def name(self) -> str:
        return str(self.unknown.data)


@dataclass(frozen=True)
class End:
    """`periodic`, `wall`, `outflow`, or an `open` end, which has some of the other fields."""

    kind: str
    #: Unknowns and their values, in t.
    given: tuple[tuple[Expr, Expr], ...] = ()
    #: Expressions that vanish at the end. Each is linear in a conserved unknown and its flux.
    conditions: tuple[Expr, ...] = ()
    #: Each unknown over the velocities, the distribution that it is part of, and what flows in.
    inflow: tuple[tuple[Expr, Expr, Expr], ...] = ()

    @property
    def data(self) -> list[Expr]:
        """Every expression in it that may hold a boundary value."""
        return [*(q for _, q in self.given), *self.conditions, *(q for _, _, q in self.inflow)]


@dataclass(frozen=True)
class System:
    """Parameters stay symbols, so one system, compiled once, serves all their values."""

    equations: tuple[Equation, ...]  # the conserved ones first
    ends: tuple[End, End]
    velocity: Expr | None = None

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.equations, self.ends))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(equation.name for equation in self.equations)

    @cached_property
    def conserved(self) -> tuple[Equation, ...]:
        return tuple(equation for equation in self.equations if not equation.relaxing)

    @cached_property
    def relaxing(self) -> tuple[Equation, ...]:
        return tuple(equation for equation in self.equations if equation.relaxing)

    @cached_property
    def formulas(self) -> tuple[Expr, ...]:
        return tuple(q for e in self.equations for q in (e.flux, e.source, e.inertia, e.factor))

    @property
    def periodic(self) -> bool:
        return self.ends[0].kind == "periodic"

    def moves(self, q: Expr) -> bool:
        """Whether q can change during a run."""
        return q.uses("t", *self.names)


def manufacture(
    equations: tuple[Equation, ...], solution: dict[Expr, Expr]
) -> tuple[Equation, ...]:
    """Add to each source what makes `solution` solve its equation exactly."""

    def on(q: Expr) -> Expr:
        return exact_derivatives(substitute(unmarked(q), solution))

    def residual(e: Equation) -> Expr:
        change = on(e.inertia) * derivative(solution[e.unknown], T)
        return change + on(e.factor) * derivative(on(e.flux), X) - on(e.source)

    return tuple(replace(e, source=e.source + residual(e)) for e in equations)


@lru_cache(maxsize=256)
def constraints_of(system: System) -> list[Equation]:
    """The equations without inertia, if they hold each other's derivatives and so are no local
    relations.
    """
    found = [e for e in system.relaxing if e.inertia is ZERO and not e.unknown.wide]
    names = [e.name for e in found]
    slopes = [q for e in found for q in walk([e.source]) if q.op == "diff"]
    return found if any(q.uses(*names) for q in (*(e.flux for e in found), *slopes)) else []
