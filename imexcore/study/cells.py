"""A cell of a study's table, and a ladder of cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from imexcore.case.case import Case
from imexcore.exceptions import InputError
from imexcore.outside.cases import OutsideCase, Task
from imexcore.runs.reader import RunReader
from imexcore.runs.store import run_path
from imexcore.study.published import Published

Label = str | float | int
#: Every error table has these columns, whether or not they are swept.
FIXED_AXES = ("scheme", "formulation", "epsilon", "points")
#: The formulation of an outside solver, and its number of points if the study has no such key.
NO_FORMULATION, NO_POINTS = "none", 0


@dataclass(frozen=True)
class Cell:
    """One combination of a study's axes."""

    labels: dict[str, Label]
    task: Task
    #: A case or data to compare with, or exact, independent, successive, finest, none, or auto.
    reference: Task | Published | str
    #: The least rate that `imexcore check` expects, if it is not the scheme's order.
    expected_order: float | None
    weight: float = 1.0  # among the values of the random inputs
    #: Along a key that is no resolution: the h of the rates, which falls to 0 at the limit.
    distance: float | None = None

    @property
    def case(self) -> Case:
        """Its task, for what only the built-in solver can give."""
        if isinstance(self.task, OutsideCase):
            raise InputError(f"{self.task.solver.name} is not the built-in solver")
        return self.task

    def fingerprint(self) -> str:
        """It changes whenever the cell's rows would."""
        reference, task = getattr(self.reference, "digest", self.reference), self.task
        own = self.labels, task.digest, reference, self.expected_order, self.weight
        if isinstance(task, OutsideCase):
            return repr((own, task.exact, task.equations and task.equations.digest))
        return repr(own)


#: The cells that differ only in how fine they are, coarsest first.
Ladder = tuple[Cell, ...]


def as_it_ran(ladder: Ladder, read: RunReader) -> Ladder:
    """Its cells with the grids and the steps that an `accuracy` has chosen."""

    def changed(cell: Cell) -> Cell:
        case, reference = read.as_it_ran(cell.task), cell.reference
        reference = read.as_it_ran(reference) if isinstance(reference, Case) else reference
        if case is cell.task and reference is cell.reference:
            return cell
        labels = cell.labels | ({"points": case.points} if isinstance(case, Case) else {})
        return replace(cell, labels=labels, task=case, reference=reference)

    return tuple(map(changed, ladder))


def runs_of(ladders: Iterable[Ladder]) -> dict[str, Task]:
    """Every case to solve, references included, by its path under the study's folder."""
    cells = [cell for ladder in ladders for cell in ladder]
    cases = [cell.task for cell in cells]
    cases += [cell.reference for cell in cells if isinstance(cell.reference, Task)]
    return {run_path(case): case for case in cases}
