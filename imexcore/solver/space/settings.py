"""The heuristics of the parts in space."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from imexcore.settings import tuned


@dataclass
class Weno:
    #: Its scale is at least this share of a field's size, and of its values at the ends.
    least_scale: float = tuned(1e-3, off=0.0)


@dataclass
class Dissipation:
    #: The paper's Θ is capped at this Courant number, since more would itself limit the step.
    acoustic_courant: float = tuned(0.1, off=inf)
    #: Θ keeps its acoustic part unless the run lasts this many relaxation times, in which a front
    #: decays to round-off;
    front_lifetime: float = tuned(60.0, off=0.0)
    #: unless the shortest wave holds under this share of the data's range;
    smooth_data: float = tuned(1e-4, off=inf)
    #: and unless a wave's free path has a slope under this. At about 0.5 the wave breaks.
    steep_path: float = tuned(0.05, off=inf)


@dataclass
class Front:
    #: A run has a front once an unknown jumps at a face by this share of half its range.
    jump: float = tuned(0.05, off=inf)
    #: Linear weights serve where the fourth differences are under this share of it.
    flat: float = tuned(1e-6, off=inf)
    #: A fan is damped at the speed of a face, until a neighbour is this many times faster.
    fan: float = tuned(2.0, off=0.0)
    #: The drift's waves count half where the sound is this many times slower than they are.
    sound: float = tuned(2.0, off=1e-9)
    #: A flux that is not convex falls back when the fourth difference is this share of the
    #: variation nearby, and wholly at twice that. A sine wave on 10 points stays below.
    rough: float = tuned(0.15, off=inf)


@dataclass
class Limiter:
    #: It stands by once something that must keep its sign is under this share of its largest value.
    near: float = tuned(0.01, off=0.0)
    #: Beside a vacuum, where a divisor changes this many times over two cells, no wave speeds up.
    steep: float = tuned(10.0, off=inf)


@dataclass
class Jumps:
    """A coefficient jumps where its fourth difference passes `share` of its value plus `steepness`
    times its variation nearby. So one that doubles from cell to cell is on the edge.
    """

    share: float = tuned(0.02, off=inf)
    steepness: float = tuned(5.0, off=0.0)
    #: Whether the kink in p at such a jump counts the source f.
    driven_kink: bool = tuned(True, off=False)


@dataclass
class Ends:
    #: An end is smooth while its fourth differences are under this share of its first differences,
    smooth: float = tuned(0.15, off=inf)
    #: or under this share of the solution's size.
    negligible_bend: float = tuned(2e-3, off=0.0)
    #: A rough end counts as smooth again under this share of those limits.
    hysteresis: float = tuned(0.4, off=1.0)
    #: Where u is given, Yδ is an explicit penalty, and all of it would limit the step.
    dirichlet_share: float = tuned(0.2, off=1.0)
    #: A front is oblique to an outflow end if its steps along it are this share of those across.
    oblique: float = tuned(0.02, off=inf)


WENO, DISSIPATION, JUMPS, ENDS = Weno(), Dissipation(), Jumps(), Ends()
FRONT, LIMITER = Front(), Limiter()
