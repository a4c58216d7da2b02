"""The memory of one run, laid out for a compiled step. This file alone hands out addresses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, surroundings
from imexcore.codegen import loops
from imexcore.settings import values_of
from imexcore.solver.assembly.program import Program
from imexcore.solver.control.settings import WATCH
from imexcore.solver.implicit.settings import NEWTON
from imexcore.solver.machine import state as k
from imexcore.solver.machine.calls import address, march
from imexcore.solver.machine.memory import END_SLOTS
from imexcore.solver.machine.recorder import Recorder
from imexcore.solver.time.settings import RELAXATION
from imexcore.symbolic.evaluation import WEIGHT, evaluate
from imexcore.symbolic.expr import ZERO

LINE = 8  # doubles in a cache line, and in the widest vector
BEFORE, AFTER = 8, 16  # spare cells round a row: for ghosts, end values and a loop's overrun
GHOSTS = BEFORE - len(END_SLOTS)  # the most that a stencil may have
NEWTON_TOLERANCE = 1e-12  # on the remaining error, relative to max|u|


@dataclass(frozen=True, eq=False)
class _Layout:
    """Where each row starts, in doubles from the start of its level or of the work space."""

    offsets: np.ndarray
    level_size: int
    work_size: int
    #: The state, the table and the scalars, as far as they are the same in every run.
    state: bytes
    table: np.ndarray
    scalars: np.ndarray


@lru_cache(maxsize=256)
def _layout(program: Program, n: int, width: int) -> _Layout:
    """Each row takes an odd number of cache lines, so that rows do not compete for cache sets."""

    def padded(size: int) -> int:
        return LINE * (-(-size // LINE) | 1)

    offsets, used = [], {True: 0, False: 0}
    for row in program.memory.rows:
        each = width if row.wide else 1
        offsets.append(used[row.history] + BEFORE * each)
        used[row.history] += padded((BEFORE + n + AFTER) * each)

    unknowns, state = program.memory.unknowns.values(), np.zeros(1, k.STATE)
    settings = {
        **{name: at for name, at in program.library.addresses.items() if name in k.FUNCTIONS},
        **(program.method.solver.addresses() if program.solves else {}),
        **{
            "newton": values_of(NEWTON),
            "watch": values_of(WATCH),
            "relaxation": values_of(RELAXATION),
        },
        "n": n,
        "stride": padded(BEFORE + n + AFTER),
        "level_size": used[True],
        "unknowns": len(unknowns),
        "solves": len(program.solves),
        "newton_tolerance": NEWTON_TOLERANCE,
        "prepared": -1.0,  # no stage has this h·c₋₁; an explicit one has 0
        "periodic": program.memory.system.periodic,
        "linear": program.linear,
        "moving_inertia": program.moving_inertia,
        "additive": (partition := program.partition) is not None,
        "constrained": bool(partition and any(e.inertia is ZERO for e in partition.implicit)),
        "sources_first": bool(partition and partition.sources_first),
        "keeps_rates": program.method.past_rates,
        "slots": np.arange(k.MAX_SLOTS),
        "low": -np.inf,
        "high": np.inf,
    }
    for name, setting in settings.items():
        state[name] = setting
    state["count"][0, : len(unknowns)] = [n * (width if q.wide else 1) for q in unknowns]
    state["offset"][0, : len(unknowns)] = [offsets[q.data.row] for q in unknowns]
    table = np.array([*[0] * loops.OFFSETS, *offsets], np.int64)
    table[[loops.POINTS, loops.VELOCITIES]] = n, width
    scalars = np.zeros(len(program.memory.scalars))
    scalars[k.KEPT : k.KEPT + len(unknowns)] = scalars[k.SHARE] = 1.0
    scalars[k.H], scalars[k.GAMMA] = 1e-100, 1.0  # for d at the first level, even without inertia
    return _Layout(np.array(offsets), used[True], used[False], state.tobytes(), table, scalars)


class Stepper:
    """Owns every buffer that the state record points to, so they live as long as it does."""

    def __init__(self, case: Case, initial: Initial, program: Program, slots: int) -> None:
        self.case, self.program, self.n = case, program, case.points
        system = program.memory.system
        self.velocities = len(initial.at[WEIGHT.data]) if system.velocity is not None else 1
        self.width = -(-self.velocities // LINE) * LINE if system.velocity is not None else 1
        self.layout = layout = _layout(program, self.n, self.width)
        self.memory, start = _aligned(layout.work_size + slots * layout.level_size)
        self.scalars, self.table = layout.scalars.copy(), layout.table.copy()
        self.table[loops.WORK] = start
        if system.velocity is not None:
            self.columns: np.ndarray = np.zeros((program.memory.columns, self.width))
            self.lanes: np.ndarray = np.minimum(np.arange(self.width), self.velocities - 1)
            self.flips = self.velocities - 1 - self.lanes
            self.table[[loops.COLUMNS, loops.FLIPS]] = address(self.columns), address(self.flips)
        self.rows = {q.data: row for q, row in program.memory.unknowns.items()}

        self.state = np.frombuffer(bytearray(layout.state), k.STATE)
        self.record = record = self.state[0]
        self.addresses = address(self.state), address(self.table)
        record["table"], record["scalars"] = self.addresses[1], address(self.scalars)
        record["history"], record["ring"] = start + 8 * layout.work_size, slots
        record["start_time"], record["duration"] = case.start_time, case.duration
        for index, row in enumerate(program.solves):
            record["solve_rows"][index] = start + 8 * layout.offsets[row]
        wide = self.velocities, self.width
        widths = {name: wide if row.wide else (1, 1) for name, row in self.rows.items()}
        self.recorder = Recorder(case, initial, record, widths)
        self._callback = self.recorder.callback()
        self.scalars[k.DX : k.WENO_SCALE + 1] = (
            *(case.dx, case.duration, case.dissipation, case.problem.length),
            case.weno_scale or 1.0,
        )
        self._fill_given(initial)
        self.bridge = None
        if program.operator:
            from imexcore.solver.machine.bridge import Bridge  # which imports SciPy

            rows = [layout.offsets[row] for row in program.operator.rows]
            self.bridge = Bridge(program, self.memory, rows, self.record, self.scalars)

    def before_a_stretch(self) -> None:
        if self.bridge:
            self.bridge.newton.forget()

    def check(self) -> None:
        """Raise what could not pass through the compiled loop."""
        self.recorder.check()
        if self.bridge:
            self.bridge.check()

    def _view(self, start: int, wide: bool, first: int, last: int) -> np.ndarray:
        each = self.width if wide else 1
        return self.memory[start + first * each : start + (self.n + last) * each].reshape(-1, each)

    def _fill_given(self, initial: Initial) -> None:
        """The parts of the formulas that never change.

        Spare lanes repeat the last velocity with the weight zero, so they need no masks.
        """
        case, given = self.case, self.program.memory.given
        at = dict(initial.at)
        if (velocity := case.model.system.velocity) is not None:
            at[velocity.data] = at[velocity.data][self.lanes]
            at[WEIGHT.data] = np.append(at[WEIGHT.data], np.zeros(self.width - self.velocities))
        if any(place.op == "cell" for place in given.values()):
            left, right = case.problem.domain
            beyond = case.dx * np.arange(1, GHOSTS + 1)
            x = [[right, left], initial.x[0] - beyond[::-1], initial.x, initial.x[-1] + beyond]
            at["x"] = surroundings(case, np.concatenate(x))["x"]
        for place, values in zip(given.values(), evaluate(tuple(given), at), strict=True):
            if place.op == "scalar":
                self.scalars[place.data] = values if isinstance(values, float) else values.flat[0]
            elif place.op == "column":
                self.columns[place.data] = values
            else:
                row = self._view(self.layout.offsets[place.data.row], place.wide, -BEFORE, GHOSTS)
                row[:] = values
                reach = self.program.method.reach
                self._fill_ghosts(row[BEFORE - reach : BEFORE + self.n + reach])

    def _fill_ghosts(self, row: np.ndarray) -> None:
        for side in self.program.sides:
            q = row[::-1] if side.index else row
            ghosts = side.given_ghosts(q[:, : self.velocities])
            q[: side.reach] = ghosts[:, self.lanes] if row.shape[1] > 1 else ghosts

    def _unknown(self, name: str, j: int) -> np.ndarray:
        row, layout = self.rows[name], self.layout
        start = layout.work_size + self.record["slots"][j] * layout.level_size
        return self._view(start + layout.offsets[row.data.row], row.wide, 0, 0)

    def put(self, values: Mapping[str, np.ndarray], stages: np.ndarray, ticks: int) -> None:
        """Take given values as the next time level, `ticks` after the last."""
        ring = int(self.record["ring"])
        for name in self.rows:
            level = self._unknown(name, ring - 1)
            level[:, : self.velocities] = values[name]
            if level.shape[1] > self.velocities:
                level[:, self.velocities :] = values[name][:, -1:]
        self.advance(np.array([(0, 0, ticks, 1, ring, 1, 0, 0, 0)], k.PHASE), stages, 1)

    def advance(self, phases: np.ndarray, stages: np.ndarray, budget: int) -> int:
        """Take up to that many of the phases' steps. Returns a status."""
        self.before_a_stretch()
        return march(*self.addresses, phases, stages, budget)

    def level(self, j: int = 0) -> dict[str, np.ndarray]:
        """The unknowns, j levels before the newest."""
        return {name: self._unknown(name, j)[:, : self.velocities] for name in self.rows}

    def snapshot(self) -> dict[str, np.ndarray]:
        """All that changes in a pass."""
        own = {"memory": self.memory, "scalars": self.scalars, "state": self.state}
        return own | self.recorder.snapshot()

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        here = self.state.copy()
        self.memory[:], self.scalars[:], self.state[:] = (
            snapshot[key] for key in ("memory", "scalars", "state")
        )
        for name in (*k.ADDRESSES, "solve_rows"):
            self.state[name] = here[name]
        self.recorder.restore(snapshot)

    @cached_property
    def results(self) -> dict[str, np.ndarray]:
        """Each unknown on (time, point, velocity or 1), once the run has ended."""
        return self.recorder.results()

    @property
    def time(self) -> float:
        return float(self.case.start_time + self.record["times"][self.record["slots"][0]])


def _aligned(size: int) -> tuple[np.ndarray, int]:
    """Zeros that start on a cache line, and their address."""
    memory: Any = np.zeros(size + LINE)
    start = address(memory)
    skip = -start % (8 * LINE) // 8
    return memory[skip : skip + size], start + 8 * skip
