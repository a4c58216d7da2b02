"""A problem: its equations, domain, boundaries and initial data.

It is typed either as a system, under `conserved` and `relaxing`, or in the short form

    u_t + v_x = source
    ε^(1+α) τ v_t + ε^(1-α) p(u)_x = f(u, v) - v
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from imexcore.case.boundary import Axis, Boundary, read_boundaries, read_domain
from imexcore.case.functions import Function, read_function
from imexcore.case.geometry import POWERS, check_round, read_geometry, read_stretches, with_a_centre
from imexcore.case.model_keys import MODEL_KEYS, SHORT_FORM, SYSTEM
from imexcore.case.unknowns import (
    Unknown,
    check_name,
    read_initial,
    read_unknown,
    short_form,
)
from imexcore.case.velocities import Velocities, read_velocities
from imexcore.config import limits, values
from imexcore.config.formula import Formula, is_built_in, parse_formula
from imexcore.config.meaning import CALL
from imexcore.config.reading import parse_yaml
from imexcore.data.fields import Field, Interpolant, read_field
from imexcore.data.samples import Samples
from imexcore.data.stretch import Stretch
from imexcore.exceptions import InputError, located
from imexcore.memo import cached_property
from imexcore.symbolic.expr import OVER_VELOCITIES

#: Keys of a case for which a problem may give a default.
DEFAULT_KEYS = ("epsilon", "alpha", "points", "final_time", "positive")
_SHORT_DEFAULTS = {"p": "u", "f": "0", "tau": "1", "source": "0"}
#: A quantity is also stored at many times, under its name with this ending, along this dimension.
HISTORY, HISTORY_TIME = "_history", "history_time"

Named = tuple[tuple[str, Formula], ...]


@dataclass(frozen=True)
class Problem:
    name: str
    domain: tuple[float, float]
    boundary: tuple[Boundary, Boundary]
    parameters: tuple[tuple[str, float], ...]
    define: Named  # each after those that it uses
    unknowns: tuple[Unknown, ...]  # the conserved ones first
    short: Named  # p, f, tau and source, if it was typed in the short form
    velocities: Velocities | None
    moments: Named
    distribution: Formula | None
    exact: Named  # by unknown, with the condition `when`
    manufactured: Named
    quantities: Named
    balance: Named | None  # the steady state, as far as it is not the initial data
    defaults: Mapping[str, Any] = field(compare=False)
    description: str = field(compare=False)
    cross: Axis | None = None  # y, in two dimensions; `domain` and `boundary` are those of x
    functions: tuple[tuple[str, Function], ...] = ()
    fields: tuple[tuple[str, Field], ...] = ()
    geometry: str = "flat"
    stretches: tuple[Formula | None, ...] = ()  # by axis
    #: The stretched or radial problem from which this one was mapped to a uniform grid.
    origin: Problem | None = None
    #: Whether it is solved at a single point, where every derivative in space is zero.
    homogeneous: bool = False

    def __post_init__(self) -> None:
        with located("stretch"):
            for axis in self.axes if self.stretches else ():
                if axis.stretch:
                    axis.stretch.check(axis.periodic)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(getattr(self, f.name) for f in dataclasses.fields(self) if f.compare))

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        found = [Axis(self.domain, self.boundary, power=POWERS[self.geometry])]
        found += filter(None, [self.cross])
        for k, formula in enumerate(self.stretches):
            if formula:
                used = tuple(pair for pair in self.parameters if formula.uses(pair[0]))
                found[k] = replace(found[k], stretch=Stretch(formula, used))
        return tuple(found)

    @property
    def is_mapped(self) -> bool:
        """Whether the grid is stretched, or the geometry is cylindrical or spherical."""
        return bool(self.stretches) or self.geometry != "flat"

    @cached_property
    def on_a_uniform_grid(self) -> Problem:
        """The equivalent problem on a flat, uniform grid, whose model has transformed equations."""
        return replace(self, geometry="flat", stretches=(), origin=self) if self.is_mapped else self

    @cached_property
    def periodic(self) -> bool:
        """Whether every axis is periodic."""
        return all(axis.periodic for axis in self.axes)

    @property
    def length(self) -> float:
        return self.domain[1] - self.domain[0]

    @cached_property
    def quadrature(self) -> Any:
        """The quadrature rule of the velocities, or None if the problem has no velocities."""
        return self.velocities and self.velocities.quadrature(dict(self.parameters))

    @cached_property
    def samples(self) -> dict[str, Samples]:
        """The initial data that were given as values, by unknown."""
        return {q.name: q.initial for q in self.unknowns if isinstance(q.initial, Samples)}

    @cached_property
    def programs(self) -> dict[str, Function]:
        """The initial data that were given as functions, by unknown."""
        return {q.name: q.initial for q in self.unknowns if isinstance(q.initial, Function)}

    @cached_property
    def interpolants(self) -> dict[str, Interpolant]:
        """The interpolant of each field. They cache values, so the problem's runs share them."""
        return {name: Interpolant(data, self.axes) for name, data in self.fields}

    @cached_property
    def primes(self) -> dict[str, int]:
        """Map the name of each component of a kernel's incoming velocity to its index.

        A name that the problem already uses for something else is left out.
        """
        named = (*self.parameters, *self.define, *self.fields)
        taken = {*dict(named), *(q.name for q in self.unknowns)}
        names = self.velocities.primes if self.velocities else ()
        return {name: k for k, name in enumerate(names) if name not in taken}

    def initial_key(self, name: str) -> str:
        """How a message refers to an unknown's initial data."""
        return f"{name}0" if self.short else f"{name}: initial"

    @cached_property
    def spec(self) -> dict[str, Any]:
        """The canonical mapping that reads back as this problem; data appear as fingerprints."""
        if self.origin:
            return self.origin.spec | {"rewritten": True}
        spec: dict[str, Any] = {
            "name": self.name,
            "domain": list(self.domain),
            "boundary": [end.spec() for end in self.boundary],
            "parameters": dict(self.parameters),
        }
        if self.cross:
            axes = dict(zip("xy", self.axes, strict=True))
            spec["domain"] = {name: list(axis.domain) for name, axis in axes.items()}
            spec["boundary"] = {
                name: [q.spec() for q in own.boundary] for name, own in axes.items()
            }
        if self.geometry != "flat":
            spec["geometry"] = self.geometry
        if maps := {name: q.text for name, q in zip("xy", self.stretches, strict=False) if q}:
            spec["stretch"] = maps if self.cross else maps["x"]
        if self.short:
            spec |= {key: q.text for key, q in self.short if (key, q.text) != ("source", "0")}
            spec |= {f"{q.name}0": q.spec()["initial"] for q in self.unknowns}
        for q in () if self.short else self.unknowns:
            group = spec.setdefault("relaxing" if q.relaxing else "conserved", {})
            group[q.name] = q.spec(plane=self.cross is not None)
        if self.velocities:
            spec["velocities"] = self.velocities.spec()
        if self.distribution:
            spec["distribution"] = self.distribution.text
        for key in ("define", "moments", "exact", "manufactured", "quantities"):
            if named := getattr(self, key):
                spec[key] = {name: q.text for name, q in named}
        for key in ("functions", "fields"):
            if named := getattr(self, key):
                spec[key] = {name: str(q) for name, q in named}
        if self.balance is not None:
            spec["balance"] = {name: q.text for name, q in self.balance} or "initial"
        return spec

    @cached_property
    def text(self) -> str:
        """`spec` as JSON. It is the cache key, since the problem itself may hold large data."""
        return json.dumps(self.spec)

    @cached_property
    def form(self) -> str:
        """Like `text`, but without the name and the values of parameters and functions."""
        names = {"parameters": [*dict(self.parameters)], "functions": [*dict(self.functions)]}
        names |= {"homogeneous": []} if self.homogeneous else {}
        return json.dumps(
            with_data(self.spec, dict.fromkeys(self.programs, "")) | {"name": ""} | names
        )

    @cached_property
    def unused(self) -> frozenset[str]:
        """Those of `epsilon` and `alpha` that no formula names."""
        text = self.text
        return frozenset(() if self.short else (q for q in ("epsilon", "alpha") if q not in text))

    def changed(self, changes: Mapping[str, Any], folder: Path = Path()) -> Problem:
        """Return a copy with some keys changed.

        The exact solution is dropped if the equations or data change, except through `parameters`.
        """
        if "velocities" in changes and not isinstance(changes["velocities"], Mapping):
            others = {key: change for key, change in changes.items() if key != "velocities"}
            with located("velocities"):
                variant = self._on_velocities(changes["velocities"])
            return variant.changed(others, folder) if others else variant
        if changes.keys() == {"parameters"}:
            with located("parameters"):
                given = {**dict(self.parameters), **values.mapping(changes["parameters"])}
                if len(given) == len(self.parameters):
                    return replace(self, parameters=_read_parameters(given, ()))
        spec = with_data({**self.spec, **self.defaults}, self.samples | self.programs)
        spec |= {key: dict(getattr(self, key)) for key in ("functions", "fields") if key in spec}
        for key, change in changes.items():
            spec[key] = _merged(spec.get(key), change) if key in _MERGED else change
        if "manufactured" in changes and "exact" not in changes:
            spec.pop("exact", None)
        variant = _read_mapping(spec, folder)
        passive = ("parameters", "exact", "moments", "quantities", "balance", "stretch")
        keys = [key for key in MODEL_KEYS if key not in passive]
        same = all(variant.spec.get(key) == self.spec.get(key) for key in keys)
        return variant if same or "exact" in changes else replace(variant, exact=())

    def _on_velocities(self, count: Any) -> Problem:
        if self.velocities is None:
            raise InputError(f"the problem {self.name!r} has none, so it has no number")
        if self.velocities.own:
            raise InputError("they are given as `nodes`, so their number cannot be changed")
        number = parse_formula(values.whole(count, 2, limits.MAX_VELOCITIES))
        found = replace(self, velocities=replace(self.velocities, count=number))
        if self.geometry != "flat":
            check_round(self.geometry, (), (), found.velocities, dict(self.parameters))
        return found


