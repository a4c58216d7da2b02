"""`diff` in the equations: slopes of given functions, non-conservative products and
viscous terms.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from imexcore.equations.system import Equation, System, constraints_of
from imexcore.exceptions import InputError
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import COORDINATES, D_DX, SPACINGS, axis_of, diff
from imexcore.symbolic.expr import ONE, ZERO, Expr, floor, substitute, total, unmarked, walk, where
from imexcore.symbolic.metric import without_metric

_BRANCHING = ("lt", "le", "eq", "abs", "sign", "min", "max", "floor", "field")
_ODD = ("neg", "sin", "tan", "sinh", "tanh", "asin", "atan", "erf", "sign", "typed", "sum")


def given_slope(q: Expr, axis: int, periods: Sequence[tuple[float, float] | None]) -> Expr:
    """The exact slope of a given function, but the difference of the two neighbours at a jump or a
    kink.

    So a jump's delta function is shared by the two points beside it, and the slopes add up to the
    function's change. `periods` has the range of each axis that is periodic.
    """
    along, spacing, period = COORDINATES[axis], SPACINGS[axis], periods[axis]
    exact = derivative(q, along)
    if not any(node.op in _BRANCHING and node.uses(along.data) for node in walk([q])):
        return exact

    def beside(formula: Expr, cells: int) -> Expr:
        x = along + cells * spacing
        if period:
            length = period[1] - period[0]
            x -= length * floor((x - period[0]) / length + 1e-13)
        return substitute(formula, {along: x})

    left, right = beside(q, -1), beside(q, 1)
    slopes = beside(exact, -1), exact, beside(exact, 1)
    quotient = (right - left) / (2 * spacing)
    simpson = (slopes[0] + 4 * slopes[1] + slopes[2]) / 6
    allowed = 1e-3 * total(map(abs, slopes)) + 1e-13 * (abs(left) + abs(right)) / spacing
    return where(abs(quotient - simpson) < allowed, exact, quotient)


def gradients(formulas: Iterable[Expr]) -> list[Expr]:
    """Every `diff` in these, each after those within it."""
    return [node for node in walk(formulas) if node.op == "diff"]


def outermost(formula: Expr, axis: int | None = None) -> list[Expr]:
    """Each `diff` that lies within no other; if an axis is given, those along it."""
    nodes = walk([formula], lambda node: node.op == "diff")
    return [node for node in nodes if node.op == "diff" and axis in (None, axis_of(node))]


def without_slopes(formula: Expr) -> Expr:
    return (
        substitute(formula, dict.fromkeys(outermost(formula), ZERO))
        if formula.uses(D_DX.data)
        else formula
    )


def with_viscous_sources(equation: Equation) -> Equation:
    """The part of a flux that holds a derivative becomes a source, as the derivative of
    that part.
    """
    for key in ("inertia", "factor"):
        if getattr(equation, key).uses(D_DX.data):
            raise InputError(f"{equation.name}: {key}: it cannot hold `diff` of an unknown")
    viscous = (diff(q - without_slopes(q), axis) for axis, q in enumerate(equation.fluxes))
    source = equation.source - equation.factor * total(viscous)
    if any(
        gradients(inner.args) for outer in gradients([source]) for inner in gradients(outer.args)
    ):
        raise InputError(
            f"{equation.name}: its equation has a third derivative of an unknown; write that with "
            "a relaxing unknown for each lower derivative, as in "
            f"`p: {{inertia: 0, flux: -{equation.name}, source: -p}}` for p = {equation.name}_x "
            f"and `q: {{inertia: 0, flux: -p, source: -q}}` for q = {equation.name}_xx, "
            "and put q in the flux"
        )
    return replace(equation.with_terms(without_slopes), source=source)


def with_slopes_as_fluxes(system: System) -> System:
    """In a system with constraints, each first derivative in one of them becomes a flux.

    So p = u_x has the same ends whether its derivative is typed as a flux or in the source.
    """

    def changed(e: Equation) -> Equation:
        if e.inertia is not ZERO or e.factor is not ONE or e.unknown.wide:
            return e
        fluxes, source = list(e.fluxes), e.source
        for slope in outermost(source):
            factor = derivative(source, slope)
            varies = factor.uses("x", *system.names) or slope.wide
            if not (varies or outermost(slope.args[0]) or unmarked(source) is not source):
                fluxes[axis_of(slope)] -= factor * slope.args[0]
                source = substitute(source, {slope: ZERO})
        return replace(e, flux=fluxes[0], cross_flux=fluxes[1], source=source)

    found = replace(system, equations=tuple(map(changed, system.equations)))
    return found if constraints_of(found) else system


def viscous_slopes(source: Expr, axis: int) -> list[Expr]:
    """Each `diff` along this axis that holds another."""
    return [slope for slope in outermost(source, axis) if outermost(slope.args[0])]


def whole_flux(equation: Equation, axis: int, names: Sequence[str]) -> Expr:
    """Its flux. If that is viscous or absent, the viscous terms of the source count too."""
    flux, source = unmarked(equation.fluxes[axis]), unmarked(equation.source)
    for slope in viscous_slopes(source, axis) if flux is ZERO or outermost(flux) else ():
        if (factor := derivative(source, slope)).uses("x", *names):
            raise InputError(
                f"the second derivative in the source of {equation.name} has a factor that varies, "
                "so it is no part of a flux; type that term in the `flux`"
            )
        flux -= factor * slope.args[0]
    return flux


def first_order(source: Expr, unknowns: Sequence[Expr], axis: int) -> tuple[Expr, ...]:
    """The coefficient of each unknown's slope in a source."""
    parts = [(derivative(source, slope), slope.args[0]) for slope in outermost(source, axis)]
    return tuple(total(outer * derivative(inner, q) for outer, inner in parts) for q in unknowns)


