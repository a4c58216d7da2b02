"""The thresholds and factors of the solver's heuristics, grouped by the part that they control.

In `tuned(value, off=...)`, the value `off` disables the heuristic; see imexcore/settings.py.
docs/method/step.md defines the symbols u, v, p, σ, A and θ.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from imexcore.settings import tuned


@dataclass
class Weno:
    #: WENO measures smoothness against half the range of a field. That scale is kept above this
    #: fraction of the field's magnitude, and of the magnitude of its boundary values.
    least_scale: float = tuned(1e-3, off=0.0)


@dataclass
class Dissipation:
    #: The paper's dissipation speed Θ is capped at this Courant number, or at the explicit
    #: transport speed if that is larger. A larger Θ would itself limit the step.
    acoustic_courant: float = tuned(0.1, off=inf)
    #: The speed of sound is left out of Θ only if this test and the next two all pass. First, the
    #: run must last more than this many relaxation times, so that a front decays to round-off.
    front_lifetime: float = tuned(60.0, off=0.0)
    #: Second, the amplitude of the grid's shortest wave in the initial data must be at most this
    #: fraction of the data's range.
    smooth_data: float = tuned(1e-4, off=inf)
    #: Third, the slope in x of the free path (the speed of sound times the relaxation time) must be
    #: at most this value. At a slope of about 0.5, a wave breaks.
    steep_path: float = tuned(0.05, off=inf)


@dataclass
class Front:
    #: A run has a front once the reconstruction of an unknown jumps at a face by more than this
    #: fraction of half the unknown's range.
    jump: float = tuned(0.05, off=inf)
    #: The reconstruction uses its linear weights where the fourth differences of the unknowns are
    #: below this fraction of half their range.
    flat: float = tuned(1e-6, off=inf)
    #: In a rarefaction, the `roe-lf` flux damps a wave at its mean speed at the face. If the speed
    #: on either side is this many times larger or more, the flux uses the faster side's speed.
    fan: float = tuned(2.0, off=0.0)
    #: The flux at fronts upwinds the waves of the explicit transport only where they dominate the
    #: sound waves. It has half its weight where they are this many times faster than sound.
    sound: float = tuned(2.0, off=1e-9)


@dataclass
class Limiter:
    #: The limiter is switched on once a quantity that must stay positive falls below this fraction
    #: of its maximum.
    near: float = tuned(0.01, off=0.0)
    #: A cell counts as next to a vacuum if a denominator, such as the density, varies by more than
    #: this factor within two cells of it. There the limiter keeps the wave speed from growing.
    steep: float = tuned(10.0, off=inf)


@dataclass
class Jumps:
    """Thresholds for detecting a jump in a coefficient.

    A coefficient c counts as jumping where its fourth differences exceed
    share·(|c| + steepness·V), where V is the total variation of c over the nearby nodes. A
    coefficient that doubles from cell to cell is the borderline case.
    """

    share: float = tuned(0.02, off=inf)
    steepness: float = tuned(5.0, off=0.0)
    #: The pressure p has a kink where a coefficient jumps. If this is true, the estimate of that
    #: kink includes the source f of the relaxing equation.
    driven_kink: bool = tuned(True, off=False)


@dataclass
class Ends:
    #: The solution counts as smooth at an end of the domain while its fourth differences are at
    #: most `smooth` times its first differences plus `negligible_bend` times its magnitude.
    smooth: float = tuned(0.15, off=inf)
    negligible_bend: float = tuned(2e-3, off=0.0)
    #: The stencils of a smooth end conserve only up to their truncation error. So where the flux is
    #: prescribed, `smooth` is divided by ten if the slope at the end exceeds this multiple of the
    #: solution's magnitude over the domain's length.
    thin_layer: float = tuned(15.0, off=inf)
    #: An end that has been judged rough counts as smooth again only once its fourth differences
    #: fall below this fraction of the limit above. That keeps it from switching back and forth.
    hysteresis: float = tuned(0.4, off=1.0)
    #: Where u is prescribed, the boundary flux has an explicit penalty Yδ: the admittance Y times
    #: the mismatch δ in u. Only this fraction is applied, as the whole would limit the step.
    dirichlet_share: float = tuned(0.2, off=1.0)
    #: A front counts as oblique to an outflow boundary if the solution's differences along the
    #: boundary exceed this fraction of its differences normal to the boundary.
    oblique: float = tuned(0.02, off=inf)


WENO, DISSIPATION, JUMPS, ENDS = Weno(), Dissipation(), Jumps(), Ends()
FRONT, LIMITER = Front(), Limiter()


@dataclass
class Relaxation:
    #: The varying part of a stiff damping coefficient σ may stay explicit while it is below this
    #: fraction of the constant part. BDF5 is stable up to a fraction of 1/31.
    explicit_share: float = tuned(0.025, off=inf)
    #: A relaxation is not stiff if at most this many relaxation times fit into the run, or into the
    #: time in which the longest sound wave advances by one radian, if that is shorter.
    slow: float = tuned(2.0, off=1e-300)
    #: The implicit terms use frozen values of σ and of the flux Jacobian A, and the remainder is
    #: explicit. Both are frozen again once either has changed by more than this fraction.
    largest_drift: float = tuned(0.01, off=0.99)
    #: Grid-scale noise in v makes σ appear to jump, which in turn feeds the noise. So the estimated
    #: uncertainty of σ is multiplied by 1 plus this weight times the relative noise in v.
    noise_weight: float = tuned(20.0, off=0.0)
    #: σ multiplies the whole stiff residual, so noise in σ can return as larger noise in v. σ is
    #: therefore evaluated at a low-pass filtered v, but this may change it by at most this
    #: fraction.
    leeway: float = tuned(0.02, off=0.0)
    #: The source's tangent in v counts as flat if the slope at a nearby value of v is this many
    #: times steeper. The frozen σ is then taken from slopes over a wider interval of v.
    flat: float = tuned(1.25, off=1e100)
    #: A scheme that does not damp stiff modes amplifies them wherever the frozen σ is too small. So
    #: its σ is multiplied by this factor, which more than covers the change between two freezes.
    undamped_margin: float = tuned(1.03, off=1.0)


@dataclass
class Stepping:
    #: A scheme counts as undamped if one step multiplies an infinitely stiff mode by more than this
    #: factor in modulus.
    undamped: float = tuned(0.9, off=inf)
    #: The step may grow at once by at most `bdf_growth` for a BDF scheme, and by `other_growth` for
    #: any other multistep scheme. A longer step needs an extrapolated history, which excites
    #: parasitic modes, and only the BDF schemes damp those quickly.
    bdf_growth: float = tuned(5.0, off=1e9)
    other_growth: float = tuned(2.0, off=5.0)
    #: If a scheme has a parasitic root of modulus above this value, each new step size is kept
    #: until the parasitic modes have decayed tenfold.
    ringing: float = tuned(0.8, off=inf)


@dataclass
class Start:
    #: The graded start begins with a step of Δt/2^doublings, and doubles it until it reaches Δt.
    doublings: int = tuned(22, off=1)
    #: Each doubling excites the parasitic modes. If a scheme has more than three steps and
    #: multiplies a stiff mode by more than this factor per step, it waits three times as long
    #: between doublings.
    slow_damping: float = tuned(0.75, off=inf)
    #: For a smooth solution, the start takes only a few steps at each of its smallest step sizes.
    #: This shortcut may add at most this fraction to the error of the start.
    quick_error: float = tuned(1e-3, off=1e3)
    #: The shortcut must end within this fraction of the run's duration, because the numerical
    #: dissipation depends on Δt.
    quick_time: float = tuned(0.01, off=1.0)
    #: The growing step may have to cross a band of unstable step sizes. If that would amplify some
    #: mode to this amplitude or more, the start keeps the last stable step until it can skip the
    #: band.
    bridged_above: float = tuned(1e-9, off=inf)


RELAXATION, STEPPING, START = Relaxation(), Stepping(), Start()


@dataclass
class Newton:
    #: The factorised Jacobian is reused while each update is at most this fraction of the previous
    #: update.
    good_contraction: float = tuned(0.02, off=inf)
    #: In the implicit diffusion, the iteration error has the same sign in every step and so
    #: accumulates. The convergence test therefore multiplies the estimated error by this factor.
    steps_added_up: float = tuned(300.0, off=1.0)
    #: In an additive splitting, a growing source reduces the diagonal of the Jacobian. Each
    #: diagonal entry is kept at or above this fraction of the inertia, the coefficient of q_t.
    least_pivot: float = tuned(0.2, off=-inf)
    #: In an additive splitting, a Newton update is shortened so that no denominator in the
    #: equations changes by more than this factor.
    largest_factor: float = tuned(2.0, off=1e100)


NEWTON = Newton()


@dataclass
class Automatic:
    """Settings for the choice of the step with `dt: auto`."""

    #: Candidate steps are spaced by a factor of 2^(1/4). A step is chosen only if this many longer
    #: candidates are stable too. With two, the step is 0.59 to 0.71 of the stability limit.
    margin: int = tuned(2, off=0)
    #: After a breakdown or a loss of accuracy, the run is repeated with half the step, at most this
    #: many times.
    retries: int = tuned(6, off=0)
    #: The modes at an open end behave like interior waves whose relaxation time is this many times
    #: longer. The stability analysis includes them, which widens the band of unstable AP-implicit
    #: steps.
    end_lifetime: float = tuned(4.0, off=1.0)
    #: The step need not resolve an oscillation of the sources, or a front of sound, if the run
    #: lasts more than this many of its decay times.
    decayed: float = tuned(10.0, off=inf)
    #: Stability is analysed again once a conserved unknown leaves the analysed range of values by
    #: more than this fraction of that range.
    conserved_margin: float = tuned(0.1, off=1e100)
    #: This is the same margin for a relaxing unknown, as a fraction of the largest of its range,
    #: its magnitude and the flux that it may have to carry.
    relaxing_margin: float = tuned(0.25, off=0.0)
    #: If no explicit wave limits the step, the run takes this many steps per grid point, as if a
    #: wave crossed the domain this many times.
    crossings: float = tuned(4.0, off=0.1)
    #: The solution counts as blown up if it reaches states that need this many times more steps
    #: than were first chosen.
    runaway: float = tuned(200.0, off=1.0)
    #: The step is limited so that no formula changes in one step, through its explicit dependence
    #: on t, by more than this fraction of its range.
    forcing_share: float = tuned(0.1, off=1e100)


@dataclass
class Watch:
    """Thresholds with which the time loop detects an instability or an undershoot."""

    #: A sawtooth is an oscillation from step to step. Each further difference in time doubles it,
    #: but shrinks a resolved solution. A sawtooth is recorded if the differences grow by more than
    #: this factor per order.
    sawtooth: float = tuned(1.5, off=inf)
    #: A difference in time below this fraction of the solution's size never counts as an
    #: instability.
    least_difference: float = tuned(1e-5, off=0.0)
    #: A difference in time counts as an instability only if it also exceeds this multiple of its
    #: value at the end of the start-up.
    regrowth: float = tuned(2.0, off=0.0)
    #: The argument of a root or a fractional power may fall below zero, as it can at a front, by
    #: this fraction of its largest value. A larger undershoot stops the run.
    undershoot: float = tuned(0.1, off=inf)


@dataclass
class Verdict:
    """Thresholds for judging whether a run has blown up or lost its accuracy."""

    #: A run is stopped once a conserved unknown exceeds, by this factor, the size that the
    #: problem's data could account for.
    blow_up: float = tuned(1e6, off=1e90)
    #: This factor replaces `blow_up` if the linear analysis has predicted that the step is
    #: unstable.
    predicted_blow_up: float = tuned(3.0, off=1e6)
    #: A run counts as inaccurate if its time error exceeds this fraction of the solution's size.
    inaccurate: float = tuned(0.1, off=inf)
    #: If the time error reaches this fraction of the solution's size, the run fails instead of
    #: returning its result with a warning.
    hopeless: float = tuned(1.0, off=inf)
    #: The grid smears a reaction front into mixed states, which the source drives apart. The front
    #: is unresolved if they separate by more than this fraction of its jump while a wave crosses a
    #: cell.
    reaction: float = tuned(0.15, off=inf)
    #: A run counts as unstable once this many samples have shown a sawtooth in time.
    sawteeth: int = tuned(3, off=1)


@dataclass
class Tolerance:
    """Settings of the step size controller. docs/method/tolerance.md has its formulas."""

    #: A new step size is chosen so that its predicted error is this fraction of the allowed error.
    aim: float = tuned(0.5, off=2.9)
    #: A multistep scheme's step is rejected if its error exceeds this multiple of the allowed
    #: error.
    reject: float = tuned(3.0, off=1e300)
    #: The spatial error depends on the step, so each change of step starts a transient. Reacting to
    #: it with another change would keep the step short for ever. So a bound on the transient is
    #: subtracted from the error estimate, and multiplied by this factor at each decision of the
    #: controller. The bound thus decays a little more slowly than BDF5's parasitic modes.
    fading: float = tuned(0.8, off=0.0)
    #: A relaxing unknown contributes its damping per step, 1 - θ, to the bound on that transient
    #: only if the run lasts more than this many of its relaxation times.
    stiff: float = tuned(30.0, off=0.0)
    #: The step is lengthened only if it can grow by at least this factor, since each change
    #: requires resampling the history.
    worthwhile: float = tuned(1.25, off=1.0)
    #: Step n may use the fraction 1/(n + head_start) of the tolerance. The sum of these fractions
    #: grows only logarithmically, and they let a run pass an initial layer or a kink.
    head_start: float = tuned(10.0, off=1e-3)
    #: Steps grow quickly when a transient decays, and its errors decay with it. So where h/(t +
    #: head_start·h) exceeds the fraction above, the step may also use this multiple of the excess.
    decay: float = tuned(4.0, off=0.0)
    #: The controller steps over a layer in a relaxing unknown that lasts less than this fraction of
    #: t. Such a layer follows a switch in a stiff coefficient, and t has too few digits to resolve
    #: it.
    thinnest: float = tuned(1e-11, off=0.0)
    #: With a constraint such as div u = 0, the allowed error rises steeply once the step falls
    #: below this fraction of the first step, so that the step does not shrink much further.
    shortest: float = tuned(0.01, off=0.0)
    #: At a front, the allowed error likewise rises once the Courant number falls below this value.
    least_courant: float = tuned(0.02, off=0.0)
    #: The error estimate gives less weight to an implicit wave that advances by one radian in less
    #: than this fraction of the run's duration.
    wave_time: float = tuned(0.01, off=0.0)
    #: Stability is analysed again each time the number of steps has doubled, but only if the work
    #: exceeds this number. The work is the number of values per step times the steps taken or the
    #: steps left, whichever are fewer.
    worth_analysing: float = tuned(30_000.0, off=0.0)
    #: The error of a growing unknown is measured against a prediction of its size. The run is
    #: repeated if that prediction exceeded the size actually reached by more than this factor.
    overestimate: float = tuned(5.0, off=inf)
    #: A step lands on a saved time if interpolating to it would err by this many tolerances. From
    #: the square of this number on, the run lands on all later saved times.
    interpolation: float = tuned(3.0, off=inf)
    #: In a step in which a formula switches, a pair's error is taken to be this many times the
    #: distance to its embedded result. For ARK4(3)6L it can be 370 times.
    at_a_switch: float = tuned(300.0, off=1.0)
    #: To estimate the error from a flux that switches in time, its derivative in x is taken to be
    #: the flux times this number, divided by the length of the domain.
    switch_wavenumber: float = tuned(6.0, off=0.0)


AUTOMATIC, WATCH, VERDICT, TOLERANCE = Automatic(), Watch(), Verdict(), Tolerance()
