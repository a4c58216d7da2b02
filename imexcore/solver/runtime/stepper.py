"""The memory of one run, laid out for a compiled step. This file alone hands out addresses."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from imexcore.blas import one_thread
from imexcore.case.case import Case
from imexcore.case.collisions import conserved_by
from imexcore.case.initial import Initial, filled
from imexcore.case.stepped import plain
from imexcore.codegen import loops, threads
from imexcore.data.grid import positions
from imexcore.equations.numerical import reflections
from imexcore.memo import cached_property
from imexcore.solver.analysis.inflows import ends_at_rest
from imexcore.solver.assembly.functions import FunctionCall, Supply
from imexcore.solver.assembly.implicit.collisions import CollisionCall
from imexcore.solver.assembly.program import Program, Request
from imexcore.solver.core import state as k
from imexcore.solver.core.kernels import address
from imexcore.solver.core.memory import BEFORE, GHOSTS
from imexcore.solver.parts.linear.lanes import LaneSolve
from imexcore.solver.runtime.callback import Callback
from imexcore.solver.runtime.calls import march
from imexcore.solver.runtime.collisions import CollisionSolver
from imexcore.solver.runtime.layout import LINE, layout_of
from imexcore.solver.runtime.recorder import Recorder
from imexcore.solver.runtime.transforms import Circulants, by_fft
from imexcore.symbolic.evaluation import WEIGHT, evaluate, value
from imexcore.symbolic.expr import Expr
from imexcore.symbolic.metric import METRIC, metric_in


class Stepper:
    """Owns every buffer that the state record points to, so they live as long as it does."""

    def __init__(self, case: Case, initial: Initial, program: Program, slots: int) -> None:
        self.case, self.program, self.shape = case, program, case.grid.shape
        system = program.memory.system
        self.velocities = len(initial.at[WEIGHT.data]) if system.velocity is not None else 1
        self.width = -(-self.velocities // LINE) * LINE if system.velocity is not None else 1
        self.layout = layout = layout_of(program, self.shape, self.width)
        self.memory, start = _aligned(layout.work_size + slots * layout.level_size)
        self.scalars, self.table = layout.scalars.copy(), layout.table.copy()
        self.table[loops.WORK] = start
        if system.velocity is not None:
            self.columns: np.ndarray = np.zeros((program.memory.columns, self.width))
            self.lanes: np.ndarray = np.minimum(np.arange(self.width), self.velocities - 1)
            self.flips = [own[self.lanes] for own in reflections(system, initial.at)]
            self.table[loops.COLUMNS] = address(self.columns)
            self.table[loops.FLIPS : loops.FLIPS + len(self.flips)] = [*map(address, self.flips)]
        for lines in self.shape[1:]:
            self.partials = np.zeros((lines + 2 * threads.MARGIN, len(self.scalars)))
            self.table[loops.PARTIALS] = address(self.partials)
            self.scalars[[k.DY, k.HEIGHT]] = case.grid.spacings[1], case.problem.axes[1].length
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
        self.recorder = Recorder(case, initial, record, widths, layout.pitch)
        self.callbacks: list[Callback] = []
        self.collisions: CollisionSolver | None = None
        if self.recorder.overflows:
            record["flush"] = self._callback(self.recorder.flush)
        transforms = [call for call in program.calls if isinstance(call, list)]
        short = len(self.shape) == self.width == 1 and self.shape[0] <= k.LONGEST_CIRCULANT
        if short and transforms and len(transforms) == len(program.calls):
            self.circulants = Circulants(
                transforms, lambda q: start + 8 * layout.offsets[q.row.data.row], self.shape[0]
            )
            self.table[[loops.CALLBACK, loops.CIRCULANTS]] = self.circulants.addresses
        elif servers := [self._server(call, initial) for call in program.calls]:
            self.table[loops.CALLBACK] = self._callback(lambda number: servers[number]())
        self.scalars[k.DX : k.WENO_SCALE + 1] = (
            *(case.dx, case.duration, case.dissipation, case.problem.length),
            case.weno_scale or 1.0,
        )
        self._fill_given(initial)
        self.bridge = None
        if program.operator:
            from imexcore.solver.runtime.bridge import Bridge  # which imports SciPy

            count, rows = program.operator.unknowns, []
            for row in program.operator.rows:
                first = self._view(layout.offsets[row], False, -BEFORE, 0)[..., 0]
                strides = 8 * layout.stride, *first.strides
                rows.append(as_strided(first, (count, *first.shape), strides))
            self.bridge = Bridge(program, rows, self.record, self.scalars, case.as_typed.grid)
            record["outside"] = self._callback(self.bridge.solve)

    def _callback(self, work: Callable[[int], None]) -> int | None:
        self.callbacks.append(Callback(work))
        return self.callbacks[-1].address

    def _server(self, call: Request, initial: Initial) -> Callable[[], None]:
        """Return the function that serves a compiled call. An FFT also fills its row's ghosts."""
        offsets, count = self.layout.offsets, self.velocities
        if isinstance(call, LaneSolve):
            return call.server(lambda q: self._view(offsets[q.data.row], True, 0, 0)[..., :count])
        if isinstance(call, FunctionCall):
            return self._caller(call, initial.at)
        if isinstance(call, CollisionCall):
            solver = self.collisions = self.collisions or self._collision_solver(call, initial)
            return solver.solve if call.solves else solver.finish
        if isinstance(call, Supply):
            return partial(self._supply, call.rows, self._everywhere(initial))
        rows = [self._view(offsets[q.row.data.row], q.row.wide, -GHOSTS, GHOSTS) for q in call]
        return by_fft(call, rows, self.shape)

    def _collision_solver(self, call: CollisionCall, initial: Initial) -> CollisionSolver:
        count, partition = self.velocities, self.program.partition
        assert partition is not None

        def read(row: Expr, j: int) -> np.ndarray:
            own = self._row(row, 0, 0, j)[..., :count]
            return own.reshape(-1, own.shape[-1])

        def write(row: Expr, values: np.ndarray) -> None:
            own = self._row(row, 0, 0)
            own[..., :count] = values.reshape(*own.shape[:-1], -1)
            own[..., count:] = own[..., count - 1 : count]

        found, unknowns = conserved_by(plain(self.case), partition), self.program.memory.unknowns
        return CollisionSolver(call.rows, unknowns, found, initial.at, (read, write), self.scalars)

    def _caller(self, call: FunctionCall, at: Mapping[str, Any]) -> Callable[[], None]:
        function = at[call.function]

        def shown(q: Expr) -> Any:
            if q.op != "cell":
                return float(np.squeeze(value(q, {**at, "t": self.time})))
            row = self._row(q, 0, 0)
            return (
                np.moveaxis(row[..., : self.velocities], -1, 0).copy()
                if q.wide
                else row[..., 0].copy()
            )

        def serve() -> None:
            row, lanes = self._row(call.result, 0, 0), self.velocities if call.result.wide else 1
            found = function.on_arrays([*map(shown, call.arguments)], lanes)
            row[..., :lanes] = np.moveaxis(found, 0, -1) if lanes > 1 else found[..., None]
            row[..., lanes:] = row[..., lanes - 1 : lanes]

        return serve

    def _supply(self, rows: Mapping[Expr, Expr], at: dict[str, Any]) -> None:
        for place, found in zip(
            rows.values(), evaluate(tuple(rows), at | {"t": self.time}), strict=True
        ):
            self._fill(self._row(place, -BEFORE, GHOSTS), found, place.wide, at)

    @contextmanager
    def on_threads(self, count: int) -> Iterator[None]:
        """Within this context, run 2D steps and Boltzmann's FFTs on `count` threads."""
        with ExitStack() as stack:
            if self.collisions:
                stack.enter_context(one_thread())
                if self.collisions.rows.rests:
                    from scipy.fft import set_workers

                    stack.enter_context(set_workers(count))
            if self.bridge:
                stack.enter_context(one_thread())  # BLAS would sum in another order
                self.bridge.updates.threads = count
            if count > 1 and self.case.problem.cross:
                helper = self.program.library.addresses["help"]
                stack.enter_context(threads.team(self.table, helper, count))
            yield

    def before_a_stretch(self) -> None:
        if self.bridge:
            self.bridge.forget()
        if self.collisions:
            self.collisions.forget()

    def check(self) -> None:
        """Raise any exception that a callback caught inside the compiled loop."""
        for callback in self.callbacks:
            callback.check()

    def _view(self, start: int, wide: bool, first: int, last: int) -> np.ndarray:
        """A row on (y, x, lane), or on (x, lane), from the index `first` to n + `last`."""
        each, n = self.width if wide else 1, self.shape[0] + last - first
        if len(self.shape) == 1:
            return self.memory[start + first * each :][: n * each].reshape(n, each)
        lines, pitch = self.shape[1] + last - first, self.layout.pitch
        cells = self.memory[start + first * (pitch + 1) * each :][: lines * pitch * each]
        return cells.reshape(lines, pitch, each)[:, :n]

    def _row(self, row: Expr, first: int, last: int, j: int = 0) -> np.ndarray:
        """The view of a row. If it has a history, that is j levels before the newest."""
        layout, start = self.layout, self.layout.offsets[row.data.row]
        if row.data.level is not None:
            start += layout.work_size + self.record["slots"][j] * layout.level_size
        return self._view(start, row.wide, first, last)

    def _everywhere(self, initial: Initial, with_positions: bool = True) -> dict[str, Any]:
        """Return the values that formulas read, extended to all lanes, the ends and the ghosts.

        Spare lanes repeat the last velocity with the weight zero, so they need no masks.
        """
        case, at = self.case, dict(initial.at)
        if case.problem.velocities:
            at |= {name: at[name][self.lanes] for name in case.problem.velocities.components}
            at |= {name: at[name][self.lanes] for name in case.problem.primes}
            at[WEIGHT.data] = np.append(at[WEIGHT.data], np.zeros(self.width - self.velocities))
        if with_positions:
            grid, lines = case.grid, []
            for axis, x, dx in zip(grid.axes, grid.coordinates, grid.spacings, strict=True):
                beyond = dx * np.arange(1, GHOSTS + 1)
                lines.append(
                    np.concatenate([axis.domain[::-1], x[0] - beyond[::-1], x, x[-1] + beyond])
                )
            at |= positions(lines)
        return at

    def _fill_given(self, initial: Initial) -> None:
        """Evaluate and store the parts of the formulas that are constant in time."""
        given = self.program.memory.given
        at = self._everywhere(initial, any(place.op == "cell" for place in given.values()))
        if self.case.problem.origin:
            at |= ends_at_rest(plain(self.case).model.system, initial)
        for (q, place), found in zip(given.items(), evaluate(tuple(given), at), strict=True):
            if place.op == "scalar":
                self.scalars[place.data] = found if isinstance(found, float) else found.flat[0]
            elif place.op == "column":
                self.columns[place.data] = found
            else:
                area = value(metric_in(q, "area"), at) if q.uses(METRIC) else 1.0
                self._fill(self._row(place, -BEFORE, GHOSTS), found, place.wide, at, area)

    def _fill(
        self, row: np.ndarray, values: Any, wide: bool, at: dict[str, Any], area: Any = 1.0
    ) -> None:
        """Fill a row and its ghosts. At an outflow end, all but the factor `area` is mirrored."""
        row[:] = filled(values, wide, at).reshape(row.shape)
        self._fill_ghosts(row)
        if np.ndim(area):
            true = filled(area, wide, at).reshape(row.shape)
            self._fill_ghosts(mirrored := true.copy())
            for side in (side for side in self.program.sides[0] if side.end.kind == "outflow"):
                beyond = slice(BEFORE + self.shape[0], None) if side.index else slice(BEFORE)
                row[..., beyond, :] *= (true / mirrored)[..., beyond, :]

    def _fill_ghosts(self, row: np.ndarray) -> None:
        reach = self.program.method.reach
        for axis, sides in enumerate(self.program.sides):
            line = np.moveaxis(row, -2 - axis, 0)[
                BEFORE - reach : BEFORE + self.shape[axis] + reach
            ]
            for side in sides:
                q = line[::-1] if side.index else line
                reflected = side.end.kind == "wall" and row.shape[-1] > 1
                q[:reach] = side.given_ghosts(q[..., self.flips[axis]] if reflected else q)

    def _unknown(self, name: str, j: int) -> np.ndarray:
        return self._row(self.rows[name], 0, 0, j)

    def put(self, values: Mapping[str, np.ndarray], stages: np.ndarray, ticks: int) -> None:
        """Take given values as the next time level, `ticks` after the last."""
        ring = int(self.record["ring"])
        for name in self.rows:
            level = self._unknown(name, ring - 1)
            given = values[name].reshape(*level.shape[:-1], -1)
            level[..., : self.velocities] = given
            if level.shape[-1] > self.velocities:
                level[..., self.velocities :] = given[..., -1:]
        with np.errstate(all="ignore") if self.callbacks else nullcontext():
            self.advance(np.array([(0, 0, ticks, 1, ring, 1, 0, 0, 0)], k.PHASE), stages, 1)
        self.check()

    def advance(self, phases: np.ndarray, stages: np.ndarray, budget: int) -> int:
        """Take up to `budget` of the phases' steps. Returns a status."""
        self.before_a_stretch()
        return march(*self.addresses, phases, stages, budget)

    def level(self, j: int = 0) -> dict[str, np.ndarray]:
        """The unknowns, j levels before the newest."""
        found = {name: self._unknown(name, j)[..., : self.velocities] for name in self.rows}
        return {name: q.reshape(-1, q.shape[-1]) for name, q in found.items()}

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return all the state that changes during a pass."""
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
    def has_only_fronts(self) -> bool:
        """Whether the run has a front, and only its wave speed limits the step."""
        return self.program.waves_alone and bool(self.scalars[k.FRONTS])

    @property
    def time(self) -> float:
        clock = self.record["times"][self.record["slots"][0]]
        return float(self.case.start_time + (self.record["origin"] + clock))


def _aligned(size: int) -> tuple[np.ndarray, int]:
    """Zeros that start on a cache line, and their address."""
    memory: Any = np.zeros(size + LINE)
    start = address(memory)
    skip = -start % (8 * LINE) // 8
    return memory[skip : skip + size], start + 8 * skip
