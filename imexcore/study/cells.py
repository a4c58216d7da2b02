"""A cell of a study's table, and a ladder of cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from imexcore.case.case import Case
from imexcore.runs.reader import RunReader
from imexcore.runs.store import run_path
from imexcore.study.published import Published

Label = str | float | int
#: Every error table has these columns, whether or not they are swept.
FIXED_AXES = ("scheme", "formulation", "epsilon", "points")


@dataclass(frozen=True)
class Cell:
    """One combination of a study's axes."""

    labels: dict[str, Label]
    case: Case
    #: A case or data to compare with, or exact, independent, successive, finest, none, or auto.
    reference: Case | Published | str
    #: The least rate that `imexcore check` expects, if it is not the scheme's order.
    expected_order: float | None
    weight: float = 1.0  # among the values of the random inputs
    #: Along a key that is no resolution: the h of the rates, which falls to 0 at the limit.
    distance: float | None = None

    def fingerprint(self) -> str:
        """It changes whenever the cell's rows would."""
        reference = getattr(self.reference, "digest", self.reference)
        return repr((self.labels, self.case.digest, reference, self.expected_order, self.weight))


#: The cells that differ only in how fine they are, coarsest first.
Ladder = tuple[Cell, ...]


def as_it_ran(ladder: Ladder, read: RunReader) -> Ladder:
    """Its cells with the grids and the steps that an `accuracy` has chosen."""

    def changed(cell: Cell) -> Cell:
        case, reference = read.as_it_ran(cell.case), cell.reference
        reference = read.as_it_ran(reference) if isinstance(reference, Case) else reference
        if case is cell.case and reference is cell.reference:
            return cell
        labels = cell.labels | {"points": case.points}
        return replace(cell, labels=labels, case=case, reference=reference)

    return tuple(map(changed, ladder))


def runs_of(ladders: Iterable[Ladder]) -> dict[str, Case]:
    """Every case to solve, references included, by its path under the study's folder."""
    cells = [cell for ladder in ladders for cell in ladder]
    cases = [cell.case for cell in cells]
    cases += [cell.reference for cell in cells if isinstance(cell.reference, Case)]
    return {run_path(case): case for case in cases}
