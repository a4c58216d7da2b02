"""Where the rows of a compiled step lie in memory, and the state that all its runs begin with."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from imexcore.codegen import loops
from imexcore.settings import values_of
from imexcore.solver.assembly.program import Program
from imexcore.solver.core import state as k
from imexcore.solver.core.memory import AFTER, BEFORE, GHOSTS
from imexcore.solver.core.settings import NEWTON, RELAXATION, WATCH
from imexcore.solver.parts.linear.compiled import banded_addresses
from imexcore.symbolic.expr import ZERO

LINE = 8  # doubles in a cache line, and in the widest vector
NEWTON_TOLERANCE = 1e-12  # on the remaining error, relative to max|u|


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each row starts, in doubles from the start of its level or of the work space."""

    offsets: np.ndarray
    level_size: int
    work_size: int
    pitch: int  # the cells from one line of a plane to the next
    stride: int  # and from one row to the next, if that is not wide
    #: The state, the table and the scalars, as far as they are the same in every run.
    state: bytes
    table: np.ndarray
    scalars: np.ndarray


@lru_cache(maxsize=256)
def layout_of(program: Program, shape: tuple[int, ...], width: int) -> Layout:
    """Lay out a program's rows in memory, and build the state that its runs start from.

    Each row takes an odd number of cache lines, so that rows do not compete for cache sets.
    """

    def padded(size: int) -> int:
        return LINE * (-(-size // LINE) | 1)

    offsets, used, pitch = [], {True: 0, False: 0}, padded(BEFORE + shape[0] + AFTER)
    first, cells, saved = BEFORE, BEFORE + shape[0] + AFTER, shape[0]
    for lines in shape[1:]:
        first, cells, saved = (
            first + BEFORE * pitch,
            (BEFORE + lines + GHOSTS) * pitch,
            lines * pitch,
        )
    for row in program.memory.rows:
        each = width if row.wide else 1
        offsets.append(used[row.history] + first * each)
        used[row.history] += padded(cells * each)

    unknowns, state = program.memory.unknowns.values(), np.zeros(1, k.STATE)
    settings = {
        **{name: at for name, at in program.library.addresses.items() if name in k.FUNCTIONS},
        **(banded_addresses(program.method.reach) if program.solves else {}),
        **{
            "newton": values_of(NEWTON),
            "watch": values_of(WATCH),
            "relaxation": values_of(RELAXATION),
        },
        "n": max(shape),
        "stride": padded(cells),
        "level_size": used[True],
        "unknowns": len(unknowns),
        "solves": len(program.solves),
        "operands": program.operator.unknowns if program.operator else 0,
        "newton_tolerance": NEWTON_TOLERANCE,
        "prepared": -1.0,  # no stage has this h·c₋₁; an explicit one has 0
        "periodic": all(along.periodic for along in program.memory.system.axes),
        "linear": program.linear,
        "moving_inertia": program.moving_inertia,
        "relaxes": bool(program.memory.system.relaxing),
        "additive": (partition := program.partition) is not None,
        "constrained": bool(partition and any(e.inertia is ZERO for e in partition.implicit)),
        "sources_first": bool(partition and partition.sources_first),
        "keeps_rates": program.method.past_rates,
        "slots": np.arange(k.MAX_SLOTS),
        "low": -np.inf,
        "high": np.inf,
        "fastest": -1.0,
    }
    for name, setting in settings.items():
        state[name] = setting
    state["count"][0, : len(unknowns)] = [saved * (width if q.wide else 1) for q in unknowns]
    state["offset"][0, : len(unknowns)] = [offsets[q.data.row] for q in unknowns]
    table = np.array([*[0] * loops.OFFSETS, *offsets], np.int64)
    table[loops.POINTS : loops.POINTS + len(shape)] = shape
    table[[loops.PITCH, loops.VELOCITIES]] = pitch, width
    scalars = np.zeros(len(program.memory.scalars))
    scalars[k.KEPT : k.KEPT + len(unknowns)] = scalars[k.SHARE] = 1.0
    scalars[k.H], scalars[k.GAMMA] = 1e-100, 1.0  # for d at the first level, even without inertia
    sizes = used[True], used[False], pitch, padded(cells)
    return Layout(np.array(offsets), *sizes, state.tobytes(), table, scalars)
