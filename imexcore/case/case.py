"""The keys of a case, their defaults, and the reader that checks them."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from imexcore.case.catalogue import AUTO_ORDER, is_built_in, read_scheme
from imexcore.case.model import Model, model_of
from imexcore.case.problem import MODEL_KEYS, Problem, read_problem
from imexcore.case.restart import Restart, read_restart
from imexcore.case.schemes import RungeKutta, Scheme, Spectral
from imexcore.case.unknowns import by_axis
from imexcore.config import limits, values
from imexcore.config.formula import Formula, parse_formula
from imexcore.data.grid import Grid
from imexcore.exceptions import InputError, located
from imexcore.files import digest

Ladder = tuple[tuple[int, float], ...]
AUTO = parse_formula("auto")
FORMULATIONS = ("explicit", "implicit", "classical", "coupled")
HISTORY_TIMES = 401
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
    tolerance: float | None = None
    times: tuple[float, ...] = ()
    restart: Restart | None = None
    weno_scale: float | None = None
    positive: tuple[str, ...] = ()
    save: str = "all"
    space_order: int = 5
    #: The points along y for each along x, in two dimensions. It is part of the key `points`.
    aspect: float = 0.0

    @cached_property
    def grid(self) -> Grid:
        lines = [max(round(self.points * self.aspect), limits.MIN_POINTS)] * (self.aspect > 0)
        return Grid(self.problem.axes, (self.points, *lines))

    @cached_property
    def model(self) -> Model:
        return model_of(self.problem, self.alpha if isinstance(self.alpha, Formula) else None)

    @property
    def start_time(self) -> float:
        return self.restart.time if self.restart else 0.0

    @cached_property
    def duration(self) -> float:
        return self.final_time - self.start_time

    @cached_property
    def saved_times(self) -> np.ndarray:
        """The evenly spaced `snapshots`, with the `times` among them."""
        if self.snapshots == 2 and not self.times:
            return np.array([self.start_time, self.final_time])
        even = self.start_time + np.arange(self.snapshots) / (self.snapshots - 1) * self.duration
        even[-1] = self.final_time
        others = [t for t in self.times if np.abs(even - t).min() > 1e-12 * self.duration]
        return np.sort(np.append(even, others)) if others else even

    @cached_property
    def history_times(self) -> np.ndarray:
        """The times at which the quantities are recorded, beside the saved ones."""
        if not self.problem.quantities or isinstance(self.scheme, Spectral):
            return np.empty(0)
        return np.linspace(self.start_time, self.final_time, HISTORY_TIMES)

    @cached_property
    def variables(self) -> list[str]:
        """What the run saves: its unknowns, and then its moments."""
        kept = [q.name for q in self.problem.unknowns if self.save == "all" or not q.over]
        return [*kept, *dict(self.problem.moments)]

    @cached_property
    def width(self) -> int:
        """The number of values at each point."""
        return sum(len(self.problem.quadrature[0]) if q.over else 1 for q in self.problem.unknowns)

    @cached_property
    def dx(self) -> float:
        return self.problem.length / self.points

    @property
    def constants(self) -> dict[str, float]:
        """ε and the problem's parameters, as formulas name them."""
        return {"epsilon": self.epsilon, **dict(self.problem.parameters)}

    def equations(self, points: int) -> Case:
        """This case without its method: a key for the work that all schemes can share."""
        keys = self.problem, Spectral(), self.epsilon, self.alpha, points, self.final_time
        return Case(*keys, restart=self.restart, aspect=self.aspect)

    @cached_property
    def equations_key(self) -> tuple[Any, ...]:
        """What `equations` is made of, but for the grid, in a form that holds no large data."""
        origins = [
            (q.column, q.others, q.assumed, q.from_run) for q in self.problem.samples.values()
        ]
        numbers = self.epsilon, self.alpha, self.final_time, self.aspect
        return self.problem.text, *numbers, str(self.restart), *origins

    @cached_property
    def data_size(self) -> int:
        """The number of values that it was given as data."""
        arrays = [data.values for data in self.problem.samples.values()]
        return sum(
            q.size for q in (*arrays, *(self.restart.arrays.values() if self.restart else ()))
        )

    def alpha_at(self, x: Any) -> Any:
        """α: a number where it is constant, else an array like x."""
        if isinstance(self.alpha, Formula):
            return np.clip(self.alpha(x=x, **self.constants), 0, 1)
        return self.alpha

    def requested_dt(self, auto: float = math.nan) -> float:
        """The value of the `dt` formula. Where α varies, it sees the largest α."""
        if self.dt is AUTO:
            return auto
        alpha = self.alpha
        if isinstance(alpha, Formula) and self.dt.uses("alpha"):
            alpha = self.alpha_at(np.linspace(*self.problem.domain, 257)).max()
        return float(self.dt(auto=auto, dx=self.dx, alpha=alpha, **self.constants))

    def steps_for(self, dt: float) -> int:
        """The fewest equal steps of at most dt that land on the final time."""
        exact = self.duration / dt
        if exact > limits.MAX_STEPS:
            raise InputError(
                f"dt: a step of {dt:.3g} needs {exact:.3g} steps, "
                f"above the limit of {limits.MAX_STEPS:,}"
            )
        return max(1, math.ceil(exact * (1 - 1e-12)))

    def spec(self) -> dict[str, Any]:
        """The canonical mapping that reads back as this case."""
        spec = {key: getattr(self, key) for key in _REQUIRED}
        spec |= {key: q for key, usual in _OPTIONAL.items() if (q := getattr(self, key)) != usual}
        if self.restart:
            spec["restart"] = str(self.restart)
        if self.aspect and self.grid.shape[1] != _lines(self.problem, self.points):
            spec["points"] = dict(zip("xy", self.grid.shape, strict=True))
        own = not is_built_in(self.scheme)
        return spec | {
            "problem": self.problem.spec,
            "scheme": spec["scheme"].spec() if own else self.scheme.name,
            "alpha": str(self.alpha) if isinstance(self.alpha, Formula) else self.alpha,
            "dt": str(self.dt),
        }

    @cached_property
    def text(self) -> str:
        """`spec` as JSON."""
        rest = json.dumps({key: q for key, q in self.spec().items() if key != "problem"})
        return f'{{"problem": {self.problem.text}, {rest[1:]}'

    @cached_property
    def digest(self) -> str:
        """Equal for equal cases, however they were typed."""
        return digest(self.text)

    def __str__(self) -> str:
        points = "×".join(map(str, self.grid.shape))
        keys = ("epsilon", self.epsilon), ("alpha", self.alpha), ("points", points)
        shown = [
            f"{key}={values.show(value)}"
            for key, value in (*keys, *self.problem.parameters)
            if key not in self.problem.unused
        ]
        return ", ".join([self.problem.name, self.scheme.name, self.formulation, *shown])


