"""A study. It builds its cases a few at a time, so that its size costs no memory."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imexcore.case.case import Case
from imexcore.exceptions import located
from imexcore.memo import cached_property
from imexcore.outside.cases import Task
from imexcore.study.axes import Axes
from imexcore.study.cells import Cell, Ladder, runs_of
from imexcore.study.expansion import Builder
from imexcore.study.layout import Layout

SHOWN_VALUES = 15
_FAMILIES_A_BUILDER = 500  # since a builder keeps what it has read


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    file: Path
    description: str
    axes: tuple[str, ...]
    #: The key along which rates are taken, and any that vary with it.
    along: tuple[str, ...]
    norm: str
    outputs: tuple[str, ...]
    #: How the tables and figures are laid out: the keys `table` and `figures`.
    look: dict[str, dict[str, Any]]
    expect_failures: bool
    on_demand: bool
    batch_size: int | None
    always_graded: bool
    #: A config that holds just this study, as it was read, with `overrides` applied.
    definition: dict[str, Any]
    overrides: dict[str, Any]
    keys: Axes
    rules: tuple[list[Any], list[Any]]  # exclude and override
    restore: Callable[[bytes], Study]  # how another process reads it again

    def __reduce__(self) -> tuple[Any, ...]:
        source = self.name, self.definition, self.overrides, self.file, self.keys.own.folder
        return self.restore, (pickle.dumps(source),)

    @property
    def refined(self) -> str:
        return self.along[0]

    @property
    def place(self) -> str:
        return f"{self.file}: studies: {self.name}"

    @cached_property
    def layout(self) -> Layout:
        """Put off, since a workflow may not need every study."""
        with located(self.place):
            return Layout(self.keys, self.along, *self.rules)

    def families(self, numbers: Iterable[int]) -> Iterator[tuple[int, list[Ladder]]]:
        """The ladders of these families of the layout. Nearly always, a family has one."""
        layout = self.layout
        for count, number in enumerate(map(int, numbers)):
            if count % _FAMILIES_A_BUILDER == 0:
                builder = Builder(self.keys, self.axes, self.along, self.always_graded)
            with located(self.place):
                ladders = builder.ladders(layout.combinations(number))
            yield number, ladders

    def ladders_of(self, families: Iterable[int]) -> tuple[Ladder, ...]:
        return tuple(ladder for _, ladders in self.families(families) for ladder in ladders)

    @cached_property
    def sample(self) -> tuple[Ladder, ...]:
        """A few ladders that show the first values of every key."""
        return self.ladders_of(self.layout.showing(SHOWN_VALUES))

    @property
    def sample_cases(self) -> list[Case]:
        """The first case of each sample ladder; for an outside solver, that of its problem."""
        tasks = (ladder[0].task for ladder in self.sample)
        return [*filter(None, (q if isinstance(q, Case) else q.equations for q in tasks))]

    # The rest builds every case, so it is for what only small studies ask for.

    @cached_property
    def ladders(self) -> tuple[Ladder, ...]:
        return self.ladders_of(range(len(self.layout)))

    @property
    def cells(self) -> list[Cell]:
        return [cell for ladder in self.ladders for cell in ladder]

    @cached_property
    def runs(self) -> dict[str, Task]:
        return runs_of(self.ladders)
