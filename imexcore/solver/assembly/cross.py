"""Diffusion across an axis: a flux along x that the slope of a pressure along y drives."""

from __future__ import annotations

from collections.abc import Callable

from imexcore.codegen.loops import Loop
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.core.memory import DX, turned
from imexcore.solver.parts.space.boundaries import fill
from imexcore.solver.parts.space.stencils import across
from imexcore.symbolic.expr import ZERO, Expr, total


def cross_diffusion(
    parts: Discretization, weighted: Callable[[Expr], Expr]
) -> tuple[list[Loop], list[Expr]]:
    """Loops that find D p_y at the nodes, and its value at the faces for each conserved unknown.

    `weighted` takes a row of p to the levels that are wanted.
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
            stores[row], parities[row], flux = flux, -parts.fields.parity[u], central.value(row)
        found.append(flux)
    return [Loop(stores), *fill(parts.sides, parities, edged=False)], found
