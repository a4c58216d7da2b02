"""The keys of a case, their defaults, and the reader that checks them."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.case.catalogue import is_built_in, read_scheme
from imexcore.case.problem import MODEL_KEYS, Problem, read_problem
from imexcore.case.samples import Samples
from imexcore.case.schemes import Multistep, Scheme, Spectral
from imexcore.config import limits, values
from imexcore.config.formula import Formula, parse_formula
from imexcore.exceptions import InputError, located
from imexcore.files import digest

Ladder = tuple[tuple[int, float], ...]
AUTO = parse_formula("auto")
GRADED_STEPS = 16  # the graded start doubles its step each time it has taken this many


@dataclass(frozen=True)
class Case:
    """One solver run. config/README.md explains each key."""

    problem: Problem
    scheme: Scheme | Spectral
    epsilon: float
    alpha: float | Formula
    points: int
    final_time: float
    formulation: str = "implicit"
    dt: Formula = AUTO
    weno: str = "js"
    start: str = "graded"
    start_steps: int | None = None
    snapshots: int = 2
    diffusion: str = "central"
    dissipation: float = 1.0
    rusanov: str = "auto"
    linearize: str = "auto"
    #: The (points, multiple of `auto`) pairs on all of which one rule for `auto` must be stable.
    ladder: Ladder = ()
    start_substeps: int | None = None

    @property
    def dx(self) -> float:
        return self.problem.length / self.points

    @property
    def constants(self) -> dict[str, float]:
        """ε and the problem's parameters, as formulas name them."""
        return {"epsilon": self.epsilon, **dict(self.problem.parameters)}

    def equations(self, points: int) -> Case:
        """This case without its method: a key for the work that all schemes can share."""
        return Case(self.problem, Spectral(), self.epsilon, self.alpha, points, self.final_time)

    def alpha_at(self, x: Any) -> Any:
        """α: a number where it is constant, else an array like x."""
        if isinstance(self.alpha, Formula):
            return np.clip(self.alpha(x=x, **self.constants), 0, 1)
        return self.alpha

    def requested_dt(self, auto: float = math.nan) -> float:
        """The value of the `dt` formula. Where α varies, it sees the largest α."""
        alpha = self.alpha
        if isinstance(alpha, Formula) and self.dt.uses("alpha"):
            alpha = self.alpha_at(np.linspace(*self.problem.domain, 257)).max()
        return float(self.dt(auto=auto, dx=self.dx, alpha=alpha, **self.constants))

    def steps_for(self, dt: float) -> int:
        """The fewest steps of at most dt that land on every snapshot."""
        intervals = self.snapshots - 1
        exact = self.final_time / dt / intervals
        if exact * intervals > limits.MAX_STEPS:
            raise InputError(
                f"dt: a step of {dt:.3g} needs {exact * intervals:.3g} steps, "
                f"above the limit of {limits.MAX_STEPS:,}"
            )
        return intervals * max(1, math.ceil(exact * (1 - 1e-12)))

    def spec(self) -> dict[str, Any]:
        """The canonical mapping that reads back as this case."""
        spec = {key: getattr(self, key) for key in CASE_KEYS}
        if self.start_substeps is None:  # so that the cases of older files keep their digests
            del spec["start_substeps"]
        own = isinstance(self.scheme, Multistep) and not is_built_in(self.scheme)
        return spec | {
            "problem": self.problem.spec,
            "scheme": spec["scheme"].spec() if own else self.scheme.name,
            "alpha": str(self.alpha) if isinstance(self.alpha, Formula) else self.alpha,
            "dt": str(self.dt),
        }

    @cached_property
    def digest(self) -> str:
        """Equal for equal cases, however they were typed."""
        return digest(json.dumps(self.spec()))

    def __str__(self) -> str:
        extras = "".join(
            f", {name}={values.show(value)}" for name, value in self.problem.parameters
        )
        return (
            f"{self.problem.name}, {self.scheme.name}, {self.formulation}, "
            f"epsilon={values.show(self.epsilon)}, alpha={values.show(self.alpha)}, "
            f"points={self.points}{extras}"
        )


CASE_KEYS = tuple(field.name for field in fields(Case))


def refined_start(refinement: float) -> int:
    """The graded start's `start_steps` for a run with this many times the coarsest run's steps."""
    return min(round(GRADED_STEPS * max(refinement, 1.0)), limits.MAX_START_STEPS)


def _read_ladder(value: Any) -> Ladder:
    pairs = [[*values.as_list(rung), 1] for rung in values.as_list(value)]
    return tuple((READERS["points"](pair[0]), values.number(pair[1], 1e-12)) for pair in pairs)


#: Readers of the keys that can be checked by themselves.
READERS: dict[str, Callable[[Any], Any]] = {
    "formulation": lambda value: values.choice(value, ("explicit", "implicit"), prefix="ap"),
    "epsilon": lambda value: values.number(value, 0, 1e6),
    "points": lambda value: values.whole(value, limits.MIN_POINTS, limits.MAX_POINTS),
    "weno": lambda value: values.choice(value, ("js", "z", "linear"), prefix="weno"),
    "start": lambda value: values.choice(value, ("graded", "rk3", "resolved", "exact")),
    "start_steps": lambda value: (
        None if value is None else values.whole(value, 0, limits.MAX_START_STEPS)
    ),
    "start_substeps": lambda value: (
        None if value is None else values.whole(value, 1, limits.MAX_STEPS)
    ),
    "snapshots": lambda value: values.whole(value, 2, limits.MAX_SAVED_VALUES),
    "diffusion": lambda value: values.choice(value, ("central", "weno")),
    "dissipation": lambda value: values.number(value, 0, 10),
    "rusanov": lambda value: values.choice(value, ("auto", "paper", "weighted", "equilibrium")),
    "linearize": lambda value: values.choice(value, ("auto", "always", "never")),
    "ladder": _read_ladder,
}


