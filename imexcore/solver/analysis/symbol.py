"""The Fourier symbol of a method, taken from the loops of its own step.

The step is assembled for a pair of equations with constant coefficients,

    u_t + (v + drift·u)_x = growth·u + viscosity·u_xx
    e v_t + (pressure·u + push·u + carry·v)_x = f_u·u + f_v·v - sigma·v

in which `sigma` and, for AP-implicit, `pressure` are implicit. Running its loops on a Fourier mode
gives the 2×2 matrix by which one past level enters the new one. That is compiled as a function of
ξ.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from imexcore.codegen import fourier
from imexcore.codegen.cache import Library, assembly, link, machine_code, stored
from imexcore.codegen.fourier import Complex
from imexcore.codegen.loops import Loop, Place, cell, scalar
from imexcore.equations.split import Split
from imexcore.equations.system import End, Equation, System
from imexcore.files import digest, source_digest
from imexcore.solver.assembly.complete import complete, pieces
from imexcore.solver.assembly.discretization import discretize
from imexcore.solver.assembly.implicit.diffusion import Diffusion
from imexcore.solver.assembly.method import Method
from imexcore.solver.assembly.predict import Prediction, predict
from imexcore.solver.core import state
from imexcore.solver.core.settings import DISSIPATION
from imexcore.solver.parts.space.reconstruction import LinearUpwind
from imexcore.symbolic.evaluation import diff
from imexcore.symbolic.expr import ONE, ZERO, Expr, substitute, symbol

_U, _V, _NEW = symbol("u"), symbol("v"), "the new u"
_LEVEL = 2  # any level after the first stands for all, since the first has what makes a sum 1


def _pair(kinetic: bool) -> Split:
    """Build the model pair of equations. `kinetic` changes only the numerical flux's speeds."""
    e, sigma, f_u, f_v, pressure, push, carry, drift, growth, viscosity, _ = map(symbol, state.PAIR)
    R = f_u * _U + f_v * _V - sigma * _V
    g = growth * _U + viscosity * diff(diff(_U))
    equations = (
        Equation(_U, False, _V + drift * _U, g),
        Equation(_V, True, (pressure + push) * _U + carry * _V, R, e),
    )
    system = System(
        equations,
        (End("periodic"), End("periodic")),
        symbol("<velocity>", True) if kinetic else None,
    )
    return Split(
        system,
        *((_U,), (_V,)),
        A=((ONE,),),
        A0=((ONE,),),
        F=(((drift, _U),),),
        g=(g,),
        e=(e,),
        k=(ONE,),
        p=(((pressure, _U),),),
        G=(((push, _U), (carry, _V)),),
        R=(R,),
        sigma=((sigma,),),
        sigma0=((sigma,),),
        f=(((f_u, _U), (f_v, _V)),),
    )


def _matrix(method: Method, kinetic: bool, xi: Expr) -> list[Complex]:
    """Return the symbol's entries uu, uv, vu and vv, in terms of PAIR and SYMBOL_INPUTS."""
    if method.is_spectral:  # a stencil is as good on a finer grid, where the same wave is longer
        stand_in = replace(method, reconstruction=LinearUpwind(9))
        dx, dissipation = len(state.PAIR) + state.SYMBOL_INPUTS.index(state.DX), len(state.PAIR) - 1
        finer = {scalar(dx): scalar(dx) / 8, scalar(dissipation): ZERO}
        found = _matrix(stand_in, kinetic, xi / 8)
        return [Complex(*(substitute(part, finer) for part in q)) for q in found]
    (parts,) = discretize(_pair(kinetic), method)
    along = pieces(parts)
    diffusion, (u, v) = Diffusion(along), parts.memory.unknowns.values()
    completing, predicting, residual = (
        [q for q in complete([along], []) if isinstance(q, Loop)],
        predict([Prediction(parts, [])]),
        diffusion.mismatch(),
    )
    rows = fourier.Rows()
    rows[u], rows[v] = fourier.amplitude(_U), fourier.amplitude(_V)
    rows.run(completing, {scalar(state.GIVEN): ONE})
    rows.waves = {(row, _LEVEL): wave for (row, level), wave in rows.waves.items() if level == 0}
    rows.run(predicting, {})
    if diffusion.rows:  # the new u is whatever makes the residual vanish
        rows[u] = fourier.amplitude(_NEW)
        rows.run(residual, {})
        equation = rows[diffusion.rows[0][-1]]
    rows.run(completing, {scalar(state.GIVEN): ZERO})

    def entry(row: Expr, old: Expr) -> Complex:
        found = fourier.symbol_of(rows[row], old, xi)
        if not diffusion.rows:
            return found
        new = (
            fourier.symbol_of(equation, _NEW, xi)
            .negative_inverse()
            .times(fourier.symbol_of(equation, old, xi))
        )
        return found.plus(fourier.symbol_of(rows[row], _NEW, xi).times(new))

    inputs = {symbol(name): scalar(k) for k, name in enumerate(state.PAIR)}
    places = {place: substitute(q, inputs) for q, place in parts.memory.given.items()}
    places |= {
        scalar(index): scalar(k) for k, index in enumerate(state.SYMBOL_INPUTS, start=len(inputs))
    }
    places[scalar(state.DISSIPATION)] = inputs[symbol("dissipation")]
    entries = [entry(row, old) for row in (u, v) for old in (_U, _V)]
    return [Complex(*(substitute(part, places) for part in q)) for q in entries]


@cache
def _compiled(method: Method, kinetic: bool) -> Library:
    """Compile the symbol. It reads ξ from row 0, and writes 4 complex entries to rows 1 to 8."""

    def build() -> bytes:
        xi, *results = (cell(Place(k, None), False) for k in range(9))
        parts = [part for entry in _matrix(method, kinetic, xi) for part in entry]
        return machine_code(assembly({"symbol": [Loop(dict(zip(results, parts, strict=True)))]}))

    sources = source_digest("symbolic", "equations", "codegen", "solver")
    return link(
        stored(f"symbol-{digest(repr((sources, method, kinetic, DISSIPATION)), 20)}.o", build),
        ["symbol"],
    )


def symbol_address(method: Method, kinetic: bool) -> int:
    """Return the address of the compiled symbol. `method` must be linear (`Method.linear`)."""
    return _compiled(method, kinetic).addresses["symbol"]
