"""Numbers and names as a paper prints them: in Unicode, and as mathematics for TeX or
matplotlib.
"""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from imexcore.config.values import show

#: TeX's name for each Greek letter that has one.
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER {name.upper()}".replace(
            "MBD", "MD"
        )
    )
    for name in re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    )
}
#: The usual symbols of some keys, in Unicode and in TeX.
KEYS = {"points": ("N", "N"), "final_time": ("T", "T"), "dt": ("Δt", r"\Delta t")}
NORMS = {"l1": ("L¹", "L^1"), "l2": ("L²", "L^2"), "linf": ("L∞", r"L^\infty")}
#: Keys whose values speak for themselves.
NAMED = ("problem", "scheme", "formulation", "variable")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def as_number(label: Any) -> float | None:
    """A column that mixes numbers with formulas holds them all as text."""
    if isinstance(label, str) and re.fullmatch(r"-?\d+(\.\d*)?(e[-+]\d+)?", label):
        return float(label)
    return float(label) if isinstance(label, numbers.Real) else None


def digits_for(labels: Iterable[Any]) -> int:
    """The fewest significant digits, from 4 on, that tell these numbers apart."""
    values = {q for q in map(as_number, labels) if q is not None}
    return next((n for n in range(4, 17) if len({f"{q:.{n}g}" for q in values}) == len(values)), 17)


def number(value: float, digits: int = 4, tex: bool = False) -> str:
    """0.5 and 2048 as they are, 1e-6 as 10⁻⁶, and 2.5e-5 as 2.5×10⁻⁵."""
    if value.is_integer() and abs(value) < 1e5:
        return f"{value:.0f}"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    mantissa, exponent = mantissa.rstrip("0").rstrip("."), int(power or 0)
    if (-1 if mantissa == "1" else -3) <= exponent < 5:
        return f"{value:.{max(digits, exponent + 1)}g}"
    ten = f"10^{{{exponent}}}" if tex else f"10{str(exponent).translate(_RAISED)}"
    return ten if mantissa == "1" else mantissa + (r"\times" if tex else "×") + ten


def mathematics(name: str, is_key: bool = False) -> str | None:
    """A name as TeX's mathematics, such as ρ for `rho` and a subscript in `u1`, if it
    is a symbol.
    """
    if is_key and name in KEYS:
        return KEYS[name][1]
    spelled = "".join(next((k for k, q in GREEK.items() if q == c), c) for c in name[:1]) + name[1:]
    parts = re.fullmatch(r"([A-Za-z]+)_?([0-9]+|(?<=_)[A-Za-z])?", spelled)
    if not parts or not (len(parts[1]) == 1 or parts[1] in GREEK):
        return None
    letter = (
        parts[1] if len(parts[1]) == 1 else f"\\{parts[1]}".replace("\\epsilon", "\\varepsilon")
    )
    return f"{letter}_{{{parts[2]}}}" if parts[2] else letter


def key_text(key: str) -> str:
    return KEYS[key][0] if key in KEYS else GREEK.get(key, key)


def label_text(label: Any, digits: int = 4) -> str:
    return show(label) if (value := as_number(label)) is None else number(value, digits)
