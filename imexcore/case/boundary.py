"""The domain and the conditions at its ends, as users type them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from imexcore.case.unknowns import Unknown, by_axis, read_range
from imexcore.config import values
from imexcore.config.formula import Formula, parse_formula
from imexcore.data.stretch import Stretch
from imexcore.exceptions import InputError, located

#: The conditions that take values. An end may combine them.
VALUED = ("dirichlet", "flux", "robin", "inflow", "diffuse", "accommodation")
BOUNDARIES = ("periodic", "outflow", "wall", "specular", "vacuum", "dirichlet", "flux", "inflow")

#: Names and their formulas. None stands for the manufactured value, or else the initial one.
Entries = tuple[tuple[str, Formula | None], ...]


@dataclass(frozen=True)
class Boundary:
    """One end: `periodic`, `wall`, `outflow`, or `open` with some of the VALUED conditions."""

    kind: str
    conditions: tuple[tuple[str, Entries], ...] = ()
    #: Whether `spec` omits the name u, as the short form does for its one conserved unknown.
    unnamed: bool = False

    def spec(self) -> Any:
        def written(key: str, entries: Entries) -> Any:
            texts = {name: q and q.text for name, q in entries}
            if key == "accommodation":
                return texts["value"]
            return (
                texts["u"] if self.unnamed and texts.keys() == {"u"} and key != "robin" else texts
            )

        spec = {key: written(key, entries) for key, entries in self.conditions}
        return next(iter(spec)) if list(spec.values()) == [None] else spec or self.kind


@dataclass(frozen=True)
class Axis:
    """A coordinate's range, the conditions at its ends, and how its points lie."""

    domain: tuple[float, float]
    boundary: tuple[Boundary, Boundary]
    stretch: Stretch | None = None
    power: int = 0  # of the coordinate, in the area of a face

    @property
    def walls(self) -> tuple[bool, bool]:
        return self.boundary[0].kind == "wall", self.boundary[1].kind == "wall"

    @property
    def periodic(self) -> bool:
        return self.boundary[0].kind == "periodic"

    @property
    def length(self) -> float:
        return self.domain[1] - self.domain[0]


def read_domain(spec: Any) -> list[tuple[float, float]]:
    """Read the range of x and, in two dimensions, the range of y."""
    if (given := by_axis(spec, 2)) is None:
        return [read_range(spec)]
    if 0 not in given:
        raise InputError("x is missing")
    found = []
    for axis in sorted(given):
        with located("xy"[axis]):
            found.append(read_range(given[axis]))
    return found


def read_boundaries(
    spec: Any,
    axes: int,
    unknowns: Sequence[Unknown],
    allowed: Collection[str],
    short: bool,
    defined: Sequence[str],
) -> list[tuple[Boundary, Boundary]]:
    """Read the (left, right) pair of boundary conditions of each axis."""
    read = partial(_read_end, unknowns=unknowns, allowed=allowed, short=short, defined=defined)
    if (given := by_axis(spec, axes)) is None:
        if axes > 1 and len(values.as_list(spec)) > 1:
            raise InputError("give one condition for all sides, or {x: [left, right], y: …}")
        return [_read_pair(spec, read)] * axes
    found = []
    for axis, name in enumerate("xy"[:axes]):
        with located(name):
            if axis not in given:
                raise InputError("missing; each axis needs its conditions")
            found.append(_read_pair(given[axis], read))
    return found


def _read_pair(spec: Any, read: Callable[[Any], Boundary]) -> tuple[Boundary, Boundary]:
    ends = list(map(read, values.as_list(spec)))
    if len(ends) not in (1, 2):
        raise InputError("expected one condition, or [left, right]")
    if (ends[0].kind == "periodic") != (ends[-1].kind == "periodic"):
        raise InputError("periodic must hold at both ends or at neither")
    return ends[0], ends[-1]


def _read_end(
    spec: Any,
    unknowns: Sequence[Unknown],
    allowed: Collection[str],
    short: bool,
    defined: Sequence[str],
) -> Boundary:
    if not (isinstance(spec, Mapping) and spec):
        kind = values.choice(spec, BOUNDARIES)
        if kind not in ("vacuum", *VALUED):
            return Boundary("wall" if kind == "specular" else kind)
        spec = {"inflow": 0} if kind == "vacuum" else {kind: None}
    conditions = []
    for key in sorted(values.mapping(spec, VALUED)):
        with located(key):
            conditions.append((key, _read_entries(key, spec[key], unknowns, allowed, defined)))
    if "accommodation" in spec and "diffuse" not in spec:
        raise InputError("accommodation: it belongs beside `diffuse`")
    kinds = {key: dict(entries) for key, entries in conditions}
    if both := sorted(kinds.get("diffuse", {}).keys() & kinds.get("inflow", {})):
        raise InputError(f"{both[0]} has both `diffuse` and `inflow`; give it only one")
    return Boundary("open", tuple(conditions), short)


def _names_in(value: Any) -> frozenset[str]:
    """At an end, `e` is Euler's number even if an unknown has that name."""
    return parse_formula(value or 0, calling=True).names - {"e"}


def _read_entries(
    key: str,
    spec: Any,
    unknowns: Sequence[Unknown],
    allowed: Collection[str],
    defined: Sequence[str],
) -> Entries:
    if key == "accommodation":
        return (("value", parse_formula(spec, allowed)),)
    plain = [q.name for q in unknowns if not q.over]
    conserved = [q.name for q in unknowns if not q.relaxing]
    wide = [q.name for q in unknowns if q.over]
    known = {
        "dirichlet": [*plain, *defined],
        "flux": conserved,
        "robin": [*plain, "value"],
        "inflow": wide,
        "diffuse": wide,
    }[key]
    if known is wide and not wide:
        raise InputError("`inflow`, `vacuum` and `diffuse` need an unknown over the velocities")
    if not plain and key in ("dirichlet", "flux") and not known:
        raise InputError("every unknown is over the velocities, so use `inflow` or `vacuum`")
    if key == "inflow":
        allowed = [*allowed, *wide]  # a diffuse wall's own emission may set another unknown's
    if key == "robin":
        if not values.mapping(spec, known).keys() - {"value"}:
            raise InputError("expected coefficients and a value, as in {u: 1, v: 2, value: 0}")
        spec = {**spec, "value": spec.get("value")}
    elif not isinstance(spec, Mapping):
        names = (
            wide if known is wide else conserved or plain * (key == "dirichlet" and len(plain) == 1)
        )
        if not names or (len(names) > 1 and spec is not None and key != "inflow"):
            raise InputError(f"name the unknowns, as in {{{key}: {{{(known or wide)[0]}: 0}}}}")
        spec = dict.fromkeys(names, spec)
    entries = []
    for name, value in values.mapping(spec, known).items():
        with located(name):
            if key == "flux" and _names_in(value).intersection(plain):
                raise InputError(
                    "a given flux cannot use an unknown; for Newton's cooling, type the flux as a "
                    "relaxing unknown with `inertia: 0`, and use `robin`"
                )
            optional = value is None and (key != "robin" or name == "value")
            entries.append((name, None if optional else parse_formula(value, allowed)))
    return tuple(entries)
