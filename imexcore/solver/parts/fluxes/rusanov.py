"""Rusanov's flux damps every wave at the speed of the fastest one."""

from imexcore.solver.core.interfaces import Face, Viscosity
from imexcore.symbolic.expr import ZERO, largest

TITLE, SOURCES, NEEDS = "Rusanov's flux", ("Rusanov1961",), ""


def viscosity(face: Face) -> Viscosity:
    return Viscosity([ZERO], [largest(*map(abs, face.left_speeds + face.right_speeds))])
