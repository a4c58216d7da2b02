"""IMEX multistep methods for hyperbolic systems with multiscale relaxation.

The names in `__all__` are the whole public Python interface; every sub-package is internal.
They are imported on first use, so that the command line starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from imexcore.exceptions import InputError, NumericsWarning, RunError

if TYPE_CHECKING:
    from imexcore import plots
    from imexcore.api.orders import assert_order
    from imexcore.api.runs import solve, stored_case
    from imexcore.api.sweeps import check, sweep
    from imexcore.files import snakefile
    from imexcore.report.describe import describe
    from imexcore.tables.results import open_study, read_errors
    from imexcore.tables.solutions import open_solutions

__version__ = "0.4.0"
__all__ = [
    "InputError",
    "NumericsWarning",
    "RunError",
    "assert_order",
    "check",
    "describe",
    "open_solutions",
    "open_study",
    "plots",
    "read_errors",
    "snakefile",
    "solve",
    "stored_case",
    "sweep",
]

_HOMES = {
    "solve": "api.runs",
    "stored_case": "api.runs",
    "assert_order": "api.orders",
    "sweep": "api.sweeps",
    "check": "api.sweeps",
    "describe": "report.describe",
    "snakefile": "files",
    "open_solutions": "tables.solutions",
    "open_study": "tables.results",
    "read_errors": "tables.results",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("imexcore.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'imexcore' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"imexcore.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
