"""The built-in schemes, and the reader for a user's own. To add a scheme, add an entry here."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from imexcore.case.schemes import Multistep, Row, RungeKutta, Scheme, Spectral
from imexcore.config import limits, values
from imexcore.exceptions import InputError, located

SCHEMES: dict[str, Scheme] = {}
#: The order that each scheme's authors claim. `imexcore check` holds the code to it.
DESIGN_ORDER: dict[str, int] = {}


def _row(text: str) -> Row:
    return tuple(map(Fraction, text.split()))


def _multistep(name: str, order: int, a: str, b: str, c: str) -> None:
    padding = (Fraction(0),) * (len(_row(a)) + 1 - len(_row(c)))
    SCHEMES[name] = Multistep(name, _row(a), _row(b), _row(c) + padding)
    DESIGN_ORDER[name] = order


def _runge_kutta(name: str, order: int, explicit: str, implicit: str) -> None:
    tableaus = (tuple(map(_row, rows.split(";"))) for rows in (explicit, implicit))
    SCHEMES[name] = RungeKutta(name, *tableaus)
    DESIGN_ORDER[name] = order


_multistep("Euler", 1, a="-1", b="1", c="1")

# Table 6 of Albi, Dimarco and Pareschi. Each c starts with c₋₁.
_multistep("SG(3,2)", 2, a="-3/4 0 -1/4", b="3/2 0 0", c="1 0 0 1/2")
_multistep("BDF2", 2, a="-4/3 1/3", b="4/3 -2/3", c="2/3")
_multistep(
    "TVB(3,3)",
    3,
    a="-3909/2048 1367/1024 -873/2048",
    b="18463/12288 -1271/768 8233/12288",
    c="1089/2048 -1139/12288 -367/6144 1699/12288",
)
_multistep("BDF3", 3, a="-18/11 9/11 -2/11", b="18/11 -18/11 6/11", c="6/11")
_multistep(
    "TVB(4,4)",
    4,
    a="-21531/8192 22753/8192 -12245/8192 2831/8192",
    b="13261/8192 -75029/24576 54799/24576 -15245/24576",
    c="4207/8192 -3567/8192 697/24576 4315/24576 -41/384",  # the paper misprints the sign of c₁
)
_multistep("BDF4", 4, a="-48/25 36/25 -16/25 3/25", b="48/25 -72/25 48/25 -12/25", c="12/25")
_multistep(
    "TVB(5,5)",
    5,
    a="-13553/4096 38121/8192 -7315/2048 6161/4096 -2269/8192",
    b="10306951/5898240 -13656497/2949120 1249949/245760 -7937687/2949120 3387361/5898240",
    c="4007/8192 -4118249/5898240 768703/2949120 47849/245760 -725087/2949120 502321/5898240",
)
_multistep(
    "BDF5",
    5,
    a="-300/137 300/137 -200/137 75/137 -12/137",
    b="300/137 -600/137 600/137 -300/137 60/137",
    c="60/137",
)

# Crank-Nicolson with Adams-Bashforth, and the modified form of Ascher, Ruuth and Wetton.
_multistep("CNAB", 2, a="-1 0", b="3/2 -1/2", c="1/2 1/2")
_multistep("MCNAB", 2, a="-1 0", b="3/2 -1/2", c="9/16 3/8 1/16")

# Boscarino, Pareschi and Russo; Ascher, Ruuth and Spiteri.
_runge_kutta(
    "BPR(3,5,3)",
    3,
    explicit="0; 1; 4/9 2/9; 1/4 0 3/4; 1/4 0 3/4 0",
    implicit="0; 1/2 1/2; 5/18 -1/9 1/2; 1/2 0 0 1/2; 1/4 0 3/4 -1/2 1/2",
)
_runge_kutta(
    "ARS(4,4,3)",
    3,
    explicit="0; 1/2; 11/18 1/18; 5/6 -5/6 1/2; 1/4 7/4 3/4 -7/4",
    implicit="0; 0 1/2; 0 1/6 1/2; 0 -1/2 1/2 1/2; 0 3/2 -3/2 1/2 1/2",
)

#: The BDF schemes by order, from 1.
BDF = tuple(SCHEMES[name] for name in ("Euler", "BDF2", "BDF3", "BDF4", "BDF5"))
#: `scheme: auto` moves among them, and needs the room of the last.
AUTO_ORDER = replace(BDF[-1], name="auto")


def is_built_in(scheme: Scheme | Spectral) -> bool:
    return (
        isinstance(scheme, Spectral) or scheme is AUTO_ORDER or SCHEMES.get(scheme.name) is scheme
    )


def design_order(scheme: Scheme) -> int:
    """The published order of a built-in scheme, or the computed order of a user's."""
    return DESIGN_ORDER.get(scheme.name, scheme.order) if is_built_in(scheme) else scheme.order