_MERGED = ("parameters", "define", "conserved", "relaxing", "quantities", "functions", "fields")


def _merged(old: Any, new: Any) -> Any:
    """Merge `new` into `old` recursively, keeping the entries that `new` does not name."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)) or hasattr(new, "data_vars"):
        return new
    return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}


def with_data(spec: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's `spec`, with these unknowns' initial data in place of their fingerprints."""
    spec = dict(spec)
    for name, given in data.items():
        group = next((key for key in ("conserved", "relaxing") if name in spec.get(key, ())), None)
        spec = _merged(spec, {group: {name: {"initial": given}}} if group else {f"{name}0": given})
    return spec


@cache
def _built_in_specs() -> dict[str, Any]:
    text = Path(__file__).with_name("problems.yaml").read_text(encoding="utf-8")
    return dict(parse_yaml(text, trusted=True))


@cache
def _built_in(name: str) -> Problem:
    return _read_mapping({"name": name, **_built_in_specs()[name]}, Path())


def built_in_problems() -> dict[str, Problem]:
    return {name: _built_in(name) for name in _built_in_specs()}


def read_problem(
    value: Any, folder: Path = Path(), own: Mapping[str, Problem] | None = None
) -> Problem:
    """A problem from its name, which may be one of the user's `own`, or from a mapping."""
    if isinstance(value, Problem):
        return value
    if isinstance(value, Mapping):
        return _read_mapping(value, folder)
    if not own and isinstance(value, str) and value in _built_in_specs():
        return _built_in(value)
    own = own or {}
    hidden = set(map(values.squeeze, own))
    name = values.choice(
        value, [*own, *(q for q in _built_in_specs() if values.squeeze(q) not in hidden)]
    )
    return own[name] if name in own else _built_in(name)


