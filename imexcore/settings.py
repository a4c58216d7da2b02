"""A part's heuristics are the fields of its settings. Formulas' own numbers are not among them.

Each field states the value that switches it off. tests/heuristics/needed.yaml names a test that
then fails, and `make heuristics` confirms that.
"""

from __future__ import annotations

from dataclasses import field, fields
from typing import Any

import numpy as np


def tuned(default: Any, *, off: Any) -> Any:
    return field(default=default, metadata={"off": off})


def record_of(settings: Any) -> np.dtype:
    """For the compiled time loop, which reads settings from its state."""
    return np.dtype([(own.name, "f8") for own in fields(settings)], align=True)


def values_of(settings: Any) -> tuple[float, ...]:
    return tuple(vars(settings).values())
