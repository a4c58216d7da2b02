"""Compile a problem's formulas into one C function that the generic kernels call.

The source is generated from the whitelisted trees, with names of our own, so no text of the
user's reaches it. Each part of a formula that is free of u, v and t becomes a *term*, which
NumPy evaluates before the run. So ε, α and the parameters can change without recompiling.
"""

from __future__ import annotations

import ast
import functools
import importlib.util
import sys
from dataclasses import dataclass
from typing import Any

from imexcore.case.problem import Problem
from imexcore.config.formula import Formula, free_names
from imexcore.files import digest, write_atomically
from imexcore.solver.kernels import cache, state

_TEMPLATE = """\
import math

import numpy as np
from numba import cfunc

from imexcore.solver.kernels.jit import MODEL, OPTIONS


@cfunc(MODEL, cache=True, **OPTIONS)
def model(what, n, stride, t, terms, us, vs, a, b, c):
{body}
    return
"""
_CALLS = {"abs": "abs", "min": "min", "max": "max", "sign": "np.sign", "floor": "np.floor"}
_SIGNS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.And: "&",
    ast.Or: "|",
}
_SIGNS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


@dataclass(frozen=True)
class Model:
    """`terms` points at row 0 of the fields; the scalars lie in the row before it."""

    function: Any
    scalars: tuple[Formula, ...]
    fields: tuple[Formula, ...]


def compile_model(problem: Problem, alpha_varies: bool, linearized: bool) -> Model:
    """Compile, or fetch from memory or disk. Derivatives that never change are left out."""

    def moving(formula: Formula) -> Formula | None:
        return formula if formula.uses("u", "v") else None

    return _compile(
        (problem.p, moving(problem.p_u)),
        (problem.f, moving(problem.f_u), moving(problem.f_v) if linearized else None),
        (moving(problem.tau),),
        tuple(end.value for end in problem.boundary),
        alpha_varies,
    )


Outputs = tuple[Formula | None, ...]


@functools.lru_cache(maxsize=1024)
def _compile(
    pressure: Outputs, source: Outputs, tau: Outputs, edges: Outputs, alpha_varies: bool
) -> Model:
    writer = _Writer({"x", "alpha"} if alpha_varies else {"x"})
    lines = []
    for what, outputs in (
        (state.PRESSURE, pressure),
        (state.SOURCE, source),
        (state.RELAXATION, tau),
    ):
        lines += [f"if what == {what}:", "    for j in range(n + 2):", "        i = j - 1"]
        lines += ["        u, v = us[i], vs[i]"]
        lines += [
            f"        {row}[i] = {writer.code(q.tree)}"
            for row, q in zip("abc", outputs, strict=False)
            if q
        ]
    lines += [f"if what == {state.EDGES}:", "    pass"]
    for side, (node, value) in enumerate(zip(("-1", "n"), edges, strict=True)):
        lines += [f"    i = {node}", f"    a[{side}] = {writer.code(value.tree)}"] if value else []
    loads = [f"k{k} = terms[{k} - stride]" for k in range(len(writer.scalars))]
    text = _TEMPLATE.format(body="\n".join(f"    {line}" for line in loads + lines))
    return Model(_load(text), tuple(writer.scalars), tuple(writer.fields))


@functools.cache
def _load(text: str) -> Any:
    """Numba caches only what it can find in a file."""
    name = f"imexcore_model_{digest(text)}"
    path = cache.folder() / f"{name}.py"
    with cache.compiling(name):
        if not path.is_file() or path.read_text() != text:
            write_atomically(path, text)
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        assert spec.loader is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    return module.model


class _Writer:
    """Writes trees as scalar Python for numba, and collects their terms."""

    def __init__(self, varying: set[str]) -> None:
        self.varying = varying
        self.scalars: dict[Formula, int] = {}
        self.fields: dict[Formula, int] = {}

    def code(self, node: ast.expr) -> str:
        if free_names(node).isdisjoint("uvt"):
            term = Formula.of(node)
            if term.uses(*self.varying):
                return f"terms[{self.fields.setdefault(term, len(self.fields))} * stride + i]"
            return f"k{self.scalars.setdefault(term, len(self.scalars))}"
        match node:
            case ast.Name(id=name):
                return name
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return f"(-{self.code(operand)})"
            case ast.UnaryOp(operand=operand):
                return f"(1.0 * ({self.code(operand)} == 0))"
            case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(power))) if (
                power < 64
            ):
                return f"({self.code(base)} ** {power})"
            case ast.BinOp(left=left, op=ast.Div(), right=right) if free_names(right).isdisjoint(
                "uvt"
            ):
                reciprocal = ast.BinOp(ast.Constant(1), ast.Div(), right)
                return f"({self.code(left)} * {self.code(reciprocal)})"
            case ast.BinOp(left=left, op=op, right=right):
                return f"({self.code(left)} {_SIGNS[type(op)]} {self.code(right)})"
            case ast.Compare(left=left, ops=ops, comparators=rest):
                first = self.code(left)
                links = (
                    f"{_SIGNS[type(o)]} {self.code(q)}" for o, q in zip(ops, rest, strict=True)
                )
                return f"(1.0 * ({first} {' '.join(links)}))"
            case ast.BoolOp(op=op, values=operands):
                tests = [f"({self.code(operand)} != 0)" for operand in operands]
                return f"(1.0 * ({_SIGNS[type(op)].join(tests)}))"
            case ast.Call(func=ast.Name(id="where"), args=[test, yes, no]):
                return f"({self.code(yes)} if {self.code(test)} != 0 else {self.code(no)})"
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return f"{_CALLS.get(name, f'math.{name}')}({', '.join(map(self.code, arguments))})"
        raise AssertionError(f"{ast.dump(node)} did not come from the whitelist")
