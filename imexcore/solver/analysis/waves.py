"""Von Neumann analysis of an additive splitting whose implicit terms hold derivatives.

A scheme that is not A-stable amplifies some implicit waves, whatever the explicit ones do. So the
whole system is frozen at a few states, and the eigenvalues of its step are taken for each mode.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np

from imexcore.codegen import fourier
from imexcore.codegen.loops import Place, cell, shift
from imexcore.equations.derivatives import first_order, second_order, with_viscous_sources
from imexcore.equations.implicit_waves import damped_groups
from imexcore.equations.partition import Partition
from imexcore.equations.speeds import radius
from imexcore.equations.system import VANISHING, Equation
from imexcore.equations.waves import moving, wave_matrices
from imexcore.solver.assembly.method import Method
from imexcore.solver.parts.space.dissipation import within_reach
from imexcore.solver.parts.space.reconstruction import edges
from imexcore.solver.parts.space.stencils import across
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import evaluate, value
from imexcore.symbolic.expr import ONE, ZERO, Expr, largest, substitute, symbol, unmarked, walk

STATES = 4  # the most that are analysed
STEP = symbol("<step>")
_DIRECTIONS = (1, 0), (0, 1), (1, 1), (1, -1)  # of the modes on a plane


@cache
def _stencils(method: Method) -> list[Expr]:
    """Return the Fourier symbols, in ξ, of Δx ∂x/i, -Δx² ∂xx and the dissipation at speed 1."""
    if method.is_spectral:
        return [symbol("ξ"), symbol("ξ") ** 2, ZERO]
    rows, q, central = fourier.Rows(), cell(Place(0, None), False), method.central
    rows[q] = fourier.amplitude("q")
    left, right = edges(method.reconstruction, q, ONE)
    faces = (
        central.value(q),
        central.gradient(central.diffusion_weights(ONE), q),
        0.5 * (left - shift(right, -1)),
    )
    first, second, damping = (
        fourier.symbol_of(rows.value(across(face)), "q", symbol("ξ")) for face in faces
    )
    return [first.imaginary, -second.real, -damping.real]


def _coefficients(equation: Equation, unknowns: Sequence[Expr], axis: int) -> list[Expr]:
    """List the linearized right-hand side's coefficients of q, q_x, q_xx and q_xy for each q."""
    e = with_viscous_sources(equation)
    slopes, flux = first_order(e.source, unknowns, axis), e.fluxes[axis]
    return [
        *(ZERO if axis else derivative(e.source, q) for q in unknowns),
        *(B - e.factor * derivative(flux, q) for B, q in zip(slopes, unknowns, strict=True)),
        *second_order(e.source, unknowns, axis),
        *second_order(e.source, unknowns, axis, mixed=True),
    ]


def _damped_speed(partition: Partition, axis: int, unknown: Expr) -> Expr:
    """The largest speed of the implicit waves in which this unknown takes part."""
    system = partition.whole.axes[axis]
    for group in damped_groups(partition, axis):
        if any(moving(system)[k].unknown is unknown for k in group):
            return largest(*map(radius, wave_matrices(system, group, STEP)))
    return ZERO


@lru_cache(maxsize=64)
def _roots(partition: Partition) -> tuple[Expr, ...]:
    explicit = partition.explicit.conserved
    unknowns, implicit = [e.unknown for e in explicit], {e.unknown: e for e in partition.implicit}
    found: list[Expr] = []
    for axis, e in product(range(len(partition.whole.axes)), explicit):
        own = implicit.get(e.unknown, Equation(e.unknown, False, ZERO, ZERO)).with_terms(unmarked)
        found += [*_coefficients(e, unknowns, axis), *_coefficients(own, unknowns, axis)]
        found += [own.inertia, ONE * float(e.fluxes[axis] is not ZERO)]
        found.append(_damped_speed(partition, axis, e.unknown))
    slopes = {q: ZERO for q in walk(found) if q.op == "diff"}
    return tuple(substitute(q, slopes) for q in found)


