"""The linear solver that runs within the compiled time loop. banded.py has its kernels."""

from __future__ import annotations

from imexcore.solver.core.kernels import library


def banded_rows(reach: int) -> int:
    """Return how many rows the solver needs for its diagonals, work space and right side."""
    return 3 * reach + 3


def banded_addresses(reach: int) -> dict[str, int]:
    """Return the addresses of `factor` and `solve`, for `reach` diagonals to each side."""
    module = "imexcore.solver.parts.linear.banded"
    return {name: library(name, module, reach).addresses[name] for name in ("factor", "solve")}
