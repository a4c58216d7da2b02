"""The system in the form that the method takes, for conserved u and relaxing v:

    u_t + (A₀ v + F)_x = g
    e v_t + k (p(u) + G(u, v))_x = R,        R = f - σ₀ v

A and σ are the derivatives of the conserved fluxes and of -R with respect to v. A₀ and σ₀ are their
parts that never change; F and f hold all the rest. An "atom" is a formula that is reconstructed as
one quantity, and what is "wide" depends on the velocity.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from imexcore.equations.derivatives import first_order, gradients, outermost, second_order
from imexcore.equations.system import System
from imexcore.memo import cached_property
from imexcore.symbolic.calculus import derivative, through_moments
from imexcore.symbolic.evaluation import axis_of
from imexcore.symbolic.expr import ONE, ZERO, Expr, apply, substitute, total, walk

#: A sum of coefficient·atom. Coefficients are free of x, t and the unknowns, so they pass through
#: a reconstruction; each atom is reconstructed.
Terms = tuple[tuple[Expr, Expr], ...]
Matrix = tuple[tuple[Expr, ...], ...]


@dataclass(frozen=True)
class Split:
    """Row i of A belongs to u_i, and column j to v_j. A wide column is summed over velocities."""

    system: System
    u: tuple[Expr, ...]
    v: tuple[Expr, ...]
    A: Matrix
    A0: Matrix
    F: tuple[Terms, ...]
    g: tuple[Expr, ...]
    e: tuple[Expr, ...]
    k: tuple[Expr, ...]
    p: tuple[Terms, ...]
    G: tuple[Terms, ...]
    R: tuple[Expr, ...]
    sigma: Matrix
    sigma0: Matrix
    f: tuple[Terms, ...]

    @cached_property
    def products(self) -> Matrix:
        """B: the coefficient of each unknown's slope in g and in R, for u and then v."""
        return tuple(
            first_order(q, (*self.u, *self.v), self.system.axis) for q in (*self.g, *self.R)
        )

    @cached_property
    def viscosities(self) -> Matrix:
        """The same for the second derivatives."""
        return tuple(
            second_order(q, (*self.u, *self.v), self.system.axis) for q in (*self.g, *self.R)
        )

    @cached_property
    def axes(self) -> tuple[Split, ...]:
        """Itself, and then the same along the other axis. They differ in A, F, p and G."""
        return (self, *map(split, self.system.axes[1:]))

    @cached_property
    def idle(self) -> frozenset[int]:
        """The relaxing unknowns that have to do with the other axis alone."""
        own, *others = (along._involved() for along in self.axes)
        return frozenset().union(*others) - own

    def _involved(self) -> frozenset[int]:
        """Those that a derivative along this axis moves or reads, and those in their sources."""
        system, found = self.system, set()
        slopes = [q for q in gradients(system.formulas) if axis_of(q) == system.axis]
        read = [*(e.flux for e in system.equations), *slopes]
        for _ in self.v:
            for j, e in enumerate(system.relaxing):
                moved = e.flux is not ZERO or outermost(e.source, system.axis)
                if moved or any(q.uses(e.name) for q in read):
                    found.add(j)
                    read += [self.R[j], self.e[j]]
        return frozenset(found)

    @cached_property
    def crossed(self) -> list[int]:
        """The relaxing unknowns that carry something along this axis, and have a p along the other.

        With a source that couples them, each takes on the others' pressures.
        """
        pressed = [j for other in self.axes[1:] for j, p in enumerate(other.p) if p]
        for _ in self.v:
            pressed += [
                j
                for j, row in enumerate(self.sigma)
                if j not in pressed and any(row[m] is not ZERO for m in pressed)
            ]
        return [j for j in pressed if any(A[j] is not ZERO for A in self.A)]

    def stiffness(self, j: int) -> Expr:
        """A k p′ for v_j, which is its inertia times the square of its speed of sound."""
        return self._stiffnesses[j]

    @cached_property
    def _stiffnesses(self) -> list[Expr]:
        pairs, per_volume = list(zip(self.A, self.u, strict=True)), self.system.per_volume
        return [
            total(summed(A[j] * (k * per_volume) * derivative(joined(p), u)) for A, u in pairs)
            for j, (k, p) in enumerate(zip(self.k, self.p, strict=True))
        ]

    def is_coupled(self, j: int) -> bool:
        """Whether v_j is in the source of another relaxing unknown, or has one in its own."""
        others = (m for m in range(len(self.v)) if m != j)
        return any(q is not ZERO for m in others for q in (self.sigma[j][m], self.sigma[m][j]))

    def is_carried(self, i: int) -> bool:
        """Whether the flux of u_i holds a relaxing unknown with a pressure or with velocities."""
        carriers = (j for j, A in enumerate(self.A[i]) if A is not ZERO)
        return any(self.v[j].wide or self.p[j] for j in carriers)

    def is_viscous(self, i: int) -> bool:
        return any(q is not ZERO for q in self.viscosities[i])

    def is_hyperbolic(self, i: int) -> bool:
        """Whether u_i moves by the waves of the explicit flux alone, and so does not diffuse."""
        return not (self.is_viscous(i) or self.is_carried(i))

    def partner(self, i: int) -> int | None:
        """The relaxing unknown that carries u_i, and is driven by its gradient."""
        return self._partners[i]

    @cached_property
    def _partners(self) -> list[int | None]:
        driving = [joined(p).names for p in self.p]
        return [
            next((j for j, A in enumerate(row) if A is not ZERO and u.names <= driving[j]), None)
            for u, row in zip(self.u, self.A, strict=True)
        ]