class WholeSystem:
    def __init__(
        self,
        partition: Partition,
        at: Mapping[str, Any],
        method: Method,
        dissipation: float,
        ratios: Sequence[float],
    ) -> None:
        """`ratios` has Δx over the spacing of each axis."""
        n, self.ratios = len(partition.explicit.conserved), ratios
        table = np.array([np.ravel(q + 0 * at["x"]) for q in evaluate(_roots(partition), at)]).T
        table = np.unique(table[np.isfinite(table).all(axis=1)], axis=0)
        table = table.reshape(-1, len(ratios), n, 8 * n + 3)
        speed = np.abs(np.linalg.eigvals(table[..., n : 2 * n])).max(axis=-1)
        order = np.argsort(speed @ ratios, kind="stable")
        chosen = order[
            np.unique(np.linspace(0, len(order) - 1, STATES * bool(len(order))).astype(int))
        ]
        table, speed = table[chosen].swapaxes(0, 1), speed[chosen].T
        #: On (axis, state, order of the derivative, equation, unknown).
        self.explicit, self.implicit = (
            table[..., first : first + 4 * n].reshape(len(ratios), -1, n, 4, n).swapaxes(2, 3)
            for first in (0, 4 * n)
        )
        equations = {e.unknown: e for e in partition.implicit}
        self.bound = np.array(
            [
                e.unknown in equations and equations[e.unknown].inertia is ZERO
                for e in partition.explicit.conserved
            ]
        )
        self.inertia = (
            np.maximum(table[0, ..., -3], VANISHING)[:, None, :, None] * np.eye(n) * ~self.bound
        )
        #: The speeds at which the explicit and the implicit waves are damped, on (axis, state,
        #: unknown).
        self.damped = speed[..., None] * table[..., -2], table[..., -1]
        self.dissipation, self.method = dissipation, method

    def _damping(self, axis: int, cell_speed: float) -> np.ndarray:
        """Return the diagonal matrices of an axis's dissipation speeds. `cell_speed` is Δx/Δt."""
        explicit, implicit = (q[axis] for q in self.damped)
        cap = self.method.damping_courant * (self.method.damping == "the start")
        capped = within_reach(symbol("courant"), cap)
        implicit = cell_speed * value(capped, {"courant": implicit / cell_speed})
        speed = self.dissipation * np.maximum(explicit, implicit)
        return speed[:, None, :, None] * np.eye(len(self.bound))

    def _symbols(
        self, xi: np.ndarray, h: float, dx: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the Fourier symbols of the explicit terms, the implicit terms and the dissipation.

        All include the inertia e, and have the axes (state, mode, equation, unknown).
        """
        directions = np.array(_DIRECTIONS if len(self.ratios) > 1 else [[1]]).T
        explicit: Any = 0
        implicit = dissipation = explicit
        stencils = [
            [
                np.reshape(q, (-1, 1, 1))
                for q in evaluate(_stencils(self.method), {"ξ": modes.ravel()})
            ]
            for modes in directions[..., None] * np.minimum(xi, 3.0)
        ]
        slopes = [
            1j * own[0] * ratio / dx for own, ratio in zip(stencils, self.ratios, strict=True)
        ]
        for axis, (ratio, (_, second, damping)) in enumerate(
            zip(self.ratios, stencils, strict=True)
        ):
            factors = 1, slopes[axis], -second * (ratio / dx) ** 2, slopes[0] * slopes[-1]
            explicit = explicit + sum(
                w * self.explicit[axis, :, None, k] for k, w in enumerate(factors)
            )
            implicit = implicit + sum(
                w * self.implicit[axis, :, None, k] for k, w in enumerate(factors)
            )
            dissipation = dissipation + self._damping(axis, dx / ratio / h) * damping * ratio / dx
        return self.inertia @ explicit, implicit, self.inertia @ dissipation

    def stable(self, stages: np.ndarray, xi: np.ndarray, h: float, dx: float, slack: float) -> bool:
        """Whether no mode grows by more than 1 + slack per step, beyond its physical growth."""
        explicit, implicit, damping = self._symbols(xi, h, dx)
        e, n, bound = self.inertia, len(self.bound), self.bound[:, None]
        with np.errstate(all="ignore"):
            try:
                levels = int(stages["levels"][0])
                history = [np.eye(n, n * levels, n * j) for j in range(levels)]
                for stage in stages:
                    right = sum(
                        (
                            stage["minus_a"][j] * e
                            + h * stage["b"][j] * (explicit - damping)
                            + h * stage["c"][j] * implicit * ~bound
                        )
                        @ old
                        for j, old in enumerate(history[: stage["levels"]])
                    )
                    history.insert(
                        0,
                        np.linalg.solve(
                            e - np.where(bound, 1, h * stage["gamma"]) * implicit, right
                        ),
                    )
                step = np.concatenate(
                    np.broadcast_arrays(history[0], *history[len(stages) : -1]), axis=-2
                )
                gain = np.abs(np.linalg.eigvals(step)).max(axis=-1)
                if (gain <= 1 + max(slack, 1e-6)).all():
                    return True
                half = 0.5 * h * (explicit + implicit)
                exact = np.linalg.solve(e - half, (e + half) * ~bound)
                growth = np.abs(np.linalg.eigvals(exact)).max(axis=-1)
            except np.linalg.LinAlgError:
                return True
        return bool(
            ((gain <= max(slack, 1e-6) + np.maximum(growth, 1) ** 2) | (growth > 1.05)).all()
        )
