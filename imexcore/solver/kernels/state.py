"""The memory of a run, as the kernels and a system's compiled loops both see it."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from imexcore.config.limits import MAX_UNKNOWNS
from imexcore.equations.loops import MAX_LEVELS

State: TypeAlias = Any  # a record of dtype STATE

MAX_SLOTS = 32

# The scalars that the loops read and write. First come single numbers,
H, GAMMA, DX, DURATION, DISSIPATION, ACOUSTIC_COURANT, LENGTH, WENO_SCALE = range(8)
GIVEN = 8  # 1 while completing a level whose values were put there, and not computed
SLOPES = 9  # 1 if the scheme needs v_t at past levels, where the inertia moves
DRIFT = 10  # how far σ and A have moved from their frozen values, relatively
REFACTOR = 11  # nonzero once an end has changed its ghosts, and so the implicit matrix
OUTSIDE = 12  # how far the base of a root or a fractional power has gone negative, relatively
SHARE = 13  # of the tolerance, for this step; 1 if the steps are uniform
NEGLECTED = 14  # above 1 once a μ that is left explicit has grown stiff
COURANT_SQUARED = 15  # of the fastest sound that the step resolves
# then the weights of the past levels, the weights of a difference, and each level's time,
MINUS_A, B, C, W, MEAN, DIFFERENCE, TIMES = range(16, 16 + 7 * MAX_LEVELS, MAX_LEVELS)
# and for each unknown max q, max -q, Σ|q|, Σ|difference|, the part of that from a source in t,
# max θ, max 1 - θ, the error that the grid makes in a step, the size of what is rounded in it, and
# Newton's max |δq| and max |q|.
HIGH, MINUS_LOW, SIZE, CHANGE, DRIVEN, KEPT, LOST, JOLT, NOISE, UPDATE, ITERATE, FREE = range(
    TIMES + MAX_LEVELS, TIMES + MAX_LEVELS + 12 * MAX_UNKNOWNS, MAX_UNKNOWNS
)

#: A system's compiled functions; method/program.py says what each does.
FUNCTIONS = (
    *("setup", "freeze", "prepare", "predict", "residual"),
    *("assemble", "update", "complete", "estimate", "jolt"),
)
#: The rows of an implicit solve: seven diagonals, three border columns, and the right-hand side.
BORDER, DELTA, SOLVE_ROWS = 7, 10, 11

RUNNING, FINISHED, OUT_OF_RANGE, NEWTON_FAILED, OUT_OF_DOMAIN, WANTS_ANALYSIS, STALLED = range(7)
TOO_STIFF, KERNEL_FAILED = 7, 8

FIRST_STEPS = 3  # of Euler under a tolerance, after which unprepared data have left the history
LEAST_SIZE = 1e-50  # of an unknown; well above the values that a step flushes to zero
STEPS_AN_OCTAVE = 4  # of the lattice on which the controller keeps verdicts about stability


def _record(**fields: str) -> np.dtype:
    """From words such as "a b", by type."""
    kinds = {
        "integers": "i8",
        "numbers": "f8",
        "flags": "?",
        "integers_by_unknown": f"({MAX_UNKNOWNS},)i8",
        "numbers_by_unknown": f"({MAX_UNKNOWNS},)f8",
        "integers_by_slot": f"({MAX_SLOTS},)i8",
        "numbers_by_slot": f"({MAX_SLOTS},)f8",
        "weights": f"({MAX_LEVELS},)f8",
    }
    return np.dtype(
        [(name, kinds[kind]) for kind, names in fields.items() for name in names.split()],
        align=True,
    )


#: Times are counted from `start_time`. Level j lies in slots[j], and is valid if j < `known`.
#: `uncontrolled` says that the controller has had to leave out a stiff unknown.
STATE = _record(
    integers=(
        f"{' '.join(FUNCTIONS)} table scalars history saved save_times flush "  # addresses
        "n stride level_size unknowns solves ring known "
        "patience "  # steps until Newton's method may try last step's factors again
        "saves next_save staged capacity "  # `saved` has room for `capacity` times
        "steps evaluations tick "
        "watched shaky"  # the step of the last estimate, and how many have shown a sawtooth
    ),
    numbers=(
        "start_time duration tick_length newton_tolerance "
        "prepared "  # the h·c₋₁ for which the coefficients were computed
        "shaky_since"
    ),
    flags="periodic linear moving_inertia factored uncontrolled",
    integers_by_unknown="offset count solve_rows",
    numbers_by_unknown="low high largest time_error",
    integers_by_slot="slots",
    numbers_by_slot="times",
)

#: One multistep step or Runge-Kutta stage. Its weights apply to the past levels, newest first.
#: `time` is where in the step its new level lies, and `constant` times the difference of order
#: `order` + 1 estimates what the step adds to the error. A step may grow by `growth` at once.
#: An `undamped` scheme keeps the error in a stiff unknown.
STAGE = _record(
    integers="levels order",
    numbers="gamma time slopes constant growth",
    flags="undamped",
    weights="minus_a b c w mean",
)

#: A run of equal steps, `ticks` long, of which each takes the stages [first_stage, last_stage).
#: `ring` slots are in use, and a level stays in the history only at multiples of `keep_every`.
#: Afterwards, every second level is dropped until `thin` are evenly spaced, the newest is copied to
#: the slot `stash`, and `recall` stashed levels become the history.
PHASE = _record(integers="first_stage last_stage ticks steps ring keep_every thin stash recall")

#: What the step controller remembers. `scheme` is an index into the stages, and `wait` counts down
#: to its next decision.
#: `recent` is the largest of the last few errors, and `excused` is the last one less any `jolt`.
#: `lowered` says that the last decision lowered the order. If that fails, lower orders are
#: `distrusted` up to that number of steps.
CONTROL = _record(
    integers="scheme left wait failures rejected analysed distrusted",
    numbers="tolerance h longest recent jolt excused",
    flags="free_order on_credit lowered",
    numbers_by_unknown="first_size size credited",
)

#: Two equations, frozen at one state, and how they are discretised. See amplification.py.
FROZEN = _record(
    numbers="e sigma f_u f_v pressure push carry drift growth dissipation acoustic_courant",
    flags="implicit weno_diffusion weighted shares_carry",
)
