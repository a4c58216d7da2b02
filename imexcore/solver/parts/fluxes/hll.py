"""The flux of Harten, Lax and van Leer has one state between the slowest and the fastest wave.

The two speeds are the extremes over the left and the right state, as Davis proposes.
"""

from imexcore.citation import Source
from imexcore.solver.core.interfaces import Face, Viscosity
from imexcore.symbolic.expr import largest, smallest

TITLE, NEEDS = "the HLL flux", ""
SOURCES = (
    Source(
        "Harten, A. and Lax, P. D. and van Leer, B.",
        1983,
        "On upstream differencing and Godunov-type schemes for hyperbolic conservation laws",
        *("SIAM Review", 25, "35-61"),
    ),
)


def viscosity(face: Face) -> Viscosity:
    speeds = face.left_speeds[:2] + face.right_speeds[:2]
    low, high = smallest(0, *speeds), largest(0, *speeds)
    width = high - low + 1e-300
    return Viscosity([(high + low) / width], [-2 * low * (high / width)])
