"""The variables and attributes of a run, the same in memory and on disk (docs/files.md)."""

from __future__ import annotations

import json
import platform
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from imexcore import __version__
from imexcore.case.case import Case
from imexcore.case.initial import initial_data
from imexcore.case.problem import HISTORY, HISTORY_TIME, Problem
from imexcore.case.spatial import older_spelling
from imexcore.case.stored import FIELD, LOCAL_ERROR, RESTART, VOLUME, sample_names
from imexcore.config import limits
from imexcore.config.formula import Formula
from imexcore.data.samples import Samples
from imexcore.files import installed_version, source_digest
from imexcore.symbolic.operators import operators_in

if TYPE_CHECKING:
    from imexcore.case.solution import Solution

#: name → (dimensions, values, attributes)
Variables = dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, str]]]


@cache
def numerics_digest() -> str:
    """The fingerprint of all the code that decides a run file's contents."""
    return source_digest(
        *("symbolic", "equations", "codegen", "data", "collisions", "case", "solver", "answers"),
        *(f"reference/{name}.py" for name in ("exact", "linear", "spectral")),
        *("config/formula.py", "config/meaning.py", "runs/contents.py"),
    )


@cache
def versions() -> dict[str, str]:
    libraries = {name: installed_version(name) for name in ("numpy", "scipy", "numba")}
    return {"imexcore": __version__, "python": platform.python_version(), **libraries}


def _is_new_kinetics(case: Case) -> bool:
    """Whether it has velocities, operators or walls that version 3 did not know."""
    if (grid := case.problem.velocities) is None:
        return False
    model, is_large = case.model, len(case.problem.quadrature.nodes) > limits.MAX_VELOCITIES
    formulas = (*model.system.formulas, *model.initial.values(), *model.meanings.values())
    return (
        grid.halves
        or is_large
        or grid.rule in ("hermite", "nodes", "cube")
        or any(end.diffuse for end in model.system.all_ends)
        or bool(operators_in((*formulas, *model.moments.values())))
    )


def format_version(case: Case) -> int:
    """The oldest version that can hold this run. Version 1 has u and v alone, from t = 0."""
    own = case.problem.functions or case.problem.fields or case.problem.programs
    if case.verify or case.accuracy or case.second_derivatives or own or _is_new_kinetics(case):
        return 4
    pushed = not case.problem.short and any(q.gradient for q in case.problem.unknowns)
    if case.problem.is_mapped or pushed or case.is_steady or case.points == 1:
        return 4
    if case.problem.quantities or case.problem.cross:
        return 3
    return 1 if case.problem.short and not case.restart else 2


def _described(long_name: str, **more: str) -> dict[str, str]:
    return {"long_name": long_name, "units": "1", **more}


def variables(solution: Solution) -> Variables:
    case, problem = solution.case, solution.case.problem
    found: Variables = {
        "time": (
            ("time",),
            case.saved_times.copy(),
            _described("time", standard_name="time", axis="T"),
        ),
    }
    for name, x in zip("xy", case.grid.coordinates, strict=False):
        found[name] = ((name,), x.copy(), _described("position", axis=name.upper()))
    space = tuple("yx"[-len(problem.axes) :])
    if problem.is_mapped:
        volumes = case.grid.cell.reshape(case.grid.shape[::-1])
        found[VOLUME] = (space, volumes.copy(), _described("weight of a point in `total`"))
    titles = {"u": "density u", "v": "flux v"} if problem.short else {}
    over = {q.name: (q.over,) for q in problem.unknowns if q.over}
    if len(case.history_times):
        found[HISTORY_TIME] = ((HISTORY_TIME,), case.history_times.copy(), _described("time"))
    formulas = dict(problem.quantities)
    for name, values in solution.values.items():
        if values.ndim == 1:
            along = "time" if name in formulas else HISTORY_TIME
            formula = formulas.get(name) or formulas[name.removesuffix(HISTORY)]
            found[name] = ((along,), values, _described(name, comment=formula.text))
            continue
        for velocity in over.get(name, ()):
            found |= _velocities(problem, velocity)
        found[name] = (
            ("time", *over.get(name, ()), *space),
            values.reshape(*values.shape[:-1], *case.grid.shape[::-1]),
            _described(titles.get(name, name)),
        )
        beside = list(_velocities(problem, *over[name]))[1:] if name in over else []
        if beside := beside + [VOLUME] * problem.is_mapped:
            found[name][2]["coordinates"] = " ".join(beside)
    for name, error in solution.bars.local.items() if solution.bars else ():
        title = _described(f"estimated error of {name} at the last time")
        found[LOCAL_ERROR + name] = (space, error.reshape(case.grid.shape[::-1]), title)
    return found | _inputs(case)


