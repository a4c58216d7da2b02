"""Detect where the paper's elimination of v fails, and choose an additive splitting instead.

The default formulation switches automatically. The decision uses only the equations and their data,
so every run of a convergence study has the same method.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import inf
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.catalogue import is_built_in
from imexcore.case.collisions import need_of_a_splitting, sample_of
from imexcore.case.initial import Initial, initial_data
from imexcore.case.schemes import RungeKutta, Scheme
from imexcore.equations import numerical, speeds
from imexcore.equations.modes import pencil
from imexcore.equations.partition import has_marks, partition
from imexcore.equations.split import Split, joined
from imexcore.equations.split import split as split_of
from imexcore.equations.system import VANISHING, Equation, System, constraints_of
from imexcore.equations.waves import wave_matrix
from imexcore.exceptions import InputError
from imexcore.memo import kept_on
from imexcore.settings import tuned
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.evaluation import D_DX, diff, evaluate
from imexcore.symbolic.expr import ONE, ZERO, Expr, unmarked
from imexcore.symbolic.metric import without_metric


@dataclass
class Stiffness:
    #: A wave or an oscillation is stiff if it is this many times faster than the rest.
    wave: float = tuned(20.0, off=inf)
    #: A relaxation rate that varies by this factor across a front cannot be frozen for a step.
    contrast: float = tuned(1e3, off=inf)
    #: Above this strength, cross-diffusion is too slow to solve for one unknown at a time.
    cross_diffusion: float = tuned(0.85, off=inf)


STIFFNESS = Stiffness()


CONTRAST = "a relaxation rate varies too much across a front to be frozen for a step"
_STIFF_WAVE = "the relaxing unknowns have a fast wave that nothing damps"
_CROSS_DIFFUSION = "the cross-diffusion is too strong to solve for one unknown at a time"
_BALANCE_LAW = "it is a balance law, whose waves must be upwinded as one system"


def choose_splitting(case: Case) -> tuple[str, str]:
    """Return the formulation to split additively ("" to eliminate v instead), and a reason.

    The reason is empty if the case's own formulation is kept.
    """
    model = case.model
    if case.formulation in ("classical", "coupled") or has_marks(model.marked):
        return case.formulation, ""
    if not model.paired or constraints_of(model.system):
        cause = "constraints" if model.paired else "conditions on a relaxing unknown"
        if any(along.crossed for along in model.split.axes) and not model.paired:
            cause = "mixed diffusion at open ends"
        if case.formulation == "explicit":
            raise InputError(f"formulation: {cause} cannot be explicit; use `coupled`")
        return "coupled", f"the paper's formulations cannot take {cause}"
    if _has_a_relaxing_gradient(model.split) and case.formulation == "implicit":
        return "coupled", "the paper's formulations cannot take a gradient of a relaxing unknown"
    if case.problem.homogeneous and model.split.v and not case.gives("formulation"):
        return "classical", "an ODE has no flux to eliminate"
    if reason := need_of_a_splitting(case):
        return "classical", reason
    if (
        model.system.velocity is not None
        or not any(map(_may_switch, model.system.axes))
        or case.linearize == "never"
    ):
        return "", ""
    literal = case.strict and case.gives("formulation")
    key = choose_splitting, case.formulation, literal
    return kept_on(sample_of(case).memo, key, lambda: _by_the_data(case, literal))


def _has_a_relaxing_gradient(split: Split) -> bool:
    """Whether a conserved unknown of a round domain is driven by the slope of a relaxing one."""
    n = len(split.u)
    rows = zip(split.system.conserved, split.products, strict=False)
    return any(e in split.system.spreading and q is not ZERO for e, row in rows for q in row[n:])


def has_implicit_waves(case: Case) -> bool:
    """Whether the splitting treats an undamped stiff wave implicitly.

    The angular redistribution term of transport in a sphere counts as such a wave.
    """
    if case.problem.geometry != "flat" and case.problem.velocities:
        return True
    try:
        model = case.model
        if case.formulation == "coupled" or has_marks(model.marked):
            found = partition(model.marked, case.formulation)
            damped = (
                derivative(unmarked(e.source), e.unknown) is not ZERO or e.inertia is ZERO
                for e in found.spatial
                if e.relaxing
            )
            fluxes = (q for e in found.spatial for q in e.fluxes)
            if any(q is not ZERO and not q.uses(D_DX.data) for q in fluxes) and not any(damped):
                return True
        elif not constraints_of(model.system):
            return case.formulation == "implicit" and has_stiff_waves(case)
        formulation = "coupled" if constraints_of(model.system) else case.formulation
        data, equations = sample_of(case), partition(model.marked, formulation).spatial
        return kept_on(data.memo, (_disperses, equations), lambda: _disperses(case, equations))
    except InputError:  # the run will say what is wrong
        return False


def _disperses(case: Case, equations: tuple[Equation, ...]) -> bool:
    """Whether these implicit equations are dispersive: short waves oscillate almost undamped."""
    if all(e.inertia is ZERO for e in equations):
        return False
    at = sample_of(case).at
    rates = np.zeros(0)
    for axis, own in enumerate(case.problem.axes):
        if frozen := pencil(equations, axis, at):
            rates = np.append(rates, frozen.rates(2 * np.pi * 8 / own.length))
    turns = np.abs(rates.imag)
    return bool(((np.abs(rates.real) < 0.1 * turns) & (turns * case.duration > 1)).any())


@lru_cache(maxsize=256)
def _may_switch(system: System) -> bool:
    """Whether the form of the system could call for an additive splitting, whatever its data."""
    split = split_of(system)
    carried = any(split.G) or any(
        q is not ZERO for row in split.products[len(split.u) :] for q in row
    )
    return carried or len(split.v) > 1 or bool(_moving_rates(system))


def _by_the_data(case: Case, literal: bool) -> tuple[str, str]:
    """Choose the splitting and its reason from the initial data, as `choose_splitting` returns.

    With `literal`, the given formulation is kept where it would only be slow.
    """
    data, axes = sample_of(case), case.model.split.axes
    with np.errstate(all="ignore"):
        if case.formulation == "implicit":
            if has_stiff_waves(case):
                return ("", "") if literal else ("coupled", _STIFF_WAVE)
            if any(has_contrast(case, data.at | q) for q in _with_end_values(case, data)):
                return "coupled", CONTRAST
            strength = max(_cross_diffusion(case, own, data.at) for own in axes)
            if strength > STIFFNESS.cross_diffusion and not literal:
                return "coupled", _CROSS_DIFFUSION
        balance_law = any(_is_a_balance_law(case, own, data) for own in axes)
    return ("classical", _BALANCE_LAW) if balance_law else ("", "")


def _with_end_values(case: Case, data: Initial, later: bool = True) -> list[dict[str, Any]]:
    """List overrides of the initial data: none, then each end's given values at its nodes.

    The values are taken at the start time and, if `later`, also at the final time.
    """
    found: list[dict[str, Any]] = [{}]
    for k, end in enumerate(case.model.system.all_ends):
        for t in (case.start_time, case.final_time)[: 1 + later] if end.given else ():
            nodes, places = data.grid.end(*divmod(k, 2))
            values = evaluate([q for _, q in end.given], data.at | places | {"t": t})
            found.append({q.data: np.array(data.at[q.data]) for q, _ in end.given})
            for own, value in zip(found[-1].values(), values, strict=True):
                own[nodes] = value
    return found


@lru_cache(maxsize=256)
def _moving_rates(system: System) -> list[Expr]:
    """Return each relaxation rate σ of a diffusive flux that is nonlinear in other unknowns."""
    return [
        split.sigma[j][j]
        for split in split_of(system).axes
        for j, v in enumerate(split.v)
        if not is_affine_in([split.sigma[j][j]], split.system.names)
        and not (v.wide or split.sigma[j][j].uses(v.data))
        and (split.p[j] or split.G[j])
        and any(row[j] is not ZERO for row in split.A)
    ]


def may_have_contrast(case: Case) -> bool:
    return case.formulation == "implicit" and bool(_moving_rates(case.model.system))


def has_contrast(case: Case, at: Mapping[str, Any]) -> bool:
    """Whether the unknowns make a nonlinear relaxation rate vary by over STIFFNESS.contrast."""
    if not may_have_contrast(case):
        return False
    rates = _moving_rates(case.model.system)
    uniform = {name: at[name][:1] for name in case.model.system.names}
    with np.errstate(all="ignore"):
        ratios = np.array(
            [
                np.abs(a / b) + 0 * at["x"]
                for a, b in zip(
                    evaluate(rates, at), evaluate(rates, {**at, **uniform}), strict=True
                )
            ]
        )
        return bool((ratios.max(axis=1) > STIFFNESS.contrast * ratios.min(axis=1)).any())


def _cross_diffusion(case: Case, split: Split, at: Mapping[str, Any]) -> float:
    """Return the block Jacobi convergence factor for the diffusion system, at long steps."""
    if len(split.u) < 2:
        return 0
    d = speeds.relaxation([e / case.duration for e in split.e], split.sigma, ONE)
    D = speeds.through(
        split.A,
        speeds.product(d, speeds.scaled(split.k, speeds.jacobian(split.p, split.u))),
        len(split.u),
    )
    matrix = np.array([[q + 0 * at["x"][:, 0:1] for q in evaluate(row, at)] for row in D])[..., 0]
    matrix = np.moveaxis(matrix, -1, 0)
    own = np.einsum("pii->pi", matrix)[..., None]
    iteration = np.where(own > 0, matrix / own - np.eye(len(split.u)), 0)
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(iteration))).max())


def _linearized(system: System, at: Mapping[str, Any]) -> tuple[np.ndarray, ...]:
    """Return the inertias and the Jacobians of factor·flux and of the source at the state `at`."""
    y = numerical.stacked(system, [at[name] for name in system.names], at)
    e, k = (numerical.terms(system, key, y, at) for key in ("inertia", "factor"))
    J, S = (np.nan_to_num(numerical.jacobian(system, key, y, at)) for key in ("flux", "source"))
    return np.maximum(e, VANISHING), k[..., None] * J, S


def has_stiff_waves(case: Case) -> bool:
    """Whether the relaxing unknowns have a fast, weakly damped wave that would be explicit.

    A fast oscillation that does not propagate counts only if the initial data do not excite it.
    """
    return any(_has_stiff_waves(case, along) for along in case.model.split.axes)


def _has_stiff_waves(case: Case, split: Split) -> bool:
    if not any(split.G) or split.system.velocity is not None or constraints_of(split.system):
        return False
    at, n, length = sample_of(case).at, len(split.u), case.problem.axes[split.system.axis].length
    with np.errstate(all="ignore"):
        e, J, S = _linearized(split.system, at)
        slow = max(
            np.abs(np.linalg.eigvals(J[:, :n, :n])).max(initial=0),
            length / case.duration,
        )
        k = 2 * np.pi * 8 / length
        rates = np.linalg.eigvals((S - 1j * k * J)[:, n:, n:] / e[:, n:, None])
        lasting = np.where(
            np.abs(rates.real) < 0.1 * np.abs(rates.imag), np.abs(rates.imag), 0
        ).max()
        if not lasting > STIFFNESS.wave * k * slow / 8:
            return False
        carry = np.abs(np.linalg.eigvals(J[:, n:, n:] / e[:, n:, None])).max()
        return bool(carry > STIFFNESS.wave * slow / 4 or _excitement(case, at, lasting) < 0.1)


def _excitement(case: Case, at: Mapping[str, Any], frequency: float) -> float:
    """Return ‖v_t‖/(frequency·‖v‖) at the start: how strongly the data excite an oscillation."""
    relaxing = case.model.system.relaxing
    at = initial_data(case).at
    outflows = [diff(e.flux) + diff(e.cross_flux, 1) for e in relaxing]
    forces = evaluate(
        [e.source - e.factor * q for e, q in zip(relaxing, outflows, strict=True)], at
    )
    inertias = [np.maximum(q, VANISHING) for q in evaluate([e.inertia for e in relaxing], at)]
    moving = sum(np.sum(force**2 / e) for force, e in zip(forces, inertias, strict=True))
    held = sum(np.sum(e * at[q.name] ** 2) for q, e in zip(relaxing, inertias, strict=True))
    return float(np.sqrt(moving / (held + 1e-300)) / frequency)


def _is_a_balance_law(case: Case, split: Split, data: Initial) -> bool:
    """Whether the system is a balance law for which the elimination of v fails.

    In a balance law, such as v_t + G(u, v)_x = R/ε, the wave speeds do not depend on ε. The
    elimination fails at a jump in the data or the medium, where upwinding needs the waves of the
    whole system; where a nonlinear source has σ ≤ 0, which needs Newton's method; and where a
    conserved equation has a product with v_x, which would be extrapolated twice and be unstable.
    """
    system, n, at = split.system, len(split.u), data.at
    if not (any(split.G) or any(q is not ZERO for row in split.products[n:] for q in row)):
        return False
    if any(np.any(q <= 0) for q in evaluate(split.e, at)) and case.epsilon > 0:
        return False
    terms = [
        k * (joined(p) + joined(G)) / e
        for k, p, G, e in zip(split.k, split.p, split.G, split.e, strict=True)
    ]
    terms += [q / e for row, e in zip(split.products[n:], split.e, strict=True) for q in row]
    shaken = {name: at[name] + 0.01 * (1 + np.abs(at[name])) for name in system.names}
    one, other = (evaluate(terms, {**at, **shaken, "epsilon": epsilon}) for epsilon in (1e-3, 1e-6))
    if not all(np.allclose(a, b, 1e-2, 0) for a, b in zip(one, other, strict=True)):
        return False
    e, J, _ = _linearized(system, {**at, "epsilon": 1.0})
    if (
        np.abs(np.linalg.eigvals(J / e[..., None])).max()
        > 1e3 * case.problem.axes[system.axis].length / case.duration
    ):
        return False
    nonlinear = [split.sigma[j][j] for j, v in enumerate(split.v) if split.sigma[j][j].uses(v.data)]
    flat = any(np.any(sigma <= 0) for sigma in evaluate(nonlinear, at))
    pushing = any(q is not ZERO for row in split.products[:n] for q in row[n:])
    return flat or pushing or is_layered(case) or _has_jumps(case, data)


def has_jumps(case: Case) -> bool:
    """Whether the initial data jump, or differ from the boundary values at the start or end."""
    data = sample_of(case)
    return kept_on(data.memo, has_jumps, lambda: _has_jumps(case, data))


def starts_with_a_jump(case: Case) -> bool:
    """Whether the initial data jump, or differ from the boundary values at the start time."""
    data = sample_of(case)
    return kept_on(data.memo, starts_with_a_jump, lambda: _has_jumps(case, data, later=False))


def is_layered(case: Case) -> bool:
    """Whether a coefficient of the wave matrix jumps in space, as it does between two media."""
    data, axes = sample_of(case), case.model.system.axes
    entries = [without_metric(q) for own in axes for row in wave_matrix(own)[1] for q in row]
    entries = [q for q in entries if q.uses("x")]
    with np.errstate(all="ignore"):
        return any(_jumps(case, data, q + 0 * data.at["x"]) for q in evaluate(entries, data.at))


def mixed_warnings(case: Case, additive: str) -> list[str]:
    """Warn of a mixed derivative at a jump in the medium, which `coupled` does not scale down."""
    split = case.model.split
    if additive not in ("coupled", "implicit") or not any(own.crossed for own in split.axes):
        return []
    data, rates = sample_of(case), [q for row in split.sigma for q in row]
    media = [q for q in map(without_metric, (*rates, *split.k)) if q.uses("x") and not q.wide]
    with np.errstate(all="ignore"):
        layered = any(_jumps(case, data, q + 0 * data.at["x"]) for q in evaluate(media, data.at))
    return [
        "with this splitting, a mixed derivative can overshoot beside a jump in the medium; "
        "compare the result with a finer grid's"
    ] * layered


def _has_jumps(case: Case, data: Initial, later: bool = True) -> bool:
    pairs = product(_with_end_values(case, data, later), case.model.system.names)
    return any(_jumps(case, data, states.get(name, data.at[name])) for states, name in pairs)


def _jumps(case: Case, data: Initial, values: np.ndarray) -> bool:
    """Whether some difference of neighbouring grid values far exceeds the two beside it."""
    for axis, own in enumerate(case.problem.axes):
        q = data.grid.lines(values[:, 0], axis)
        beyond = [q, q[:3]] if own.periodic else [q[:1], q, q[-1:]]
        steps = np.abs(np.diff(np.concatenate(beyond), axis=0))
        alone = steps[1:-1] > 10 * np.maximum(steps[:-2], steps[2:])
        if (alone & (steps[1:-1] > 0.01 * np.ptp(q) + 1e-12 * np.abs(q).max())).any():
            return True
    return False


def _shortest_relaxation(case: Case, additive: str) -> float:
    """Return the shortest relaxation time e/|σ|, as a fraction of the run's duration."""
    split, at = case.model.split, sample_of(case).at
    pairs = [(e, split.sigma[j][j]) for j, e in enumerate(split.e) if e is not ZERO or not additive]
    with np.errstate(all="ignore"):
        times = [
            np.min(np.divide(e, np.abs(sigma)))
            for e, sigma in (evaluate(pair, at) for pair in pairs)
        ]
    return float(min((time for time in times if time == time), default=inf) / case.duration)


