"""Von Neumann stability analysis of a time step, with coefficients frozen at extreme states.

The model is a pair of equations (see symbol.py), so the analysis is exact for a 2×2 system. A
larger system is represented by one such pair for each relaxing unknown, with the system's own
speeds and rates. That is only an estimate, so the run also watches for instability.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, initial_data
from imexcore.case.probing import HIDDEN_RATE, HIDDEN_SPEED
from imexcore.case.schemes import Scheme
from imexcore.case.stepped import partition_of, plain
from imexcore.case.stiffness import has_jumps
from imexcore.equations import speeds
from imexcore.equations.implicit_waves import can_steepen, implicit_matrices
from imexcore.equations.partition import Partition
from imexcore.equations.split import Split, split, summed
from imexcore.equations.system import System
from imexcore.memo import kept_on
from imexcore.solver.analysis.diagonal import on_the_plane
from imexcore.solver.analysis.states import States, sampled, with_slopes
from imexcore.solver.analysis.symbol import symbol_address
from imexcore.solver.analysis.waves import STEP, WholeSystem
from imexcore.solver.assembly.method import Method
from imexcore.solver.core.kernels import address, counted, function
from imexcore.solver.core.settings import AUTOMATIC
from imexcore.solver.core.state import FROZEN, PAIR
from imexcore.solver.parts.time.stages import (
    explicit_part,
    implicit_euler_part,
    real_interval,
    stages_of,
)
from imexcore.symbolic.calculus import derivative, is_affine_in, through_moments
from imexcore.symbolic.evaluation import evaluate
from imexcore.symbolic.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    largest,
    smallest,
    sqrt,
    symbol,
    total,
    unmarked,
    walk,
    where,
)
from imexcore.symbolic.metric import metric_in

DURATION = symbol("<duration>")
#: The first columns of FROZEN; then the speed for a Courant number, and a rate to follow.
COLUMNS = (*PAIR[:-1], "speed", "rate")


@lru_cache(maxsize=256)
def pairs_of(system: System, linearized: bool, short: bool) -> tuple[Expr, ...]:
    """Return the expressions for the COLUMNS of each model pair, in one flat tuple."""
    s = split(system)
    F_u, g_u = speeds.with_products(s, speeds.jacobian(s.F, s.u), "uu"), speeds.jacobian(s.g, s.u)
    inertias = [*[ONE] * len(s.u), *s.e]
    viscosity = apply("top", speeds.radius(speeds.scaled([1 / e for e in inertias], s.viscosities)))
    A_all = speeds.with_products(s, s.A, "uv")
    A_own = speeds.scaled([system.per_volume] * len(s.u), s.A)
    d = speeds.relaxation([e / DURATION for e in s.e], s.sigma, ONE)
    fastest = speeds.radius(speeds.drift_matrix(s, s.A, d, ONE)) if s.u else ZERO
    single = len(s.u) == 1
    drift = F_u[0][0] if single else smallest(speeds.radius(F_u), fastest) if s.u else ZERO
    growth = g_u[0][0] if single else -speeds.radius(g_u) if s.u else ZERO
    found: list[Expr] = []
    p_u, G_u, carries = speeds.jacobian(s.p, s.u), speeds.push(s, d), speeds.carry(s, d, s.k)
    if len(s.idle) == len(s.v):
        return ZERO, ONE, ZERO, ZERO, ZERO, ZERO, ZERO, drift, growth, viscosity, fastest, ZERO
    for j, v in (pair for pair in enumerate(s.v) if pair[0] not in s.idle):

        def coupled(rows: speeds.Rows, factor: Expr, A: speeds.Rows = A_own, j: int = j) -> Expr:
            return total(summed(row[j] * factor * q) for row, q in zip(A, rows[j], strict=True))

        e, sigma = apply("top", s.e[j]), -apply("top", -s.sigma[j][j])
        implicit = s.sigma[j][j] if linearized else s.sigma0[j][j]
        implicit = -apply("top", -(largest(0, implicit) if system.moves(implicit) else implicit))
        if (shared := _shared_damping(s.sigma, j)) is not ZERO:
            implicit, sigma = (largest(q - shared, 0) for q in (implicit, sigma))
        pressure, carry = largest(coupled(p_u, s.k[j]), 0), apply("top", abs(carries[j] / d[j][j]))
        f_u = (fastest - abs(drift)) / apply("top", d[j][j])
        if single and len(s.v) - len(s.idle) == 1 and not v.wide:
            f_u, carry = (
                A_all[0][j] * derivative(s.R[j], s.u[0]),
                s.k[j] * speeds.jacobian(s.G, s.v)[j][j] - s.products[1 + j][1 + j],
            )
        elif all(A[j] is ZERO for A in A_all):
            f_u = ZERO
        # Sound counts up to √(A p′), its speed without the scalings; those only make it stiff.
        unscaled = coupled(p_u, metric_in(s.k[j]))
        sound = sqrt(smallest(largest(unscaled, 0), pressure / (e + 1e-300)))
        lasting = abs(carry) / (e + sigma * DURATION)
        if not s.u:  # whatever the relaxation conserves is carried by these unknowns themselves
            lasting = where(e > 0, abs(carry) / e, lasting)
        speed = largest(abs(f_u) if short and not sigma.uses("x") else fastest, sound, lasting)
        moments = total(_moment_weight(s.R[j], q) for q in s.v if q.wide)
        moments += total(abs(derivative(s.R[j], q)) for q in walk([s.R[j]]) if q.op == "lane")
        by_products = [
            [a - b for a, b in zip(*rows, strict=True)] for rows in zip(A_all, A_own, strict=True)
        ]
        push = coupled(speeds.with_products(s, speeds.scaled(s.k, G_u), "vu"), ONE, A_all)
        push += coupled(p_u, s.k[j], by_products)
        if any(row[j] is not ZERO for row in by_products):  # a wave that is explicit on both sides
            wave = abs(drift) + sqrt(abs(push) / (e + 1e-300))
            found += [
                ZERO,
                ONE,
                *[ZERO] * 5,
                where(e > 0, wave, drift),
                growth,
                viscosity,
                speed,
                ZERO,
            ]
        found += [e, implicit, f_u, implicit - sigma, pressure, push, carry, drift]
        found += [growth, viscosity, speed, apply("top", moments / s.e[j] + _oscillation(s, j))]
    return tuple(found)


def _shared_damping(sigma: speeds.Rows, j: int) -> Expr:
    """Return the part of σ_jj that is an exchange with other unknowns, and not true damping."""
    return total(
        abs(sigma[j][m] * sigma[m][j]) / (abs(sigma[m][m]) + 1e-300)
        for m in range(len(sigma))
        if m != j and ZERO not in (sigma[j][m], sigma[m][j])
    )


def _oscillation(s: Split, j: int) -> Expr:
    """Return the rate that steps must resolve if the source makes v_j oscillate for the run.

    Longer steps would damp the oscillation away, and so would steps half as long, which hides the
    error. At this rate, a second-order scheme keeps the phase to a fraction of a radian.
    """
    squared = ZERO
    for m in range(len(s.v)):
        if m != j and ZERO not in (s.sigma[j][m], s.sigma[m][j]):
            own, other = (s.sigma[k][k] / (s.e[k] + 1e-100) for k in (j, m))
            turning = -s.sigma[j][m] * s.sigma[m][j] / (s.e[j] * s.e[m] + 1e-200)
            lasts = 0.5 * (own + other) * DURATION < AUTOMATIC.decayed
            squared += where(lasts, largest(turning - 0.25 * (own - other) ** 2, 0), 0)
    frequency = sqrt(squared)
    return ZERO if squared is ZERO else frequency * sqrt(1 + frequency * DURATION)


def _moment_weight(R: Expr, v: Expr) -> Expr:
    """Return the sensitivity of the source R to the moments of v, which are explicit."""
    return summed(abs(through_moments(R, v)))


def find_growth(
    frozen: np.ndarray,
    stages: np.ndarray,
    xi: np.ndarray,
    h: float,
    dx: float,
    slack: float,
    digits: int,
    growth: np.ndarray,
) -> bool:
    """Call the kernel `grows` of parts/time/amplification.py, which explains the arguments."""
    kernel = function("find_growth", "imexcore.solver.parts.time.amplification", "pipipidddip")
    return bool(kernel(*counted(frozen, stages, xi), h, dx, slack, digits, address(growth)))


class Analysis:
    """Linear stability of a case's discretisation over a sample of states."""

    def __init__(self, case: Case, initial: Initial, states: States, method: Method) -> None:
        self.case, self.initial, self.states, self.method = case, initial, states, method.linear
        key = case.linearize != "never", case.dissipation, self.method
        found = kept_on(states.memo, key, self._freeze)
        #: `sound` is the fastest wave, and `free_path` the farthest that one gets before it decays.
        self.frozen, self.speed, self.rate, self.sound, self.free_path, self.names = found[:6]
        self.along: list[tuple[np.ndarray, float]] = found[6]  # the pairs and speed of each axis
        #: For whatever follows from this analysis, and serves other grids or schemes too.
        self.memo: dict[Hashable, Any] = found[7]
        #: The Courant number of this speed must stay under 1, for implicit waves to be damped.
        self.to_damp: float = found[8]
        #: The same, or 0 if the damping waits for a front.
        self.followed = self.to_damp * (method.damping == "the start")

    def _freeze(self) -> tuple[Any, ...]:
        case, system = self.case, self.case.model.system
        along, names, rates = [], frozenset[str](), []
        for own in system.axes:
            roots = pairs_of(own, case.linearize != "never", bool(case.problem.short))
            rows, speed, rate = kept_on(
                self.states.memo, roots, partial(_extremes, case, self.initial, self.states, roots)
            )
            if hidden := self.initial.at.get(HIDDEN_SPEED.data):
                k = COLUMNS.index("drift")
                rows = [[*row[:k], max(abs(row[k]), hidden), *row[k + 1 :]] for row in rows]
                speed = max(speed, hidden)
            along.append(self._along(own, rows, speed))
            names = names.union(*(root.names for root in roots))
            rates.append(rate)
        frozen, speed = along[0]
        if system.cross_ends:
            ratio = self.initial.grid.spacings[0] / self.initial.grid.spacings[1]
            frozen = on_the_plane(along[0][0], along[1][0], ratio, case.duration)
            speed += ratio * along[1][1]
        sound = free_path = to_damp = 0.0
        for e, sigma, _, _, pressure, _, carry, *_ in frozen.tolist():
            impedance = math.sqrt(pressure * e) + abs(carry)
            if impedance or not system.cross_ends:
                sound = max(sound, impedance / e if e else math.inf)
            free_path = max(free_path, impedance / sigma if sigma > 0 else math.inf)
        pressed = self.method.splitting.implicit_pressure
        if pressed and any(end.kind == "open" for end in system.all_ends):
            at_ends = frozen.copy()
            for name in ("e", "pressure", "push", "carry"):
                at_ends[name] *= AUTOMATIC.end_lifetime
            frozen = np.concatenate([frozen, at_ends]).astype(FROZEN)
        if (partition := partition_of(case)) and partition.spatial:
            finest = self.initial.grid.spacings[0] / min(self.initial.grid.spacings)
            speed = max(speed, finest * self._least_speed(partition, speed) * (not max(rates)))
            if self.method.damping:
                to_damp = self._speed_to_damp(partition, speed)
        return frozen, speed, max(rates), sound, free_path, names, along, {}, to_damp

    def _speed_to_damp(self, partition: Partition, speed: float) -> float:
        """Return the implicit waves' speed divided by the Courant number allowed for damping.

        Return 0 if resolving them would take many times the steps that `speed` needs, as they are
        then stiff. Waves that can form a shock are always resolved if there is no explicit flux.
        """
        grid = self.initial.grid
        fastest, step = 0.0, grid.spacings[0] / (speed or 1.0)
        for axis, dx in enumerate(grid.spacings):
            roots = tuple(map(speeds.radius, implicit_matrices(partition, axis, STEP)))
            at = self.states.surroundings(self.case, self.initial.at, roots)
            with np.errstate(all="ignore"):
                found = [np.asarray(q) for q in evaluate(roots, at | {STEP.data: step})]
            own = max((q[np.isfinite(q)].max(initial=0) for q in found), default=0)
            fastest += float(own) * grid.spacings[0] / dx / self.method.damping_courant
        alone = can_steepen(partition) and all(
            q is ZERO for e in partition.explicit.equations for q in e.fluxes
        )
        return fastest if alone or fastest <= 2 * AUTOMATIC.crossings * speed else 0.0

    def _along(
        self, system: System, rows: list[list[float]], speed: float
    ) -> tuple[np.ndarray, float]:
        """The frozen pairs of one axis, and the speed for its Courant number."""
        case, method = self.case, self.method.along(system.axis)
        compiled = symbol_address(method, kinetic=system.velocity is not None)
        lasting = [
            math.sqrt(p / e)
            for e, sigma, _, _, p, *_ in rows
            if e * AUTOMATIC.decayed > sigma * case.duration and e
        ]
        if lasting and max(lasting) > speed and has_jumps(plain(case)):
            speed = max(lasting)  # a front of sound that outlives the run must be followed
        return np.array([(*row, case.dissipation, compiled) for row in rows], FROZEN), speed

    def _least_speed(self, partition: Partition, explicit: float) -> float:
        """Return a nominal speed that sets the step, since implicit terms have no CFL limit.

        It gives a fixed number of steps per grid point. A linear diffusion is given no more steps
        than it would take with its relaxing unknowns eliminated.
        """
        case, whole = self.case, split(partition.whole)
        least = (1 if explicit else AUTOMATIC.crossings) * case.problem.length / case.duration
        sound = total(
            speeds.radius(speeds.through(own.A, speeds.jacobian(own.p, own.u), len(own.u)))
            for own in (whole.axes if whole.u else ())
        )
        terms = [unmarked(q) for e in partition.spatial for q in (*e.fluxes, e.source)]
        if sound is ZERO or not is_affine_in(terms, whole.system.names):
            return least
        return min(least, math.sqrt(np.max(evaluate([sound], self.initial.at)[0])))

    def including(self, grid: Initial, level: dict[str, np.ndarray], t: float) -> Analysis:
        states = self.states.including(grid.at, with_slopes(self.case, grid.at | level | {"t": t}))
        return Analysis(self.case, self.initial, states, self.method)

    @property
    def relaxing(self) -> np.ndarray:
        """The frozen pairs, except those of an axis along which no relaxing unknown acts."""
        axes = zip(self.along, self.case.model.split.axes, strict=True)
        found = [pairs for (pairs, _), own in axes if len(own.idle) < len(own.v)]
        return np.concatenate(found) if found and len(self.along) > 1 else self.frozen

    def depends_on(self, name: str) -> bool:
        return name in self.names

    def stable(self, scheme: Scheme, h: float, points: int, slack: float) -> bool:
        """Whether no mode of that grid grows by more than 1 + slack in a step of h."""
        xi, dx = self.modes(points), self.case.problem.length / points
        stages, partition = stages_of(scheme), partition_of(self.case)
        if HIDDEN_RATE.data in self.initial.at and not self._follows_functions(scheme, h, points):
            return False
        if self.waves:
            return self.waves.stable(stages, xi, h, dx, slack)
        frozen = self.frozen
        if partition and partition.explicit.relaxing:
            # A pair without inertia only stands in for an axis along which nothing relaxes.
            stages, frozen = explicit_part(stages), frozen.copy()
            idle = frozen["e"] == 0
            frozen["e"][idle], frozen["sigma"][idle] = 1, 0
        elif not self.case.model.system.relaxing:
            stages = implicit_euler_part(stages)
        return not find_growth(frozen, stages, xi, h, dx, slack, 0, xi)

    def _follows_functions(self, scheme: Scheme, h: float, points: int) -> bool:
        """Whether the explicit part is stable at the source rate probed from Python functions."""
        rate = kept_on(
            self.memo,
            (HIDDEN_RATE, points),
            lambda: initial_data(plain(self.case), points).at[HIDDEN_RATE.data],
        )
        return bool(h * rate <= real_interval(scheme))

    @property
    def waves(self) -> WholeSystem | None:
        """The analysis of the whole system, for implicit derivatives or dispersion; else None."""
        partition, model = partition_of(self.case), self.case.model
        if model.system.relaxing or model.system.velocity is not None:
            return None
        if not (partition and partition.spatial) and not _may_disperse(model.split):
            return None
        partition = partition or Partition(model.system, (), model.system)
        step = self.initial.grid.spacings[0] / (max(self.speed, self.followed) or 1.0)
        at = self.initial.at | self.states.sample | {STEP.data: step}
        ratios = [self.initial.grid.spacings[0] / dx for dx in self.initial.grid.spacings]
        arguments = partition, at, self.method, self.case.dissipation, ratios
        return kept_on(self.memo, WholeSystem, lambda: WholeSystem(*arguments))

    def growth(self, scheme: Scheme, h: float) -> np.ndarray:
        """The logarithm of each mode's growth in a step of h; zero where there is none."""
        xi = self.modes(self.case.points)
        growth = np.zeros(len(xi))
        find_growth(self.frozen, stages_of(scheme), xi, h, self.case.dx, 0.005, 8, growth)
        return growth

    def modes(self, points: int) -> np.ndarray:
        """Return the values of ξ = kΔx to analyse.

        An explicit source acts alone on a mode that is too long for the diffusion to damp. Such a
        mode is constant, or a quarter of a wave if one end has given values.
        """
        points = max(points, round(points * self.case.aspect))
        modes = _modes(points if self.case.problem.periodic else 2 * points)
        return kept_on(self.memo, (_modes, points), lambda: self._with_the_longest(modes, points))

    def _with_the_longest(self, modes: np.ndarray, points: int) -> np.ndarray:
        axes = plain(self.case).model.system.axes
        held = max(sum(bool(end.given) for end in system.ends) for system in axes)
        if held == 2 or not self.frozen["growth"].any():
            return modes
        return np.append(modes, max(held, 1e-3) * math.pi / 2 / points)


