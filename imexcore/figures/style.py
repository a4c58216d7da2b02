"""One style for every figure: colour-blind safe, with markers to match, and without LaTeX."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from imexcore.config.values import show
from imexcore.files import write_atomically

#: Okabe and Ito's palette, without the yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "*", "h")
GREY = "#8A8A8A"
_SYMBOLS = {"epsilon": "ε", "alpha": "α", "points": "N", "final_time": "T"}
_GREEK = re.findall(
    r"\w+",
    "beta gamma delta zeta eta theta kappa mu nu xi rho sigma tau phi chi psi omega "
    "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
)
_STYLE: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both ship with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,
    "savefig.dpi": 160,
    "text.usetex": False,
}


@contextmanager
def drawing(
    files: Iterable[Path],
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (3.5, 2.6),
    **options: Any,
) -> Iterator[tuple[Figure, np.ndarray]]:
    """A grid of panels of the given size, saved on leaving to the image files among `files`."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.4), layout="constrained")
        yield figure, figure.subplots(rows, columns, squeeze=False, **options)
        for path in files:
            if path.suffix in (".png", ".pdf", ".svg"):
                buffer = io.BytesIO()
                undated = {"CreationDate": None} if path.suffix == ".pdf" else None
                figure.savefig(buffer, format=path.suffix[1:], metadata=undated)
                figure.set_layout_engine("none")  # the first layout serves every format
                write_atomically(path, buffer.getvalue())


def line(index: int, dashed: bool = False) -> dict[str, Any]:
    """The look of the index-th series."""
    colour = COLOURS[index % len(COLOURS)]
    return {
        "color": colour,
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": "--" if dashed else "-",
        "markerfacecolor": "none" if dashed else colour,
    }


def legend(figure: Figure, columns: int | None = None, among: list[Any] | None = None) -> None:
    """One legend under all the panels, for all of them or for those `among` some."""
    entries: dict[str, Any] = {}
    for axes in figure.axes if among is None else among:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        fitting = int(figure.get_figwidth() / (0.55 + 0.062 * max(map(len, entries))))
        columns = columns or max(1, min(fitting, len(entries)))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.2
        )


def plain(text: object, width: int = 60) -> str:
    """A user's text, kept out of matplotlib's mathematics."""
    text = str(text)
    return (text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def symbol(name: str) -> str:
    """A variable's name as mathematics, such as ρ for `rho` and a subscript in `u1`."""
    parts = re.fullmatch(r"([A-Za-z]+)_?(\d+|(?<=_)[A-Za-z])?", name)
    if not parts or not (len(parts[1]) == 1 or parts[1] in _GREEK):
        return plain(name, 24)
    letter = parts[1] if len(parts[1]) == 1 else f"\\{parts[1]}"
    return f"${letter}_{{{parts[2]}}}$" if parts[2] else f"${letter}$"


def settings(labels: Mapping[Any, Any]) -> str:
    """A panel's title, such as `ε = 0.01, α = 1`."""
    named = ("problem", "scheme", "formulation")
    parts = [
        show(v) if k in named else f"{_SYMBOLS.get(k, k)} = {show(v)}" for k, v in labels.items()
    ]
    lines = [""]
    for part in parts:
        if lines[-1] and len(lines[-1]) + len(part) > 40:
            lines.append("")
        lines[-1] += (", " if lines[-1] else "") + plain(part, 44)
    return "\n".join(lines)


def power_of_ten(value: float) -> str:
    """0.5 as it is, and 1e-6 as a power, for use inside $…$."""
    exponent = np.log10(value) if value > 0 else 0.5
    return f"10^{{{exponent:.0f}}}" if exponent.is_integer() and abs(exponent) > 1 else f"{value:g}"