def _read_mapping(spec: Mapping[str, Any], folder: Path) -> Problem:
    values.mapping(spec, ("name", "description", *MODEL_KEYS, *DEFAULT_KEYS))
    short = not (spec.keys() & {"conserved", "relaxing"})
    if stray := [key for key in (SYSTEM if short else SHORT_FORM) if key in spec]:
        home = "a system, with `conserved` and `relaxing`" if short else "the short form"
        raise InputError(f"{stray[0]}: this key belongs to {home}")
    with located("domain"):
        domains = read_domain(spec.get("domain", (0, 1)))
        if short and len(domains) > 1:
            raise InputError("two dimensions need a system, with `conserved` and `relaxing`")
    coordinates = list("xy"[: len(domains)])
    names = ["u", "v"] if short else _names_of_unknowns(spec, coordinates)
    with located("parameters"):
        parameters = _read_parameters(spec.get("parameters") or {}, [*names, *coordinates])
    constants, velocities = ["epsilon", "alpha", *dict(parameters)], None
    if "velocities" in spec:
        with located("velocities"):
            velocities = read_velocities(spec["velocities"], dict(parameters))
            for name in {velocities.name, *velocities.components}:
                check_name(name, [*names, *coordinates, *constants])
    velocity = [velocities.name, *velocities.components] if velocities else []
    given = [*coordinates, "t", *velocity[1:], *constants]
    fields = _read_fields(spec, [*names, *given], folder, len(domains))
    given += dict(fields)
    functions = _read_functions(spec, [*names, *given], folder)
    given += [name + CALL for name, _ in functions]
    if velocities:
        own = {*names, *given, *values.mapping(spec.get("define") or {})}
        provided = [*(name + CALL for name in OVER_VELOCITIES), *velocities.primes]
        given += [name for name in provided if name not in own]
    define = _read_definitions(spec, [*names, *given])
    given += [name for name, _ in define]
    manufactured = _read_named(spec, "manufactured", names, given)
    if manufactured and (missing := [name for name in names if name not in dict(manufactured)]):
        raise InputError(f"manufactured: it needs a formula for every unknown, {missing[0]} too")
    formulas: dict[str, Formula] = {}
    if short:
        formulas, unknowns = _read_short_form(spec, given, folder)
    else:
        unknowns = _read_system(spec, [*names, *given], velocities, folder, len(domains))
    for q in unknowns:
        if q.initial is None and not (q.relaxing or manufactured):
            raise InputError(
                "the key 'u0' is missing" if short else f"conserved: {q.name}: `initial` is missing"
            )
    with located("boundary"):
        boundaries = read_boundaries(
            spec.get("boundary", "periodic"), len(domains), unknowns, given, short, [*dict(define)]
        )
    with located("stretch"):
        stretches = read_stretches(spec.get("stretch"), len(domains), [*dict(parameters)])
    with located("geometry"):
        geometry = read_geometry(spec.get("geometry", "flat"), domains)
    if geometry != "flat":
        with located("boundary"):
            boundaries[0] = with_a_centre(boundaries[0], domains[0][0])
        check_round(geometry, unknowns, boundaries[0], velocities, dict(parameters))
    with located("distribution"):
        distribution = spec.get("distribution")
        distribution = distribution and parse_formula(distribution, [*names, *given])
    moments = _read_named(spec, "moments", None, [*names, *given])
    #: A run file has a variable under each of these names.
    stored = [*velocity, *(f"{name}_weight" for name in velocity[:1] * (len(velocity) > 2))]
    for name, _ in moments:
        with located(f"moments: {name}"):
            check_name(name, [*names, *constants, *stored, *coordinates, *dict(fields)], True)
    quantities = _read_quantities(spec, [*names, *dict(moments), *given], stored)
    if clash := set(names) & set(stored):
        raise InputError(f"{min(clash)}: the velocities need this name; choose another")
    exact = _read_named(spec, "exact", [*names, *dict(moments), *dict(quantities), "when"], given)
    if exact and manufactured:
        raise InputError("exact: a `manufactured` solution is the exact one; give only that")
    if spec.get("exact") is not None and not dict(exact).keys() - {"when"}:
        raise InputError(f"exact: the key {names[0]!r} is missing")
    return Problem(
        name=values.name(spec.get("name", "custom")),
        domain=domains[0],
        boundary=boundaries[0],
        parameters=parameters,
        define=define,
        unknowns=unknowns,
        short=tuple(formulas.items()),
        velocities=velocities,
        moments=moments,
        distribution=distribution,
        exact=exact,
        manufactured=manufactured,
        quantities=quantities,
        balance=_read_balance(spec, names, [name for name in given if name != "t"]),
        defaults={key: spec[key] for key in DEFAULT_KEYS if key in spec},
        description=str(spec.get("description", "")),
        cross=Axis(domains[1], boundaries[1]) if len(domains) > 1 else None,
        functions=functions,
        fields=fields,
        geometry=geometry,
        stretches=stretches,
    )


