"""The heuristics that choose the steps, and that judge a run."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from imexcore.settings import tuned


@dataclass
class Automatic:
    """`dt: auto`."""

    #: So many points of the lattice above a step must be stable too. Two leave it at 0.59 to 0.71
    #: of a limit.
    margin: int = tuned(2, off=0)
    #: Halvings of the step, after a breakdown or a loss of accuracy.
    retries: int = tuned(6, off=0)
    #: An open end has modes that behave like waves which live this many times longer. That widens
    #: the band of unstable AP-implicit steps.
    end_lifetime: float = tuned(4.0, off=1.0)
    #: After so many decay times, an oscillation of the sources, or a front of sound, no longer
    #: matters.
    decayed: float = tuned(10.0, off=inf)
    #: The share of its range by which an unknown may leave that range before a new analysis.
    conserved_margin: float = tuned(0.1, off=1e100)
    relaxing_margin: float = tuned(0.25, off=0.0)
    #: With no explicit wave to set the step, the run takes this many steps for each point.
    crossings: float = tuned(4.0, off=0.1)
    #: States that cut the first step by this factor count as a blow-up.
    runaway: float = tuned(200.0, off=1.0)
    #: In a step, no formula moves by more than this share of its range through its t alone.
    forcing_share: float = tuned(0.1, off=1e100)


@dataclass
class Watch:
    """What the time loop looks out for."""

    #: Each further difference doubles a sawtooth in time, and shrinks anything that is resolved.
    sawtooth: float = tuned(1.5, off=inf)
    #: A difference under this share of the solution is no instability.
    least_difference: float = tuned(1e-5, off=0.0)
    #: Nor is one under this many times that at the end of the start: it has not grown.
    regrowth: float = tuned(2.0, off=0.0)
    #: The base of a root may undershoot zero by this share of its largest value, as at a front.
    undershoot: float = tuned(0.1, off=inf)


@dataclass
class Verdict:
    """On a run with equal steps."""

    #: The growth of a conserved unknown, over what its data could give, that ends a run;
    blow_up: float = tuned(1e6, off=1e90)
    #: and the same when the analysis has predicted it.
    predicted_blow_up: float = tuned(3.0, off=1e6)
    #: A time error above this share of the solution's size is a loss of accuracy,
    inaccurate: float = tuned(0.1, off=inf)
    #: and above this share it is no result, even with a warning.
    hopeless: float = tuned(1.0, off=inf)
    #: A reaction front is unresolved if it parts its mixed states by this much as a wave crosses a
    #: cell.
    reaction: float = tuned(0.15, off=inf)
    #: A sawtooth in time is an instability once it has been seen in this many samples.
    sawteeth: int = tuned(3, off=1)


@dataclass
class Tolerance:
    """docs/method/tolerance.md has the formulas in which these stand."""

    #: The share of the allowed error that a new step aims at.
    aim: float = tuned(0.5, off=2.9)
    #: The multiple of the allowed error above which a step is taken back.
    reject: float = tuned(3.0, off=1e300)
    #: The grid's error depends on the step, so each change of step starts a transient. Answering
    #: that with another change would keep the step short for good. It is discounted by an amount
    #: that fades by this factor at each decision: a little more slowly than BDF5's parasitic roots.
    fading: float = tuned(0.8, off=0.0)
    #: The relaxation times in a run from which on θ counts in that transient.
    stiff: float = tuned(30.0, off=0.0)
    #: The least growth of the step for which the history is resampled.
    worthwhile: float = tuned(1.25, off=1.0)
    #: Step n may use 1/n of the tolerance, as if this many steps had gone before. These shares add
    #: up only like a logarithm, and they let a run pass a layer or a kink.
    head_start: float = tuned(10.0, off=1e-3)
    #: Steps grow when something decays, and its errors decay with it. So what h/t has beyond 1/n is
    #: added this many times.
    decay: float = tuned(4.0, off=0.0)
    #: A layer in a relaxing unknown that is thinner than this share of t is passed as a jump. That
    #: is what follows a switch in a stiff coefficient, and t has too few digits to resolve it.
    thinnest: float = tuned(1e-11, off=0.0)
    #: At a front, steps are not held far below this Courant number.
    least_courant: float = tuned(0.02, off=0.0)
    #: An implicit wave that turns in less than this share of the run counts less in the error.
    wave_time: float = tuned(0.01, off=0.0)
    #: Stability is analysed anew when the steps have doubled, if this many values are left to step.
    worth_analysing: float = tuned(30_000.0, off=0.0)
    #: The run is repeated if an unknown was expected to grow this many times larger than it did.
    overestimate: float = tuned(5.0, off=inf)
    #: A switched flux is taken to vary like a wave with this wavenumber, over the domain's length.
    switch_wavenumber: float = tuned(6.0, off=0.0)


AUTOMATIC, WATCH, VERDICT, TOLERANCE = Automatic(), Watch(), Verdict(), Tolerance()
