"""A manufactured solution and its sources, as functions in another program's language."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from imexcore.case.case import Case
from imexcore.exceptions import InputError
from imexcore.report.equations import equations
from imexcore.symbolic.calculus import derivative, exact_derivatives
from imexcore.symbolic.evaluation import COORDINATES, ELEMENTARY
from imexcore.symbolic.expr import ZERO, Expr, constant, substitute, symbol, unmarked, walk

_LONG = 35  # characters; a longer part gets a line of its own, which keeps Fortran's lines short
_ARITHMETIC = {
    **{"add": "({} + {})", "sub": "({} - {})", "mul": "({} * {})", "div": "({} / {})"},
    **{"neg": "(-{})", **{name: f"{name}({{}})" for name in ELEMENTARY}},
}
_TESTS = {"lt": "<", "le": "<=", "eq": "=="}


@dataclass(frozen=True)
class Language:
    comment: str
    operations: Mapping[str, str]
    exponent: str  # the letter in a number
    #: Templates. `function` has the name, the arguments, the local names, the lines and the result.
    file: str
    function: str
    line: str
    argument: str = "{}"


_BY_TERNARY = {
    **{op: f"({{}} {sign} {{}} ? 1.0 : 0.0)" for op, sign in _TESTS.items()},
    "where": "({} != 0.0 ? {} : {})",
    "chain": "({0} == 0.0 || {1} == 0.0 ? 0.0 : {0} * {1})",
}
LANGUAGES = {
    "c": Language(
        "//",
        _ARITHMETIC
        | _BY_TERNARY
        | {"pow": "pow({}, {})", "min": "fmin({}, {})", "max": "fmax({}, {})", "abs": "fabs({})"}
        | {"floor": "floor({})", "sign": "(({0} > 0.0) - ({0} < 0.0) + 0.0)"},
        "e",
        "#include <math.h>\n\n{}",
        "double {name}({arguments}) {{\n{unused}{lines}    return {result};\n}}\n",
        "    const double {} = {};\n",
        "double {}",
    ),
    "fortran": Language(
        "!",
        _ARITHMETIC
        | {op: f"merge(1d0, 0d0, {{}} {sign} {{}})" for op, sign in _TESTS.items()}
        | {"pow": "({}**{})", "min": "min({}, {})", "max": "max({}, {})"}
        | {"where": "merge({1}, {2}, {0} /= 0d0)", "floor": "dble(floor({}, 8))"}
        | {"chain": "merge(0d0, {0} * {1}, {0} == 0d0 .or. {1} == 0d0)"}
        | {"sign": "merge(0d0, sign(1d0, {0}), {0} == 0d0)"},
        "d",
        "module manufactured\n  implicit none\ncontains\n\n{}\nend module manufactured\n",
        "  elemental double precision function {name}({arguments})\n"
        "    double precision, intent(in) :: {arguments}\n{locals}{lines}"
        "    {name} = {result}\n  end function {name}\n",
        "    {} = {}\n",
    ),
    "python": Language(
        "#",
        _ARITHMETIC
        | {name: f"np.{name}({{}})" for name in (*ELEMENTARY, "floor")}
        | {name: f"np.arc{name[1:]}({{}})" for name in ("asin", "acos", "atan")}
        | {name: f"special.{name}({{}})" for name in ("erf", "erfc")}
        | {op: f"(1.0 * ({{}} {sign} {{}}))" for op, sign in _TESTS.items()}
        | {"pow": "np.power({}, {})", "min": "np.minimum({}, {})", "max": "np.maximum({}, {})"}
        | {"where": "np.where({}, {}, {})"}
        | {"chain": "np.where(({0} == 0) | ({1} == 0), 0.0, {0} * {1})"},
        "e",
        "import numpy as np\nfrom scipy import special\n\n{}",
        "\ndef {name}({arguments}):\n{lines}    return {result} + 0.0 * x\n",
        "    {} = {}\n",
    ),
    "julia": Language(
        "#",
        _ARITHMETIC
        | _BY_TERNARY
        | {"pow": "({}^{})", "min": "min({}, {})", "max": "max({}, {})", "floor": "floor({})"},
        "e",
        "using SpecialFunctions\n\n{}",
        "function {name}({arguments})\n{lines}    return {result}\nend\n",
        "    {} = {}\n",
    ),
}
_SPECIAL = re.compile(r"from scipy import special\n|using SpecialFunctions\n\n")


def functions_of(case: Case) -> Iterator[tuple[str, bool, Expr]]:
    """Each function's name, whether it takes t, and its formula with the parameters' values."""
    model = case.model
    if not case.problem.manufactured:
        raise InputError("the problem has no `manufactured` solution, such as {u: sin(x - t)}")
    numbers = {symbol(name): constant(q) for name, q in case.constants.items()}
    numbers |= {symbol("alpha"): constant(case.alpha)} if isinstance(case.alpha, float) else {}
    solution = {e.unknown: model.exact[e.name] for e in model.marked.equations}
    axes = "xy"[: len(case.problem.axes)]
    for e in model.marked.equations:
        exact = solution[e.unknown]
        found = {"source": model.forcing[e.name], "exact": exact, "boundary": exact}
        for k, axis in enumerate(axes):
            suffix = f"_{axis}" * (len(axes) > 1)
            found[f"slope{suffix}"] = derivative(exact, COORDINATES[k])
            found[f"flux{suffix}"] = exact_derivatives(substitute(unmarked(e.fluxes[k]), solution))
        yield f"initial_{e.name}", False, substitute(exact, numbers | {symbol("t"): ZERO})
        yield from ((f"{kind}_{e.name}", True, substitute(q, numbers)) for kind, q in found.items())


def manufacture(case: Case, name: str) -> str:
    language, velocities = LANGUAGES[name], case.problem.velocities
    places = dict(zip(COORDINATES, "xy"[: len(case.problem.axes)], strict=False))
    own = velocities.components if velocities else ()
    speeds = {symbol(q, True): f"v{k + 1}" if len(own) > 1 else "v" for k, q in enumerate(own)}
    wide, parts = {q.name for q in case.problem.unknowns if q.over}, []
    functions = list(functions_of(case))
    if name == "fortran" and len({title.lower() for title, *_ in functions}) < len(functions):
        raise InputError("two unknowns differ only in case, which Fortran cannot tell apart")
    for title, timed, q in functions:
        is_wide = any(title.endswith(f"_{unknown}") for unknown in wide)
        names = places | (speeds if is_wide else {}) | ({symbol("t"): "t"} if timed else {})
        parts.append(_function(language, title, q, names))
    text = language.file.format("\n".join(parts))
    if not re.search(r"\berfc?\(", text):
        text = _SPECIAL.sub("", text)
    return "".join(f"{language.comment} {line}".rstrip() + "\n" for line in _header(case)) + text


def _header(case: Case) -> Iterator[str]:
    """A backslash would join the next line to a comment in C."""
    numbers = {name: q for name, q in case.constants.items() if name not in case.problem.unused}
    yield "Made by `imexcore manufacture`, for the equations"
    yield from (f"    {line}".replace("\\", "") for line in equations(case.problem)[:-1])
    yield "with " + ", ".join(f"{name} = {q!r}" for name, q in numbers.items()) if numbers else ""
    yield "Add source_q to the right side of the equation of q. Then exact_q is its solution."
    yield "At an end, boundary_q is its value, slope_q its derivative and flux_q its flux."


def _function(language: Language, name: str, root: Expr, names: Mapping[Expr, str]) -> str:
    nodes, lines = walk([root]), list[tuple[str, str]]()
    uses = Counter(arg for node in nodes for arg in node.args)
    uses.update(arg for node in nodes if node.op in ("chain", "sign") for arg in node.args)
    texts: dict[Expr, str] = {}
    for node in nodes:
        if node.op == "constant":
            texts[node] = _number(node.data, language.exponent)
        elif node in names:
            texts[node] = names[node]
        elif node.op not in language.operations:
            raise InputError(
                f"{name} cannot be written as a formula of one point, since it needs data, a sum "
                "over the velocities, or the grid's slope across a jump"
            )
        else:
            words = [texts[arg] for arg in node.args]
            if (
                node.op == "pow"
                and node.args[1].op == "constant"
                and node.args[1].data in range(100)
            ):
                words[1] = str(int(node.args[1].data))  # so that the base may be negative
            texts[node] = language.operations[node.op].format(*words)
            if node is not root and (uses[node] > 1 or len(texts[node]) > _LONG):
                lines.append((f"a{len(lines) + 1}", _bare(texts[node], node)))
                texts[node] = lines[-1][0]
    rows = (", ".join(q for q, _ in lines[k : k + 12]) for k in range(0, len(lines), 12))
    return language.function.format(
        name=name,
        arguments=", ".join(map(language.argument.format, names.values())),
        unused="".join(f"    (void) {word};\n" for q, word in names.items() if q not in texts),
        locals="".join(f"    double precision :: {row}\n" for row in rows),
        lines="".join(language.line.format(*line) for line in lines),
        result=_bare(texts[root], root),
    )


def _bare(text: str, node: Expr) -> str:
    return text[1:-1] if node.op in ("add", "sub", "mul", "div", "neg") else text


def _number(value: float, letter: str) -> str:
    digits, _, exponent = repr(value).partition("e")
    digits += ".0" * ("." not in digits)
    text = f"{digits}{letter}{int(exponent or 0)}" if exponent or letter == "d" else digits
    return f"({text})" if value < 0 else text