def _stage_warnings(case: Case, scheme: Scheme, additive: str) -> list[str]:
    """Warn of order reduction if a pair's explicit and implicit abscissae differ.

    A stiff v then has an O(1) error in the stages, which cancels over the step only if the explicit
    terms of v use neither t nor v.
    """
    if additive or not isinstance(scheme, RungeKutta) or scheme.shares_abscissae:
        return []
    split = case.model.split
    explicit = [*split.f, *(G for own in split.axes for G in own.G)]
    if not any(joined(terms).uses("t", *(v.data for v in split.v)) for terms in explicit):
        return []
    return [
        f"{scheme.name} may lose its order with `formulation: {case.formulation}`, since it takes "
        "the explicit and the implicit terms of a stiff source at different times; use "
        "`formulation: coupled`"
    ] * (_shortest_relaxation(case, additive) < 0.1)


@lru_cache(maxsize=256)
def lack_of_a_limit(scheme: Scheme, additive: bool) -> str:
    return scheme.lacks_a_limit(additive)


def limit_warnings(case: Case, scheme: Scheme, additive: str) -> list[str]:
    """Return warnings if the scheme has no limit as ε → 0 here, or may lose order in it.

    Raise InputError if the run is so stiff that it needs the missing limit.
    """
    cause = lack_of_a_limit(scheme, bool(additive))
    if not cause or not (isinstance(scheme, RungeKutta) or is_built_in(scheme)):
        return _stage_warnings(case, scheme, additive)
    shortest = _shortest_relaxation(case, additive)
    advice = (
        "use another scheme"
        if scheme.lacks_a_limit(True)
        else "use `formulation: coupled`, or `classical` if no wave speed grows as ε → 0"
    )
    message = (
        f"{scheme.name} has no limit as ε → 0 with `formulation: {case.formulation}`, since {cause}"
    )
    if shortest < 1e-6:
        raise InputError(f"scheme: {message}; {advice}")
    return [f"{message}, so its steps must follow the relaxation; {advice}"] * bool(shortest < 1e-2)
