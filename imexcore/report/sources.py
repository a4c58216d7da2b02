"""The papers that a methods paragraph cites. Each numerical flux names its own."""

from __future__ import annotations

from imexcore.citation import Source

_JCP, _SISC = "Journal of Computational Physics", "SIAM Journal on Scientific Computing"
_SINUM, _APNUM = "SIAM Journal on Numerical Analysis", "Applied Numerical Mathematics"

PAPER = Source(
    "Albi, G. and Dimarco, G. and Pareschi, L.",
    2020,
    "Implicit-explicit multistep methods for hyperbolic systems with multiscale relaxation",
    *(_SISC, 42, "A2402-A2435"),
)
_MULTISTEP = Source(
    "Hundsdorfer, W. and Ruuth, S. J.",
    2007,
    "IMEX extensions of linear multistep methods with general monotonicity and boundedness "
    "properties",
    *(_JCP, 225, "2016-2042"),
)
_CNAB = Source(
    "Ascher, U. M. and Ruuth, S. J. and Wetton, B. T. R.",
    1995,
    "Implicit-explicit methods for time-dependent partial differential equations",
    *(_SINUM, 32, "797-823"),
)
PARESCHI_RUSSO = Source(
    "Pareschi, L. and Russo, G.",
    2005,
    "Implicit-explicit Runge-Kutta schemes and applications to hyperbolic systems with relaxation",
    *("Journal of Scientific Computing", 25, "129-155"),
)
#: By the letters with which a built-in scheme's name begins.
SCHEMES = {
    **dict.fromkeys(("BDF", "auto", "TVB", "SG", "Adams", "Shu"), _MULTISTEP),
    **dict.fromkeys(("CNAB", "MCNAB"), _CNAB),
    "SSP": PARESCHI_RUSSO,
    "BPR": Source(
        "Boscarino, S. and Pareschi, L. and Russo, G.",
        2013,
        "Implicit-explicit Runge-Kutta schemes for hyperbolic systems and kinetic equations in the "
        "diffusion limit",
        *(_SISC, 35, "A22-A51"),
    ),
    "ARS": Source(
        "Ascher, U. M. and Ruuth, S. J. and Spiteri, R. J.",
        1997,
        "Implicit-explicit Runge-Kutta methods for time-dependent partial differential equations",
        *(_APNUM, 25, "151-167"),
    ),
    "AGSA": Source(
        "Boscarino, S. and Russo, G.",
        2013,
        "Flux-explicit IMEX Runge-Kutta schemes for hyperbolic to parabolic relaxation problems",
        *(_SINUM, 51, "163-190"),
    ),
    "ARK": Source(
        "Kennedy, C. A. and Carpenter, M. H.",
        2003,
        "Additive Runge-Kutta schemes for convection-diffusion-reaction equations",
        *(_APNUM, 44, "139-181"),
    ),
}
_WENO = Source(
    "Jiang, G.-S. and Shu, C.-W.",
    1996,
    "Efficient implementation of weighted ENO schemes",
    *(_JCP, 126, "202-228"),
)
_WENO_Z = Source(
    "Borges, R. and Carmona, M. and Costa, B. and Don, W. S.",
    2008,
    "An improved weighted essentially non-oscillatory scheme for hyperbolic conservation laws",
    *(_JCP, 227, "3191-3211"),
)
MIEUSSENS = Source(
    "Mieussens, L.",
    2000,
    "Discrete-velocity models and numerical schemes for the Boltzmann-BGK equation in plane and "
    "axisymmetric geometries",
    *(_JCP, 162, "429-466"),
)
FAST_SPECTRAL = (
    Source(
        "Mouhot, C. and Pareschi, L.",
        2006,
        "Fast algorithms for computing the Boltzmann collision operator",
        *("Mathematics of Computation", 75, "1833-1852"),
    ),
    Source(
        "Gamba, I. M. and Haack, J. R. and Hauck, C. D. and Hu, J.",
        2017,
        "A fast spectral method for the Boltzmann collision operator with general collision "
        "kernels",
        *(_SISC, 39, "B658-B674"),
    ),
)
PENALTY = Source(
    "Filbet, F. and Jin, S.",
    2010,
    "A class of asymptotic-preserving schemes for kinetic equations and related problems with "
    "stiff sources",
    *(_JCP, 229, "7625-7648"),
)
MUSCL = Source(
    "van Leer, B.",
    1979,
    "Towards the ultimate conservative difference scheme. V. A second-order sequel to Godunov's "
    "method",
    *(_JCP, 32, "101-136"),
)
RECONSTRUCTIONS = {
    **dict.fromkeys(("minmod", "mc"), MUSCL),
    **dict.fromkeys(("weno3", "weno5-js"), _WENO),
    **dict.fromkeys(("weno5-z", "weno5-z1"), _WENO_Z),
}
