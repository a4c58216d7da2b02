"""The coefficients of a step: e, k, σ, A and d = (e + hγσ)⁻¹, at the nodes and at the faces.

Where σ or A depends on the solution, it is frozen at a recent level. The step subtracts explicitly
what it adds implicitly, so any frozen value keeps the order. The inertia has no such freedom, and
is taken at the extrapolated state.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from imexcore.codegen.loops import CELL, FACES, Loop, padded, past, scalar, shift
from imexcore.equations import speeds
from imexcore.equations.split import Matrix, Split, summed
from imexcore.solver.assembly.method import Method
from imexcore.solver.core import state
from imexcore.solver.core.memory import DURATION, H_GAMMA, TINY, H, Memory
from imexcore.solver.core.settings import JUMPS, RELAXATION
from imexcore.solver.parts.space import stencils
from imexcore.solver.parts.space.boundaries import Boundary, fill_coefficients
from imexcore.solver.parts.time.algebra import Frozen
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.expr import (
    ONE,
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

_LOW_PASS = (1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16)


def _each(function: Callable[[Expr], Expr], matrix: Matrix) -> Matrix:
    return tuple(tuple(map(function, row)) for row in matrix)


def _less(a: Matrix, b: Matrix) -> Matrix:
    return tuple(tuple(map(Expr.__sub__, *rows)) for rows in zip(a, b, strict=True))


def _in_series(k: Expr, q: Expr) -> Expr:
    """Return q at a face as mean(q/k) / mean(1/k), where k is its equation's factor."""
    left = shift(k, -1)
    if left is k or CELL not in q.names:
        return stencils.between(q)
    share = where(abs(left + k) > 0, left / (left + k), 0.5)
    return share * q + (1 - share) * shift(q, -1)


def neglected(split: Split, lengths: Sequence[Expr], duration: Expr, h: Expr) -> Expr:
    """Return a measure of μ = σ - σ₀ that exceeds 1 where μ must be implicit.

    A diagonal entry may stay explicit while it is a small part of σ, or is not stiff at all. An
    off-diagonal entry must always be implicit. The test hardly depends on the step, so that the
    runs of a convergence study use one method.
    """

    def share(j: int, mu: Expr) -> Expr:
        e, steady = split.e[j] + TINY, abs(split.sigma0[j][j])
        small = abs(mu) * (1 / (RELAXATION.explicit_share * (steady + e / duration)))
        crossing = smallest(
            *(
                length / (2 * math.pi * sqrt(abs(along.stiffness(j)) / e) + TINY)
                for along, length in zip(split.axes, lengths, strict=False)
            )
        )
        span = largest(smallest(duration, crossing) / RELAXATION.slow, 4 * h)
        return smallest(small, (steady + abs(mu)) * (span / e))

    mu = _less(split.sigma, split.sigma0)
    shares = [
        share(j, q) if j == m else 2 * ONE
        for j, row in enumerate(mu)
        for m, q in enumerate(row)
        if q is not ZERO
    ]
    return apply("top", largest(*shares or [ZERO]))


def smoothness(method: Method, values: list[tuple[Expr, bool]]) -> Expr:
    """Return a weight at each face: 1 where all coefficients are smooth, and 0 near a jump.

    Each coefficient comes with a flag that says whether it may pass through zero. If so, it is
    measured against its largest size on the stencil, and otherwise against its smallest.
    """
    parts = []
    for q, signed in dict(values).items():
        if CELL in q.names and not method.is_spectral:
            nodes = stencils.around(q)
            bend = sum(abs(stencils.fourth_difference(nodes[k:])) for k in range(2))
            size = (largest if signed else smallest)(*map(abs, nodes))
            size += JUMPS.steepness * total(abs(b - a) for a, b in pairwise(nodes))
            parts.append(apply("top", smallest(bend / (size + TINY), 1e6)))
    return 1 / (1 + (total(parts) * (1 / JUMPS.share)) ** 6)