def known_keys(problem: Problem) -> tuple[str, ...]:
    """Every key that a case of this problem may hold."""
    return (*CASE_KEYS, *MODEL_KEYS, *dict(problem.parameters))


def read_case(spec: Mapping[str, Any], folder: Path = Path()) -> Case:
    """Check a mapping of keys and make it canonical. Data files are relative to `folder`."""
    problem = _read_variant(spec, folder)
    given = {"scheme": "BDF3", "alpha": 1, "points": _natural_points(problem), **problem.defaults}
    given |= {key: value for key, value in spec.items() if key in CASE_KEYS}
    for key in ("epsilon", "final_time"):
        if key not in given:
            raise InputError(f"the key {key!r} is missing, and the problem has no default for it")
    settings: dict[str, Any] = {"problem": problem}
    key = ""
    try:
        for key in given:
            if key in READERS:
                settings[key] = READERS[key](given[key])
        constants = {"epsilon": settings["epsilon"], **dict(problem.parameters)}
        key = "scheme"
        settings[key] = read_scheme(given[key])
        key = "alpha"
        settings[key] = alpha = _read_alpha(given[key], constants)
        key = "final_time"
        scalars = constants if isinstance(alpha, Formula) else {**constants, "alpha": alpha}
        settings[key] = _positive(parse_formula(given[key], scalars)(**scalars))
        key = "dt"
        settings[key] = read_dt(given.get(key, AUTO), ["dx", "alpha", "auto", *constants])
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if isinstance(settings["scheme"], Spectral):  # it has no other settings
        needed = ("problem", "scheme", "epsilon", "alpha", "points", "final_time", "snapshots")
        settings = {key: value for key, value in settings.items() if key in needed}
    case = Case(**settings)
    _check_together(case)
    return case


def read_dt(value: Any, allowed: list[str] | None = None) -> Formula:
    """`auto`, a formula, or a number in canonical form."""
    if isinstance(value, str) and value.lower() == "auto":
        return AUTO
    formula = parse_formula(value, allowed)
    return formula if formula.names else parse_formula(_positive(formula()))


def _read_variant(spec: Mapping[str, Any], folder: Path) -> Problem:
    """The problem, with the case's changes to its formulas and parameters."""
    if "problem" not in spec:
        values.mapping(spec, (*CASE_KEYS, *MODEL_KEYS))
        raise InputError("the key 'problem' is missing; `imexcore list` shows the built-in ones")
    with located("problem"):
        problem = read_problem(spec["problem"], folder)
        if clash := dict(problem.parameters).keys() & {*CASE_KEYS, *MODEL_KEYS}:
            raise InputError(f"parameters: the name {min(clash)!r} is taken by a key")
    values.mapping(spec, known_keys(problem))
    changes = {key: spec[key] for key in MODEL_KEYS if key in spec}
    if swept := {name: spec[name] for name, _ in problem.parameters if name in spec}:
        with located("parameters"):
            changes["parameters"] = {**values.mapping(changes.get("parameters", {})), **swept}
    return problem.changed(changes, folder) if changes else problem


def _natural_points(problem: Problem) -> int:
    """Data without positions lie on the grid, and so give its size."""
    u0 = problem.u0
    return len(u0.values) if isinstance(u0, Samples) and u0.x is None else 200


def _read_alpha(value: Any, constants: Mapping[str, float]) -> float | Formula:
    formula = parse_formula(value, ["x", *constants])
    return formula if formula.uses("x") else values.number(float(formula(**constants)), 0, 1)


def _positive(value: Any) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"must be positive and finite, not {values.show(float(value))}")
    return float(value)


def _check_together(case: Case) -> None:
    """The conditions that involve more than one key."""
    if case.snapshots * case.points > limits.MAX_SAVED_VALUES:
        raise InputError(f"snapshots: snapshots × points is limited to {limits.MAX_SAVED_VALUES:,}")
    if case.diffusion == "weno" and case.formulation == "implicit":
        raise InputError("diffusion: `weno` is nonlinear, so it needs `formulation: explicit`")
    if isinstance(case.scheme, Spectral) and not (
        case.problem.periodic and case.epsilon > 0 and case.points <= 1024
    ):
        raise InputError(
            "scheme: `spectral` needs a periodic problem, ε > 0 and at most 1,024 points"
        )
    # A graded start that doubles its step as soon as it could amplifies the parasitic modes.
    needed = 2 * case.scheme.levels if case.start == "graded" else case.scheme.levels - 1
    if case.start_steps is not None and case.start_steps < needed:
        raise InputError(
            f"start_steps: the {case.start} start of {case.scheme.name} needs at least {needed}"
        )
    if case.start_substeps is not None and case.start not in ("rk3", "resolved"):
        raise InputError(
            f"start_substeps: the {case.start} start takes no substeps; "
            "use `start: rk3` or `start: resolved`, or set `start_substeps: null`"
        )
    if case.start == "resolved" and case.epsilon == 0:
        raise InputError("start: `resolved` follows the relaxation in time, so it needs ε > 0")
    with located("dt"):
        dt = _positive(case.requested_dt(auto=case.dx))
    if not case.dt.uses("auto"):
        case.steps_for(dt)
