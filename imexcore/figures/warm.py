"""Importing this does the slow first steps of drawing, while a worker waits for a job."""

import io

from imexcore.figures import outputs, solutions, style  # noqa: F401

with style.defaults():
    _figure = style.blank(1, 1)
    _figure.text(0, 0, "$L^1$ error")
    for _format in ("png", "pdf"):
        _figure.savefig(io.BytesIO(), format=_format)
