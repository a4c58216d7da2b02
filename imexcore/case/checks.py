"""Refuse equations that make no sense on their initial data, naming the unknown and the term."""

from __future__ import annotations

from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.counts import check_counts
from imexcore.config.formula import Formula
from imexcore.data.grid import picked, place_of
from imexcore.equations import numerical
from imexcore.equations.admissible import divisors
from imexcore.equations.collisions import moving_operators
from imexcore.equations.derivatives import outermost, viscous_slopes, without_slopes
from imexcore.equations.ends import heading
from imexcore.equations.split import Split
from imexcore.equations.system import System, constraints_of, multipliers_of
from imexcore.exceptions import InputError
from imexcore.symbolic.calculus import derivative, is_affine_in
from imexcore.symbolic.evaluation import COORDINATES, WEIGHT, evaluate, value
from imexcore.symbolic.expr import ONE, ZERO, substitute, walk
from imexcore.symbolic.metric import without_metric

STATES = 24  # at which the eigenvalues of a system's Jacobians are taken
RELAXATIONS = 6  # Newton steps towards the equilibrium
LARGEST_JACOBIAN = 150  # components; beyond, three states are taken
MOST_COMPONENTS = 2100  # beyond which no Jacobian is taken
#: An eigenvalue counts as complex, or as growing, above this share of the largest. Rounding alone
#: splits a triple eigenvalue by 1e-3.
SLACK = 0.02
_SHORT_NAMES = {("v", "flux"): "p", ("v", "source"): "f", ("v", "inertia"): "tau"}


def require(holds: Any, message: str, at: dict[str, Any]) -> None:
    """Raise InputError, naming the first point that fails, unless `holds` is true everywhere.

    `holds` is one boolean, or an array with the axes (point, velocity or 1).
    """
    if not np.asarray(holds).all():
        point = np.argmin(np.all(holds, axis=-1)) if np.ndim(holds) == 2 else 0
        raise InputError(f"{message} at {place_of(at, point)}")


#: Each array has the points as its first axis.
Linearized = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def check_equations(case: Case, at: dict[str, Any]) -> list[str]:
    """Check the equations on the initial data `at`. Return warnings, or raise InputError."""
    if isinstance(case.alpha, Formula):
        everywhere = {"x": np.append(at["x"], case.problem.domain)[:, None]}
        alpha = case.alpha(**everywhere, **case.constants)
        require((alpha >= -1e-12) & (alpha <= 1 + 1e-12), "alpha: outside [0, 1]", everywhere)
    _check_terms(case, at)
    axes = case.model.split.axes
    for along in axes:
        _check_ends(case, along, at)
    if case.problem.short:
        return _check_short_form(case, at)
    if case.problem.homogeneous:  # it has no waves, and may well be unstable
        return []
    found = [warning for along in axes for warning in _check_system(along.system, at)][:1]
    return found + check_counts(case, at) + _doubts_about_the_geometry(case)


def _doubts_about_the_geometry(case: Case) -> list[str]:
    """Warn of terms that are right on a flat domain but seldom meant in a radial geometry."""
    geometry, found = case.problem.geometry, []
    pairs = zip(case.problem.unknowns, case.model.marked.equations, strict=True)
    for q, e in pairs if geometry != "flat" else ():
        if q.odd and not (q.over or q.gradient) and e.flux is not ZERO:
            found.append(
                f"{q.name} is odd and has a `flux` but no `gradient`, so all of that flux spreads "
                f"over the {geometry} area. A pressure belongs under `gradient`; if there is "
                "none, write `gradient: 0`"
            )
        slopes = outermost(e.source, 0)
        plain = bool(slopes) and slopes == viscous_slopes(e.source, 0) and q.flux.text == "0"
        plain &= not q.gradient
        swirls = q.odd and case.problem.domain[0] == 0
        if swirls and (plain or _cancels_at_the_centre(case.model.system, q.name)):
            k = case.problem.axes[0].power
            found.append(
                f"the terms in 1/x of {q.name} cancel at the centre, where the first cells are "
                f"then inaccurate; type its vector Laplacian as `gradient: -D*(diff({q.name}, x) + "
                f"{k}*{q.name}/x)`, with no other viscous term along x"
            )
        elif plain:
            found.append(
                f"the second derivative in the source of {q.name} is a plain one, and not the "
                f"{geometry} Laplacian; for that, replace D*diff({q.name}, x, 2) in the source by "
                f"`flux: -D*diff({q.name}, x)`"
            )
    return found