def joined(parts: Terms) -> Expr:
    return total(coefficient * atom for coefficient, atom in parts)


def summed(q: Expr) -> Expr:
    return apply("sum", q) if q.wide else q


@lru_cache(maxsize=256)
def split(system: System) -> Split:
    splitter = Splitter(system)
    fluxes = [splitter.linear(equation.flux, moments=True) for equation in system.conserved]
    e, k, p, G, R, sources = [], [], [], [], [], []
    for equation in system.relaxing:
        steady, moving = splitter.factors(equation.factor, system.moves)
        e.append(equation.inertia / moving)
        k.append(steady)
        R.append(equation.source / moving)
        pressure, transport = splitter.pressure(equation.flux)
        p.append(pressure)
        G.append(transport)
        sources.append(splitter.linear(R[-1], moments=False, wide=equation.unknown.wide))
    return Split(
        system,
        tuple(equation.unknown for equation in system.conserved),
        splitter.v,
        A=tuple(whole for whole, _, _ in fluxes),
        A0=tuple(steady for _, steady, _ in fluxes),
        F=tuple(rest for _, _, rest in fluxes),
        g=tuple(equation.source for equation in system.conserved),
        e=tuple(e),
        k=tuple(k),
        p=tuple(p),
        G=tuple(G),
        R=tuple(R),
        sigma=tuple(tuple(-q for q in whole) for whole, _, _ in sources),
        sigma0=tuple(tuple(-q for q in steady) for _, steady, _ in sources),
        f=tuple(rest for _, _, rest in sources),
    )


