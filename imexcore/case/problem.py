"""A problem: the model's functions, its domain and boundaries, and its initial data.

u_t + v_x = 0
e τ(u) v_t + ν p(u)_x = f(u, v) - v,        e = ε^(1+α),  ν = ε^(1-α)
"""

from __future__ import annotations

import keyword
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from imexcore.case.samples import Samples, is_data, read_samples
from imexcore.config import values
from imexcore.config.derivative import derivative
from imexcore.config.formula import FUNCTIONS, Formula, parse_formula
from imexcore.config.reading import read_yaml
from imexcore.exceptions import InputError, located

BOUNDARIES = ("periodic", "outflow", "wall", "dirichlet")
#: Keys that define the equations and data. A case may override each of them.
MODEL_KEYS = ("domain", "boundary", "parameters", "p", "f", "tau", "u0", "v0", "exact")
#: Keys of a case for which a problem may give a default.
DEFAULT_KEYS = ("epsilon", "alpha", "points", "final_time")
_RESERVED = {"u", "v", "x", "t", "pi", "dx", "auto", "epsilon", "alpha", *FUNCTIONS}


@dataclass(frozen=True)
class Boundary:
    """One end. A Dirichlet end holds u at `value`, a formula in t, or else at its first value."""

    kind: str
    value: Formula | None = None

    def spec(self) -> Any:
        return self.kind if self.value is None else {self.kind: self.value.text}


@dataclass(frozen=True)
class Exact:
    """An exact solution in x and t, valid where `when` holds."""

    u: Formula
    v: Formula | None
    when: Formula | None


@dataclass(frozen=True)
class Problem:
    name: str
    domain: tuple[float, float]
    boundary: tuple[Boundary, Boundary]
    parameters: tuple[tuple[str, float], ...]
    p: Formula
    f: Formula
    tau: Formula
    u0: Formula | Samples
    v0: Formula | Samples | None  # None is equilibrium
    exact: Exact | None
    defaults: Mapping[str, Any] = field(compare=False)
    description: str = field(compare=False)

    @property
    def periodic(self) -> bool:
        return self.boundary[0].kind == "periodic"

    @property
    def length(self) -> float:
        return self.domain[1] - self.domain[0]

    @cached_property
    def p_u(self) -> Formula:
        return derivative(self.p, "u")

    @cached_property
    def f_u(self) -> Formula:
        return derivative(self.f, "u")

    @cached_property
    def f_v(self) -> Formula:
        return derivative(self.f, "v")

    @cached_property
    def linear(self) -> bool:
        return not any(q.uses("u", "v") for q in (self.p_u, self.f_u, self.f_v, self.tau))

    @cached_property
    def spec(self) -> dict[str, Any]:
        """The canonical mapping that reads back as this problem; data appear as fingerprints."""
        spec: dict[str, Any] = {
            "name": self.name,
            "domain": list(self.domain),
            "boundary": [end.spec() for end in self.boundary],
            "parameters": dict(self.parameters),
            **{key: str(getattr(self, key)) for key in ("p", "f", "tau", "u0")},
            "v0": "equilibrium" if self.v0 is None else str(self.v0),
        }
        if self.exact:
            spec["exact"] = {key: str(q) for key, q in vars(self.exact).items() if q is not None}
        return spec

    def changed(self, changes: Mapping[str, Any], folder: Path = Path()) -> Problem:
        """A variant. Its exact solution is kept only if just the parameters' values change."""
        with located("parameters"):
            parameters = {**dict(self.parameters), **values.mapping(changes.get("parameters", {}))}
            if changes.keys() == {"parameters"}:
                return replace(self, parameters=_read_parameters(parameters))
        spec = {**self.spec, **self.defaults, "u0": self.u0, "v0": self.v0 or "equilibrium"}
        variant = _read_mapping({**spec, **changes, "parameters": parameters}, folder)
        same = all(
            variant.spec[k] == self.spec[k] for k in MODEL_KEYS if k not in ("parameters", "exact")
        )
        return variant if same or "exact" in changes else replace(variant, exact=None)


