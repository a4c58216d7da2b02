"""A step in time, for any multistep scheme or Runge-Kutta stage. It knows no stencil.

With γ = c₋₁, w = c - γa, μ = σ - σ₀ and ν = A - A₀ (after Albi, Dimarco and Pareschi, Section 3):

    S     = b·(f - k G_x) + μ b·V - k P·p_x          the explicit source of v
    flux  = A d (e w·V + hγ S) - ν b·V + b·F          of u, with the new v eliminated
    u_new = -a·U - h ∂x flux + h b·g
    v_new = -a·V + h d (S - σ w·V)

P is b for AP-explicit. For AP-implicit it is c, and the new level's term is added afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from imexcore.codegen.loops import past, scalar
from imexcore.equations.speeds import times
from imexcore.equations.split import Matrix, summed
from imexcore.solver.core import state
from imexcore.solver.core.memory import H_GAMMA, H, Memory
from imexcore.symbolic.expr import Expr, dot, total, where
from imexcore.symbolic.polynomials import lagrange


@dataclass(frozen=True)
class Frozen:
    """The coefficients at the nodes, or at the faces. μ and ν are what σ and A add to σ₀ and A₀."""

    e: tuple[Expr, ...]
    k: tuple[Expr, ...]
    sigma: Matrix
    mu: Matrix
    A: Matrix
    nu: Matrix
    d: Matrix

    def theta(self, j: int) -> Expr:
        return self.d[j][j] * self.e[j]


class History(NamedTuple):
    """Sums over the past levels, for each relaxing unknown."""

    implicit: list[Expr]  # w·V
    explicit: list[Expr]  # b·V
    source: list[Expr]  # b·(f - k G_x)


def history(memory: Memory, values: list[Expr], sources: list[Expr], lags: list[Expr]) -> History:
    """Return the weighted sums over the past levels.

    Where an unknown's lag is 1, its explicit sums use the last level instead of extrapolating.
    """

    def explicit(q: Expr, lag: Expr) -> Expr:
        whole = memory.combine(state.B, q)
        return whole + lag * (total(memory.weights(state.B)) * past(q, 1) - whole)

    return History(
        [memory.combine(state.W, q) for q in values],
        list(map(explicit, values, lags)),
        list(map(explicit, sources, lags)),
    )


def explicit_source(frozen: Frozen, sums: History) -> list[Expr]:
    """Return the explicit source S of each v, without its term in p."""
    return list(map(Expr.__add__, sums.source, times(frozen.mu, sums.explicit)))


def relaxed_flux(frozen: Frozen, sums: History) -> list[Expr]:
    """Return the flux of each u, without its terms in p and F."""
    rows = zip(frozen.e, sums.implicit, explicit_source(frozen, sums), strict=True)
    carried = times(frozen.d, [e * w_v + H_GAMMA * S for e, w_v, S in rows])
    return [
        total(
            summed(a * y - extra * b_v)
            for a, y, extra, b_v in zip(A, carried, nu, sums.explicit, strict=True)
        )
        for A, nu in zip(frozen.A, frozen.nu, strict=True)
    ]


def relaxation_rates(frozen: Frozen, S: list[Expr], sums: History) -> list[Expr]:
    """Return the rate d (S - σ w·V) of each relaxing unknown."""
    return times(frozen.d, list(map(Expr.__sub__, S, times(frozen.sigma, sums.implicit))))


def advanced(memory: Memory, q: Expr, change: Expr) -> Expr:
    """Return the new value of q: -a·Q over the past levels, plus the step's `change`."""
    return past(q, 1) + (memory.extrapolate(state.MINUS_A, q) + change)


def inertia_terms(memory: Memory, formula: Expr, e: Expr, v: Expr, levels: int) -> Expr:
    """Return the correction -b·((e at a past level - e) v_t) for an inertia that changes in time.

    A scheme with implicit weights at past levels needs it to keep its order. v_t comes from the
    polynomial through the past levels.
    """
    steps, terms = [past(v, m) - past(v, 1) for m in range(1, levels + 1)], []
    for level in range(1, levels + 1):
        slope = dot(map(float, lagrange(range(0, -levels, -1), 1 - level, True)), steps)
        change = memory.lower(formula, level) - e
        terms.append(scalar(state.B + level - 1) * change * slope)
    return where(scalar(state.SLOPES), -total(terms) / H, 0)
