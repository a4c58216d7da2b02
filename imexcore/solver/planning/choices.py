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
from imexcore.equations.split import Split
from imexcore.memo import kept_on
from imexcore.solver.analysis.states import initial_states
from imexcore.solver.assembly.coefficients import neglected
from imexcore.solver.core.settings import DISSIPATION
from imexcore.symbolic.evaluation import evaluate, value
from imexcore.symbolic.expr import ZERO, Expr, symbol, walk


def choose_linearization(case: Case, initial: Initial, h: float) -> str:
    """Freezing σ costs a third more, and can wait while σ₀ alone is as good for steps up to h."""
    if case.linearize != "auto":
        return case.linearize
    share = kept_on(initial.memo, (_neglected, h), lambda: _neglected(case, initial, h))
    return "watched" if share <= 0.5 else "always"


def _neglected(case: Case, initial: Initial, h: float) -> float:
    scales = {"<duration>": case.duration, "<step>": h}
    lengths = {f"<length {k}>": axis.length for k, axis in enumerate(case.problem.axes)}
    share = neglected(case.model.split, [*map(symbol, lengths)], *map(symbol, scales))
    return float(np.max(value(share, initial.at | scales | lengths)))


def choose_rusanov(case: Case, initial: Initial) -> str:
    """Whether Θ can do without its acoustic part, which grows like 1/Δt and so costs an order.

    Anything rough needs it. WENO's nonlinear weights would otherwise feed the shortest waves, which
    no linear analysis shows; and `diffusion: weno` does not damp those at all.
    If the two axes of a plane differ, the result names both choices.
    """
    if partition_of(case):
        return "paper"
    if case.rusanov != "auto":
        return case.rusanov

    def choice(split: Split) -> str:
        key, periodic = (_free_of_fronts, split.system.axis), split.system.periodic
        free = periodic and kept_on(
            initial.memo, key, lambda: _free_of_fronts(case, split, initial)
        )
        return "equilibrium" if free and case.diffusion != "weno" else "paper"

    found = [choice(along) for along in case.model.split.axes]
    return ", ".join(dict.fromkeys(found))


def _free_of_fronts(case: Case, split: Split, initial: Initial) -> bool:
    system, at, grid = split.system, initial.at, initial.grid
    for j in range(len(split.v)):
        sigma = split.sigma[j][j] if split.sigma0[j][j] is ZERO else split.sigma0[j][j]
        stiffness = split.stiffness(j)
        e, damping, pressure = evaluate((split.e[j], sigma, stiffness), at)
        if np.any(case.duration * damping <= DISSIPATION.front_lifetime * e):
            return False
        if stiffness.uses(*system.names) or split.e[j].uses(*system.names):
            path = grid.lines(np.sqrt(np.abs(pressure * e)) / damping, system.axis)
            steepest = np.abs(np.diff(path, axis=0)).max() / grid.spacings[system.axis]
            if steepest > DISSIPATION.steep_path:
                return False
    return has_smooth_data(case, initial)


def has_smooth_data(case: Case, initial: Initial) -> bool:
    """Whether the unknowns and coefficients are well resolved along each periodic axis.

    Along any other they must be constant, between ends that give no values.
    """
    system, at, grid = case.model.system, initial.at, initial.grid

    def examine() -> bool:
        in_x = [q for q in system.formulas if q.uses("x")]
        return all(
            _is_smooth(lines) if along.periodic else bool((lines == lines[0]).all())
            for q in [*(at[name] for name in system.names), *evaluate(in_x, at)]
            for along in system.axes
            for lines in [grid.lines(q, along.axis)]
        )

    closed = all(end.kind != "open" for end in system.all_ends)
    possible = closed and any(along.periodic for along in system.axes)
    return possible and kept_on(initial.memo, has_smooth_data, examine)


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

    def examine(split: Split) -> bool:
        ends = split.system.ends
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
            np.abs(
                np.diff(initial.grid.lines(q + 0 * initial.at["x"], split.system.axis), axis=0)
            ).max()
            for q in evaluate(slopes, initial.at)
        ]
        given = any(end.given for end in ends)
        return any(
            q.max() > STIFFNESS.contrast * q.min() and (given or step > 0.5 * q.max())
            for q, step in zip(found, steps, strict=True)
        )

    return kept_on(
        initial.memo,
        (has_cold_front, case.formulation),
        lambda: any(map(examine, case.model.split.axes)),
    )
