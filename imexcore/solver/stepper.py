"""The memory of one run, laid out for the kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import Initial, scalings
from imexcore.case.problem import BOUNDARIES
from imexcore.config.formula import Formula
from imexcore.solver.choices import Choices
from imexcore.solver.kernels import state as k
from imexcore.solver.kernels.march import march
from imexcore.solver.model import compile_model
from imexcore.solver.startup import Schedule

_WENO = {"js": k.JS, "z": k.Z, "linear": k.LINEAR}


class Stepper:
    """Owns every buffer that the state record points to, so they live as long as it does."""

    def __init__(
        self, case: Case, initial: Initial, plan: Schedule, steps: int, choices: Choices
    ) -> None:
        problem, n, linearized = case.problem, case.points, choices.linearized
        self.n, self.plan, self.phases = n, plan, plan.phases.copy()
        self.ring = plan.slots
        self.tick_length = case.final_time / (steps * plan.ticks_per_step)
        alpha_varies = isinstance(case.alpha, Formula)
        self.model = compile_model(problem, alpha_varies, linearized)
        # An odd number of cache lines, so that the rows do not compete for the same cache sets.
        stride = 8 * (((max(n, len(self.model.scalars)) + 2 * k.PAD) // 8 + 1) | 1)
        first_work = self.ring * k.FIELDS
        first_term = first_work + k.WORK_ROWS + 1
        self.rows, address = _aligned(first_term + len(self.model.fields), stride)
        self.scratch, scratch_address = _aligned(k.SCRATCH_ROWS, k.SCRATCH_STRIDE, np.empty)
        self.saved = np.empty((case.snapshots, 2, n))
        with np.errstate(all="ignore"):
            self._fill_constants(case, initial, self.rows[first_work:])
        implicit = case.formulation == "implicit"
        settings = {
            "history": address,
            "work": address + 8 * stride * first_work,
            "scratch": scratch_address,
            "saved": self.saved.ctypes.data,
            "model": self.model.function.address,
            "terms": address + 8 * stride * first_term,
            "n": n,
            "stride": stride,
            "dx": case.dx,
            "left": BOUNDARIES.index(problem.boundary[0].kind),
            "right": BOUNDARIES.index(problem.boundary[1].kind),
            "weno": _WENO[case.weno],
            "dissipation": case.dissipation,
            "acoustic_courant": choices.acoustic_courant,
            "weighted": choices.weighted,
            "implicit": implicit,
            "weno_diffusion": case.diffusion == "weno",
            "keeps_q": implicit and plan.stages["c"].any(),
            "p_is_u": problem.p.text == "u",
            "p_linear": not problem.p_u.uses("u"),
            "tau_of_u": problem.tau.uses("u"),
            "linearized": linearized,
            "uniform": not (alpha_varies or linearized or problem.tau.uses("u", "x")),
            "bounds": (-np.inf, np.inf, -np.inf, np.inf),
            "tick_length": self.tick_length,
            "save_every": steps // (case.snapshots - 1) * plan.ticks_per_step,
            "tick": 0,
            "prepared": -1.0,  # no stage has this h·c₋₁; an explicit one has 0
            "reach": 0,
            "edges": _first_edges(case, initial),
            "outflow": 0.0,
            "slots": np.arange(k.MAX_SLOTS),
        }
        self.state = np.array([tuple(settings[name] for name in k.STATE.names or ())], k.STATE)
        self.put(initial.u, initial.v, ticks=0)

    def _fill_constants(self, case: Case, initial: Initial, work: np.ndarray) -> None:
        """The rows that never change, with the model's terms after them."""
        problem, n = case.problem, case.points
        x = np.concatenate([problem.domain[:1], initial.x, problem.domain[1:]])
        at = {"x": x, "alpha": case.alpha_at(x), **case.constants}
        nodes, faces = slice(k.PAD - 1, k.PAD + n + 1), slice(k.PAD, k.PAD + n + 1)
        work[k.E, nodes], work[k.NU, nodes] = scalings(case.epsilon, at["alpha"])
        face_x = np.append(initial.x, initial.x[-1] + case.dx) - case.dx / 2
        if problem.periodic:
            face_x[0] = face_x[-1]  # they are one face
        work[k.E_FACE, faces], work[k.NU_FACE, faces] = scalings(
            case.epsilon, case.alpha_at(face_x)
        )
        for row, q in (
            (k.P_U, problem.p_u),
            (k.F_U, problem.f_u),
            (k.F_V, problem.f_v),
            (k.TAU, problem.tau),
        ):
            if q.uses("u", "v"):
                continue
            value = q.evaluate(at)
            padded = (
                np.pad(value[1:-1], 3, "wrap" if problem.periodic else "symmetric")
                if np.ndim(value)
                else value
            )
            work[row, k.PAD - 3 : k.PAD + n + 3] = padded
        scalars = [term.evaluate(at) for term in self.model.scalars]
        work[k.WORK_ROWS, k.PAD : k.PAD + len(scalars)] = scalars
        for row, term in enumerate(self.model.fields, start=k.WORK_ROWS + 1):
            work[row, nodes] = term.evaluate(at)

    def _level(self, j: int) -> np.ndarray:
        first = self.state["slots"][0, j] * k.FIELDS
        return self.rows[first : first + 2, k.PAD : k.PAD + self.n]

    def put(self, u: np.ndarray, v: np.ndarray, ticks: int) -> None:
        """Take given values as the next time level, `ticks` after the last."""
        level = self._level(self.ring - 1)
        level[0], level[1] = u, v
        march(
            self.state,
            np.array([(0, 0, ticks, 1, self.ring, 1, 0, 0, 0)], k.PHASE),
            self.plan.stages,
            1,
        )

    def advance(self, steps: int, bounds: tuple[float, ...]) -> int:
        """Take up to that many steps while (u_min, u_max, v_min, v_max) hold. Returns a status."""
        self.state["bounds"] = bounds
        return march(self.state, self.phases, self.plan.stages, steps)

    @property
    def newest(self) -> np.ndarray:
        """u and v."""
        return self._level(0)

    @property
    def time(self) -> float:
        return float(self.state["tick"][0] * self.tick_length)

    @property
    def progress(self) -> float:
        return float(1 - self.phases["steps"].sum() / self.plan.phases["steps"].sum())


def _aligned(rows: int, stride: int, allocate: Any = np.zeros) -> tuple[np.ndarray, int]:
    """Rows that start on cache lines, and the address of row 0's index 0."""
    memory = allocate(rows * stride + 8 + k.PAD)
    address = memory.ctypes.data
    skip = -address % 64 // 8
    return memory[skip : skip + rows * stride].reshape(rows, stride), address + 8 * (skip + k.PAD)


def _first_edges(case: Case, initial: Initial) -> tuple[Any, Any]:
    """What a Dirichlet end without a value holds: u0 there, or the outermost datum."""
    problem = case.problem
    if not isinstance(problem.u0, Formula) or all(
        end.kind != "dirichlet" for end in problem.boundary
    ):
        return initial.u[0], initial.u[-1]
    x = np.array(problem.domain)
    left, right = problem.u0(x=x, alpha=case.alpha_at(x), **case.constants) + np.zeros(2)
    return left, right
