"""Linear solvers, for the matrices of Newton's method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from imexcore.solver.core.kernels import library


class LinearSolver(Protocol):
    """It works in consecutive rows of the grid, which the step fills.

    The first hold the diagonals A[i, i + k] in increasing k, and the last is the right-hand side.
    """

    @property
    def rows(self) -> int: ...

    def addresses(self) -> dict[str, int]:
        """Of `factor` and `solve`, which take the run's state and the first row.

        `solve` overwrites the right-hand side with the solution.
        """


@dataclass(frozen=True)
class Banded:
    """LU factors, with `reach` diagonals to each side. See banded.py."""

    reach: int

    @property
    def rows(self) -> int:
        return 3 * self.reach + 3

    def addresses(self) -> dict[str, int]:
        module = "imexcore.solver.parts.linear.banded"
        return {
            name: library(name, module, self.reach).addresses[name] for name in ("factor", "solve")
        }
