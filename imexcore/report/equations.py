"""A problem's equations, as lines of plain text."""

from __future__ import annotations

import ast

from imexcore.case.problem import Problem
from imexcore.case.unknowns import Unknown
from imexcore.config.formula import Formula


def compact(formula: object) -> str:
    """A formula as people type it."""
    return str(formula).replace(" ** ", "^").replace(" * ", "*").replace(" / ", "/")


def equations(problem: Problem) -> list[str]:
    """A line for each unknown, then for each named formula, and a manufactured solution."""
    formulas = (*problem.define, *problem.moments, *problem.quantities)
    named = [f"{name} = {compact(q)}" for name, q in formulas]
    lines = [*map(_equation, problem.unknowns), *named]
    if problem.manufactured:
        solution = ", ".join(f"{name} = {compact(q)}" for name, q in problem.manufactured)
        lines.append(f"with the further sources that give the manufactured solution {solution}")
    return lines


def _equation(q: Unknown) -> str:
    terms = [f"{_coefficient(q.inertia)}{q.name}_t"]
    for axis, own in zip("xy", (q.flux, q.cross_flux), strict=True):
        if own.text != "0":
            flux = own.text if isinstance(own.tree, ast.Name) else f"({compact(own)})"
            terms.append(f"{_coefficient(q.factor)}{flux}_{axis}")
    return f"{' + '.join(terms)} = {compact(q.source)}".replace("= 0 - ", "= -")


def _coefficient(formula: Formula) -> str:
    if formula.text == "1":
        return ""
    is_sum = isinstance(getattr(formula.tree, "op", None), ast.Add | ast.Sub | ast.Div)
    text = compact(formula).removesuffix("*1")
    return (
        f"({text}) " if is_sum or isinstance(formula.tree, ast.Compare | ast.BoolOp) else f"{text} "
    )
