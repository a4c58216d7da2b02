"""Rewrite a formula as people type it (MATLAB, Fortran, NumPy or print) in one plain syntax."""

from __future__ import annotations

import keyword
import re

from imexcore.exceptions import InputError

#: Functions that are defined by the primitives: (name, arguments) → a formula in a, b and c.
DEFINITIONS = {
    ("sec", 1): "1/cos(a)",
    ("csc", 1): "1/sin(a)",
    ("cot", 1): "1/tan(a)",
    ("sech", 1): "1/cosh(a)",
    ("csch", 1): "1/sinh(a)",
    ("coth", 1): "1/tanh(a)",
    ("log10", 1): "log(a)/log(10)",
    ("log2", 1): "log(a)/log(2)",
    ("heaviside", 1): "(1 + sign(a))/2",
    ("heaviside", 2): "where(a == 0, b, a > 0)",
    ("mod", 2): "a - b*floor(a/b)",
    ("ceil", 1): "-floor(-a)",
    ("pow", 2): "a**b",
    ("power", 2): "a**b",
    ("square", 1): "a**2",
    ("hypot", 2): "sqrt(a**2 + b**2)",
    ("clip", 3): "min(max(a, b), c)",
    ("sgn", 1): "sign(a)",
    ("fabs", 1): "abs(a)",
    ("absolute", 1): "abs(a)",
}

_TYPOGRAPHY = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "÷": "/"}
    | {"≤": "<=", "≥": ">=", "≠": "!="}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_OPERATORS = {".**": "**", ".*": "*", "./": "/", "&&": "and", "||": "or", "~=": "!="}
_DIGITS = r"[0-9](?:_?[0-9])*"
_TOKEN = re.compile(
    rf"""(?P<space>\s*)(?:
      (?P<number>0[xX][0-9a-fA-F]+|0[bB][01]+|0[oO][0-7]+
        |(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eEdD][-+]?{_DIGITS})?)
    | (?P<library>(?:np|numpy|math|scipy\.special)\.)?(?P<name>[^\W\d](?:\w|[\u0300-\u036f])*)
    | (?P<sign>\.\*\*|\.\*|\./|&&|\|\||~=|\*\*|//|[<>=!]=|\S))""",
    re.VERBOSE,
)


def plain_syntax(text: str) -> str:
    """One line in Python's syntax, without comments."""
    lines = (re.sub(r"(\\|\.\.\.)$", "", _code(line).rstrip()) for line in text.splitlines())
    source = " ".join(lines).translate(_TYPOGRAPHY).replace("√(", "sqrt(")
    source = re.sub(f"[{_RAISED}]+", lambda run: f"**{run[0].translate(_LOWERED)} ", source)
    return " ".join(_with_products(list(_TOKEN.finditer(source.strip()))))


def fortran_letters(text: str) -> set[str]:
    """The d of `2d-3`, which would be a product if a parameter had that name."""
    code = " ".join(map(_code, text.splitlines())).translate(_TYPOGRAPHY)
    numbers = (token["number"] or "" for token in _TOKEN.finditer(code.strip()))
    return {letter for number in numbers for letter in re.findall("([dD])[-+]", number)}


def _code(line: str) -> str:
    return line.partition("#")[0]


def _with_products(tokens: list[re.Match[str]]) -> list[str]:
    """Put in the * of `2pi`, `2(x + 1)` and `(x + 1)(x - 1)`."""
    words: list[str] = []
    opened: list[int] = []  # where each open bracket, or its function, lies in `words`
    operand = 0  # where the last operand starts
    for index, token in enumerate(tokens):
        word, last = _word(token), tokens[index - 1] if index else None
        is_name = bool(token["name"]) and not keyword.iskeyword(word)
        touches = last and not token["space"] and (last["number"] or last["sign"] == ")")
        if touches and (is_name or word == "("):
            following = tokens[index + 1]["sign"] if index + 1 < len(tokens) else None
            _check_product(words, operand, word, following)
            words.append("*")
        if word == "(":
            is_call = bool(last and last["name"] and not keyword.iskeyword(last["name"]))
            opened.append(len(words) - is_call)
        operand = opened.pop() if word == ")" and opened else len(words)
        words.append(word)
    return words


def _word(token: re.Match[str]) -> str:
    if number := token["number"]:
        return number if "x" in number.lower() else number.lower().replace("d", "e")
    if not token["library"]:
        return token["name"] or _OPERATORS.get(token["sign"], token["sign"])
    if token["name"] in ("min", "max"):
        raise InputError(f"{token[0].strip()} reduces an array; write {token['name']}(a, b)")
    return "exp(1)" if token["name"] == "e" else token["name"]


def _check_product(words: list[str], operand: int, factor: str, following: str | None) -> None:
    """Refuse a product that readers could take in two ways, such as `1/2x` or `e^2x`."""
    before = next((word for word in reversed(words[:operand]) if word not in "+-"), "")
    if before in ("/", "**", "%"):
        raise InputError(f"it is unclear what {factor!r} multiplies; write the * and brackets")
    if words[-1] != ")" and factor.lower() in ("e", "d", "i", "j") and following != "**":
        raise InputError(f"{words[-1]}{factor} is not a real number; write a product with *")
