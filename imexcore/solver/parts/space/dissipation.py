"""The speeds of Rusanov's flux in a relaxation system, which must stay bounded as ε → 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from imexcore.codegen.loops import shift
from imexcore.solver.core.memory import DX, H
from imexcore.solver.core.settings import DISSIPATION
from imexcore.symbolic.expr import ZERO, Expr, apply, largest, smallest, sqrt


class Speeds(NamedTuple):
    """The speeds that a step sees at a face, from the faster neighbour; see equations/speeds.py."""

    drift: Expr
    sound_squared: Expr
    carry: Sequence[Expr]  # of each relaxing unknown
    theta: Sequence[Expr]  # the share of each relaxing unknown that outlives a step
    shared_carry: Expr  # at which the relaxing unknowns move the conserved ones too


class Dissipation(Protocol):
    @property
    def acoustic(self) -> bool:
        """Whether it damps sound."""

    def speeds(self, waves: Speeds) -> tuple[Expr, list[Expr]]:
        """Return the dissipation speed of the conserved unknowns, and of each relaxing one."""


def faster(q: Expr) -> Expr:
    """Return the larger of q's values at the two nodes beside a face."""
    return largest(shift(q, -1), q)


def _characteristic(waves: Speeds) -> Expr:
    """The larger speed of the system that IMEX Euler is equivalent to."""
    if waves.sound_squared is ZERO:
        return waves.drift
    return 0.5 * (waves.drift + sqrt(waves.drift**2 + 4 * waves.sound_squared))


def _on_relaxing(waves: Speeds, speed: Expr) -> list[Expr]:
    return [theta * speed + carry for theta, carry in zip(waves.theta, waves.carry, strict=True)]


@dataclass(frozen=True)
class PaperRusanov:
    """Rusanov's speed Θ of Albi, Dimarco and Pareschi, with a cap on its Courant number.

    In a supersonic flow, a smaller speed on u than on v would amplify the slower wave.
    """

    acoustic = True

    def speeds(self, waves: Speeds) -> tuple[Expr, list[Expr]]:
        cap = largest(waves.drift, DISSIPATION.acoustic_courant * DX / H)
        speed = (
            waves.drift if waves.sound_squared is ZERO else smallest(_characteristic(waves), cap)
        )
        return speed + waves.shared_carry, _on_relaxing(waves, speed)


@dataclass(frozen=True)
class WeightedRusanov:
    """The paper's Θ without a cap, and weighted by θ on the conserved unknowns too."""

    acoustic = True

    def speeds(self, waves: Speeds) -> tuple[Expr, list[Expr]]:
        on_u = speed = _characteristic(waves)
        if waves.theta:
            on_u = apply("top", largest(*waves.theta)) * speed + waves.drift
        return on_u + waves.shared_carry, _on_relaxing(waves, speed)


@dataclass(frozen=True)
class EquilibriumRusanov:
    """Θ is the drift alone. The acoustic part grows like 1/Δt, and so costs an order."""

    acoustic = False

    def speeds(self, waves: Speeds) -> tuple[Expr, list[Expr]]:
        return waves.drift + waves.shared_carry, _on_relaxing(waves, waves.drift)


#: By the key `rusanov`.
DISSIPATIONS: dict[str, Dissipation] = {
    "paper": PaperRusanov(),
    "weighted": WeightedRusanov(),
    "equilibrium": EquilibriumRusanov(),
}


def within_reach(courant: Expr, cap: float) -> Expr:
    """Return the dissipation's Courant number, for an implicit wave at `courant`.

    It is at most `cap`, and fades out for a wave that crosses several cells in a step. The step
    itself damps such a wave, and dissipation at its speed would wipe out the slow flow beside it.
    """
    squared = courant * courant
    return smallest(courant, cap) / (1 + squared * squared)
