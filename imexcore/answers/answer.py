"""The one way from a case to its solution."""

from __future__ import annotations

from collections.abc import Callable

from imexcore.answers.cheapest import solve
from imexcore.case.case import Case
from imexcore.case.memory import check_memory
from imexcore.case.solution import Solution
from imexcore.solver.planning.integrate import ignore
from imexcore.solver.runtime.checkpoints import Checkpoints
from imexcore.solver.runtime.passes import Host


def answer(
    case: Case,
    warn: Callable[[str], None] = ignore,
    progress: Callable[[float], None] = ignore,
    checkpoints: Checkpoints | None = None,
    threads: int = 1,
    alone: bool = False,
) -> Solution:
    """`warn` hears each warning, and `progress` the share of the present run that is done.

    A case that stands `alone`, outside a study, may have its open keys chosen by their cost.
    """
    host = Host(progress, checkpoints, threads)
    if case.accuracy:
        from imexcore.answers.accuracy import reach

        return reach(case, host, warn, alone)
    check_memory(case)
    solution = solve(case, host, warn, alone)
    if not case.verify:
        return solution
    from imexcore.answers.estimate import estimate, verified

    return verified(solution, estimate(solution, host), host, warn)
