"""Hold the estimates of `verify` against the true errors, wherever an answer is known."""

import warnings
from functools import partial

import numpy as np

import imexcore
from imexcore.case.problem import built_in_problems
from imexcore.case.reading import read_case
from imexcore.data.grid import positions
from imexcore.reference.catalogue import known_solution
from imexcore.reference.exact import exact_solution
from tests.hunt import verdicts as hunt
from tests.twins import verdicts as twins

#: An error under this share of a variable's size may be that of the independent answer.
TRUTH_ERROR = 1e-11


def exact(keys, run):
    """The answer of a built-in or a manufactured problem on the run's grid, if there is one."""
    case = read_case(keys | {"points": run.attrs["points"]})
    if solution := exact_solution(case):
        return {name: q.T.squeeze() for name, q in solution(case.final_time).items()}
    known = known_solution(case)
    return known and known(*(q[:, 0] for q in positions(case.grid.coordinates).values()))


def gallery():
    """Each built-in problem at its own ε and in its limit, on its own grid and on half of it."""
    for name in built_in_problems():
        case = read_case({"problem": name})
        limit = [] if "epsilon" in case.problem.unused else [{"epsilon": 1e-12}]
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


def true_errors(run, keys, truth):
    """The L1 error of each variable, with the mean over the velocities for a distribution."""
    case, found = read_case(keys | {"points": run.attrs["points"]}), {}
    for name in truth.keys() & case.variables:
        gap = np.abs(run[name].values[-1].ravel() - np.ravel(truth[name]))
        gap = gap.reshape(-1, case.grid.size).mean(axis=1)
        weights = case.problem.quadrature.weights if len(gap) > 1 else None
        found[name] = float(np.average(gap, weights=weights)) * case.grid.extent
    return found


def rows(family, keys, truth, rougher=None, seed=None):
    """One for each variable whose true error is known well enough."""
    try:
        with warnings.catch_warnings(action="ignore"):
            run = imexcore.solve(**keys, verify=True, threads=1)
    except (imexcore.InputError, imexcore.RunError):
        return []
    errors = true_errors(run, keys, truth(run))
    others = true_errors(run, keys, rougher(run)) if rougher else errors
    extent = read_case(keys).grid.extent
    return [
        {"family": family, "case": str(keys if seed is None else seed), "variable": name}
        | {"true": error, "estimate": run.attrs[f"error_{name}"]}
        | {"warned": run.attrs["warnings"] != "none", "opinion": run.attrs["second_opinion"]}
        for name, error in errors.items()
        if abs(others[name] - error) <= error / 4
        and error > TRUTH_ERROR * extent * float(abs(run[name]).max())
    ]
