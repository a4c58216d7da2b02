"""Rusanov's flux damps every wave at the speed of the fastest one."""

from imexcore.citation import Source
from imexcore.solver.core.interfaces import Face, Viscosity
from imexcore.symbolic.expr import ZERO, largest

TITLE, NEEDS = "Rusanov's flux", ""
SOURCES = (
    Source(
        "Rusanov, V. V.",
        1962,
        "The calculation of the interaction of non-stationary shock waves and obstacles",
        *("USSR Computational Mathematics and Mathematical Physics", 1, "304-320"),
    ),
)


def viscosity(face: Face) -> Viscosity:
    return Viscosity([ZERO], [largest(*map(abs, face.left_speeds + face.right_speeds))])
