"""The names of the reconstructions and the numerical fluxes, and limiters that users type."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.config import values
from imexcore.config.formula import Formula, parse_formula
from imexcore.exceptions import InputError, located

#: Each is the module of this name in solver/parts/fluxes/, with `_` in place of `-`.
NUMERICAL_FLUXES = (
    "rusanov",
    "roe",
    "roe-lf",
    "godunov",
    "hll",
)
#: The order of each reconstruction on smooth solutions.
RECONSTRUCTIONS = {
    **{"first-order": 1, "minmod": 2, "mc": 2, "weno3": 3},
    **{"weno5-js": 5, "weno5-z": 5, "weno5-z1": 5},
    **{"linear5": 5, "linear7": 7, "linear9": 9, "fourier": math.inf},
}
FIFTH_ORDER_WENO = tuple(name for name in RECONSTRUCTIONS if name.startswith("weno5"))
LIMITER = "limiter "  # what stands before the formula in the name of a typed limiter


def read_reconstruction(value: Any) -> str:
    """Read a reconstruction's name. {limiter: F} gives "limiter F", and `auto` gives ""."""
    if isinstance(value, str) and value.startswith(LIMITER):
        value = {"limiter": value.removeprefix(LIMITER)}
    if isinstance(value, str):
        return values.choice(value, ("auto", *RECONSTRUCTIONS)).removeprefix("auto")
    if "limiter" not in values.mapping(value, ("limiter",)):
        raise InputError("give a name, or a limiter such as {limiter: 'max(0, min(1, r))'}")
    with located("limiter"):
        formula = parse_formula(value["limiter"], ["r"])
        ratios = np.concatenate([[-1e30, -1e3], np.linspace(-5, 5, 81), [1e3, 1e30]])
        with np.errstate(all="ignore"):
            finite = np.isfinite(formula(r=ratios) + ratios)
        if not finite.all():
            raise InputError(
                f"it is not finite at r = {ratios[~finite][-1]:g}, and a ratio of differences can "
                "be any number; guard it, as in where(r > 0, 2*r/(1 + r), 0)"
            )
    return f"{LIMITER}{formula}"


@lru_cache(maxsize=64)
def limiter_of(name: str) -> Formula | None:
    return parse_formula(name.removeprefix(LIMITER), ["r"]) if name.startswith(LIMITER) else None


def as_key(name: str) -> str | dict[str, str]:
    """Convert a reconstruction's name back to the value of the key `reconstruction`."""
    return {"limiter": name.removeprefix(LIMITER)} if name.startswith(LIMITER) else name


def order_of(name: str) -> float:
    """Return a reconstruction's order on smooth data. A limiter φ has 2 if φ(1) = 1, else 1."""
    if (limiter := limiter_of(name)) is None:
        return RECONSTRUCTIONS[name]
    return 2 if math.isclose(float(limiter(r=1.0)), 1) else 1


def older_spelling(name: str) -> tuple[str, int] | None:
    """Return the `weno` and `space_order` that select this reconstruction, or None if none do."""
    if name in FIFTH_ORDER_WENO:
        return name.removeprefix("weno5-"), 5
    return ("linear", int(name[-1])) if name.startswith("linear") else None


def newer_spelling(weno: str, space_order: int) -> str:
    return f"linear{space_order}" if weno == "linear" else f"weno5-{weno}"