def _read_fields(
    spec: Mapping[str, Any], taken: list[str], folder: Path, axes: int
) -> tuple[tuple[str, Field], ...]:
    found = {}
    with located("fields"):
        for name, value in values.mapping(spec.get("fields") or {}).items():
            with located(name):
                found[check_name(name, taken, stored=True)] = read_field(value, name, folder, axes)
    return tuple(sorted(found.items()))


def _read_functions(
    spec: Mapping[str, Any], taken: list[str], folder: Path
) -> tuple[tuple[str, Function], ...]:
    found = {}
    with located("functions"):
        for name, value in values.mapping(spec.get("functions") or {}).items():
            with located(name):
                if is_built_in(str(name)):
                    raise InputError("a built-in function has this name; choose another")
                found[check_name(name, taken, stored=True)] = read_function(value, folder)
    return tuple(sorted(found.items()))


def _names_of_unknowns(spec: Mapping[str, Any], taken: Collection[str] = ()) -> list[str]:
    names: list[str] = []
    for group in ("conserved", "relaxing"):
        with located(group):
            for name in values.mapping(spec.get(group) or {}):
                with located(name):
                    names.append(check_name(name, [*names, *taken], stored=True))
    if not 0 < len(names) <= limits.MAX_UNKNOWNS:
        raise InputError(f"a system has 1 to {limits.MAX_UNKNOWNS} unknowns, not {len(names)}")
    return names


