"""Warn if the velocity grid is too coarse, or its range too small, for the distribution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.collisions.maxwellian import VACUUM
from imexcore.data.grid import place_of
from imexcore.equations.collisions import moving_operators
from imexcore.symbolic.evaluation import WEIGHT, value
from imexcore.symbolic.operators import GAS, operand

#: These are in units of the thermal speed √T. The range must reach so far from the mean velocity.
REACH = 4.0
#: Boltzmann's operator drops the pairs whose relative speed is near the box's half-width, so that
#: must be larger. At this one, the stress relaxes 3% to 7% too slowly.
HALF_WIDTH = 6.4
#: The largest spacing: for a Maxwellian, and for Boltzmann's operator in its two forms.
SPACING, SEPARABLE_SPACING, OTHER_SPACING = 1.4, 1.1, 0.8


def unfit_velocities(case: Case, at: Mapping[str, Any]) -> str | None:
    """Return a warning if the velocity grid does not suit the state `at`, and else None.

    Each distribution that `maxwellian` or `boltzmann` acts on is checked.
    """
    for node in moving_operators(case.model.system):
        if node.op == "scatter":
            continue
        grid, rule = case.problem.velocities, at[GAS.data].equilibrium
        assert grid is not None
        f = value(operand(node), at) + 0 * at["x"] * at[WEIGHT.data]
        with np.errstate(all="ignore"):
            density, velocity, temperature = rule.gas(f)
            thermal = np.where(density > 1e3 * VACUUM * density.max(), np.sqrt(temperature), np.nan)
            low, high = grid.range if grid.has_a_range else rule.nodes[[0, -1]]
            reach = np.minimum(velocity - low, high - velocity).min(axis=1) / thermal
            beside = np.searchsorted(rule.nodes[1:-1], velocity)
            spacing = np.diff(rule.nodes)[beside].max(axis=1) / thermal
            wanted = grid.has_a_range * REACH / np.maximum(reach, 1e-3)
        allowed = SPACING
        if node.op == "boltzmann":
            from imexcore.collisions.tables import is_separable  # which imports SciPy

            gamma = value(node.args[1], at)
            allowed = SEPARABLE_SPACING if is_separable(rule.dimensions, gamma) else OTHER_SPACING
            wanted = np.maximum(wanted, 2 * HALF_WIDTH * thermal / (high - low))
        if (wanted > 1).any():
            k = np.nanargmax(wanted)
            return (
                f"the range of the velocities is too small for {node.op} at {place_of(at, k, 4)}, "
                f"where the thermal speed is {thermal[k]:.3g}; widen it by a factor "
                f"{min(wanted[k], 3) + 0.05:.1f} or more"
            )
        if (spacing > allowed).any():
            k = np.nanargmax(spacing)
            return (
                f"the velocities are too coarse: at {place_of(at, k, 4)} they lie {spacing[k]:.2g} "
                f"thermal speeds apart, and {node.op} allows {allowed:g}; take more"
            )
    return None