def _velocities(problem: Problem, name: str) -> Variables:
    """Those with several components are numbered, and have these and their weights beside them."""
    assert problem.velocities is not None
    nodes, weights, components, _ = problem.quadrature
    if len(components) == 1:
        return {name: ((name,), nodes.copy(), _described("velocity"))}
    along = (f"velocity along {axis}" for axis in "xyz"[: len(components)])
    titles = "number of the velocity", *along, "quadrature weight"
    names = name, *problem.velocities.components, f"{name}_weight"
    rows = zip(names, (nodes, *components, weights), titles, strict=True)
    return {own: ((name,), q.copy(), _described(title)) for own, q, title in rows}


def _computed(case: Case) -> dict[str, Samples]:
    """What the functions gave as initial data. A file has no place for those over velocities."""
    narrow = [
        q.name for q in case.problem.unknowns if q.name in case.problem.programs and not q.over
    ]
    at = initial_data(case).at if narrow and not case.restart else {}
    shape = case.grid.shape[::-1]
    return {
        name: Samples("", at[name].reshape(shape).copy(), None) for name in narrow if name in at
    }


def _inputs(case: Case) -> Variables:
    """The data that the case was given as values, so that the file alone can repeat the run."""
    found: Variables = {}
    for name, own in case.problem.fields:
        dimensions = tuple(f"{FIELD}{name}-{axis}" for axis in own.along)
        found[FIELD + name] = (dimensions, own.values, _described(f"{name} as given"))
        for dimension, (letter, known) in zip(dimensions, own.along.items(), strict=True):
            if known is not None:
                found[dimension] = ((dimension,), known, _described(f"{letter} of {name}"))
    for unknown, data in (case.problem.samples | _computed(case)).items():
        name, positions, dimension = sample_names(unknown, bool(case.problem.short))
        lines = (f"initial_line_{unknown}",) * (data.values.ndim - 1)
        found[name] = ((*lines, dimension), data.values, _described(f"{unknown}0 as given"))
        if data.y is not None:
            found[f"initial_y_{unknown}"] = (lines, data.y, _described(f"y of {unknown}0"))
        if data.x is not None:
            found[positions] = ((dimension,), data.x, _described(f"x of {unknown}0"))
    for name, values in case.restart.arrays.items() if case.restart else ():
        assert case.restart is not None
        dimensions = tuple(RESTART + axis for axis in case.restart.dimensions[name])
        axis = {"axis": "Y"} if name == "y" and case.problem.cross else {}
        found[RESTART + name] = (dimensions, values, _described(f"{name} at the restart", **axis))
    return found


def attributes(solution: Solution) -> dict[str, Any]:
    """`case` holds the keys as they were given; the others say what was done."""
    case, method = solution.case, solution.method
    older = older_spelling(str(method.get("reconstruction")))
    return {
        "Conventions": "CF-1.10",
        "title": str(case),
        "source": f"imexcore {__version__}",
        "format_version": format_version(case),
        "case": case.text,
        "method": json.dumps(method),
        "problem": case.problem.name,
        **{f"parameter_{name}": value for name, value in case.problem.parameters if name.isascii()},
        "scheme": case.scheme.name,
        "formulation": case.formulation,
        **({"splitting": solution.additive} if solution.additive else {}),
        "epsilon": case.epsilon,
        "alpha": str(case.alpha) if isinstance(case.alpha, Formula) else case.alpha,
        "points": case.points,
        **({"points_y": case.grid.shape[1]} if case.problem.cross else {}),
        "final_time": case.final_time,
        **({"start_time": case.start_time} if case.restart else {}),
        **({} if solution.residual is None else {"residual": solution.residual}),
        "dt": case.duration / solution.steps,
        "steps": solution.steps,
        "evaluations": solution.evaluations,
        **({} if case.tolerance is None else {"tolerance": case.tolerance}),
        "time_error": solution.time_error,
        **{f"time_error_{name}": error for name, error in solution.time_errors.items()},
        **_error_bars(solution),
        "weno": older[0] if older else "none",
        "start": method.get("start", "none"),
        "start_steps": method.get("start_steps", 0),
        "snapshots": case.snapshots,
        "diffusion": case.diffusion,
        "dissipation": case.dissipation,
        "rusanov": method.get("rusanov", "paper"),
        "linearize": method.get("linearize", "always" if solution.additive else "never"),
        **({"first_choice": solution.first_choice} if solution.first_choice else {}),
        "warnings": "; ".join(solution.warnings) or "none",
        **{f"{name}_version": number for name, number in versions().items()},
    }


def _error_bars(solution: Solution) -> dict[str, Any]:
    if not (bars := solution.bars):
        return {}
    asked = solution.case.asked
    return {
        **({"accuracy": asked.accuracy} if asked else {}),
        "error": bars.share,
        **{f"error_{name}": error for name, error in bars.errors.items()},
        **{f"share_of_{part}": share for part, share in bars.parts.items()},
        "second_opinion": bars.opinion,
    }
