"""A map that places the points of a stretched grid."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from imexcore.config.formula import Formula, expression
from imexcore.exceptions import InputError
from imexcore.symbolic.calculus import derivative
from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import symbol

S = symbol("s")
_SAMPLES = np.linspace(0, 1, 2049)
_CLOSE = 1e-9  # how near the map must come to 0 and to 1 at its ends
_KINK = 0.02  # the largest change in its slope between two samples, beyond the trend


@dataclass(frozen=True)
class Stretch:
    """A rising map of s from [0, 1] onto [0, 1]."""

    formula: Formula
    parameters: tuple[tuple[str, float], ...]

    def _at(self, s: Any, order: int) -> np.ndarray:
        q = expression(self.formula, {})
        q = derivative(q, S) if order else q
        return np.asarray(value(q, {**dict(self.parameters), S.data: s}) + 0.0 * s)

    def place(self, s: Any) -> np.ndarray:
        return self._at(s, 0)

    def slope(self, s: Any) -> np.ndarray:
        return self._at(s, 1)

    def inverse(self, share: Any) -> np.ndarray:
        """The s that has this place in [0, 1], by Newton's method."""
        s = np.interp(share, self.place(_SAMPLES), _SAMPLES)
        for _ in range(4):
            s = np.clip(s - (self.place(s) - share) / self.slope(s), 0, 1)
        return np.asarray(s)

    def check(self, periodic: bool) -> None:
        """Raise InputError unless it makes a smooth grid."""
        places, slopes = self.place(_SAMPLES), self.slope(_SAMPLES)
        if not np.abs(places[[0, -1]] - (0, 1)).max() < _CLOSE:
            raise InputError(
                f"it must map 0 to 0 and 1 to 1, but it gives {places[0]:.10g} and "
                f"{places[-1]:.10g}"
            )
        rising = (slopes > 1e-12) & np.isfinite(slopes) & (np.diff(places, append=2) > 0)
        if not rising.all():
            k = np.argmin(rising)
            raise InputError(
                "it must rise, with a positive and finite slope on all of [0, 1]; at "
                f"s = {_SAMPLES[k]:.3g} its slope is {slopes[k]:.3g}"
            )
        quotients = np.diff(places) / _SAMPLES[1]
        rough = np.abs(np.diff(np.log([slopes[1:], quotients]), 2)).max(axis=0) > _KINK
        if rough.any():
            raise InputError(
                f"it must be smooth, but it or its slope jumps near s = "
                f"{_SAMPLES[np.argmax(rough) + 2]:.3g}"
            )
        if periodic and abs(slopes[-1] / slopes[0] - 1) > 1e-6:
            raise InputError(
                "on a periodic axis its slope must be the same at both ends, as that of "
                "s + sin(2*pi*s)/10 is"
            )