def read_scheme(value: Any, own: Mapping[str, Scheme] | None = None) -> Scheme | Spectral:
    """A scheme from its name, which may be one of the user's `own`, or from a, b and c."""
    if isinstance(value, Multistep | RungeKutta | Spectral):
        return value
    if isinstance(value, Mapping):
        return read_coefficients(value)
    if not own and isinstance(value, str) and value in SCHEMES:
        return SCHEMES[value]
    known: dict[str, Scheme | Spectral] = {**SCHEMES, "spectral": Spectral(), "auto": AUTO_ORDER}
    known |= own or {}
    return known[values.choice(value, known, prefix="imex")]


def read_coefficients(spec: Any, name: str = "custom") -> Multistep:
    """A user's multistep scheme, refused unless it is consistent and zero-stable."""
    spec = values.mapping(spec, ("name", "a", "b", "c"))
    a, b, c = (_coefficients(spec, key) for key in "abc")
    if len(b) != len(a) or len(c) != len(a) + 1:
        raise InputError(
            f"with {len(a)} values in a, b needs {len(a)} and c needs {len(a) + 1}, "
            f"since c starts with c₋₁; found {len(b)} and {len(c)}"
        )
    if len(a) > limits.MAX_SCHEME_STEPS:
        raise InputError(f"a scheme is limited to {limits.MAX_SCHEME_STEPS} steps")
    if c[0] <= 0:
        raise InputError("c: the first value, c₋₁, must be positive")
    scheme = Multistep(values.name(spec.get("name", name)), a, b, c)
    if scheme.order == 0:
        raise InputError(_inconsistency(scheme))
    if not scheme.zero_stable:
        raise InputError("not zero-stable: ζ^s + Σ a_j ζ^(s-1-j) fails the root condition")
    if values.squeeze(scheme.name).removeprefix("imex") in map(
        values.squeeze, [*SCHEMES, "spectral"]
    ):
        raise InputError(f"the name {scheme.name!r} belongs to a built-in scheme; choose another")
    return scheme


def _inconsistency(scheme: Multistep) -> str:
    if scheme.defect(0) > 1e-13:
        cause = f"1 + Σ a_j must be 0, and is {float(1 + sum(scheme.a)):.6g}"
    else:
        sums = 1 - sum(j * a for j, a in enumerate(scheme.a)), sum(scheme.b), sum(scheme.c)
        found = ", ".join(f"{float(total):.15g}" for total in sums)
        cause = f"1 - Σ j·a_j, Σ b_j and Σ c_j must be equal, and are {found}"
    return f"inconsistent coefficients (order 0): {cause}. Exact fractions such as 4/3 are best"


def _coefficients(spec: Mapping[str, Any], key: str) -> Row:
    with located(key):
        if not spec.get(key):
            raise InputError("missing; a scheme needs a, b and c")
        return tuple(map(_fraction, values.as_list(spec[key])))


def _fraction(value: Any) -> Fraction:
    approximate = values.number(value, -1e6, 1e6)
    top, slash, bottom = str(value).replace("−", "-").replace(" ", "").partition("/")
    if slash and top.lstrip("+-").isdecimal() and bottom.isdecimal():
        return Fraction(int(top), int(bottom))
    return Fraction(repr(approximate))
