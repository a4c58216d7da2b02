"""What a cell is measured against, and the difference from it."""

from __future__ import annotations

import numpy as np

from imexcore.case.case import Case
from imexcore.case.initial import surroundings
from imexcore.data.grid import Grid, positions
from imexcore.data.planes import onto
from imexcore.data.resample import interpolated
from imexcore.outside.cases import OutsideCase
from imexcore.reference.exact import exact_solution
from imexcore.study.cells import Ladder
from imexcore.study.published import Published
from imexcore.study.study import Study
from imexcore.symbolic.evaluation import value

#: Each variable on (point), or on (velocity, point); a quantity is one number.
Fields = dict[str, np.ndarray]
Reference = Case | Fields | Published | None


def reference_of(study: Study, ladder: Ladder, index: int) -> Reference:
    """Another run, the exact fields, data from a file, or nothing."""
    case, kind = ladder[index].case, ladder[index].reference
    if not isinstance(kind, str):
        assert not isinstance(kind, OutsideCase)
        return kind
    if kind in ("auto", "exact") and (exact := exact_solution(case)):
        wide = over_velocities(case)
        fields = exact(case.final_time).items()
        return _with_quantities(case, {k: q.T if k in wide else q[:, 0] for k, q in fields})
    if kind == "independent":
        from imexcore.reference.catalogue import known_solution  # slow to import

        known, places = known_solution(case), positions(case.grid.coordinates)
        return _with_quantities(case, known(*(q[:, 0] for q in places.values()))) if known else None
    if kind == "none" or index == len(ladder) - 1:
        return None
    return ladder[-1 if against_finest(study, ladder, index) else index + 1].case


def against_finest(study: Study, ladder: Ladder, index: int) -> bool:
    """By default: along the tolerance, where errors do not fall steadily, and up to a limit."""
    by_default = study.refined in ("tolerance", "accuracy") or ladder[-1].distance == 0
    kind = ladder[index].reference
    return kind == "finest" or (kind == "auto" and by_default)


def over_velocities(case: Case) -> set[str]:
    return {q.name for q in case.problem.unknowns if q.over}


def _with_quantities(case: Case, fields: Fields) -> Fields:
    """They are taken from the fields on the run's own grid, as the run's are."""
    if not case.problem.quantities:
        return fields
    at = surroundings(case, t=case.final_time)
    at |= {name: np.atleast_2d(q).T for name, q in fields.items()}
    return fields | {k: q[0] for k, q in case.model.quantities.evaluate(case.grid, at).items()}


def stated_quantities(case: Case, reference: object) -> Fields:
    """The final values that the problem's `exact` gives, where that is the reference."""
    model = case.model
    if not model.quantities.exact or reference not in ("auto", "exact"):
        return {}
    if case.is_steady and any(q.uses("t") for q in model.quantities.exact.values()):
        return {}
    at = surroundings(case.equations(64), t=case.final_time)
    holds = model.when is None or np.all(value(model.when, at))
    return {name: np.array(value(q, at)) for name, q in model.quantities.exact.items() if holds}


def on_grid(q: np.ndarray, own: Grid, other: Grid, spectral: bool = False) -> np.ndarray:
    """From its own grid to another."""
    if [axis.stretch for axis in own.axes] != [axis.stretch for axis in other.axes]:
        return own.onto(np.atleast_2d(q), other)
    return q if own.shape == other.shape else own.onto(np.atleast_2d(q), other, spectral)


def from_published(
    data: Published, ladder: Ladder, case: Case, variable: str, q: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The difference, and the length that each of its points stands for.

    The finer of the two is interpolated, and the whole ladder is treated alike: data that are as
    fine as its finest grid go onto each run's grid, and otherwise each run goes onto their points.
    On a plane the data always go onto the run's grid.
    """
    if case.problem.cross:
        return q - onto(data.fields[variable], case.grid), np.array(case.grid.cell)
    problem, x = case.problem, case.grid.coordinates[0]
    known, values = data.points(case, variable)
    gaps = np.diff([problem.domain[0], *known, problem.domain[1]])
    if gaps.max() <= 1.001 * min(cell.case.grid.least_spacings[0] for cell in ladder):
        return q - _at(known, values, case, x), np.array(case.grid.cell)
    shares = np.gradient(known) if len(known) > 1 else np.array([problem.length])
    shares[[0, -1]] = np.minimum(shares[[0, -1]], shares[[0, -1]] / 2 + gaps[[0, -1]])
    return _at(x, q, case, known) - values, shares * known ** problem.axes[0].power


def _at(known: np.ndarray, q: np.ndarray, case: Case, x: np.ndarray) -> np.ndarray:
    same = len(known) == len(x) and np.abs(known - x).max() < 1e-4 * case.dx
    return q if same else interpolated(known, q, case.problem.axes[0], x)