def _read_short_form(
    spec: Mapping[str, Any], given: list[str], folder: Path
) -> tuple[dict[str, Formula], tuple[Unknown, ...]]:
    formulas, data = {}, []
    for key, default in _SHORT_DEFAULTS.items():
        with located(key):
            unknowns = ["u"] if key == "p" else ["u", "v"]
            formulas[key] = parse_formula(spec.get(key, default), [*unknowns, *given])
    for name, allowed in (("u", given), ("v", ["u", *given])):
        with located(f"{name}0"):
            data.append(
                read_initial(spec.get(f"{name}0", "equilibrium"), name, ("u", "v"), allowed, folder)
            )
    return formulas, short_form(formulas, *data)


def _read_system(
    spec: Mapping[str, Any],
    allowed: list[str],
    velocities: Velocities | None,
    folder: Path,
    axes: int,
) -> tuple[Unknown, ...]:
    unknowns, velocity = [], velocities.name if velocities else None
    names = _names_of_unknowns(spec)
    for group in ("conserved", "relaxing"):
        for name, entry in (spec.get(group) or {}).items():
            with located(f"{group}: {name}"):
                relaxing = group == "relaxing"
                unknowns.append(
                    read_unknown(name, entry, relaxing, names, allowed, velocity, folder, axes)
                )
    return tuple(unknowns)


def _read_named(
    spec: Mapping[str, Any], key: str, known: Collection[str] | None, allowed: Collection[str]
) -> Named:
    """A mapping of names to formulas, in the order of `known` if that is given."""
    with located(key):
        entries, found = values.mapping(spec.get(key) or {}, known), []
        for name in entries if known is None else [name for name in known if name in entries]:
            with located(name):
                found.append((name, parse_formula(entries[name], allowed)))
    return tuple(found)


def _read_balance(spec: Mapping[str, Any], names: list[str], allowed: list[str]) -> Named | None:
    if isinstance(spec.get("balance"), Mapping):
        return _read_named(spec, "balance", names, allowed)
    with located("balance"):
        return (
            None
            if values.choice(spec.get("balance") or "none", ("initial", "none")) == "none"
            else ()
        )


def _read_quantities(spec: Mapping[str, Any], taken: list[str], stored: list[str]) -> Named:
    """Read the key `quantities`. Each formula may use the quantities listed before it."""
    found: dict[str, Formula] = {}
    with located("quantities"):
        entries = values.mapping(spec.get("quantities") or {})
        for name, text in entries.items():
            with located(name):
                check_name(name, [*taken, *stored], stored=True)
                if {name + HISTORY, HISTORY_TIME} & {*taken, *stored, *entries}:
                    raise InputError(f"the names {name + HISTORY} and {HISTORY_TIME} must be free")
                found[name] = parse_formula(text, [*taken, *found], reducing=True)
    return tuple(found.items())


def _read_definitions(spec: Mapping[str, Any], taken: list[str]) -> Named:
    with located("define"):
        own = list(values.mapping(spec.get("define") or {}))
        for name in own:
            with located(name):
                check_name(name, taken)
    formulas = dict(_read_named(spec, "define", None, [*taken, *own]))
    needs = {name: sorted(formulas[name].names & formulas.keys()) for name in sorted(own)}
    try:
        return tuple((name, formulas[name]) for name in TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise InputError(f"define: {' uses '.join(error.args[1][::-1])}, in a circle") from None


def _read_parameters(spec: Any, taken: Collection[str]) -> tuple[tuple[str, float], ...]:
    parameters = {}
    for name, value in values.mapping(spec).items():
        with located(name):
            parameters[check_name(name, taken)] = values.number(value)
    return tuple(sorted(parameters.items()))
