"""The memory of a run: one record of settings, and rows of doubles that it points to.

In every row, index i is node i, or the face to its left; three ghosts lie beyond each end.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from imexcore.solver.kernels.jit import Pointer, inline, pointer

State: TypeAlias = Any  # a record of dtype STATE

PAD = 8  # doubles before index 0: room for the ghosts, and a whole cache line
BLOCK = 2048  # cells at a time: few enough for the cache, and enough for the prefetcher
SCRATCH_STRIDE = BLOCK + 3 * PAD
SCRATCH_ROWS = 12
MAX_SLOTS = 24

# Fields of a time level. g is the explicit part of the source: f - ν p_x for AP-explicit, and
# f for AP-implicit, whose implicit part is q = ν p_x. Only schemes with c ≠ 0 keep Q_FACE.
U, V, G, Q, V_FACE, G_FACE, Q_FACE, U_JUMP, V_JUMP = range(9)
FIELDS = 9

# Work rows. The model's values at the newest level, then the coefficients of a step,
P, P_U, F_U, F_V, TAU = range(5)
E, NU, MU, D, THETA, E_FACE, NU_FACE, D_FACE, THETA_FACE = range(5, 14)
# then the implicit solve: κ at the faces, two vectors, seven diagonals and three border columns.
KAPPA, RHS, DELTA, BAND = range(14, 18)
BORDER = BAND + 7
WORK_ROWS = BORDER + 3

PERIODIC, OUTFLOW, WALL, DIRICHLET = range(4)  # in the order of case.problem.BOUNDARIES
JS, Z, LINEAR = range(3)
PRESSURE, SOURCE, RELAXATION, EDGES = range(4)  # what the model function is asked for
RUNNING, FINISHED, OUT_OF_RANGE, NEWTON_FAILED = range(4)

STATE = np.dtype(
    [
        *[(address, "i8") for address in ("history", "work", "scratch", "saved", "model", "terms")],
        ("n", "i8"),
        ("stride", "i8"),
        ("dx", "f8"),
        ("left", "i8"),
        ("right", "i8"),
        ("weno", "i8"),
        ("dissipation", "f8"),
        ("acoustic_courant", "f8"),  # the acoustic part of Θ is capped at this times Δx/Δt
        ("weighted", "?"),  # the speed on [u] is θΘ + (1 - θ)|f′| instead of Θ
        ("implicit", "?"),
        ("weno_diffusion", "?"),
        ("keeps_q", "?"),  # some c_j ≠ 0, so q is needed at past faces
        ("p_is_u", "?"),
        ("p_linear", "?"),
        ("tau_of_u", "?"),
        ("linearized", "?"),
        ("uniform", "?"),  # θ is the same at all points and times
        ("bounds", "f8", (4,)),  # leaving u_min, u_max, v_min, v_max stops the loop
        ("tick_length", "f8"),  # time is counted in whole ticks, so that it never drifts
        ("save_every", "i8"),
        ("tick", "i8"),
        ("prepared", "f8"),  # the h·c₋₁ that θ and the factors were computed for
        ("reach", "i8"),  # how far from either end the border columns matter
        ("edges", "f8", (2,)),  # Dirichlet values of u
        ("outflow", "f8", (2, 3)),  # the slopes at each end; see kernels.outflow
        ("slots", "i8", (MAX_SLOTS,)),  # slots[j] holds level n - j
    ],
    align=True,
)

MAX_LEVELS = 8
#: One multistep step or Runge-Kutta stage. Its weights apply to the levels, newest first.
STAGE = np.dtype(
    [
        ("levels", "i8"),
        ("gamma", "f8"),  # c₋₁
        ("time", "f8"),  # where in the step the new level lies
        *[(name, "f8", (MAX_LEVELS,)) for name in ("minus_a", "b", "c", "minus_c", "w", "mean")],
    ],
    align=True,
)
#: A run of equal steps. Each takes stages [first_stage, last_stage).
PHASE = np.dtype(
    [
        ("first_stage", "i8"),
        ("last_stage", "i8"),
        ("ticks", "i8"),
        ("steps", "i8"),  # still to take
        ("ring", "i8"),  # how many slots are in use
        ("keep_every", "i8"),  # a level stays in the history only at these multiples of a tick
        ("thin", "i8"),  # afterwards, keep this many of every second level
        ("stash", "i8"),  # afterwards, copy the newest level to this place beyond the ring
        ("recall", "i8"),  # then make this many stashed levels the history
    ],
    align=True,
)


@inline
def level(s: State, j: int, field: int) -> Pointer:
    """A field of level n - j."""
    return pointer(s.history + 8 * (s.slots[j] * FIELDS + field) * s.stride)


@inline
def work(s: State, row: int) -> Pointer:
    return pointer(s.work + 8 * row * s.stride)


@inline
def scratch(s: State, row: int) -> Pointer:
    return pointer(s.scratch + 8 * row * SCRATCH_STRIDE)
