"""The explicit part of a step, for any multistep scheme or Runge-Kutta stage.

With γ = c₋₁, w = c - γa, μ = σ - σ₀, ν = A - A₀ and S = b·(f - k G_x) + μ b·V - k P·p_x (after
Albi, Dimarco and Pareschi, Section 3):

    flux  = A d (e w·V + hγ S) - ν b·V + b·F - Θ b·[U]/2                  at the faces
    u_new = -a·U - h ∂x flux + h b·g
    v_new = -a·V + h d (S - σ w·V) + h ∂x((θΘ + carry) b·[V]/2)

P is b for AP-explicit. For AP-implicit it is c, and the new level's term is added afterwards.
"""

from __future__ import annotations

from imexcore.equations.calculus import derivative
from imexcore.equations.ends import heading
from imexcore.equations.expr import (
    ZERO,
    Expr,
    apply,
    clip,
    dot,
    largest,
    smallest,
    sqrt,
    total,
    where,
)
from imexcore.equations.loops import CELL, Loop, past, scalar, shift
from imexcore.equations.speeds import times
from imexcore.equations.split import summed
from imexcore.solver.kernels import state
from imexcore.solver.method import stencils
from imexcore.solver.method.coefficients import Frozen
from imexcore.solver.method.ends import End
from imexcore.solver.method.entropy import fallback
from imexcore.solver.method.fields import Field
from imexcore.solver.method.memory import DX, H_GAMMA, H, flushed
from imexcore.solver.method.parts import Parts
from imexcore.solver.method.stencils import across

#: w·V, b·V and b·(f - k G_x), for each relaxing unknown.
Sums = tuple[list[Expr], list[Expr], list[Expr]]
HALF_DISSIPATION = 0.5 * scalar(state.DISSIPATION)


def _sums(parts: Parts, values: list[Expr], sources: list[Expr], lags: list[Expr]) -> Sums:
    memory = parts.memory

    def explicit(q: Expr, lag: Expr) -> Expr:
        whole = memory.combine(state.B, q)
        return whole + lag * (total(memory.weights(state.B)) * past(q, 1) - whole)

    return (
        [memory.combine(state.W, q) for q in values],
        list(map(explicit, values, lags)),
        list(map(explicit, sources, lags)),
    )


def _explicit(frozen: Frozen, sums: Sums) -> list[Expr]:
    """S, but for p."""
    return list(map(Expr.__add__, sums[2], times(frozen.mu, sums[1])))


def _relaxed_flux(frozen: Frozen, sums: Sums) -> list[Expr]:
    """A d (e w·V + hγ S) - ν b·V, but for p."""
    kept = [
        e * w_v + H_GAMMA * S
        for e, w_v, S in zip(frozen.e, sums[0], _explicit(frozen, sums), strict=True)
    ]
    carried = times(frozen.d, kept)
    return [
        total(
            summed(a * y - extra * b_v)
            for a, y, extra, b_v in zip(A, carried, nu, sums[1], strict=True)
        )
        for A, nu in zip(frozen.A, frozen.nu, strict=True)
    ]


def _faster(q: Expr) -> Expr:
    return largest(shift(q, -1), q)


def _speeds(parts: Parts, drift: Expr) -> tuple[Expr, list[Expr]]:
    """The speeds on the jumps of u and of each v. Θ is the paper's, from the faster neighbour.

    In a supersonic flow, a smaller speed on u than on v would amplify the slower wave.
    """
    kind, face = parts.options.rusanov, parts.coefficients.face
    speed = drift
    if kind != "equilibrium" and parts.sound_squared is not ZERO:
        speed = 0.5 * (drift + sqrt(drift**2 + 4 * _faster(parts.sound_squared)))
        if kind == "paper":
            speed = smallest(speed, largest(drift, scalar(state.ACOUSTIC_COURANT) * DX / H))
    thetas = [face.theta(j) for j in range(len(parts.carry))]
    on_v = [
        theta * speed + _faster(abs(carry))
        for theta, carry in zip(thetas, parts.carry, strict=True)
    ]
    if kind == "weighted" and thetas:
        speed = apply("top", largest(*thetas)) * speed + drift
    if parts.split.system.velocity is None and thetas:
        speed += _faster(abs(parts.carry[0]))  # they all have the same
    return speed, on_v


