"""Numerical fluxes. Each module takes two states, and gives the viscosity between them.

core/interfaces.py says what a module must have, and case/spatial.py lists their names.
"""

from __future__ import annotations

from importlib import import_module
from typing import cast

from imexcore.case.spatial import NUMERICAL_FLUXES
from imexcore.solver.core.interfaces import NumericalFlux


def numerical_flux(name: str) -> NumericalFlux:
    if name not in NUMERICAL_FLUXES:
        raise KeyError(name)
    return cast(NumericalFlux, import_module(f"{__name__}.{name.replace('-', '_')}"))