CASE_KEYS = tuple(field.name for field in fields(Case)[:-1])
#: These keys are stored only when set, so that the cases of older files keep their digests.
_OPTIONAL = {
    field.name: field.default for field in fields(Case)[CASE_KEYS.index("ladder") + 1 : -1]
}
_REQUIRED = tuple(key for key in CASE_KEYS if key not in _OPTIONAL)
#: Format version 1 let parameters have these names. Where one does, the key means the parameter.
_YIELDING = {*_OPTIONAL, *MODEL_KEYS} - {
    *("domain", "boundary", "parameters", "p", "f", "tau", "u0", "v0", "exact")
}


def refined_start(refinement: float) -> int:
    """The graded start's `start_steps` for a run with this many times the coarsest run's steps."""
    return min(round(GRADED_STEPS * max(refinement, 1.0)), limits.MAX_START_STEPS)


def _read_ladder(value: Any) -> Ladder:
    pairs = [[*values.as_list(rung), 1] for rung in values.as_list(value)]
    return tuple((READERS["points"](pair[0]), values.number(pair[1], 1e-12)) for pair in pairs)


def _read_shape(value: Any, axes: int = 2) -> dict[int, int]:
    """The points along each axis that is given."""
    given = by_axis(value, axes) or {0: value}
    if 0 not in given:
        raise InputError("x is missing")
    return {k: values.whole(n, limits.MIN_POINTS, limits.MAX_POINTS) for k, n in given.items()}


def _lines(problem: Problem, points: int) -> int:
    """The points along y that have the spacing of those along x."""
    return max(round(points * problem.axes[1].length / problem.length), limits.MIN_POINTS)


def _aspect(problem: Problem, value: Any) -> float:
    shape = _read_shape(value, len(problem.axes))
    return (shape.get(1) or _lines(problem, shape[0])) / shape[0] if problem.cross else 0.0


def _listed(value: Any) -> list[Any]:
    return [] if value is None else values.as_list(value)


def _read_scale(value: Any) -> float | None:
    automatic = value is None or str(value).lower() == "auto"
    return None if automatic else _positive(values.number(value))