def second_order(
    source: Expr, unknowns: Sequence[Expr], axis: int, mixed: bool = False
) -> tuple[Expr, ...]:
    """The coefficient of each unknown's second derivative in a source.

    If `mixed`, the inner derivative is along the other axis.
    """
    parts = [
        (derivative(source, slope), first_order(slope.args[0], unknowns, axis ^ mixed))
        for slope in outermost(source, axis)
    ]
    return tuple(total(outer * row[m] for outer, row in parts) for m in range(len(unknowns)))


def inner_parity(slope: Expr, owner: Equation, of_unknowns: Mapping[Expr, int], axis: int) -> int:
    """That of what a `diff` in the owner's source is taken of.

    A viscous flux mirrors as any flux does, whatever its terms are, so that a wall blocks it. So
    does a gradient: v/x is even at the centre, where the radius itself changes sign.
    """
    inner, factor = slope.args[0], derivative(owner.source, slope)
    pushes = owner.gradient is not ZERO and not (axis or without_metric(factor).uses("x"))
    plain = not (owner.relaxing or factor.uses(*(q.data for q in of_unknowns)))
    if plain and (pushes or outermost(inner)):
        return -of_unknowns[owner.unknown]
    return parity(unmarked(inner), of_unknowns, axis)


def parity(formula: Expr, of_unknowns: Mapping[Expr, int], axis: int) -> int:
    """1 if a wall across this axis mirrors it evenly, and -1 if oddly.

    A sum has that of its first term that varies.
    """
    found = dict(of_unknowns)
    for node in walk([formula]):
        own = [found[arg] for arg in node.args]
        if node.op in ("mul", "div", "chain"):
            found[node] = own[0] * own[1]
        elif node.op in ("add", "sub"):
            found[node] = (
                own[0] if any(q.names <= node.args[0].names for q in of_unknowns) else own[1]
            )
        elif node.op == "pow" and node.args[1].op == "constant":
            found[node] = own[0] if node.args[1].data % 2 == 1 else 1
        elif node.op == "diff":
            found[node] = -own[0] if axis_of(node) == axis else own[0]
        elif node.op in (*_ODD, "where"):
            found[node] = own[-1]
        else:
            found.setdefault(node, 1)
    return found[formula]
