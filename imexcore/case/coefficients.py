"""A user's own scheme, from its coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from imexcore.case.pairs import padded
from imexcore.case.schemes import Multistep, Row, RungeKutta, Tableau
from imexcore.config import limits, values
from imexcore.exceptions import InputError, located


def read_multistep(spec: Any, name: str) -> Multistep:
    """Read a multistep scheme, and refuse it unless it is consistent and zero-stable."""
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
    scheme = Multistep(name, a, b, c)
    if scheme.order == 0:
        raise InputError(_inconsistency(scheme))
    if not scheme.zero_stable:
        raise InputError("not zero-stable: ζ^s + Σ a_j ζ^(s-1-j) fails the root condition")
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


def read_pair(spec: Any, name: str) -> RungeKutta:
    """Read an IMEX Runge-Kutta pair. If both tableaux share `embedded`, it may be given once."""
    spec, parts = values.mapping(spec, ("name", "explicit", "implicit", "embedded")), []
    for key in ("explicit", "implicit"):
        with located(key):
            if key not in spec:
                raise InputError("missing; a Runge-Kutta pair needs `explicit` and `implicit`")
            parts.append(_tableau(spec[key], spec.get("embedded"), key == "implicit"))
    explicit, implicit = parts
    if len(explicit.b) != len(implicit.b):
        raise InputError(
            f"the explicit part has {len(explicit.b)} stages and the implicit part "
            f"{len(implicit.b)}; "
            "give both the same number, with a row and a column of zeros where a stage is not used"
        )
    if bool(explicit.embedded) != bool(implicit.embedded):
        raise InputError("embedded: give it for both parts, or once beside them")
    scheme = RungeKutta(name, explicit, implicit)
    if explicit.embedded and not 0 < scheme.embedded_order < scheme.order:
        raise InputError(
            f"embedded: its order must be at least 1 and under the scheme's {scheme.order}, "
            f"and is {scheme.embedded_order}"
        )
    return scheme


def _tableau(spec: Any, shared: Any, implicit: bool) -> Tableau:
    """Read a Butcher tableau. Rows may omit trailing zeros, and b defaults to the last row."""
    spec = {"embedded": shared, **values.mapping(spec, ("a", "b", "c", "embedded"))}
    with located("a"):
        if not spec.get("a"):
            raise InputError("missing; expected a list of rows")
        rows = [tuple(map(_fraction, values.as_list(own))) for own in values.as_list(spec["a"])]
        if len(rows) > limits.MAX_STAGES:
            raise InputError(f"a scheme is limited to {limits.MAX_STAGES} stages")
        for k, own in enumerate(rows):
            if len(own) > len(rows) or any(own[k + implicit :]):
                where = "above" if implicit else "on or above"
                raise InputError(f"row {k + 1} must have no entry {where} the diagonal")
        a = padded(rows)
        if any(own[k] < 0 for k, own in enumerate(a)):
            raise InputError("the diagonal must not be negative")
    found = {key: _coefficients(spec, key) for key in ("b", "c", "embedded") if spec.get(key)}
    for key, own in found.items():
        if len(own) != len(a):
            raise InputError(
                f"{key}: with {len(a)} rows in a it needs {len(a)} values, not {len(own)}"
            )
    if any(abs(float(sum(own) - c)) > 1e-9 for own, c in zip(a, found.get("c", ()), strict=False)):
        raise InputError("c: it must hold the sums of the rows of a, and may be left out")
    b = found.get("b", a[-1])
    if abs(float(sum(b)) - 1) > 1e-12:
        raise InputError(
            f"b: the weights must add up to 1, not to {float(sum(b)):.15g}. Exact "
            "fractions are best"
        )
    return Tableau(a, b, found.get("embedded", ()))
