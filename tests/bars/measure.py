"""Hold the estimates of `verify` against the true errors, wherever an answer is known."""

import warnings
from contextlib import suppress
from functools import partial

import imexcore
from benchmarks.truth import exact, true_errors
from imexcore.case.problem import built_in_problems
from imexcore.case.reading import read_case
from imexcore.equations.partition import has_marks
from imexcore.reference.catalogue import known_solution
from imexcore.reference.exact import exact_solution
from tests.hunt import verdicts as hunt
from tests.twins import verdicts as twins
from tests.twins.patience import solve_patiently

#: An error under this share of a variable's size may be that of the independent answer.
TRUTH_ERROR = 1e-11
STAYS = 0.6  # the share of an error that a much finer run keeps, if the answer itself is off


def gallery():
    """Each built-in problem at its own ε, on its own grid and on half of it; and in its limit,
    unless its ε is a Mach number.
    """
    for name in built_in_problems():
        if (case := read_case({"problem": name})).points == 1:
            continue  # it has no grid to refine
        limit = (
            []
            if "epsilon" in case.problem.unused or has_marks(case.model.marked)
            else [{"epsilon": 1e-9}]
        )
        for keys in [{}, *limit]:
            for points in (case.points // 2, case.points)[: 2 - bool(case.problem.cross)]:
                yield {"problem": name, "points": points, **keys}


def of_the_gallery(keys):
    case = read_case(keys)
    if not (exact_solution(case) or known_solution(case)):
        return []
    return rows(keys["problem"], keys, partial(exact, keys))


def of_the_hunt(seed):
    """Where the answer comes from a plain solver, half its cells show how far it can be trusted."""
    family, found = hunt.draw(seed)
    keys = found.keys | {"points": found.grids[seed % 2]}
    if found.truth is None:
        return rows(family, keys, partial(exact, keys), seed=seed)
    fine, rough = (lambda run, s=s: found.truth(run.x.values, 1, s) for s in (1, 0.5))
    return rows(family, keys, fine, rough, seed)


def of_the_twins(seed):
    problem, (way, *_) = twins.draw(seed)
    if problem.truth is None or problem.ill_posed or problem.bounds:
        return []
    name = twins.FAMILIES[seed // twins.GROUP % len(twins.FAMILIES)].__name__
    keys = way.keys_on(problem.grids[1])
    return rows(name, keys, lambda run: problem.truth(run.x.values), seed=seed)


def errors_of_a_finer_run(keys, truth):
    """If these are no smaller, the distance may well be the independent answer's own error."""
    case = read_case(keys)
    steps = {"tolerance": case.tolerance / 10} if case.tolerance else {"dt": "auto/2"}
    keys = keys | steps | {"points": case.points * (2 if case.problem.cross else 4)}
    with suppress(imexcore.RunError), warnings.catch_warnings(action="ignore"):
        run = solve_patiently(**keys)
        return true_errors(run, keys, truth(run))
    return {}


def rows(family, keys, truth, rougher=None, seed=None):
    """One for each variable whose true error is known well enough."""
    try:
        with warnings.catch_warnings(action="ignore"):
            run = solve_patiently(**keys, verify=True)
        errors = true_errors(run, keys, truth(run))
    except (imexcore.InputError, imexcore.RunError) as error:  # also of an independent solver
        print(family, keys if seed is None else seed, str(error)[:200], flush=True)
        return []
    others = true_errors(run, keys, rougher(run)) if rougher else errors
    extent, finer = read_case(keys).grid.extent, {}
    if any(run.attrs[f"error_{name}"] < error for name, error in errors.items()):
        finer = errors_of_a_finer_run(keys, truth)
    return [
        {"family": family, "case": str(keys if seed is None else seed), "variable": name}
        | {"true": error, "estimate": run.attrs[f"error_{name}"]}
        | {"stays": finer.get(name, 0) > STAYS * error > STAYS * run.attrs[f"error_{name}"]}
        | {"warned": run.attrs["warnings"] != "none", "opinion": run.attrs["second_opinion"]}
        for name, error in errors.items()
        if abs(others[name] - error) <= error / 4
        and error > TRUTH_ERROR * extent * float(abs(run[name]).max())
    ]