def _may_disperse(s: Split) -> bool:
    """Whether second derivatives couple two unknowns both ways, as in Schrödinger's equation."""
    return any(
        ZERO not in (V[i][j], V[j][i])
        for V in (along.viscosities for along in s.axes)
        for i in range(len(V))
        for j in range(i)
    )


@lru_cache(maxsize=256)
def _modes(points: int) -> np.ndarray:
    """Values of ξ = kΔx from π down to the longest wave: evenly spaced, then geometric."""
    modes = [math.pi]
    while modes[-1] > 2 * math.pi / points:
        modes.append(max(modes[-1] - math.pi / 12, modes[-1] / 1.3, 2 * math.pi / points))
    return np.array(modes)


def _extremes(
    case: Case, initial: Initial, states: States, roots: tuple[Expr, ...]
) -> tuple[list[list[float]], float, float]:
    """Return a few frozen pairs that bound the rest, the largest speed and the largest rate."""
    roots = tuple(map(sampled(case.model.system), roots))
    at = states.surroundings(case, initial.at, roots) | {DURATION.data: case.duration}
    columns = np.broadcast_arrays(*evaluate(roots, at))
    table = np.reshape(columns, (len(roots) // len(COLUMNS), len(COLUMNS), -1))
    table = np.concatenate(list(table), axis=1)
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.size == 0:
        return [[0.0, 1.0, *[0.0] * 8]], 0.0, 0.0
    table[0] = np.maximum(table[0], 0)
    e, sigma, f_u, f_v, pressure, push, carry, drift, growth, viscosity, speed, rate = table
    chosen = {0}
    if table.shape[1] > 1:
        with np.errstate(all="ignore"):
            damping = np.abs(sigma) + e / case.duration + 1e-300
            wind, lifetime = np.abs(f_u) / damping + np.abs(drift), e / damping
            scores = np.nan_to_num([
                *(wind, f_v / damping, -f_v / damping, pressure / damping, -pressure / damping),
                *(pressure / (e + 1e-300), wind**2 * damping / (pressure + 1e-300)),
                *(np.abs(carry) / (e + 1e-300), np.abs(push) / damping, -growth, sigma, -sigma),
                viscosity,
            ])  # fmt: skip
            scores /= np.abs(scores).max(axis=1, keepdims=True) + 1e-300
        chosen = set((scores + 1e-9 * scores[0]).argmax(axis=1).tolist())  # of equals, the fastest
        # An unstable band may lie between the extremes of the relaxation time.
        octaves, fastest_first = (
            np.round(np.log2(lifetime + 1e-300)),
            np.argsort(-wind, kind="stable"),
        )
        chosen.update(
            fastest_first[np.unique(octaves[fastest_first], return_index=True)[1]].tolist()
        )
    return table[:-2, sorted(chosen)].T.tolist(), float(speed.max()), float(rate.max())
