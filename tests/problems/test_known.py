"""The independent solutions themselves, and the cases that they belong to."""

import numpy as np
import pytest

from imexcore.case.reading import read_case
from imexcore.exceptions import InputError
from imexcore.reference import euler, ganapol
from imexcore.reference.catalogue import known_solution


@pytest.mark.parametrize("gamma", [1.4, 3])
def test_the_exact_shock_tube_conserves(gamma):
    x = (np.arange(200_000) + 0.5) / 200_000
    gas = euler.shock_tube(0.1, gamma)(x)
    totals = [gas[q].mean() for q in ("rho", "m", "E")]
    np.testing.assert_allclose(totals, [1.125 / 2, 0.09, 0.55 / (gamma - 1)], atol=5e-6)


@pytest.mark.parametrize("t", [1, 5])
def test_ganapols_closed_form_has_the_exact_mass_and_variance(t):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    phi = t * weights * ganapol.plane_source(t)(t * nodes)["phi"]
    assert phi.sum() == pytest.approx(1, abs=1e-7)
    assert phi @ (t * nodes) ** 2 == pytest.approx(2 / 3 * (t - 1 + np.exp(-t)), rel=1e-7)


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "sod", "epsilon": 0.1},
        {"problem": "sod", "domain": [0, 2]},
        {"problem": "sod", "conserved": {"m": {"initial": 0.1}}},
        {"problem": "reed", "final_time": 1},
        {"problem": {"name": "sod", "u0": 1}, "epsilon": 0, "final_time": 1},
    ],
)
def test_a_changed_problem_has_no_independent_solution(keys):
    assert known_solution(read_case(keys)) is None


def test_a_spectral_solution_with_a_shock_is_refused():
    known = known_solution(read_case({"problem": "bgk", "epsilon": 0, "final_time": 1.5}))
    with pytest.raises(InputError, match="reference: the independent solution"):
        known(np.zeros(1))


def test_a_study_measures_against_the_independent_solution(errors, measure):
    table = errors("problem: broadwell\nepsilon: 1\nprepared: 0.5\nreference: independent")
    found = dict(zip(table.variable, table.l1_error / 20, strict=True))
    assert found == pytest.approx(measure("broadwell", epsilon=1, prepared=0.5).errors, rel=1e-6)
    assert found["rho"] < 2e-6
    with pytest.raises(InputError, match="no independent solution"):
        errors("problem: sod\nepsilon: 0.1\nreference: independent")
