"""The quick part of `make hunt`, and whether it catches wrong solvers."""

import numpy as np
import pytest

from imexcore import solve
from tests.hunt.verdicts import FAMILIES, GROUP, SOUND, WITH_PARTS, verdict

EACH = pytest.mark.parametrize("group", range(len(FAMILIES)), ids=[f.__name__ for f in FAMILIES])


@pytest.mark.slow
@EACH
def test_random_problems_come_out_right(group):
    usual = group * GROUP, group * GROUP + 1, (group + len(FAMILIES)) * GROUP
    for seed in (*usual, WITH_PARTS + usual[0], WITH_PARTS + usual[2]):
        _, outcome, remark = verdict(seed)
        unresolved = outcome == "warned" and "does not resolve the reaction" in remark
        assert outcome in SOUND or unresolved, f"seed {seed}: {remark}"


def nan_in_the_last_unknown(**keys):
    run = solve(**keys)
    run[list(run.data_vars)[-1]][-1] = np.nan
    return run


def standing_still(**keys):
    run = solve(**keys)
    return run.isel(time=[0, 0])


def a_tenth_short(**keys):
    return solve(**keys | {"final_time": 0.9 * keys["final_time"]})


def never_refined(**keys):
    """On any grid, it has the error of 12 points."""
    run = solve(**keys)
    coarse = solve(**keys | {"points": 12}).interp(x=run.x, kwargs={"fill_value": "extrapolate"})
    return coarse.assign_attrs(run.attrs)


@pytest.mark.slow
@EACH
def test_wrong_solvers_are_caught(group):
    for wrong in (nan_in_the_last_unknown, standing_still, a_tenth_short, never_refined):
        assert verdict(group * GROUP + 1, wrong)[1] not in SOUND, wrong.__name__


def test_a_warning_does_not_skip_the_comparison():
    def warning(solver):
        return lambda **keys: solver(**keys).assign_attrs(warnings="something")

    assert verdict(0, warning(solve))[1] == "right, with a warning"
    assert verdict(0, warning(standing_still))[1] == "warned"


def test_an_instability_that_begins_in_the_last_steps_is_seen():
    """In this draw CNAB oscillates at a Dirichlet end, in the last 8 of 84 steps."""
    assert verdict(1906)[1] in (*SOUND, "warned")
