"""The solver's heuristics, grouped by what they steer. imexcore/settings.py explains `tuned`."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from imexcore.settings import tuned


@dataclass
class Weno:
    #: WENO's data scale is at least this fraction of a field's size, and of its boundary values.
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
    #: Linear weights are used where fourth differences are under this fraction of half the range.
    flat: float = tuned(1e-6, off=inf)
    #: A fan is damped at the speed of a face, until a neighbour is this many times faster.
    fan: float = tuned(2.0, off=0.0)
    #: The drift's waves count half where the sound is this many times slower than they are.
    sound: float = tuned(2.0, off=1e-9)


@dataclass
class Limiter:
    #: The limiter is armed once a positive quantity falls below this fraction of its maximum.
    near: float = tuned(0.01, off=0.0)
    #: Beside a vacuum, where a divisor changes this many times over two cells, no wave speeds up.
    steep: float = tuned(10.0, off=inf)


@dataclass
class Jumps:
    """Thresholds for detecting a jump in a coefficient.

    It jumps where its fourth difference exceeds `share` of its value plus `steepness` times its
    variation nearby. A coefficient that doubles from cell to cell is the borderline case.
    """

    share: float = tuned(0.02, off=inf)
    steepness: float = tuned(5.0, off=0.0)
    #: Whether the kink in p at such a jump counts the source f.
    driven_kink: bool = tuned(True, off=False)


@dataclass
class Ends:
    #: Values are smooth while their fourth differences are under this share of their first ones,
    smooth: float = tuned(0.15, off=inf)
    #: or under this share of the solution's size.
    negligible_bend: float = tuned(2e-3, off=0.0)
    #: A smooth end conserves only up to the error of its stencils. So at a given flux, a layer
    #: whose slope is this many times the mean one must be ten times smoother.
    thin_layer: float = tuned(15.0, off=inf)
    #: A rough end counts as smooth again under this share of those limits.
    hysteresis: float = tuned(0.4, off=1.0)
    #: Where u is given, Yδ is an explicit penalty, and all of it would limit the step.
    dirichlet_share: float = tuned(0.2, off=1.0)
    #: A front is oblique to an outflow end if its steps along it are this share of those across.
    oblique: float = tuned(0.02, off=inf)


WENO, DISSIPATION, JUMPS, ENDS = Weno(), Dissipation(), Jumps(), Ends()
FRONT, LIMITER = Front(), Limiter()


@dataclass
class Relaxation:
    #: The fraction of a stiff relaxation that may stay explicit. BDF5 is stable up to 1/31.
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
    #: The quick levels end within this fraction of the run, as the dissipation depends on Δt.
    quick_time: float = tuned(0.01, off=1.0)
    #: The band of unstable steps is bridged if crossing it would raise a mode to this amplitude.
    bridged_above: float = tuned(1e-9, off=inf)


RELAXATION, STEPPING, START = Relaxation(), Stepping(), Start()


@dataclass
class Newton:
    #: The factorised Jacobian is reused while each update is under this fraction of the last.
    good_contraction: float = tuned(0.02, off=inf)
    #: The iteration error has the same sign in every step, so it is counted this many times.
    steps_added_up: float = tuned(300.0, off=1.0)
    #: In an additive splitting, a growing source leaves a pivot at least this share of its inertia.
    least_pivot: float = tuned(0.2, off=-inf)
    #: In an additive splitting, a Newton update changes no denominator by more than this factor.
    largest_factor: float = tuned(2.0, off=1e100)


NEWTON = Newton()


@dataclass
class Automatic:
    """Settings for the choice of the step with `dt: auto`."""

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
    """Thresholds with which the time loop detects an instability or an undershoot."""

    #: Each further difference doubles a sawtooth in time, and shrinks anything that is resolved.
    sawtooth: float = tuned(1.5, off=inf)
    #: A difference under this share of the solution is no instability.
    least_difference: float = tuned(1e-5, off=0.0)
    #: A difference under this multiple of that at the end of the start-up is no instability either.
    regrowth: float = tuned(2.0, off=0.0)
    #: The base of a root may undershoot zero by this share of its largest value, as at a front.
    undershoot: float = tuned(0.1, off=inf)


@dataclass
class Verdict:
    """Thresholds for judging whether a run has blown up or lost its accuracy."""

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
    """Settings of the step size controller. docs/method/tolerance.md has its formulas."""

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
    #: With a pressure constraint, steps are not held far below this share of the first one.
    shortest: float = tuned(0.01, off=0.0)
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
