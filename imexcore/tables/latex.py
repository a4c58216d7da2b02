"""Users' text as LaTeX. It needs no package, and no font beyond Computer Modern."""

from __future__ import annotations

import unicodedata
from typing import Any

from imexcore.tables import notation

_TEXT = {c: f"\\{c}" for c in "&%#_{}"} | {
    **{"^": r"\^{}", '"': "''", "`": r"\`{}", "[": "{[}", "]": "{]}", "*": "{*}", "-": "{-}"},
    **{"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_MATH = {
    **{letter: f"\\{name}" for name, letter in notation.GREEK.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", (rf"\mathrm{{{c}}}" for c in "ABEZHIKMNOPTXo"), strict=True)),
    **{"ε": r"\varepsilon", "ϵ": r"\epsilon", "ϑ": r"\vartheta", "ς": r"\varsigma"},
    **{"\\": r"\backslash", "$": r"\$", "~": r"\sim", "<": "<", ">": ">", "|": "|", "−": "-"},
    **{"×": r"\times", "·": r"\cdot", "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≈": r"\approx"},
    **{"→": r"\to", "∞": r"\infty", "∂": r"\partial", "∇": r"\nabla", "°": r"{}^\circ", "⁄": "/"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def text(words: object) -> str:
    """A character that these fonts lack is given by its code, as in U+6CE2."""
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(str(words).split()))))


def _character(c: str) -> str:
    if c in _TEXT or c in _MATH:
        return _TEXT.get(c) or f"${_MATH[c]}${{}}"
    if c.isascii() and c.isprintable():
        return c
    kind, (base, *marks) = unicodedata.decomposition(c), list(unicodedata.normalize("NFKD", c))
    if kind.startswith(("<super>", "<sub>")):
        return (
            rf"\text{'sub' if 'sub' in kind else 'super'}script{{{text(''.join([base, *marks]))}}}"
        )
    if kind.startswith("<"):
        return text("".join([base, *marks]))
    if len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{_character(base)}}}"
    return f"U+{ord(c):04X}"


def symbol(name: str, is_key: bool = False) -> str:
    found = notation.mathematics(name, is_key)
    return f"${found}$" if found else text(name)


def label(value: Any, digits: int) -> str:
    found = notation.as_number(value)
    return (
        text(notation.label_text(value))
        if found is None
        else f"${notation.number(found, digits, tex=True)}$"
    )
