"""Refuse a use of scatter, maxwellian or boltzmann that has no meaning, or that cannot be run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from imexcore.case.problem import Problem
from imexcore.config import limits
from imexcore.equations.collisions import boltzmann_factor
from imexcore.equations.system import Equation
from imexcore.exceptions import InputError
from imexcore.symbolic.evaluation import D_DX, value
from imexcore.symbolic.expr import ZERO, Expr, apply, rewrite, unmarked, walk
from imexcore.symbolic.operators import operand, operators_in


def check_arguments(problem: Problem, q: Expr) -> None:
    """Check the arguments of each collision operator in q.

    Also refuse the incoming (primed) velocity anywhere outside a scattering kernel.
    """
    assert problem.velocities is not None
    grid, unknowns = problem.velocities, [q.name for q in problem.unknowns]
    for node in operators_in([q]):
        if operand(node).uses(D_DX.data):
            raise InputError(f"{node.op} cannot act on a `diff` along x or y, or on a function")
        if node.op == "scatter":
            if node.args[0].uses("x", "t", *unknowns) or operators_in(node.args[:1]):
                raise InputError(
                    "a kernel may use only the two velocities and the parameters; put a factor "
                    "that varies in front of scatter, or add up several terms"
                )
        elif grid.rule == "sphere":
            raise InputError(f"{node.op} needs velocities of every speed, and not a `sphere`")
        if node.op == "boltzmann":
            if grid.rule not in ("square", "cube"):
                raise InputError("boltzmann needs the velocities of a `square` or a `cube`")
            if any(own.names - dict(problem.parameters).keys() for own in node.args[1:3]):
                raise InputError("the γ and the directions of boltzmann must be constants")
    if stray := sorted(_without_kernels(q).names.intersection(problem.primes)):
        raise InputError(f"{stray[0]} has a meaning only in the kernel of scatter(kernel, f)")


def _without_kernels(q: Expr) -> Expr:
    def change(node: Expr) -> Expr | None:
        return apply("abs", _without_kernels(operand(node))) if node.op == "scatter" else None

    return rewrite(q, change)


def check_places(problem: Problem, e: Equation) -> None:
    """Refuse a collision operator that varies in time unless it is an implicit relaxing source."""
    moving = ["t", *(q.name for q in problem.unknowns)]

    def found(*formulas: Expr) -> list[Expr]:
        return [node for node in operators_in(formulas) if node.uses(*moving)]

    elsewhere = found(*e.fluxes, e.inertia, e.factor, ZERO if e.relaxing else e.source)
    if elsewhere:
        raise InputError(f"{elsewhere[0].op} belongs in the source of a relaxing unknown")
    if not (own := found(e.source)):
        return
    if marked := found(*(node for node in walk([e.source]) if node.op == "explicit")):
        raise InputError(f"{marked[0].op} is always implicit, so it cannot be marked `explicit`")
    if problem.balance is not None:
        raise InputError(f"`balance` cannot keep the steady state of an equation with {own[0].op}")
    for node in operators_in(own, "boltzmann"):
        if operand(node).uses(*moving[1:]) and boltzmann_factor(e, node) is None:
            raise InputError(
                f"the source may hold boltzmann({e.name}) only as a term by itself, times a "
                "factor that does not depend on the velocity"
            )


def check_sizes(problem: Problem, formulas: Iterable[Expr], at: Mapping[str, Any]) -> None:
    """Check the operators' limits that depend on parameters: velocity count, γ and directions."""
    for node in operators_in(map(unmarked, formulas), "scatter", "boltzmann"):
        assert problem.velocities is not None
        if node.op == "scatter":
            if (count := len(problem.quadrature.nodes)) > limits.MAX_SCATTERED:
                raise InputError(
                    f"scatter takes at most {limits.MAX_SCATTERED:,} velocities, not {count:,}"
                )
            continue
        gamma, directions = (float(value(q, at)) for q in node.args[1:3])
        if not 0 <= gamma <= 2:
            raise InputError(f"the γ of boltzmann must lie in [0, 2], and it is {gamma:g}")
        if problem.velocities.rule == "square":
            fits, rule = directions % 4 == 0, "a multiple of 4"
        else:
            fits = directions in (12, 32) or math.sqrt(abs(directions) / 8).is_integer()
            rule = "12, 32, or 2n² for an even n"
        if not (fits and 0 <= directions <= limits.MAX_DIRECTIONS):
            raise InputError(
                f"the directions of boltzmann must be {rule}, up to {limits.MAX_DIRECTIONS}, and "
                f"not {directions:g}"
            )
