"""The variables and attributes of a run, the same in memory and on disk (docs/files.md)."""

from __future__ import annotations

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from imexcore import __version__
from imexcore.case.samples import Samples
from imexcore.config.formula import Formula
from imexcore.files import source_digest

if TYPE_CHECKING:
    from imexcore.solver.integrate import Solution

FORMAT_VERSION = 1

#: name → (dimensions, values, attributes)
Variables = dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, str]]]


@cache
def numerics_digest() -> str:
    """The fingerprint of all the code that decides a run file's contents."""
    formulas = ("equations", "config/formula.py", "config/derivative.py")
    return source_digest("solver", "case", *formulas, "runs/contents.py")


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"imexcore": __version__, "python": platform.python_version(), **libraries}


def variables(solution: Solution) -> Variables:
    case = solution.case
    time = np.arange(case.snapshots) / (case.snapshots - 1) * case.final_time
    found: Variables = {
        "time": (("time",), time, {"long_name": "time", "units": "1", "axis": "T"}),
        "x": (("x",), solution.x.copy(), {"long_name": "position", "units": "1", "axis": "X"}),
        "u": (("time", "x"), solution.values[:, 0], {"long_name": "density u", "units": "1"}),
        "v": (("time", "x"), solution.values[:, 1], {"long_name": "flux v", "units": "1"}),
    }
    for key in ("u0", "v0"):
        if isinstance(data := getattr(case.problem, key), Samples):
            dimension = (f"{key}_sample",)
            found[key] = (dimension, data.values, {"long_name": f"{key} as given", "units": "1"})
            if data.x is not None:
                found[f"{key}_x"] = (dimension, data.x, {"long_name": f"x of {key}", "units": "1"})
    return found


def attributes(solution: Solution) -> dict[str, Any]:
    """`case` holds the keys as they were given; the others say what was done."""
    case = solution.case
    return {
        "Conventions": "CF-1.10",
        "title": str(case),
        "source": f"imexcore {__version__}",
        "format_version": FORMAT_VERSION,
        "case": json.dumps(case.spec()),
        "problem": case.problem.name,
        **{f"parameter_{name}": value for name, value in case.problem.parameters if name.isascii()},
        "scheme": case.scheme.name,
        "formulation": case.formulation,
        "epsilon": case.epsilon,
        "alpha": str(case.alpha) if isinstance(case.alpha, Formula) else case.alpha,
        "points": case.points,
        "final_time": case.final_time,
        "dt": case.final_time / solution.steps,
        "steps": solution.steps,
        "weno": case.weno,
        "start": case.start,
        "start_steps": solution.start_steps,
        "snapshots": case.snapshots,
        "diffusion": case.diffusion,
        "dissipation": case.dissipation,
        "rusanov": "paper" if solution.choices.acoustic else "equilibrium",
        "linearize": "always" if solution.choices.linearized else "never",
        "warnings": "; ".join(solution.warnings) or "none",
        **{f"{name}_version": number for name, number in versions().items()},
    }