def _inertia_terms(parts: Parts, j: int) -> Expr:
    """-b·((e at a past level - e) v_t), for the order of a scheme with past implicit terms.

    v_t comes from the polynomial through the past levels. A level whose e is a fifth off lies
    across a front, and is left out.
    """
    memory, s, formula = parts.memory, parts.options.slope_levels, parts.split.e[j]
    if not (s > 1 and parts.split.system.moves(formula)):
        return ZERO
    e, v = parts.coefficients.node.e[j], memory.unknowns[parts.split.v[j]]
    steps, terms = [past(v, m) - past(v, 1) for m in range(1, s + 1)], []
    for level in range(1, s + 1):
        slope = dot(map(float, stencils.lagrange(range(0, -s, -1), 1 - level, True)), steps)
        change = memory.lower(formula, level) - e
        terms.append(scalar(state.B + level - 1) * where(abs(change) < 0.2 * e, change, 0) * slope)
    return where(scalar(state.SLOPES), -total(terms) / H, 0)


def predict(parts: Parts, ends: list[End]) -> list[Loop]:
    memory, split, fields, options = parts.memory, parts.split, parts.fields, parts.options
    coefficients, node = parts.coefficients, parts.coefficients.node
    U, V = ([fields.of[q] for q in group] for group in (split.u, split.v))
    P = state.C if options.implicit else state.B
    central = options.past if options.implicit else not options.weno_diffusion
    ahead = dict(parts.speed_stores)
    inertias: dict[Expr, Expr] = {}
    past_p = {
        atom: memory.hold("P·p", memory.combine(P, fields.of[atom].node), ahead)
        for atom in dict.fromkeys(atom for weights in coefficients.diffusion for atom in weights)
        if central
    }
    at_nodes = _sums(parts, [v.node for v in V], parts.sources, coefficients.lags)
    at_faces = _sums(
        parts, [v.face for v in V], parts.face_sources, [*map(_faster, coefficients.lags)]
    )
    for j in range(len(V)):
        if (term := memory.hold("inertia terms", _inertia_terms(parts, j), inertias)) is not ZERO:
            at_nodes[2][j] += term
            at_faces[2][j] += stencils.linear(term)
    jumps = [_jump(parts, v, ZERO) for v in V]
    for j, q in enumerate(split.v):
        if q.wide and not split.p[j]:  # its part in a conserved flux is upwinded as it is itself
            way = apply("sign", stencils.between(memory.lower(heading(split, q), 1)))
            at_faces[0][j] -= HALF_DISSIPATION * way * jumps[j]
    if coefficients.varying:
        at_nodes, fluxes = _varying_fluxes(parts, at_nodes, at_faces, ahead)
    else:
        fluxes = _relaxed_flux(coefficients.face, at_faces)
    loops = [
        Loop(inertias, first=-3, last=3),
        Loop(ahead, first=-3, last=3),
        *_mirror_speeds(parts),
        *(end.before_step() for end in ends),
    ]

    shock, drift = fallback(parts), _faster(parts.drift)
    on_u, on_v = _speeds(parts, drift if shock.drift is ZERO else largest(drift, shock.drift))
    faces: dict[Expr, Expr] = {}
    at_ends: list[dict[Expr, Expr]] = [{}, {}]
    nodes: dict[Expr, Expr] = {}
    for i, u in enumerate(U):
        change = memory.extrapolate(state.MINUS_A, u.node) + H * memory.combine(
            state.B, parts.gains[i]
        )
        if split.system.conserved[i].flux is not ZERO:
            flux = fluxes[i] + memory.combine(state.B, parts.face_fluxes[i])
            flux -= HALF_DISSIPATION * on_u * _jump(parts, u, shock.weight)
            for atom, weights in coefficients.diffusion[i].items() if central else ():
                flux -= stencils.gradient(weights, stencils.around(past_p[atom])) / DX
            row = memory.hold("flux", flux, faces)
            change -= H / DX * across(row)
            _set_end_fluxes(parts, ends, i, row, at_ends)
        last = past(u.node, 1)
        nodes[parts.right_sides.get(i, u.node)] = flushed(last + change)
        if i in parts.solved:
            nodes[u.node] = last if is_linear(parts) else _guess(parts, u.node)
    S = _explicit(node, at_nodes)
    for j in range(len(V)):
        if not parts.folded and (options.past or not options.implicit):
            slopes = {
                a: memory.combine(P, across(parts.slope_faces[a])) / DX for _, a in split.p[j]
            }
            S[j] -= node.k[j] * fields.sum(split.p[j], slopes)
    relaxation = times(node.d, list(map(Expr.__sub__, S, times(node.sigma, at_nodes[0]))))
    for j, v in enumerate(V):
        damping = memory.hold("dissipation", HALF_DISSIPATION * on_v[j] * jumps[j], faces)
        change = (
            memory.extrapolate(state.MINUS_A, v.node) + H * relaxation[j] + H / DX * across(damping)
        )
        new = past(v.node, 1) + change
        nodes[parts.predicted[j]] = new if parts.is_pushed(j) else flushed(new)
    edges = [side.loop(stores) for side, stores in zip(parts.sides, at_ends, strict=True)]
    return [*loops, Loop(faces, last=1), *edges, Loop(nodes)]


