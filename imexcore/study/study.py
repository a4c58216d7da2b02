"""What a study is, once it has been expanded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from imexcore.case.case import Case
from imexcore.files import digest
from imexcore.runs.store import run_path

Label = str | float | int
#: Every error table has these columns, whether or not they are swept.
FIXED_AXES = ("scheme", "formulation", "epsilon", "points")


@dataclass(frozen=True)
class Cell:
    """One combination of a study's axes."""

    labels: dict[str, Label]
    case: Case
    #: A case to compare with, or exact, independent, successive, finest, none, or auto.
    reference: Case | str
    #: The least rate that `imexcore check` expects, if it is not the scheme's order.
    expected_order: float | None


#: The cells that differ only in how fine they are, coarsest first.
Ladder = tuple[Cell, ...]


@dataclass(frozen=True)
class Study:
    name: str
    file: Path
    description: str
    axes: tuple[str, ...]
    refined: str  # the axis along which rates are taken: points, dt or tolerance
    norm: str
    outputs: tuple[str, ...]
    expect_failures: bool
    on_demand: bool
    batch_size: int | None
    #: A config that holds just this study, as it was read, with `overrides` applied.
    definition: dict[str, Any]
    overrides: dict[str, Any]
    expand: Callable[[], tuple[Ladder, ...]]  # put off, since a workflow may not need every study

    @cached_property
    def ladders(self) -> tuple[Ladder, ...]:
        return self.expand()

    @property
    def cells(self) -> list[Cell]:
        return [cell for ladder in self.ladders for cell in ladder]

    @cached_property
    def runs(self) -> dict[str, Case]:
        """Every case to solve, references included, by its path under the study's folder."""
        cases = [cell.case for cell in self.cells]
        cases += [cell.reference for cell in self.cells if isinstance(cell.reference, Case)]
        return {run_path(case): case for case in cases}

    @cached_property
    def digest(self) -> str:
        """Changes whenever the study's table would."""
        cells = [
            (cell.labels, cell.case.digest, getattr(cell.reference, "digest", cell.reference))
            for cell in self.cells
        ]
        return digest(repr((self.refined, self.norm, cells)))
