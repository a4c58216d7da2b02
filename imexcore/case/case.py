"""A case: the keys of one solver run. Each is declared here, and reading.py reads them."""

from __future__ import annotations

import json
import math
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

import numpy as np

from imexcore.case import kinds
from imexcore.case.catalogue import scheme_key
from imexcore.case.model import Model, model_of
from imexcore.case.problem import Problem
from imexcore.case.restart import Restart
from imexcore.case.schemes import RungeKutta, Scheme, Spectral
from imexcore.case.spatial import (
    FIFTH_ORDER_WENO,
    NUMERICAL_FLUXES,
    RECONSTRUCTIONS,
    as_key,
    newer_spelling,
)
from imexcore.config import keys, limits, values
from imexcore.config.formula import Formula, parse_formula
from imexcore.config.keys import Key, Kind, quoted
from imexcore.data.grid import Grid
from imexcore.equations.partition import with_implicit_diffusion
from imexcore.exceptions import InputError
from imexcore.files import digest
from imexcore.memo import cached_property

Ladder = tuple[tuple[int, float], ...]
AUTO = parse_formula("auto")
FORMULATIONS = ("explicit", "implicit", "classical", "coupled")
HISTORY_TIMES = 401
GRADED_STEPS = 16  # the graded start doubles its step each time it has taken this many
#: A case always has a value for these keys, and `not_given` says which of them are only defaults.
DEFAULTED = ("scheme", "formulation", "weno", "start")


def key(default: Any, kind: Kind, about: str, stated: str = "") -> Any:
    """Declare a dataclass field that is also a key of a case.

    `stated` describes the default in words, for when printing `default` would mislead.
    """
    plain = "none" if default in (None, ()) else values.show(default).lower() or "auto"
    return field(default=default, metadata={"key": Key(kind, about, stated or plain)})