@cache
def built_in_problems() -> dict[str, Problem]:
    specs = read_yaml(Path(__file__).with_name("problems.yaml"))
    return {name: _read_mapping({"name": name, **spec}, Path()) for name, spec in specs.items()}


def read_problem(
    value: Any, folder: Path = Path(), own: Mapping[str, Problem] | None = None
) -> Problem:
    """A problem from its name, which may be one of the user's `own`, or from a mapping."""
    if isinstance(value, Problem):
        return value
    if isinstance(value, Mapping):
        return _read_mapping(value, folder)
    known = {**built_in_problems(), **(own or {})}
    return known[values.choice(value, known)]


def _read_mapping(spec: Mapping[str, Any], folder: Path) -> Problem:
    values.mapping(spec, ("name", "description", *MODEL_KEYS, *DEFAULT_KEYS))
    if "u0" not in spec:
        raise InputError("the key 'u0' is missing")
    with located("parameters"):
        parameters = _read_parameters(spec.get("parameters") or {})
    constants = ["epsilon", "alpha", *dict(parameters)]

    def formula(key: str, default: str, *variables: str) -> Formula:
        with located(key):
            return parse_formula(spec.get(key, default), [*variables, *constants])

    def initial(key: str) -> Formula | Samples:
        if not is_data(spec[key]):
            return formula(key, "", "x")
        with located(key):
            return read_samples(spec[key], key[0], folder)

    v0 = spec.get("v0", "equilibrium")
    prepared = isinstance(v0, str) and v0.lower() == "equilibrium"
    with located("domain"):
        domain = _read_domain(spec.get("domain", (0, 1)))
    with located("boundary"):
        boundary = _read_boundary(spec.get("boundary", "periodic"), constants)
    with located("exact"):
        exact = _read_exact(spec.get("exact"), constants)
    return Problem(
        name=values.name(spec.get("name", "custom")),
        domain=domain,
        boundary=boundary,
        parameters=parameters,
        p=formula("p", "u", "u"),
        f=formula("f", "0", "u", "v", "x"),
        tau=formula("tau", "1", "u", "x"),
        u0=initial("u0"),
        v0=None if prepared else initial("v0"),
        exact=exact,
        defaults={key: spec[key] for key in DEFAULT_KEYS if key in spec},
        description=str(spec.get("description", "")),
    )


def _read_parameters(spec: Any) -> tuple[tuple[str, float], ...]:
    parameters = {}
    for name, value in values.mapping(spec).items():
        with located(name):
            if not str(name).isidentifier() or keyword.iskeyword(name):
                raise InputError(
                    "this cannot name a parameter; use letters and digits, as in `lam`"
                )
            if name in _RESERVED:
                raise InputError("this name is taken; call the parameter something else")
            parameters[name] = values.number(value)
    return tuple(sorted(parameters.items()))


def _read_domain(spec: Any) -> tuple[float, float]:
    ends = [values.number(end) for end in values.as_list(spec)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("expected [left, right] with left < right")
    return ends[0], ends[1]


def _read_boundary(spec: Any, constants: list[str]) -> tuple[Boundary, Boundary]:
    def end(value: Any) -> Boundary:
        if isinstance(value, Mapping) and values.mapping(value, ("dirichlet",)):
            return Boundary("dirichlet", parse_formula(value["dirichlet"], ["t", *constants]))
        return Boundary(values.choice(value, BOUNDARIES))

    ends = [end(value) for value in values.as_list(spec)]
    if len(ends) not in (1, 2):
        raise InputError("expected one condition, or [left, right]")
    if (ends[0].kind == "periodic") != (ends[-1].kind == "periodic"):
        raise InputError("periodic must hold at both ends or at neither")
    return ends[0], ends[-1]


def _read_exact(spec: Any, constants: list[str]) -> Exact | None:
    if spec is None:
        return None
    if "u" not in values.mapping(spec, ("u", "v", "when")):
        raise InputError("the key 'u' is missing")
    formulas = {}
    for key, value in spec.items():
        with located(key):
            formulas[key] = parse_formula(
                value, constants if key == "when" else ["x", "t", *constants]
            )
    return Exact(formulas["u"], formulas.get("v"), formulas.get("when"))
