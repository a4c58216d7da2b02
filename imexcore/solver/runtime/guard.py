"""Stop a run with uniform steps when it blows up, or leaves the states that chose its step."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from imexcore.exceptions import InputError
from imexcore.memo import cached_property
from imexcore.solver.analysis import timestep
from imexcore.solver.analysis.stability import Analysis
from imexcore.solver.analysis.states import States
from imexcore.solver.core.settings import AUTOMATIC
from imexcore.solver.core.state import FRONT_SPEED
from imexcore.solver.runtime.passes import Breakdown, Outgrown, Setup, check_contrast
from imexcore.solver.runtime.stepper import Stepper
from imexcore.symbolic.evaluation import evaluate
from imexcore.symbolic.expr import ZERO

HUGE = 1e100  # the limit for an unknown whose size its data do not foretell


class Guard:
    def __init__(
        self,
        setup: Setup,
        analysis: Analysis,
        steps: int,
        first_steps: int | None,
        growth: float,
    ) -> None:
        """`first_steps` is the first automatic choice, or None if the step is the user's."""
        self.setup, self.analysis = setup, analysis
        self.steps, self.first_steps, self.started = steps, first_steps, False
        self.consulted = False  # whether the step has been chosen anew
        self.limits = self._limits(growth)

    @cached_property
    def stirred(self) -> dict[str, float]:
        """How far the differences in its flux can move each conserved unknown, even from rest."""
        conserved, analysis = self.setup.case.model.system.conserved, self.analysis
        at = self.setup.initial.at | analysis.states.sample
        spans = {q.name: sum(map(np.ptp, evaluate(q.fluxes, at))) for q in conserved}
        return {
            name: float(q) / analysis.speed if analysis.speed else 0.0 for name, q in spans.items()
        }

    def _limits(self, growth: float) -> dict[str, float]:
        """Return the magnitude above which each unknown counts as blown up.

        It is HUGE, except for a single conserved unknown without sources or open ends, whose size
        follows from the data.
        """
        case, states = self.setup.case, self.analysis.states
        split = case.model.split
        limits = dict.fromkeys(split.system.names, HUGE)
        forced = any(q.uses("x", "t") for q in split.system.formulas)
        if forced or any(end.kind == "open" for end in split.system.all_ends):
            return limits
        for i, u in enumerate(split.u):
            partners = [split.v[j] for own in split.axes if (j := own.partner(i)) is not None]
            if split.g[i] is ZERO and partners and len(split.u) == 1:
                reach = sum(states.size(v.data) for v in partners) * min(
                    case.duration / case.dx,
                    1 / (min(self.analysis.sound, self.analysis.speed) or 1e-300),
                )
                limits[u.data] = growth * (states.size(u.data) + reach) or HUGE
        return limits

    def __call__(self, stepper: Stepper) -> None:
        """Set the stepper's bounds, or raise a Setback if the pass must not go on."""
        if self.started:
            level, dt = stepper.level(), self.setup.case.duration / self.steps
            if not all(np.abs(q).max() <= self.limits[name] for name, q in level.items()):
                raise Breakdown("the solution blew up", stepper.time, dt)
            check_contrast(self.setup.case, self.setup.initial.at | level | {"t": stepper.time})
            self.analysis = self.analysis.including(self.setup.initial, level, stepper.time)
            if self._outgrown(stepper.time, dt):
                raise Outgrown(self.analysis.states)
        self.started = True
        speed = float(stepper.scalars[FRONT_SPEED])
        if self.first_steps and speed > 0 and stepper.program.waves_alone:
            stepper.record["fastest"] = (1 + AUTOMATIC.conserved_margin) * speed
        for index, (name, limit) in enumerate(self.limits.items()):
            low, high = self._range(name) if self.first_steps else (-limit, limit)
            stepper.record["low"][index] = max(low, -limit)
            stepper.record["high"][index] = min(high, limit)

    def snapshot(self) -> dict[str, np.ndarray]:
        states = self.analysis.states
        sample = {f"sample {k}": q for k, q in enumerate(states.sample.values())}
        return {
            "consulted": np.array(self.consulted),
            "ranges": np.array([*states.ranges.values()]),
            **sample,
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        old, self.consulted = self.analysis, bool(snapshot["consulted"])
        ranges = dict(zip(old.states.ranges, map(tuple, snapshot["ranges"].tolist()), strict=True))
        sample = {name: snapshot[f"sample {k}"] for k, name in enumerate(old.states.sample)}
        self.analysis = Analysis(old.case, old.initial, States(ranges, sample), old.method)

    def _range(self, name: str) -> tuple[float, float]:
        if not self.analysis.depends_on(name):
            return -math.inf, math.inf
        split, states = self.setup.case.model.split, self.analysis.states
        low, high = states.ranges[name]
        margin = max(AUTOMATIC.conserved_margin * (high - low), 1e-3 * states.size(name))
        if len(split.u) > 1 and name in self.stirred:
            margin = max(margin, AUTOMATIC.conserved_margin * self.stirred[name])
        for j, v in enumerate(split.v):
            if v.data == name:  # it may start from zero, and grow to the flux of what it carries
                carried = [
                    states.size(u.data)
                    for own in split.axes
                    for u, A in zip(split.u, own.A, strict=True)
                    if A[j] is not ZERO
                ]
                scale = max(
                    high - low, states.size(name), max(carried, default=0) * self.analysis.speed
                )
                margin = AUTOMATIC.relaxing_margin * scale
        return low - margin, high + margin

    def _outgrown(self, t: float, dt: float) -> bool:
        """Whether the step is unstable for the new states, and a new choice needs more steps."""
        case, scheme = self.setup.case, self.setup.scheme
        if not self.first_steps or timestep.still_stable(case, scheme, self.analysis, dt):
            return False
        self.consulted = True
        try:
            needed: float = timestep.choose_steps(case, scheme, self.analysis)
        except InputError:
            needed = math.inf
        if needed > AUTOMATIC.runaway * self.first_steps:
            raise Breakdown(
                f"the solution ran away, needing over {AUTOMATIC.runaway:g} times the steps,", t, dt
            )
        return needed > self.steps
