"""The built-in schemes. To add a multistep one, add an entry here; pairs.py has the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from imexcore.case.coefficients import read_multistep, read_pair
from imexcore.case.pairs import PAIRS, row
from imexcore.case.schemes import Multistep, RungeKutta, Scheme, Spectral
from imexcore.config import values
from imexcore.exceptions import InputError

SCHEMES: dict[str, Scheme] = {}
#: The order that each scheme's authors claim. `imexcore check` holds the code to it.
DESIGN_ORDER: dict[str, int] = {}


def _multistep(name: str, order: int, a: str, b: str, c: str) -> None:
    padding = (Fraction(0),) * (len(row(a)) + 1 - len(row(c)))
    SCHEMES[name] = Multistep(name, row(a), row(b), row(c) + padding)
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

# Hundsdorfer and Ruuth, J. Comput. Phys. 225 (2007). Their Adams2 is MCNAB.
_multistep("Adams2", 2, a="-1 0", b="3/2 -1/2", c="9/16 3/8 1/16")
_multistep(
    "Adams3", 3, a="-1 0 0", b="23/12 -4/3 5/12", c="4661/10000 15551/30000 1949/30000 -1483/30000"
)
_multistep("Adams4", 4, a="-1 0 0 0", b="55/24 -59/24 37/24 -9/24", c="5/12 5/8 1/24 -1/8 1/24")
_multistep("Shu(3,2)", 2, a="-3/4 0 -1/4", b="3/2 0 0", c="4/9 2/3 1/3 1/18")
_multistep(
    "Shu(4,3)",
    3,
    a="-16/27 0 0 -11/27",
    b="16/9 0 0 4/9",
    c="9035/19683 13541/19683 1127/2187 7927/19683 3094/19683",
)
_multistep(
    "Shu(5,3)",
    3,
    a="-25/32 0 0 0 -7/32",
    b="25/16 0 0 0 5/16",
    c="15863/32768 1159/2048 5019/16384 899/4096 6811/32768 187/2048",
)
_multistep(
    "Shu(6,4)",
    4,
    a="-137/400 0 0 -959/5000 -8781/94000 -87487/235000",
    b="976903/470000 0 0 136757/117500 266997/470000 0",
    c="237/500 7547/10000 299/400 4513/5875 118099/235000 174527/470000 90349/470000",
)

SCHEMES |= {pair.name: pair for pair in PAIRS}
DESIGN_ORDER |= {pair.name: order for pair, order in PAIRS.items()}
#: No user's scheme may take these names. One that has another built-in name hides that scheme.
RESERVED = (*list(SCHEMES)[: list(SCHEMES).index("Adams2")], "BPR(3,5,3)", "ARS(4,4,3)", "spectral")

#: The BDF schemes by order, from 1.
BDF = tuple(SCHEMES[name] for name in ("Euler", "BDF2", "BDF3", "BDF4", "BDF5"))
#: `scheme: auto` moves among them, and needs the room of the last.
AUTO_ORDER = replace(BDF[-1], name="auto")


def is_built_in(scheme: Scheme | Spectral) -> bool:
    return (
        isinstance(scheme, Spectral) or scheme is AUTO_ORDER or SCHEMES.get(scheme.name) is scheme
    )


def scheme_key(scheme: Scheme | Spectral) -> Any:
    """Return the value of the key `scheme`: the name of a built-in scheme, else coefficients."""
    return scheme.name if isinstance(scheme, Spectral) or is_built_in(scheme) else scheme.spec()


def design_order(scheme: Scheme) -> int:
    """The published order of a built-in scheme, or the computed order of a user's."""
    return DESIGN_ORDER.get(scheme.name, scheme.order) if is_built_in(scheme) else scheme.order


def read_scheme(value: Any, own: Mapping[str, Scheme] | None = None) -> Scheme | Spectral:
    """A scheme from its name, which may be one of the user's `own`, or from its coefficients."""
    if isinstance(value, Multistep | RungeKutta | Spectral):
        return value
    if isinstance(value, Mapping):
        return read_coefficients(value)
    if not own and isinstance(value, str) and (value in SCHEMES or value == "auto"):
        return SCHEMES.get(value, AUTO_ORDER)
    known: dict[str, Scheme | Spectral] = {**SCHEMES, "spectral": Spectral(), "auto": AUTO_ORDER}
    hidden = {_plain(name) for name in own or ()}
    known = {name: q for name, q in known.items() if _plain(name) not in hidden} | dict(own or {})
    return known[values.choice(value, known, prefix="imex")]


def _plain(name: str) -> str:
    return values.squeeze(name).removeprefix("imex")


def read_coefficients(spec: Any, name: str = "custom") -> Scheme:
    """Read a user's scheme from its coefficients, and refuse one that cannot converge."""
    is_pair = values.mapping(spec).keys() & {"explicit", "implicit"}
    scheme = (read_pair if is_pair else read_multistep)(spec, values.name(spec.get("name", name)))
    if _plain(scheme.name) in map(_plain, RESERVED):
        raise InputError(f"the name {scheme.name!r} belongs to a built-in scheme; choose another")
    return scheme
