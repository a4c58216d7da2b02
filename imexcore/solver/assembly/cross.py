"""Diffusion across an axis: a flux along x that the slope of a pressure along y drives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from imexcore.codegen.loops import Loop, shift
from imexcore.solver.assembly.coefficients import smoothness
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core.memory import DX, TINY, turned
from imexcore.solver.parts.space.boundaries import fill
from imexcore.solver.parts.space.stencils import across
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, smallest, total


def cross_diffusion(
    parts: Discretization, weighted: Callable[[Expr], Expr]
) -> tuple[list[Loop], list[Expr]]:
    """Return the loops that find D p_y at the nodes, and its face value for each conserved unknown.

    `weighted` maps a row of p to the wanted combination of its time levels.
    """
    central, stores, parities, found = parts.method.central, {}, {}, []
    for i, u in enumerate(parts.split.u):
        flux = total(
            D * turned(across(central.value(weighted(other.fields.of[atom].node))) / DX)
            for other in parts.others
            for atom, D in parts.diffusivities(i, other).items()
        )
        if flux is not ZERO:
            row = parts.memory.row(f"cross flux of {u.data}")
            stores[row] = share_in_one_medium(parts, _media(parts)) * flux
            parities[row], flux = -parts.fields.parity[u], central.value(row)
        found.append(flux)
    return [Loop(stores), *fill(parts.sides, parities, edged=False)], found


def _media(parts: Discretization) -> Iterator[Expr]:
    """Yield every coefficient that enters the diffusivities, along both axes."""
    for own in parts.axes:
        node = own.coefficients.node
        yield from (*node.e, *node.k, *(q for row in (*node.sigma, *node.A) for q in row))
        yield from (parts.memory.lower(factor) for p in own.split.p for factor, _ in p)


def share_in_one_medium(parts: Discretization, coefficients: Iterable[Expr]) -> Expr:
    """The factor on a mixed derivative at a node, which is 1 where these coefficients are smooth.

    Near a jump, the diffusion along each axis is only as strong as the weaker medium's. A mixed
    term of the stronger medium would outweigh it and amplify. So there that term is scaled by the
    ratio of the weakest medium to the strongest within its stencil.
    """
    cells = dict.fromkeys(cell for q in coefficients for cell in parts.memory.medium(q))
    share, reach = ONE, parts.method.reach
    for own in parts.axes if cells and not parts.method.is_spectral else ():
        fade = smoothness(parts.method, [(cell, False) for cell in cells])
        fade = smallest(fade, shift(fade, 1))
        sizes = ([abs(shift(cell, k)) for k in range(-reach, reach + 1)] for cell in cells)
        ratio = smallest(*((smallest(*q) + TINY) / (largest(*q) + TINY) for q in sizes))
        share *= parts.memory.hold("share in one medium", fade + (1 - fade) * ratio, own.setup)
    return share
