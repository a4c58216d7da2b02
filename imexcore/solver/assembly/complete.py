"""Complete a new time level: evaluate and reconstruct, once, all that later steps will read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from imexcore.codegen.loops import CELL, FACES, ONCE, Call, Loop, only_when, padded, scalar, shift
from imexcore.equations import speeds
from imexcore.equations.split import joined
from imexcore.solver.assembly import walls
from imexcore.solver.assembly.discretization import Discretization
from imexcore.solver.assembly.ends import EndValues, end_values
from imexcore.solver.assembly.entropy import fallback
from imexcore.solver.assembly.fields import Field
from imexcore.solver.assembly.fronts import Fronts
from imexcore.solver.assembly.functions import call_loops
from imexcore.solver.assembly.transport import Transport
from imexcore.solver.core import state
from imexcore.solver.core.memory import (
    DURATION,
    DX,
    GIVEN,
    HALF_DISSIPATION,
    TINY,
    flushed,
    is_whole,
)
from imexcore.solver.core.settings import JUMPS
from imexcore.solver.parts.space.boundaries import Open, fill
from imexcore.solver.parts.space.dissipation import faster
from imexcore.solver.parts.space.reconstruction import Weno, edges, guided_edges
from imexcore.solver.parts.space.stencils import across
from imexcore.symbolic.evaluation import D_DX, SPAN, WEIGHT, axis_of
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    clip,
    largest,
    sqrt,
    substitute,
    total,
    walk,
    where,
)


class Along(NamedTuple):
    """The pieces of a step that belong to one axis."""

    parts: Discretization
    ends: list[EndValues]
    fronts: Fronts
    transport: Transport


def pieces(parts: Discretization) -> Along:
    """Build the pieces, and decide where the dissipation is added.

    If its speed does not depend on the step, each level's flux takes its own. The jumps are then
    never stored, which saves two fifths of the history on a plane.
    """
    transport = Transport(parts)
    ends = end_values(parts, transport)
    fronts = Fronts(parts, transport, ends)
    is_plain = not (parts.split.v or parts.partition or parts.method.is_spectral)
    rows = [parts.face_fluxes[i] for i in parts.fluxes]
    parts.has_whole_fluxes = is_plain and ZERO not in rows and fallback(parts, fronts.laws) is ZERO
    return Along(parts, ends, fronts, transport)


def _rows(parts: Discretization, formulas: list[Expr]) -> list[Field]:
    return [field for q in formulas if CELL in (field := parts.fields.of[q]).node.names]


def _ranges(fields: list[Field], values: dict[Expr, Expr]) -> dict[Expr, Expr]:
    found: dict[Expr, Expr] = {}
    for field in fields:
        q = values.get(field.node, field.node)
        found |= {field.high: apply("top", q), field.minus_low: apply("top", -q)}
    return found


def magnitude(parts: Discretization, q: Expr) -> Expr:
    """|q|, or its mean over the velocities."""
    return apply("sum", parts.memory.lower(WEIGHT / SPAN) * abs(q)) if q.wide else abs(q)


def _sizes(
    parts: Discretization, unknowns: tuple[Expr, ...], values: dict[Expr, Expr]
) -> dict[Expr, Expr]:
    rows, names = parts.memory.unknowns, parts.split.system.names
    return {
        scalar(state.SIZE + names.index(q.data)): magnitude(parts, values.get(rows[q], rows[q]))
        for q in unknowns
    }


def pressures(axes: Sequence[Along], measured: bool) -> list[Loop]:
    """Return the loops that evaluate the atoms of p, and fill the ghosts of u and p.

    If `measured`, they also record the norm of each u and the range of each field.
    """
    stores: dict[Expr, Expr] = {}
    maxima: dict[Expr, Expr] = {}
    ghosts, first = [], axes[0].parts
    for parts, ends, *_ in axes:
        fields = _rows(parts, parts.fields.early)
        own = {
            f.node: parts.memory.lower(f.formula) for f in fields if f.formula not in parts.split.u
        }
        stores |= own | (
            parts.fields.slope_stores if ends or not (measured or parts.others) else {}
        )
        maxima |= _ranges(fields, own)
        filled = fill(parts.sides, {field.node: field.parity for field in fields}, edged=True)
        ghosts += parts.placed([*(end.side.loop(end.early) for end in ends), *filled])
    loop = Loop(stores, sums=_sizes(first, first.split.u, {}), maxima=maxima)
    return [*first.placed([loop if measured else Loop(stores)]), *ghosts]


def _reconstruct(
    parts: Discretization, fields: list[Field]
) -> tuple[list[Loop], dict[Expr, Expr], dict[Expr, Expr]]:
    """Return the loops that reconstruct the fields, the stores at the faces, and the face means."""
    memory, loops, stores, means = parts.memory, [], {}, {}
    reconstruction = parts.method.reconstruction
    for index, field in enumerate(field for field in fields if field.face is not ZERO):
        scale, guide = scalar(state.WENO_SCALE), field
        area = parts.whole_split.system.area
        if (
            isinstance(reconstruction, Weno)
            and ONE is not area
            and area.names <= field.formula.names
        ):
            # Near the centre, the weights would take the growth of the area for a front.
            row, high, low = (
                memory.row("flux", field.node.wide),
                *map(memory.scalar, ("max", "max -")),
            )
            guide = replace(field, node=row, high=high, minus_low=low)
            loops.append(Loop({row: field.node / memory.lower(area)}, padded(parts.method.reach)))
            loops.append(Loop(maxima=_ranges([guide], {})))
        if not parts.method.fixed_weno_scale and reconstruction != reconstruction.linearized:
            size = guide.size
            for side in parts.open_sides:
                edge, q = memory.scalar(f"size at end {side.index}"), side.value(field.node)
                q = q if guide is field else q / memory.lower(area)
                loops.append(side.loop({edge: apply("top", abs(q))}))
                size = largest(size, edge)
            scale = guide.scale_beside(size)
        if isinstance(reconstruction, Weno):
            values = guided_edges(reconstruction, field.node, guide.node, 1 / scale**2)
        else:
            values = edges(reconstruction, field.node, 1 / scale**2)
        if field.node.wide and (near := _near_the_centre(parts)) is not ZERO:
            linear = edges(reconstruction.linearized, field.node, ONE)
            values = where(near, linear[0], values[0]), where(near, linear[1], values[1])
        left, right = values
        if not parts.others:  # a plane outgrows the cache, so there it pays to compute them twice
            left, right = (
                memory.spare(f"{edge} {index}", field.node.wide) for edge in ("left", "right")
            )
            loops.append(Loop(dict(zip((left, right), values, strict=True)), padded(1)))
        means[field.formula] = stores[field.face] = 0.5 * (left + shift(right, -1))
        if field.jump is not ZERO:
            stores[field.jump] = left - shift(right, -1)
    return loops, stores, means


def _near_the_centre(parts: Discretization) -> Expr:
    """Return whether a node is among the five nearest to the centre of a sphere.

    Distributions are reconstructed with linear weights there, since a stencil that leans downwind
    would amplify them.
    """
    if (area := parts.memory.lower(parts.split.system.area)) is ONE:
        return ZERO
    return largest(shift(area, -1), shift(area, 1)) > 1.45 * area


def _mean_at_faces(parts: Discretization, field: Field) -> tuple[list[Loop], Expr]:
    loops, _, means = _reconstruct(parts, [field])
    return loops, means[field.formula]


def _jump_at_faces(parts: Discretization, field: Field) -> tuple[list[Loop], Expr]:
    loops, stores, _ = _reconstruct(parts, [field])
    return loops, stores[field.jump]


def _driven(parts: Discretization, atom: Expr, share: Expr) -> Expr:
    """Return what the source f adds to p at a kink, so that the flux is continuous there."""
    split, p = parts.split, parts.fields.of[atom].node
    j = parts.driven_by(atom)
    f = substitute(joined(split.f[j]), dict.fromkeys(split.v, ZERO))
    if len(split.p[j]) > 1 or f.wide or f is ZERO or not JUMPS.driven_kink:
        return ZERO
    slope = parts.memory.lower(f / (split.k[j] * split.p[j][0][0] + TINY))
    reach = largest(*(abs(shift(p, k) - shift(p, k - 1)) for k in (-1, 0, 1)))
    return clip(0.5 * DX * (share * shift(slope, -1) - (1 - share) * slope), -reach, reach)


def complete(axes: Sequence[Along], calls: list[Any]) -> list[Loop | Call]:
    """Return the loops that complete a new level. Calls of user functions are added to `calls`."""
    loops: list[Loop | Call] = [*pressures(axes, measured=True)]
    verdicts = []
    for along in axes:
        own, verdict = _early_faces(along)
        loops += along.parts.placed(own)
        verdicts.append(verdict)
    loops += [*_late_values(axes, calls), *verdicts, *_sources(axes), *_first_speed(axes[0].parts)]
    for parts, ends, fronts, _ in axes:
        loops += parts.placed([*(end.judge() for end in ends), *fronts.after_the_ends()])
        damping = fronts.damping.loops(partial(_jump_at_faces, parts))
        loops += parts.placed([*fronts.of_implicit_waves(), *damping])
    return loops


def _first_speed(parts: Discretization) -> list[Loop]:
    if not any(own.open_sides for own in parts.axes):
        return []
    found = []
    for own in parts.axes:
        node = own.coefficients.node
        sound_squared = speeds.sound_squared(own.split, node.A, node.d, node.e, node.k)
        speed = speeds.radius(own.drift_matrix) + sqrt(abs(sound_squared))
        found.append(own.whole(apply("top", own.memory.lower(speed))))
    return parts.placed([Loop(maxima={parts.first_speed: largest(*found)}, when=GIVEN)])


def _early_faces(along: Along) -> tuple[list[Loop], Loop]:
    """Return the loops that reconstruct u and p, and the one that looks for a front."""
    parts, split, fields = along.parts, along.parts.split, along.parts.fields
    weno, stores, means = _reconstruct(parts, _rows(parts, fields.early))
    for atom, row in parts.slope_faces.items():
        if row is not fields.of[atom].face:
            stores[row], p = means[atom], fields.of[atom].node
            if atom in parts.layers:
                trust, share = parts.layers[atom]
                kink = p + share * (shift(p, -1) - p) + _driven(parts, atom, share)
                stores[row] = kink + trust * (means[atom] - kink)
    read = {atom for group in (*split.F, *split.G, *fields.targets) for _, atom in group}
    for field in _rows(parts, fields.early):
        if field.formula not in read and field.face is not parts.slope_faces.get(field.formula):
            del stores[field.face]
    jumps, verdict = along.fronts.watch(stores)
    if parts.has_whole_fluxes:
        weno += _dissipate(parts, stores)
    loops = only_when(along.fronts.by_components, [*weno, Loop(stores, FACES, maxima=jumps)])
    return loops, parts.placed([verdict])[0]


def _dissipate(parts: Discretization, stores: dict[Expr, Expr]) -> list[Loop]:
    """Change `stores` to hold the dissipative fluxes in place of the jumps.

    Returns the loops that must run first, to find the speed at the newest level.
    """
    drift, speeds = parts.memory.lower(parts.drift_formula), {}
    if parts.drift in parts.speed_stores:
        speeds[parts.drift], drift = drift, parts.drift
    for i, u in enumerate(parts.split.u):
        jump = stores.pop(parts.fields.of[u].jump)
        if i in parts.fluxes:
            dissipation = HALF_DISSIPATION * faster(drift) * jump * parts.face_volume
            stores[parts.face_fluxes[i]] = -dissipation
    return parts.speeds_ahead(speeds)


def _slopes(parts: Discretization) -> dict[Expr, Expr]:
    """Return the x-derivative of each atom of p at the nodes."""
    return {atom: across(row) / DX for atom, row in parts.slope_faces.items()}


def _late_values(axes: Sequence[Along], calls: list[Any]) -> list[Loop | Call]:
    """Return the loops that finish the new v and evaluate what depends on it, with ghosts.

    That is each `diff`, each user function, and the late atoms.
    """
    first = axes[0].parts
    memory, new = first.memory, {v: first.memory.unknowns[v] for v in first.split.v}
    for j, v in enumerate(first.split.v):
        if first.is_pushed(j):
            pushed = total(
                own.coefficients.push(own.coefficients.node, atom)[j] * own.whole(slope)
                for own in first.axes
                for atom, slope in _slopes(own).items()
            )
            new[v] = where(GIVEN, new[v], flushed(first.predicted[j] - pushed))
    stores = {memory.unknowns[v]: q for v, q in new.items() if q is not memory.unknowns[v]}
    maxima: dict[Expr, Expr] = {}
    ghosts, afterwards = [], []
    for parts, ends, fronts, _ in axes:
        late = _rows(parts, parts.fields.late)
        sloped = [f for f in late if f.formula.uses(D_DX.data)]
        plain = [f for f in late if not f.formula.uses(D_DX.data)]
        stores |= {
            f.node: memory.lower(f.formula, states=new) for f in plain if f.formula not in new
        }
        maxima |= _ranges(plain, stores)
        filled = fill(parts.sides, {field.node: field.parity for field in plain}, edged=True)
        own = [*(loop for end in ends for loop in end.late()), *filled]
        ghosts += parts.placed(only_when(fronts.by_components, own))
        later = {f.node: memory.lower(f.formula) for f in sloped}
        filled = fill(parts.sides, {field.node: field.parity for field in sloped}, edged=False)
        afterwards += parts.placed([Loop(later, maxima=_ranges(sloped, later)), *filled])
    needed = largest(*(along.fronts.by_components for along in axes))
    values = Loop(stores, sums=_sizes(first, first.split.v, stores), maxima=maxima, when=needed)
    slopes: list[Loop | Call] = []
    for node in walk(memory.system.formulas):
        if node.op == "function":
            slopes += call_loops(first, node, calls)
        elif node.op == "diff":
            along = axes[axis_of(node)]
            slopes += along.fronts.gradients.loops(node, partial(_mean_at_faces, along.parts))
    return [*first.placed([values]), *ghosts, *slopes, *afterwards]


def _sources(axes: Sequence[Along]) -> list[Loop]:
    """Return the loops that store F and S = f - k G_x at the faces, and S and g at the nodes."""
    first = axes[0].parts
    memory, split, node = first.memory, first.split, first.coefficients.node
    nodes = {
        row: memory.lower(g) for row, g in zip(first.gains, split.g, strict=True) if row is not ZERO
    }
    at_ends = dict(nodes)
    for j, S in enumerate(first.sources):
        if S is not ZERO:
            at_ends[S] = memory.lower(
                split.R[j] + total(map(Expr.__mul__, split.sigma0[j], split.v))
            )
            transport = total(own.whole(own.transport(j)) for own in first.axes)
            push = (
                node.k[j] * first.fields.sum(split.p[j], _slopes(first)) if first.folded else ZERO
            )
            nodes[S] = first.fields.at_nodes(split.f[j]) - transport - push
    before, after = [], []
    for along in axes:
        loops = _faces(along, nodes)
        before += along.parts.placed(loops[0])
        after += along.parts.placed(
            [*loops[1], *(end.source_values(at_ends) for end in along.ends)]
        )
    drift = largest(*(own.coefficients.drift for own in first.axes))
    watched = {state.DRIFT: drift, state.NEGLECTED: first.coefficients.neglected}
    maxima = {scalar(index): q for index, q in watched.items() if q is not ZERO}
    bases, outside = _domain(first)
    crossings = total(
        along.parts.whole((along.fronts.speed + along.fronts.damping.speed) / DX) for along in axes
    )
    outside[scalar(state.FRONT_SPEED)] = crossings * DX
    outside[scalar(state.FRONT_RATE)] = total(
        along.fronts.rate + along.fronts.damping.rate for along in axes
    )
    return [
        *before,
        *first.placed([Loop(nodes, maxima=maxima | bases)]),
        *after,
        Loop(outside, ONCE),
    ]


def _faces(along: Along, nodes: dict[Expr, Expr]) -> tuple[list[Loop], list[Loop]]:
    """Return the loops for F and S at one axis's faces, to run before and after the nodal loop.

    `nodes` holds the stores of the nodal loop, and may be added to.
    """
    parts, fronts = along.parts, along.fronts
    memory, split, fields, central = parts.memory, parts.split, parts.fields, parts.method.central
    late = _rows(parts, fields.late)
    loops, faces, means = _reconstruct(parts, late)
    stored = {formula: field.face for formula, field in fields.of.items()}
    transported = {atom for group in split.G for _, atom in group}
    for field in late:
        if field.jump is ZERO and field.formula not in transported:
            faces.pop(field.face, None)
    for row, group in zip(parts.face_fluxes, split.F, strict=True):
        if row is not ZERO:
            faces[row] = fields.sum(group, stored | means) + (row if parts.has_whole_fluxes else 0)
    relaxed, afterwards, extra = [ZERO] * len(split.v), {}, []  # the first is f at the faces
    for j, face_S in enumerate(parts.face_sources):
        if face_S is ZERO:
            continue
        k, source = parts.coefficients.node.k[j], _face_source(parts, j, stored | means)
        if fronts.groups:
            relaxed[j] = memory.hold(f"f of {split.v[j].data} at faces", source, faces)
        nodal = total(other.whole(other.transport(j)) for other in parts.others)
        faces[face_S] = source
        if CELL in k.names:
            nodal += parts.whole(parts.transport(j))
        else:
            weights = central.diffusion_weights(ONE)
            around = {a: central.gradient(weights, fields.of[a].node) for _, a in split.G[j]}
            faces[face_S] -= k / DX * fields.sum(split.G[j], around)
        if nodal is not ZERO:
            row = memory.hold("k G_x", nodal, nodes)
            extra += fill(parts.sides, {row: fields.parity[split.v[j]]}, edged=False)
            afterwards[face_S] = face_S - central.value(row)
        if parts.method.weno_diffusion and split.p[j]:
            more, value = _weno_of_slope(
                parts, j, k * fields.sum(split.p[j], _slopes(parts)), nodes
            )
            extra += more
            afterwards[face_S] = afterwards.get(face_S, face_S) - value
    after = [*fronts.loops(relaxed), *extra, Loop(afterwards, FACES)]
    if parts.coefficients.varying:
        rows = zip(parts.sources, split.v, parts.face_sources, strict=True)
        after += fill(
            parts.sides, {S: fields.parity[v] for S, v, f in rows if f is not ZERO}, False
        )
    at_walls = [walls.faces(parts, side) for side in parts.open_sides if side.end.diffuse]
    return only_when(fronts.by_components, [*loops, Loop(faces, FACES), *at_walls]), after


def _face_source(parts: Discretization, j: int, faces: dict[Expr, Expr]) -> Expr:
    """Return the source f of v_j at the faces.

    If it is reconstructed through its equilibria y, it is (σ + e/T)(y - v) + σ₀v, where T is the
    run's duration.
    """
    fields, coefficients = parts.fields, parts.coefficients
    if not fields.balanced[j]:
        return fields.sum(fields.targets[j], faces)

    def product(node: Expr, face: Expr, row: Expr, reconstructed: Expr) -> Expr:
        """Return coefficient times row at a face, at full order where the coefficient is smooth."""
        excess = parts.method.central.value(node * row) - face * parts.method.central.value(row)
        return face * reconstructed + (coefficients.fade * excess if CELL in node.names else ZERO)

    source, both = ZERO, (coefficients.node, coefficients.face)
    for m, v in enumerate(parts.split.v):
        if v.wide == parts.split.v[j].wide and m not in parts.split.idle:
            row, y = parts.memory.unknowns[v], fields.targets[m][0][1]
            node, face = (c.sigma[j][m] + float(j == m) * c.e[j] / DURATION for c in both)
            source += product(node, face, fields.of[y].node - row, faces[y] - faces[v])
            steady = parts.memory.lower(parts.split.sigma0[j][m])
            if steady is not ZERO:
                source += product(steady, both[1].sigma[j][m] - both[1].mu[j][m], row, faces[v])
    return source


def _weno_of_slope(
    parts: Discretization, j: int, push: Expr, nodes: dict[Expr, Expr]
) -> tuple[list[Loop], Expr]:
    """Return the loops that reconstruct k p_x for `diffusion: weno`, and its face value."""
    memory, fields, v = parts.memory, parts.fields, parts.split.v[j]
    row = memory.hold("k p_x", push, nodes)
    field = Field(
        push,
        fields.parity[v],
        row,
        row,
        ZERO,
        memory.scalar("max k p_x"),
        memory.scalar("max -k p_x"),
    )
    loops = [Loop(maxima=_ranges([field], {}))]
    for side in parts.sides:
        ghosts, edge = side.ghosts(row, field.parity, None), ZERO
        if isinstance(side, Open):
            ps = {atom: fields.of[atom].node for _, atom in parts.split.p[j]}
            slopes = {atom: side.slope(p, side.value(p)) / DX for atom, p in ps.items()}
            k = side.extrapolated(parts.coefficients.node.k[j])
            edge = side.openness * k * fields.sum(parts.split.p[j], slopes)
            ghosts = side.open_ghosts(row, edge)
        loops.append(side.loop(side.fill(row, ghosts) | {side.value(row): edge}))
    weno, mean = _mean_at_faces(parts, field)
    return loops + weno, mean


def _domain(parts: Discretization) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    """Return the maxima that bound the base of each root or power, and the store of OUTSIDE.

    OUTSIDE measures how far a base has turned negative, relative to its maximum.
    """
    memory, worst = parts.memory, ZERO
    maxima: dict[Expr, Expr] = {}
    for base, root in memory.bases.items():
        q, high, minus_low = (
            memory.lower(base),
            memory.scalar("max base"),
            memory.scalar("max -base"),
        )
        maxima |= {high: apply("top", q), minus_low: apply("top", -q)}
        share = minus_low / (abs(high) + 1e-30 * minus_low + TINY)
        if (
            root.op == "pow"
            and not parts.split.system.moves(root.args[1])
            and not root.args[1].uses("x")
        ):
            share = where(is_whole(memory.lower(root.args[1])), 0, share)
        worst = largest(worst, share)
    return maxima, {scalar(state.OUTSIDE): worst} if maxima else {}
