"""The words and numbers in figures. A user's text stays text, and numbers read as in print."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import NullLocator

from imexcore.tables import notation

if TYPE_CHECKING:
    import pandas as pd

MAX_TICKS = 7


def plain(text: object, width: int = 60) -> str:
    """A user's text, kept out of matplotlib's mathematics, and out of its hidden labels."""
    text = " ".join(str(text).split())
    text = text if len(text) <= width else text[: width - 1] + "…"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def symbol(name: str, is_key: bool = False) -> str:
    found = notation.mathematics(name, is_key)
    return f"${found}$" if found else plain(name, 24)


def formulation(name: str) -> str:
    return f"AP-{name}" if name in ("explicit", "implicit") else name


def power_of_ten(value: float, digits: int = 4) -> str:
    """For use inside $…$."""
    return notation.number(float(value), digits, tex=True)


def error_label(norm: str, variable: str | None = None) -> str:
    return f"${notation.NORMS[norm][1]}$ error" + (f" in {symbol(variable)}" if variable else "")


def width_of(label: str) -> int:
    """Roughly, in characters."""
    return len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"[${}^_]", "", label)))


class Namer:
    """Names settings, with as many digits as tell those of one table apart."""

    def __init__(self, table: pd.DataFrame, keys: Iterable[str]) -> None:
        self.digits = {key: notation.digits_for(table[key].unique()) for key in keys}

    def value(self, key: str, label: Any) -> str:
        number = None if key in notation.NAMED else notation.as_number(label)
        if number is None:
            return symbol(label) if key == "variable" else plain(label, 40)
        return f"${power_of_ten(number, self.digits.get(key, 4))}$"

    def __call__(self, labels: Mapping[str, Any], width: int = 44) -> str:
        """Such as `BDF3, ε = 10⁻⁶, α = 1`, in lines of this width."""
        lines = [""]
        for key, label in labels.items():
            part = self.value(key, label)
            if key not in notation.NAMED:
                part = f"{symbol(key, is_key=True)} = {part}".replace("$ = $", " = ")
            if lines[-1] and width_of(lines[-1] + part) > width:
                lines.append("")
            lines[-1] += ", " * bool(lines[-1]) + part
        return "\n".join(lines)


def key_axis(axes: Any, key: str, levels: Sequence[Any]) -> dict[Any, float]:
    """Set up the x axis for the values of a key, and return the position of each.

    Numbers lie where they belong, on a log axis for ε and for any key that spans two decades.
    There, 0 stands apart at the left, behind a break.
    """
    axes.set_xlabel(symbol(key, is_key=True))
    numbers: list[Any] = [None if key in notation.NAMED else notation.as_number(q) for q in levels]
    if None in numbers:
        shown = range(0, len(levels), -(-len(levels) // 24))
        names = [plain(notation.label_text(levels[k]), 18) for k in shown]
        slanted = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 32 else {}
        axes.set_xticks(shown, names, **slanted)
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return {label: k for k, label in enumerate(levels)}
    positive = sorted(q for q in numbers if q > 0)
    if positive and min(numbers) >= 0 and (key == "epsilon" or positive[-1] >= 100 * positive[0]):
        low, high = np.log10([positive[0], positive[-1]])
        zero = 10 ** (low - max((high - low) / 4, 0.5))
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        if high - low >= 2:
            decades = np.arange(
                np.floor(high + 1e-9), low - 1e-9, -np.ceil((high - low + 1) / MAX_TICKS)
            )
            ticks = [float(f"1e{k:.0f}") for k in decades]
        else:
            ticks = (
                positive
                if len(positive) <= 4
                else [float(f"{q:.2g}") for q in np.logspace(low, high, 4)]
            )
        names = [f"${power_of_ten(tick, 3)}$" for tick in ticks]
        if 0 in numbers:
            ticks, names = [*ticks, zero], [*names, "$0$"]
            place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "center"}
            axes.text((zero * positive[0]) ** 0.5, 0, "//", **place)
        axes.set_xticks(ticks, names)
        numbers = [q or zero for q in numbers]
    elif len(numbers) == 1:
        axes.set_xticks(numbers, [f"${power_of_ten(numbers[0])}$"])
    return dict(zip(levels, numbers, strict=True))