def _jump(parts: Parts, field: Field, first_order: Expr) -> Expr:
    """b·[Q], moved by the weight `first_order` towards the difference of the two neighbours."""
    combine = parts.memory.combine
    weno, plain = combine(state.B, field.jump or ZERO), combine(state.B, field.node)
    return weno + first_order * (plain - shift(plain, -1) - weno)


def _varying_fluxes(
    parts: Parts, at_nodes: Sums, at_faces: Sums, ahead: dict[Expr, Expr]
) -> tuple[Sums, list[Expr]]:
    """A face's coefficient times a reconstructed sum is not the reconstruction of their product.

    The difference between the two is added with the linear weights, and fades out at a jump.
    """
    memory, coefficients = parts.memory, parts.coefficients
    node, fade = coefficients.node, coefficients.fade
    products = [memory.hold("flux at nodes", q, ahead) for q in _relaxed_flux(node, at_nodes)]
    feeds = parts.fields.feeds
    needs_b_v = any(q is not ZERO for row in (*node.mu, *node.nu) for q in row)
    held = [
        [
            memory.hold("sum", q, ahead) if feeds[j] and (kind != 1 or needs_b_v) else q
            for j, q in enumerate(group)
        ]
        for kind, group in enumerate(at_nodes)
    ]
    rest = [
        [face - fade * stencils.linear(q) for face, q in zip(*groups, strict=True)]
        for groups in zip(at_faces, held, strict=True)
    ]
    fluxes = _relaxed_flux(coefficients.face, (rest[0], rest[1], rest[2]))
    corrected = [flux + fade * stencils.linear(q) for flux, q in zip(fluxes, products, strict=True)]
    return (held[0], held[1], held[2]), corrected


def _mirror_speeds(parts: Parts) -> list[Loop]:
    """An extrapolated ghost may be no state at all, so its speed is that of its neighbour."""
    return [
        side.loop({shift(row, side.out): row for row in parts.speed_stores})
        for side in parts.sides
        if side.has_values
    ]


def _set_end_fluxes(
    parts: Parts, ends: list[End], i: int, flux: Expr, stores: list[dict[Expr, Expr]]
) -> None:
    """Nothing passes a wall, and a flux that is given passes even while its end is not smooth."""
    for side in parts.sides:
        if side.kind == "wall" and not parts.split.system.conserved[i].odd and CELL in flux.names:
            stores[side.index][side.face(flux)] = ZERO
    for end in ends:
        if (given := end.forced_flux(i)) is not None:
            face = end.side.face(flux)
            stores[end.side.index][face] = where(end.side.smooth, face, given[0])


def is_linear(parts: Parts) -> bool:
    """Whether one banded solve for each unknown is exact."""
    split = parts.split
    return not any(
        split.system.moves(derivative(atom, u))
        or (u is not split.u[i] and derivative(atom, u) is not ZERO)
        for i in parts.solved
        for atom in parts.coefficients.diffusion[i]
        for u in split.u
    )


def _guess(parts: Parts, u: Expr) -> Expr:
    """Newton's method starts from the extrapolated state, held back at a front."""
    reach = 2 * abs(past(u, 1) - past(u, min(2, parts.options.levels)))
    return past(u, 1) + clip(parts.memory.extrapolate(state.MEAN, u), -reach, reach)
