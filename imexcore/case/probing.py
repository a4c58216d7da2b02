"""Estimate numerically the wave speeds and source rates that a user's Python function adds.

Each unknown is perturbed by a few small Fourier modes. The response of the fluxes and sources gives
a Jacobian for each point and mode. The part due to functions is called hidden.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from imexcore.data.grid import Grid, positions
from imexcore.equations.system import VANISHING, System
from imexcore.symbolic.evaluation import FUNCTION, calls_in, evaluate
from imexcore.symbolic.expr import Expr, largest, substitute, symbol

#: The speed of the waves that a function hides, and the rate at which it changes its own unknowns.
HIDDEN_SPEED, HIDDEN_RATE = symbol("<hidden speed>"), symbol("<hidden rate>")
SIZE = 1e-6  # of a disturbance, as a share of its unknown
MARGIN, OUTGROWN = 1.2, 2.0  # factors on what is found at the start
NEGLIGIBLE = 0.1  # the share of a speed that may be hidden without a doubt about fronts
DAMPED = 32  # extrapolation of order 5 magnifies a term by less than this
_KNOWN_SPEED = "<known speed>"


@lru_cache(maxsize=256)
def hides_waves(system: System) -> bool:
    """Whether a Python function affects the wave speeds.

    It does in a conserved flux, or in the source of a relaxing unknown that such a flux uses.
    """
    fluxes = [q for e in system.conserved for q in e.fluxes]
    carried = [e.source for e in system.relaxing if any(q.uses(e.name) for q in fluxes)]
    return any(q.uses(FUNCTION) for q in (*fluxes, *carried))


def at_least_hidden(speed: Expr, system: System) -> Expr:
    return largest(speed, HIDDEN_SPEED) if hides_waves(system) else speed


def hidden_scales(
    system: System, grid: Grid, at: Mapping[str, Any], duration: float
) -> dict[str, float]:
    """Estimate the hidden wave speed and source rate at the state `at`; {} without functions."""
    if not calls_in(system.formulas):
        return {}
    found = evaluate([e.inertia for e in system.equations], at)
    inertias = np.hstack([np.min(q + 0 * at["x"], axis=1, keepdims=True) for q in found])
    n, speed, known_speed, rate = len(system.conserved), 0.0, 0.0, 0.0
    for short, mode in _modes(grid):
        sources, hidden = _response(system, [e.source for e in system.equations], mode, at, grid)
        rate = max(rate, _rate(hidden, sources - hidden, np.maximum(inertias, VANISHING), n))
        for axis in range(len(grid.shape)) if short and n and hides_waves(system) else ():
            terms = [e.fluxes[axis] for e in system.equations]
            fluxes, unseen = _response(system, terms, mode, at, grid)
            lasting = np.eye(len(terms) - n) * inertias[:, n:, None] / duration
            relaxed = np.linalg.pinv(lasting - (sources - hidden)[:, n:, n:])
            whole, known = (
                F[:, :n, :n] + F[:, :n, n:] @ relaxed @ S[:, n:, :n]
                for F, S in ((fluxes, sources), (fluxes - unseen, sources - hidden))
            )
            speed, known_speed = max(speed, _radius(whole)), max(known_speed, _radius(known))
    return {
        HIDDEN_SPEED.data: MARGIN * speed,
        HIDDEN_RATE.data: MARGIN * rate,
        _KNOWN_SPEED: MARGIN * known_speed,
    }


def doubt_about_waves(
    system: System, grid: Grid, first: Mapping[str, Any], last: Mapping[str, Any], duration: float
) -> str | None:
    """Return a warning if hidden waves outgrew their dissipation or move a front, else None."""
    if not hides_waves(system):
        return None
    now, speed = hidden_scales(system, grid, last, duration), first[HIDDEN_SPEED.data]
    advice = "so the result may be wrong; type that term as a formula"
    if now[HIDDEN_SPEED.data] > OUTGROWN * max(speed, min(grid.spacings) / duration):
        return f"the waves that a function makes have outgrown their dissipation, {advice}"
    lines = (
        grid.lines(at[e.name], axis)
        for at in (first, last)
        for e in system.conserved
        for axis in range(len(grid.shape))
    )
    is_steep = any(np.abs(np.diff(q, axis=0)).max() > np.ptp(q) / len(q) ** 0.5 for q in lines)
    if is_steep and abs(speed - first[_KNOWN_SPEED]) > NEGLIGIBLE * speed:
        return f"nothing checks the entropy condition at a front that a function moves, {advice}"
    return None


def _rate(hidden: np.ndarray, known: np.ndarray, inertias: np.ndarray, n: int) -> float:
    """Return the spectral radius of the hidden source Jacobian, divided by the inertias.

    A relaxing unknown is left out where its implicit damping far exceeds its hidden rate.
    """
    own, damping = (np.einsum("pii->pi", q) for q in (hidden, -known.real))
    counts = DAMPED * np.abs(own) >= damping
    counts[:, :n] = True
    return _radius(hidden * (counts / inertias)[..., None])


def _modes(grid: Grid) -> Iterator[tuple[bool, np.ndarray]]:
    """Yield the probing modes as (whether it is a short wave, complex values (point, 1))."""
    phase = sum(positions([np.arange(n) * 2.0 * np.pi for n in grid.shape]).values())
    yield from ((True, np.exp(1j * phase / wavelength)) for wavelength in (2, 4, 8))
    yield (
        False,
        np.exp(1j * sum(positions([np.arange(n) * 2 * np.pi / n for n in grid.shape]).values())),
    )
    yield False, np.ones((grid.size, 1), complex)


def _largest_lane(q: np.ndarray) -> np.ndarray:
    """Reduce the velocity axis to the entry of largest magnitude at each point."""
    return np.take_along_axis(q, np.abs(q).argmax(axis=1)[:, None], 1)


def _response(
    system: System, terms: list[Expr], mode: np.ndarray, at: Mapping[str, Any], grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Jacobian of `terms` for this mode, and the part of it due to Python functions.

    Both have the axes (point, term, unknown).
    """
    calls = calls_in(terms)
    names = {q: symbol(f"<call {k}>", q.wide) for k, q in enumerate(calls)}
    frozen = [substitute(q, names) for q in terms]
    at = {**at, **{names[q].data: own for q, own in zip(calls, evaluate(calls, at), strict=True)}}
    base = evaluate(frozen, at)
    whole, hidden = np.zeros((2, grid.size, len(terms), len(system.names)), complex)
    for m, name in enumerate(system.names):
        size = SIZE * (np.abs(at[name]).max() or 1.0)
        for unit, part in ((1, mode.real), (1j, mode.imag)):
            moved = at | {name: at[name] + size * part}
            new, seen = evaluate(terms, moved), evaluate(frozen, moved)
            for found, old in ((whole, base), (hidden, seen)):
                changes = [np.nan_to_num(a - b + 0 * part) for a, b in zip(new, old, strict=True)]
                found[..., m] += unit * np.hstack([*map(_largest_lane, changes)]) / (size * mode)
    return whole, hidden


def _radius(matrices: np.ndarray) -> float:
    finite = np.nan_to_num(matrices, posinf=0, neginf=0)
    return float(np.abs(np.linalg.eigvals(finite)).max(initial=0.0))
