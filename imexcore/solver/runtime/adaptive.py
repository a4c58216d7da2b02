"""The controller for a `tolerance`. controller.py takes its decisions, within the time loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from imexcore.case.case import Case
from imexcore.case.catalogue import AUTO_ORDER, BDF
from imexcore.case.initial import initial_data
from imexcore.case.schemes import RungeKutta, Scheme
from imexcore.case.stepped import partition_of, plain
from imexcore.config import limits
from imexcore.equations.system import multipliers_of
from imexcore.memo import kept_on
from imexcore.settings import values_of
from imexcore.solver.analysis import timestep
from imexcore.solver.analysis.forcing import forcing
from imexcore.solver.analysis.regrowth import least_sizes
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.analysis.states import initial_states
from imexcore.solver.core import state as k
from imexcore.solver.core.settings import TOLERANCE
from imexcore.solver.parts.time.stages import embedded_stage, linear_constant, stages_of
from imexcore.solver.runtime.calls import march_by_estimate, march_by_tolerance
from imexcore.solver.runtime.passes import (
    Breakdown,
    Setup,
    check_contrast,
    stop_if_needed,
)

#: The share of the limit on steps over which a run's pace is measured. If the whole run would pass
#: the limit at that pace, it fails now and not hours later.
PACE_SAMPLE = 1e-3
_STIFF = (
    "If a source is stiff, mark it `implicit`, or list its unknown under `relaxing`; if a "
    "switch such as sign(v) flips back and forth, smooth it, as in tanh(v/1e-4); and if the true "
    "solution becomes singular, end the run earlier"
)


@lru_cache(maxsize=64)
def _ladder_to(scheme: Scheme) -> np.ndarray:
    """The BDF schemes of lower order, and then this one."""
    lower = BDF[: max(scheme.order - 1, scheme is not BDF[0])]
    return np.concatenate([stages_of(member) for member in (*lower, scheme)]).astype(k.STAGE)


def _stable_orders(case: Case, analysis: Callable[[], Analysis]) -> int:
    """Return how many BDF orders the controller may use.

    Above order 2, BDF is not A-stable, so an order is left out if it amplifies an implicit wave at
    a short step.
    """
    if not (partition_of(case) and analysis().waves):
        return len(BDF)
    key = _stable_orders, case.points
    return kept_on(analysis().memo, key, lambda: _highest_stable_order(case, analysis()))


def _highest_stable_order(case: Case, analysis: Analysis) -> int:
    steps = [0.1 * case.dx / (analysis.speed or 1.0) / 2**k for k in range(8)]
    for order, scheme in enumerate(BDF[2:], start=2):
        if not all(analysis.stable(scheme, h, case.points, timestep.slack(case, h)) for h in steps):
            return order
    return len(BDF)


class Adaptive:
    def __init__(
        self, setup: Setup, analysis: Callable[[], Analysis], sizes: np.ndarray | None
    ) -> None:
        """`sizes` are those that the unknowns reached in an earlier pass, if there was one."""
        case, scheme = setup.case, setup.scheme
        assert case.tolerance is not None
        self.setup, self.analysis, self.embedded = setup, analysis, isinstance(scheme, RungeKutta)
        slots = max(scheme.levels, scheme.order) + 3
        if isinstance(scheme, RungeKutta):
            self.stages = np.concatenate([stages_of(scheme), embedded_stage(scheme)]).astype(
                k.STAGE
            )
            self.stages["constant"] = linear_constant(scheme)
            slots += len(self.stages)
        else:
            self.stages = _ladder_to(scheme)[
                : _stable_orders(case, analysis) if scheme is AUTO_ORDER else None
            ]
        longest = forcing(case).longest
        if case.model.system.velocity is not None:
            longest = min(longest, timestep.source_step(analysis()))
        if self.embedded:  # its estimate sees an instability only once the damage is done
            longest = min(longest, timestep.longest_stable(case, scheme, analysis()))
        if setup.method.damping == "the start" and analysis().followed:
            longest = min(longest, case.dx / analysis().followed)
        if not case.dt.uses("auto"):
            longest = min(longest, case.requested_dt())
        self.stepper = setup.stepper(self.stages, slots)
        self.controls, record = np.zeros(1, k.CONTROL), self.stepper.record
        self.control = control = self.controls[0]
        first = min(0.01 * math.sqrt(case.tolerance) * case.duration, longest)
        if not self.embedded:  # the first steps could leap over a layer, and cannot land
            first = min(first, self.stepper.recorder.times[1] / (k.FIRST_STEPS + 1))
        left = math.ceil(case.duration / first)
        control["settings"] = values_of(TOLERANCE)
        control["tolerance"], control["longest"] = case.tolerance, longest
        control["h"], control["left"] = case.duration / left, left
        control["target"] = case.duration
        if multipliers_of(plain(case).model.system):
            # Data meet a constraint only to the grid's error, which a step of any length removes.
            control["shortest"] = TOLERANCE.shortest * control["h"]
        control["wait"], control["free_order"] = k.FIRST_STEPS, scheme is AUTO_ORDER
        control["recent"] = TOLERANCE.aim * self.embedded
        control["first_size"] = record["largest"]
        control["most_credit"] = math.inf if sizes is None else sizes
        least = least_sizes(plain(case).model.system, initial_data(plain(case)).at, case.duration)
        control["least_size"][: len(self.stepper.rows)] = [
            least.get(name, math.inf) for name in self.stepper.rows
        ]
        record["steps"] = 0
        self.paced = np.array(
            [0, case.start_time]
        )  # the evaluations and the time, when last measured
        self._analyse()

    def _analyse(self) -> None:
        setup, now = self.setup, self.analysis()
        if self.stepper.record["steps"] or setup.initial is not setup.shared:
            level = self.stepper.level() | {"t": self.stepper.time}
            states = initial_states(setup.case, setup.initial, level)
            now = Analysis(setup.case, now.initial, states, now.method)
        self.frozen, self.modes = now.frozen, now.modes(setup.case.points)
        self.verdicts = np.zeros((len(self.stages), 60 * k.STEPS_AN_OCTAVE), np.int8)

    def smaller_than_expected(self) -> np.ndarray | None:
        """The sizes that the unknowns have reached, if the steps had assumed much larger ones."""
        sizes = self.stepper.record["largest"]
        assumed = self.control["credited"] > TOLERANCE.overestimate * (sizes + k.LEAST_SIZE)
        return sizes if assumed.any() else None

    @property
    def done(self) -> float:
        return (self.stepper.time - self.setup.case.start_time) / self.setup.case.duration

    def advance(self) -> bool:
        stepper = self.stepper
        arrays = self.controls, self.stages, self.frozen, self.modes, self.verdicts
        stepper.before_a_stretch()
        if self.embedded:
            status = march_by_estimate(*stepper.addresses, *arrays[:2], self.setup.budget)
        else:
            status = march_by_tolerance(*stepper.addresses, *arrays, self.setup.budget)
        stop_if_needed(status, stepper, self.control["h"])
        if status == k.FINISHED:
            return False
        if status == k.WANTS_ANALYSIS:
            check_contrast(
                self.setup.case, self.setup.initial.at | stepper.level() | {"t": stepper.time}
            )
            self._analyse()
        taken, lasted = [stepper.record["evaluations"], stepper.time] - self.paced
        if taken >= PACE_SAMPLE * limits.MAX_STEPS:
            if taken * self.setup.case.duration > limits.MAX_STEPS * lasted:
                cause = f"the steps became too short to finish within {limits.MAX_STEPS:,} of them"
                raise Breakdown(cause, stepper.time, self.control["h"], _STIFF)
            self.paced += taken, lasted
        return True

    def snapshot(self) -> dict[str, np.ndarray]:
        own = {name: getattr(self, name) for name in ("controls", "paced", "frozen", "verdicts")}
        return own | {"along y": self.frozen["symbol"] != self.frozen["symbol"][0]}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.controls[:], self.paced[:], self.verdicts[:] = (
            snapshot[name] for name in ("controls", "paced", "verdicts")
        )
        symbols, self.frozen = self.frozen["symbol"], snapshot["frozen"].copy()
        self.frozen["symbol"] = np.where(snapshot["along y"], symbols[-1], symbols[0])
