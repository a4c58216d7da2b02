"""Denominators that a step could carry through zero."""

import numpy as np
import pytest
from scipy.special import wrightomega

from imexcore import RunError, solve
from imexcore.config.formula import expression, parse_formula
from imexcore.solver.analysis.poles import is_a_pole


def enzyme(K, mark=""):
    S = {"source": f"{mark}(-S/(K + S))", "initial": "1 + sin(2*pi*x)/2"}
    return {"conserved": {"S": S}, "parameters": {"K": K}}


def error_of(run, K):
    start = run.S[0].values
    return abs(run.S[-1] - K * wrightomega(np.log(start / K) + (start - 1.2) / K)).max()


@pytest.mark.parametrize(
    ("mark", "keys", "bound"),
    [
        ("", {"scheme": "auto", "tolerance": 1e-4}, 1e-4),
        ("implicit", {"scheme": "ARK4(3)6L", "tolerance": 1e-4}, 1e-4),
        ("implicit", {"scheme": "BDF2", "dt": 0.002}, 1e-4),
    ],
)
def test_a_substrate_runs_out_and_stays_at_zero(mark, keys, bound):
    run = solve(problem=enzyme(1e-5, mark), points=16, final_time=1.2, **keys)
    assert error_of(run, 1e-5) < bound


def test_equal_explicit_steps_that_leap_over_the_pole_fail():
    with pytest.raises(RunError, match=r"the denominator K \+ S passed through zero"):
        solve(problem=enzyme(1e-7), points=16, final_time=1.2, dt=0.01)


@pytest.mark.parametrize(
    ("formula", "denominator", "pole"),
    [
        ("u/(1e-9 + u)", "1e-9 + u", True),
        ("1000*u + 1/u^2", "u", True),
        ("sin(u)/u", "u", False),
        ("u/abs(u)", "u", False),
        ("(u - 0.1)/(1 - exp(0.1 - u))", "1 - exp(0.1 - u)", False),
        ("1/u - 1/(exp(u) - 1)", "u", False),
        ("(exp(u) - 1 - u)/u^2", "u", False),
        ("1/(u + 2)", "u + 2", None),
    ],
)
def test_poles_are_told_from_removable_singularities(formula, denominator, pole):
    formula, denominator = (expression(parse_formula(q), {}) for q in (formula, denominator))
    for first, now in np.random.default_rng(0).uniform(0.2, 1, (20, 2, 1, 1)):
        found = is_a_pole(denominator, [formula], {"u": first, "x": first}, {"u": -now})
        assert found is pole
