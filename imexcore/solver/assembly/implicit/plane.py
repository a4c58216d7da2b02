"""The AP-implicit solve of diffusion.py as an operator, for a plane or Fourier's derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from imexcore.codegen.loops import CELL, Loop, shift
from imexcore.codegen.tangent import tangent
from imexcore.solver.assembly.complete import Along
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.implicit.diffusion import is_linear, updated
from imexcore.solver.core.memory import DX, GAMMA, H, flushed
from imexcore.solver.parts.linear.form import Form
from imexcore.solver.parts.space.boundaries import Boundary
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import ONE, ZERO, Expr, substitute, total


def diffusion_operator(
    axes: Sequence[Along], loops: list[Loop], fluxes: list[dict[int, Expr]]
) -> tuple[dict[str, list[Loop]], Form]:
    """Return the operator's functions and Form, from the results of `implicit_fluxes`."""
    parts = axes[0].parts
    memory, names = parts.memory, {i: parts.split.u[i] for i in parts.solved}
    u = {i: memory.unknowns[name] for i, name in names.items()}
    iterate, mismatch, direction, product = rows = [
        {i: memory.row(f"{what} {name.data}") for i, name in names.items()}
        for what in ("iterate of", "mismatch of", "change in", "change in the mismatch of")
    ]
    along = list(zip(parts.axes, fluxes, strict=True))
    nodes = {
        row: (u[i] - parts.right_sides[i])
        + total(a.whole(H / DX * a.divergence(b[i])) for a, b in along)
        for i, row in mismatch.items()
    }
    loops = [*loops, *parts.placed([Loop(nodes)])]
    low = {row: own.whole(_two_point(own, i)) for own, found in along for i, row in found.items()}
    changes = {u[i]: direction[i] for i in u} | {mismatch[i]: product[i] for i in u}
    change_in = cache(lambda row: memory.row("change"))
    new = {i: flushed(u[i] - direction[i]) for i in u}
    functions = {
        "mismatch": [*loops, *parts.placed([Loop({iterate[i]: u[i] for i in u})])],
        "tangent": tangent(loops, changes, change_in),
        "coarse": tangent(of_second_order(parts, loops, low), changes, change_in),
        "advance": parts.placed([updated({u[i]: q for i, q in new.items()}, changes)]),
        "adopt": [],
    }
    linear = is_linear(parts)
    varying = not linear or any(own.coefficients.varying for own in parts.axes)
    given = any(end.kind == "open" for end in parts.split.system.all_ends)
    mirrors = tuple(
        () if own.split.system.periodic else tuple(_mirrors(own, i) for i in u)
        for own in parts.axes
    )
    return functions, Form(
        tuple(next(iter(own.values())).data.row for own in rows),
        len(u),
        linear,
        moving=varying or given,
        varying=varying,
        open_ends=((),) * len(axes),
        mirrors=mirrors if linear else None,  # an FFT's round-off would fill zero regions
        conserving=tuple(
            k
            for k in range(len(u))
            if parts.per_volume is ONE and not any(own and -1 in own[k] for own in mirrors)
        ),
        diffusion=True,
    )


def of_second_order(parts: Discretization, loops: list[Loop], low: dict[Expr, Expr]) -> list[Loop]:
    """Return the loops with the second-order fluxes `low`, and with every end taken as rough.

    Each node then reads only its neighbours, which gives a sparse matrix for preconditioning.
    """
    rough = {own.whole(side.smooth): ZERO for own in parts.axes for side in own.open_sides}
    return [
        loop.changed(
            (lambda _, q: substitute(q, rough))
            if loop.at_edge
            else (lambda row, q: low.get(row, q))
        )
        for loop in loops
    ]


def _two_point(parts: Discretization, i: int) -> Expr:
    coefficients, flux = parts.coefficients, ZERO
    for atom in coefficients.diffusion[i]:
        if CELL in (p := parts.fields.of[atom].node).names:
            flux += coefficients.diffusivity(coefficients.face, i, atom) * (p - shift(p, -1))
    return -GAMMA / DX * flux


def _mirrors(parts: Discretization, i: int) -> tuple[int, int]:
    """Return the parity of u_i that best imitates each end: -1 for Dirichlet, else 1.

    A wall has the unknown's own parity.
    """
    u = parts.split.u[i]

    def sign(side: Boundary) -> int:
        if side.end.kind == "wall":
            return parts.fields.parity[u]
        carriers = (v for v in parts.split.v if not v.wide)
        free = {q for v in carriers for q in side.end.conditions if derivative(q, v) is not ZERO}
        held = [*(q for q, _ in side.end.given), *(q for q in side.end.conditions if q not in free)]
        return -1 if side.end.inflow or any(q.uses(u.data) for q in held) else 1

    return sign(parts.sides[0]), sign(parts.sides[1])