def _cancels_at_the_centre(system: System, name: str) -> bool:
    """Whether this viscous unknown's source has a term like -v/x², which holds no other unknown."""
    e = system.equations[system.names.index(name)]
    others = {q.unknown: ZERO for q in system.equations if q is not e}
    alone = substitute(without_slopes(e.source), others)
    singular = any(without_metric(q).uses("x") and not q.uses(name) for q in divisors([alone]))
    return singular and alone.uses(name) and bool(viscous_slopes(e.source, 0))


def _check_terms(case: Case, at: dict[str, Any]) -> None:
    system = case.model.system
    found = iter(evaluate(system.formulas, at))
    for equation in system.equations:
        for key in ("flux", "source", "inertia", "factor"):
            place = f"{equation.name}: {key}"
            if case.problem.short:
                place = _SHORT_NAMES.get((equation.name, key), key)
            term = next(found)
            require(np.isfinite(term), f"{place}: NaN or infinite on the initial data", at)
            if key == "inertia":
                require(term >= 0, f"{place}: negative on the initial data", at)
            if key == "factor" and system.moves(equation.factor):
                rule = "one that depends on t or the unknowns must be positive, which fails"
                require(term > 0, f"{place}: {rule}", at)
    for name, term in zip(system.names, found, strict=False):
        require(np.isfinite(term), f"{name}: flux: y: NaN or infinite on the initial data", at)


def _check_ends(case: Case, split: Split, at: dict[str, Any]) -> None:
    system, problem = split.system, case.problem
    times = np.linspace(case.start_time, case.final_time, 65)[:, None, None]
    for side, end in enumerate(system.ends if not system.periodic else ()):
        if end.kind != "wall" and (found := multipliers_of(system)):
            raise InputError(
                f"boundary: {found[0].name} is the multiplier of a constraint on other unknowns, "
                "which needs periodic ends or walls; a flow with other ends can be typed by its "
                "vorticity and stream function"
            )
        nodes, places = case.grid.end(system.axis, side, 65)
        there = at | {name: at[name][nodes] for name in system.names} | places | {"t": times}
        for held in evaluate(end.data, there):
            if not (finite := np.isfinite(held + 0 * times).all(axis=(1, 2))).all():
                t = times.flat[np.argmin(finite)]
                raise InputError(f"boundary: a value is NaN or infinite at t = {t:.6g}")
        if end.diffuse:
            _check_diffuse(split, side, there)
        if system.velocity is not None and (end.kind == "wall" or end.accommodation is not ONE):
            _check_mirror(case, system, at)
        if end.kind == "wall" and not problem.short:
            _check_parity(split, (problem.origin or problem).geometry != "flat")
    if problem.manufactured:
        _check_manufactured(case, system, at, times[::8])


def _check_diffuse(split: Split, side: int, there: dict[str, Any]) -> None:
    end = split.system.ends[side]
    share = value(end.accommodation, there)
    if not np.all((share >= 0) & (share <= 1)):
        raise InputError("boundary: accommodation: it must lie in [0, 1]")
    for q, shape in end.diffuse:
        inwards = np.maximum((1 - 2 * side) * value(heading(split, q), there), 0)
        emitted = there[WEIGHT.data] * inwards * value(shape, there)
        if not ((emitted >= 0).all() and (emitted.sum(axis=-1) > 0).all()):
            raise InputError(
                f"boundary: diffuse: {q.data}: the shape must not be negative, and must be "
                "positive at some velocity that leaves the wall"
            )


