"""Roe's flux in a fan, and a local Lax-Friedrichs flux in each wave elsewhere.

A wave that spreads is damped at its speed at the face. One that steepens, or is near a sonic point,
is damped at the speed of the faster neighbour. That avoids the ripples behind a slow shock.
"""

from imexcore.citation import Source
from imexcore.solver.core.interfaces import Face, Viscosity
from imexcore.solver.core.settings import FRONT
from imexcore.symbolic.expr import ONE, ZERO, largest, where

TITLE = "Roe's flux with a local Lax-Friedrichs fix"
NEEDS = "waves"
SOURCES = (
    Source(
        "Shu, C.-W. and Osher, S.",
        1989,
        "Efficient implementation of essentially non-oscillatory shock-capturing schemes, II",
        *("Journal of Computational Physics", 83, "32-78"),
    ),
)


def viscosity(face: Face) -> Viscosity:
    speeds = []
    each = zip(face.waves.speeds, face.left_speeds, face.right_speeds, strict=True)
    for wave, (mean, left, right) in enumerate(each):
        faster, spreads = largest(abs(left), abs(right)), left < right if wave < 2 else ONE
        speeds.append(where(spreads * (faster < FRONT.fan * abs(mean)), abs(mean), faster))
    return Viscosity([ZERO] * len(speeds), speeds, face.waves)
