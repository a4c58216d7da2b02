"""The checks that need initial data. They run before a sweep starts, on the runs still to do."""

from __future__ import annotations

from typing import Any

from imexcore.case.case import Case
from imexcore.case.initial import initial_data
from imexcore.case.schemes import Spectral
from imexcore.case.stiffness import choose_splitting, lack_of_a_limit, limit_warnings
from imexcore.config import limits, values
from imexcore.exceptions import InputError, located
from imexcore.outside.cases import OutsideCase, Task
from imexcore.reference.exact import NOT_KNOWN, exact_solution, exact_start
from imexcore.runs import cost
from imexcore.study.cells import Ladder
from imexcore.study.study import Study


class Validator:
    """It raises InputError for the first bad case, and keeps one warning of each kind."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.seen: set[tuple[Any, ...]] = set()
        self.warnings: dict[str, str] = {}

    def is_new(self, *identity: Any) -> bool:
        size = len(self.seen)
        self.seen.add(identity)
        return len(self.seen) > size

    def run(self, case: Task) -> None:
        if isinstance(case, OutsideCase):
            return
        with located(self.study.place):
            if self.is_new(case.equations_key, case.grid.shape):
                try:
                    for warning in initial_data(case).warnings:
                        self.warnings.setdefault(
                            warning[:30], f"{self.study.name}: {case}: {warning}"
                        )
                except InputError as error:
                    raise InputError(f"{self._where(case)}: {error}") from None
            _check_steps(case)
            if not isinstance(case.scheme, Spectral) and lack_of_a_limit(case.scheme, False):
                limit_warnings(case, case.scheme, choose_splitting(case)[0])
            asked = case.numerical_flux, case.front_flux, case.strict
            if any(asked) and self.is_new(case.equations_key, case.formulation, *asked):
                from imexcore.solver.planning.plan import check  # which is slow to import

                check(case)
            if case.start == "exact" and self.is_new("start", case.equations_key):
                exact_start(case)

    def _where(self, case: Case) -> str:
        swept = {name: q for name, q in case.problem.parameters if name in self.study.axes}
        numbers = swept | {"epsilon": case.epsilon, "points": case.points}
        return ", ".join(f"{name}={q:g}" for name, q in numbers.items())

    def ladder(self, ladder: Ladder) -> None:
        study, cell, task = self.study, ladder[0], ladder[0].task
        case = task.equations if isinstance(task, OutsideCase) else task
        with located(study.place):
            if cell.reference in ("successive", "finest") and len(study.layout) == len(
                study.layout.rows
            ):
                raise InputError(
                    f"reference: `{cell.reference}` needs two or more values of {study.refined}"
                )
            if case is None:
                if cell.reference == "independent" or (
                    cell.reference == "exact" and not task.variables
                ):
                    raise InputError(
                        "reference: give the study an `exact` solution, such as {u: sin(x - t)}"
                    )
                return
            if cell.reference == "independent":
                _check_known(case)
            stated = cell.reference == "exact" or (cell.reference == "auto" and case.model.exact)
            if stated and self.is_new("exact", case.equations_key):
                if solution := exact_solution(case):
                    solution(case.final_time)
                elif cell.reference == "exact":
                    raise InputError(f"reference: for {case}, {NOT_KNOWN}")


def check_variables(study: Study) -> None:
    """The variables that the table and the figures are asked to show must exist."""
    if study.keys.has_solver:  # its variables are known only once it has run
        return
    cases = [cell.case for ladder in study.sample for cell in ladder]
    known = [name for case in cases for name in (*case.variables, *dict(case.problem.quantities))]
    for key, look in study.look.items():
        with located(f"{study.place}: {key}: variables"):
            for name in look.get("variables", ()):
                if name not in known:
                    raise InputError(f"no run saves {name!r}{values.suggestion(name, known)}")


def check_quantities(study: Study) -> None:
    if not (study.keys.has_solver or any(case.problem.quantities for case in study.sample_cases)):
        raise InputError("the problem has no `quantities`, such as {mass: total(u)}")


def _check_known(case: Case) -> None:
    from imexcore.reference import catalogue  # slow to import

    if not catalogue.known_solution(case):
        raise InputError(f"reference: for {case}, {catalogue.NOT_KNOWN}")


def _check_steps(case: Case) -> None:
    if case.dt.uses("auto"):
        if (steps := cost.steps(case)) > 10 * limits.MAX_STEPS:
            raise InputError(
                f"{'tolerance' if case.tolerance else 'dt'}: {case} needs about {steps:.0e} steps, "
                f"above the limit of {limits.MAX_STEPS:,}"
            )
    elif case.start == "exact":
        supplied = case.scheme.levels - 1 if case.start_steps is None else case.start_steps
        if supplied >= case.steps_for(case.requested_dt()):
            raise InputError(f"start: the exact start would supply every step of {case}; lower dt")