#: Readers of the keys that can be checked by themselves.
READERS: dict[str, Callable[[Any], Any]] = {
    "formulation": lambda value: values.choice(value, FORMULATIONS, prefix="ap"),
    "epsilon": lambda value: values.number(value, 0, 1e6),
    "points": lambda value: _read_shape(value)[0],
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
    "tolerance": lambda value: None if value is None else values.number(value, 1e-13, 0.1),
    "times": lambda value: tuple(sorted(set(map(values.number, _listed(value))))),
    "weno_scale": _read_scale,
    "positive": lambda value: tuple(sorted(set(map(str, _listed(value))))),
    "space_order": lambda value: int(
        values.choice(str(values.whole(value, 1, 99)), ("5", "7", "9"))
    ),
    "save": lambda value: values.choice(value, ("all", "moments")),
}


def known_keys(problem: Problem) -> tuple[str, ...]:
    """Every key that a case of this problem may hold."""
    return (*CASE_KEYS, *MODEL_KEYS, *dict(problem.parameters))


def read_case(spec: Mapping[str, Any], folder: Path = Path()) -> Case:
    """Check a mapping of keys and make it canonical. Data files are relative to `folder`."""
    spec = values.plain(spec)
    if "restart" in spec and "problem" not in spec:
        spec = continuing(spec, folder)
    problem = _read_variant(spec, folder)
    given = {"scheme": "BDF3", "alpha": 1, "points": _natural_points(problem), **problem.defaults}
    if "epsilon" not in given and "epsilon" in problem.unused:
        given["epsilon"] = 1
    parameters = dict(problem.parameters)
    given |= {key: q for key, q in spec.items() if key in CASE_KEYS and key not in parameters}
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
        key = "restart"
        settings[key] = restart = read_restart(given.get(key), folder)
        if restart and "points" not in spec:
            axes = "xy"[: len(problem.axes)]
            given["points"] = {
                name: len(restart.arrays[name]) for name in axes if name in restart.arrays
            }
            settings["points"] = READERS["points"](given["points"])
        key = "points"
        settings["aspect"] = _aspect(problem, given[key])
        key = "scheme"
        settings[key] = read_scheme(given[key])
        key = "alpha"
        settings[key] = alpha = _read_alpha(given[key], constants)
        key = "final_time"
        scalars = constants if isinstance(alpha, Formula) else {**constants, "alpha": alpha}
        settings[key] = _positive(_value_of(given[key], scalars))
        key = "dt"
        settings[key] = read_dt(given.get(key, AUTO), ["dx", "alpha", "auto", *constants])
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if isinstance(settings["scheme"], Spectral):  # it has no other settings
        needed = {"problem", "scheme", "epsilon", "alpha", "points", "final_time", "snapshots"}
        needed |= {"times", "restart", "save", "aspect"}
        settings = {key: value for key, value in settings.items() if key in needed}
    if settings.get("space_order", 5) > 5:
        settings.setdefault("weno", "linear")
    case = Case(**settings)
    _check_together(case)
    return case if "scheme" in spec else _with_default_scheme(case)


def _with_default_scheme(case: Case) -> Case:
    """BDF3 would amplify undamped implicit waves, so those get a scheme that is A-stable."""
    from imexcore.case.stiffness import has_implicit_waves  # which needs the initial data

    return replace(case, scheme=read_scheme("ARK4(3)6L")) if has_implicit_waves(case) else case


def continuing(spec: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A restart that names no problem takes the earlier run's keys, but for its times."""
    with located("restart"):
        restart = read_restart(spec["restart"], folder)
    dropped = (
        "final_time",
        "times",
        "snapshots",
        "ladder",
        "start",
        "start_steps",
        "start_substeps",
    )
    earlier = restart.keys if restart else {}
    return {key: q for key, q in earlier.items() if key not in dropped} | {
        **spec,
        "restart": restart,
    }


def read_dt(value: Any, allowed: list[str] | None = None) -> Formula:
    """`auto`, a formula, or a number in canonical form."""
    if value is AUTO or (isinstance(value, str) and value.lower() == "auto"):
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
        if clash := dict(problem.parameters).keys() & ({*CASE_KEYS, *MODEL_KEYS} - _YIELDING):
            raise InputError(f"parameters: the name {min(clash)!r} is taken by a key")
    values.mapping(spec, known_keys(problem))
    parameters = dict(problem.parameters)
    changes = {key: spec[key] for key in MODEL_KEYS if key in spec and key not in parameters}
    if swept := {name: spec[name] for name, _ in problem.parameters if name in spec}:
        with located("parameters"):
            changes["parameters"] = {**values.mapping(changes.get("parameters", {})), **swept}
    return problem.changed(changes, folder) if changes else problem


def _natural_points(problem: Problem) -> Any:
    """Data without positions lie on the grid, and so give its size."""
    first = problem.samples.get(problem.unknowns[0].name)
    if first and first.x is None:
        return dict(zip("xy", first.values.shape[::-1], strict=False))
    return 64 if problem.cross else 200


def _read_alpha(value: Any, constants: Mapping[str, float]) -> float | Formula:
    if type(value) in (int, float):
        return values.number(value, 0, 1)
    formula = parse_formula(value, ["x", *constants])
    return formula if formula.uses("x") else values.number(float(formula(**constants)), 0, 1)


def _value_of(value: Any, constants: Mapping[str, float]) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    return float(parse_formula(value, constants)(**constants))


def _positive(value: Any) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"must be positive and finite, not {values.show(float(value))}")
    return float(value)


