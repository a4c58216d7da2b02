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
    lines = [*(_equation(q, problem) for q in problem.unknowns), *named]
    if problem.manufactured:
        solution = ", ".join(f"{name} = {compact(q)}" for name, q in problem.manufactured)
        lines.append(f"with the further sources that give the manufactured solution {solution}")
    return lines


def _equation(q: Unknown, problem: Problem) -> str:
    terms, power = [f"{_coefficient(q.inertia)}{q.name}_t"], problem.axes[0].power
    derivatives = zip("xxyy", (q.flux, q.gradient, q.cross_flux, q.cross_gradient), strict=True)
    for k, (axis, own) in enumerate(() if problem.homogeneous else derivatives):
        if own and own.text != "0":
            inner = own.text if isinstance(own.tree, ast.Name) else f"({compact(own)})"
            area = ("x", "x^2")[power - 1] if power and not k else ""
            term = f"({area} {inner})_x/{area}" if area else f"{inner}_{axis}"
            if area and q.over:
                term = f"({term} + ((1 - {q.over}^2) {inner}/{q.over})_{q.over}/x)"
            terms.append(f"{_coefficient(q.factor)}{term}")
    return f"{' + '.join(terms)} = {compact(q.source)}".replace("= 0 - ", "= -")


def _coefficient(formula: Formula) -> str:
    if formula.text == "1":
        return ""
    is_sum = isinstance(getattr(formula.tree, "op", None), ast.Add | ast.Sub | ast.Div)
    text = compact(formula).removesuffix("*1")
    return (
        f"({text}) " if is_sum or isinstance(formula.tree, ast.Compare | ast.BoolOp) else f"{text} "
    )
