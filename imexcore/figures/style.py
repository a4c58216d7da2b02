"""The look of every figure: colour-blind safe, with markers to match, and without LaTeX.

These are only defaults. Whatever a user has set in matplotlib, by a style or a matplotlibrc, holds.
"""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from imexcore.config.values import suggestion
from imexcore.exceptions import InputError
from imexcore.figures.labels import width_of
from imexcore.figures.plotted import plotted
from imexcore.files import write_atomically

#: Okabe and Ito's palette, without the yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "*", "h")
GREY, RED = "#8A8A8A", "#B00020"
_FONTS: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both ship with matplotlib
    "mathtext.fontset": "stix",
}
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,
    "savefig.dpi": 160,
}
_UNDATED: dict[str, Any] = {".png": None, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


@contextmanager
def defaults() -> Iterator[None]:
    """LaTeX stays off, since it would read users' names as commands."""
    now, usual = matplotlib.rcParams, matplotlib.rcParamsDefault
    ours = {key: value for key, value in _STYLE.items() if now[key] == usual[key]}
    fonts: Any = ("font.family", "font.serif", "font.sans-serif")
    if all(now[key] == usual[key] for key in fonts):
        ours |= {key: value for key, value in _FONTS.items() if now[key] == usual[key]}
    with matplotlib.rc_context(ours | {"text.usetex": False}):
        yield


@contextmanager
def using(styles: Sequence[str]) -> Iterator[None]:
    """Matplotlib's own styles by name, or style files by path."""
    with matplotlib.rc_context():
        for name in styles:
            try:
                matplotlib.style.use(name)
            except OSError:
                hint = suggestion(name, matplotlib.style.available)
                raise InputError(
                    f"{name!r} is no file, and no style that matplotlib knows{hint}"
                ) from None
        yield


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot has not been imported."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def blank(width: float, height: float) -> Figure:
    """The sizes are in inches at 10 pt, and grow with a larger font."""
    scale = max(matplotlib.rcParams["font.size"] / 10, 1)
    return _Figure(figsize=(width * scale, height * scale), layout="constrained")


@contextmanager
def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (3.5, 2.6), **options: Any
) -> Iterator[tuple[Figure, np.ndarray]]:
    """A figure with a grid of panels of the given size."""
    with defaults():
        figure = blank(size[0] * columns, size[1] * rows + 0.4)
        yield figure, figure.subplots(rows, columns, squeeze=False, **options)


def save(figure: Figure, files: Sequence[Path]) -> None:
    """To the image files among these."""
    with defaults():
        # It is laid out once, at the resolution of the PNG. `savefig` would do so for each file.
        FigureCanvasAgg(figure)
        if (dpi := matplotlib.rcParams["savefig.dpi"]) != "figure":
            figure.set_dpi(dpi)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        with matplotlib.rc_context(
            {"figure.autolayout": False, "figure.constrained_layout.use": False}
        ):
            figure.set_layout_engine(None)
        for path in files:
            if path.suffix in _UNDATED:
                figure.savefig(
                    buffer := io.BytesIO(), format=path.suffix[1:], metadata=_UNDATED[path.suffix]
                )
                write_atomically(path, buffer.getvalue())


@contextmanager
def drawing(
    files: Sequence[Path], *shape: Any, **options: Any
) -> Iterator[tuple[Figure, np.ndarray]]:
    """`panels` that are saved on leaving. A third file gets the numbers that were plotted."""
    with panels(*shape, **options) as (figure, grid):
        yield figure, grid
        save(figure, files)
    if len(files) > 2:
        write_atomically(files[2], plotted(figure))


def colour(index: int) -> Any:
    colours = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", COLOURS)
    return colours[index % len(colours)]


def line(index: int, dashed: bool = False) -> dict[str, Any]:
    """The look of the index-th series."""
    return {
        "color": colour(index),
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": "--" if dashed else "-",
        "markerfacecolor": "none" if dashed else colour(index),
    }


def legend(figure: Figure, columns: int | None = None, among: list[Any] | None = None) -> None:
    """One legend under all the panels, for all of them or for those `among` some."""
    entries: dict[str, Any] = {}
    for axes in figure.axes if among is None else among:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        longest = max(map(width_of, entries)) * matplotlib.rcParams["font.size"] / 10
        fitting = int(figure.get_figwidth() / (0.55 + 0.062 * longest))
        columns = columns or max(1, min(fitting, len(entries)))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.2
        )
