"""The heuristics of the relaxation, and of the start."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from imexcore.settings import tuned


@dataclass
class Relaxation:
    #: The share of a stiff relaxation that may stay explicit. BDF5 bears 1/31.
    explicit_share: float = tuned(0.025, off=inf)
    #: A relaxation is not stiff if it acts at most this often in a run, or in a wave's radian.
    slow: float = tuned(2.0, off=1e-300)
    #: σ and A are frozen anew once they have moved by this share. What they miss is explicit.
    largest_drift: float = tuned(0.01, off=0.99)
    #: Noise in v makes σ look as if it jumped, which feeds the noise. So it counts this much as
    #: doubt.
    noise_weight: float = tuned(20.0, off=0.0)
    #: σ multiplies the whole stiff residual, so noise in σ can return as larger noise in v. It is
    #: therefore taken at a filtered v, as far as that moves it by no more than this share.
    leeway: float = tuned(0.02, off=0.0)
    #: A tangent is flat if a neighbour's value of v makes it this many times steeper.
    flat: float = tuned(1.25, off=1e100)
    #: A scheme that does not damp stiff modes amplifies them wherever the frozen σ is too small. So
    #: it takes σ larger by this factor, which exceeds the drift between two freezes.
    undamped_margin: float = tuned(1.03, off=1.0)


@dataclass
class Stepping:
    #: A scheme whose step keeps more than this of a stiff mode hardly damps it.
    undamped: float = tuned(0.9, off=inf)
    #: By how much a step may grow at once. Resampling extrapolates the history, which excites
    #: parasitic modes; only the BDF schemes damp those quickly.
    bdf_growth: float = tuned(5.0, off=1e9)
    other_growth: float = tuned(2.0, off=5.0)
    #: With a parasitic root above this, a new step is kept until those modes have fallen tenfold.
    ringing: float = tuned(0.8, off=inf)


@dataclass
class Start:
    #: The graded start begins at Δt/2^doublings.
    doublings: int = tuned(22, off=1)
    #: Each doubling excites the parasitic modes. A scheme of over three steps that keeps more than
    #: this of a stiff mode waits three times as long before the next.
    slow_damping: float = tuned(0.75, off=inf)
    #: The share of the start's error that its quick levels may add.
    quick_error: float = tuned(1e-3, off=1e3)
    #: They end within this share of the run, since the dissipation depends on the step.
    quick_time: float = tuned(0.01, off=1.0)
    #: The band of unstable steps is bridged if crossing it would raise a mode to this amplitude.
    bridged_above: float = tuned(1e-9, off=inf)


RELAXATION, STEPPING, START = Relaxation(), Stepping(), Start()
