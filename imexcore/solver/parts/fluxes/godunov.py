"""Godunov's flux is that of the exact solution of the Riemann problem, for a scalar law."""

from imexcore.citation import Source
from imexcore.solver.core.interfaces import Face, Viscosity
from imexcore.solver.parts.space import riemann
from imexcore.symbolic.expr import ZERO, Expr, where

TITLE, NEEDS = "Godunov's flux", "scalar"
SOURCES = (
    Source(
        "Godunov, S. K.",
        1959,
        "A difference method for numerical calculation of discontinuous solutions of the equations "
        "of hydrodynamics",
        *("Matematicheskii Sbornik", 47, "271-306"),
    ),
)


def viscosity(face: Face) -> Viscosity:
    def flux(state: Expr) -> Expr:
        return face.law.jump(face.left, [state])[0]

    def speed(state: Expr) -> Expr:
        return face.law.jacobian([state])[0][0]

    (left,), (right,), mean = face.left, face.right, abs(face.waves.speeds[0])
    excess = flux(right) - 2 * riemann.godunov(flux, speed, left, right)[1]
    # Between states that are nearly equal, the quotient would be made of rounding errors.
    clear = abs(excess) > 1e-7 * abs(face.law.flux(face.left)[0])
    return Viscosity([ZERO], [where(clear * abs(right - left), excess / (right - left), mean)])
