"""The values that each key takes in a study."""

from __future__ import annotations

from typing import Any

from imexcore.case.case import Case
from imexcore.case.problem import Problem
from imexcore.config.values import show
from imexcore.outside.cases import OutsideCase
from imexcore.report.equations import compact
from imexcore.study.cells import Cell
from imexcore.study.published import Published
from imexcore.study.study import Study

MAX_VALUES = 14
_ALWAYS = ("epsilon", "alpha", "points", "final_time", "dt")
_IF_SET = (
    *("tolerance", "start_steps", "start_substeps", "rusanov", "dissipation", "diffusion"),
    *("linearize", "weno_scale", "positive", "times", "save", "strict"),
    *("numerical_flux", "fronts", "front_reconstruction", "front_flux"),
    *("second_derivatives", "verify", "accuracy"),
)


def settings(study: Study) -> dict[str, str]:
    found: dict[str, dict[str, None]] = {}
    cells = [cell for ladder in study.sample for cell in ladder]
    typed = (q if isinstance(q, Case) else q.equations for q in (cell.task for cell in cells))
    problems = dict.fromkeys(case.problem for case in typed if case)
    for values in (*map(_of_problem, problems), *(_of_cell(study, cell) for cell in cells)):
        for key, value in values.items():
            found.setdefault(key, {})[_text(value)] = None
    counts = {key: len(levels) for key, levels in study.layout.levels.items()}
    return {
        key: ";  ".join(list(seen)[:MAX_VALUES])
        + (";  …" + f" ({counts.get(key)} values)" * (key in counts)) * (len(seen) > MAX_VALUES)
        for key, seen in found.items()
    }


def _of_problem(problem: Problem) -> dict[str, Any]:
    spec = problem.spec
    values: dict[str, Any] = {"problem": problem.name, "domain": spec["domain"]}
    pairs = spec["boundary"] if problem.cross else {"": spec["boundary"]}
    values["boundary"] = ", ".join(
        " and ".join(dict.fromkeys(map(_text, ends))) + f" in {axis}" * bool(axis)
        for axis, ends in pairs.items()
    )
    if problem.velocities and problem.quadrature:
        grid, count = problem.velocities, len(problem.quadrature[0])
        values["velocities"] = f"{grid.name}: {count} ({grid.rule}{', in halves' * grid.halves})"
        values["velocities"] += f" on {_text(grid.range)}" * grid.has_a_range
    if not problem.manufactured:
        values |= {f"initial {q.name}": compact(q.spec()["initial"]) for q in problem.unknowns}
    return values | dict(problem.parameters)


def _of_cell(study: Study, cell: Cell) -> dict[str, Any]:
    case, reference = cell.task, cell.reference
    if isinstance(reference, OutsideCase):
        reference = str(reference)
    elif isinstance(reference, Case):
        reference = f"{reference.scheme.name} on {reference.points} points"
    elif isinstance(reference, Published):
        reference = f"data {reference.digest}"
    elif reference == "auto":
        other = "tightest" if study.refined == "tolerance" else "next finer"
        reference = f"exact where known, else the {other} run"
    if isinstance(case, OutsideCase):
        exact = {f"exact {name}": compact(q.text) for name, q in case.exact.items()}
        solver = f"{case.solver.name} (sources {case.solver.sources})"
        return {"solver": solver, **case.keys, **exact, "reference": reference}
    keys = [key for key in _ALWAYS if key not in case.problem.unused]
    keys += [key for key in _IF_SET if getattr(case, key) != getattr(Case, key)]
    values = {"scheme": case.scheme.name, **{key: getattr(case, key) for key in keys}}
    values |= {key: getattr(case, key) for key in ("formulation", "start") if case.gives(key)}
    if case.given_reconstruction:
        values["reconstruction"] = case.given_reconstruction
    values["points"] = "×".join(map(str, case.grid.shape))
    if case.accuracy:
        values["points"] = f"at most {values['points']}" if case.gives("points") else "chosen"
    if case.restart:
        values["restart"] = f"{case.restart}, at t = {case.start_time:.6g}"
    return values | {"reference": reference}


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {compact(_text(q))}" for key, q in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else show(value)
