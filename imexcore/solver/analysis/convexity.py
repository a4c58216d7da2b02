"""Find out whether a system has a wave that is neither convex nor concave between its states.

Let λ be the speed of a wave and r its eigenvector. The wave is convex, or genuinely nonlinear, as
long as ∇λ·r keeps its sign. That is tested along the straight lines between extreme states.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.equations import speeds
from imexcore.equations.characteristics import block, moving_groups
from imexcore.equations.split import is_curved, split
from imexcore.equations.system import System
from imexcore.solver.analysis.states import States
from imexcore.symbolic.evaluation import D_DX, evaluate
from imexcore.symbolic.expr import ONE, Expr

_SHARES = np.linspace(0.02, 0.98, 33)[:, None]  # of a line; its ends may be a vacuum
_STEP = 1e-7  # of a difference quotient, as a share of each unknown's size
FLAT = 1e-4  # a value of ∇λ·r under this share of the fastest speed has no sign
SAME_WAVE = 0.7  # the least share of an eigenvector that the next sample's must have


@lru_cache(maxsize=256)
def suspects(system: System, hidden: bool) -> list[tuple[list[str], tuple[Expr, ...]]]:
    """List the unknowns and Jacobian entries of each wave group that needs a convexity test.

    These groups have a nonlinear entry that depends on several unknowns. The step itself tests the
    other entries at each steep face, unless they are `hidden` in an implicit source.
    """
    found = []
    for own in split(system).axes if system.velocity is None else ():
        matrix = speeds.drift_matrix(own, own.A, speeds.relaxation(own.e, own.sigma, ONE), ONE)
        for group in moving_groups(matrix):
            entries = tuple(q for row in block(matrix, group) for q in row)
            unknowns = [own.u[i] for i in group]
            mixed = [q for q in entries if sum(q.uses(u.data) for u in unknowns) > 1 - hidden]
            curved = any(is_curved(q, u) for q in mixed for u in unknowns)
            if curved and not any(q.uses(D_DX.data) for q in entries):
                found.append(([u.data for u in unknowns], entries))
    return found


def inflected_states(
    system: System, hidden: bool, states: States, at: Mapping[str, Any]
) -> States | None:
    """Return `states` with intermediate states added if a wave is not convex, and else None.

    Those lie on the lines between extreme states, where the wave speeds may be higher.
    """
    sample = states.sample
    for names, entries in suspects(system, hidden):
        pairs = {(sample[name].argmin(), sample[name].argmax()) for name in names}
        first, last = np.array(sorted(pairs)).T
        lines = {
            name: q[first, 0] + _SHARES * (q[last, 0] - q[first, 0]) for name, q in sample.items()
        }
        sizes = np.array([states.size(name) or 1.0 for name in names])
        with np.errstate(all="ignore"):
            if _changes_sign(names, entries, {**at, **lines}, sizes):
                more = {
                    name: np.vstack([q.reshape(-1, 1), sample[name]]) for name, q in lines.items()
                }
                return States(states.ranges, more)
    return None


def _changes_sign(
    names: list[str], entries: tuple[Expr, ...], at: dict[str, Any], sizes: np.ndarray
) -> bool:
    """Whether ∇λ·r of some wave changes sign along one of the lines between states.

    The unknowns in `at` have the axes (sample, line), and are scaled by their `sizes`.
    """
    n = len(names)
    moves = np.eye(n + 1, n, -1) * sizes * _STEP
    moved = {name: at[name] + moves[:, k, None, None] for k, name in enumerate(names)}
    found = np.stack([q + 0 * moved[names[0]] for q in evaluate(entries, at | moved)], axis=-1)
    matrices = np.nan_to_num(found.reshape(*found.shape[:-1], n, n) * sizes / sizes[:, None])
    speed, right = np.linalg.eig(matrices[0])
    real, right = (speed.imag == 0).all(axis=-1), right.real
    left = np.linalg.pinv(right)
    slopes = (matrices[1:] - matrices[0]) / _STEP
    growth = np.einsum("slki,mslij,slmk,sljk->slk", left, slopes, right, right)
    growth *= real[..., None] & (np.abs(growth) > FLAT * np.abs(speed).max(axis=-1, keepdims=True))
    # Row i and column k say how much of one sample's wave i is in the next sample's wave k.
    overlap = left[:-1] @ right[1:]
    same = np.abs(overlap) > SAME_WAVE * np.abs(overlap).sum(axis=-2, keepdims=True)
    carried = growth[0]  # the last value that had a sign, for the present eigenvectors
    for turn, own in zip(np.sign(overlap) * same, growth[1:], strict=True):
        carried = np.einsum("li,lik->lk", carried, turn)
        if (carried * own < 0).any():
            return True
        carried = np.where(own, own, carried)
    return False
