"""The built-in systems, with default settings, against independent solutions."""

import numpy as np
import pytest

from imexcore import solve
from imexcore.reference import fisher


@pytest.mark.parametrize("epsilon", [1, 0.1, 0.01, 1e-4, 1e-8])
@pytest.mark.parametrize("scheme", ["BDF2", "BDF3", "BDF4", "BDF5"])
def test_broadwell_has_design_order_from_unprepared_data(design_order, scheme, epsilon):
    first = design_order("broadwell", scheme, (128, 256), epsilon=epsilon).run.isel(time=0)
    np.testing.assert_allclose(2 * first.rho * first.z, (first.rho**2 + first.m**2) / 5)


@pytest.mark.parametrize(("epsilon", "bound"), [(1, 1e-2), (0.02, 4e-4), (1e-8, 5e-3)])
def test_broadwells_riemann_problem_agrees_with_a_lattice(measure, epsilon, bound):
    errors = measure("broadwell-riemann", epsilon=epsilon, points=400).errors
    assert max(errors[q] for q in ("rho", "m", "z")) < bound


def test_sods_tube_agrees_with_the_exact_solution(measure):
    sod = measure("sod", points=400)
    assert sod.errors["rho"] < 2.5e-3
    assert sod.errors["pressure"] < 2.5e-3
    assert np.abs(np.diff(sod.run.rho[-1])).sum() < 1.06 * (1 - 0.125)  # it hardly oscillates


@pytest.mark.parametrize("scheme", ["BDF3", "BDF5"])
def test_gas_with_friction_has_design_order(design_order, scheme):
    design_order("euler-friction", scheme, (100, 200), epsilon=1)


def test_gas_with_friction_reaches_the_porous_medium_limit_in_long_steps(measure):
    coarse, fine = (measure("euler-friction", epsilon=1e-8, points=n) for n in (200, 400))
    for run in (coarse.run, fine.run):
        assert run.dt > 0.5 * 20 / run.sizes["x"]  # an explicit step would be under Δx²/6
    assert coarse.errors["rho"] < 3e-7
    assert all(fine.errors[q] < coarse.errors[q] / 2**2.7 for q in ("rho", "m"))


@pytest.mark.parametrize("epsilon", [1e-8, 0.5, 0.75])
def test_the_fisher_front_has_the_speed_and_shape_of_theory(epsilon):
    run = solve(problem="fisher-kpp", epsilon=epsilon, times=[39])
    x, u = run.x.values, run.u.values
    before, now = (np.interp(0.5, row[::-1], x[::-1]) for row in u[1:])
    assert now - before == pytest.approx(fisher.speed(epsilon, 39.5), rel=0.01)
    assert fisher.measured_speed(x, u[-1]) == pytest.approx(fisher.speed(epsilon, 40), rel=0.01)
    assert np.abs(u[-1] - fisher.travelling_wave(epsilon, x - now)).max() < 0.015


@pytest.mark.parametrize("epsilon", [1, 1e-8])
def test_an_epidemic_has_design_order_and_keeps_its_population(design_order, epsilon):
    run = design_order("sir", "BDF3", (200, 400), epsilon=epsilon, formulation="implicit").run
    population = (run["S"] + run["I"] + run["R"]).mean("x")
    assert np.abs(population - 1).max() < 1e-13
    assert run["R"][-1].mean() > 0.3
    assert run.dt > 0.5 * 10 / 400  # although all three groups diffuse


@pytest.mark.parametrize("scheme", ["BDF3", "BDF5"])
def test_a_mixed_regime_has_design_order(design_order, scheme):
    design_order("mixed-regime", scheme, (400, 800))
