"""The checks that need initial data. They run before a sweep starts, on the runs still to do."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from imexcore.case.case import Case
from imexcore.case.initial import initial_data
from imexcore.config import limits
from imexcore.exceptions import InputError, located
from imexcore.runs import cost
from imexcore.solver.reference.exact import NOT_KNOWN, exact_solution, exact_start
from imexcore.study.study import Study


def validate(study: Study, pending: Collection[Case]) -> list[str]:
    """Raise InputError for the first bad case. Returns one warning of each kind."""
    seen: set[tuple[Any, ...]] = set()
    warnings: dict[str, str] = {}

    def is_new(*identity: Any) -> bool:
        size = len(seen)
        seen.add(identity)
        return len(seen) > size

    with located(f"{study.file}: studies: {study.name}"):
        for case in pending:
            model = case.problem, case.epsilon, case.alpha, case.restart
            if is_new(*model, case.points, case.final_time):
                with located(f"epsilon={case.epsilon:g}, points={case.points}"):
                    for warning in initial_data(case).warnings:
                        warnings.setdefault(warning[:30], f"{study.name}: {case}: {warning}")
            _check_steps(case)
            if case.start == "exact" and is_new("start", *model):
                exact_start(case)
        single = all(len(ladder) == 1 for ladder in study.ladders)
        for ladder in study.ladders:
            cell = ladder[0]
            if cell.reference in ("successive", "finest") and single:
                raise InputError(
                    f"reference: `{cell.reference}` needs two or more values of {study.refined}"
                )
            case = cell.case
            if cell.reference == "independent":
                _check_known(case)
            stated = cell.reference == "exact" or (cell.reference == "auto" and case.model.exact)
            if stated and is_new("exact", case.equations(0)):
                if solution := exact_solution(case):
                    solution(case.final_time)
                elif cell.reference == "exact":
                    raise InputError(f"reference: for {case}, {NOT_KNOWN}")
    return list(warnings.values())


def _check_known(case: Case) -> None:
    from imexcore.known import catalogue  # slow to import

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