def _check_mirror(case: Case, system: System, at: dict[str, Any]) -> None:
    assert system.velocity is not None
    order = np.argsort(at[system.velocity.data])
    speeds, weights = at[system.velocity.data][order], case.problem.quadrature.weights
    images = numerical.reflections(case.model.system, at)[system.axis]
    if not (np.allclose(speeds, -speeds[::-1], 1e-12, 0) and np.allclose(weights[images], weights)):
        raise InputError(
            "boundary: a wall needs a range of velocities centred on zero, so that each has a "
            "mirror image with the same weight"
        )


def _check_parity(split: Split, is_round: bool) -> None:
    """Refuse a conserved unknown and its flux variable if they have the same parity at a wall.

    The flux of an even unknown must be odd, so this usually means that `odd` was left out.
    """
    mark = "xy"[split.system.axis] if split.system.cross_ends else "true"
    for i, conserved in enumerate(split.system.conserved):
        others = [(e, derivative(conserved.flux, e.unknown)) for e in split.system.equations]
        for other, weight in others:
            linear = weight is not ZERO and not split.system.moves(weight)
            linear &= not (is_round and without_metric(weight).uses("x"))  # x is odd at the centre
            carried = other.relaxing or all(A is ZERO for A in split.A[i])
            if linear and carried and other.odd == conserved.odd and other is not conserved:
                advice = (
                    "both are marked `odd`, so unmark the one that does not, such as a density"
                    if other.odd
                    else f"mark the one that does, such as a momentum, with `odd: {mark}`"
                )
                raise InputError(
                    f"boundary: {other.name} is in the flux of {conserved.name}, so at a wall just "
                    f"one of them must change sign; {advice}"
                )


