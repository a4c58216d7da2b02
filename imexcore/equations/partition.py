"""An additive splitting: each term of each equation is either explicit or implicit.

    e q_t + k (Φ_explicit + Φ_implicit)_x = S_explicit + S_implicit

The explicit terms make a system of their own, with the inertia 1. Its waves alone set the step and
the dissipation. An unknown without velocities counts as conserved there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from imexcore.equations.characteristics import moving_groups
from imexcore.equations.collisions import has_lanes
from imexcore.equations.derivatives import outermost, with_viscous_sources
from imexcore.equations.split import Splitter, joined
from imexcore.equations.system import VANISHING, End, Equation, System
from imexcore.equations.waves import undamped, wave_matrix
from imexcore.exceptions import InputError
from imexcore.memo import cached_property
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import D_DX, FUNCTION, axis_of, diff
from imexcore.symbolic.expr import (
    MARKS,
    ONE,
    ZERO,
    Expr,
    apply,
    largest,
    rewrite,
    substitute,
    symbol,
    total,
    unmarked,
    walk,
)
from imexcore.symbolic.operators import operators_in

_NONE = ZERO, ZERO  # of the fluxes


@dataclass(frozen=True)
class Partition:
    explicit: System
    #: Those equations that have implicit terms, with these alone. A factor within one that is
    #: marked `explicit` is still marked.
    implicit: tuple[Equation, ...]
    whole: System
    #: Further unknowns that are solved for together with the derivatives.
    joined: frozenset[Expr] = frozenset()

    @cached_property
    def spatial(self) -> tuple[Equation, ...]:
        """Those with a derivative in space, and those that they depend on.

        The others are solved point by point.
        """
        found = [e for e in self.implicit if e.fluxes != _NONE or e.source.uses(D_DX.data)]
        found += [e for e in self.implicit if e.unknown in self.joined and e not in found]
        narrow = [e for e in self.implicit if not e.unknown.wide]
        while more := [
            e for e in narrow if e not in found and any(_reads(own, e.name) for own in found)
        ]:
            found += more
        return tuple(e for e in self.implicit if e in found)

    @property
    def pointwise(self) -> tuple[Equation, ...]:
        return tuple(e for e in self.implicit if e not in self.spatial)

    @cached_property
    def sources_first(self) -> bool:
        """Whether the derivatives must wait for the sources over the velocities, as Poisson's
        equation does.
        """
        return any(_reads(e, other.name) for e in self.spatial for other in self.pointwise)

    @cached_property
    def lags_a_field(self) -> bool:
        """Whether those sources in turn hold such a field, as a factor that is marked explicit."""
        pairs = ((e, other) for e in self.pointwise for other in self.spatial)
        return self.sources_first and any(_reads(e, other.name) for e, other in pairs)


def _reads(equation: Equation, name: str) -> bool:
    return any(
        q.uses(name) for q in (*equation.fluxes, equation.source, equation.inertia, equation.factor)
    )


@lru_cache(maxsize=256)
def has_marks(system: System) -> bool:
    return any(node.op in MARKS for node in walk(system.formulas))


@lru_cache(maxsize=256)
def without_marked_fluxes(system: System) -> System:
    """A first derivative in a source counts as a flux."""

    def change(node: Expr) -> Expr | None:
        slopes = outermost(node) if node.op in MARKS else []
        return unmarked(node) if slopes and not any(outermost(q.args[0]) for q in slopes) else None

    equations = (
        replace(e.with_terms(unmarked), source=rewrite(e.source, change)) for e in system.equations
    )
    return replace(system, equations=tuple(equations))


@lru_cache(maxsize=256)
def with_implicit_diffusion(system: System) -> System:
    """Mark each second derivative that has no mark, if an implicit term may hold it."""
    splitter = Splitter(system)

    def marked(formula: Expr, is_second: Callable[[Expr], bool]) -> Expr:
        terms = splitter.terms(formula)
        chosen = [q for q in terms if is_second(q) and unmarked(q) is q and not q.uses(FUNCTION)]
        if not chosen:
            return formula
        return total(c * (apply("implicit", q) if q in chosen else q) for q, c in terms.items())

    def in_flux(atom: Expr, axis: int) -> bool:
        slopes = outermost(atom)
        linear = not any(outermost(derivative(atom, q)) for q in slopes)
        return bool(slopes) and linear and not outermost(atom, 1 - axis)

    def in_source(atom: Expr) -> bool:
        slopes = outermost(atom)
        alone = len(slopes) == 1 and not outermost(derivative(atom, slopes[0]))
        return alone and in_flux(slopes[0].args[0], axis_of(slopes[0]))

    def changed(e: Equation) -> Equation:
        if e.unknown.wide or e.inertia is ZERO:
            return e
        flux, cross = (marked(q, partial(in_flux, axis=k)) for k, q in enumerate(e.fluxes))
        return replace(e, flux=flux, cross_flux=cross, source=marked(e.source, in_source))

    return replace(system, equations=tuple(map(changed, system.equations)))


def as_one(marked: System) -> System:
    """The system without its marks, and with its viscous fluxes as sources."""
    plain = (e.with_terms(unmarked) for e in marked.equations)
    return replace(marked, equations=tuple(map(with_viscous_sources, plain)))


@lru_cache(maxsize=256)
def partition(marked: System, formulation: str) -> Partition:
    """Marks overrule the formulation. An equation without inertia is implicit as a whole."""
    splitter, explicit, implicit = Splitter(marked), [], []
    carriers = [e.name for e in marked.relaxing if not e.unknown.wide]
    for e in marked.equations:
        whole = e.inertia is ZERO or (
            e.relaxing and formulation == "coupled" and not e.unknown.wide
        )
        local = not whole

        def in_flux(atom: Expr, axis: int, e: Equation = e, whole: bool = whole) -> bool:
            if e.inertia is not ZERO and outermost(atom, 1 - axis):
                return False  # no implicit term can hold a mixed derivative
            if whole or e.unknown.wide or formulation == "classical":
                return whole
            if e.relaxing:
                return formulation == "implicit" and not atom.uses(*carriers)
            return atom.uses(*carriers)

        def in_source(atom: Expr, e: Equation = e, local: bool = local) -> bool:
            if not e.relaxing:  # a round domain's gradient is split as a flat one's flux is
                pushed = any(q.uses(*carriers) for q in outermost(atom))
                return pushed and e.gradient.uses(*carriers) and formulation != "classical"
            shifted = has_lanes(atom) and not operators_in([atom])
            return not shifted and not (local and atom.uses(D_DX.data))

        rules = [(q, partial(in_flux, axis=axis)) for axis, q in enumerate(e.fluxes)]
        rules.append((e.source, partial(in_source)))
        slow, fast = (
            replace(e, flux=flux, cross_flux=cross_flux, source=source)
            for flux, cross_flux, source in zip(
                *(_parted(splitter, *q) for q in rules), strict=True
            )
        )
        _check(slow, fast)
        explicit.append(_without_inertia(marked, slow))
        if fast.fluxes != _NONE or fast.source is not ZERO:
            implicit.append(fast)
    ordered = tuple(sorted(explicit, key=lambda e: e.relaxing))
    found = Partition(replace(marked, equations=ordered), tuple(implicit), as_one(marked))
    found = _with_whole_waves(found)
    solved = [e.name for e in found.spatial]
    if found.sources_first and (
        both := [e for e in found.pointwise for name in solved if _reads(_unlagged(e), name)]
    ):
        raise InputError(
            f"{both[0].name}: source: it and the implicit derivatives depend on each other, which "
            "cannot be solved over the velocities; move its terms that hold "
            f"{', '.join(solved)} out of any implicit(…), and mark them `explicit`"
        )
    ends = partial(_for_the_explicit_part, solved=solved)
    return replace(found, explicit=found.explicit.with_ends(ends))


def _unlagged(e: Equation) -> Equation:
    """With a stand-in for each factor that is marked `explicit`."""
    lagged = {q: symbol("<explicit>", q.wide) for q in walk([e.source]) if q.op == "explicit"}
    return replace(e, source=substitute(e.source, lagged))


def _with_whole_waves(found: Partition) -> Partition:
    """The values at an open end are found for all the unknowns of a wave together.

    So if one of them is in the implicit solve, the others join it.
    """
    solved, together = {e.unknown for e in found.spatial}, set[Expr]()
    for along in found.whole.axes:
        if any(end.kind == "open" for end in along.ends):
            unknowns, matrix = wave_matrix(along)
            groups = ({unknowns[k] for k in group} for group in moving_groups(matrix))
            together.update(*(q for q in groups if q & solved and q <= undamped(along)))
    if together <= solved:
        return found
    own = {e.unknown: e.with_terms(lambda _: ZERO) for e in found.whole.equations}
    own = {q: e for q, e in own.items() if q in together} | {e.unknown: e for e in found.implicit}
    implicit = tuple(own[e.unknown] for e in found.whole.equations if e.unknown in own)
    return replace(found, implicit=implicit, joined=frozenset(together))


def _parted(splitter: Splitter, formula: Expr, rule: Callable[[Expr], bool]) -> tuple[Expr, Expr]:
    """The explicit and the implicit terms. `rule` says whether an unmarked one is implicit."""
    terms: tuple[list[tuple[Expr, Expr]], ...] = [], []
    for atom, coefficient in splitter.terms(formula).items():
        marked = any(node.op == "implicit" for node in walk([atom]))
        implicit = atom.op == "implicit" or (atom.op != "explicit" and (marked or rule(atom)))
        implicit &= not atom.uses(FUNCTION)
        own = unmarked(atom) if not implicit else _without("implicit", atom)
        terms[implicit].append((unmarked(coefficient), own))
    return joined(tuple(terms[0])), joined(tuple(terms[1]))


def _without(mark: str, q: Expr) -> Expr:
    while marks := {node: node.args[0] for node in walk([q]) if node.op == mark}:
        q = substitute(q, marks)
    return q


def _check(explicit: Equation, implicit: Equation) -> None:
    if explicit.inertia is ZERO and (explicit.fluxes != _NONE or explicit.source is not ZERO):
        raise InputError(
            f"{explicit.name}: an equation without inertia cannot have an explicit term"
        )
    if implicit.unknown.wide and implicit.fluxes != _NONE:
        raise InputError(
            f"{implicit.name}: flux: that of an unknown over the velocities is explicit in this "
            "splitting, so it needs an inertia and cannot be marked `implicit`"
        )


def _without_inertia(system: System, e: Equation) -> Equation:
    """Divide an equation by its inertia.

    A flux can only have the factor that all conserved unknowns share. So where factor/inertia is no
    constant multiple of that, the flux becomes a non-conservative product.
    """
    epsilon, wide = symbol("epsilon"), e.unknown.wide
    floor = {epsilon: largest(epsilon, VANISHING)} if e.inertia.uses("epsilon") else {}
    inertia, factor = substitute(e.inertia, floor), substitute(e.factor, floor)
    shared = ONE if wide else system.per_volume
    e = replace(
        e.with_terms(lambda q: substitute(q, floor)), relaxing=wide, inertia=ONE, factor=shared
    )
    if e.fluxes == _NONE and e.source is ZERO:
        return e
    rest = shared if shared in walk([factor]) else ONE
    factor = substitute(factor, {rest: ONE})
    ratio, source = ONE if factor is inertia else factor / inertia, e.source / inertia
    if wide:
        e = replace(e, factor=ratio)
    elif ratio.uses("x") or system.moves(ratio) or rest is not shared:
        source -= ratio * rest * total(diff(q, axis) for axis, q in enumerate(e.fluxes))
        e = replace(e, flux=ZERO, cross_flux=ZERO)
    else:
        e = e.with_terms(ratio.__mul__)
    return with_viscous_sources(replace(e, source=source))


def _for_the_explicit_part(end: End, solved: list[str]) -> End:
    """The implicit solve finds the values at an end of its own unknowns."""
    return replace(
        end,
        given=tuple((q, value) for q, value in end.given if q.data not in solved),
        conditions=tuple(q for q in end.conditions if not q.uses(*solved)),
    )
