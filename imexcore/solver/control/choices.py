"""Resolve `rusanov: auto` and `linearize: auto`.

A ladder makes both choices for its coarsest run. So the runs of a convergence study use one method.
"""

from __future__ import annotations

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.case.stepped import partition_of
from imexcore.case.stiffness import STIFFNESS
from imexcore.equations.speeds import jacobian
from imexcore.memo import kept_on
from imexcore.solver.assembly.coefficients import neglected
from imexcore.solver.control.states import initial_states
from imexcore.solver.space.settings import DISSIPATION
from imexcore.symbolic.evaluation import evaluate, value
from imexcore.symbolic.expr import ZERO, Expr, symbol, walk


def choose_linearization(case: Case, initial: Initial, h: float) -> str:
    """Freezing σ costs a third more, and can wait while σ₀ alone is as good for steps up to h."""
    if case.linearize != "auto":
        return case.linearize
    share = kept_on(initial.memo, (_neglected, h), lambda: _neglected(case, initial, h))
    return "watched" if share <= 0.5 else "always"


def _neglected(case: Case, initial: Initial, h: float) -> float:
    scales = {"<length>": case.problem.length, "<duration>": case.duration, "<step>": h}
    share = neglected(case.model.split, *map(symbol, scales))
    return float(np.max(value(share, initial.at | scales)))


def choose_rusanov(case: Case, initial: Initial) -> str:
    """Whether Θ can do without its acoustic part, which grows like 1/Δt and so costs an order.

    Anything rough needs it. WENO's nonlinear weights would otherwise feed the shortest waves, which
    no linear analysis shows; and `diffusion: weno` does not damp those at all.
    """
    if partition_of(case):
        return "paper"
    if case.rusanov != "auto":
        return case.rusanov
    periodic = case.problem.periodic and case.diffusion != "weno"
    free = periodic and kept_on(
        initial.memo, _free_of_fronts, lambda: _free_of_fronts(case, initial)
    )
    return "equilibrium" if free else "paper"


def _free_of_fronts(case: Case, initial: Initial) -> bool:
    split, at = case.model.split, initial.at
    system = split.system
    for j in range(len(split.v)):
        sigma = split.sigma[j][j] if split.sigma0[j][j] is ZERO else split.sigma0[j][j]
        stiffness = split.stiffness(j)
        e, damping, pressure = evaluate((split.e[j], sigma, stiffness), at)
        if np.any(case.duration * damping <= DISSIPATION.front_lifetime * e):
            return False
        if stiffness.uses(*system.names) or split.e[j].uses(*system.names):
            path = np.sqrt(np.abs(pressure * e)) / damping
            if np.abs(np.diff(path, axis=0)).max() > DISSIPATION.steep_path * (
                initial.x[1] - initial.x[0]
            ):
                return False
    return has_smooth_data(case, initial)


def has_smooth_data(case: Case, initial: Initial) -> bool:
    """Whether a periodic problem's unknowns and coefficients are well resolved."""

    def examine() -> bool:
        system, at = case.model.system, initial.at
        in_x = [q for q in system.formulas if q.uses("x")]
        return all(map(_is_smooth, [*(at[name] for name in system.names), *evaluate(in_x, at)]))

    return case.problem.periodic and kept_on(initial.memo, has_smooth_data, examine)


def _is_smooth(q: np.ndarray) -> bool:
    shortest = np.abs(np.diff(np.concatenate([q, q[:6]]), 6, axis=0)).max() / 2**6
    return bool(shortest <= DISSIPATION.smooth_data * np.ptp(q) + 1e-13 * np.abs(q[0]).max())


def _is_steep(slope: Expr) -> bool:
    """Whether it holds a cube or a higher power, which a flux or a Robin end can raise without
    bound.
    """
    return any(
        q.op == "pow" and q.args[1].op == "constant" and q.args[1].data >= 3 for q in walk([slope])
    )


def has_cold_front(case: Case, initial: Initial) -> bool:
    """Whether implicit diffusion runs into a state that hardly diffuses, from an end or from a
    jump.

    The wide stencil would undershoot there.
    """

    def examine() -> bool:
        split, ends = case.model.split, case.model.system.ends
        slopes = [
            q for row in jacobian(split.p, split.u) for q in row if q.uses(*split.system.names)
        ]
        if not slopes or case.formulation != "implicit":
            return False
        at = initial.at | initial_states(case, initial).sample
        found = [np.abs(q + 0 * at["x"]) for q in evaluate(slopes, at)]
        if any(end.conditions for end in ends) and any(map(_is_steep, slopes)):
            return True
        steps = [
            np.abs(np.diff(q + 0 * initial.at["x"], axis=0)).max()
            for q in evaluate(slopes, initial.at)
        ]
        given = any(end.given for end in ends)
        return any(
            q.max() > STIFFNESS.contrast * q.min() and (given or step > 0.5 * q.max())
            for q, step in zip(found, steps, strict=True)
        )

    return kept_on(initial.memo, (has_cold_front, case.formulation), examine)