def _check_manufactured(case: Case, system: System, at: dict[str, Any], times: np.ndarray) -> None:
    """Refuse a manufactured solution that violates a periodic, wall or outflow condition.

    These conditions take no boundary values, so they cannot be adapted to the solution.
    """
    axis, exact = system.axis, case.model.exact
    sides = [at | case.grid.end(axis, side, 17)[1] | {"t": times} for side in range(2)]
    inside = at | picked(at, slice(None, None, 1 + case.grid.size // 4099)) | {"t": times}
    for equation in system.equations:
        q, length = exact[equation.name], case.problem.axes[axis].length
        ends, slopes = (
            np.array([value(own, there) + 0 * times * there["x"] for there in sides])
            for own in (q, length * derivative(q, COORDINATES[axis]))
        )
        size = np.abs(value(q, inside)).max() + np.abs(ends).max()
        flips = numerical.reflections(case.model.system, at)[axis] if q.wide else slice(None)
        for side, end in enumerate(system.ends):
            image = (-1 if equation.odd else 1) * ends[side][..., flips]
            misfit = {
                "periodic": np.abs(ends[0] - ends[1]) + np.abs(slopes[0] - slopes[1]),
                "wall": np.abs(ends[side] - image),
                "outflow": np.abs(slopes[side]),
            }.get(end.kind, 0.0)
            if np.max(misfit) > 1e-6 * size:
                kinetic = all(e.unknown.wide for e in system.equations)
                raise InputError(
                    f"manufactured: {equation.name} does not fit the {end.kind} end at "
                    f"{'xy'[axis]} = {case.problem.axes[axis].domain[side]:g}; change it, or use "
                    f"`boundary: {'inflow' if kinetic else 'dirichlet'}`"
                )


def _check_short_form(case: Case, at: dict[str, Any]) -> list[str]:
    """Require p′ ≥ 0 and a finite f′, and warn if the subcharacteristic condition fails."""
    split = case.model.split
    (u,), (v,), (R,) = split.u, split.v, split.R
    R_u, sigma = derivative(R, u), split.sigma[0][0]
    roots = derivative(split.system.relaxing[0].flux, u), R_u, sigma, split.e[0], split.k[0], R
    p_u, f_u, *_ = evaluate(roots, at)
    require(
        (p_u >= 0) & (p_u < np.inf), "p: hyperbolicity needs a finite p′(u0) ≥ 0, which fails", at
    )
    require(np.isfinite(f_u), "f: f′ is NaN or infinite on the initial data", at)
    state = dict(at)
    for _ in range(30):  # the condition concerns the equilibrium, which v0 may be far from
        p_u, f_u, damping, e, k, residual = evaluate(roots, state)
        failing = e * f_u**2 > k * p_u * damping**2 * (1 + 1e-9) + 0 * at["x"]
        if not failing.any():
            return []
        if not (R_u.uses("v") or sigma.uses("v")):
            break
        state[v.data] = state[v.data] + residual / damping
    return [
        f"the subcharacteristic condition ε^(2α)·τ·f′² ≤ p′ fails at x = "
        f"{at['x'][np.argmax(failing), 0]:.6g}, so the equations themselves may be unstable"
    ]


def _check_system(system: System, at: dict[str, Any]) -> list[str]:
    if moving_operators(system) or sum(numerical.widths(system, at)) > MOST_COMPONENTS:
        return []
    y = numerical.stacked(system, [at[name] for name in system.names], at)
    count = STATES if y.shape[1] <= LARGEST_JACOBIAN else 3
    extremes = [
        pick(y[:, k]) for k in range(min(y.shape[1], count // 3)) for pick in (np.argmin, np.argmax)
    ]
    points = np.unique([*np.linspace(0, len(y) - 1, count).astype(int), *extremes])
    y, at = y[points], at | picked(at, points)
    owners = np.repeat(system.names, numerical.widths(system, at))
    nc = len(system.conserved)
    bound = [e.name for e in constraints_of(system)]
    free, growing = ~np.isin(owners, bound), []
    linearized = _linearized(system, y, at)
    for x, e, J, S in zip(*linearized, strict=True):
        sigma = -S[free][:, free][nc:, nc:]
        if _may_multiply(system) and (np.diag(sigma) > 0).all():
            sigma = np.diag(np.diag(sigma))
        growing.append((x, _growing(x, e[free][nc:], sigma, owners[free][nc:])))
        _check_waves(x, e[free], J[free][:, free], owners[free])
    # A reaction may feed itself in some states. A source that does so in all has the wrong sign.
    linear = is_affine_in([e.source for e in system.relaxing], [e.name for e in system.relaxing])
    if (found := [pair for pair in growing if pair[1]]) and (linear or len(found) == len(growing)):
        x, name = found[0]
        advice = "list the unknown under `conserved`"
        equation = system.equations[system.names.index(name)]
        if equation.unknown.wide:
            assert system.velocity is not None
            v = system.velocity.data
            advice = f"if the term belongs to a drift in {v}, type that as diff(a*{name}, {v})"
        elif equation.inertia is ZERO:
            advice = "multiply its equation by -1, by changing the sign of its flux too"
        raise InputError(
            f"{name}: source: it does not relax at {x}, since it grows with {name}; "
            f"check its sign, or {advice}"
        )
    if bound:
        return []
    for _ in range(RELAXATIONS):  # the condition concerns the equilibrium, which y may be far from
        if not len(failing := _outrunning(*linearized, nc)):
            return []
        sigma = np.nan_to_num(-numerical.jacobian(system, "source", y, at)[:, nc:, nc:])
        residual = np.nan_to_num(numerical.terms(system, "source", y, at)[:, nc:, None])
        y[:, nc:] += (np.linalg.pinv(sigma) @ residual)[..., 0]
        linearized = _linearized(system, y, at)
    return [
        f"the subcharacteristic condition fails at {failing[0]}: the equilibrium is faster "
        "than every wave, so the equations themselves may be unstable"
    ]


def _linearized(system: System, y: np.ndarray, at: dict[str, Any]) -> Linearized:
    """Return the positions, the inertias, and the Jacobians of factor·flux and of the source.

    Points at which a Jacobian is not finite are left out.
    """
    inertia, factor = (numerical.terms(system, key, y, at) for key in ("inertia", "factor"))
    flux = factor[..., None] * numerical.jacobian(system, "flux", y, at)
    source = numerical.jacobian(system, "source", y, at)
    finite = np.isfinite(flux + source).all(
        axis=(1, 2)
    )  # a slope may be infinite, as at a dry state
    places = np.array([place_of(at, point) for point in range(len(y))])
    return places[finite], inertia[finite], flux[finite], source[finite]


def _worst(matrix: np.ndarray, badness: Any, owners: np.ndarray) -> str | None:
    """Name the unknown that participates most in the eigenvalue of largest `badness`.

    Return None if that badness is small enough to come from round-off.
    """
    eigenvalues, right = np.linalg.eig(matrix)
    size, k = (
        np.abs(eigenvalues).max(initial=0.0),
        np.argmax(np.append(badness(eigenvalues), -np.inf)),
    )
    noise = 1e-4 * np.sqrt(np.abs(matrix * matrix.T).max(initial=0.0))
    if not len(matrix) or badness(eigenvalues[k]) <= max(SLACK * size, noise):
        return None
    share = np.abs(right[:, k] * np.linalg.pinv(right)[k])
    return str(owners[len(share) - 1 - np.argmax(share[::-1] > 0.99 * share.max())])


def _may_multiply(system: System) -> bool:
    """Whether the sources couple distributions by their moments alone, as fission does.

    A moment may then grow, if each velocity by itself decays.
    """
    sources = [e.source for e in system.relaxing]
    wide = all(e.unknown.wide for e in system.equations)
    return wide and not any(q.op == "lane" for q in walk(sources))


def _growing(x: str, e: np.ndarray, sigma: np.ndarray, owners: np.ndarray) -> str | None:
    """Name the unknown that its source drives away from equilibrium, or return None."""
    scale = np.abs(sigma).max(axis=1, initial=0.0)
    if (idle := (e == 0) & (scale == 0)).any():
        raise InputError(
            f"{owners[np.argmax(idle)]}: source: with no inertia it must depend on a relaxing "
            f"unknown, and it does not at {x}"
        )
    return _worst(sigma / np.where(scale > 0, scale, 1)[:, None], lambda z: -z.real, owners)


def _check_waves(x: str, e: np.ndarray, J: np.ndarray, owners: np.ndarray) -> None:
    """Raise InputError if a wave speed is complex. A zero inertia is replaced by a tiny one."""
    name = _worst(J / np.where(e > 0, e, 1e-24)[:, None], lambda z: np.abs(z.imag), owners)
    if name is not None:
        raise InputError(
            f"{name}: flux: the system is not hyperbolic at {x}, since a wave speed is "
            "complex; check the signs of the fluxes"
        )


def _outrunning(x: np.ndarray, e: np.ndarray, J: np.ndarray, S: np.ndarray, nc: int) -> np.ndarray:
    """Return the positions at which the equilibrium has a faster wave than the full system."""
    if nc in (0, e.shape[1]) or not len(x):
        return x[:0]
    regular = (e > 0).all(axis=1) & ~(np.linalg.cond(S[:, nc:, nc:]) > 1e12)
    x, e, J, S = (q[regular] for q in (x, e, J, S))
    relaxed = J[:, :nc, :nc] - J[:, :nc, nc:] @ np.linalg.solve(S[:, nc:, nc:], S[:, nc:, :nc])
    equilibrium, fastest = (
        np.abs(np.linalg.eigvals(q)).max(axis=1) for q in (relaxed, J / e[:, :, None])
    )
    return np.asarray(x[equilibrium > (1 + SLACK) * fastest + 1e-9])