class Coefficients:
    def __init__(self, memory: Memory, split: Split, method: Method, sides: list[Boundary]) -> None:
        self.memory, self.split, self.method = memory, split, method
        self.moves = split.system.moves
        self._frozen: dict[Expr, Expr] = {}
        self._drifts: list[Expr] = []
        self.uncertainties: dict[int, Expr] = {}
        inertias: dict[Expr, Expr] = {}
        e = tuple(self._inertia(q, inertias) for q in split.e)
        self.moving_inertia = bool(inertias)
        sigma0, A0 = _each(memory.lower, split.sigma0), _each(memory.lower, split.A0)
        sigma = sigma0
        if method.linearize == "always":
            sigma = self._freeze("sigma", split.sigma, sigma0, e)
        A = self._freeze("A", split.A, A0, None)
        k = tuple(map(memory.lower, split.k))
        self.freeze = [Loop(self._frozen), *fill_coefficients(sides, list(self._frozen))]
        #: How far the newest level's σ and A are from the frozen ones.
        self.drift = apply("top", largest(ZERO, *self._drifts))

        nodes: dict[Expr, Expr] = {}
        faces: dict[Expr, Expr] = {}
        inverse = speeds.relaxation(e, sigma, H_GAMMA)
        d = _each(lambda q: memory.hold("d", q, nodes), inverse)
        self.node = Frozen(e, k, sigma, _less(sigma, sigma0), A, _less(A, A0), d)
        self.neglected = ZERO
        if method.linearize == "watched" and not split.system.axis:
            lengths = scalar(state.LENGTH), scalar(state.HEIGHT)
            self.neglected = memory.lower(neglected(split, lengths, DURATION, H))
        #: For each v, the weight of the last level in place of the extrapolation of its source.
        self.lags = [
            self._lag(j, inverse[j][j], nodes) if j in self.uncertainties else ZERO
            for j in range(len(e))
        ]
        means = [partial(_in_series, factor) for factor in k]
        e_face = tuple(mean(q) for mean, q in zip(means, e, strict=True))
        sigma_face = tuple(tuple(map(mean, row)) for mean, row in zip(means, sigma, strict=True))
        d_face = speeds.relaxation(e_face, sigma_face, H_GAMMA)
        self.face = Frozen(
            e_face,
            tuple(mean(q) for mean, q in zip(means, k, strict=True)),
            sigma_face,
            tuple(tuple(map(mean, row)) for mean, row in zip(means, self.node.mu, strict=True)),
            _each(stencils.between, A),
            _each(stencils.between, self.node.nu),
            _each(lambda q: memory.hold("d at faces", q, faces), d_face),
        )
        primitives = [*e, *k, *(q for row in (*sigma, *A) for q in row)]
        self.varying = any(CELL in q.names for q in primitives)
        watched = [(e[j] + H_GAMMA * sigma[j][j], False) for j in range(len(e))]
        watched += [(memory.lower(split.system.unstretched(q)), False) for q in split.k]
        watched += [(q, True) for row in A for q in row]
        if method.degenerate:
            slopes = (
                derivative(atom, u) for parts in split.p for _, atom in parts for u in split.u
            )
            watched += [(memory.lower(q, 1), False) for q in slopes if self.moves(q)]
            self.moving_inertia = True  # so these are prepared for every step
        self.fade = memory.hold("fade", smoothness(method, watched), faces)
        media = [j for j in range(len(e)) if (split.e[j] + split.sigma[j][j]).uses("x")]
        #: Like `fade`, but it sees only jumps in the medium: the e + hγσ that depend on x.
        self.one_medium = smoothness(method, [watched[j] for j in media])
        diffusivities: dict[Expr, Expr] = {}
        weights: dict[Expr, Expr] = {}
        #: For each conserved unknown and atom of p, the weights of a face's steps in its flux.
        self.diffusion = [self._diffusion(i, diffusivities, weights) for i in range(len(split.u))]
        self.prepare = [
            Loop(inertias),
            *fill_coefficients(sides, list(inertias)),
            Loop(nodes, padded(method.reach)),
            Loop(diffusivities, padded(method.reach)),
            Loop(faces, FACES),
            Loop(weights, FACES),
        ]

    def _inertia(self, e: Expr, stores: dict[Expr, Expr]) -> Expr:
        memory = self.memory
        if not self.moves(e):
            return memory.lower(e)
        ahead = {
            name: past(row, 1) + memory.extrapolate(state.MEAN, row)
            for name, row in memory.unknowns.items()
        }
        t = total(
            w * scalar(state.TIMES + j) for j, w in enumerate(memory.weights(state.MEAN), start=1)
        )
        stores[row := memory.row("e", e.wide)] = largest(0, memory.lower(e, states=ahead, t=t))
        return row

    def _freeze(
        self, name: str, whole: Matrix, steady: Matrix, e: tuple[Expr, ...] | None
    ) -> Matrix:
        """Return σ or A with each entry that changes in time replaced by its frozen row.

        `e` is given only for σ. Coupled unknowns freeze the exact Jacobian, since only then does
        the step conserve a sum of them that the sources conserve.
        """
        rows = [list(row) for row in steady]
        for j, row in enumerate(whole):
            for m, q in enumerate(row):
                if not self.moves(q):
                    rows[j][m] = self.memory.lower(q)
                    continue
                frozen = rows[j][m] = self.memory.row(name, q.wide)
                last, now, size = self.memory.lower(q, 1), self.memory.lower(q), abs(frozen)
                if e and j == m:
                    size += e[j] / DURATION
                    if not self.split.is_coupled(j):
                        margin = RELAXATION.undamped_margin if self.method.undamped else 1
                        last, now = margin * self._damping(j), margin * largest(0, now)
                self._frozen[frozen] = last
                self._drifts.append(abs(now - frozen) / (size + TINY))
        return tuple(map(tuple, rows))

    def _damping(self, j: int) -> Expr:
        """Return the value at which σ_jj is frozen, from the last level.

        Where R is nonlinear in v, this is close to the largest secant slope of -R over the values
        that v may take next. The neighbours' values count among those only where v is rough, or the
        tangent is flat. The range of the slopes is stored as the uncertainty in σ.
        """
        memory, v, sigma = self.memory, self.split.v[j], self.split.sigma[j][j]
        if not sigma.uses(v.data) or v.wide:
            return largest(0, memory.lower(sigma, 1))
        here = past(memory.unknowns[v], 1)
        lines = [
            [shift(here, k, axis) for k in range(-2, 3)] for axis in range(len(self.split.axes))
        ]
        spread = largest(*(abs(nodes[k] - here) for nodes in lines for k in (1, 3)))
        thirds = (dot((1, -3, 3, -1), nodes[k : k + 4]) for nodes in lines for k in range(2))
        rough = largest(*map(abs, thirds))
        tangent = memory.lower(sigma, 1)
        beside = largest(*(memory.lower(sigma, 1, {v: here + k * spread}) for k in (-1, 1)))
        flat = clip(
            (beside / (abs(tangent) + TINY) - RELAXATION.flat) / (RELAXATION.flat - 1), 0, 1
        )
        spread = clip(2 * rough, flat * spread, spread)
        reach = largest(abs(here - past(here, 1)), spread, 1e-6 * abs(here), 1e-100)
        R = [memory.lower(self.split.R[j], 1, {v: here + k * reach}) for k in (-1, 0, 1)]
        rounding = 1e-9 * abs(R[1])
        slopes = [where(abs(a - b) > rounding, (a - b) / reach, tangent) for a, b in pairwise(R)]
        steepest, self.uncertainties[j] = largest(0, *slopes), memory.row("uncertainty in σ")
        noise = total(abs(stencils.fourth_difference(nodes)) for nodes in lines)
        uncertainty = steepest - largest(0, smallest(tangent, *slopes))
        self._frozen[self.uncertainties[j]] = uncertainty * (
            1 + RELAXATION.noise_weight * noise / reach
        )
        filtered = total(dot(_LOW_PASS, nodes) for nodes in lines) - (len(lines) - 1) * here
        calm = memory.lower(sigma, 1, {v: filtered})
        return clip(calm, (1 - RELAXATION.leeway) * steepest, (1 + RELAXATION.leeway) * steepest)

    def _lag(self, j: int, d: Expr, stores: dict[Expr, Expr]) -> Expr:
        """Return the weight with which v_j takes its last source instead of extrapolating it.

        It is 1 where σ is very uncertain, as at the zero of |v|^m. Extrapolation of order s would
        magnify the part of the source that σ misses 2^s times.
        """
        excess = (2.0**self.method.order + 2) * 0.5 * H_GAMMA * d * self.uncertainties[j] - 1
        return self.memory.hold("lag", clip(excess, 0, 1), stores)

    def _diffusion(
        self, i: int, diffusivities: dict[Expr, Expr], stores: dict[Expr, Expr]
    ) -> dict[Expr, list[Expr]]:
        """Return, for each atom of p, the stencil weights of the diffusive flux of u_i.

        At a jump in a coefficient they fade to a two-point flux, with d from the mean of e + hγσ.
        That is the harmonic mean of the diffusivity, which makes a steady state in two layers
        exact.
        """
        memory, found = self.memory, {}
        for atom in dict.fromkeys(atom for parts in self.split.p for _, atom in parts):
            node, face = (self.diffusivity(frozen, i, atom) for frozen in (self.node, self.face))
            if node is ZERO:
                continue
            high = self.method.central.diffusion_weights(memory.hold("D", node, diffusivities))
            if self.fade is not ONE:
                high = [
                    memory.hold("weight", self.fade * w + (1 - self.fade) * (low * face), stores)
                    for w, low in zip(high, self.method.central.two_point, strict=True)
                ]
            found[atom] = high
        return found

    def push(self, frozen: Frozen, atom: Expr) -> list[Expr]:
        """Return the factor on the atom's slope in each new v: hγ d k times its factor in p."""
        coefficients = [
            k * total(self.memory.lower(c) for c, other in parts if other is atom)
            for k, parts in zip(frozen.k, self.split.p, strict=True)
        ]
        return [H_GAMMA * q for q in speeds.times(frozen.d, coefficients)]

    def diffusivity(self, frozen: Frozen, i: int, atom: Expr) -> Expr:
        pushes = zip(frozen.A[i], self.push(frozen, atom), strict=True)
        return total(summed(a * q) for a, q in pushes)
