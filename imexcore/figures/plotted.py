"""The numbers that a figure shows, read back from its lines, contours and maps."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

_HEADER = ("panel", "title", "x_label", "y_label", "curve", "x", "y", "colour")


def plotted(figure: Figure) -> str:
    """As CSV. A curve without a name has its number in the panel."""
    lines = [as_cells(_HEADER)]
    for panel, axes in enumerate(figure.axes, start=1):
        for k, (label, points) in enumerate(_curves(axes), start=1):
            name = k if label.startswith("_") else label
            head = as_cells([panel, axes.get_title(), axes.get_xlabel(), axes.get_ylabel(), name])
            form = ",%.9g" * points.shape[1] + "," * (3 - points.shape[1])
            lines += [head + form % tuple(point) for point in points.tolist()]
    return "\n".join(lines) + "\n"


def as_cells(cells: Any) -> str:
    """One line of CSV, without its end."""
    csv.writer(stream := io.StringIO()).writerow(cells)
    return stream.getvalue().removesuffix("\r\n")


def _curves(axes: Any) -> Iterator[tuple[str, np.ndarray]]:
    for line in axes.lines:
        if line.get_transform() == axes.transData:
            yield line.get_label(), line.get_xydata()
    for drawn in axes.collections:
        if isinstance(drawn, ContourSet) and not drawn.filled:
            yield from (
                (str(drawn.get_label()), np.asarray(path.vertices)) for path in drawn.get_paths()
            )
        elif isinstance(drawn, QuadMesh):
            corners = np.asarray(drawn.get_coordinates())
            centres = (corners[1:, 1:] + corners[:-1, :-1]).reshape(-1, 2) / 2
            yield "map", np.column_stack([centres, np.ravel(np.asarray(drawn.get_array()))])