class Splitter:
    def __init__(self, system: System) -> None:
        self.system = system
        self.v = tuple(equation.unknown for equation in system.relaxing)
        self.at_rest = dict.fromkeys(self.v, ZERO)

    def varies(self, q: Expr) -> bool:
        return q.uses("x") or self.system.moves(q)

    def factors(self, q: Expr, chosen: Callable[[Expr], bool]) -> tuple[Expr, Expr]:
        """q as a product: the factors that `chosen` passes over, and those that it picks."""
        if not chosen(q):
            return q, ONE
        if q.op == "neg":
            rest, picked = self.factors(q.args[0], chosen)
            return -rest, picked
        if q.op in ("mul", "div"):
            (a, b), (c, d) = (self.factors(arg, chosen) for arg in q.args)
            return apply(q.op, a, c), apply(q.op, b, d)
        return ONE, q

    def terms(self, q: Expr) -> dict[Expr, Expr]:
        """q as a sum: each atom, with its coefficient."""
        found: dict[Expr, Expr] = {}
        pending = [(ONE, q)]
        while pending:
            outer, node = pending.pop()
            coefficient, atom = self.factors(node, self.varies)
            coefficient = outer * coefficient
            if atom.op in ("add", "sub"):
                second = coefficient if atom.op == "add" else -coefficient
                pending += [(second, atom.args[1]), (coefficient, atom.args[0])]
            else:
                found[atom] = found.get(atom, ZERO) + coefficient
        return {atom: c for atom, c in found.items() if c is not ZERO}

    def parts(self, q: Expr) -> Terms:
        """Bare unknowns are reconstructed anyway. Anything else is gathered into few atoms."""
        groups: dict[Expr | None, list[tuple[Expr, Expr]]] = {}
        for atom, coefficient in self.terms(q).items():
            plain, wide = self.factors(coefficient, lambda factor: factor.wide)
            if atom.wide:
                groups.setdefault(None, []).append((coefficient, atom))
            else:
                groups.setdefault(wide, []).append((plain, atom))
        found: list[tuple[Expr, Expr]] = []
        for shared, group in groups.items():
            outer = ONE if shared is None else shared
            if all(atom.op == "symbol" and atom.uses(*self.system.names) for _, atom in group):
                found += [(outer * c, atom) for c, atom in group]
            else:
                found.append((outer, joined(tuple(group))))
        return tuple(found)

    def linear(
        self, q: Expr, *, moments: bool, wide: bool = False
    ) -> tuple[tuple[Expr, ...], tuple[Expr, ...], Terms]:
        """The derivatives of q by each v, their parts that never change, and what those leave.

        A source is implicit only in the unknowns of its own kind, wide or not.
        """

        def by(term: Expr, v: Expr) -> Expr:
            if moments and v.wide:
                return through_moments(term, v)
            return derivative(term, v) if v.wide == wide else ZERO

        steady, rest = [ZERO] * len(self.v), ZERO
        for atom, coefficient in self.terms(q).items():
            for j, v in enumerate(self.v):
                slope = by(atom, v)
                if (
                    slope is not ZERO
                    and not self.system.moves(slope)
                    and is_affine(atom, v, moments)
                ):
                    steady[j] += coefficient * slope
                    atom = substitute(atom, {v: ZERO})
            rest += coefficient * atom
        whole = tuple(part + by(rest, v) for part, v in zip(steady, self.v, strict=True))
        return whole, tuple(steady), self.parts(rest)

    def pressure(self, flux: Expr) -> tuple[Terms, Terms]:
        """p is the flux at v = 0, as far as that is a product of velocity and the rest."""
        p, G = ZERO, ZERO
        for atom, coefficient in self.terms(flux).items():
            at_rest = substitute(atom, self.at_rest)
            if at_rest.wide or any(map(_is_singular, walk([at_rest]))):
                at_rest = ZERO
            p, G = p + coefficient * at_rest, G + coefficient * (atom - at_rest)
        pressure = self.parts(p)
        unsplit = tuple(part for part in pressure if part[1].wide)
        return tuple(part for part in pressure if part not in unsplit), self.parts(
            G + joined(unsplit)
        )


def is_affine(term: Expr, v: Expr, moments: bool = False) -> bool:
    """A constant slope is not enough: v + sign(v) has one too."""
    for node in walk([term]):
        if v.names <= node.names and node is not v:
            tested = node.op == "where" and v.names <= node.args[0].names
            linear = ("add", "sub", "neg", "mul", "div", "where", "typed", *["sum"] * moments)
            if tested or node.op not in linear:
                return False
    return True


def _is_singular(node: Expr) -> bool:
    return node.op in ("div", "log") and node.args[-1] is ZERO


def is_curved(speed: Expr, u: Expr) -> bool:
    """Whether a speed is nonlinear in u, so that its flux may be neither convex nor concave."""
    return u.names <= derivative(speed, u).names or not is_affine(speed, u)
