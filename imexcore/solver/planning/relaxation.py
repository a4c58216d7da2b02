"""Choose how a relaxation is treated: the keys `rusanov` and `linearize`, and cold fronts."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial
from imexcore.case.stepped import partition_of, plain
from imexcore.case.stiffness import STIFFNESS
from imexcore.equations.speeds import jacobian
from imexcore.equations.split import Split
from imexcore.equations.split import split as split_of
from imexcore.equations.system import System
from imexcore.memo import kept_on
from imexcore.solver.analysis.states import initial_states
from imexcore.solver.assembly.coefficients import neglected
from imexcore.solver.core.settings import DISSIPATION
from imexcore.solver.planning.choices import Choice, Choices, Lessons
from imexcore.solver.runtime.passes import Setup
from imexcore.symbolic.evaluation import evaluate, value
from imexcore.symbolic.expr import ZERO, Expr, symbol, walk


def choose_linearization(setup: Setup, steps: int, choices: Choices, lessons: Lessons) -> str:
    """Decide whether to linearize the relaxation: return `always`, `never` or `watched`.

    `watched` is `never` until the explicit part of the rate σ becomes stiff, which stops the run.
    Linearizing costs a third more, so it is put off while the constant part σ₀ suffices.
    """
    case, shared, split = setup.case, setup.shared, plain(setup.case).model.split
    constant = split.sigma == split.sigma0
    if partition_of(case):
        if case.linearize == "never" and not constant:
            choices.overrule("linearize", "never", "an additive splitting solves for its sources")
        return "never"
    h = case.duration / steps * case.points / len(shared.x) if steps else 0.0
    if case.linearize != "auto":
        choice = Choice(case.linearize)
    elif "linearize" in lessons.choices:
        choice = lessons.choices["linearize"]
    elif constant:
        choice = Choice("never", "the relaxation rate never changes")
    elif case.strict:
        choice = Choice("always", "the run is strict, and its relaxation rate changes")
    elif kept_on(shared.memo, (_neglected, h), lambda: _neglected(case, shared, h)) <= 0.5:
        choice = Choice("never", "the part of the relaxation rate that changes is not stiff")
    else:
        choice = Choice("always", "the relaxation rate changes, and is stiff")
    if split.v:
        choices["linearize"] = choice
    return "watched" if choice.value == "never" and choice.reason else str(choice.value)


def _neglected(case: Case, initial: Initial, h: float) -> float:
    scales = {"<duration>": case.duration, "<step>": h}
    lengths = {f"<length {k}>": axis.length for k, axis in enumerate(case.problem.axes)}
    share = _neglected_share(case.model.system, *scales, *lengths)
    return float(np.max(value(share, initial.at | scales | lengths)))


@lru_cache(maxsize=256)
def _neglected_share(system: System, duration: str, step: str, *lengths: str) -> Expr:
    return neglected(split_of(system), [*map(symbol, lengths)], symbol(duration), symbol(step))


def choose_rusanov(case: Case, initial: Initial, choices: Choices, lessons: Lessons) -> str:
    """Choose Rusanov's speed Θ: `paper` has an acoustic part, and `equilibrium` has none.

    That part grows like 1/Δt, and so costs an order of accuracy. Rough solutions need it, since
    WENO's nonlinear weights would otherwise amplify the shortest waves, which no linear analysis
    shows. `diffusion: weno` needs it too, since it does not damp those waves at all.

    If the two axes of a plane differ, the result names both choices.
    """
    if not case.model.split.v or case.reconstruction == "fourier":
        return "paper"  # all the speeds are the same then
    if case.rusanov != "auto":
        return str(choices.take("rusanov", case.rusanov, ""))
    if "rusanov" in lessons.choices:
        return str(choices.take("rusanov", "", *lessons.choices["rusanov"]))

    def choice(split: Split) -> str:
        key, periodic = (_free_of_fronts, split.system.axis), split.system.periodic
        free = (
            periodic
            and not partition_of(case)
            and kept_on(initial.memo, key, lambda: _free_of_fronts(case, split, initial))
        )
        return "equilibrium" if free and case.diffusion != "weno" else "paper"

    found = ", ".join(dict.fromkeys(map(choice, case.model.split.axes)))
    smooth = "the problem is smooth and stiff, so its sound needs no damping"
    reason = smooth if found == "equilibrium" else "fronts of sound may need damping"
    return str(choices.take("rusanov", "", found, reason))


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

    Along any other axis they must be constant, and no end may have given values.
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
    shortest = np.abs(np.diff(q.take(range(len(q) + 6), 0, mode="wrap"), 6, axis=0)).max() / 2**6
    return bool(shortest <= DISSIPATION.smooth_data * np.ptp(q) + 1e-13 * np.abs(q[0]).max())


def _is_steep(slope: Expr) -> bool:
    """Whether p′ contains a power of 3 or more, which a flux or Robin end can make very large."""
    return any(
        q.op == "pow" and q.args[1].op == "constant" and q.args[1].data >= 3 for q in walk([slope])
    )


def has_cold_front(case: Case, initial: Initial) -> bool:
    """Whether implicit diffusion advances from an end or a jump into near-zero diffusivity.

    The wide stencil would undershoot at such a degenerate front.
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
