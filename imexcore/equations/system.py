"""A system of equations, one for each unknown q:  inertia·q_t + factor·(flux)_x = source.

In two dimensions there is a flux along each axis. All that concerns one axis is written for x, and
is given the system with the axes exchanged to serve y.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from imexcore.memo import cached_property
from imexcore.symbolic.calculus import derivative, exact_derivatives
from imexcore.symbolic.evaluation import COORDINATES
from imexcore.symbolic.expr import ONE, ZERO, Expr, substitute, symbol, total, unmarked, walk
from imexcore.symbolic.metric import metric, without_metric

T = symbol("t")
#: What stands for an inertia or an ε of 0, where a term must be divided by it.
VANISHING = 1e-40


@dataclass(frozen=True)
class Equation:
    unknown: Expr
    relaxing: bool
    flux: Expr
    source: Expr
    inertia: Expr = ONE
    factor: Expr = ONE
    odd: bool = False  # whether the unknown changes sign at a wall
    #: The same along the other axis, in two dimensions.
    cross_flux: Expr = ZERO
    cross_odd: bool = False
    #: In a round domain, its `gradient` as typed. The flux or the source has that term already.
    gradient: Expr = ZERO

    @property
    def fluxes(self) -> tuple[Expr, Expr]:
        return self.flux, self.cross_flux

    @property
    def turned(self) -> Equation:
        """With the two axes exchanged."""
        return replace(
            self, flux=self.cross_flux, odd=self.cross_odd, cross_flux=self.flux, cross_odd=self.odd
        )

    def with_terms(self, change: Callable[[Expr], Expr]) -> Equation:
        """With this done to its fluxes and its source."""
        flux, cross_flux, source = map(change, (*self.fluxes, self.source))
        return replace(self, flux=flux, cross_flux=cross_flux, source=source)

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
    #: Conserved unknowns with a viscous flux, and the value of their whole flux.
    fluxes: tuple[tuple[Expr, Expr], ...] = ()
    #: Unknowns over the velocities, and the shape in which a wall emits what it has absorbed.
    diffuse: tuple[tuple[Expr, Expr], ...] = ()
    accommodation: Expr = ONE  # the share that such a wall absorbs; it reflects the rest

    def value_of(self, q: Expr) -> Expr | None:
        """The value that a condition gives this expression, if there is one."""
        for condition in self.conditions:
            if condition is q:
                return ZERO
            if condition.op == "sub" and condition.args[0] is q:
                return condition.args[1]
        return None

    @property
    def data(self) -> list[Expr]:
        """Every expression in it that may hold a boundary value."""
        values = (own[-1] for own in (*self.given, *self.inflow, *self.fluxes, *self.diffuse))
        return [*values, *self.conditions, *[self.accommodation] * bool(self.diffuse)]


@dataclass(frozen=True)
class System:
    """Parameters stay symbols, so one system, compiled once, serves all their values."""

    equations: tuple[Equation, ...]  # the conserved ones first
    ends: tuple[End, End]
    velocity: Expr | None = None
    #: In two dimensions, the ends and the velocity along the other axis.
    cross_ends: tuple[End, End] | None = None
    cross_velocity: Expr | None = None
    axis: int = 0  # the one that `flux`, `odd`, `ends` and `velocity` belong to
    #: The factor of every conserved equation. It is 1 over the volume of a cell, if that varies.
    per_volume: Expr = ONE

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.equations, self.ends, self.cross_ends, self.axis))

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
        own = (q for e in self.equations for q in (e.flux, e.source, e.inertia, e.factor))
        return (*own, *(e.cross_flux for e in self.equations if self.cross_ends))

    @property
    def has_epsilon(self) -> bool:
        return any(q.uses("epsilon") for q in self.formulas)

    @cached_property
    def axes(self) -> tuple[System, ...]:
        """It as seen along each axis: first itself, and then with the two exchanged."""
        if self.cross_ends is None:
            return (self,)
        equations = tuple(e.turned for e in self.equations)
        across = System(equations, self.cross_ends, self.cross_velocity, self.ends, self.velocity)
        return self, replace(across, axis=1 - self.axis, per_volume=self.per_volume)

    @cached_property
    def area(self) -> Expr:
        """The factor in the fluxes along this axis that grows with the radius, or else 1."""
        area = metric("area", self.axis)
        return area if any(area.names <= e.flux.names for e in self.equations) else ONE

    @cached_property
    def spreading(self) -> tuple[Equation, ...]:
        """Those that another unknown's gradient drives, as it does a round wave's velocity."""
        return tuple(e for e in self.equations if e.gradient.names & {*self.names} - {e.name})

    @cached_property
    def is_round(self) -> bool:
        return self.area is not ONE or any(e.gradient is not ZERO for e in self.equations)

    def unstretched(self, q: Expr) -> Expr:
        """For a look at where q jumps. A stretch never does, but a mirror gives it a kink."""
        return without_metric(q, "stretching", *["volume"] * (self.area is ONE))

    @cached_property
    def all_ends(self) -> tuple[End, ...]:
        return (*self.ends, *(self.cross_ends or ()))

    def with_ends(self, change: Callable[[End], End]) -> System:
        left, right, *cross = map(change, self.all_ends)
        return replace(self, ends=(left, right), cross_ends=(cross[0], cross[1]) if cross else None)

    @property
    def periodic(self) -> bool:
        return self.ends[0].kind == "periodic"

    def moves(self, q: Expr) -> bool:
        """Whether q can change during a run."""
        return q.uses("t", *self.names)


def residuals(equations: tuple[Equation, ...], solution: dict[Expr, Expr]) -> dict[str, Expr]:
    """What each source must gain for `solution` to solve its equation exactly."""

    def on(q: Expr) -> Expr:
        return exact_derivatives(substitute(unmarked(q), solution))

    def residual(e: Equation) -> Expr:
        change = on(e.inertia) * derivative(solution[e.unknown], T)
        outflow = total(map(derivative, map(on, e.fluxes), COORDINATES))
        return change + on(e.factor) * outflow - on(e.source)

    return {e.name: residual(e) for e in equations}


@lru_cache(maxsize=256)
def constraints_of(system: System) -> list[Equation]:
    """The equations without inertia, if they hold each other's derivatives and so are no local
    relations.
    """
    found = [e for e in system.relaxing if e.inertia is ZERO and not e.unknown.wide]
    names = [e.name for e in found]
    slopes = [q for e in found for q in walk([e.source]) if q.op == "diff"]
    fluxes = [q for e in found for q in e.fluxes]
    coupled = any(q.uses(*names) for q in (*fluxes, *slopes))
    # The second derivative of an unknown that is itself a slope makes a third derivative.
    sloped = [e.name for e in found if any(q is not ZERO for q in e.fluxes)]
    seconds = [q for e in system.conserved for q in e.fluxes]
    seconds += [q.args[0] for q in walk(e.source for e in system.conserved) if q.op == "diff"]
    coupled |= any(q.op == "diff" and q.uses(*sloped) for q in walk(seconds))
    return found if coupled or multipliers_of(system) else []


def conditions_on_values(system: System, side: int) -> list[Expr]:
    """Return the conditions at an end, without those that prescribe a flux."""
    fluxes = [e.flux for e in system.equations]
    return [q for q in system.ends[side].conditions if not any(p in fluxes for p in (q, *q.args))]


def is_a_switch(q: Expr) -> bool:
    """Whether this node can jump as time passes."""
    return q.op in ("lt", "le", "floor", "sign") and q.uses("t")


@lru_cache(maxsize=256)
def switches_in(system: System) -> list[Expr]:
    """Return the nodes of the equations and the boundary values that can jump as time passes."""
    formulas = (*system.formulas, *(q for end in system.all_ends for q in end.data))
    return [q for q in walk(formulas) if is_a_switch(q)]


@lru_cache(maxsize=256)
def multipliers_of(system: System) -> list[Equation]:
    """The equations without inertia that restrict other unknowns alone, as div u = 0 does.

    The unknown of each is a Lagrange multiplier, such as the pressure of an incompressible flow.
    """
    found = [e for e in system.relaxing if e.inertia is ZERO and not e.unknown.wide]
    names = [e.name for e in found]
    return [
        e
        for e in found
        if any(q.uses(*system.names) for q in e.fluxes)
        and not any(q.uses(*names) for q in e.fluxes)
        and not e.source.uses(*system.names)
        and any(q.uses(e.name) for other in system.equations for q in other.fluxes)
    ]
