"""The heuristics of Newton's method."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from imexcore.settings import tuned


@dataclass
class Newton:
    #: Factors serve for as long as each update is under this share of the last.
    good_contraction: float = tuned(0.02, off=inf)
    #: What the iteration leaves has the same sign in every step, so it is counted this many times.
    steps_added_up: float = tuned(300.0, off=1.0)
    #: In an additive splitting, a growing source leaves a pivot at least this share of its inertia.
    least_pivot: float = tuned(0.2, off=-inf)
    #: An update there changes nothing that a formula divides by more than this many times.
    largest_factor: float = tuned(2.0, off=1e100)


NEWTON = Newton()
