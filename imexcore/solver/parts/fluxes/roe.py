"""Roe's flux damps each wave at its own speed, so it keeps a standing shock or contact sharp.

A wave that opens through the speed zero is damped more, as Harten and Hyman propose. Without that,
a rarefaction could stay a jump.
"""

from imexcore.citation import Source
from imexcore.solver.core.interfaces import Face, Viscosity
from imexcore.solver.parts.space.riemann import roe_waves
from imexcore.symbolic.expr import ZERO, largest

TITLE = "Roe's flux with an entropy fix"
NEEDS, _JOURNAL = "waves", "Journal of Computational Physics"
SOURCES = (
    Source(
        "Roe, P. L.",
        1981,
        "Approximate Riemann solvers, parameter vectors, and difference schemes",
        *(_JOURNAL, 43, "357-372"),
    ),
    Source(
        "Harten, A. and Hyman, J. M.",
        1983,
        "Self adjusting grid methods for one-dimensional hyperbolic conservation laws",
        *(_JOURNAL, 50, "235-269"),
    ),
)


def viscosity(face: Face) -> Viscosity:
    waves = roe_waves(lambda share: face.law.jacobian(face.state(share)))
    each = zip(waves.speeds, face.left_speeds, face.right_speeds, strict=True)
    speeds = [largest(abs(mean), mean - left, right - mean) for mean, left, right in each]
    return Viscosity([ZERO] * len(speeds), speeds, waves)
