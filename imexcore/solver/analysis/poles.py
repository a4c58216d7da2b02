"""Tell whether a denominator that has changed its sign marks a pole, as K + S does in S/(K + S).

The alternative is a removable singularity, as in sin(V)/V, which the solution may pass.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from imexcore.symbolic.evaluation import value
from imexcore.symbolic.expr import Expr

#: The distances from the zero at which the formulas are compared, as shares of the whole way.
DISTANCES = 1e-9, 1e-8, 1e-7, 1e-6


def is_a_pole(
    denominator: Expr, formulas: Sequence[Expr], first: Mapping[str, Any], now: Mapping[str, Any]
) -> bool | None:
    """Return whether a formula grows without bound at the zero, or None if there is no zero.

    The zero is sought on the straight way from the values `first` to those `now`. Towards a pole, a
    formula's changes grow by one large factor for each tenth of the distance. Round-off is too
    irregular to look like that.
    """

    def along(q: Expr, share: float) -> np.ndarray:
        state = {name: first[name] + share * (end - first[name]) for name, end in now.items()}
        return np.asarray(value(q, {**first, **state}) + 0 * first["x"])

    with np.errstate(all="ignore"):
        start, low, high = along(denominator, 0), 0.0, 1.0
        products = np.nan_to_num(start * along(denominator, 1)).ravel()
        if products[point := int(products.argmin())] >= 0:
            return None
        for _ in range(55):
            middle = (low + high) / 2
            before = (start * along(denominator, middle)).flat[point] > 0
            low, high = (middle, high) if before else (low, middle)
        for q in formulas:
            changes = np.diff([along(q, low * (1 - d))[point] for d in DISTANCES], axis=0)
            inner, outer = changes[:-1] / changes[1:]
            if np.any((outer > 5) & (abs(inner / outer - 1) < 0.1)):
                return True
    return False
