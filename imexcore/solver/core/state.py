"""The layout of a run's state, which the kernels share with a system's compiled loops.

A level is the solution at one time, and the history is the ring buffer of past levels.
docs/method/step.md defines the symbols h, γ, σ, μ, A and θ, and the weights a, b, c and w.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from imexcore.codegen.loops import MAX_LEVELS
from imexcore.config.limits import MAX_UNKNOWNS
from imexcore.settings import record_of
from imexcore.solver.core.settings import NEWTON, RELAXATION, TOLERANCE, WATCH

#: A `State` is a record of the dtype STATE, which is defined below.
State: TypeAlias = Any

MAX_SLOTS = 32
#: On grids of at most this many points, a product with a circulant matrix replaces the FFT.
LONGEST_CIRCULANT = 256

#: The names from here to FREE are indices into the array of scalars that the loops read and write.
#: Each comment describes the value stored at the index, and a flag is stored as 0 or 1.
#: The first seven are the step h, the implicit weight γ, the spacing Δx, the run's duration, the
#: factor on the numerical dissipation, the domain's length, and a fixed data scale for WENO.
H, GAMMA, DX, DURATION, DISSIPATION, LENGTH, WENO_SCALE = range(7)
#: This flag is set while completing a level whose values were supplied and not computed.
GIVEN = 7
#: This flag is set if the scheme needs past values of v_t whenever the coefficient of v_t varies.
SLOPES = 8
#: This is the relative change of σ and A since they were last frozen.
DRIFT = 9
#: This is nonzero once an end has changed its ghost values and hence the implicit matrix.
REFACTOR = 10
#: This is how far the argument of a root or a fractional power is below zero, relative to its size.
OUTSIDE = 11
#: This is the fraction of the tolerance that the current step may use. It is 1 with uniform steps.
SHARE = 12
#: This exceeds 1 once μ, the varying part of σ, has become too stiff to remain explicit.
NEGLECTED = 13
#: This is the squared Courant number of the fastest sound wave that the step resolves.
COURANT_SQUARED = 14
#: This flag is set when the first front is detected, and stays set.
FRONTS = 15
#: This flag is set once the limiter has been switched on. The limiter then checks every step.
LIMITING = 16
#: This flag is set in the steps that test whether the limiter must be switched on.
DUE = 17
#: ROUND counts the limiter's passes within a step, and UNFIT is set if a cell needs another pass.
ROUND, UNFIT = 18, 19
#: This flag is set if the limiter could not enforce a constraint.
BROKEN = 20
#: This flag is set once high-order interpolation in time could give inadmissible states. Saved
#: times are then interpolated linearly.
LINEAR_SAVES = 21
#: This is the largest wave speed. It is computed only once the run has a front.
FRONT_SPEED = 22
#: This is hγ for the implicit part of an additive splitting, whose explicit part is run with γ = 0.
DIAGONAL = 23
#: This flag is set while an additive splitting only evaluates its implicit terms.
RATE_ONLY = 24
#: These describe a Newton iteration (see newton.py): the fraction of the update that the linear
#: solver may have missed, a flag that further iterations cannot help, and the ratio of the last two
#: updates.
UNSOLVED, FINAL, CONTRACTION = 25, 32, 33
#: This is the rate at which the flux at fronts changes an unknown, relative to the unknown's size.
FRONT_RATE = 26
#: These are the grid spacing and the length of the domain along y.
DY, HEIGHT = 27, 28
#: This is the lower bound on θ in the controller's error estimate: the stage's `damping`.
DAMPING = 29
#: This flag is set in every stage of a Runge-Kutta step except the last.
INNER_STAGE = 30
#: This is the time of the first level that had a front.
FRONT_TIME = 31
#: This is nonzero if a denominator has changed its sign, and AT_A_POLE if that is a known pole.
CROSSED, AT_A_POLE = 34, 2
#: This flag is set in the steps that look at the signs of all denominators.
LOOK = 35
#: Each of these begins a block with one entry per level. The blocks hold the scheme's weights -a,
#: b, c and w, the weights b/Σb for extrapolation, the weights of a divided difference, and the
#: times.
MINUS_A, B, C, W, MEAN, DIFFERENCE, TIMES = range(36, 36 + 7 * MAX_LEVELS, MAX_LEVELS)
#: Each of these begins a block with one entry per unknown q. FREE is the first unused index.
#: HIGH, MINUS_LOW and SIZE hold max q, max(-q) and Σ|q|.
#: CHANGE holds the L1 norm of the difference in time that estimates the error, and DRIVEN holds the
#: part of it that is due to a time-dependent source.
#: KEPT and LOST hold max θ and max(1 - θ), where a step multiplies an error in q by θ.
#: GRID_ERROR holds the spatial error of one step, and NOISE the size of the terms that it rounds.
#: UPDATE and ITERATE hold max |δq| and max |q| for a Newton update δq.
HIGH, MINUS_LOW, SIZE, CHANGE, DRIVEN, KEPT, LOST, GRID_ERROR, NOISE, UPDATE, ITERATE, FREE = range(
    TIMES + MAX_LEVELS, TIMES + MAX_LEVELS + 12 * MAX_UNKNOWNS, MAX_UNKNOWNS
)

_SINGLE = """h γ dx duration dissipation length weno_scale given slopes drift refactor outside share
neglected courant_squared fronts limiting due round unfit broken linear_saves front_speed diagonal
rate_only unsolved front_rate dy height damping inner_stage front_time final contraction crossed
look"""
_BY_LEVEL = ("minus_a", "b", "c", "w", "mean", "difference", "t")
_BY_UNKNOWN = "max max_negative size change driven kept lost grid_error noise update iterate"

#: These are the names of a system's compiled functions. assembly/program.py says what each does.
FUNCTIONS = (
    *(
        "setup",
        "supply",
        "freeze",
        "prepare",
        "predict",
        "complete",
        "estimate",
        "grid_error",
        "gap",
    ),
    *("mismatch", "assemble", "advance", "adopt", "begin", "relax", "rates"),
    *("check", "limit", "settle"),
)
#: These fields of STATE hold memory addresses. They are valid only in the process that set them, so
#: a resumed run must not take them from its checkpoint.
ADDRESSES = (
    *FUNCTIONS,
    "factor",
    "solve",
    "table",
    "scalars",
    "history",
    "saved",
    "save_times",
    "flush",
    "outside",
    "direct",
    "factors",
)

RUNNING, FINISHED, OUT_OF_RANGE, NEWTON_FAILED, OUT_OF_DOMAIN, WANTS_ANALYSIS, STALLED = range(7)
TOO_STIFF, KERNEL_FAILED, INADMISSIBLE, CROSSED_ZERO = range(7, 11)

#: A run with a tolerance begins with this many IMEX Euler steps. After them, the history no longer
#: holds the initial data, which may be far from equilibrium.
FIRST_STEPS = 3
#: This is the round-off of one value. A difference of order m magnifies it 2^m times.
ROUNDING = 1e-15
#: An unknown's size is taken to be at least this, which is far above what a step flushes to zero.
LEAST_SIZE = 1e-50
#: An unknown that may grow again is followed down to this size, under which it loses digits.
EXTINCT = 1e-65
#: The controller tests, and remembers, the stability of this many step sizes per factor of two.
STEPS_AN_OCTAVE = 4


def scalar_names(unknowns: Sequence[str]) -> Iterator[str]:
    """Yield the names of the scalars with indices below FREE, for code listings."""
    yield from _SINGLE.split()
    yield from (f"{name}{j}" for name in _BY_LEVEL for j in range(MAX_LEVELS))
    padded = [*unknowns, *[""] * (MAX_UNKNOWNS - len(unknowns))]
    yield from (f"{name}_{q}" for name in _BY_UNKNOWN.split() for q in padded)


def _record(*settings: tuple[str, Any], **fields: str) -> np.dtype:
    """Build a record dtype. Each keyword is a type, with its field names separated by spaces."""
    kinds = {
        "integers": "i8",
        "numbers": "f8",
        "flags": "?",
        "two_integers": "(2,)i8",
        "four_integers": "(4,)i8",
        "two_numbers": "(2,)f8",
        "integers_by_unknown": f"({MAX_UNKNOWNS},)i8",
        "numbers_by_unknown": f"({MAX_UNKNOWNS},)f8",
        "integers_by_slot": f"({MAX_SLOTS},)i8",
        "numbers_by_slot": f"({MAX_SLOTS},)f8",
        "weights": f"({MAX_LEVELS},)f8",
    }
    return np.dtype(
        [(name, kinds[kind]) for kind, names in fields.items() for name in names.split()]
        + [(name, record_of(own)) for name, own in settings],
        align=True,
    )


#: This record holds the state of the time loop. Its times are measured from `start_time`. Level j
#: of the history is stored in the slot `slots[j]`, and is valid if j < `known`. The flag
#: `uncontrolled` is set once the controller has had to leave a stiff unknown out of its error
#: estimate. `leap` is an unknown's largest abrupt change among levels that were interpolated.
STATE = _record(
    *(("newton", NEWTON), ("watch", WATCH), ("relaxation", RELAXATION)),
    integers=(
        f"{' '.join(ADDRESSES)} "
        "n stride level_size unknowns ring known "
        # These count the unknowns of the implicit diffusion, and of a general implicit operator.
        "solves operands "
        "saves next_save staged capacity "  # The buffer `saved` holds `capacity` time levels.
        "steps evaluations tick "
        "watched "  # This is the step at which the error was last estimated.
        # These are the number of samples that showed a sawtooth in time, and the step of the last.
        "sawteeth last_sawtooth"
    ),
    numbers=(
        "start_time duration tick_length newton_tolerance "
        "origin "  # The levels' `times` are measured from this one. It is 0 with equal steps.
        "prepared "  # This is the hγ for which the coefficients were last computed.
        "fastest "  # The bounds `low` and `high` are ignored while FRONT_SPEED is at most this.
        "sawteeth_since sawtooth_size"
    ),
    flags=(
        "periodic linear moving_inertia factored uncontrolled sampled "
        "relaxes additive constrained keeps_rates sources_first"
    ),
    integers_by_unknown="offset count solve_rows",
    numbers_by_unknown="low high largest time_error leap leap_time",
    integers_by_slot="slots",
    numbers_by_slot="times",
)

#: This record is the workspace of the banded LU solver in parts/linear/direct.py. A vector has
#: `size` = nodes × unknowns entries, and `places` gives each entry's offset from an address in
#: `rows`.
#: `smooth` holds the indices of the two scalars that say whether each end is smooth, which makes
#: four possible combinations. Two factorisations are stored. For each, `h_gamma` and `ends` give
#: the hγ and the combination for which it was computed, and `ends` is -1 if it is not valid.
#: `unchecked` has one bit for each combination whose factors Python has yet to test. Python writes
#: the result of that test to `verdict`.
FACTORS = _record(
    integers=(
        "tangent places columns members signs storage probes vectors nodes unknowns size width "
        "colours unchecked slot verdict"
    ),
    four_integers="rows",
    two_integers="smooth ends",
    two_numbers="h_gamma",
    flags="linear moving new",
)
SINGULAR = 1

#: This record describes one multistep step or one Runge-Kutta stage. Its weights apply to the past
#: levels, newest first, and `time` is the time of its new level as a fraction of the step.
#: The local error is estimated as `constant` times the difference in time of order `order` + 1.
#: `damping` times that difference is the part of a stiff, alternating error that survives a step.
#: An `undamped` scheme does not reduce the error in a stiff unknown.
#: The step may grow by at most the factor `growth` at once. After any change of step, parasitic
#: modes dominate the error estimate for `ringing` steps. After an increase, the noise from
#: extrapolating the history takes `settling` steps to decay.
STAGE = _record(
    integers="levels order ringing settling",
    numbers="gamma time slopes constant growth damping",
    flags="undamped",
    weights="minus_a b c w mean",
)

#: This record describes a sequence of `steps` equal steps. Each is `ticks` times `tick_length`
#: long, and takes the stages in [first_stage, last_stage). The history uses `ring` slots, and keeps
#: a level only if its time in ticks is a multiple of `keep_every`.
#: At the end of the phase, the history is rearranged for the next one. Every second level is
#: dropped until `thin` levels have twice the spacing, the newest level is copied to position
#: `stash`, and `recall` levels that were stashed earlier become the history. A value of 0 skips
#: that operation.
PHASE = _record(integers="first_stage last_stage ticks steps ring keep_every thin stash recall")

#: This record holds the state of the step size controller. `scheme` is the index of the current
#: scheme in the array of stages, and `wait` counts the steps until the controller's next decision.
#: `recent` is the largest of the last few error estimates. `discounted` is the last estimate minus
#: the transient from a change of step, whose strength is `transient`.
#: `lowered` is set if the last decision lowered the order. If a step is then rejected, only
#: stability may lower the order again until the step count reaches `distrusted`.
#: `left` steps lead to the `target`, which is the final time, or the next saved one if the run
#: `lands` on it. `spent` sums a Runge-Kutta pair's local errors, as multiples of the tolerance.
#: An unknown's error is measured against its present size down to its `least_size`.
CONTROL = _record(
    ("settings", TOLERANCE),
    integers="scheme left wait failures changes analysed distrusted changed_at",
    numbers="tolerance h target shortest longest recent transient discounted",
    flags="free_order lowered lands missed",
    numbers_by_unknown="first_size size credited most_credit least_size spent",
)

#: These are the coefficients of the pair of linear equations that the stability analysis studies,
#: frozen at one state of the solution. analysis/symbol.py gives the equations.
PAIR = (
    *("e", "sigma", "f_u", "f_v", "pressure", "push", "carry", "drift", "growth"),
    *("viscosity", "dissipation"),
)
#: This record holds those coefficients, and the address of the method's compiled Fourier symbol.
FROZEN = _record(numbers=" ".join(PAIR), integers="symbol")
#: Besides PAIR, the Fourier symbol reads these scalars: h, γ, Δx and the weights of one past level.
SYMBOL_INPUTS = (H, GAMMA, DX, MINUS_A + 1, B + 1, C + 1, W + 1)