def _check_together(case: Case) -> None:
    """The conditions that involve more than one key."""
    _check_saving(case)
    _check_tolerance(case)
    with located("space_order"):
        _check_space_order(case)
    for name in case.positive:
        with located("positive"):
            _check_positive(case, name)
    if case.problem.cross and (isinstance(case.scheme, Spectral) or case.diffusion == "weno"):
        setting = "diffusion: `weno`" if case.diffusion == "weno" else "scheme: `spectral`"
        raise InputError(f"{setting} is for one dimension only")
    if case.width * case.grid.size > 2 * limits.MAX_POINTS:
        raise InputError(f"points: unknowns × points is limited to {2 * limits.MAX_POINTS:,}")
    if case.diffusion == "weno" and case.formulation != "explicit":
        raise InputError("diffusion: `weno` is nonlinear, so it needs `formulation: explicit`")
    if isinstance(case.scheme, Spectral) and not (
        case.problem.periodic and case.epsilon > 0 and case.width * case.points <= 2048
    ):
        raise InputError(
            "scheme: `spectral` needs a periodic problem, ε > 0, and unknowns × points up to 2,048"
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


def _check_positive(case: Case, name: str) -> None:
    system = case.model.system
    conserved, relaxing = ([e.name for e in own] for own in (system.conserved, system.relaxing))
    q = case.model.meanings.get(name)
    if q is None or q.wide or q.uses(*relaxing) or not q.uses(*conserved):
        raise InputError(
            f"expected conserved unknowns, of {', '.join(conserved)}, or names under `define` that "
            f"depend on those alone; not {name!r}"
        )


def _check_space_order(case: Case) -> None:
    order = case.space_order
    if order > 5 and not case.problem.periodic:
        raise InputError(f"{order} needs periodic ends, since the others are of lower order")
    if order > 5 and case.weno != "linear":
        raise InputError(
            f"{order} has linear weights only; leave out `weno`, or set it to `linear`"
        )
    if min(case.grid.shape) < order + 3:
        raise InputError(f"{order} needs at least {order + 3} points")


def _check_saving(case: Case) -> None:
    if case.duration <= 0:
        raise InputError(
            f"final_time: it counts from t = 0, so it must lie after the restart's last time, "
            f"{values.show(case.start_time)}"
        )
    if outside := [t for t in case.times if not case.start_time <= t <= case.final_time]:
        raise InputError(
            f"times: {values.show(outside[0])} lies outside the run, which goes from "
            f"{values.show(case.start_time)} to {values.show(case.final_time)}"
        )
    most = 2 * limits.MAX_SAVED_VALUES
    if (case.snapshots + len(case.times)) * case.grid.size * case.width > most:
        raise InputError(f"snapshots: saved times × unknowns × points is limited to {most:,}")
    if not case.variables:
        raise InputError("save: the problem has no `moments`, so nothing would be saved")


def _check_tolerance(case: Case) -> None:
    if case.tolerance is None:
        if case.scheme is AUTO_ORDER:
            raise InputError("scheme: `auto` chooses the order by a `tolerance`; give one, as 1e-6")
    elif isinstance(case.scheme, RungeKutta) and not case.scheme.embedded_order:
        raise InputError(
            "tolerance: it needs a multistep scheme, or a pair with an embedded estimate such as "
            f"ARK4(3)6L; {case.scheme.name} is neither"
        )
    elif case.start != "graded" or case.start_steps is not None:
        raise InputError("tolerance: it chooses the first steps too, so leave out the start's keys")
    elif case.dt.uses("auto") and case.dt != AUTO:
        raise InputError("dt: beside a `tolerance` it is the longest step, and cannot use `auto`")
