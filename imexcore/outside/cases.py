"""One run of an outside solver: the keys that it is given."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from imexcore.case.case import Case
from imexcore.config import values
from imexcore.config.formula import Formula, parse_formula
from imexcore.exceptions import InputError, located
from imexcore.files import digest
from imexcore.memo import cached_property
from imexcore.outside.solvers import OUTPUT, Solver


@dataclass(frozen=True, eq=False)
class OutsideCase:
    solver: Solver
    #: Numbers, text, lists and mappings.
    keys: dict[str, Any]
    #: The keys that the solver must take. It may leave the others.
    needed: frozenset[str]
    #: For each variable, a formula in x, y, t and the keys.
    exact: dict[str, Formula] = field(default_factory=dict)
    #: The typed problem that it solves, if the study has one.
    equations: Case | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        if not self.solver.command:
            return
        with located("solver: command"):
            if unknown := self.solver.placeholders - {OUTPUT, *self.keys}:
                word = f"{{{min(unknown)}}}"
                hint = values.suggestion(min(unknown), [*self.keys, OUTPUT])
                raise InputError(f"{word} is no key (for that plain text, write {{{word}}}){hint}")
            if unused := (self.needed - self.solver.placeholders) | (self.needed & {OUTPUT}):
                raise InputError(
                    f"the key {min(unused)} would not reach the command; a word must hold "
                    f"{{{min(unused)}}}, and no key may be called {OUTPUT}"
                )

    def spec(self) -> dict[str, Any]:
        solver = json.loads(self.solver.text) | {"name": self.solver.name}
        return {"solver": solver, "sources": self.solver.sources, "keys": self.keys}

    @cached_property
    def text(self) -> str:
        return json.dumps(self.spec(), sort_keys=True)

    @cached_property
    def digest(self) -> str:
        return digest(self.text)

    @property
    def numbers(self) -> dict[str, float]:
        return numbers_among(self.keys)

    @property
    def final_time(self) -> float | None:
        return self.numbers.get("final_time")

    @property
    def domain(self) -> list[list[float]]:
        """The ends of each axis, if they are known."""
        found = self.keys.get("domain")
        if isinstance(found, Mapping):
            return [found[axis] for axis in "xy" if axis in found]
        return [found] if isinstance(found, list) else []

    @property
    def variables(self) -> list[str]:
        """Those that it is expected to return, as far as the study says."""
        return self.equations.variables if self.equations else list(self.exact)

    def __str__(self) -> str:
        shown = [key for key in self.keys if key in self.needed]
        return ", ".join([self.solver.name, *(f"{k}={values.show(self.keys[k])}" for k in shown)])


#: What a cell of a study has solved.
Task = Case | OutsideCase


def numbers_among(keys: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(q) for name, q in keys.items() if type(q) in (int, float)}


def read_exact(value: Any, keys: Mapping[str, Any]) -> dict[str, Formula]:
    """A lone formula is that of u."""
    allowed, found = [*dict.fromkeys(["x", "y", "t", *numbers_among(keys)])], {}
    with located("exact"):
        for name, text in (value if isinstance(value, Mapping) else {"u": value}).items():
            with located(name):
                found[str(name)] = parse_formula(text, allowed)
    return found