@dataclass(frozen=True)
class Case:
    """The settings of one solver run.

    The fields are stored in this order, so reordering them changes the digest of every case.
    """

    problem: Problem = key(
        MISSING,
        kinds.PROBLEM,
        "a name from `imexcore list`, or [a mapping](#a-problem)",
        "required, unless `restart` supplies it",
    )
    scheme: Scheme | Spectral = key(
        MISSING,
        kinds.SCHEME,
        "a name from `imexcore list`, [coefficients](../docs/schemes.md#your-own-scheme), "
        "[`auto`](#steps-chosen-by-a-tolerance), or `spectral`",
        "BDF3; ARK4(3)6L with "
        "[undamped implicit waves](../docs/method/additive.md#when-imexcore-switches-to-one)",
    )
    epsilon: float = key(
        MISSING,
        keys.number(0, 1e6),
        "a number ≥ 0; 0 is the limit scheme",
        "the problem's; a system that never uses ε needs none",
    )
    alpha: float | Formula = key(
        MISSING, kinds.ALPHA, "a number in [0, 1], or a formula in x", "the problem's, else 1"
    )
    points: int = key(
        MISSING,
        kinds.POINTS,
        "the grid size; 1 for [an ODE](../docs/steady.md#ordinary-differential-equations); "
        "[on a plane](../docs/plane.md#the-keys), also `{x: 64, y: 128}`",
        "that of the restart or the problem; otherwise the length of the initial data, if they "
        "are an array; otherwise 200",
    )
    final_time: float = key(
        MISSING,
        kinds.POSITIVE_FORMULA,
        "a number, or a formula in epsilon and a constant alpha. The step is shortened so that "
        "the run ends exactly there. `steady` runs [until nothing changes](../docs/steady.md).",
        "the problem's",
    )
    formulation: str = key(
        "implicit",
        keys.choice(*FORMULATIONS, prefix="ap"),
        "which terms are implicit: the paper's `explicit` and `implicit`, or "
        "[`classical` and `coupled`](../docs/splittings.md)",
        "implicit, [unless the equations need another]"
        "(../docs/method/additive.md#when-imexcore-switches-to-one)",
    )
    dt: Formula = key(
        AUTO,
        kinds.POSITIVE_FORMULA,
        "`auto`, a number, or a formula in dx, epsilon, alpha and auto, such as `auto/4`",
    )
    weno: str = key(
        "js",
        keys.choice("js", "z", "z1", "linear", prefix="weno"),
        "another spelling of `reconstruction`: `js`, `z`, `z1` or `linear`",
        "none",
    )
    start: str = key(
        "graded",
        keys.choice("graded", "rk3", "resolved", "exact", "none"),
        "[how a run begins](../docs/method/starts.md): `graded`, `rk3`, `resolved`, `exact` or "
        "`none`",
        "none for a Runge-Kutta pair with a given `dt`, else graded",
    )
    start_steps: int | None = key(
        None,
        keys.whole(0, limits.MAX_START_STEPS, optional=True),
        "how many steps the start covers. For a scheme with s steps, that is at least 2s if the "
        "start is graded, and s − 1 otherwise.",
        "16 or more if graded, else s − 1",
    )
    snapshots: int = key(
        2,
        keys.whole(2, limits.MAX_SAVED_VALUES),
        "how many evenly spaced times are saved, the first and last included",
    )
    diffusion: str = key(
        "central",
        keys.choice("central", "weno"),
        "`central` differences, or `weno` for the reconstruction's derivative twice, which needs "
        "`formulation: explicit`",
    )
    dissipation: float = key(1.0, keys.number(0, 10), "a factor on the numerical dissipation")
    rusanov: str = key(
        "auto",
        kinds.RUSANOV,
        "[the speed of Rusanov's flux](../docs/method/space.md#dissipation) in a relaxation "
        "system: `paper`, `weighted` or `equilibrium`",
    )
    linearize: str = key(
        "auto",
        keys.choice("auto", "always", "never"),
        "`always` treats a source's whole dependence on the relaxing unknowns implicitly, and "
        "`never` only its constant part; `auto` is `always` [unless that is needless]"
        "(../docs/method/coefficients.md#relaxation-that-depends-on-the-solution)",
    )
    #: Each grid's points, with its multiple of `auto`.
    ladder: Ladder = key(
        (),
        kinds.LADDER,
        "set by a study, not by you: all its grid sizes, so that `dt: auto` can give them one "
        "Courant number",
    )
    start_substeps: int | None = key(
        None,
        keys.whole(1, limits.MAX_STEPS, optional=True),
        "the Runge-Kutta substeps in each step of an `rk3` or `resolved` start; too few to be "
        "stable are refused",
        "chosen for stability and order",
    )
    tolerance: float | None = key(
        None,
        keys.number(1e-13, 0.1, optional=True),
        "a number from 1e-13 to 0.1: [steps vary to meet it](#steps-chosen-by-a-tolerance)",
        "none, so steps are equal",
    )
    times: tuple[float, ...] = key((), kinds.TIMES, "a list of further times to save")
    restart: Restart | None = key(
        None,
        kinds.RESTART,
        "a run file [to continue](#continuing-a-run), or in Python the result of a run",
    )
    weno_scale: float | None = key(
        None,
        kinds.SCALE,
        "the size of the data that WENO's weights assume; `auto` takes it from the solution, so "
        "that units do not matter",
        "auto",
    )
    positive: tuple[str, ...] = key(
        (),
        kinds.NAMES,
        "conserved unknowns, or names under `define` that depend on those alone, which "
        "[the limiter](../docs/method/fronts.md#the-limiter) keeps from going negative",
    )
    save: str = key(
        "all",
        keys.choice("all", "moments", swept="never"),
        "`all`, or `moments` to leave out every unknown over the velocities",
    )
    space_order: int = key(
        5,
        kinds.SPACE_ORDER,
        "with 7 or 9, another spelling of `reconstruction: linear7` or `linear9`",
    )
    #: This is empty if `weno` and `space_order` can express the reconstruction instead.
    reconstruction: str = key(
        "",
        kinds.RECONSTRUCTION,
        f"[the values at the faces](../docs/method/space.md#reconstructions): "
        f"{quoted(RECONSTRUCTIONS)}, or `{{limiter: formula in r}}`",
        "weno5-js, and weno5-z1 once there is a front",
    )
    numerical_flux: str = key(
        "",
        kinds.or_auto(*NUMERICAL_FLUXES),
        f"[the flux at a face](../docs/method/space.md#numerical-fluxes): "
        f"{quoted(NUMERICAL_FLUXES)}",
        "rusanov, and for a system roe-lf once there is a front",
    )
    fronts: str = key(
        "",
        keys.choice("auto", "always", "never"),
        "whether to use [the shock-capturing flux](../docs/method/fronts.md), which upwinds each "
        "wave separately: `always`, `never`, or `auto` to switch it on once a front has formed",
    )
    front_reconstruction: str = key(
        "",
        kinds.or_auto(*FIFTH_ORDER_WENO),
        f"what takes the place of a fifth-order WENO at fronts: {quoted(FIFTH_ORDER_WENO)}",
        "`reconstruction` if that is given, else weno5-z1",
    )
    front_flux: str = key(
        "",
        kinds.or_auto(*NUMERICAL_FLUXES),
        "the numerical flux that takes the place of `rusanov` at fronts",
        "`numerical_flux` if that is given, else roe-lf",
    )
    second_derivatives: str = key(
        "",
        kinds.or_auto("explicit", "implicit"),
        "`explicit` or `implicit`: how to step each second derivative that you have not put in "
        "`implicit(…)` or `explicit(…)`",
        "explicit, unless implicit is [far cheaper](../docs/method/plan.md#keys-chosen-by-cost)",
    )
    verify: bool = key(
        False,
        keys.flag("list"),
        "true to [estimate the whole error](../docs/errors.md), and to check the result against "
        "a first-order method",
    )
    accuracy: float | None = key(
        None,
        keys.number(1e-12, 0.5, optional=True),
        "[the largest error to accept](../docs/errors.md#ask-for-an-accuracy), as a share of the "
        "solution's size. It chooses the grid and the steps, and `points` is the most allowed.",
    )
    residual: float = key(
        1e-8,
        keys.number(1e-13, 0.1),
        "with `final_time: steady`, the relative change in the solution under which it "
        "[counts as steady](../docs/steady.md)",
    )
    strict: bool = key(
        False,
        keys.flag("list"),
        "true to take every key literally, so that [nothing is switched or retried]"
        "(../docs/method/plan.md#strict-runs)",
    )
    not_given: str = key(
        " ".join(DEFAULTED),
        kinds.WORDS,
        "set by a run file, not by you: which of its stored keys were left at their defaults",
        "none",
    )
    from_ladder: tuple[tuple[str, Any], ...] = key(
        (),
        kinds.IMPOSED,
        "set by a study, not by you: the choices that this run took over from "
        "[another grid](../docs/method/plan.md#ladders)",
    )
    #: The points along y for each along x, in two dimensions. It is part of the key `points`.
    aspect: float = 0.0
    #: Whether it runs until nothing changes. Its `final_time` is then known only after the run.
    is_steady: bool = False
    #: Whether its keys come from an earlier run, which must then be repeated as it was.
    is_stored: bool = field(default=False, compare=False)
    #: The case whose `accuracy` has chosen this one. In a study it gives the run its identity.
    asked: Case | None = field(default=None, compare=False)

    def gives(self, key: str) -> bool:
        """Whether the user set this key, instead of leaving it at its default.

        This is recorded only for the keys in DEFAULTED, and for `points` if `accuracy` is set.
        """
        return key not in self.not_given

    @property
    def given_reconstruction(self) -> str:
        """The name of the reconstruction that the user chose, by any key, or "" if none."""
        if self.reconstruction or not self.gives("weno"):
            return self.reconstruction
        return newer_spelling(self.weno, self.space_order)

    @property
    def takes_plain_steps(self) -> bool:
        """Whether the scheme is a Runge-Kutta pair with a given step, which needs no start-up."""
        return isinstance(self.scheme, RungeKutta) and not (self.tolerance or self.dt.uses("auto"))

    @property
    def has_open_steps(self) -> bool:
        """Whether the user left both the step size and the start-up to the solver."""
        start = self.gives("start") or self.start_steps is not None
        return self.dt is AUTO and self.tolerance is None and not start

    @property
    def actual_start(self) -> str:
        asked = self.gives("start") or self.start_steps is not None
        return "none" if self.takes_plain_steps and not asked else self.start

    @cached_property
    def grid(self) -> Grid:
        lines = [max(round(self.points * self.aspect), limits.MIN_POINTS)] * (self.aspect > 0)
        return Grid(self.problem.axes, (self.points, *lines))

    @cached_property
    def model(self) -> Model:
        model = model_of(self.problem, self.alpha if isinstance(self.alpha, Formula) else None)
        if self.second_derivatives != "implicit":
            return model
        return replace(model, marked=with_implicit_diffusion(model.marked))

    @property
    def on_a_uniform_grid(self) -> Case:
        """The case that the solver runs: a stretched or radial one is mapped to a uniform grid."""
        problem = self.problem
        return replace(self, problem=problem.on_a_uniform_grid) if problem.is_mapped else self

    @property
    def as_typed(self) -> Case:
        """The case as the user gave it, which undoes `on_a_uniform_grid`."""
        if not self.problem.origin:
            return self
        keys = {q.name: getattr(self, q.name) for q in fields(Case)[1:]}
        return Case(self.problem.origin, **keys)

    @property
    def start_time(self) -> float:
        return self.restart.time if self.restart else 0.0

    @cached_property
    def duration(self) -> float:
        return self.final_time - self.start_time

    @cached_property
    def saved_times(self) -> np.ndarray:
        """The sorted output times: the evenly spaced `snapshots`, merged with `times`."""
        if self.snapshots == 2 and not self.times:
            return np.array([self.start_time, self.final_time])
        even = self.start_time + np.arange(self.snapshots) / (self.snapshots - 1) * self.duration
        even[-1] = self.final_time
        others = [t for t in self.times if np.abs(even - t).min() > 1e-12 * self.duration]
        return np.sort(np.append(even, others)) if others else even

    @cached_property
    def history_times(self) -> np.ndarray:
        """The times at which the quantities are recorded, beside the saved ones."""
        if not self.problem.quantities or self.is_steady or isinstance(self.scheme, Spectral):
            return np.empty(0)
        return np.linspace(self.start_time, self.final_time, HISTORY_TIMES)

    @cached_property
    def variables(self) -> list[str]:
        """The names of the saved variables: the unknowns first, then the moments."""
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

    @property
    def has_outside_parts(self) -> bool:
        """Whether data, a restart or Python code make it more than its keys say."""
        own = self.problem
        return bool(own.samples or own.programs or own.functions or own.fields or self.restart)

    def copy(self, **changes: Any) -> Case:
        """A quick `dataclasses.replace`, for what a sweep does to every one of its cases."""
        found, known = object.__new__(type(self)), vars(self)
        vars(found).update({name: known[name] for name in self.__dataclass_fields__}, **changes)
        return found

    def equations(self, points: int) -> Case:
        """This case without its method: a key for the work that all schemes can share."""
        keys = self.problem, Spectral(), self.epsilon, self.alpha, points, self.final_time
        return Case(*keys, restart=self.restart, aspect=self.aspect)

    @cached_property
    def equations_key(self) -> tuple[Any, ...]:
        """A cache key for `equations` that leaves out the grid size and holds no large arrays."""
        origins = [
            (q.column, q.others, q.assumed, q.from_run) for q in self.problem.samples.values()
        ]
        functions = (*dict(self.problem.functions).values(), *self.problem.programs.values())
        numbers = (
            self.epsilon,
            self.alpha,
            self.final_time,
            self.aspect,
            self.problem.homogeneous,
            *(q.is_known for q in functions),
        )
        return self.problem.text, *numbers, str(self.restart), *origins

    @cached_property
    def data_size(self) -> int:
        """The number of values in the initial data given as arrays, and in the restart state."""
        arrays = [data.values for data in self.problem.samples.values()]
        return sum(
            q.size for q in (*arrays, *(self.restart.arrays.values() if self.restart else ()))
        )

    def alpha_at(self, x: Any) -> Any:
        """Return α at x: a number if α is constant, else an array shaped like x."""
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
        spec |= {key: q for key, usual in OPTIONAL.items() if (q := getattr(self, key)) != usual}
        if self.is_steady:
            spec["final_time"] = "steady"
        if self.restart:
            spec["restart"] = str(self.restart)
        if self.aspect and self.grid.shape[1] != square_lines(self.problem, self.points):
            spec["points"] = dict(zip("xy", self.grid.shape, strict=True))
        if self.reconstruction:
            spec["reconstruction"] = as_key(self.reconstruction)
        return spec | {
            "problem": self.problem.spec,
            "scheme": scheme_key(self.scheme),
            "alpha": str(self.alpha) if isinstance(self.alpha, Formula) else self.alpha,
            "dt": str(self.dt),
            "not_given": self.not_given,
            **({"from_ladder": dict(self.from_ladder)} if self.from_ladder else {}),
        }

    @cached_property
    def text(self) -> str:
        """`spec` as JSON."""
        rest = json.dumps({key: q for key, q in self.spec().items() if key != "problem"})
        return f'{{"problem": {self.problem.text}, {rest[1:]}'

    @cached_property
    def digest(self) -> str:
        """A hash that is the same for equivalent cases, however they were typed.

        Setting a key to its default changes the hash only if that can change the results. Choices
        imposed by a ladder do not change it, since the repeated run replaces the first.
        """
        if self.asked:
            return self.asked.digest
        counts = {
            "points": self.accuracy is not None,
            "weno": self.weno == "js",
            "start": self.start == "graded" and self.takes_plain_steps and not self.start_steps,
            "formulation": self.strict,
        }
        given = "".join(key for key, matters in counts.items() if matters and self.gives(key))
        return digest(f"{self.text.rpartition(_LAST_KEY)[0]}}}{given}")

    def __str__(self) -> str:
        points = "×".join(map(str, self.grid.shape))
        keys = ("epsilon", self.epsilon), ("alpha", self.alpha), ("points", points)
        shown = [
            f"{key}={values.show(value)}"
            for key, value in (*keys, *self.problem.parameters)
            if key not in self.problem.unused
        ]
        return ", ".join([self.problem.name, self.scheme.name, self.formulation, *shown])


CASE_KEYS: dict[str, Key] = {q.name: q.metadata["key"] for q in fields(Case) if q.metadata}
#: These keys are stored only when set, so that the cases of older files keep their digests.
OPTIONAL = {
    q.name: q.default
    for q in fields(Case)[list(CASE_KEYS).index("ladder") + 1 :]
    if q.metadata and q.name not in ("not_given", "from_ladder")
}
_LAST_KEY = ', "not_given": '
_REQUIRED = tuple(CASE_KEYS)[: list(CASE_KEYS).index("ladder") + 1]


def refined_start(refinement: float) -> int:
    """The graded start's `start_steps` for a run with this many times the coarsest run's steps."""
    return min(round(GRADED_STEPS * max(refinement, 1.0)), limits.MAX_START_STEPS)


def square_lines(problem: Problem, points: int) -> int:
    """Return the number of points along y that makes Δy closest to Δx."""
    return max(round(points * problem.axes[1].length / problem.length), limits.MIN_POINTS)
