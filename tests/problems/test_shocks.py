"""The built-in shocks and balance laws, against their independent solutions."""

import numpy as np
import pytest

from imexcore import solve
from imexcore.reference import blasts, euler


@pytest.mark.parametrize(
    ("problem", "variable", "error"),
    [
        ("shu-osher", "rho", 0.03),
        ("blast-waves", "rho", 0.09),
        ("sedov", "rho", 0.02),
        ("lake", "wave", 2e-3),
        ("marshak", "T", 4e-3),
    ],
)
def test_it_agrees_with_its_independent_solution(measure, problem, variable, error):
    assert measure(problem).errors[variable] < error


def test_a_dry_dam_break_is_ritters():
    run = solve(problem="dam-break")
    celerity = np.clip(2 - (run.x - 0.5) / 0.06 / np.sqrt(9.81), 0, 3) / 3
    assert float(abs(run.h[-1] - celerity**2).mean()) < 3e-3
    assert run.steps < 400


def test_the_finite_volumes_solve_sods_tube_and_sedovs_solution_has_its_mass():
    x = (np.arange(4000) + 0.5) / 4000
    tube = blasts.finite_volumes(
        lambda x: list(np.where(x < 0.5, *np.array(euler.SOD)[..., None])), (0, 1), False, 0.1, 1.4
    )
    assert np.abs(tube(x)["rho"] - euler.shock_tube(0.1, 1.4)(x)["rho"]).mean() < 3e-4
    blast = blasts.sedov(0.5, 1.4)(x)
    np.testing.assert_allclose([blast["rho"].mean(), blast["E"].mean()], 1, rtol=1e-3)


@pytest.mark.parametrize(("scheme", "epsilon"), [("BDF2", 1), ("BDF3", 0.01), ("BDF4", 0)])
def test_blood_flow_has_the_design_order(design_order, scheme, epsilon):
    design_order("blood-flow", scheme, (64, 128), epsilon=epsilon)


def test_the_bgk_shock_tube_has_no_wiggles(measure):
    rho = measure("bgk-riemann").run.rho.values[-1]
    assert np.abs(np.diff(rho)).sum() < 1.01 * 0.875
