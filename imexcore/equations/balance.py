"""The equations for the departure from a steady state, which any scheme then keeps at zero.

Each term becomes its value less its value at the steady state (Berberich, Chandrashekar and
Klingenberg, 2021). Both are computed by the same operations, so they cancel exactly.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from imexcore.equations.derivatives import outermost
from imexcore.equations.split import Splitter, is_affine
from imexcore.equations.system import End, Equation, System, T
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import axis_of, diff
from imexcore.symbolic.expr import MARKS, ONE, ZERO, Expr, apply, substitute, total


def whole(formula: Expr, steady: Mapping[Expr, Expr]) -> Expr:
    """A formula, where each unknown's name stands for its departure."""
    return substitute(formula, {q: state + q for q, state in steady.items()})


def departures(system: System, steady: Mapping[Expr, Expr]) -> System:
    """A formula in t is steady as it is at t = 0."""
    splitter = Splitter(system)

    def at_rest(formula: Expr) -> Expr:
        used = [q for q in steady if q.names <= formula.names]
        zero = apply("still", used[0]) if used else ZERO
        return substitute(formula, {T: ZERO} | {q: state + zero for q, state in steady.items()})

    def change(formula: Expr) -> Expr:
        return total(c * of_atom(atom) for atom, c in splitter.terms(formula).items())

    def of_atom(atom: Expr) -> Expr:
        slopes = {q: derivative(atom, q) for q in steady if q.names <= atom.names}
        linear = all(is_affine(atom, q) and not system.moves(slope) for q, slope in slopes.items())
        if linear and not atom.uses("t"):
            return total(slope * q for q, slope in slopes.items())
        if atom.op in ("sum", *MARKS):
            return apply(atom.op, change(atom.args[0]))
        for slope in outermost(atom)[:1] if system.per_volume is not ONE else ():
            factor = derivative(atom, slope)  # the 1/J of a gradient
            if not system.moves(factor) and substitute(atom, {slope: ZERO}) is ZERO:
                return factor * diff(change(slope.args[0]), axis_of(slope))
        return apply("typed", whole(atom, steady) - at_rest(atom))

    def equation(old: Equation) -> Equation:
        factor, source = whole(old.factor, steady), change(old.source)
        if system.moves(old.factor):
            source += (1 - factor / at_rest(old.factor)) * at_rest(old.source)
        inertia = whole(old.inertia, steady)
        return replace(old.with_terms(change), source=source, inertia=inertia, factor=factor)

    def end(old: End) -> End:
        return End(
            old.kind,
            tuple((q, value - steady[q]) for q, value in old.given),
            tuple(whole(condition, steady) for condition in old.conditions),
            tuple((q, whole(f, steady), value) for q, f, value in old.inflow),
            tuple((q, value - substitute(value, {T: ZERO})) for q, value in old.fluxes),
        )

    return replace(system.with_ends(end), equations=tuple(map(equation, system.equations)))
