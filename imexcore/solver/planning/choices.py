"""The choices of a plan, each with its reason, and what earlier attempts have taught."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from imexcore.case.case import Case
from imexcore.case.ladders import BY_THE_LADDER
from imexcore.exceptions import InputError
from imexcore.solver.analysis.states import States
from imexcore.symbolic.expr import Expr

DEFAULT = "it is the default"


class Choice(NamedTuple):
    value: Any
    #: A clause that can follow "since". It is empty if the user gave the value.
    reason: str = ""


@dataclass(frozen=True)
class Lessons:
    """Constraints on the next plan, learned from a failed attempt or from the ladder's runs."""

    choices: Mapping[str, Choice] = field(default_factory=dict)
    #: The states that the automatic step must be stable for, if not just the initial ones.
    states: States | None = None
    halvings: int = 0  # of the automatic step
    shortened: bool = False  # whether this run itself has had to shorten it
    #: Of the denominators that have changed their sign, those that may, and those that must not.
    removable: tuple[Expr, ...] = ()
    poles: tuple[Expr, ...] = ()

    def with_choice(self, key: str, value: Any, reason: str) -> Lessons:
        return replace(self, choices={**self.choices, key: Choice(value, reason)})

    @staticmethod
    def of_the_ladder(case: Case) -> Lessons:
        return Lessons({key: Choice(q, BY_THE_LADDER) for key, q in case.from_ladder})


class Choices(dict[str, Choice]):
    """The choices of a plan by key, and the warnings about keys that were overruled."""

    def __init__(self, strict: bool) -> None:
        super().__init__()
        self.strict, self.warnings = strict, list[str]()

    def take(self, key: str, given: Any, default: Any, reason: str = DEFAULT) -> Any:
        """Record and return the given value if there is one, and else the default."""
        self[key] = Choice(given) if given else Choice(default, reason)
        return self[key].value

    def overrule(self, key: str, given: Any, reason: str, instead: str = "") -> None:
        """Warn that a key set by the user is not honoured, or raise InputError in a strict run."""
        if self.strict:
            raise InputError(
                f"{key}: `{given}` cannot act, since {reason}; leave out this key, or `strict`"
            )
        outcome = f"gives way to `{instead}`" if instead else "has no effect"
        self.warnings.append(f"`{key}: {given}` {outcome}, since {reason}")
