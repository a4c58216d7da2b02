"""Solve a random problem as a user would, on two grids, and say what became of it."""

import re
import warnings
from functools import lru_cache, partial

import numpy as np

import imexcore
from imexcore.case.reading import read_case
from imexcore.case.schemes import Multistep
from imexcore.memo import kept_on
from imexcore.reference.exact import exact_solution
from tests.hunt import pairs, smooth, systems
from tests.hunt.draws import method, parts

GROUP = 10  # problems in a row that share their form
WITH_PARTS = 1_000_000  # from this seed on, the parts in space are drawn too
FAMILIES = (
    *(smooth.smooth_pair, smooth.smooth_system, pairs.shocks, pairs.layers, pairs.waves),
    *(systems.tubes, systems.open_ends, systems.reactions, systems.kinetic_fronts, systems.pulses),
)
#: Outcomes. A run that is wrong is `warned` if it says so, and WRONG if it is silent.
SOUND = ("right", "right, with a warning", "right on finer grids")
TOO_LARGE = "is over what is allowed"
TOLERANCES = 10  # a run may be wrong by this multiple of its tolerance
FALL = 0.7  # the most that four times the points may leave of an error
BESIDE_CHANGE = 0.25  # the largest error, as a share of the change from the initial data
EARLIER = 0.9  # the run must be nearer to the truth than to the truth after this share of it
NEGLIGIBLE = 1 / 30  # of what is allowed; an error under this need not fall, nor be small


@lru_cache(maxsize=4)
def draw(seed):
    group = seed // GROUP
    family = FAMILIES[group % len(FAMILIES)]
    form, number = np.random.default_rng([0, group]), np.random.default_rng([1, seed])
    keys, found = method(form, number), family(form, number)
    if seed >= WITH_PARTS:
        keys |= parts(form, found)
    found.keys = keys | found.keys
    return family.__name__, found


def verdict(seed, solve=imexcore.solve, finer=1):
    """The family, the outcome, and a remark.

    A layer can be thinner than a cell of both grids. So a run whose error is allowed, but does not
    yet fall, is judged again on four times the points, and with steps that shrink with the cells.
    """
    family, found = draw(seed)
    grids = [finer * points for points in found.grids]
    ladder = sorted({*found.grids, *grids})
    try:
        with warnings.catch_warnings(action="ignore"):
            runs = [solve(**found.keys, points=points, ladder=ladder) for points in grids]
    except (imexcore.InputError, imexcore.RunError) as error:
        return family, "refused" if isinstance(error, imexcore.InputError) else "failed", str(error)
    said = [text for run in runs if (text := _about_the_result(run.attrs["warnings"]))]
    faults = list(_faults(found, runs))
    outcome = ("warned" if said else "WRONG") if faults else SOUND[bool(said)]
    small = not any(TOO_LARGE in fault for fault in faults)
    if outcome == "WRONG" and small and finer == 1 and verdict(seed, solve, 4)[1] == SOUND[0]:
        outcome = SOUND[2]
    return family, outcome, "; ".join([*faults, *said, f"{runs[1].steps} steps", runs[1].title])


def _about_the_result(warnings):
    """A warning that a key was overruled does not excuse a wrong result."""
    return re.sub(r"^none$|`\w+: [^`]*` (gives way|has no effect)[^;]*(; )?", "", warnings)


def _manufactured(keys, x, elapsed, _):
    case = read_case(keys | {"points": len(x)})
    return {
        name: q.T.squeeze() for name, q in exact_solution(case)(elapsed * case.final_time).items()
    }


def _faults(found, runs):
    solution, case = found.truth or partial(_manufactured, found.keys), read_case(found.keys)

    def truth(x, *shares):
        return kept_on(found.memo, (len(x), *shares), lambda: solution(x, *shares))

    coarse, fine = runs
    first, true = (truth(run.x.values, 1, 1) for run in runs)
    rougher, earlier = truth(fine.x.values, 1, 0.5), truth(fine.x.values, EARLIER, 1)
    for unknown in case.problem.unknowns:
        name = unknown.name
        size = found.sizes.get(name) or np.abs([true[name], fine[name][0]]).max()

        def distance(a, b, size=size):
            return float(np.abs(np.asarray(a) - np.asarray(b)).mean()) / size

        # A relaxing unknown may be a gradient, and so be less accurate than a conserved one.
        gradient = unknown.relaxing and len(true) > 1
        allowed = found.allowed * (4 if gradient else 1)
        error, before = (
            distance(fine[name][-1], true[name]),
            distance(coarse[name][-1], first[name]),
        )
        doubt = 2.5 * distance(true[name], rougher[name]) + TOLERANCES * (case.tolerance or 0)
        if gradient and not isinstance(case.scheme, Multistep):
            doubt += 2 / fine.steps  # a pair is of first order in it, where it is stiff
        slack = doubt + NEGLIGIBLE * allowed
        change, lag = (distance(true[name], q) for q in (fine[name][0], earlier[name]))
        limits = {
            TOO_LARGE: allowed + doubt,
            f"has not fallen from {before:.1e}": FALL * before + slack,
            f"is not small beside the change of {change:.1e}": BESIDE_CHANGE * change
            + slack
            + FALL * max(before - error, 0),
            "is less at an earlier time": distance(fine[name][-1], earlier[name])
            if lag > slack
            else np.inf,
        }
        yield from (
            f"{name}: {error:.1e} {what}" for what, most in limits.items() if not error <= most
        )
