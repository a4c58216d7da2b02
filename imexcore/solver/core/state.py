"""The memory of a run, as the kernels and a system's compiled loops both see it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from imexcore.codegen.loops import MAX_LEVELS
from imexcore.config.limits import MAX_UNKNOWNS
from imexcore.settings import record_of
from imexcore.solver.core.settings import NEWTON, RELAXATION, TOLERANCE, WATCH

State: TypeAlias = Any  # a record of dtype STATE

MAX_SLOTS = 32
LONGEST_CIRCULANT = 256  # the most points on which a matrix takes the place of an FFT

# The scalars that the loops read and write. First come single numbers,
H, GAMMA, DX, DURATION, DISSIPATION, LENGTH, WENO_SCALE = range(7)
GIVEN = 7  # 1 while completing a level whose values were put there, and not computed
SLOPES = 8  # 1 if the scheme needs v_t at past levels, where the inertia moves
DRIFT = 9  # how far σ and A have moved from their frozen values, relatively
REFACTOR = 10  # nonzero once an end has changed its ghosts, and so the implicit matrix
OUTSIDE = 11  # how far the base of a root or a fractional power has gone negative, relatively
SHARE = 12  # of the tolerance, for this step; 1 if the steps are uniform
NEGLECTED = 13  # above 1 once a μ that is left explicit has grown stiff
COURANT_SQUARED = 14  # of the fastest sound that the step resolves
FRONTS = 15  # 1 from when the run has a front
LIMITING = 16  # 1 from when the limiter stands by
DUE = 17  # 1 in the steps at which it looks whether it must
ROUND, UNFIT = 18, 19  # the limiter's round within a step, and whether a cell needs another
BROKEN = 20  # 1 if it could not keep a constraint
LINEAR_SAVES = 21  # 1 from when interpolation in time could leave the admissible states
FRONT_SPEED = 22  # the largest, once there is a front
DIAGONAL = 23  # hγ of an additive splitting, whose explicit part is stepped with γ = 0
RATE_ONLY = 24  # 1 while its implicit terms are only evaluated
UNSOLVED, FINAL, CONTRACTION = 25, 32, 33  # of an iteration of Newton's method; see newton.py
FRONT_RATE = 26  # at which the flux at fronts changes an unknown, as a share of its size
DY, HEIGHT = 27, 28  # DX and LENGTH, along y
DAMPING = 29  # the least θ in the controller's estimate: the stage's `damping`
INNER_STAGE = 30  # 1 in each stage of a Runge-Kutta step but the last
FRONT_TIME = 31  # that of the first level with a front
# then the weights of the past levels, the weights of a difference, and each level's time,
MINUS_A, B, C, W, MEAN, DIFFERENCE, TIMES = range(34, 34 + 7 * MAX_LEVELS, MAX_LEVELS)
# and for each unknown max q, max -q, Σ|q|, Σ|difference|, the part of that from a source in t,
# max θ, max 1 - θ, the error that the grid makes in a step, the size of what is rounded in it, and
# Newton's max |δq| and max |q|.
HIGH, MINUS_LOW, SIZE, CHANGE, DRIVEN, KEPT, LOST, GRID_ERROR, NOISE, UPDATE, ITERATE, FREE = range(
    TIMES + MAX_LEVELS, TIMES + MAX_LEVELS + 12 * MAX_UNKNOWNS, MAX_UNKNOWNS
)

_SINGLE = """h γ dx duration dissipation length weno_scale given slopes drift refactor outside share
neglected courant_squared fronts limiting due round unfit broken linear_saves front_speed diagonal
rate_only unsolved front_rate dy height damping inner_stage front_time final contraction"""
_BY_LEVEL = ("minus_a", "b", "c", "w", "mean", "difference", "t")
_BY_UNKNOWN = "max max_negative size change driven kept lost grid_error noise update iterate"

#: A system's compiled functions; assembly/program.py says what each does.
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
#: The fields of STATE that hold addresses, which are another process's when a run is resumed.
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
TOO_STIFF, KERNEL_FAILED, INADMISSIBLE = 7, 8, 9

FIRST_STEPS = 3  # of Euler under a tolerance, after which unprepared data have left the history
LEAST_SIZE = 1e-50  # of an unknown; well above the values that a step flushes to zero
STEPS_AN_OCTAVE = 4  # of the lattice on which the controller keeps verdicts about stability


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


#: Times are counted from `start_time`. Level j lies in slots[j], and is valid if j < `known`.
#: `uncontrolled` says that the controller has had to leave out a stiff unknown.
STATE = _record(
    *(("newton", NEWTON), ("watch", WATCH), ("relaxation", RELAXATION)),
    integers=(
        f"{' '.join(ADDRESSES)} "
        "n stride level_size unknowns ring known "
        "solves operands "  # the unknowns of the compiled linear solver, and of one in Python
        "saves next_save staged capacity "  # `saved` has room for `capacity` times
        "steps evaluations tick "
        "watched "  # the step of the last estimate
        "sawteeth last_sawtooth"  # how many have shown a sawtooth, and the step of the last
    ),
    numbers=(
        "start_time duration tick_length newton_tolerance "
        "prepared "  # the h·c₋₁ for which the coefficients were computed
        "fastest "  # while FRONT_SPEED is at most this, `low` and `high` do not bind
        "sawteeth_since sawtooth_size"
    ),
    flags=(
        "periodic linear moving_inertia factored uncontrolled sampled "
        "additive constrained keeps_rates sources_first"
    ),
    integers_by_unknown="offset count solve_rows",
    numbers_by_unknown="low high largest time_error",
    integers_by_slot="slots",
    numbers_by_slot="times",
)

#: What parts/linear/direct.py works with. Vectors have the `size` nodes × unknowns, and `places`
#: says where each entry lies within a set of `rows`. `smooth` names the scalars that give the form
#: of the ends. Each of two slots holds the factors for one `h_gamma` and form of the `ends`, or -1.
#: `unchecked` has a bit for each form whose factors Python must look at and give its `verdict` on.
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

#: One multistep step or Runge-Kutta stage. Its weights apply to the past levels, newest first.
#: `time` is where in the step its new level lies, and `constant` times the difference of order
#: `order` + 1 estimates what the step adds to the error. A step may grow by `growth` at once.
#: An `undamped` scheme keeps the error in a stiff unknown. After a change of step, its parasitic
#: modes swamp the estimate of the error for `ringing` steps. A longer step leaves noise for
#: `settling` steps. `damping` times that difference is what a step keeps of a stiff sawtooth.
STAGE = _record(
    integers="levels order ringing settling",
    numbers="gamma time slopes constant growth damping",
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
#: `recent` is the largest of the last few errors, and `discounted` is the last one less the
#: `transient` that a change of step has started.
#: `lowered` says that the last decision lowered the order. If that fails, lower orders are
#: `distrusted` up to that number of steps.
CONTROL = _record(
    ("settings", TOLERANCE),
    integers="scheme left wait failures changes analysed distrusted changed_at",
    numbers="tolerance h shortest longest recent transient discounted",
    flags="free_order on_credit lowered",
    numbers_by_unknown="first_size size credited",
)

#: The coefficients of two equations, frozen at one state. analysis/symbol.py has the equations.
PAIR = (
    *("e", "sigma", "f_u", "f_v", "pressure", "push", "carry", "drift", "growth"),
    *("viscosity", "dissipation"),
)
#: Those, and the address of the compiled symbol of the method.
FROZEN = _record(numbers=" ".join(PAIR), integers="symbol")
#: The symbol's further scalars, after PAIR: the step, and one past level's weights.
SYMBOL_INPUTS = (H, GAMMA, DX, MINUS_A + 1, B + 1, C + 1, W + 1)
